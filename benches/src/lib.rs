//! What the benchmarks share: contenders take turns, and the median round counts.

use std::net::{IpAddr, Ipv4Addr};
use std::path::Path;
use std::pin::pin;
use std::process::Command;
use std::task::{Context, Poll, Waker};
use std::time::Instant;

/// A contender does one round of work, and says how many calls that was.
pub type Contender<'a> = &'a mut dyn FnMut() -> usize;

/// The median nanoseconds per call of each contender. A first round warms up and does not count.
pub fn take_turns<const N: usize>(rounds: usize, mut contenders: [Contender<'_>; N]) -> [f64; N] {
    let mut times = [(); N].map(|()| Vec::new());
    for _ in 0..=rounds {
        for (contender, times) in contenders.iter_mut().zip(&mut times) {
            let start = Instant::now();
            let calls = contender();
            times.push(start.elapsed().as_nanos() as f64 / calls as f64);
        }
    }
    times.map(|mut times| median(&mut times[1..]))
}

pub fn median(values: &mut [f64]) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// Prints a row of a Markdown table.
pub fn report(work: &str, unit: &str, ours: f64, peer: &str, theirs: f64) {
    println!(
        "| {work} | {ours:.1} {unit} | {peer}: {theirs:.1} {unit} | {:.3}× |",
        ours / theirs
    );
}

/// A different address for each number, in no order that a cache could follow.
pub fn address(number: u32) -> IpAddr {
    Ipv4Addr::from_bits(number.wrapping_add(1).wrapping_mul(2_654_435_761)).into()
}

pub fn addresses(count: u32) -> Vec<IpAddr> {
    (0..count).map(address).collect()
}

/// The output of a future that must not have to wait.
#[inline]
pub fn at_once<T>(future: impl Future<Output = T>) -> T {
    match pin!(future).poll(&mut Context::from_waker(Waker::noop())) {
        Poll::Ready(output) => output,
        Poll::Pending => panic!("the future had to wait"),
    }
}

/// Whether to measure `work`: `cargo bench --bench layer -- proxy` takes only the rows with that word.
pub fn is_wanted(work: &str) -> bool {
    let mut words = std::env::args()
        .skip(1)
        .filter(|word| !word.starts_with("--"));
    words.all(|word| work.contains(&word))
}

/// With `--ours`, only our own code runs, in [`profile`].
pub fn is_profiled() -> bool {
    std::env::args().any(|word| word == "--ours")
}

/// Lets the tables grow to their size, and then makes at least 100,000 calls in `profiled_calls`, for a profiler.
pub fn profile(mut round: impl FnMut() -> usize) {
    make_calls(&mut round);
    profiled_calls(&mut round);
}

#[inline(never)]
fn profiled_calls(round: Contender<'_>) {
    std::hint::black_box(make_calls(round));
}

fn make_calls(round: Contender<'_>) -> usize {
    let mut calls = 0;
    while calls < 100_000 {
        calls += round();
    }
    calls
}

/// The memory that the process holds. Linux only.
pub fn resident_bytes() -> f64 {
    let status = std::fs::read_to_string("/proc/self/status").expect("this is Linux");
    let kilobytes = status.lines().find_map(|line| {
        let number = line.strip_prefix("RssAnon:")?.trim().strip_suffix(" kB")?;
        number.parse().ok()
    });
    1024.0 * kilobytes.unwrap_or(f64::NAN)
}

/// Starts this benchmark again with `arguments`, and returns the numbers that it prints.
pub fn in_own_process(arguments: &[&str]) -> Vec<f64> {
    let program = std::env::current_exe().expect("the benchmark knows its path");
    let output = Command::new(program).args(arguments).output();
    let output = output.expect("it can start itself");
    assert!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
    let text = String::from_utf8_lossy(&output.stdout);
    text.lines().filter_map(|line| line.parse().ok()).collect()
}

/// Builds the command for release, in the target folder that holds `scratch`.
pub fn build_command(scratch: &str) {
    let status = Command::new(env!("CARGO"))
        .current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/.."))
        .args([
            "build",
            "--quiet",
            "--release",
            "--package",
            "rate-policy-cli",
        ])
        .arg("--target-dir")
        .arg(Path::new(scratch).join(".."))
        .status();
    assert!(
        status.is_ok_and(|status| status.success()),
        "the command did not build"
    );
}

/// A layer of tower_governor that sends its headers, and gives back a token every so many microseconds.
#[macro_export]
macro_rules! governor_layer {
    ($extractor:expr, every $micros:expr, burst $burst:expr) => {{
        let config = tower_governor::governor::GovernorConfigBuilder::default()
            .period(std::time::Duration::from_micros($micros))
            .burst_size($burst)
            .key_extractor($extractor)
            .use_headers()
            .finish();
        tower_governor::GovernorLayer::new(config.expect("the quota is not zero"))
    }};
}
