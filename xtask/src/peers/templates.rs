//! Template models: two invented ones, or any workspace.

use std::path::Path;

use anyhow::{Context, Result};
use rarestat::Part;
use rarestat_formats::{Format, ReadOptions};
use rarestat_tests::Templates;
use serde_json::{Value, json};

use super::environment::{Environment, Limits, Peer};
use super::model::Model;
use super::ours;
use super::page::{Table, duration, times};
use super::toys::RateTable;

/// The toys of each hypothesis that rarestat draws: a second or two's worth on the invented models.
const TOYS: [u64; 2] = [100_000, 20_000];
/// The test is of this share of the asymptotic limit, where neither tail is rare enough to be tilted.
const TESTED_SHARE: f64 = 0.75;
/// CPU seconds of toys for each peer and model.
const PEER_SECONDS: f64 = 10.0;

/// The content of a workspace, and how to read it.
struct Workspace {
    text: Vec<u8>,
    options: ReadOptions,
    toys: u64,
}

pub(super) fn invented(peers: &mut Environment) -> Result<String> {
    let workspace = |(size, toys): (Templates, u64)| {
        let text = rarestat_formats::write(&size.experiment(1), Format::HistFactory)?.text.into_bytes();
        Ok(Workspace { text, options: ReadOptions::default(), toys })
    };
    compare(
        peers,
        &[Templates::SMALL, Templates::LARGE]
            .into_iter()
            .zip(TOYS)
            .map(workspace)
            .collect::<Result<Vec<_>>>()?,
    )
}

pub(super) fn of_file(peers: &mut Environment, path: &Path, options: ReadOptions) -> Result<String> {
    let text = std::fs::read(path).with_context(|| format!("cannot read {}", path.display()))?;
    compare(peers, &[Workspace { text, options, toys: TOYS[1] }])
}

fn compare(peers: &mut Environment, workspaces: &[Workspace]) -> Result<String> {
    let headings = [
        "channels",
        "parameters",
        "rarestat: reading, limit and band",
        "nextstat: one CLs",
        "rarestat's lead",
        "CLs there",
    ];
    let (mut limits, mut rates) = (Table::new(&headings), RateTable::new(PEER_SECONDS));
    for Workspace { text, options, toys } in workspaces {
        let read =
            || Ok::<_, anyhow::Error>(rarestat_formats::parse(text, "the workspace", options)?.experiment);
        let mut request = ours::request("asymptotic-cls", Part::Interval)?;
        (request.cl, request.expected) = (0.95, true);
        let (report, seconds) = ours::time(|| Ok(rarestat::analyze(&read()?, &request)?))?;
        let limit = report.results[0].interval.as_ref().context("asymptotic-cls gave no limit")?.upper;
        let patched: Value =
            serde_json::from_str(&rarestat_formats::internal::patched_workspace(text, options)?)?;
        let model = Model { experiment: read()?, for_peers: json!({"published": patched}) };
        let sizes =
            [model.experiment.channels().len(), model.experiment.parameters().len()].map(|it| it.to_string());
        let theirs =
            peers.run::<Limits>(Peer::Nextstat, "cls", &model.for_peers, json!({"signal": limit}))?;
        let cells = theirs.map(|it| {
            vec![duration(it.seconds), times(it.seconds / seconds), format!("{:.4}", it.values[0])]
        });
        limits.outcome(sizes.into_iter().chain([duration(seconds)]), cells);
        rates.add(peers, &model, TESTED_SHARE * limit, *toys, &[Peer::Nextstat, Peer::Pyhf])?;
    }
    Ok(format!("{}\n\n{limits}", rates.table))
}
