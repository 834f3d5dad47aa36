//! Prints tables of speed and memory, which `docs/performance.md` quotes. Each time is the least of a few runs.
//!
//! The bare loop of random words and row additions never leaves the first-level cache. A real toy spends about half
//! of its time gathering alias slots and a third adding rows, both from the second-level cache.

use std::hint::black_box;

use rand::Rng;
use rarestat::{Rate, Request};
use rarestat_poisson_core::internal::lanes::vectorised;
use rarestat_poisson_core::internal::random::stream;
use rarestat_tests::{
    DEFAULT, edited, example, limits, megabytes_and_seconds, only_draw, repeated, run, seconds, significance,
    with_more_signal,
};

/// One random word and one row addition a channel, from rows that all sit in the first-level cache.
fn bare_loop(toys: u64) -> [f32; 16] {
    let (rows, mut rng, mut sum) = (black_box(vec![[1.0f32; 16]; 256]), stream(1, 0), [0.0; 16]);
    vectorised(
        #[inline(always)]
        || {
            for _ in 0..toys {
                let mut toy = [0.0; 16];
                for _ in 0..30 {
                    let row = &rows[(rng.next_u64() >> 56) as usize];
                    (0..16).for_each(|lane| toy[lane] += row[lane]);
                }
                sum = black_box(toy);
            }
        },
    );
    sum
}

fn toys() {
    // Enough for `cls` to need no tilt.
    const TOYS: u64 = 10_000_000;
    let thirty = example(6);
    let per_toy = |threads, method| {
        1e9 * seconds(threads, || significance(&thirty, method, |it| it.toys = Some(TOYS))) / TOYS as f64
    };
    let (drawn, bare) = (
        1e9 * seconds(1, || only_draw(&thirty, 50_000)) / 5e4,
        1e9 * seconds(1, || bare_loop(TOYS)) / TOYS as f64,
    );
    let (default, cls, both_threads) = (per_toy(1, DEFAULT), per_toy(1, "cls"), per_toy(2, "cls"));
    println!("| A 30-channel toy | ns | Ratio |\n|---|---:|---|");
    println!("| `rand_distr`, drawn only | {drawn:.0} | |");
    println!("| Default method, drawn and judged | {default:.0} | {:.3} of drawing only |", default / drawn);
    println!("| Random words and row additions alone | {bare:.0} | |");
    println!("| `cls`, drawn and judged | {cls:.0} | {:.1} times that loop |", cls / bare);
    println!(
        "| `cls` on two threads | {both_threads:.0} | {:.2} times as fast as on one |\n",
        cls / both_threads
    );
}

fn analyses() {
    let thirty = example(6);
    let both = edited(&thirty, |it| {
        it.sources[0].rate = Rate::Measured(it.sources[0].rate.nominal().round().max(1.0))
    });
    println!("| On 30 channels | ms |\n|---|---:|");
    let row = |label: &str, time: f64| println!("| {label} | {:.2} |", 1e3 * time);
    let [alone, measured] = [&thirty, &both].map(|it| seconds(1, || run(it, DEFAULT, |_| ())));
    row("Default method, whole analysis", alone);
    row(&format!("The same with the signal measured too ({:.1} times)", measured / alone), measured);
    for method in ["cls", "bayes", "profile"] {
        row(&format!("`{method}`, estimate and both limits"), seconds(1, || limits(&thirty, method, |_| ())));
    }
    row(
        "Default method, both limits at 5 sigma",
        seconds(1, || limits(&thirty, DEFAULT, |it| it.cl = 1.0 - 2.87e-7)),
    );
    for method in [DEFAULT, "cls"] {
        for extra in [3.0, 9.0, 15.0] {
            let experiment = with_more_signal(&thirty, extra);
            let z = significance(&experiment, method, |_| ()).z;
            row(
                &format!("`{method}`, significance of {z:.1}"),
                seconds(1, || significance(&experiment, method, |_| ())),
            );
        }
    }
    println!();
}

/// One row of a table of growth. It has a process to itself, so that its memory is its own.
fn growth(method: &str, channels: usize) {
    const TOYS: u64 = 200_000;
    let experiment = repeated(&example(6), channels / 30);
    let (stand_in, tails) = match method {
        DEFAULT => ("bayes", 1),
        "cls" => ("asymptotic-cls", 2),
        _ => {
            let (memory, time) = megabytes_and_seconds(|| _ = limits(&experiment, method, |_| ()));
            let each = 1e6 * time / channels as f64;
            return println!("| `{method}` | {channels} | {time:.3} | {each:.1} µs | {memory:.0} |");
        }
    };
    // The test at the upper limit is the same job at any size, whereas the significance grows with the repeats.
    let ([_, upper], mut request) = (limits(&experiment, stand_in, |_| ()), Request::default());
    request.toys = Some(TOYS);
    let test = || _ = rarestat::curves(&experiment, &method.parse().unwrap(), &[upper], &request).unwrap();
    let (memory, time) = megabytes_and_seconds(test);
    let each = 1e9 * time / (channels as u64 * TOYS * tails) as f64;
    println!("| `{method}` | {channels} | {time:.3} | {each:.1} ns a toy | {memory:.0} |");
}

fn main() {
    if let [_, flag, method, channels] = &std::env::args().collect::<Vec<_>>()[..]
        && flag == "--growth"
    {
        return growth(method, channels.parse().unwrap());
    }
    toys();
    analyses();
    println!("| Method | Channels | s | For one channel | MB |\n|---|---:|---:|---:|---:|");
    let (few, many) = (&["30", "300", "3000"][..], &["10020", "100020"][..]);
    for (method, sizes) in
        [(DEFAULT, few), ("cls", few), ("bayes", many), ("profile", many), ("asymptotic-cls", many)]
    {
        for size in sizes {
            assert!(
                std::process::Command::new(std::env::current_exe().unwrap())
                    .args(["--growth", method, size])
                    .status()
                    .unwrap()
                    .success()
            );
        }
    }
}
