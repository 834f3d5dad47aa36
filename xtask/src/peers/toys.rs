//! LHC-style toys: their rate, and the cost of a complete limit.

use anyhow::Result;
use rarestat::Part;
use serde::Deserialize;
use serde_json::json;

use super::environment::{Environment, Outcome, Peer};
use super::model::Model;
use super::ours;
use super::page::{Table, duration, rounded, times};

/// rarestat's toys under each hypothesis.
const TOYS: u64 = 2_000_000;
/// CPU seconds of toys for each peer and model.
pub(super) const PEER_SECONDS: f64 = 2.0;
/// Two estimates further apart than this many standard errors are said to differ; chance does it 3 times in 1,000.
const DIFFERENT: f64 = 3.0;
/// The slope of CLs is taken between this share of the limit below it and above it. That spans the steps that
/// whole counts put into CLs, and is small beside its curvature.
const SLOPE_STEP: f64 = 0.04;
/// A peer's toys under one hypothesis.
#[derive(Deserialize)]
struct Tail {
    p: f64,
    toys: f64,
    seconds_per_toy: f64,
}

impl Tail {
    /// Shows the tail probability, and whether it is compatible with rarestat's.
    fn beside(&self, ours: f64, our_error: f64) -> String {
        // The binomial error is taken at rarestat's value, since a few toys can all fall on one side. One toy's
        // worth is added because the normal approximation fails where hardly any are expected on the other.
        let error = (ours * (1.0 - ours) / self.toys).sqrt();
        let differs = (self.p - ours).abs() > DIFFERENT * error.hypot(our_error) + 1.0 / self.toys;
        format!("{:.4} ± {error:.4}{}", self.p, if differs { " **differs**" } else { "" })
    }
}

/// A peer's toys under both hypotheses.
#[derive(Deserialize)]
struct Toys {
    with_signal: Tail,
    background: Tail,
}

impl Toys {
    fn run(
        peers: &mut Environment,
        peer: Peer,
        model: &Model,
        signal: f64,
        seconds: f64,
    ) -> Result<Outcome<Self>> {
        peers.run(peer, "toys", &model.for_peers, json!({"signal": signal, "seconds": seconds}))
    }

    fn rate(&self) -> f64 {
        2.0 / (self.with_signal.seconds_per_toy + self.background.seconds_per_toy)
    }

    /// The least time in which these toys measure ln CLs to `error`.
    ///
    /// N toys give ln p a variance of v / N, with v = (1 - p) / p. At costs c a toy, the sum of the two variances
    /// is least for a given time when N is proportional to √(v / c), and the time is then (Σ √(v c) / error)².
    fn seconds_for(&self, clsb: f64, clb: f64, error: f64) -> f64 {
        let term = |p: f64, tail: &Tail| ((1.0 - p) / p * tail.seconds_per_toy).sqrt();
        ((term(clsb, &self.with_signal) + term(clb, &self.background)) / error).powi(2)
    }
}

/// A table of toy rates and tail probabilities, with a group of rows for each model.
pub(super) struct RateTable {
    pub(super) table: Table,
    /// CPU seconds of toys for each peer and model.
    seconds: f64,
}

impl RateTable {
    pub(super) fn new(seconds: f64) -> Self {
        Self {
            table: Table::new(&[
                "channels",
                "tool",
                "toys",
                "toys a second",
                "rarestat's lead",
                "CLs+b",
                "CLb",
            ]),
            seconds,
        }
    }

