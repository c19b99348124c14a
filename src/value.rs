//! A key's value, its one spelling, and what it writes into a storage key.

use std::borrow::Cow;
use std::net::IpAddr;

use rate_policy_plan::{Key, KeyId, MAX_MANY_VALUES, Part, Plan, Source};
use smallvec::SmallVec;

use crate::address::canonical;
use crate::linked::{self, Part as _};

pub(crate) type Parts<'a> = SmallVec<[Part<'a>; 3]>;

/// The value of a key.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Value<'a> {
    /// The client's own address, before any grouping.
    Address(IpAddr),
    /// The address of a proxy that did not say for whom it calls. It is counted, and lifts no limit.
    Proxy(IpAddr),
    /// The client has no address, and the policy lets such clients share a counter.
    NoAddress,
    /// Any other value.
    Text(Cow<'a, [u8]>),
    /// The body may hold the value in a list, where it has no name. The client's address is counted in its place.
    Hidden(Option<IpAddr>),
    /// `everyone` and `connection` are present, and add nothing to a key.
    Nothing,
    /// Several values, none of which is itself several. An empty text among them stands for an absent one.
    Many(Vec<Value<'a>>),
}

impl<'a> Value<'a> {
    /// A text that is borrowed.
    #[inline]
    pub fn text(text: &'a str) -> Self {
        Self::Text(text.as_bytes().into())
    }

    /// The values of a `many` key.
    pub fn many(texts: impl Iterator<Item = &'a str>) -> Self {
        Self::Many(texts.map(Self::text).collect())
    }

    /// The values that it stands for: itself, unless it is several.
    #[inline]
    pub(crate) fn each(&self) -> &[Self] {
        match self {
            Self::Many(values) => values,
            value => std::slice::from_ref(value),
        }
    }

    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        matches!(self, Self::Text(text) if text.is_empty())
    }

    pub(crate) fn into_owned(self) -> Value<'static> {
        match self {
            Self::Address(address) => Value::Address(address),
            Self::Proxy(address) => Value::Proxy(address),
            Self::NoAddress => Value::NoAddress,
            Self::Text(text) => Value::Text(text.into_owned().into()),
            Self::Hidden(client) => Value::Hidden(client),
            Self::Nothing => Value::Nothing,
            Self::Many(values) => Value::Many(values.into_iter().map(Self::into_owned).collect()),
        }
    }
}

/// A value with the key that gave it, which for a `first` key is the one chosen.
#[derive(Clone, Debug)]
pub struct Found<'a>(pub KeyId, pub Value<'a>);

impl<'a> Found<'a> {
    /// Its one spelling as a value of `key`, unless that is empty.
    ///
    /// Of several values it keeps the distinct ones, and stops at one more than a key may have.
    #[inline]
    pub(crate) fn normalized(self, plan: &Plan, key: KeyId) -> Option<Self> {
        let Self(chosen, value) = self;
        let normalize = |value| match value {
            Value::Text(text) if chosen == key => Value::Text(spell(plan.key(key), text)),
            Value::Text(text) => Value::Text(spell(plan.key(key), spell(plan.key(chosen), text))),
            Value::Address(address) => Value::Address(canonical(address)),
            other => other,
        };
        let value = match value {
            Value::Many(values) => distinct(values.into_iter().map(normalize))?,
            value => normalize(value),
        };
        (!value.is_empty()).then_some(Self(chosen, value))
    }
}

fn distinct<'a>(values: impl Iterator<Item = Value<'a>>) -> Option<Value<'a>> {
    let mut distinct = Vec::new();
    for value in values {
        if !distinct.contains(&value) {
            distinct.push(value);
        }
        if distinct.len() > MAX_MANY_VALUES {
            break;
        }
    }
    if distinct.len() > 1 {
        Some(Value::Many(distinct))
    } else {
        distinct.pop()
    }
}

/// The one spelling of a text that `key` gave.
#[cfg_attr(not(target_arch = "wasm32"), inline(always))]
pub(crate) fn spell<'a>(key: &Key, text: Cow<'a, [u8]>) -> Cow<'a, [u8]> {
    let has_scheme = linked::HeaderKeys::is_linked()
        && matches!(&key.source, Source::Header(name) if name == "authorization" || name == "proxy-authorization");
    let text = if has_scheme {
        with_usual_scheme(text)
    } else {
        text
    };
    if linked::KeyTypes::is_linked() {
        key.kind.normalize(text)
    } else {
        text
    }
}

