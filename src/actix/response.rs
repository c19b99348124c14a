//! Between the engine and actix-web's responses, whose types come from another version of `http`.

use std::cell::Cell;

use actix_web::body::MessageBody;
use actix_web::dev::ServiceResponse;
use actix_web::http::StatusCode;
use actix_web::http::header::{HeaderName, HeaderValue};
use actix_web::{Error, HttpMessage, HttpResponse};

use super::response_body::ResponseBody;
use crate::background::Background;
use crate::engine::{Admitted, Finishing, NestedOutcome, ResponseHead, Slot};
use crate::response::Headers;

/// The limiter's own answer.
pub(super) fn answer<B>(answer: http::Response<String>) -> HttpResponse<ResponseBody<B>> {
    let (mut head, text) = answer.into_parts();
    // Both versions take the same range of codes.
    let status = StatusCode::from_u16(head.status.as_u16());
    let status = status.unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
    let mut response = HttpResponse::with_body(status, ResponseBody::answer(text));
    let headers = head.headers.iter();
    for (name, value) in headers.filter_map(|(name, value)| convert_header(name, value)) {
        response.headers_mut().append(name, value);
    }
    if let Some(outcome) = head.extensions.remove::<NestedOutcome>() {
        response.extensions_mut().insert(outcome);
    }
    response
}

#[inline]
pub(super) fn finish_response<B: MessageBody>(
    admitted: Admitted,
    response: &mut ServiceResponse<B>,
) -> Finishing {
    let finishing = admitted.finish(response.response_mut()).unwrap_or_default();
    if finishing.at_body_end.is_none() {
        return finishing;
    }
    // The request lives on in its response, and its clone would keep the slot taken.
    response.request().extensions_mut().remove::<Slot>();
    // The server never polls an empty body.
    if response.response().body().size().is_eof() {
        return Finishing {
            work: without_body(finishing),
            at_body_end: None,
        };
    }
    finishing
}

/// Judges a request by the status that the server will make of `error`. It stays the same error for
/// the middleware further out, and its response gets the rate-limit headers.
#[cold]
pub(super) fn finish_error(admitted: Admitted, error: &mut Error) -> Background {
    let mut status = error.as_response_error().status_code();
    // This is also what an error says if it implements only `error_response`.
    if status == StatusCode::INTERNAL_SERVER_ERROR {
        let response = error.error_response();
        status = response.status();
        // An `InternalError` gives its response only once.
        let response = Cell::new(Some(response));
        error.add_response_mapper(move |again| response.take().unwrap_or(again));
    }
    let mut stand_in = HttpResponse::new(status);
    let finishing = admitted.finish(&mut stand_in).unwrap_or_default();
    error.add_response_mapper(move |mut response| {
        for (name, value) in stand_in.headers() {
            response.headers_mut().insert(name.clone(), value.clone());
        }
        response
    });
    without_body(finishing)
}

fn without_body(Finishing { work, at_body_end }: Finishing) -> Background {
    let ended = at_body_end.map(|follow_up| follow_up.body_ended(None));
    work.join(ended.unwrap_or_default())
}

#[inline]
fn convert_header(
    name: &http::HeaderName,
    value: &http::HeaderValue,
) -> Option<(HeaderName, HeaderValue)> {
    // Constants spare the names that every response has an allocation.
    macro_rules! constant_if {
        ($($usual:literal)|*) => {
            match name.as_str() {
                $($usual => const { HeaderName::from_static($usual) },)*
                other => HeaderName::from_bytes(other.as_bytes()).ok()?,
            }
        };
    }
    let name = constant_if!(
        "ratelimit"
            | "ratelimit-limit"
            | "ratelimit-policy"
            | "ratelimit-remaining"
            | "ratelimit-reset"
            | "x-ratelimit-limit"
            | "x-ratelimit-remaining"
            | "x-ratelimit-reset"
    );
    Some((name, HeaderValue::from_bytes(value.as_bytes()).ok()?))
}

impl<B> Headers for HttpResponse<B> {
    #[inline]
    fn set(&mut self, name: http::HeaderName, value: http::HeaderValue) {
        if let Some((name, value)) = convert_header(&name, &value) {
            self.headers_mut().insert(name, value);
        }
    }
}

impl<B> ResponseHead for HttpResponse<B> {
    fn status(&self) -> u16 {
        self.status().as_u16()
    }

    fn header(&self, name: &http::HeaderName) -> Option<&[u8]> {
        self.headers().get(name.as_str()).map(HeaderValue::as_bytes)
    }

    #[inline]
    fn take_extension<T: Send + Sync + 'static>(&mut self) -> Option<T> {
        self.extensions_mut().remove()
    }

    fn insert_extension<T: Clone + Send + Sync + 'static>(&mut self, value: T) {
        self.extensions_mut().insert(value);
    }
}
