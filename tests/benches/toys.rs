//! A 30-channel toy of the default method, drawn and judged, beside what `rand_distr` needs only to draw it.

use criterion::{Criterion, Throughput};
use rarestat_tests::{DEFAULT, example, only_draw, significance};

fn main() {
    const TOYS: u64 = 100_000;
    rayon::ThreadPoolBuilder::new().num_threads(1).build_global().unwrap();
    let (mut criterion, experiment) = (Criterion::default().configure_from_args(), example(6));
    let mut group = criterion.benchmark_group("30 channels");
    group.throughput(Throughput::Elements(TOYS)).sample_size(10);
    group.bench_function("rand_distr, drawn only", |it| it.iter(|| only_draw(&experiment, TOYS)));
    group.bench_function("rarestat, set up, drawn and judged", |it| {
        it.iter(|| significance(&experiment, DEFAULT, |it| it.toys = Some(TOYS)))
    });
    group.finish();
    criterion.final_summary();
}
