//! The one spelling of each type of value.

use std::borrow::Cow;

/// Puts text in Unicode's normalization form KC.
type Nfkc = fn(&str) -> String;

/// How a key's value is spelled.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum KeyType {
    /// As it is.
    Text,
    /// Trimmed and lower-cased.
    Email,
    /// Without a `+` or leading zeros.
    Integer,
    /// Lower-cased and hyphenated.
    Uuid,
    /// In NFKC and lower case, without white space.
    Username,
    /// As a user name, and without a `+tag` or a final dot.
    Mailbox,
    /// Its digits.
    Phone,
}

impl KeyType {
    /// Whether [`KeyType::normalize`] needs the feature `unicode`.
    pub fn needs_unicode(self) -> bool {
        matches!(self, Self::Username | Self::Mailbox)
    }

    /// The one spelling of `value`. A value that does not fit the type stays as it is.
    #[inline]
    pub fn normalize(self, value: Cow<'_, [u8]>) -> Cow<'_, [u8]> {
        self.normalize_with(value, nfkc)
    }

    /// The same for a caller that has the Unicode tables itself, and so needs no feature.
    #[inline]
    pub fn normalize_with(self, value: Cow<'_, [u8]>, nfkc: Nfkc) -> Cow<'_, [u8]> {
        if self.is_plainly_normal(&value) {
            return value;
        }
        self.respell(value, nfkc)
    }

    /// Most values arrive in their one spelling, and need no copy.
    #[inline]
    fn is_plainly_normal(self, value: &[u8]) -> bool {
        let is_lower_case = |byte: &u8| byte.is_ascii_graphic() && !byte.is_ascii_uppercase();
        let fits_uuid = |(at, byte): (usize, &u8)| match at {
            8 | 13 | 18 | 23 => *byte == b'-',
            _ => matches!(byte, b'0'..=b'9' | b'a'..=b'f'),
        };
        match self {
            Self::Text => true,
            Self::Email => value.iter().all(is_lower_case),
            Self::Integer => value.first() != Some(&b'0') && value.iter().all(u8::is_ascii_digit),
            Self::Uuid => value.len() == 36 && value.iter().enumerate().all(fits_uuid),
            Self::Username | Self::Mailbox | Self::Phone => false,
        }
    }

    fn respell(self, value: Cow<'_, [u8]>, nfkc: Nfkc) -> Cow<'_, [u8]> {
        let spell = |text: &str| match self {
            Self::Text => None,
            Self::Email => Some(text.to_lowercase()),
            Self::Integer => integer(text),
            Self::Uuid => uuid(text),
            Self::Username => Some(username(text, nfkc)),
            Self::Mailbox => Some(mailbox(text, nfkc)),
            Self::Phone => phone(text),
        };
        match std::str::from_utf8(&value)
            .ok()
            .map(str::trim)
            .and_then(spell)
        {
            Some(text) => Cow::Owned(text.into_bytes()),
            None => value,
        }
    }
}

/// The number that `value` spells, or the nearest that fits. `None` if it is no integer.
pub fn read_integer(value: &[u8]) -> Option<i64> {
    let text = integer(std::str::from_utf8(value).ok()?.trim())?;
    let nearest = if text.starts_with('-') {
        i64::MIN
    } else {
        i64::MAX
    };
    Some(text.parse().unwrap_or(nearest))
}

fn integer(text: &str) -> Option<String> {
    let digits = text.strip_prefix(['+', '-']).unwrap_or(text);
    if digits.is_empty() || !digits.bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    Some(match digits.trim_start_matches('0') {
        "" => "0".to_owned(),
        digits if text.starts_with('-') => format!("-{digits}"),
        digits => digits.to_owned(),
    })
}

/// Takes each form that the uuid crate does, since a handler would.
fn uuid(text: &str) -> Option<String> {
    let text = text.to_ascii_lowercase();
    let braced = text
        .strip_prefix('{')
        .and_then(|rest| rest.strip_suffix('}'));
    let bare = braced.or(text.strip_prefix("urn:uuid:")).unwrap_or(&text);
    let grouped = bare.split('-').map(str::len).eq([8, 4, 4, 4, 12]);
    let digits = if grouped {
        bare.replace('-', "")
    } else {
        bare.to_owned()
    };
    let is_hex = digits.len() == 32 && digits.bytes().all(|byte| byte.is_ascii_hexdigit());
    is_hex.then(|| {
        [
            &digits[..8],
            &digits[8..12],
            &digits[12..16],
            &digits[16..20],
            &digits[20..],
        ]
        .join("-")
    })
}

fn username(text: &str, nfkc: Nfkc) -> String {
    let mut name = nfkc(text);
    name.retain(|character| !character.is_whitespace());
    // Both steps can bring a letter and its accent together, so they are composed once more.
    nfkc(&name.to_lowercase())
}

#[cfg(feature = "unicode")]
fn nfkc(text: &str) -> String {
    use unicode_normalization::UnicodeNormalization;

    if text.is_ascii() {
        return text.to_owned();
    }
    text.nfkc().collect()
}

/// A policy that needs the tables does not build without them.
#[cfg(not(feature = "unicode"))]
fn nfkc(text: &str) -> String {
    text.to_owned()
}

fn mailbox(text: &str, nfkc: Nfkc) -> String {
    let address = username(text, nfkc);
    let (local, domain) = address.split_at(address.rfind('@').unwrap_or(address.len()));
    let untagged = match local.split_once('+') {
        Some((name, _)) if !name.is_empty() => name,
        _ => local,
    };
    match [untagged, domain].concat().trim_end_matches('.') {
        // An empty value would count as absent, and skip the limit.
        "" => address,
        mailbox => mailbox.to_owned(),
    }
}

fn phone(text: &str) -> Option<String> {
    let digits: String = text.chars().filter_map(ascii_digit).collect();
    (!digits.is_empty()).then_some(digits)
}

/// Libraries for phone numbers read the digits of every script.
fn ascii_digit(character: char) -> Option<char> {
    const ZEROS: &[u32] = &[
        0x30, 0x660, 0x6f0, 0x7c0, 0x966, 0x9e6, 0xa66, 0xae6, 0xb66, 0xbe6, 0xc66, 0xce6, 0xd66,
        0xde6, 0xe50, 0xed0, 0xf20, 0x1040, 0x1090, 0x17e0, 0x1810, 0xff10,
    ];
    ZEROS
        .iter()
        .find_map(|&zero| char::from_digit(u32::from(character).checked_sub(zero)?, 10))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn spelled(kind: KeyType, text: &str) -> String {
        String::from_utf8(kind.normalize(text.as_bytes().into()).into_owned()).unwrap()
    }

    #[test]
    fn a_value_that_is_taken_as_it_stands_would_not_have_changed() {
        let mut taken = 0;
        for (kind, normal) in [
            (KeyType::Email, "ada@example.com"),
            (KeyType::Integer, "1024"),
            (KeyType::Uuid, "67e55044-10b1-426f-9247-bb680e5fe0c8"),
        ] {
            assert!(kind.is_plainly_normal(normal.as_bytes()));
            for (at, byte) in (0..normal.len()).flat_map(|at| (0..=255).map(move |byte| (at, byte)))
            {
                let mut value = normal.as_bytes().to_vec();
                value[at] = byte;
                if kind.is_plainly_normal(&value) {
                    assert_eq!(kind.respell(value[..].into(), nfkc), value);
                    taken += 1;
                }
            }
        }
        assert!(taken > 1000);
    }

    #[test]
    fn typed_values_have_one_spelling() {
        assert_eq!(
            spelled(KeyType::Email, " Ünï@Example.COM\n"),
            "ünï@example.com"
        );
        for (text, number) in [
            ("007", "7"),
            ("+7", "7"),
            (" 7", "7"),
            ("-0", "0"),
            ("-012", "-12"),
        ] {
            assert_eq!(spelled(KeyType::Integer, text), number);
        }
        let id = "67e55044-10b1-426f-9247-bb680e5fe0c8";
        for text in [
            id.to_uppercase(),
            id.replace('-', ""),
            format!("{{{id}}}"),
            format!("urn:uuid:{id}"),
        ] {
            assert_eq!(spelled(KeyType::Uuid, &text), id);
        }
    }

    #[test]
    fn names_mailboxes_and_phones_have_one_spelling() {
        for (kind, text, spelling) in [
            (KeyType::Username, " An N\t", "ann"),
            (KeyType::Username, "ann+2.", "ann+2."),
            (KeyType::Mailbox, "Ann+a+b@Example.org.", "ann@example.org"),
            (KeyType::Mailbox, "a.nn@ex+ample.org", "a.nn@ex+ample.org"),
            (KeyType::Mailbox, "+1@example.org", "+1@example.org"),
            (KeyType::Mailbox, "..", ".."),
            (KeyType::Phone, "+1 (202) 555-0100", "12025550100"),
            (KeyType::Phone, "＋１２٣४", "1234"),
            (KeyType::Phone, "none", "none"),
        ] {
            assert_eq!(spelled(kind, text), spelling);
        }
    }

    #[cfg(feature = "unicode")]
    #[test]
    fn compatible_letters_are_one_name() {
        for text in ["ＡＮＮÉ", "anne\u{301}", "𝐀nn\u{a0}é", "anne \u{301}"] {
            assert_eq!(spelled(KeyType::Username, text), "anné");
        }
        assert_eq!(
            spelled(KeyType::Mailbox, "ann＋1＠example．org"),
            "ann@example.org"
        );
    }

    #[test]
    fn an_integer_that_is_too_large_is_still_an_integer() {
        assert_eq!(read_integer(b" +007"), Some(7));
        assert_eq!(read_integer(b"99999999999999999999"), Some(i64::MAX));
        assert_eq!(read_integer(b"-99999999999999999999"), Some(i64::MIN));
        assert_eq!(read_integer(b"4e3"), None);
    }

    #[test]
    fn a_value_that_does_not_fit_stays_text() {
        for text in ["7a", "+", "1.0", "--1"] {
            assert_eq!(spelled(KeyType::Integer, text), text);
        }
        assert_eq!(spelled(KeyType::Uuid, "67E5-5044"), "67E5-5044");
    }
}
