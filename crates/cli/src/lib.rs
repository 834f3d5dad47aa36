//! The `rarestat` command as a function, so that the Python package can offer it too. It does no statistics.
//!
//! The default feature `figures` brings `--plot`, and the crates that draw.

mod advice;
mod analyze;
mod convert;
mod coverage;
mod failure;
#[cfg(feature = "figures")]
mod figures;
mod fit;
mod flags;
mod inline;
mod input;
#[doc(hidden)]
pub mod internal;
mod listed;
mod lists;
mod progress;
mod publish;
mod render;
mod scans;
mod shards;
mod units;

use std::ffi::OsString;
use std::io::Write;

use clap::{ArgAction, CommandFactory, Parser, Subcommand};

use crate::failure::Failure;

const EXAMPLES: &str = "\
Examples:
  rarestat analyze --observed 5 --background 3.2+-0.8
  rarestat analyze --observed 88 --background-counts 3 --background-scale 10
  rarestat analyze experiment.ron -m cls --cl 0.95 --expected
  rarestat fit workspace.json --mask 'SR*'
  rarestat coverage -m bayes --experiments 2000

Exit status: 0 for success, 2 for bad input, 1 for a computation that could not be finished.";

/// Limits on a signal rate, and its significance, from event counts with uncertain background and acceptance
#[derive(Parser)]
#[command(name = "rarestat", bin_name = "rarestat", version, after_help = EXAMPLES, max_term_width = 110)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// Threads to use; results never depend on it [default: all cores]
    #[arg(long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
    /// Trace the computation on standard error; repeat for more detail
    #[arg(short, long, global = true, action = ArgAction::Count)]
    verbose: u8,
}

#[derive(Subcommand)]
enum Command {
    /// Estimate, limits and significance of one measurement, or of several
    Analyze(Box<analyze::Analyze>),
    /// Measure parameters, or fit some channels and predict the others
    Fit(Box<fit::Fit>),
    /// Check by pseudo-experiments how often a method's limits hold
    Coverage(Box<coverage::Coverage>),
    /// Join the shards of a coverage study
    Merge(coverage::Merge),
    /// List the methods, with the verdict of Smirnov's paper on each
    Methods,
    /// Write an experiment in another file format
    Convert(Box<convert::Convert>),
    /// Print a completion script for a shell
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

/// Runs the command with these arguments, the first being the program's name, and returns its exit status.
pub fn run(arguments: impl IntoIterator<Item = impl Into<OsString> + Clone>) -> u8 {
    let cli = match Cli::try_parse_from(arguments).map_err(flags::with_true_tip) {
        Ok(cli) => cli,
        Err(error) => {
            // Nothing more can be said if the terminal is gone.
            let _ = error.print();
            return if error.use_stderr() { 2 } else { 0 };
        }
    };
    if cli.verbose > 0 {
        let level = [tracing::Level::INFO, tracing::Level::DEBUG, tracing::Level::TRACE]
            [usize::from(cli.verbose.min(3)) - 1];
        let subscriber = tracing_subscriber::fmt().with_max_level(level).with_writer(std::io::stderr);
        // A second run in one process keeps the first one's subscriber.
        let _ = subscriber.with_timer(tracing_subscriber::fmt::time::uptime()).try_init();
    }
    let pool = rayon::ThreadPoolBuilder::new().num_threads(cli.threads.map_or(0, usize::from)).build();
    let pool = pool.map_err(|error| Failure::unfinished(format!("could not start the threads: {error}")));
    pool.and_then(|pool| pool.install(|| cli.command.run())).map_or_else(Failure::report, |()| 0)
}

impl Command {
    fn run(self) -> Result<(), Failure> {
        match self {
            Self::Analyze(command) => command.run(),
            Self::Fit(command) => command.run(),
            Self::Coverage(command) => command.run(),
            Self::Merge(command) => command.run(),
            Self::Methods => print(&render::methods()),
            Self::Convert(command) => command.run(),
            Self::Completions { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut Cli::command(), "rarestat", &mut script);
                print(&String::from_utf8_lossy(&script))
            }
        }
    }
}

/// Writes to standard output, ending with one newline. A reader that has stopped reading is not an error.
fn print(text: &str) -> Result<(), Failure> {
    match writeln!(std::io::stdout().lock(), "{}", text.trim_end_matches('\n')) {
        Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => {
            Err(Failure::unfinished(format!("could not write the output: {error}")))
        }
        _ => Ok(()),
    }
}

/// Writes a line to standard error, if it is still there.
fn tell(message: &str) {
    let _ = writeln!(std::io::stderr().lock(), "{message}");
}
