//! The service's future.

use std::fmt;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use futures_util::future::BoxFuture;
use http::request::Parts;
use http::{Request, Response};
use pin_project_lite::pin_project;
use tower_service::Service;

use super::body::{Body, Conversion};
use super::head::{AppReaders, HttpHead};
use super::response_body::ResponseBody;
use crate::engine::{self, Admission, Admitted, Attempt, Engine, Finishing};

pin_project! {
    /// The future of [`RateLimit`](super::RateLimit). With the memory store and nothing to wait for, it holds no box.
    pub struct ResponseFuture<S, B>
    where
        S: Service<Request<B>>,
    {
        #[pin]
        state: State<S, B>,
    }
}

pin_project! {
    #[project = Projected]
    #[project_replace = Replaced]
    enum State<S, B>
    where
        S: Service<Request<B>>,
    {
        // The engine waits for the body, the store, room in a limit or a captcha's verdict.
        Deciding { decision: BoxFuture<'static, Decided>, held: Box<Held<S, B>> },
        // The request has passed, and the service is not ready for it.
        Readying { call: Box<Call<S, B>> },
        Calling { #[pin] future: S::Future, admitted: Option<Admitted> },
        // The store is making the changes that the response calls for.
        Finishing { finishing: Finishing, response: Box<S::Response> },
        Answering { response: Response<String> },
        Done,
    }
}

struct Decided {
    parts: Parts,
    body: Body,
    admission: Admission,
}

/// What stays with the future while the engine has the request.
struct Held<S, B> {
    service: S,
    body: RequestBody<B>,
}

enum RequestBody<B> {
    Untouched(B),
    Buffered { rebuild: fn(Body) -> B },
}

struct Call<S, B> {
    service: S,
    request: Request<B>,
    admitted: Option<Admitted>,
}

impl<S: Service<Request<B>>, B> ResponseFuture<S, B> {
    #[inline(always)]
    pub(super) fn decided(admission: Admission, service: &mut S, request: Request<B>) -> Self {
        match admission {
            Admission::Passed(admitted) => Self {
                state: State::Calling {
                    future: service.call(request),
                    admitted,
                },
            },
            Admission::Answered(response) => Self {
                state: State::Answering { response },
            },
        }
    }

    #[inline(never)]
    pub(super) fn waiting(
        engine: Arc<Engine>,
        attempt: Box<Attempt>,
        app: &'static AppReaders,
        service: S,
        request: Request<B>,
        conversion: Option<Conversion<B>>,
    ) -> Self {
        let (parts, body) = request.into_parts();
        let (body, opened) = match conversion.filter(|_| attempt.may_read_body()) {
            Some(Conversion { open, rebuild }) => (RequestBody::Buffered { rebuild }, open(body)),
            None => (RequestBody::Untouched(body), Body::default()),
        };
        let decision = decide(engine, attempt, app, parts, opened);
        Self {
            state: State::Deciding {
                decision,
                held: Box::new(Held { service, body }),
            },
        }
    }
}

/// Not generic, so that it is compiled once.
fn decide(
    engine: Arc<Engine>,
    attempt: Box<Attempt>,
    app: &'static AppReaders,
    mut parts: Parts,
    mut body: Body,
) -> BoxFuture<'static, Decided> {
    Box::pin(async move {
        let admission = engine::admit(
            &engine,
            attempt,
            &mut HttpHead::of_parts(&mut parts, app),
            &mut body,
        )
        .await;
        Decided {
            parts,
            body,
            admission,
        }
    })
}

impl<S, B> Held<S, B> {
    fn resume(
        self,
        Decided {
            parts,
            body,
            admission,
        }: Decided,
    ) -> State<S, B>
    where
        S: Service<Request<B>>,
    {
        let admitted = match admission {
            Admission::Passed(admitted) => admitted,
            Admission::Answered(response) => return State::Answering { response },
        };
        let body = match self.body {
            RequestBody::Untouched(body) => body,
            RequestBody::Buffered { rebuild } => rebuild(body),
        };
        let request = Request::from_parts(parts, body);
        State::Readying {
            call: Box::new(Call {
                service: self.service,
                request,
                admitted,
            }),
        }
    }
}

impl<S, B, R> Future for ResponseFuture<S, B>
where
    S: Service<Request<B>, Response = Response<R>>,
{
    type Output = Result<Response<ResponseBody<R>>, S::Error>;

    /// Once it has finished, it stays pending.
    #[inline]
    fn poll(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Self::Output> {
        let mut state = self.project().state;
        if !matches!(*state, State::Calling { .. }) {
            ready!(state.as_mut().poll_call(context))?;
        }
        if let Projected::Calling { future, admitted } = state.as_mut().project() {
            let mut response = ready!(future.poll(context)).inspect_err(|_| fail(admitted))?;
            let finishing = admitted.take().and_then(|it| it.finish(&mut response));
            let Some(finishing) = finishing else {
                return Poll::Ready(Ok(response.map(|body| ResponseBody::inner(body, None))));
            };
            state.as_mut().begin_finishing(finishing, response);
        }
        state.poll_answer(context).map(Ok)
    }
}

/// Most requests need none of these, and are faster for their not being inlined.
impl<S, B, R> State<S, B>
where
    S: Service<Request<B>, Response = Response<R>>,
{
    /// Goes on until the service has been called, or the limiter has its own answer.
    #[inline(never)]
    fn poll_call(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Result<(), S::Error>> {
        if let Projected::Deciding { decision, .. } = self.as_mut().project() {
            let decided = ready!(decision.as_mut().poll(context));
            if let Replaced::Deciding { held, .. } = self.as_mut().project_replace(Self::Done) {
                self.set(held.resume(decided));
            }
        }
        if let Projected::Readying { call } = self.as_mut().project() {
            ready!(call.service.poll_ready(context)).inspect_err(|_| fail(&mut call.admitted))?;
            if let Replaced::Readying { call } = self.as_mut().project_replace(Self::Done) {
                let Call {
                    mut service,
                    request,
                    admitted,
                } = *call;
                let future = service.call(request);
                self.set(Self::Calling { future, admitted });
            }
        }
        Poll::Ready(Ok(()))
    }

    #[inline(never)]
    fn begin_finishing(mut self: Pin<&mut Self>, finishing: Finishing, response: Response<R>) {
        let response = Box::new(response);
        self.set(Self::Finishing {
            finishing,
            response,
        });
    }

    #[inline(never)]
    fn poll_answer(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Response<ResponseBody<R>>> {
        if let Projected::Finishing { finishing, .. } = self.as_mut().project() {
            ready!(Pin::new(&mut finishing.work).poll(context));
        }
        match self.project_replace(Self::Done) {
            Replaced::Finishing {
                finishing,
                response,
            } => Poll::Ready(response.map(|body| ResponseBody::inner(body, finishing.at_body_end))),
            Replaced::Answering { response } => Poll::Ready(response.map(ResponseBody::answer)),
            _ => Poll::Pending,
        }
    }
}

/// The error is returned at once, since holding it would make the future's traits depend on its type.
#[cold]
fn fail(admitted: &mut Option<Admitted>) {
    if let Some(admitted) = admitted {
        admitted.fail().detach();
    }
}

impl<S: Service<Request<B>>, B> fmt::Debug for ResponseFuture<S, B> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("ResponseFuture").finish_non_exhaustive()
    }
}
