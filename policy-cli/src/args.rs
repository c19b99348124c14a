//! The command line.

use std::path::PathBuf;

use clap::{Args, Parser, Subcommand, ValueEnum, ValueHint};

const AFTER_HELP: &str = "\
Examples:
  rate-policy check
  rate-policy docs policies/api.toml --output README.md
  rate-policy explain policies/api.toml \"POST /login\"
  rate-policy simulate policies/api.toml access.log.gz
  rate-policy import docs/rate-limits.md > policies/api.toml

Exit status:
  0  fine
  1  the policy has errors, or --check found a file out of date
  2  a wrong call, or input that cannot be read";

/// Checks, documents and simulates rate-limit policies
#[derive(Debug, Parser)]
#[command(name = "rate-policy", bin_name = "rate-policy", version, after_help = AFTER_HELP)]
pub(crate) struct Cli {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Debug, Subcommand)]
pub(crate) enum Command {
    /// Find the mistakes in policy files, and in folders of them as a set
    #[command(after_help = "Examples:
  rate-policy check
  rate-policy check policies/api.toml --deny-warnings
  rate-policy check --format github")]
    Check(Check),

    /// Write a policy's limits as Markdown
    #[command(after_help = "Examples:
  rate-policy docs policies/api.toml
  rate-policy docs policies/api.toml --output README.md
  rate-policy docs policies/api.toml --output README.md --check

In a page of your own, only what stands between the marker comments is rewritten.
If the page has no markers, the docs are added at its end, with markers.")]
    Docs {
        #[command(flatten)]
        policy: Policy,
        #[command(flatten)]
        destination: Destination,
    },

    /// Write a policy's limits as OpenAPI 3.1, or add them to your own spec
    #[command(after_help = "Examples:
  rate-policy openapi policies/api.toml --output limits.yaml
  rate-policy openapi policies/api.toml --merge api.yaml --output api.yaml

The output is JSON unless its file ends in .yaml or .yml. A merged spec keeps its own format.")]
    Openapi {
        #[command(flatten)]
        policy: Policy,
        /// An OpenAPI 3.0 or 3.1 spec to annotate, in JSON or YAML
        #[arg(long, value_name = "SPEC", value_hint = ValueHint::FilePath)]
        merge: Option<PathBuf>,
        #[command(flatten)]
        destination: Destination,
    },

    /// Print the JSON Schema of the policy language, for editors
    #[command(after_help = "Example:\n  rate-policy schema > rate-policy.schema.json")]
    Schema,

    /// Explain a diagnostic, or show the rules that a request meets
    #[command(
        override_usage = "rate-policy explain <CODE>\n       rate-policy explain <FILE> <REQUEST>",
        after_help = "Examples:
  rate-policy explain duplicate-prefix
  rate-policy explain policies/api.toml \"POST /api/checkout\""
    )]
    Explain {
        /// A diagnostic's code, or a policy file
        #[arg(value_name = "CODE|FILE", value_hint = ValueHint::FilePath)]
        subject: PathBuf,
        /// A method and a path, or the name of an action
        #[arg(num_args = 0..=2)]
        request: Vec<String>,
    },

    /// Replay a trace or an access log against a policy
    #[command(after_help = r#"Examples:
  rate-policy simulate policies/api.toml /var/log/nginx/access.log.2.gz
  echo '{"at":0,"method":"GET","path":"/","peer":"192.0.2.1"}' | rate-policy simulate policies/api.toml --format json"#)]
    Simulate(Simulate),

    /// Make a policy from the rate-limit tables of a Markdown page
    #[command(after_help = "Example:
  rate-policy import docs/rate-limits.md > policies/api.toml

A row that cannot be read becomes a comment in the policy and a line on standard error.")]
    Import {
        /// The page, or - for standard input
        #[arg(value_name = "DOC.md", value_hint = ValueHint::FilePath)]
        page: PathBuf,
    },

    /// Print the Cloudflare configuration that a policy needs
    #[command(after_help = "Examples:
  rate-policy cloudflare wrangler policies/api.toml --format jsonc
  rate-policy cloudflare waf policies/api.toml
  rate-policy cloudflare terraform policies/api.toml > rate-limits.tf")]
    Cloudflare {
        #[command(subcommand)]
        target: Cloudflare,
    },

    /// Print a completion script for a shell
    #[command(after_help = "Examples:
  rate-policy completions bash > ~/.local/share/bash-completion/completions/rate-policy
  rate-policy completions fish > ~/.config/fish/completions/rate-policy.fish")]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

#[derive(Debug, Args)]
pub(crate) struct Policy {
    /// The policy file [default: the only one in policies/]
    #[arg(value_hint = ValueHint::FilePath)]
    pub file: Option<PathBuf>,
}

#[derive(Debug, Args)]
pub(crate) struct Destination {
    /// Write to this file instead of standard output
    #[arg(long, short, value_name = "F", value_hint = ValueHint::FilePath)]
    pub output: Option<PathBuf>,
    /// Write nothing: print a diff and exit with 1 if the file is out of date
    #[arg(long)]
    pub check: bool,
}

#[derive(Debug, Args)]
pub(crate) struct Check {
    /// Policy files and folders
    #[arg(value_name = "PATH", default_value = crate::policy::DEFAULT_FOLDER, value_hint = ValueHint::AnyPath)]
    pub paths: Vec<PathBuf>,
    /// How to show what is found
    #[arg(long, value_enum, default_value_t, ignore_case = true)]
    pub format: CheckFormat,
    /// Exit with 1 on a warning too
    #[arg(long)]
    pub deny_warnings: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum)]
pub(crate) enum CheckFormat {
    /// Excerpts and help, on standard error
    #[default]
    Human,
    /// One object a line, on standard output
    Json,
    /// Annotations for GitHub Actions, on standard output
    Github,
}

#[derive(Debug, Args)]
pub(crate) struct Simulate {
    #[command(flatten)]
    pub policy: Policy,
    /// A trace of JSON lines, or an nginx or Apache access log; gzipped or not
    #[arg(default_value = "-", value_hint = ValueHint::FilePath)]
    pub trace: PathBuf,
    /// What to print
    #[arg(long, value_enum, default_value_t, ignore_case = true)]
    pub format: SimulateFormat,
    /// An entry of a block list, such as block:ip:192.0.2.1; may be repeated
    #[arg(long, value_name = "KEY")]
    pub block: Vec<String>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum)]
pub(crate) enum SimulateFormat {
    /// Totals by rule, and the busiest keys
    #[default]
    Summary,
    /// One answer for each request
    Json,
}

#[derive(Debug, Subcommand)]
pub(crate) enum Cloudflare {
    /// The bindings and migration for wrangler's configuration
    Wrangler {
        #[command(flatten)]
        policy: Policy,
        /// The language of your configuration file
        #[arg(long, value_enum, default_value_t, ignore_case = true)]
        format: WranglerFormat,
    },
    /// The edge rules, as JSON for the Rulesets API
    Waf(Policy),
    /// The edge rules, as a Terraform resource
    Terraform(Policy),
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum)]
pub(crate) enum WranglerFormat {
    /// For wrangler.toml
    #[default]
    Toml,
    /// For wrangler.jsonc
    Jsonc,
}
