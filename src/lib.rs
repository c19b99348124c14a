//! rate-policy.
