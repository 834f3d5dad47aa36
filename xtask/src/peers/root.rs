//! `cargo xtask compare-root`: profile likelihoods of the HS3 files that ROOT and rarestat give each other.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, ensure};
use rarestat::{Experiment, FitRequest};
use rarestat_formats::{Format, ReadOptions};
use rarestat_poisson_core::internal::ExperimentExt;
use serde::Deserialize;
use serde_json::json;

use super::environment::{Environment, Peer};
use super::in_repository;
use super::page::Table;

/// In −2 ln L. Minuit stops well within this of a minimum.
const TOLERANCE: f64 = 1e-3;
const STRENGTHS: [f64; 4] = [1.0, 0.1, 0.5, 2.0];
const EXAMPLES: [&str; 8] = [
    "datacard.txt",
    "histfactory.xml",
    "one-sided.ron",
    "peak.ron",
    "shapes.txt",
    "systematics.ron",
    "two-channels.json",
    "workspace.json",
];
/// The mass of the examples that need one.
const MASS: f64 = 600.0;

/// Options of the comparison.
#[derive(clap::Args)]
pub(crate) struct Args {
    /// A Python environment that already has the peers [default: install them under target/peers]
    #[arg(long, value_name = "DIR")]
    environment: Option<PathBuf>,
    /// Experiments in any format, which ROOT gets as HS3 [default: the examples]
    files: Vec<PathBuf>,
}

#[derive(Deserialize)]
struct Theirs {
    costs: Vec<f64>,
    exported: String,
}

/// The largest difference between our profile and ROOT's, once they agree at the first strength.
fn difference(experiment: &Experiment, theirs: &Theirs) -> Result<f64> {
    let mut gaps = Vec::new();
    for (strength, cost) in STRENGTHS.iter().zip(&theirs.costs) {
        let mut request = FitRequest::default();
        request.at = Some(format!("{}={strength}", experiment.provenance().strength()));
        let test = rarestat::fit(experiment, &request)?.results.remove(0).test;
        gaps.push(test.context("the fit tested no point")?.statistic - cost);
    }
    Ok(gaps.iter().map(|it| (it - gaps[0]).abs()).max_by(f64::total_cmp).unwrap_or_default())
}

/// For the file that ROOT reads, and for the one that it then writes. There is none for that one if the reader warns
/// that ROOT's export has changed the model.
fn differences(peers: &mut Environment, path: &Path) -> Result<[Option<f64>; 2]> {
    let mut options = ReadOptions::default();
    (options.apply_bounds, options.mass) = (true, Some(MASS));
    let imported = rarestat_formats::read(path, &options)?;
    let text = rarestat_formats::write(&imported.experiment, Format::Hs3)?.text;
    let theirs: Theirs = peers
        .run(Peer::Root, "profile", &json!({"text": text, "strengths": STRENGTHS}), json!({}))?
        .map_err(|it| anyhow!("ROOT {it}"))?;
    let again = rarestat_formats::parse(theirs.exported.as_bytes(), "ROOT's export", &options)?;
    let is_whole = !again.warnings.iter().any(|it| it.starts_with("ROOT's export"));
    let of_export = is_whole.then(|| difference(&again.experiment, &theirs)).transpose()?;
    Ok([Some(difference(&imported.experiment, &theirs)?), of_export])
}

/// Prints the largest differences, and fails if one is beyond the tolerance.
pub(crate) fn run(mut args: Args) -> Result<()> {
    let (mut peers, mut agrees) = (Environment::prepare(args.environment)?, true);
    if args.files.is_empty() {
        args.files.extend(EXAMPLES.map(|it| in_repository(&format!("examples/{it}"))));
    }
    let mut table = Table::new(&["experiment", "as ROOT reads it", "as we read ROOT's export"]);
    for path in args.files {
        let found = differences(&mut peers, &path).with_context(|| path.display().to_string())?;
        agrees &= found.iter().flatten().all(|&it| it < TOLERANCE);
        let name = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
        table.row(
            [name]
                .into_iter()
                .chain(found.map(|it| it.map_or("changed by ROOT".into(), |it| format!("{it:.1e}")))),
        );
    }
    println!("The largest differences from ROOT in the profile of −2 ln L:\n\n{table}");
    ensure!(agrees, "a difference is above {TOLERANCE}");
    Ok(())
}
