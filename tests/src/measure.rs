//! Timing and memory for the benchmarks.

use std::hint::black_box;
use std::time::Instant;

/// The least time of a few runs on so many threads.
pub fn seconds<T: Send>(threads: usize, work: impl Fn() -> T + Sync) -> f64 {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
    let (mut least, mut spent) = (f64::INFINITY, 0.0);
    for _ in 0..30 {
        let start = Instant::now();
        black_box(pool.install(&work));
        (least, spent) = (least.min(start.elapsed().as_secs_f64()), spent + start.elapsed().as_secs_f64());
        if spent > 1.0 {
            break;
        }
    }
    least
}

/// The growth of the resident set while `work` runs, in MB (NaN where Linux cannot tell), and its time on one thread.
pub fn megabytes_and_seconds(work: impl Fn() + Sync) -> (f64, f64) {
    let field = |name: &str| {
        let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
        let value =
            status.lines().find_map(|line| line.strip_prefix(name)?.split_whitespace().next()?.parse().ok());
        value.unwrap_or(f64::NAN)
    };
    let before = field("VmRSS:");
    let time = seconds(1, work);
    ((field("VmHWM:") - before) / 1e3, time)
}
