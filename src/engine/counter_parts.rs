//! Which counters a caller has in one limit.

use rate_policy_plan::{KeyId, Limit, MAX_MANY_VALUES, Match, Missing, Part, Plan};
use smallvec::SmallVec;

use crate::caller::Caller;
use crate::refusal::{KeyFault, Stop};
use crate::value::{Found, Parts, Value, write_parts};

type Visit<'a> = dyn FnMut(&[Part<'_>], Option<&Value<'_>>) -> Result<(), Stop> + 'a;

/// Calls `visit` with the parts of each counter that the request has in `limit`, and with the
/// value of the limit's `vary` key if that is one of them. Keys with several values give several.
///
/// `of_key` is the value of the limit's own key.
pub(super) fn for_each_counter(
    plan: &Plan,
    caller: &impl Caller,
    limit: &Limit,
    met: &Match,
    of_key: Option<Found<'_>>,
    visit: &mut Visit<'_>,
) -> Result<(), Stop> {
    let skips_absent = |key| key == limit.key && plan.key(key).missing != Missing::Share;
    let mut values = SmallVec::<[(KeyId, Option<Found<'_>>); 2]>::new();
    let mut counters: usize = 1;
    let of_each = limit.each.iter().map(|&key| caller.require(plan, key, met));
    for (key, found) in limit
        .parts()
        .zip(std::iter::once(Ok(of_key)).chain(of_each))
    {
        let found = found?;
        if found.is_none() && skips_absent(key) {
            return Ok(());
        }
        counters *= found.as_ref().map_or(1, |found| found.1.each().len());
        if counters > MAX_MANY_VALUES {
            return Err(Stop::bad_key(key, KeyFault::TooManyValues));
        }
        values.push((key, found));
    }
    let varies_by = limit.vary.as_ref().map(|vary| vary.key);
    'counters: for mut number in 0..counters {
        let mut parts = Parts::new();
        let mut tier = None;
        for (key, found) in &values {
            let picked = found
                .as_ref()
                .map(|Found(chosen, value)| (*chosen, pick(value.each(), &mut number)));
            match picked.filter(|(_, value)| !value.is_empty()) {
                Some((chosen, value))
                    if *key == limit.key || !matches!(value, Value::Hidden(_)) =>
                {
                    write_parts(plan, *key, chosen, value, &mut parts);
                    tier = tier.or((varies_by == Some(*key)).then_some(value));
                }
                None if skips_absent(*key) => continue 'counters,
                _ => parts.push(Part::Unknown),
            }
        }
        visit(&parts, tier)?;
    }
    Ok(())
}

/// Takes one digit off `number`, in the base of the number of `values`.
#[inline]
fn pick<'v, 'a>(values: &'v [Value<'a>], number: &mut usize) -> &'v Value<'a> {
    if let [only] = values {
        return only;
    }
    let value = &values[*number % values.len()];
    *number /= values.len();
    value
}
