//! An HTTP request, as a source of values.

use std::borrow::Cow;
use std::cell::{Cell, OnceCell};
use std::net::IpAddr;

use bytes::Bytes;
use http::header::{
    ACCESS_CONTROL_REQUEST_METHOD, AUTHORIZATION, CONTENT_ENCODING, CONTENT_TYPE, HOST, ORIGIN,
};
use rate_policy_plan::{Key, KeyId, Match, Methods, Route, RouteCost, Source, dearest_cost};
use smallvec::SmallVec;

use super::body::{BodyState, ReceivedBody, declared_length};
use super::client::Client;
use super::credentials::{basic_user, bearer};
use super::extractors::Extractors;
use super::fields::{Fields, is_name_for, is_name_of_item};
use super::head::RequestHead;
use super::json;
use super::text::{self, Differ};
use super::token::Claims;
use crate::address::AddressBits;
use crate::caller::Caller;
use crate::clock::LimiterClock;
use crate::cost::Cost;
use crate::limit::RateOverride;
use crate::linked::{self, Part as _};
use crate::refusal::{KeyFault, Refusal, Stop};
use crate::value::{Value, spell};

/// What is costly to work out from a request's head. It is kept while the body is read.
#[derive(Default)]
pub(crate) struct Extracted {
    client: Cell<Option<Option<Client>>>,
    claims: OnceCell<Result<Claims, Differ>>,
}

pub(crate) struct Request<'a, H> {
    pub(crate) head: &'a H,
    body: BodyState<'a>,
    extractors: &'a Extractors,
    clock: &'a LimiterClock,
    extracted: &'a Extracted,
    fields: OnceCell<Box<Fields<'a>>>,
}

type Texts<'a> = Result<Option<Value<'a>>, Differ>;

impl<'a, H: RequestHead> Request<'a, H> {
    #[inline]
    pub(crate) fn new(
        head: &'a H,
        body: BodyState<'a>,
        extractors: &'a Extractors,
        clock: &'a LimiterClock,
        extracted: &'a Extracted,
    ) -> Self {
        Self {
            head,
            body,
            extractors,
            clock,
            extracted,
            fields: OnceCell::new(),
        }
    }

    #[cfg_attr(not(target_arch = "wasm32"), inline(always))]
    fn client(&self) -> Option<Client> {
        let Extractors {
            proxies, warnings, ..
        } = self.extractors;
        // `get_or_init` would have this compiled as a path that is seldom taken.
        if let Some(known) = self.extracted.client.get() {
            return known;
        }
        let client = proxies.client(self.head, &warnings.proxies);
        self.extracted.client.set(Some(client));
        client
    }

    pub(crate) fn check_size(&self, cap: u64) -> Result<(), Stop> {
        if let BodyState::Unread(most) = self.body
            && most().is_some_and(|most| most.max(declared_length(self.head)) <= cap)
        {
            return Ok(());
        }
        if self.bytes()?.len() as u64 > cap {
            return Err(Stop::Refuse(Refusal::TooLarge));
        }
        Ok(())
    }

