//! The benchmark's models, as rarestat and as the peers' scripts take them.

use anyhow::{Context, Result, bail};
use rarestat::{Experiment, Part, Rate, Role};
use rarestat_formats::{Format, ReadOptions};
use serde_json::{Value, json};

use super::{in_repository, ours};

/// The peers need a range for the signal strength. This many times the upper limit holds every toy's estimate.
const REACH: f64 = 4.0;

/// One model in both forms.
pub(super) struct Model {
    pub(super) experiment: Experiment,
    /// The part of a peer's job that describes the model.
    pub(super) for_peers: Value,
}

impl Model {
    /// The example of the paper's Table 2 that has 1, 2, 5 or 30 channels.
    pub(super) fn of_paper(channels: usize) -> Result<Self> {
        let example = match channels {
            1 => 3,
            2 => 4,
            5 => 5,
            30 => 6,
            _ => bail!("the paper has no example with {channels} channels"),
        };
        let experiment = read(&format!("examples/table2-{example}.ron"))?;
        let describe = |channel: &rarestat::Channel| match &channel.sources[..] {
            [signal, background]
                if let (Role::Signal, Rate::Known(rate), Rate::Measured(count)) =
                    (signal.role, signal.rate, background.rate) =>
            {
                let (signal, scale) = (rate * signal.scale, background.scale);
                Ok(json!({"observed": channel.observed, "signal": signal, "count": count, "scale": scale}))
            }
            _ => {
                bail!("example {example} must have a known signal and a measured background in each channel")
            }
        };
        let channels = experiment.channels().iter().map(describe).collect::<Result<Vec<_>>>()?;
        let profile = ours::analyze(&experiment, &ours::request("profile", Part::Interval)?)?;
        let start = profile.result.estimate.context("the profile has no estimate")?;
        let reach = REACH * profile.interval()?.upper;
        Ok(Self { experiment, for_peers: json!({"channels": channels, "start": start, "reach": reach}) })
    }

    /// An invented search with 9 channels, 9 processes and 43 parameters. rarestat reads back the workspace
    /// that the peers get, so that all interpolate the log-normal factors alike.
    pub(super) fn with_systematics() -> Result<Self> {
        let text = rarestat_formats::write(&read("xtask/peers/search.txt")?, Format::HistFactory)?.text;
        let imported = rarestat_formats::parse(text.as_bytes(), "search.json", &ReadOptions::default())?;
        let workspace: Value = serde_json::from_str(&text)?;
        Ok(Self { experiment: imported.experiment, for_peers: json!({"workspace": workspace}) })
    }
}

fn read(path: &str) -> Result<Experiment> {
    Ok(rarestat_formats::read(&in_repository(path), &ReadOptions::default())?.experiment)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_peers_get_the_papers_numbers() {
        let model = Model::of_paper(2).unwrap();
        let second = json!({"observed": 51.0, "signal": 0.817574, "count": 0.0, "scale": 10.0});
        assert_eq!(model.for_peers["channels"][1], second);
        for channels in [1, 5, 30] {
            assert_eq!(Model::of_paper(channels).unwrap().experiment.channels().len(), channels);
        }
    }

    #[test]
    fn the_search_has_the_stated_size() {
        let experiment = Model::with_systematics().unwrap().experiment;
        assert_eq!(experiment.parameters().len(), 43);
        assert_eq!(experiment.channels().iter().map(|c| c.sources.len()).collect::<Vec<_>>(), [9; 9]);
    }
}
