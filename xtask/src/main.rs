//! Development tasks, run as `cargo xtask`.

mod peers;

use clap::Parser;

#[derive(Parser)]
enum Task {
    /// Compare answers and times with pyhf, nextstat and RooStats
    BenchPeers(peers::Args),
}

fn main() -> anyhow::Result<()> {
    match Task::parse() {
        Task::BenchPeers(args) => peers::run(args),
    }
}
