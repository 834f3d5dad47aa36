//! Development tasks, run as `cargo xtask`.

mod paper;
mod peers;

use clap::Parser;

#[derive(Parser)]
#[command(bin_name = "cargo xtask", about = "Development tasks of rarestat")]
enum Task {
    /// Recompute the paper's tables, figures and claims, and write them to docs/paper
    ReproducePaper(paper::Options),
    /// Compare answers and times with pyhf, nextstat and RooStats
    BenchPeers(peers::Args),
}

fn main() -> anyhow::Result<()> {
    match Task::parse() {
        Task::ReproducePaper(options) => paper::reproduce(&options),
        Task::BenchPeers(args) => peers::run(args),
    }
}