/// The scheme of an `Authorization` header, and the credentials that follow it.
pub(crate) fn split_scheme(header: &[u8]) -> Option<(&[u8], &[u8])> {
    let header = header.trim_ascii();
    let (scheme, credentials) = header.split_at(header.iter().position(u8::is_ascii_whitespace)?);
    Some((scheme, credentials.trim_ascii_start()))
}

/// Servers ignore the letter case of a scheme and the spaces after it. The usual spelling stays as it is.
#[inline(never)]
fn with_usual_scheme(header: Cow<'_, [u8]>) -> Cow<'_, [u8]> {
    /// Schemes that are not usually written with one capital letter.
    const IRREGULAR: &[&str] = &[
        "ApiKey",
        "Api-Key",
        "AWS",
        "AWS4-HMAC-SHA256",
        "Client-ID",
        "DPoP",
        "GNAP",
        "HMAC",
        "HOBA",
        "JWT",
        "NTLM",
        "OAuth",
        "PrivateToken",
        "SCRAM-SHA-1",
        "SCRAM-SHA-256",
        "SharedKey",
        "SSWS",
        "vapid",
    ];
    let Some((scheme, credentials)) = split_scheme(&header) else {
        return header;
    };
    if header.strip_prefix(b"Bearer ") == Some(credentials) {
        return header;
    }
    let usual = match IRREGULAR
        .iter()
        .find(|usual| usual.as_bytes().eq_ignore_ascii_case(scheme))
    {
        Some(usual) => usual.as_bytes().to_vec(),
        None => {
            let (initial, rest) = scheme.split_at(1);
            [initial.to_ascii_uppercase(), rest.to_ascii_lowercase()].concat()
        }
    };
    [&usual[..], b" ", credentials].concat().into()
}

/// Adds what one `value`, which `chosen` gave, writes into a storage key as the value of `key`.
#[inline]
pub(crate) fn write_parts<'a>(
    plan: &'a Plan,
    key: KeyId,
    chosen: KeyId,
    value: &'a Value<'_>,
    parts: &mut Parts<'a>,
) {
    let part = match value {
        Value::Address(address) | Value::Proxy(address) => Some(group(plan.key(chosen), *address)),
        Value::Hidden(Some(client)) => Some(group(plan.key(KeyId::IP), canonical(*client))),
        Value::NoAddress | Value::Hidden(None) => Some(Part::NO_ADDRESS),
        Value::Text(text) => Some(Part::Text(Cow::Borrowed(text))),
        Value::Nothing | Value::Many(_) => None,
    };
    write_part(plan, key, chosen, part, parts);
}

#[inline]
fn group(key: &Key, address: IpAddr) -> Part<'static> {
    match key.source {
        Source::Ip {
            ipv4_prefix,
            ipv6_prefix,
        } => Part::group(address, ipv4_prefix, ipv6_prefix),
        _ => Part::Address(address),
    }
}

#[inline]
fn write_part<'a>(
    plan: &'a Plan,
    key: KeyId,
    chosen: KeyId,
    part: Option<Part<'a>>,
    parts: &mut Parts<'a>,
) {
    if chosen != key {
        parts.push(Part::Text(plan.key(chosen).name.as_bytes().into()));
    }
    if let Some(part) = part {
        let is_hashed = plan.key(key).hash || plan.key(chosen).hash;
        parts.push(if is_hashed { part.into_secret() } else { part });
    }
}

/// The entries of a block list that can name one value.
pub(crate) struct BlockEntries {
    /// That of the value, or of an address's group.
    pub(crate) of_value: String,
    /// That of an IPv6 address itself.
    pub(crate) of_address: Option<String>,
}

impl BlockEntries {
    pub(crate) fn of(plan: &Plan, key: KeyId, chosen: KeyId, value: &Value<'_>) -> Self {
        let prefix = plan.block_prefix(key);
        let of_address = match *value {
            Value::Address(address) | Value::Proxy(address) if address.is_ipv6() => {
                let mut parts = Parts::new();
                write_part(plan, key, chosen, Some(Part::Address(address)), &mut parts);
                Some(plan.storage_key(&prefix, &parts))
            }
            _ => None,
        };
        let mut parts = Parts::new();
        write_parts(plan, key, chosen, value, &mut parts);
        Self {
            of_value: plan.storage_key(&prefix, &parts),
            of_address,
        }
    }
}
