//! What a refused request is told.

use std::fmt::Write;

use crate::{List, Text};

/// `[responses]`.
#[derive(Clone, Debug, PartialEq)]
pub struct Responses {
    /// A limit refused.
    pub limited: Response,
    /// The caller is on a block list.
    pub blocked: Response,
    /// The captcha token is missing or was refused.
    pub captcha: Response,
    /// The body is over its cap.
    pub too_large: Response,
    /// A key is missing or has two values, or the body cannot be read.
    pub bad_key: Response,
    /// The store or the captcha provider failed.
    pub unavailable: Response,
    /// A honeypot field is filled.
    pub honeypot: Response,
}

/// A status, and a body with blanks.
#[derive(Clone, Debug, PartialEq)]
pub struct Response {
    /// From 200 to 599.
    pub status: u16,
    /// The body's media type.
    pub format: Format,
    /// The body as it is sent: JSON is already serialized, with blanks left inside or in place of its strings.
    pub body: List<Piece>,
}

/// The media type of a body.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    /// JSON.
    Json,
    /// Plain text.
    Text,
    /// RFC 9457.
    Problem,
}

impl Format {
    /// The value of `Content-Type`.
    pub fn content_type(self) -> &'static str {
        match self {
            Self::Json => "application/json",
            Self::Text => "text/plain; charset=utf-8",
            Self::Problem => "application/problem+json",
        }
    }
}

/// A stretch of a body.
#[derive(Clone, Debug, PartialEq)]
pub enum Piece {
    /// Sent as it is.
    Literal(Text),
    /// `{retry_after}`, as digits.
    RetryAfter,
    /// `{limit}`, as digits.
    Limit,
    /// `{rule}`.
    Rule,
    /// `{message}`. For a guard it is the cause, such as the `detail` of `bad_key`.
    Message,
}

/// What fills a body's blanks.
#[derive(Clone, Copy, Debug, Default)]
pub struct Blanks<'a> {
    /// In seconds.
    pub retry_after: u64,
    /// The count of the limit that refused.
    pub limit: u64,
    /// The name of its rule.
    pub rule: &'a str,
    /// Its message.
    pub message: &'a str,
}

impl Response {
    /// The body with its blanks filled in.
    pub fn render(&self, blanks: &Blanks<'_>) -> String {
        let mut body = String::with_capacity(64);
        for piece in self.body.iter() {
            // Writing to a string cannot fail.
            let _ = match piece {
                Piece::Literal(text) => body.write_str(text),
                Piece::RetryAfter => write!(body, "{}", blanks.retry_after),
                Piece::Limit => write!(body, "{}", blanks.limit),
                Piece::Rule => self.write_text(&mut body, blanks.rule),
                Piece::Message => self.write_text(&mut body, blanks.message),
            };
        }
        body
    }

    fn write_text(&self, body: &mut String, text: &str) -> std::fmt::Result {
        match self.format {
            Format::Text => body.write_str(text),
            Format::Json | Format::Problem => body.write_str(&escape_json(text)),
        }
    }
}

/// `text` as it stands between the quotes of a JSON string.
pub fn escape_json(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for character in text.chars() {
        match character {
            '"' | '\\' => escaped.extend(['\\', character]),
            '\n' => escaped.push_str("\\n"),
            '\0'..='\u{1f}' => escaped.push_str(&format!("\\u{:04x}", u32::from(character))),
            _ => escaped.push(character),
        }
    }
    escaped
}
