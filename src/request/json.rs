//! Finds values in JSON by a dotted path, keeping every one of a repeated name.
//!
//! Nothing is built but the values on the path, and the parser skips the rest without recursion,
//! so no depth of nesting hides a field or runs out the stack.

use std::fmt;

use serde_core::de::{Deserialize, Deserializer, Error, MapAccess, Visitor};
use serde_json::value::RawValue;

/// The strings, numbers and booleans at `path`, as text. A list stands for its items.
pub(super) fn values(json: &str, path: &str) -> Vec<Vec<u8>> {
    let found = find(json, path).into_iter().flat_map(|value| items(value).unwrap_or_else(|| vec![value]));
    found.filter_map(scalar).collect()
}

/// Whether anything at `path` is more than what an untouched form control sends.
pub(super) fn is_filled(json: &str, path: &str) -> bool {
    let is_blank = |value: &RawValue| {
        matches!(value.get(), "null" | "false" | "\"\"" | "[]") || members(value).is_some_and(|it| it.is_empty())
    };
    find(json, path).into_iter().flat_map(|value| items(value).unwrap_or_else(|| vec![value])).any(|it| !is_blank(it))
}

/// The values at `path`, as they are written. Whatever follows the document is ignored, as a
/// streaming parser would.
pub(super) fn find<'a>(json: &'a str, path: &str) -> Vec<&'a RawValue> {
    let mut parser = serde_json::Deserializer::from_str(json.trim_start_matches('\u{feff}'));
    let mut pending: Vec<_> = <&RawValue>::deserialize(&mut parser).into_iter().map(|root| (root, path)).collect();
    let mut found = Vec::new();
    while let Some((value, path)) = pending.pop() {
        let mut follow = |name: &[u8], child| match path.as_bytes().strip_prefix(name) {
            // A name may itself have dots, as the URL of a custom claim does.
            Some([]) => found.push(child),
            Some([b'.', ..]) => pending.push((child, &path[name.len() + 1..])),
            _ => {}
        };
        let Some(items) = items(value) else {
            members(value).into_iter().flatten().for_each(|(name, child)| follow(&name, child));
            continue;
        };
        let first = path.split('.').next().unwrap_or(path);
        match first.parse::<usize>() {
            Ok(index) => items.get(index).into_iter().for_each(|&child| follow(first.as_bytes(), child)),
            Err(_) => items.into_iter().filter_map(members).flatten().for_each(|(name, child)| follow(&name, child)),
        }
    }
    found
}

pub(super) fn items(value: &RawValue) -> Option<Vec<&RawValue>> {
    value.get().starts_with('[').then(|| serde_json::from_str(value.get()).ok())?
}

fn members(value: &RawValue) -> Option<Vec<(Vec<u8>, &RawValue)>> {
    value
        .get()
        .starts_with('{')
        .then(|| serde_json::Deserializer::from_str(value.get()).deserialize_map(Members).ok())?
}

fn scalar(value: &RawValue) -> Option<Vec<u8>> {
    match value.get().as_bytes() {
        [b'"', ..] => serde_json::from_str(value.get()).ok().map(|Text(text)| text),
        [b'[' | b'{' | b'n', ..] => None,
        text => Some(text.to_vec()),
    }
}

struct Members;

impl<'a> Visitor<'a> for Members {
    type Value = Vec<(Vec<u8>, &'a RawValue)>;

    fn expecting(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("an object")
    }

    fn visit_map<M: MapAccess<'a>>(self, mut map: M) -> Result<Self::Value, M::Error> {
        let mut members = Vec::new();
        while let Some((Text(name), value)) = map.next_entry()? {
            members.push((name, value));
        }
        Ok(members)
    }
}

/// A string as bytes, in which form the parser takes a lone surrogate too.
struct Text(Vec<u8>);

impl<'a> Deserialize<'a> for Text {
    fn deserialize<D: Deserializer<'a>>(parser: D) -> Result<Self, D::Error> {
        parser.deserialize_bytes(Self(Vec::new()))
    }
}

impl Visitor<'_> for Text {
    type Value = Self;

    fn expecting(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("a string")
    }

    fn visit_bytes<E: Error>(self, bytes: &[u8]) -> Result<Self, E> {
        Ok(Self(bytes.to_vec()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn texts(json: &str, path: &str) -> Vec<String> {
        let mut texts: Vec<_> = values(json, path).into_iter().map(|it| String::from_utf8(it).unwrap()).collect();
        texts.sort();
        texts
    }

    #[test]
    fn every_spelling_of_a_name_is_found() {
        assert_eq!(texts(r#"{"id":"a","\u0069d":"b","\ud800":1,"idx":"c"}"#, "id"), ["a", "b"]);
        assert_eq!(texts(r#"{"a":{"b":1.50},"a.b":true,"a":{"b":null}}"#, "a.b"), ["1.50", "true"]);
    }

    #[test]
    fn lists_stand_for_their_items() {
        let json = r#"{"items":[{"id":1},{"id":[2,3]}]}"#;
        assert_eq!(texts(json, "items.id"), ["1", "2", "3"]);
        assert_eq!(texts(json, "items.0.id"), ["1"]);
    }

    #[test]
    fn deep_nesting_hides_nothing() {
        let json = format!("\u{feff}{{\"x\":{}{},\"id\":\"a\"}} tail", "[".repeat(200_000), "]".repeat(200_000));
        assert_eq!(texts(&json, "id"), ["a"]);
        assert_eq!(texts(&json, "x.y"), [""; 0]);
    }

    #[test]
    fn blank_controls_are_not_filled() {
        for (value, filled) in [("\"\"", false), ("null", false), ("false", false), ("[ \"\" ]", false), ("{ }", false)]
            .into_iter()
            .chain([("\"x\"", true), ("0", true), ("true", true), ("[\"x\"]", true), ("{\"a\":1}", true)])
        {
            assert_eq!(is_filled(&format!("{{\"site\":{value}}}"), "site"), filled, "{value}");
        }
    }
}
