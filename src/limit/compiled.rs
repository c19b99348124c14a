//! A limit with its rate from the environment, and its tiers ready to look up.

use std::collections::HashMap;
use std::net::IpAddr;

use rate_policy_plan::{CostFrom, IpNet, Key, KeyId, Limit, Plan, Rule, RuntimeRate, Source};

use super::overrides::RateOverride;
use super::rate::{CompiledRate, RateHandle};
use crate::algorithm::Quota;
use crate::store::memory::GroupIds;
use crate::value::{Value, spell};

/// [`Limit::rate_from_env`]. It is passed in, so that a program with no `env` links no rate parser.
pub(crate) type ReadEnvRate = fn(&Limit, &str) -> Result<RuntimeRate, String>;

/// What a limit is compiled from, at start-up and at each reload.
#[derive(Clone)]
pub(crate) struct LimitSource {
    pub(crate) plan: &'static Plan,
    pub(crate) rule: Option<&'static Rule>,
    pub(crate) limit: &'static Limit,
    pub(crate) index: u32,
    /// What names its counters in memory: its index, unless edits may move it.
    pub(crate) number: u32,
    /// The value of the limit's `env`, and the way to read it.
    pub(crate) env_rate: Option<(String, ReadEnvRate)>,
}

/// What tells a limit's counters apart.
#[derive(Clone, Copy)]
pub(crate) enum NamedBy {
    /// The client's address alone.
    Address(GroupIds),
    /// The value of this key alone.
    Value(&'static Key),
    /// Anything else.
    Parts,
}

pub(crate) struct CompiledLimit {
    pub(crate) source: LimitSource,
    pub(crate) named_by: NamedBy,
    /// It has no rate for any caller, so its keys are not read.
    pub(crate) is_unlimited: bool,
    /// The cost unless code passes one, if neither rate nor cost depends on the request.
    pub(crate) fixed_cost: Option<u32>,
    /// What all of its rates have in common.
    common: CompiledRate,
    default_burst: Option<u32>,
    /// `None` is unlimited, here and in the tiers.
    base: Option<RateHandle>,
    by_text: HashMap<Box<[u8]>, Option<RateHandle>, foldhash::fast::FixedState>,
    /// The narrowest first.
    by_network: Vec<(IpNet, Option<RateHandle>)>,
}

impl CompiledLimit {
    pub(crate) fn new(source: LimitSource) -> Result<Self, String> {
        let limit = source.limit;
        Self::compile(source, limit, CompiledRate::keep)
    }

    /// The same limit with the counts, bursts, tiers, mode, block and message of `edited`.
    #[cfg(feature = "reload")]
    pub(crate) fn reloaded(&self, edited: &Limit) -> Result<Self, String> {
        Self::compile(self.source.clone(), edited, CompiledRate::share)
    }

    fn compile(
        source: LimitSource,
        written: &Limit,
        hold: fn(CompiledRate) -> RateHandle,
    ) -> Result<Self, String> {
        let plan = source.plan;
        let rate = base_rate(&source, written)?;
        let shape = Quota::new(rate.algorithm, 0, rate.window).with_utc_offset(written.utc_offset);
        let mut compiled = Self {
            named_by: named_by(&source),
            is_unlimited: rate.count.is_none()
                && source.limit.vary.is_none()
                && !source.limit.overridable,
            fixed_cost: fixed_cost(source.limit),
            common: CompiledRate::new(source.rule, source.limit, source.index, written, shape),
            default_burst: written.burst,
            base: None,
            by_text: HashMap::default(),
            by_network: Vec::new(),
            source,
        };
        compiled.base = compiled.at(rate.count, rate.burst).map(hold);
        let Some(vary) = &written.vary else {
            return Ok(compiled);
        };
        for tier in vary.tiers.iter() {
            let rate = compiled.at(tier.count, tier.burst).map(hold);
            if let Some(network) = network(&tier.value).filter(|_| may_be_address(plan, vary.key)) {
                // The narrowest networks come first.
                let length = network.prefix_len();
                let place = compiled
                    .by_network
                    .partition_point(|(known, _)| known.prefix_len() >= length);
                compiled.by_network.insert(place, (network, rate));
            } else {
                compiled.by_text.insert(
                    spell(plan.key(vary.key), tier.value.as_bytes().into()).into(),
                    rate,
                );
            }
        }
        Ok(compiled)
    }

    /// The limit at this count, unless that is unlimited.
    fn at(&self, count: Option<u32>, burst: Option<u32>) -> Option<CompiledRate> {
        let count = count?;
        let mut quota = self.common.quota;
        quota.count = count;
        let burst = burst.or(self.default_burst).unwrap_or(count);
        let rate = self.common.with_quota(quota.with_burst(burst));
        Some(rate)
    }

