#[rate_policy::rate_policy("snippets.toml")]
mod limits {}

let limiter = limits::limiter()?;
let routes = axum::Router::<()>::new;
let auth = || axum::middleware::map_request(async |request: axum::extract::Request| request);
