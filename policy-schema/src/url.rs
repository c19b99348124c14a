//! Routes as they stand in a URL.

use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};

/// What a client has to escape in one segment of a path.
const ESCAPED: &AsciiSet = &CONTROLS
    .add(b' ')
    .add(b'"')
    .add(b'#')
    .add(b'%')
    .add(b'/')
    .add(b'<')
    .add(b'>')
    .add(b'?')
    .add(b'`')
    .add(b'{')
    .add(b'}');

/// A route's literal as a client sends it.
pub fn segment(literal: &str) -> String {
    utf8_percent_encode(literal, ESCAPED).to_string()
}
