//! The `#[rate_policy]` attribute. Use it through the crate `rate-policy`.

use proc_macro::TokenStream;

/// Compiles a policy file into the module that it stands on.
///
/// The file is looked up in the package's `policies/`, then in the package, then likewise in the
/// workspace root. The variable `RATE_POLICY_DIR` names one folder to use instead. Editing the file
/// rebuilds, and a mistake in it stops the build.
///
/// The module gets `limiter()`, `builder()`, `Limiter`, `Policy`, `Rule`, `MARKDOWN`, `OPENAPI`,
/// `keys` and `actions`. Items that are written inside it stay.
///
/// If the runtime is reached through a re-export, add its path: `crate = my_facade::rate_policy`.
#[proc_macro_attribute]
pub fn rate_policy(arguments: TokenStream, item: TokenStream) -> TokenStream {
    rate_policy_codegen::expand(arguments.into(), item.into()).into()
}
