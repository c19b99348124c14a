//! Frozen: never edit what is here, only add to it.

use std::path::PathBuf;

use rate_policy_codegen::Build;

fn main() {
    let out = PathBuf::from(std::env::var_os("OUT_DIR").unwrap_or_default());
    let build: Build = Build::new("scripted").markdown(out.join("limits.md")).openapi(out.join("{policy}.yaml"));
    build.run();
}
