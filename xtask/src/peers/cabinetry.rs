//! `cargo xtask compare-cabinetry`: yields, their errors, impacts and intervals after the fit.

use std::collections::{BTreeMap, HashMap};
use std::path::PathBuf;

use anyhow::{Context, Result, anyhow, bail, ensure};
use rarestat::{FitRequest, Part};
use rarestat_formats::{Patch, ReadOptions};
use serde::Deserialize;
use serde_json::{Value, json};

use super::environment::{Environment, Peer};
use super::page::Table;
use super::{in_repository, ours};

/// In units of a bin's error or of the signal's. cabinetry propagates errors by differences over a whole standard
/// deviation, where we take derivatives.
const TOLERANCE: f64 = 0.02;

/// Options of the comparison.
#[derive(clap::Args)]
pub(crate) struct Args {
    /// A Python environment that already has the peers [default: install them under target/peers]
    #[arg(long, value_name = "DIR")]
    environment: Option<PathBuf>,
    /// Compare on this HistFactory workspace [default: the two examples]
    #[arg(long, value_name = "FILE")]
    workspace: Option<PathBuf>,
    /// A patch for it; may be repeated
    #[arg(long, value_name = "FILE", requires = "workspace")]
    patch: Vec<PathBuf>,
}

#[derive(Deserialize)]
struct Theirs {
    bins: HashMap<String, [f64; 2]>,
    impacts: HashMap<String, [f64; 2]>,
    /// Each free factor's value, and the ends of its interval by MINOS.
    measured: BTreeMap<String, [f64; 3]>,
}

/// The largest differences of a yield, of its error, of an impact, of a fitted value and of an end of its interval.
fn differences(peers: &mut Environment, text: &[u8], mut options: ReadOptions) -> Result<[f64; 5]> {
    let patched: Value =
        serde_json::from_str(&rarestat_formats::internal::patched_workspace(text, &options)?)?;
    let theirs: Theirs = peers
        .run(Peer::Cabinetry, "after_fit", &json!({"published": patched}), json!({}))?
        .map_err(|it| anyhow!("cabinetry {it}"))?;
    options.apply_bounds = true;
    let mut request = ours::request("profile", Part::Interval)?;
    (request.yields, request.impacts) = (true, true);
    let result =
        ours::analyze(&rarestat_formats::parse(text, "the workspace", &options)?.experiment, &request)?
            .result;
    let (yields, fit) = result.yields.zip(result.fit).context("there is no fit")?;
    let (after, mut largest) = (yields.after.context("there are no fitted yields")?, [0.0f64; 5]);
    for (index, name) in yields.channels.iter().enumerate() {
        let [events, error] =
            theirs.bins.get(name).with_context(|| format!("cabinetry has no bin {name}"))?;
        largest[0] = largest[0].max((after.total[index] - events).abs() / error);
        largest[1] = largest[1].max((after.total_error[index] / error - 1.0).abs());
    }
    let signal_error = fit.signal_interval.context("there is no interval")?.upper - fit.signal;
    for nuisance in &fit.nuisances {
        let found = theirs
            .impacts
            .get(nuisance.label())
            .or(theirs.impacts.get(nuisance.label().trim_end_matches("[0]")))
            .or(theirs.impacts.get(&format!("{}[0]", nuisance.label())));
        let ([down, up], ours) = found
            .zip(nuisance.impact.as_ref())
            .with_context(|| format!("{} has no impact", nuisance.label()))?;
        largest[2] = largest[2].max((ours.down - down).abs().max((ours.up - up).abs()) / signal_error);
    }
    let mut request = FitRequest::default();
    (request.poi, options.for_fit) = (theirs.measured.keys().cloned().collect(), true);
    let report =
        rarestat::fit(&rarestat_formats::parse(text, "the workspace", &options)?.experiment, &request)?;
    for (ours, [value, lower, upper]) in report.results[0].interest.iter().zip(theirs.measured.values()) {
        let [[low, high]] = ours.at_68[..] else { bail!("{} has several intervals", ours.name) };
        let error = 0.5 * (upper - lower);
        largest[3] = largest[3].max((ours.value - value).abs() / error);
        largest[4] = largest[4].max((low - lower).abs().max((high - upper).abs()) / error);
    }
    Ok(largest)
}

/// Prints the largest differences, and fails if one is beyond the tolerance.
pub(crate) fn run(args: Args) -> Result<()> {
    let (mut peers, mut options) = (Environment::prepare(args.environment)?, ReadOptions::default());
    let cases = if let Some(path) = args.workspace {
        options.patch = args.patch.iter().map(|path| Patch::read(path)).collect::<Result<_, _>>()?;
        vec![(path, options)]
    } else {
        (options.patch, options.patch_name) =
            (vec![Patch::read(&in_repository("examples/signals.patchset.json"))?], vec!["mass_600".into()]);
        vec![
            (in_repository("examples/workspace.json"), ReadOptions::default()),
            (in_repository("examples/background-only.json"), options),
        ]
    };
    let (mut table, mut agrees) = (
        Table::new(&[
            "workspace",
            "a yield, in its errors",
            "its error",
            "an impact, in the signal's errors",
            "a free factor, in its errors",
            "an end of its interval",
        ]),
        true,
    );
    for (path, options) in cases {
        let text = std::fs::read(&path).with_context(|| format!("cannot read {}", path.display()))?;
        let largest = differences(&mut peers, &text, options)?;
        agrees &= largest.iter().all(|&it| it < TOLERANCE);
        let name = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
        table.row([name].into_iter().chain(largest.map(|it| format!("{:.2}%", 100.0 * it))));
    }
    println!("The largest differences from cabinetry:\n\n{table}");
    ensure!(agrees, "a difference is above {}%", 100.0 * TOLERANCE);
    Ok(())
}
