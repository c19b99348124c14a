//! rate-policy codegen.
