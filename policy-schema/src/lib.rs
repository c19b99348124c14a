//! Reads and checks policy files.

pub mod names;
