//! The limiter that an application holds.

use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;
use std::time::Duration;

use crate::engine::{Engine, Target};
use crate::middleware::RateLimitLayer;
use crate::store::{Change, StoreError};
use crate::{Action, BlockKey, Decision, Key, Policy};

/// A running policy. Its clones, layers and services all share its counters.
///
/// The generated `limiter()` and `builder()` make one, and the generated `Limiter` names its type.
pub struct Limiter<P> {
    engine: Arc<Engine>,
    policy: PhantomData<fn() -> P>,
}

impl<P: Policy> Limiter<P> {
    pub(crate) fn new(engine: Engine) -> Self {
        Self { engine: Arc::new(engine), policy: PhantomData }
    }

    /// A tower layer that applies every rule whose route matches.
    pub fn layer(&self) -> RateLimitLayer<P> {
        RateLimitLayer::new(Arc::clone(&self.engine), None)
    }

    /// A tower layer that applies one rule to whatever it wraps, whatever the path. The rule's
    /// conditions and the policy's exempt rules still hold.
    pub fn rule(&self, rule: P::Rule) -> RateLimitLayer<P> {
        RateLimitLayer::new(Arc::clone(&self.engine), Some(P::rule_index(rule)))
    }

    /// Charges an action's limits, all or none.
    #[inline]
    pub async fn check(&self, action: impl Action<Policy = P>) -> Decision {
        match self.engine.try_act(&action, None) {
            Ok(decision) => decision,
            Err(work) => Box::pin(self.engine.act(*work, action.connection())).await,
        }
    }

    /// The same, with `cost` in place of each limit's own.
    #[inline]
    pub async fn check_with_cost(&self, action: impl Action<Policy = P>, cost: u32) -> Decision {
        match self.engine.try_act(&action, Some(cost)) {
            Ok(decision) => decision,
            Err(work) => Box::pin(self.engine.act(*work, action.connection())).await,
        }
    }

    /// What this one limit would say to a request, with `remaining` as it stands. Nothing is charged.
    ///
    /// # Errors
    ///
    /// If the store fails, or is the Workers rate-limit binding, which cannot be asked.
    pub async fn peek(&self, key: &Key<P>) -> Result<Decision, StoreError> {
        self.engine.peek(target(key)).await
    }

    /// Forgets a counter, and ends its `block_for`.
    ///
    /// # Errors
    ///
    /// If the store fails.
    pub async fn reset(&self, key: &Key<P>) -> Result<(), StoreError> {
        self.engine.change(target(key), Change::Reset).await
    }

    /// Gives back the newest `units` of a counter, down to none used.
    ///
    /// # Errors
    ///
    /// If the store fails.
    pub async fn refund(&self, key: &Key<P>, units: u32) -> Result<(), StoreError> {
        self.engine.change(target(key), Change::Refund { cost: units, receipt: None }).await
    }

    /// Puts a key on its block list, for `span` or for good.
    ///
    /// # Errors
    ///
    /// If the store fails.
    pub async fn block(&self, key: &BlockKey<P>, span: Option<Duration>) -> Result<(), StoreError> {
        self.engine.block(&key.text, span.map(crate::clock::millis)).await
    }

    /// Takes a key off its block list. For an IPv6 address, both its group and the address itself go.
    ///
    /// # Errors
    ///
    /// If the store fails.
    pub async fn unblock(&self, key: &BlockKey<P>) -> Result<(), StoreError> {
        for text in std::iter::once(&key.text).chain(&key.of_address) {
            self.engine.unblock(text).await?;
        }
        Ok(())
    }
}

fn target<P>(key: &Key<P>) -> Target<'_> {
    Target { rule: key.rule, limit: key.limit, parts: &key.parts, tier: key.tier.as_ref() }
}

impl<P> Clone for Limiter<P> {
    fn clone(&self) -> Self {
        Self { engine: Arc::clone(&self.engine), policy: PhantomData }
    }
}

impl<P> fmt::Debug for Limiter<P> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Limiter").field("policy", &self.engine.plan.name).finish_non_exhaustive()
    }
}
