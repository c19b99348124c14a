//! One version of a policy, at work.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use bytes::Bytes;
use http::{HeaderName, Response, StatusCode};
use rate_policy_plan::{KeyId, Limit, Plan};

use super::head::{Described, DescribedHead, Forwarding};
use crate::clock::{LimiterClock, ManualClock};
use crate::config::{BuildError, Environment};
use crate::decision::Decision;
use crate::engine::{
    Admission, Admitted, Engine, OptionalParsers, Settings, admin, admit, decide_action, try_admit,
};
use crate::extract::{ReadBody, ReceivedBody};
use crate::platform::lock;
use crate::response::grpc;
use crate::runtime_plan::{Passed, RuntimeAction};
use crate::store::StoreError;

/// What stays the same while a policy is edited.
#[derive(Clone, Default)]
pub struct Setup {
    /// The names of `app` keys, each with the header that carries its value.
    pub app_headers: Vec<(String, HeaderName)>,
    /// Takes the place of the system's clock.
    pub clock: Option<ManualClock>,
    /// Takes the place of the process's environment.
    pub variables: Option<Arc<[(String, String)]>>,
}

/// A limiter over a plan that needs no body, no status and no end of a response.
pub struct Decider {
    engine: Engine,
    forwarding: Forwarding,
}

/// A request that may go ahead.
pub struct Pass(Option<Admitted>);

impl Decider {
    /// Starts on `plan`. If the `earlier` version of the policy has the same store, its counters, block lists, waiters
    /// and connections are taken over.
    pub fn new(
        plan: &'static Plan,
        setup: &Setup,
        earlier: Option<&Self>,
    ) -> Result<Self, BuildError> {
        let has_same_store = |earlier: &&Self| {
            let store = &earlier.plan().store;
            store.kind == plan.store.kind && store.url_env == plan.store.url_env
        };
        let mut settings = Settings {
            number_of_limit: Some(number_of),
            inherited: earlier
                .filter(has_same_store)
                .map(|earlier| earlier.engine.inheritance()),
            ..Settings::default()
        };
        if let Some(clock) = setup.clock.clone() {
            settings.clock = LimiterClock::new(clock);
        }
        if let Some(variables) = setup.variables.clone() {
            settings.environment = Environment::new(move |name| {
                let (_, value) = variables.iter().find(|(own, _)| own == name)?;
                Some(value.clone())
            });
        }
        let engine = Engine::new(plan, &OptionalParsers::ALL, settings)?;
        engine.excuse_absent_keys();
        Ok(Self {
            engine,
            forwarding: Forwarding::new(plan, &setup.app_headers),
        })
    }

    /// The plan that it enforces.
    pub fn plan(&self) -> &'static Plan {
        self.engine.plan()
    }

    /// Decides a request. A refusal never has a status of 2xx, which a proxy would take for a pass.
    pub async fn check(&self, request: &Described<'_>) -> Result<Pass, Response<String>> {
        let mut head = DescribedHead {
            request,
            forwarding: &self.forwarding,
        };
        let attempt = match try_admit(&self.engine, &mut head, None, &|| Some(0)) {
            Ok(admission) => return verdict(admission),
            Err(attempt) => attempt,
        };
        // Boxed, so that the future of a request that need not wait stays small.
        verdict(Box::pin(admit(&self.engine, attempt, &mut head, &mut NoBody)).await)
    }

    /// Decides the action at this index of the plan's rules. The id of a key with several values repeats.
    pub async fn check_action(
        &self,
        rule: usize,
        values: Vec<(KeyId, String)>,
        cost: Option<u32>,
    ) -> Decision {
        let passed = Passed {
            values,
            rates: Vec::new(),
        };
        let action = RuntimeAction {
            plan: self.plan(),
            rule: rule as u32,
            passed: &passed,
            peer: None,
            connection: None,
        };
        let slot: crate::Slot = decide_action(&self.engine, action, cost).await;
        slot.decision().clone()
    }

    /// Whether the store answers.
    pub async fn ready(&self) -> Result<(), StoreError> {
        admin::ready(&self.engine).await
    }
}

impl Pass {
    /// Adds the rate-limit headers.
    pub fn write_headers(self, response: &mut Response<String>) {
        if let Some(admitted) = self.0 {
            admitted.finish(response).unwrap_or_default().work.detach();
        }
    }
}

fn verdict(admission: Admission) -> Result<Pass, Response<String>> {
    let mut refusal = match admission {
        Admission::Passed(admitted) => return Ok(Pass(admitted)),
        Admission::Answered(refusal) => refusal,
    };
    if refusal.status().is_success() {
        let grpc_status = refusal.headers().get(grpc::STATUS);
        *refusal.status_mut() = grpc_status
            .and_then(|status| StatusCode::from_u16(grpc::http_status(status.as_bytes())).ok())
            .filter(|status| !status.is_success())
            .unwrap_or(StatusCode::TOO_MANY_REQUESTS);
    }
    Err(refusal)
}

/// A number for the limit's counters in memory, which stays the same wherever an edit moves it in the file.
///
/// Algorithms do not all go by the same clock, so each has counters of its own.
fn number_of(limit: &Limit) -> u32 {
    type Numbers = BTreeMap<(String, &'static str), u32>;
    static NUMBERS: Mutex<Numbers> = Mutex::new(Numbers::new());

    let mut numbers = lock(&NUMBERS);
    let next = numbers.len() as u32;
    let name = (limit.prefix.to_string(), limit.algorithm.name());
    *numbers.entry(name).or_insert(next)
}

/// A proxy sends none.
struct NoBody;

impl ReadBody for NoBody {
    fn size(&self) -> (u64, Option<u64>) {
        (0, Some(0))
    }

    async fn read(&mut self, _: u64) -> ReceivedBody {
        ReceivedBody::Whole(Bytes::new())
    }
}
