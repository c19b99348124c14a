//! What a limiter adds to the debug build of an axum app: crates, time from clean, and time after an edit.

use std::error::Error;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;

use rate_policy_benches::{median, report};

type Outcome<T> = Result<T, Box<dyn Error>>;

const POLICY: &str = include_str!("../../policies/snippets.toml");

struct App(PathBuf);

impl App {
    fn new(name: &str, dependency: &str, items: &str, layer: &str) -> Outcome<Self> {
        let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
        std::fs::create_dir_all(folder.join("src"))?;
        // Cargo builds a dependency by path incrementally, which it does for none from a registry.
        let manifest = format!(
            "[workspace]\n[package]\nname = 'app'\nedition = '2024'\n\
             [profile.dev.package.'*']\nincremental = false\n\
             [dependencies]\naxum = '0.8'\n\
             tokio = {{ version = '1', features = ['macros', 'net', 'rt-multi-thread'] }}\n{dependency}"
        );
        let code = format!(
            "{items} #[tokio::main] async fn main() {{
                let app = axum::Router::new().route(\"/\", axum::routing::get(async || \"ok\")){layer};
                let listener = tokio::net::TcpListener::bind(\"127.0.0.1:0\").await.unwrap();
                axum::serve(listener, app).await.unwrap();
            }}"
        );
        std::fs::write(folder.join("Cargo.toml"), manifest)?;
        std::fs::write(folder.join("src/main.rs"), code)?;
        std::fs::write(folder.join("snippets.toml"), POLICY)?;
        Ok(Self(folder))
    }

    fn cargo(&self, arguments: &[&str]) -> Outcome<String> {
        let mut cargo = Command::new(env!("CARGO"));
        let output = cargo
            .current_dir(&self.0)
            .env_remove("CARGO_TARGET_DIR")
            .args(arguments)
            .output()?;
        assert!(
            output.status.success(),
            "{}",
            String::from_utf8_lossy(&output.stderr)
        );
        Ok(String::from_utf8(output.stdout)?)
    }

    fn seconds_to_build(&self) -> Outcome<f64> {
        let start = Instant::now();
        self.cargo(&["build"])?;
        Ok(start.elapsed().as_secs_f64())
    }

    fn crates_and_clean_build(&self) -> Outcome<(f64, f64)> {
        let tree = self.cargo(&["tree", "--edges", "no-dev", "--prefix", "none"])?;
        let crates: std::collections::HashSet<_> = tree
            .lines()
            .filter_map(|line| line.split(" (").next())
            .collect();
        self.cargo(&["fetch"])?;
        self.cargo(&["clean"])?;
        Ok((crates.len() as f64, self.seconds_to_build()?))
    }

    /// The median of five builds, each after `old` in `file` has become `new` with another number.
    fn rebuild(&self, file: &str, old: &str, new: impl Fn(u32) -> String) -> Outcome<f64> {
        let (path, mut times) = (self.0.join(file), Vec::new());
        let text = std::fs::read_to_string(&path)?;
        assert!(text.contains(old));
        for number in 11..16 {
            std::fs::write(&path, text.replace(old, &new(number)))?;
            times.push(self.seconds_to_build()?);
        }
        Ok(median(&mut times))
    }
}

fn main() -> Outcome<()> {
    let bare = App::new("bare", "", "", "")?;
    let theirs = App::new(
        "theirs",
        "tower_governor = { version = '0.8', default-features = false, features = ['axum'] }",
        "use tower_governor::{GovernorLayer, governor::GovernorConfig};",
        ".layer(GovernorLayer::new(GovernorConfig::default()))",
    )?;
    let ours = App::new(
        "ours",
        concat!("rate-policy.path = '", env!("CARGO_MANIFEST_DIR"), "/..'"),
        "#[rate_policy::rate_policy(\"snippets.toml\")] mod limits {}",
        ".layer(limits::limiter().unwrap().layer())",
    )?;
    let (of_bare, of_theirs, of_ours) = (
        bare.crates_and_clean_build()?,
        theirs.crates_and_clean_build()?,
        ours.crates_and_clean_build()?,
    );
    println!(
        "The bare app has {} crates, and builds in {:.1} s.",
        of_bare.0, of_bare.1
    );
    report(
        "Crates added",
        "",
        of_ours.0 - of_bare.0,
        "tower_governor",
        of_theirs.0 - of_bare.0,
    );
    report(
        "Added to a clean build",
        "s",
        of_ours.1 - of_bare.1,
        "tower_governor",
        of_theirs.1 - of_bare.1,
    );

    let after_policy = ours.rebuild("snippets.toml", "3/hour", |count| format!("{count}/hour"))?;
    let after_code = theirs.rebuild("src/main.rs", "\"ok\"", |number| format!("\"{number}\""))?;
    report(
        "A build after a policy edit",
        "s",
        after_policy,
        "an edit of the app with tower_governor",
        after_code,
    );
    Ok(())
}
