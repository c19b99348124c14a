//! Actions: rules that are checked from code.

use rate_policy_plan::{KeyId, Match, Part, Spelling};
use smallvec::SmallVec;

use super::decide::Outcome;
use super::{Engine, Held, Work};
use crate::Connection;
use crate::answer::Row;
use crate::decision::{Decision, Refusal};
use crate::policy::ActionValues;
use crate::value::{Lookup, Stop, Value};

struct OfAction<'a, A>(&'a A, &'a Engine);

impl<A: ActionValues> Lookup for OfAction<'_, A> {
    #[inline]
    fn raw(&self, key: KeyId, _: &Match) -> Result<Option<Value<'_>>, Stop> {
        let Self(action, engine) = self;
        Ok(match key {
            KeyId::CONNECTION => action.connection().map(|_| Value::Nothing),
            KeyId::IP if engine.plan.client.share_missing => action.value(key).or(Some(Value::NoAddress)),
            _ => action.value(key),
        })
    }

    fn is_spared(&self) -> bool {
        false
    }
}

impl Engine {
    /// Decides an action if that needs no waiting, and otherwise gives the work for [`Engine::act`].
    #[inline(always)]
    pub(crate) fn try_act(&self, action: &impl ActionValues, cost: Option<u32>) -> Result<Decision, Box<Work>> {
        match self.act_by_address(action, cost) {
            Some(decision) => Ok(decision),
            None => self.try_any_action(action, cost),
        }
    }

    /// The shortest way: one enforced limit by address, in memory, with nobody to tell of a refusal.
    #[inline(always)]
    fn act_by_address(&self, action: &impl ActionValues, cost: Option<u32>) -> Option<Decision> {
        let rule = &self.rules[action.rule_index() as usize];
        let index = rule.meters.start;
        let meter = self.meters.get(index as usize).filter(|_| rule.is_plain && rule.meters.len() == 1)?;
        let (limit, (ipv4_prefix, ipv6_prefix), rate) = (meter.limit, meter.by_address?, meter.base.as_ref()?);
        let Some(Value::Address(address)) = action.value(limit.key) else { return None };
        if !self.counting
            || self.remote.is_some()
            || self.simulation.is_some()
            || limit.shadow
            || limit.block_for.is_some()
        {
            return None;
        }
        let (memory, now) = (&self.shared.memory, self.now());
        let parts = std::mem::ManuallyDrop::new([Part::group(address, ipv4_prefix, ipv6_prefix)]);
        let reading = memory.decide_one(memory.id_of(index, &*parts), &rate.numbered, cost.unwrap_or(limit.cost), now);
        let refused = !reading.fits();
        let reset = if refused { reading.wait } else { reading.reset };
        let row = Row {
            rule: meter.rule,
            limit,
            meter: index,
            rate: rate.text,
            remaining: Some(reading.remaining),
            refused,
            reset,
            now,
        };
        if refused {
            self.report_refusal(&row, &*parts);
        }
        Some(Decision::new(self.plan, refused.then_some(Refusal::Limited), Some(row)))
    }

    #[cold]
    fn report_refusal(&self, row: &Row, parts: &[Part<'_>]) {
        let key = self.listeners.want_keys().then(|| self.plan.storage_key(&row.limit.prefix, parts));
        self.listeners.emit(&crate::Event {
            rule: row.rule.map(|rule| &*rule.name),
            key: key.as_deref(),
            wait: Some(std::time::Duration::from_secs(row.reset_secs())),
            ..self.event(crate::EventKind::Limited)
        });
    }

    #[inline(never)]
    fn try_any_action(&self, action: &impl ActionValues, cost: Option<u32>) -> Result<Decision, Box<Work>> {
        let mut work = self.new_work();
        self.gather_action(action, cost, &mut work);
        if self.remote.is_some() {
            return Err(Box::new(work));
        }
        let now = self.now();
        let (own, vetoed) = self.decide_own(&mut work, action.connection(), now);
        let outcome = self.decide_locally(&mut work, vetoed, now);
        if self.lacks_keys(&work) {
            let mut again = Work { with_keys: true, ..Work::default() };
            self.gather_action(action, cost, &mut again);
            work.take_keys(again);
        }
        Ok(self.conclude_action(work, outcome, own, action.connection().filter(|_| !vetoed), now))
    }

    pub(crate) async fn act(&self, mut work: Work, connection: Option<&Connection>) -> Decision {
        let now = self.now();
        let (own, vetoed) = self.decide_own(&mut work, connection, now);
        let outcome = self.decide(&mut work, vetoed, now).await;
        self.conclude_action(work, outcome, own, connection.filter(|_| !vetoed), now)
    }

    fn gather_action(&self, action: &impl ActionValues, cost: Option<u32>, work: &mut Work) {
        let met = [Match { rule: action.rule_index(), route: u32::MAX, spelling: Spelling::Sent }];
        let values = OfAction(action, self);
        // Code passes every value, so nothing can wait on a body or be found twice.
        if self.applies(&values, &met[0]).unwrap_or(true) {
            let _ = self.gather_blocks(&values, &met, work);
            if self.counting {
                let _ = self.gather_limits(&values, &met, cost, &[], work);
            }
        }
    }

    /// Takes the connection's own limits out of `work` and decides them. They go first because
    /// they can always be taken back. Returns them, and whether one refused.
    fn decide_own(&self, work: &mut Work, connection: Option<&Connection>, now: u64) -> (SmallVec<[Held; 1]>, bool) {
        let mut own = SmallVec::new();
        let Some(connection) = connection.filter(|_| work.late.is_none()) else { return (own, false) };
        for held in std::mem::take(&mut work.held) {
            match self.meters[held.meter as usize].limit.key {
                KeyId::CONNECTION => own.push(Held { key: None, ..held }),
                _ => work.held.push(held),
            }
        }
        let admitted = connection.decide(self.shared.policy, &mut own, now);
        (own, !admitted)
    }

    fn conclude_action(
        &self,
        mut work: Work,
        outcome: Outcome,
        mut own: SmallVec<[Held; 1]>,
        charged: Option<&Connection>,
        now: u64,
    ) -> Decision {
        if let Some(connection) = charged.filter(|_| !outcome.is_admitted()) {
            connection.undo(self.shared.policy, &mut own, now);
        }
        if !own.is_empty() {
            work.held.extend(own);
            work.held.sort_unstable_by_key(|held| held.meter);
        }
        self.conclude(&work, outcome, now)
    }
}
