//! Runs a plan. Requests, actions and simulations all take one path:
//!
//! ```text
//! select rules -> collect charges -> charge the counters -> conclude
//! ```
//!
//! It knows no framework. An adapter gives it a [`RequestHead`](crate::extract::RequestHead), and gets
//! an answer to send, or an [`Admitted`] to finish when the handler has responded.
//!
//! The inlining hints along that way are measured. Behind a router the instruction cache is the
//! bottleneck, so what every request runs is inlined and what few need is kept out of line. A
//! Worker is bound by its size, so there the large functions are left to the compiler.

// The parts, each of which uses only those above it.
mod pending_charge;

mod charge_list;

mod charges;
mod in_flight;
mod queues;
mod refusal_hints;
mod slot_id;
mod state;

mod report;
mod spares;

mod counters;
mod rules;

mod conditions;
mod counter_parts;
#[cfg(feature = "metrics")]
mod measure;
mod terms;

mod collect;
mod conclude;
mod pending_guards;
mod settle;
mod slots;
mod wait;

mod charge;
mod follow_up;
mod nested;
mod open_store;
mod settings;

mod admitted;
mod setup;

mod attempt;

// The ways in.
mod action;
pub(crate) mod admin;
mod bypass;
#[cfg(all(feature = "counters", not(target_arch = "wasm32")))]
pub(crate) mod inspect;
mod request;

pub(crate) use self::action::decide_action;
pub(crate) use self::admitted::{Admitted, Finishing};
pub(crate) use self::attempt::Attempt;
#[cfg(feature = "simulate")]
pub(crate) use self::charges::PendingCharges;
pub(crate) use self::follow_up::FollowUp;
#[cfg(feature = "simulate")]
pub(crate) use self::report::Observer;
pub(crate) use self::request::{Admission, admit, try_admit};
pub(crate) use self::settings::{ChosenStore, OptionalParsers, Settings};
pub(crate) use self::setup::Engine;
pub use self::slot_id::{ParseSlotIdError, SlotId};
pub use self::slots::Slot;
#[cfg(all(feature = "actix", not(target_arch = "wasm32")))]
pub(crate) use self::{admitted::ResponseHead, nested::NestedOutcome};
