//! The runtime, through its public API.