    /// Adds rarestat's row, and runs each rival for its own. One whose answer differs has no speed to beat.
    pub(super) fn add(
        &mut self,
        peers: &mut Environment,
        model: &Model,
        signal: f64,
        toys: u64,
        rivals: &[Peer],
    ) -> Result<()> {
        let (at, rate) = ours::test(&model.experiment, signal, toys)?;
        self.table.row([
            model.experiment.channels().len().to_string(),
            "rarestat".to_owned(),
            rounded(2.0 * toys as f64),
            rounded(rate),
            String::new(),
            format!("{:.4} ± {:.4}", at.clsb, at.clsb_error),
            format!("{:.4} ± {:.4}", at.clb, at.clb_error),
        ]);
        for &peer in rivals {
            let cells = Toys::run(peers, peer, model, at.signal, self.seconds)?.map(|toys| {
                let answers = [
                    toys.with_signal.beside(at.clsb, at.clsb_error),
                    toys.background.beside(at.clb, at.clb_error),
                ];
                let lead = if answers.iter().any(|it| it.contains("differs")) {
                    "-".into()
                } else {
                    times(rate / toys.rate())
                };
                [format!("{:.0}", toys.with_signal.toys + toys.background.toys), rounded(toys.rate()), lead]
                    .into_iter()
                    .chain(answers)
                    .collect()
            });
            self.table.outcome(["", peer.name()], cells);
        }
        Ok(())
    }
}

/// Toy rates on the paper's examples, with the p-values at rarestat's upper limit.
pub(super) fn rates(peers: &mut Environment) -> Result<String> {
    let mut table = RateTable::new(PEER_SECONDS);
    for channels in [1, 2, 5, 30] {
        let model = Model::of_paper(channels)?;
        let limit =
            ours::analyze(&model.experiment, &ours::request("cls", Part::Interval)?)?.interval()?.upper;
        table.add(peers, &model, limit, TOYS, &[Peer::Nextstat, Peer::RooStats, Peer::Pyhf])?;
    }
    Ok(table.table.to_string())
}

/// A complete limit at the default precision, against the least time that RooStats needs for the same error.
///
/// That time is derived, not run: the limit's error times the slope of ln CLs is the error that its toys must reach.
/// This favours RooStats, which is told the limit and the slope and spends every toy there.
pub(super) fn limits(peers: &mut Environment) -> Result<String> {
    let mut table = Table::new(&[
        "channels",
        "upper limit",
        "d ln CLs / ds",
        "rarestat",
        "RooStats, at least",
        "rarestat's lead",
    ]);
    for channels in [5, 30] {
        let model = Model::of_paper(channels)?;
        let (found, our_seconds) = ours::cls_upper_limit(&model.experiment)?;
        let (limit, error) = (found.value, found.error);
        let at = |share: f64| ours::test(&model.experiment, share * limit, TOYS).map(|it| it.0);
        let (below, middle, above) = (at(1.0 - SLOPE_STEP)?, at(1.0)?, at(1.0 + SLOPE_STEP)?);
        let slope = (above.cls / below.cls).ln() / (above.signal - below.signal);
        let cells = Toys::run(peers, Peer::RooStats, &model, limit, PEER_SECONDS)?.map(|toys| {
            let seconds = toys.seconds_for(middle.clsb, middle.clb, slope * error);
            vec![duration(seconds), times(seconds / our_seconds)]
        });
        let limit = format!("{limit:.3} ± {error:.4}");
        table.outcome([channels.to_string(), limit, format!("{slope:.2}"), duration(our_seconds)], cells);
    }
    Ok(table.to_string())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_split_of_the_toys_beats_the_formula() {
        let tail = |seconds_per_toy| Tail { p: 0.0, toys: 0.0, seconds_per_toy };
        let seconds = Toys { with_signal: tail(0.002), background: tail(0.005) }.seconds_for(0.08, 0.8, 0.01);
        let error = |share: f64| {
            let (with_signal, background) = (share * seconds / 0.002, (1.0 - share) * seconds / 0.005);
            (0.92 / 0.08 / with_signal + 0.2 / 0.8 / background).sqrt()
        };
        let least = (1..1000).map(|step| error(f64::from(step) / 1000.0)).fold(f64::INFINITY, f64::min);
        assert!((least - 0.01).abs() < 1e-7, "{least}");
    }

    #[test]
    fn only_a_significant_difference_is_marked() {
        let tail = |p| Tail { p, toys: 10_000.0, seconds_per_toy: 1.0 };
        assert_eq!(tail(0.108).beside(0.1, 0.0), "0.1080 ± 0.0030");
        assert_eq!(tail(0.11).beside(0.1, 0.0), "0.1100 ± 0.0030 **differs**");
    }
}
