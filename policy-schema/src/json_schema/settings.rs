//! The top level and its tables.

use std::collections::BTreeMap;

use schemars::JsonSchema;

use super::rules::{Key, Rule, Waf};
use super::values::*;

/// A table of rate limits, which rate-policy compiles into middleware and docs.
#[derive(JsonSchema)]
#[schemars(deny_unknown_fields, title = "rate-policy")]
pub(super) struct Policy {
    /// The version of the policy format.
    #[schemars(range(min = 1, max = 1))]
    version: Option<u8>,
    /// The heading of the generated docs. Default: the file's name.
    title: Option<String>,
    /// The first paragraph of the generated docs.
    description: Option<String>,
    /// How limits count unless they say otherwise. Default: `fixed-window`.
    algorithm: Option<Algorithm>,
    /// The rate-limit headers to send. Default: `draft-6`.
    headers: Option<Many<HeaderStyle>>,
    /// The environment variable that can turn counting off. Default: `RATE_LIMIT_ENABLED`.
    enabled_env: Option<Variable>,
    /// Warnings to silence for the whole file.
    allow: Option<Many<Warning>>,
    /// Keys by name. Built in are `ip`, `route`, `everyone` and `connection`.
    #[schemars(extend("examples" = [{ "user": { "from": "app" } }]))]
    keys: Option<BTreeMap<String, Key>>,
    /// Rules by name. Every rule that matches a request applies to it.
    #[schemars(extend("examples" = [{ "login": { "route": "POST /login", "per": { "ip": "5/min" } } }]))]
    rules: Option<BTreeMap<String, Rule>>,
    /// How the client's address is found.
    client: Option<Client>,
    /// Where counters live.
    store: Option<Store>,
    /// What refused requests are told.
    responses: Option<Responses>,
    /// How bearer tokens are checked, for keys from `jwt.<claim>`.
    jwt: Option<Jwt>,
    /// The providers for rules with `captcha = true`.
    captcha: Option<Captcha>,
    /// A token that skips limits.
    bypass: Option<Bypass>,
    /// Rules for Cloudflare's edge.
    waf: Option<Waf>,
}

#[derive(JsonSchema)]
#[schemars(deny_unknown_fields)]
struct Client {
    /// The peers whose forwarding headers are believed: addresses, CIDR ranges, `loopback`, `private`, `cloudflare`.
    #[schemars(extend("examples" = [["cloudflare"], ["10.0.0.0/8"]]))]
    proxies: Option<Many<String>>,
    /// How many of the nearest hops are trusted at any address. Default: 0.
    hops: Option<u8>,
    /// The forwarding headers to try, in order. Default: `x-forwarded-for`.
    headers: Option<Many<String>>,
    /// Groups IPv6 clients by this many bits. Default: 64.
    #[schemars(range(min = 1, max = 128))]
    ipv6_prefix: Option<u8>,
    /// What becomes of a request with no address: `error` answers 500, and `share` counts all such together.
    missing: Option<MissingAddress>,
}

#[derive(JsonSchema)]
#[schemars(deny_unknown_fields)]
struct Store {
    /// What keeps the counters. Default: `memory`.
    kind: Option<StoreKind>,
    /// The environment variable with the URL of Redis. Default: `REDIS_URL`.
    url_env: Option<Variable>,
    /// The Workers binding. Default: `RATE_LIMITER`.
    binding: Option<Variable>,
    /// Stops start-up if the store is not found, instead of counting in memory.
    required: Option<bool>,
    /// Goes in front of every storage key.
    namespace: Option<Prefix>,
    /// How long an answer may take. Default: 250 ms, or 2 s on Workers.
    timeout: Option<Duration>,
    /// What happens to a request when the store fails. Default: `memory`.
    on_error: Option<OnError>,
    /// The most counters kept in memory. Default: 1,000,000.
    #[schemars(range(min = 1, max = 1_000_000_000))]
    max_keys: Option<u32>,
}

#[derive(JsonSchema)]
#[schemars(deny_unknown_fields)]
struct Responses {
    /// A limit refused. Default: 429.
    limited: Option<Response>,
    /// The caller is on a block list. Default: 403.
    blocked: Option<Response>,
    /// The captcha token is missing or was refused. Default: 403.
    captcha: Option<Response>,
    /// The body is too large. Default: 413.
    too_large: Option<Response>,
    /// A key is missing or has two values. Default: 400.
    bad_key: Option<Response>,
    /// The store or the captcha provider failed. Default: 503.
    unavailable: Option<Response>,
    /// A honeypot field is filled in. Default: 200.
    honeypot: Option<Response>,
}

#[derive(JsonSchema)]
#[schemars(deny_unknown_fields)]
pub(super) struct Response {
    /// The HTTP status.
    #[schemars(range(min = 200, max = 599))]
    status: Option<u16>,
    /// A table for JSON, or a string for plain text. It may hold `{retry_after}`, `{limit}`, `{rule}` and `{message}`.
    body: Option<Body>,
    /// `problem` sends RFC 9457 problem details. Default: by the body.
    format: Option<Format>,
}

#[derive(JsonSchema)]
#[schemars(deny_unknown_fields)]
struct Jwt {
    /// The environment variable with the HS256 secret.
    secret_env: Option<Variable>,
    /// The environment variable with a public key as PEM, or a JWKS.
    public_key_env: Option<Variable>,
    /// The accepted values of `iss`.
    issuer: Option<Many<String>>,
    /// The accepted values of `aud`.
    audience: Option<Many<String>>,
    /// `false` believes any token.
    verify: Option<bool>,
}

#[derive(JsonSchema)]
#[schemars(deny_unknown_fields)]
struct Captcha {
    /// Cloudflare Turnstile.
    turnstile: Option<Turnstile>,
    /// hCaptcha.
    hcaptcha: Option<Hcaptcha>,
}

#[derive(JsonSchema)]
struct Provider {
    /// The environment variable with the secret key.
    secret_env: Variable,
    /// The body field with the token. Default: the one that the provider's widget fills.
    field: Option<String>,
    /// The hosts on which a token may have been made.
    hostnames: Option<Many<String>>,
    /// An environment variable that may hold another URL for the verifier, for tests.
    url_env: Option<Variable>,
}

#[derive(JsonSchema)]
#[schemars(deny_unknown_fields)]
struct Turnstile {
    /// The action that a token must name.
    action: Option<String>,
    #[schemars(flatten)]
    provider: Provider,
}

#[derive(JsonSchema)]
#[schemars(deny_unknown_fields)]
struct Hcaptcha {
    /// The site that a token must be for.
    sitekey: Option<String>,
    #[schemars(flatten)]
    provider: Provider,
}

#[derive(JsonSchema)]
#[schemars(deny_unknown_fields)]
struct Bypass {
    /// The environment variable with the token.
    token_env: Variable,
    /// The header that may carry the token.
    header: Option<String>,
    /// A signed cookie that a browser gets for the token.
    cookie: Option<Cookie>,
}

#[derive(JsonSchema)]
#[schemars(deny_unknown_fields)]
struct Cookie {
    /// The cookie's name.
    name: String,
    /// The path that takes the token by POST and sets the cookie.
    #[schemars(example = &"/auth/bypass")]
    route: String,
    /// How long the cookie lasts. Default: 1 day.
    lifetime: Option<Duration>,
}
