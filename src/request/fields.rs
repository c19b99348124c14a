//! The fields of a body, under every reading that a handler might give it.

use std::borrow::Cow;
use std::convert::Infallible;

use bytes::Bytes;
use http::HeaderMap;
use http::header::CONTENT_TYPE;

use super::{json, text};
use crate::platform::at_once;

pub(crate) struct Fields<'a> {
    /// The body as text, if it starts like JSON.
    json: Option<Cow<'a, str>>,
    /// The body, if it says that it is a URL-encoded form.
    form: &'a [u8],
    multipart: Vec<(String, Bytes)>,
}

impl<'a> Fields<'a> {
    pub(super) fn parse(body: &'a Bytes, headers: &HeaderMap) -> Self {
        const FORM: &str = "application/x-www-form-urlencoded";
        let types = || headers.get_all(CONTENT_TYPE).into_iter().map(|value| String::from_utf8_lossy(value.as_bytes()));
        let is_form =
            types().any(|it| it.trim_start().get(..FORM.len()).is_some_and(|it| it.eq_ignore_ascii_case(FORM)));
        let start = body.strip_prefix("\u{feff}".as_bytes()).unwrap_or(body).trim_ascii_start();
        let mut multipart = Vec::new();
        if let Some(boundary) = types().find_map(|it| multer::parse_boundary(it).ok()) {
            at_once(read_multipart(body.clone(), boundary, &mut multipart));
        }
        Self {
            json: matches!(start, [b'{' | b'[', ..]).then(|| String::from_utf8_lossy(body)),
            form: if is_form { body } else { &[] },
            multipart,
        }
    }

    /// Every value of the field at a dotted `path`.
    pub(crate) fn values(&self, path: &str) -> Vec<Cow<'_, [u8]>> {
        let of_json = self.json.iter().flat_map(|json| json::values(json, path)).map(Cow::Owned);
        of_json.chain(self.form_values(path)).collect()
    }

    pub(crate) fn is_filled(&self, path: &str) -> bool {
        self.json.as_ref().is_some_and(|json| json::is_filled(json, path))
            || self.form_values(path).any(|value| !value.is_empty())
    }

    fn form_values(&self, path: &str) -> impl Iterator<Item = Cow<'_, [u8]>> {
        let multipart = self.multipart.iter().map(|(name, value)| (name.as_bytes().into(), Cow::Borrowed(&**value)));
        text::form_pairs(self.form)
            .chain(multipart)
            .filter(move |(name, _)| is_name_for(name, path))
            .map(|(_, value)| value)
    }
}

/// Forms write `a.b` as it is or as `a[b]`, and a list as `a[]`.
fn is_name_for(name: &[u8], path: &str) -> bool {
    let dotted = name.strip_suffix(b"[]").unwrap_or(name).iter().filter(|&&byte| byte != b']');
    name == path.as_bytes() || dotted.map(|&byte| if byte == b'[' { b'.' } else { byte }).eq(path.bytes())
}

/// Collects the text fields up to the end, or up to the first damage, which is as far as a handler gets.
async fn read_multipart(body: Bytes, boundary: String, fields: &mut Vec<(String, Bytes)>) -> Option<()> {
    let mut parts = multer::Multipart::new(futures_util::stream::iter([Ok::<_, Infallible>(body)]), boundary);
    loop {
        let part = parts.next_field().await.ok()??;
        if let Some(name) = part.name().filter(|_| part.file_name().is_none()).map(str::to_owned) {
            fields.push((name, part.bytes().await.ok()?));
        }
    }
}
