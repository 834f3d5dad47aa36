//! `cargo xtask bench-peers`: the same models in rarestat, pyhf, nextstat and RooStats, in one run.

pub(crate) mod cabinetry;
mod environment;
mod intervals;
mod model;
mod ours;
mod page;
pub(crate) mod root;
mod spectra;
mod systematics;
mod templates;
mod toys;

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use clap::ValueEnum;
use rarestat_formats::{Patch, ReadOptions};

use environment::Environment;

/// Options of the benchmark.
#[derive(clap::Args)]
pub(crate) struct Args {
    /// Run only this part; may be repeated
    #[arg(long, value_name = "NAME")]
    only: Vec<Part>,
    /// A Python environment that already has the peers [default: install them under target/peers]
    #[arg(long, value_name = "DIR")]
    environment: Option<PathBuf>,
    /// Print the tables, but leave docs/performance.md alone
    #[arg(long)]
    no_write: bool,
    /// Compare on this HistFactory workspace alone, and only print
    #[arg(long, value_name = "FILE", conflicts_with = "only")]
    workspace: Option<PathBuf>,
    /// A patch for it, or a patchset; may be repeated
    #[arg(long, value_name = "FILE", requires = "workspace")]
    patch: Vec<PathBuf>,
    /// The patch to take from the patchset
    #[arg(long, value_name = "NAME", requires = "patch")]
    patch_name: Option<String>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Part {
    /// LHC-style toys a second
    Toys,
    /// A complete toy CLs limit, against RooStats
    Limit,
    /// The profile interval, against nextstat
    Profile,
    /// The Bayesian interval, against RooStats
    Bayes,
    /// The model with 43 parameters
    Systematics,
    /// Two template models of the sizes of published ones
    Templates,
    /// Two lists of events, against RooFit
    Spectra,
}

impl Part {
    /// Whether the performance page has a place for the part's tables. The others are only printed.
    fn is_on_page(self) -> bool {
        matches!(self, Self::Toys | Self::Spectra)
    }

    fn measure(self, peers: &mut Environment) -> Result<String> {
        match self {
            Self::Toys => toys::rates(peers),
            Self::Limit => toys::limits(peers),
            Self::Profile => intervals::profile(peers),
            Self::Bayes => intervals::bayes(peers),
            Self::Systematics => systematics::compare(peers),
            Self::Templates => templates::invented(peers),
            Self::Spectra => spectra::compare(peers),
        }
    }
}

/// Prints each part's tables, and writes those that it shows into the performance page.
pub(crate) fn run(args: Args) -> Result<()> {
    let path = in_repository("docs/performance.md");
    let read = || std::fs::read_to_string(&path).with_context(|| format!("cannot read {}", path.display()));
    let mut peers = Environment::prepare(args.environment)?;
    let machine = peers.describe()?;
    println!("{machine}\n");
    if let Some(workspace) = &args.workspace {
        let mut options = ReadOptions::default();
        options.patch = args.patch.iter().map(|path| Patch::read(path)).collect::<Result<_, _>>()?;
        options.patch_name.extend(args.patch_name);
        println!("{}", templates::of_file(&mut peers, workspace, options)?);
        return Ok(());
    }
    let mut blocks = Vec::new();
    for &part in Part::value_variants().iter().filter(|part| args.only.is_empty() || args.only.contains(part))
    {
        let name = part.to_possible_value().context("a part has no name")?.get_name().to_owned();
        let tables = part.measure(&mut peers).with_context(|| format!("in the part `{name}`"))?;
        println!("### {name}\n\n{tables}\n");
        if part.is_on_page() {
            blocks.push((name, tables));
        }
    }
    if args.no_write || blocks.is_empty() {
        return Ok(());
    }
    let old = read()?;
    let mut text = page::replace(&old, "machine", &machine)?;
    if text != old && blocks.len() < Part::value_variants().iter().filter(|it| it.is_on_page()).count() {
        eprintln!(
            "The page's other tables are from another machine or version, so only a full run updates it."
        );
        return Ok(());
    }
    for (name, tables) in &blocks {
        text = page::replace(&text, name, tables)?;
    }
    Ok(rarestat_formats::write_atomically(&path, text.as_bytes())?)
}

fn in_repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).with_file_name(path)
}
