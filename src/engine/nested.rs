//! How limiters that wrap one another work as one.
//!
//! On the way in, the outer one's [`Decision`] says what has been done. On the way out, a
//! [`NestedOutcome`] says what the inner one did.

use http::Response;
use http::header::CONTENT_TYPE;

use crate::decision::Decision;
use crate::extract::RequestHead;
use crate::limit::{LimitStatus, tightest};
use crate::response::grpc;

/// A response extension.
#[derive(Clone, Default)]
pub(crate) struct NestedOutcome {
    /// The enforced limits that were consulted further in.
    pub(super) statuses: Vec<LimitStatus>,
    /// There, if a limiter answered in place of the handler.
    pub(super) answer: Option<NestedAnswer>,
}

#[derive(Clone, Copy)]
pub(super) struct NestedAnswer {
    /// The policy's status, however it was sent.
    pub(super) status: u16,
    /// The id of the counters whose charges further out are to be taken back.
    pub(super) takes_back: Option<u32>,
}

/// Adds what a limiter further out decided.
#[cold]
pub(super) fn join(decision: &mut Decision, outer: &Decision) {
    decision.marks.extend_from_slice(&outer.marks);
    decision.add_unsettled(outer.unsettled());
    decision.status = tightest(
        outer
            .status
            .clone()
            .into_iter()
            .chain(decision.status.take()),
    );
    decision.rule = decision.status.as_ref().and_then(|status| status.rate.rule);
}

/// The response to a request that `decision` refuses, from the limiter with the counters `counters_id`.
pub(super) fn answer(
    head: &impl RequestHead,
    decision: &Decision,
    consulted: &[LimitStatus],
    counters_id: u32,
) -> Response<String> {
    let Some(answer) = decision.answer() else {
        return Response::default();
    };
    let grpc_type = head
        .header(&CONTENT_TYPE)
        .next()
        .filter(|content_type| grpc::is_grpc(content_type));
    let mut response = answer.response(consulted, grpc_type);
    if head.extension::<Decision>().is_some() {
        let takes_back = (!answer.refusal.is_charged()).then_some(counters_id);
        let answer = Some(NestedAnswer {
            status: answer.status().as_u16(),
            takes_back,
        });
        response.extensions_mut().insert(NestedOutcome {
            statuses: consulted.to_vec(),
            answer,
        });
    }
    response
}
