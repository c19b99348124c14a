//! The example Worker without a limiter.

#[path = "../../../../examples/worker/src/app.rs"]
mod app;

use axum::response::Response;
use tower_service::Service;
use worker::{Context, Env, HttpRequest, Result, event};

#[event(fetch)]
async fn fetch(request: HttpRequest, _env: Env, _context: Context) -> Result<Response> {
    Ok(app::router().call(request).await?)
}