    pub(crate) fn is_shadow(&self) -> bool {
        self.common.is_shadow
    }

    /// Its algorithm and window, which all of its rates share.
    pub(crate) fn shape(&self) -> &Quota {
        &self.common.quota
    }

    /// The rate of callers who have no tier.
    #[inline]
    pub(crate) fn base(&self) -> Option<&RateHandle> {
        self.base.as_ref()
    }

    pub(crate) fn overridden(&self, rate: RateOverride) -> Option<RateHandle> {
        self.at(rate.count, rate.burst).map(CompiledRate::share)
    }

    /// The rate for a caller whose `vary` key has this value. Where the value is in doubt, the lowest that may be meant.
    pub(crate) fn rate_for(&self, value: &Value<'_>) -> Option<&RateHandle> {
        match value {
            Value::Text(text) => self.by_text.get(&**text).unwrap_or(&self.base).as_ref(),
            Value::Address(address) => {
                let tier = self
                    .by_network
                    .iter()
                    .find(|(network, _)| network.contains(address));
                tier.map_or(&self.base, |(_, rate)| rate).as_ref()
            }
            Value::Proxy(address) => lowest(
                [self.base(), self.rate_for(&Value::Address(*address))]
                    .into_iter()
                    .flatten(),
            ),
            Value::Many(values) => lowest(values.iter().filter_map(|value| self.rate_for(value))),
            Value::Hidden(_) => lowest(self.rates()),
            Value::NoAddress | Value::Nothing => self.base(),
        }
    }

    /// Some rate of the limit, for a change that is the same under all of them.
    pub(crate) fn any_rate(&self) -> Option<RateHandle> {
        let written = self
            .base()
            .or_else(|| self.rates().max_by_key(|rate| rate.quota.count));
        // An unlimited one still has counters, if code overrides it.
        let of_overrides = || {
            self.at(self.source.limit.overridable.then_some(1), None)
                .map(CompiledRate::share)
        };
        written.cloned().or_else(of_overrides)
    }

    fn rates(&self) -> impl Iterator<Item = &RateHandle> {
        let by_network = self.by_network.iter().map(|(_, rate)| rate);
        self.by_text
            .values()
            .chain(by_network)
            .chain([&self.base])
            .flatten()
    }
}

fn lowest<'a>(rates: impl Iterator<Item = &'a RateHandle>) -> Option<&'a RateHandle> {
    rates.min_by_key(|rate| (rate.quota.count, rate.quota.burst))
}

fn base_rate(source: &LimitSource, written: &Limit) -> Result<RuntimeRate, String> {
    let Some(((text, read), name)) = source.env_rate.as_ref().zip(written.env.as_ref()) else {
        let &Limit {
            count,
            burst,
            window,
            algorithm,
            ..
        } = written;
        return Ok(RuntimeRate {
            count,
            burst,
            window,
            algorithm,
        });
    };
    let fail = |cause: &str| {
        format!(
            "`{name}` sets the rate of `{}`, but {cause}",
            written.prefix
        )
    };
    let rate = read(written, text).map_err(|cause| fail(&cause))?;
    if written.overridable && rate.window != written.window {
        return Err(fail(
            "it has another window than the overrides that code passes",
        ));
    }
    Ok(rate)
}

fn named_by(source: &LimitSource) -> NamedBy {
    let limit = source.limit;
    let key = source.plan.key(limit.key);
    match key.source {
        _ if !limit.each.is_empty() => NamedBy::Parts,
        Source::Ip {
            ipv4_prefix,
            ipv6_prefix,
        } if !key.hash => NamedBy::Address(GroupIds::new(source.number, ipv4_prefix, ipv6_prefix)),
        Source::First(_) | Source::Everyone => NamedBy::Parts,
        _ => NamedBy::Value(key),
    }
}

fn fixed_cost(limit: &Limit) -> Option<u32> {
    let has_one_rate = limit.vary.is_none() && !limit.overridable;
    let has_one_cost = matches!(limit.cost_from, CostFrom::Fixed) && !limit.is_concurrent();
    (has_one_rate && has_one_cost).then_some(limit.cost)
}

fn may_be_address(plan: &Plan, key: KeyId) -> bool {
    match &plan.key(key).source {
        Source::First(choices) => choices.iter().any(|&choice| may_be_address(plan, choice)),
        source => matches!(source, Source::Ip { .. }),
    }
}

fn network(text: &str) -> Option<IpNet> {
    let of_address = || Some(text.parse::<IpAddr>().ok()?.to_canonical().into());
    text.parse().ok().or_else(of_address)
}
