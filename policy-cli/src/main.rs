//! The `rate-policy` command.

fn main() -> std::process::ExitCode {
    rate_policy_cli::run()
}
