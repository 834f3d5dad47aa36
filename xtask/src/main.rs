//! Development tasks, run as `cargo xtask`.

mod fits;
mod paper;
mod peers;
mod tails;

use clap::Parser;

#[derive(Parser)]
#[command(bin_name = "cargo xtask", about = "Development tasks of rarestat")]
enum Task {
    /// Recompute the paper's tables, figures and claims, and write them to docs/paper
    ReproducePaper(paper::Options),
    /// Compare answers and times with pyhf, nextstat and RooStats
    BenchPeers(peers::Args),
    /// Hold yields, their errors and impacts against cabinetry's
    CompareCabinetry(peers::cabinetry::Args),
    /// Hold the likelihoods of HS3 files, written and read, against ROOT's
    CompareRoot(peers::root::Args),
    /// Hold sampled tail probabilities of small random models against exact sums
    CheckTails(tails::Args),
    /// Hold the fits of random models against searches that share no code with them
    CheckFits(fits::Args),
}

fn main() -> anyhow::Result<()> {
    match Task::parse() {
        Task::ReproducePaper(options) => paper::reproduce(&options),
        Task::BenchPeers(args) => peers::run(args),
        Task::CompareCabinetry(args) => peers::cabinetry::run(args),
        Task::CompareRoot(args) => peers::root::run(args),
        Task::CheckTails(args) => tails::run(&args),
        Task::CheckFits(args) => fits::run(&args),
    }
}
