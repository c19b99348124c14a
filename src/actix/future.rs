//! The service's future.

use std::fmt;
use std::pin::Pin;
use std::rc::Rc;
use std::task::{Context, Poll, ready};

use actix_web::Error;
use actix_web::body::MessageBody;
use actix_web::dev::{Service, ServiceRequest, ServiceResponse};
use futures_util::future::LocalBoxFuture;
use pin_project_lite::pin_project;

use super::response::{answer, finish_error, finish_response};
use super::response_body::ResponseBody;
use crate::background::Background;
use crate::engine::{Admission, Admitted};

type Output<B> = Result<ServiceResponse<ResponseBody<B>>, Error>;

pin_project! {
    /// The future of [`RateLimitService`](super::RateLimitService). With the memory store and nothing to wait
    /// for, it holds no box.
    pub struct ResponseFuture<S, B>
    where
        S: Service<ServiceRequest>,
    {
        #[pin]
        state: State<S, B>,
    }
}

pin_project! {
    #[project = Projected]
    enum State<S, B>
    where
        S: Service<ServiceRequest>,
    {
        // The engine waits for the body, the store, room in a limit or a captcha's verdict.
        Deciding { decision: LocalBoxFuture<'static, (Admission, ServiceRequest)>, service: Rc<S> },
        Calling { #[pin] future: S::Future, admitted: Option<Admitted> },
        // The output is given once the store has made the changes that it calls for.
        Finishing { work: Background, output: Option<Output<B>> },
    }
}

impl<S: Service<ServiceRequest>, B> State<S, B> {
    #[inline]
    fn decided(admission: Admission, service: &S, request: ServiceRequest) -> Self {
        match admission {
            Admission::Passed(admitted) => Self::Calling {
                future: service.call(request),
                admitted,
            },
            Admission::Answered(response) => Self::Finishing {
                work: Background::default(),
                output: Some(Ok(request.into_response(answer(response)))),
            },
        }
    }
}

impl<S: Service<ServiceRequest>, B> ResponseFuture<S, B> {
    #[inline]
    pub(super) fn decided(admission: Admission, service: &S, request: ServiceRequest) -> Self {
        Self {
            state: State::decided(admission, service, request),
        }
    }

    pub(super) fn waiting(
        decision: LocalBoxFuture<'static, (Admission, ServiceRequest)>,
        service: Rc<S>,
    ) -> Self {
        Self {
            state: State::Deciding { decision, service },
        }
    }
}

impl<S, B> Future for ResponseFuture<S, B>
where
    S: Service<ServiceRequest, Response = ServiceResponse<B>, Error = Error>,
    B: MessageBody,
{
    type Output = Output<B>;

    #[inline]
    fn poll(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Output<B>> {
        let mut state = self.project().state;
        loop {
            let next = match state.as_mut().project() {
                Projected::Deciding { decision, service } => {
                    let (admission, request) = ready!(decision.as_mut().poll(context));
                    State::decided(admission, &**service, request)
                }
                Projected::Calling { future, admitted } => {
                    let result = ready!(future.poll(context));
                    let (work, output) = finish(admitted.take(), result);
                    if work.is_done() {
                        return Poll::Ready(output);
                    }
                    State::Finishing {
                        work,
                        output: Some(output),
                    }
                }
                Projected::Finishing { work, output } => {
                    ready!(Pin::new(work).poll(context));
                    return output.take().map_or(Poll::Pending, Poll::Ready);
                }
            };
            state.set(next);
        }
    }
}

#[inline]
fn finish<B: MessageBody>(
    admitted: Option<Admitted>,
    result: Result<ServiceResponse<B>, Error>,
) -> (Background, Output<B>) {
    match (admitted, result) {
        (None, result) => {
            let response = result.map(|response| ResponseBody::wrap(response, None));
            (Background::default(), response)
        }
        (Some(admitted), Ok(mut response)) => {
            let finishing = finish_response(admitted, &mut response);
            let response = ResponseBody::wrap(response, finishing.at_body_end);
            (finishing.work, Ok(response))
        }
        (Some(admitted), Err(mut error)) => (finish_error(admitted, &mut error), Err(error)),
    }
}

impl<S: Service<ServiceRequest>, B> fmt::Debug for ResponseFuture<S, B> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("ResponseFuture").finish_non_exhaustive()
    }
}
