//! The body of a response that passed through the layer.

use std::pin::Pin;
use std::task::{Context, Poll};

use bytes::Bytes;
use http_body::{Body, Frame, SizeHint};
use pin_project_lite::pin_project;

pin_project! {
    /// The inner service's body, or the limiter's own answer.
    #[derive(Debug)]
    pub struct ResponseBody<B> {
        #[pin]
        inner: Option<B>,
        answer: Bytes,
    }
}

impl<B> ResponseBody<B> {
    #[inline]
    pub(super) fn inner(body: B) -> Self {
        Self { inner: Some(body), answer: Bytes::new() }
    }

    pub(super) fn answer(text: String) -> Self {
        Self { inner: None, answer: text.into() }
    }

    pub(crate) fn into_answer(self) -> String {
        String::from_utf8_lossy(&self.answer).into_owned()
    }
}

/// An empty body, which layers such as CORS need for answers of their own.
impl<B> Default for ResponseBody<B> {
    fn default() -> Self {
        Self::answer(String::new())
    }
}

impl<B: Body<Data = Bytes>> Body for ResponseBody<B> {
    type Data = Bytes;
    type Error = B::Error;

    #[inline]
    fn poll_frame(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Result<Frame<Bytes>, B::Error>>> {
        let this = self.project();
        match this.inner.as_pin_mut() {
            Some(inner) => inner.poll_frame(context),
            None => Poll::Ready((!this.answer.is_empty()).then(|| Ok(Frame::data(std::mem::take(this.answer))))),
        }
    }

    #[inline]
    fn is_end_stream(&self) -> bool {
        self.inner.as_ref().map_or(self.answer.is_empty(), B::is_end_stream)
    }

    #[inline]
    fn size_hint(&self) -> SizeHint {
        self.inner.as_ref().map_or(SizeHint::with_exact(self.answer.len() as u64), B::size_hint)
    }
}
