//! What public types implement, and what can only be called elsewhere. The compiler does the checking.
//!
//! Frozen: never edit what is here, only add to it.

use std::convert::Infallible;
use std::error::Error;
use std::fmt::{Debug, Display};
use std::hash::Hash;

use axum::Router;
use axum::body::{Bytes, HttpBody};
use http::{Request, Response};
use rate_policy::middleware::{Body, RateLimit, RateLimitLayer, RequestBody, ResponseBody, ResponseFuture};
use rate_policy::store::{self, RedisStore, Store, StoreError};
use rate_policy::{BlockKey, BuildError, Builder, Integer, Key, Limiter, Policy};
use tower::{Layer, Service};

use crate::jobs;
use crate::shop::{self, Policy as Shop};

macro_rules! implement {
    ([$($bounds:tt)*] $($kind:ty),* $(,)?) => {
        const _: () = {
            const fn check<T: $($bounds)*>() {}
            $(check::<$kind>();)*
        };
    };
}

implement!([Debug + Send + Sync + 'static]
    Builder<Shop>, rate_policy::Connection, store::MemoryStore, ResponseBody<String>);
implement!([Clone + Debug + Send + Sync + 'static]
    Limiter<Shop>, RateLimitLayer<Shop>, RateLimit<Router, Shop>, rate_policy::Decision, rate_policy::ManualClock,
    store::Batch, RedisStore);
implement!([Clone + Debug + Eq + Send + Sync + 'static]
    store::Adjustment, store::Charge, store::Counter, store::Verdict);
implement!([Clone + Debug + Eq + Hash + Send + Sync + 'static] shop::keys::User, shop::keys::Caller);
implement!([Clone + Debug + Display + Eq + Hash + Send + Sync + 'static]
    Key<Shop>, BlockKey<Shop>, rate_policy::IdempotencyKey);
implement!([Copy + Debug + Send + Sync] rate_policy::Event<'static>, jobs::actions::SendMessage<'static>);
implement!([Copy + Debug + Eq + Send + Sync] rate_policy::Cost, store::Change, store::Reading, store::Receipt);
implement!([Copy + Debug + Eq + Hash + Send + Sync]
    rate_policy::EventKind, shop::Rule, store::Algorithm, store::Quota, store::Window);
implement!([Clone + Error + Send + Sync + 'static] BuildError, StoreError, store::test_kit::Difference);
implement!([Default] Body, ResponseBody<String>, store::Reading, store::Receipt);
implement!([Integer] u8, u16, u32, u64, u128, usize, i8, i16, i32, i64, i128, isize);
implement!([Policy<Rule = shop::Rule>] Shop);
implement!([Store] store::MemoryStore, RedisStore);
implement!([From<BuildError> + From<StoreError>] worker::Error);

implement!([RequestBody + Debug] Body, axum::body::Body, tonic::body::Body);
implement!([HttpBody<Data = Bytes, Error = Infallible>] ResponseBody<String>);
implement!([Layer<Router, Service = RateLimit<Router, Shop>>] RateLimitLayer<Shop>);
implement!([Debug + Send] ResponseFuture<Router, Body>);
implement!([Service<
    Request<Body>,
    Response = Response<ResponseBody<axum::body::Body>>,
    Error = Infallible,
    Future = ResponseFuture<Router, Body>,
>] RateLimit<Router, Shop>);
// A policy that reads no body takes any body type.
implement!([Service<Request<String>>] RateLimit<Router, jobs::Policy>);

struct Greeter;

impl tonic::server::NamedService for Greeter {
    const NAME: &'static str = "Greeter";
}
implement!([tonic::server::NamedService] RateLimit<Greeter, Shop>);

const _: fn(String) -> Body = Body::new;
const _: fn(Body) -> axum::body::Body = RequestBody::from_body;
const _: fn(Builder<Shop>, &worker::Env) -> Builder<Shop> = Builder::workers;
const _: fn(redis::aio::MultiplexedConnection) -> RedisStore = RedisStore::from_connection;

/// Handlers must be `Send`, so every future of a limiter is.
const _: fn(&jobs::Limiter, &Key<jobs::Policy>, &BlockKey<jobs::Policy>) = |limiter, key, entry| {
    fn is_send(_: impl Send) {}
    is_send((limiter.check(jobs::actions::Fixed), limiter.check_with_cost(jobs::actions::Fixed, 1)));
    is_send((limiter.peek(key), limiter.reset(key), limiter.refund(key, 1)));
    is_send((limiter.block(entry, None), limiter.unblock(entry)));
};

rate_policy::durable_object!();
