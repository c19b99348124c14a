//! The compiler, from a file's bytes to its plan and diagnostics.
#![allow(clippy::unwrap_used, clippy::panic)]

mod mistakes;
mod pages;
mod support;
