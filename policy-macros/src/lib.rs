//! rate-policy macros.
