//! Rules, limits and keys.

use std::collections::BTreeMap;

use schemars::JsonSchema;

use super::settings::Response;
use super::values::*;

/// One row of the table: where it applies, and what it counts or guards.
#[derive(JsonSchema)]
#[schemars(deny_unknown_fields)]
pub(super) struct Rule {
    /// The requests that it applies to. Without a route the rule is an action, which code checks.
    route: Option<Many<Route>>,
    /// Routes that it leaves alone.
    except: Option<Many<Route>>,
    /// What the endpoint is for, in the generated docs.
    purpose: Option<String>,
    /// The heading that it stands under in the generated docs.
    group: Option<String>,
    /// Its limits, by the key that each counts by.
    #[schemars(extend("examples" = [{ "ip": "5/min" }]))]
    per: Option<BTreeMap<String, Many<RateOrLimit>>>,
    /// Conditions by key, all of which must hold: true for present, false for absent, or the values to match.
    when: Option<BTreeMap<String, Condition>>,
    /// Conditions by key, none of which may hold.
    unless: Option<BTreeMap<String, Condition>>,
    /// Lets a matching request pass every rule and guard.
    exempt: Option<bool>,
    /// The answer when one of its limits refuses. What it leaves out comes from `responses.limited`.
    response: Option<Response>,
    /// Keys whose block lists are consulted.
    block: Option<Many<String>>,
    /// A larger body gets 413.
    max_body: Option<Size>,
    /// Body fields that only a bot fills in.
    honeypot: Option<Many<String>>,
    /// The body must carry a captcha token that its provider accepts.
    captcha: Option<bool>,
    /// Hands the handler a key that stays the same for repeats of one operation.
    idempotency: Option<Idempotency>,
    /// Warnings to silence for this rule.
    allow: Option<Many<Warning>>,
    #[schemars(flatten)]
    defaults: Inherited,
}

/// What a limit takes from its rule unless it says otherwise.
#[derive(JsonSchema)]
struct Inherited {
    /// How requests are counted.
    algorithm: Option<Algorithm>,
    /// Further keys that split the budget.
    #[schemars(extend("examples" = ["route", ["project", "branch"]]))]
    each: Option<Many<String>>,
    /// The units that one request takes. Default: 1.
    #[schemars(range(min = 1, max = 1_000_000_000))]
    cost: Option<u32>,
    /// The response statuses that count. Any other is refunded.
    count_only: Option<Many<Status>>,
    /// How long a key stays refused once it has gone over.
    block_for: Option<Duration>,
    /// `shadow` reports what it would refuse, and refuses nothing. Default: `enforce`.
    mode: Option<Mode>,
    /// Fills `{message}` in the answer. Default: "Rate limit exceeded".
    message: Option<String>,
}

#[derive(JsonSchema)]
#[schemars(untagged)]
enum RateOrLimit {
    Rate(Rate),
    Limit(Box<Limit>),
}

/// A budget on one key.
#[derive(JsonSchema)]
#[schemars(deny_unknown_fields)]
struct Limit {
    /// A count and its window.
    rate: Rate,
    /// The start of its storage keys. Default: `<rule>:<key>`.
    prefix: Option<Prefix>,
    /// The size of a `token-bucket`. Default: the count.
    #[schemars(range(min = 1, max = 1_000_000_000))]
    burst: Option<u32>,
    /// The key whose value picks one of `rates`.
    vary: Option<String>,
    /// Rates by the value of `vary`, over the window of `rate`.
    #[schemars(extend("examples" = [{ "pro": "500/month", "staff": "unlimited" }]))]
    rates: Option<BTreeMap<String, Rate>>,
    /// An environment variable whose rate replaces `rate` at start-up.
    env: Option<Variable>,
    #[schemars(flatten)]
    inherited: Inherited,
}

/// How an idempotency key is made.
#[derive(JsonSchema)]
#[schemars(deny_unknown_fields)]
struct Idempotency {
    /// Goes in front of the digest.
    prefix: Option<String>,
    /// The keys that tell one operation from another.
    parts: Many<String>,
    /// The key changes this often.
    window: Duration,
}

/// Something that requests are counted or told apart by.
#[derive(JsonSchema)]
#[schemars(deny_unknown_fields)]
pub(super) struct Key {
    /// Where its value comes from: `app`, `host`, `ip`, or `header.`, `cookie.`, `query.`, `param.`, `body.` or
    /// `jwt.` and a name.
    #[schemars(extend("examples" = ["app", "header.x-api-key", "param.id", "body.email", "jwt.sub"]))]
    from: Option<String>,
    /// In place of `from`: other keys, of which the first that has a value is used.
    #[schemars(extend("examples" = [["user", "ip"]]))]
    first: Option<Many<String>>,
    /// Gives each value one spelling, and sets the Rust type. Default: `text`.
    r#type: Option<KeyType>,
    /// What a request without a value does to a limit. Default: `skip`.
    missing: Option<MissingKey>,
    /// Stores and logs only a digest of the value. Default: true for headers and cookies.
    hash: Option<bool>,
    /// With `from = "ip"`: groups IPv4 addresses by this many bits. Default: 32.
    #[schemars(range(min = 1, max = 32))]
    ipv4_prefix: Option<u8>,
    /// With `from = "ip"`: groups IPv6 addresses by this many bits. Default: `client.ipv6_prefix`.
    #[schemars(range(min = 1, max = 128))]
    ipv6_prefix: Option<u8>,
}

/// Rate-limiting rules for Cloudflare's edge. The middleware does not enforce them.
#[derive(JsonSchema)]
#[schemars(deny_unknown_fields)]
pub(super) struct Waf {
    /// The zone's plan, which the rules are checked against.
    plan: WafPlan,
    /// The edge rules, by name.
    rules: Option<BTreeMap<String, WafRule>>,
}

/// One rule at the edge, counted by address.
#[derive(JsonSchema)]
#[schemars(deny_unknown_fields)]
struct WafRule {
    /// The requests that it counts.
    route: Many<Route>,
    /// A count and its period.
    rate: Rate,
    /// How long an address stays blocked. Default: the period.
    block_for: Option<EdgeTimeout>,
    /// What it is for, in the docs and in Cloudflare's dashboard.
    purpose: Option<String>,
}
