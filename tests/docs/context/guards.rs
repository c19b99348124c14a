use std::time::{Duration, SystemTime};

use axum::{Extension, Json};
use marketplace::keys::{self, Artwork, Caller};
use rate_policy::IdempotencyKey;

#[rate_policy::rate_policy("chat.toml")]
mod limits {}
#[rate_policy::rate_policy("marketplace.toml")]
mod marketplace {}

struct Order;

async fn handler(_: http::Request<rate_policy::middleware::Body>) -> Result<http::Response<String>, http::Error> {
    http::Response::builder().body(String::new())
}

let limiter = limits::limiter()?;
let address = std::net::IpAddr::from([203, 0, 113, 7]);
let local_url = String::new();
