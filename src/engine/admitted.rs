//! What an admitted request carries until its response is known.

use std::sync::Arc;

use http::header::CONTENT_TYPE;
use http::{HeaderName, HeaderValue, Response};

use super::charges::PendingCharges;
use super::counters::Counters;
use super::follow_up::{Ending, FollowUp};
use super::nested::NestedOutcome;
use super::spares;
use crate::background::Background;
use crate::response::{Headers, grpc, write_limit_headers, write_sent, write_styles};

/// All of a response but its body, in any framework.
pub(crate) trait ResponseHead: Headers {
    fn status(&self) -> u16;

    fn header(&self, name: &HeaderName) -> Option<&[u8]>;

    fn take_extension<T: Send + Sync + 'static>(&mut self) -> Option<T>;

    fn insert_extension<T: Clone + Send + Sync + 'static>(&mut self, value: T);
}

pub(crate) struct Admitted {
    pub(super) counters: Arc<Counters>,
    pub(super) pending: Box<PendingCharges>,
    /// Another limiter wraps this one.
    pub(super) is_nested: bool,
    pub(super) follow_up: Option<Box<FollowUp>>,
}

/// What is left once a response has its headers.
#[derive(Default)]
pub(crate) struct Finishing {
    /// To await before the response is sent, so that the caller's next request finds it done.
    pub(crate) work: Background,
    /// To tell when the response's body has ended.
    pub(crate) at_body_end: Option<Box<FollowUp>>,
}

impl Admitted {
    /// Adds the headers to the handler's response, and judges the request by its status.
    #[inline(always)]
    pub(crate) fn finish(self, response: &mut impl ResponseHead) -> Option<Finishing> {
        let inner = response.take_extension::<NestedOutcome>();
        if inner.is_none() && !self.is_nested && self.follow_up.is_none() {
            self.write_headers(response);
            spares::give_back(self.pending);
            return None;
        }
        self.finish_and_follow_up(inner, response)
    }

    #[inline(never)]
    fn finish_and_follow_up(
        mut self,
        inner: Option<NestedOutcome>,
        response: &mut impl ResponseHead,
    ) -> Option<Finishing> {
        let ending = if inner.is_some() || self.is_nested {
            self.finish_nested(inner.unwrap_or_default(), response)
        } else {
            self.write_headers(response);
            None
        };
        spares::give_back(self.pending);
        let follow_up = self.follow_up?;
        Some(follow(
            follow_up,
            ending.or_else(|| handlers_ending(response)),
        ))
    }

    #[inline(never)]
    fn write_headers(&self, response: &mut impl ResponseHead) {
        let consulted = self.pending.statuses();
        if let Some(reported) = &self.pending.reported() {
            write_styles(
                &self.counters.plan.headers,
                reported,
                consulted.clone(),
                response,
            );
        }
        if self.pending.charges.has_extras() {
            write_sent(consulted, response);
        }
    }

    /// The service returned an error in place of a response.
    pub(crate) fn fail(&mut self) -> Background {
        self.follow_up
            .take()
            .map(|follow_up| follow_up.failed())
            .unwrap_or_default()
    }

    /// Writes the headers for the limits of both limiters. Returns the ending, if the inner one answered.
    #[cold]
    fn finish_nested(
        &mut self,
        mut inner: NestedOutcome,
        response: &mut impl ResponseHead,
    ) -> Option<Ending> {
        let is_taken_back = inner
            .answer
            .is_some_and(|answer| answer.takes_back == Some(self.counters.id));
        // A refusal by anything but a limit has no rate-limit headers.
        if !is_taken_back || !inner.statuses.is_empty() {
            let enforced = self
                .pending
                .charges
                .iter()
                .filter(|charge| !charge.rate.is_shadow);
            let own = enforced.map(|charge| {
                let mut status = charge.status(self.pending.now);
                if is_taken_back && charge.was_charged() && !charge.is_always_charged() {
                    status.remaining = status.remaining.saturating_add(charge.cost);
                }
                status
            });
            // Into file order, and before those of the same limit from further in.
            for status in own.rev() {
                let index = status.rate.index;
                let place = inner
                    .statuses
                    .partition_point(|other| other.rate.index < index);
                inner.statuses.insert(place, status);
            }
        }
        write_limit_headers(
            &self.counters.plan.headers,
            inner.statuses.iter().cloned(),
            response,
        );

        let answer = inner.answer;
        if self.is_nested {
            response.insert_extension(inner);
        }
        if !is_taken_back {
            return answer.map(|answer| Ending::Unhandled(answer.status));
        }
        if self.follow_up.is_none() {
            self.follow_up = Some(FollowUp::new(&self.counters, &self.pending));
        }
        answer.map(|answer| Ending::Refused(answer.status))
    }
}

/// `None` if the status is still to come, in the trailers of a gRPC response.
fn handlers_ending(response: &impl ResponseHead) -> Option<Ending> {
    let status = match response.header(&grpc::STATUS) {
        _ if response.status() != 200 => response.status(),
        Some(grpc_status) => grpc::http_status(grpc_status),
        None if response.header(&CONTENT_TYPE).is_some_and(grpc::is_grpc) => return None,
        None => 200,
    };
    Some(Ending::Handled(status))
}

fn follow(mut follow_up: Box<FollowUp>, ending: Option<Ending>) -> Finishing {
    let work = ending
        .map(|ending| follow_up.judge(ending))
        .unwrap_or_default();
    let needs_body_end = follow_up.awaits_status() || follow_up.slots.is_some();
    Finishing {
        work,
        at_body_end: needs_body_end.then_some(follow_up),
    }
}

impl<B> Headers for Response<B> {
    #[cfg_attr(not(target_arch = "wasm32"), inline(always))]
    fn set(&mut self, name: HeaderName, value: HeaderValue) {
        self.headers_mut().set(name, value);
    }
}

impl<B> ResponseHead for Response<B> {
    fn status(&self) -> u16 {
        self.status().as_u16()
    }

    fn header(&self, name: &HeaderName) -> Option<&[u8]> {
        self.headers().get(name).map(HeaderValue::as_bytes)
    }

    #[inline]
    fn take_extension<T: Send + Sync + 'static>(&mut self) -> Option<T> {
        // Most responses have none, and asking that is cheaper than a search.
        if self.extensions().is_empty() {
            return None;
        }
        self.extensions_mut().remove()
    }

    fn insert_extension<T: Clone + Send + Sync + 'static>(&mut self, value: T) {
        self.extensions_mut().insert(value);
    }
}
