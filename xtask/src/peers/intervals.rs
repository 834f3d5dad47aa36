//! Intervals that need no toys: the profile likelihood's and the Bayesian one.

use anyhow::Result;
use rarestat::{Part, PriorScheme};
use serde_json::json;

use super::environment::{Environment, Limits, Outcome, Peer};
use super::model::Model;
use super::ours;
use super::page::{Table, duration, listed, times};

/// Twice the fall of the log-likelihood at a 90% limit: the square of the normal quantile 1.28155.
const CHI_SQUARED: f64 = 1.642_374_415;
/// Limits further than this share from the exact ones are another answer, and no speed to beat.
const DIFFERENT: f64 = 0.02;

/// A table of limits and times, with a group of rows for each model.
pub(super) struct LimitTable {
    pub(super) table: Table,
    /// rarestat's latest row, which the peers' rows are held against.
    ours: Limits,
}

impl LimitTable {
    pub(super) fn new(limits: &str) -> Self {
        let table =
            Table::new(&["channels", "tool", "time", "rarestat's lead", limits, "largest difference"]);
        Self { table, ours: Limits { values: Vec::new(), seconds: 0.0 } }
    }

    pub(super) fn add_ours(&mut self, model: &Model, tool: &str, values: &[f64], seconds: f64) {
        let channels = model.experiment.channels().len().to_string();
        self.table.row([channels, tool.to_owned(), duration(seconds), String::new(), listed(values)]);
        self.ours = Limits { values: values.to_vec(), seconds };
    }

    /// The difference is given as a share of rarestat's limit, or of the upper limit for an interval.
    pub(super) fn add_peer(&mut self, tool: &str, outcome: Outcome<Limits>) {
        let cells = outcome.map(|Limits { values, seconds }| {
            let upper = if let [_, upper] = self.ours.values[..] { Some(upper) } else { None };
            let shares =
                values.iter().zip(&self.ours.values).map(|(x, ours)| (x - ours) / upper.unwrap_or(*ours));
            let difference = shares.map(f64::abs).fold(0.0, f64::max);
            let lead = if difference > DIFFERENT { "-".into() } else { times(seconds / self.ours.seconds) };
            vec![duration(seconds), lead, listed(&values), format!("{:.2}%", 100.0 * difference)]
        });
        self.table.outcome(["", tool], cells);
    }
}

/// The profile interval, against nextstat's.
pub(super) fn profile(peers: &mut Environment) -> Result<String> {
    let mut limits = LimitTable::new("interval");
    for channels in [1, 2, 5, 30] {
        let model = Model::of_paper(channels)?;
        let timed = ours::analyze(&model.experiment, &ours::request("profile", Part::Interval)?)?;
        limits.add_ours(&model, "rarestat", &timed.ends()?, timed.seconds);
        let outcome = peers.run(Peer::Nextstat, "profile", &model.for_peers, json!({"chi2": CHI_SQUARED}))?;
        limits.add_peer("nextstat", outcome);
    }
    Ok(limits.table.to_string())
}

/// The Bayesian interval. RooStats has one prior for both ends, so it is held against uniform priors.
///
/// Its quick settings, 30 signal strengths or 100,000 steps, cause differences of about 1%, and fail on 30 channels.
pub(super) fn bayes(peers: &mut Environment) -> Result<String> {
    let mut limits = LimitTable::new("interval");
    for channels in [1, 5, 30] {
        let model = Model::of_paper(channels)?;
        let timed = ours::analyze(&model.experiment, &ours::request("bayes", Part::Interval)?)?;
        limits.add_ours(&model, "rarestat, `bayes`", &timed.ends()?, timed.seconds);
        let mut request = ours::request("bayes-central", Part::Interval)?;
        request.nuisance_prior = Some(PriorScheme::Uniform);
        let timed = ours::analyze(&model.experiment, &request)?;
        limits.add_ours(&model, "rarestat, central, uniform priors", &timed.ends()?, timed.seconds);
        for (task, tool) in [("integrate", "RooStats, integration"), ("chain", "RooStats, Markov chain")] {
            let outcome =
                peers.run(Peer::RooStats, task, &model.for_peers, json!({"alpha": 1.0 - request.cl}))?;
            limits.add_peer(tool, outcome);
        }
    }
    Ok(limits.table.to_string())
}
