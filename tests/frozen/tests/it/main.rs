//! A program that uses the whole public API, on policies that use every field of the language.
//!
//! Frozen: never edit what is here, only add to it. If a change needs an edit, it breaks users.
#![allow(clippy::unwrap_used, clippy::panic)]

mod actions;
mod guards;
mod limits;
mod names;
mod signatures;
mod stores;
mod support;

use rate_policy::rate_policy;

#[rate_policy("shop.toml")]
mod shop {}

#[rate_policy("policies/jobs.toml", crate = ::rate_policy)]
mod jobs {
    pub const OWN_ITEM: &str = "stays";
}

#[rate_policy("objects.toml")]
mod objects {}

#[rate_policy("kv.toml")]
mod kv {}

#[rate_policy("binding.toml")]
mod binding {}

rate_policy::include_policies!();
