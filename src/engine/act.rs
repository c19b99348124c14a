//! Actions: rules that are checked from code.

use std::mem::ManuallyDrop;

use rate_policy_plan::{KeyId, Match, Part, Spelling};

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
        let (gauge, ipv4_prefix, ipv6_prefix) = self.rules[action.rule_index() as usize].direct?;
        let Some(Value::Address(address)) = action.value(gauge.limit.key) else { return None };
        if !self.counting || self.remote.is_some() || self.simulation.is_some() {
            return None;
        }
        let (memory, now) = (&self.shared.memory, self.now());
        let part = || ManuallyDrop::new([Part::group(address, ipv4_prefix, ipv6_prefix)]);
        let id = memory.id_of(gauge.mark.meter, &*part());
        let row =
            Row::new(gauge, &memory.decide_one(id, gauge.rate, cost.unwrap_or(gauge.limit.cost), now), false, now);
        if row.refuses() {
            self.report_refusal(row, &*part());
        }
        Some(Decision::new(self.plan, row.refuses().then_some(Refusal::Limited), Some(row)))
    }

    #[cold]
    fn report_refusal(&self, row: Row, parts: &[Part<'_>]) {
        let key = self.listeners.want_keys().then(|| self.plan.storage_key(&row.gauge.limit.prefix, parts));
        self.listeners.emit(&crate::Event {
            rule: row.gauge.rule_name(),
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
    fn decide_own(&self, work: &mut Work, connection: Option<&Connection>, now: u64) -> (Vec<Held>, bool) {
        let Some(connection) = connection.filter(|_| work.late.is_none()) else { return (Vec::new(), false) };
        let own = work.held.extract_if(.., |held| held.gauge.limit.key == KeyId::CONNECTION);
        let mut own: Vec<Held> = own.map(|held| Held { key: None, ..held }).collect();
        let admitted = connection.decide(&mut own, now);
        (own, !admitted)
    }

    fn conclude_action(
        &self,
        mut work: Work,
        outcome: Outcome,
        mut own: Vec<Held>,
        charged: Option<&Connection>,
        now: u64,
    ) -> Decision {
        if let Some(connection) = charged.filter(|_| !outcome.is_admitted()) {
            connection.undo(&mut own, now);
        }
        if !own.is_empty() {
            work.held.extend(own);
            work.held.sort_unstable_by_key(|held| held.gauge.mark.meter);
        }
        self.conclude(&work, outcome, now)
    }
}