    fn bytes(&self) -> Result<&'a Bytes, Stop> {
        match self.body {
            BodyState::Read(ReceivedBody::Whole(bytes)) => Ok(bytes),
            BodyState::Read(ReceivedBody::OverCap) => Err(Stop::Refuse(Refusal::TooLarge)),
            BodyState::Read(ReceivedBody::Broken) => Err(Stop::Refuse(Refusal::BrokenBody)),
            BodyState::Read(ReceivedBody::TimedOut) => Err(Stop::Refuse(Refusal::SlowBody)),
            BodyState::Unread(_) => Err(Stop::NeedsBody),
        }
    }

    pub(crate) fn fields(&self) -> Result<&Fields<'a>, Stop> {
        let bytes = self.bytes()?;
        if !bytes.is_empty() && self.is_compressed() {
            return Err(Stop::Refuse(Refusal::Compressed));
        }
        Ok(self.fields.get_or_init(|| {
            let content_types: SmallVec<[&[u8]; 1]> = self.head.header(&CONTENT_TYPE).collect();
            Box::new((self.extractors.parse_fields)(
                bytes,
                &content_types,
                &self.extractors.field_paths,
            ))
        }))
    }

    fn is_compressed(&self) -> bool {
        let lines = self.head.header(&CONTENT_ENCODING);
        let mut codings = lines
            .flat_map(|line| line.split(|&byte| byte == b','))
            .map(<[u8]>::trim_ascii);
        codings.any(|coding| !coding.is_empty() && !coding.eq_ignore_ascii_case(b"identity"))
    }

    /// The target's and the header's, since a handler may read either.
    fn hosts(&self) -> impl Iterator<Item = Cow<'a, [u8]>> {
        let of_target = self.head.target_host().map(str::as_bytes);
        of_target
            .into_iter()
            .chain(self.head.header(&HOST))
            .map(|host| text::host_name(host).into())
    }

    /// Whether it was sent to this machine by name, where a browser will not keep a `Secure` cookie.
    pub(crate) fn is_to_localhost(&self) -> bool {
        let Some(host) = self.hosts().next() else {
            return false;
        };
        let host = String::from_utf8_lossy(&host);
        let address = host.trim_matches(['[', ']']).parse::<IpAddr>();
        host == "localhost"
            || host.ends_with(".localhost")
            || address.is_ok_and(|it| it.to_canonical().is_loopback())
    }

    fn address_value(&self) -> Result<Value<'a>, Stop> {
        match self.client() {
            Some(client) if client.is_proxy => Ok(Value::Proxy(client.address())),
            Some(client) => Ok(Value::Address(client.address())),
            None if self.extractors.plan.client.share_missing => Ok(Value::NoAddress),
            None => Err(Stop::Refuse(Refusal::NoAddress)),
        }
    }

    /// The routes of a rule that matched by one of them. One that was mounted on a handler may have matched none.
    fn matched_routes(&self, rule: &Match) -> Option<&'static [Route]> {
        let routes = &*self.extractors.plan.rules[rule.rule as usize].routes;
        routes.get(rule.route as usize).map(|_| routes)
    }

    /// A disguised path may have a different value under each reading.
    fn param(&self, name: &str, rule: &Match) -> Option<Value<'a>> {
        let path = self.head.path();
        match self.matched_routes(rule) {
            Some(routes) => each_of(path.param_values(routes, rule, name).into_iter()),
            None => path
                .template_param(self.head.route_template()?, name)
                .map(Value::Text),
        }
    }

    fn route(&self, rule: &Match) -> Option<Value<'a>> {
        let label = |route: &Route| Cow::Owned(route.to_string().into_bytes());
        let Some(routes) = self.matched_routes(rule) else {
            let first = self.extractors.plan.rules[rule.rule as usize]
                .routes
                .first();
            return self
                .endpoint()
                .or_else(|| first.map(label).map(Value::Text));
        };
        let met = self
            .head
            .path()
            .routes_met(routes, rule, self.head.method());
        each_of(met.iter().map(|&index| label(&routes[index as usize])))
    }

    /// Methods that reach one handler are one endpoint, so that none brings a fresh budget.
    fn endpoint(&self) -> Option<Value<'a>> {
        let method = match self.head.method().names().next() {
            Some("HEAD" | "CONNECT") => "GET",
            Some(method) => method,
            None => "OTHER",
        };
        let endpoint = format!("{method} {}", self.head.route_template()?);
        Some(Value::Text(endpoint.into_bytes().into()))
    }

    fn header(&self, id: KeyId, key: &Key) -> Texts<'a> {
        let Some(name) = &self.extractors.header_names[id.0] else {
            return Ok(None);
        };
        as_declared(
            key,
            self.head.header(name).map(|line| line.trim_ascii().into()),
        )
    }

    fn query(&self, key: &Key, name: &str) -> Texts<'a> {
        let pairs = text::form_pairs(self.head.query().as_bytes());
        let is_named =
            |own: &[u8]| own == name.as_bytes() || key.many && is_name_of_item(own, name);
        as_declared(
            key,
            pairs
                .filter(|(own, _)| is_named(own))
                .map(|(_, value)| value),
        )
    }

    fn body_field<'f>(&self, fields: &'f Fields<'_>, key: &Key, path: &str) -> Texts<'f> {
        let is_named = if key.many {
            is_name_of_item
        } else {
            is_name_for
        };
        let named = as_declared(key, fields.values_named(path, is_named)?)?;
        if !fields.may_hide(path) {
            return Ok(named);
        }
        let hidden = Value::Hidden(self.client().map(Client::address));
        let Some(named) = named else {
            return Ok(Some(hidden));
        };
        Ok(Some(Value::Many(
            named.each().iter().cloned().chain([hidden]).collect(),
        )))
    }

    fn claim(&self, key: &Key, name: &str) -> Texts<'a> {
        let Extractors {
            tokens, warnings, ..
        } = self.extractors;
        let Some(tokens) = tokens else {
            return Ok(None);
        };
        let claims = self
            .extracted
            .claims
            .get_or_init(|| tokens.claims(self.head, self.clock.now(), &warnings.tokens));
        let mut values = Vec::new();
        for claims in claims.as_ref().map_err(|&differ| differ)? {
            let of_token = json::values(claims, name).into_iter().map(Cow::Owned);
            if key.many {
                values.extend(of_token);
            } else {
                // A claim that is a list, such as `aud`, has no one value.
                values.extend(
                    text::single(of_token, |text| spell(key, text))
                        .ok()
                        .flatten(),
                );
            }
        }
        Ok(each_of(values.into_iter()))
    }

    fn authorization(&self, key: &Key, read: fn(&'a [u8]) -> Option<Cow<'a, [u8]>>) -> Texts<'a> {
        as_declared(key, self.head.header(&AUTHORIZATION).filter_map(read))
    }

    #[inline]
    fn noted(&self, key: KeyId, value: Option<Value<'a>>) -> Option<Value<'a>> {
        self.extractors.note_presence(key, value.is_some());
        value
    }
}

