//! Development tasks, run as `cargo xtask`.

mod paper;

use clap::Parser;

#[derive(Parser)]
#[command(bin_name = "cargo xtask", about = "Development tasks of rarestat")]
enum Task {
    /// Recompute the paper's tables, figures and claims, and write them to docs/paper
    ReproducePaper(paper::Options),
}

fn main() -> anyhow::Result<()> {
    match Task::parse() {
        Task::ReproducePaper(options) => paper::reproduce(&options),
    }
}