impl<H: RequestHead> Caller for Request<'_, H> {
    fn raw(&self, id: KeyId, rule: &Match) -> Result<Option<Value<'_>>, Stop> {
        let key = self.extractors.plan.key(id);
        let from_path = linked::PathKeys::is_linked();
        let from_headers = linked::HeaderKeys::is_linked();
        let from_authorization = linked::AuthorizationKeys::is_linked();
        let differ = |Differ| Stop::bad_key(id, KeyFault::TwoValues);
        match &key.source {
            Source::Ip { .. } => Ok(Some(self.address_value()?)),
            Source::App => Ok(self.noted(id, self.head.app_value(id))),
            Source::Endpoint if from_path => Ok(self.noted(id, self.endpoint())),
            Source::Route if from_path => Ok(self.route(rule)),
            Source::Param(name) if from_path => Ok(self.param(name, rule)),
            Source::Host if from_headers => as_declared(key, self.hosts()).map_err(differ),
            Source::Header(_) if from_headers => self.header(id, key).map_err(differ),
            Source::Bearer if from_authorization => self
                .authorization(key, |line| bearer(line).map(Cow::Borrowed))
                .map_err(differ),
            Source::BasicUser if from_authorization => self
                .authorization(key, |line| basic_user(line).map(Cow::Owned))
                .map_err(differ),
            // A browser sends a cookie twice if two paths or domains have set it.
            Source::Cookie(name) if from_headers => Ok(each_of(text::cookies(self.head, name))),
            Source::Query(name) if from_headers => self.query(key, name).map_err(differ),
            Source::Body(path) if linked::Bodies::is_linked() => {
                self.body_field(self.fields()?, key, path).map_err(differ)
            }
            Source::Jwt(claim) if linked::Tokens::is_linked() => {
                self.claim(key, claim).map_err(differ)
            }
            // `everyone`, `connection` and a `first` have no value of their own.
            _ => Ok(None),
        }
    }

    #[inline(always)]
    fn address(&self) -> Option<AddressBits> {
        Some(self.client()?.counted)
    }

    #[inline]
    fn cost(&self) -> Option<u32> {
        self.head.extension::<Cost>().map(|cost| cost.0)
    }

    fn cost_by_route(&self, table: &[RouteCost]) -> u32 {
        dearest_cost(
            table.iter().map(|row| (&row.route, row.cost)),
            self.head.method(),
            &self.head.path(),
        )
    }

    fn rate_override(&self, limit: u32) -> Option<RateOverride> {
        self.head.rate_override(limit)
    }

    fn is_preflight(&self) -> bool {
        let is_empty = match self.body {
            BodyState::Unread(most) => most() == Some(0),
            BodyState::Read(body) => matches!(body, ReceivedBody::Whole(bytes) if bytes.is_empty()),
        };
        Some(self.head.method()) == Methods::named("OPTIONS")
            && self.head.has_header(&ORIGIN)
            && self.head.has_header(&ACCESS_CONTROL_REQUEST_METHOD)
            && is_empty
    }
}

/// All of `texts` for a `many` key. For any other they must agree.
#[inline]
fn as_declared<'a>(key: &Key, texts: impl Iterator<Item = Cow<'a, [u8]>>) -> Texts<'a> {
    if key.many {
        return Ok(each_of(texts));
    }
    Ok(text::single(texts, |text| spell(key, text))?.map(Value::Text))
}

#[inline]
fn each_of<'a>(mut texts: impl Iterator<Item = Cow<'a, [u8]>>) -> Option<Value<'a>> {
    let first = texts.next()?;
    let Some(second) = texts.next() else {
        return Some(Value::Text(first));
    };
    Some(Value::Many(
        [first, second]
            .into_iter()
            .chain(texts)
            .map(Value::Text)
            .collect(),
    ))
}
