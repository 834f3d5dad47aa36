//! A search of realistic size, whose 43 parameters tie its channels together.

use std::ops::ControlFlow;

use anyhow::{Context, Result};
use cpu_time::ProcessTime;
use rarestat::{Error, MethodName, Monitor, Part, Request};
use serde_json::json;

use super::environment::{Environment, Peer};
use super::intervals::LimitTable;
use super::model::Model;
use super::ours;
use super::page::{Table, duration, listed, verdict};
use super::toys::{PEER_SECONDS, RateTable};

/// How many times faster than pyhf the band and the toys should be.
const PYHF_TARGET: f64 = 100.0;
/// rarestat's toys for each p-value.
const TOYS: u64 = 100_000;
/// A complete analysis should take 30 s on two cores, and is stopped at that much CPU time.
const THREADS: usize = 2;
const ALLOWED_SECONDS: f64 = 60.0;
/// The peers are told a range that reaches this factor beyond the outermost limits.
const MARGIN: f64 = 1.1;

/// The asymptotic band, the toy rate, and the times of two complete analyses.
pub(super) fn compare(peers: &mut Environment) -> Result<String> {
    let model = Model::with_systematics()?;
    let mut request = ours::request("asymptotic-cls", Part::Interval)?;
    (request.cl, request.expected) = (0.95, true);
    let timed = ours::analyze(&model.experiment, &request)?;
    let mut values = vec![timed.interval()?.upper];
    values.extend(timed.result.expected.context("asymptotic-cls gave no band")?.upper);

    let mut band = LimitTable::new("observed, then expected from -2σ to +2σ");
    band.add_ours(&model, "rarestat", &values, timed.seconds);
    let lowest = values.iter().copied().fold(f64::INFINITY, f64::min);
    let highest = values.iter().copied().fold(0.0, f64::max);
    for (peer, target) in [(Peer::Nextstat, None), (Peer::Pyhf, Some(PYHF_TARGET))] {
        let options = json!({"alpha": 1.0 - request.cl, "range": [lowest / MARGIN, highest * MARGIN]});
        band.add_peer(peer.name(), peers.run(peer, "band", &model.for_peers, options)?, target);
    }

    let mut rates = RateTable::new(PEER_SECONDS);
    let (at, rate) = ours::test(&model.experiment, values[0], TOYS)?;
    rates.add(peers, &model, rate, &at, &[(Peer::Nextstat, Some(1.0)), (Peer::Pyhf, Some(PYHF_TARGET))])?;

    Ok(format!("{}\n\n{}\n\n{}", band.table, rates.table, complete_analyses(&model)?))
}

fn complete_analyses(model: &Model) -> Result<Table> {
    let target = format!("within {ALLOWED_SECONDS} s");
    let mut table = Table::new(&["method", "time of both threads", &target, "interval"]);
    for method in ["bayes".parse()?, MethodName::default()] {
        let (name, start) = (format!("`{method}`"), ProcessTime::now());
        let mut request = Request::default();
        request.methods = vec![method];
        request.monitor = Monitor::new(move |_| {
            let late = start.elapsed().as_secs_f64() > ALLOWED_SECONDS;
            if late { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        });
        match ours::analyze_on(THREADS, &model.experiment, &request) {
            Ok(timed) => {
                let verdict = verdict(ALLOWED_SECONDS / timed.seconds).to_owned();
                table.row([name, duration(timed.seconds), verdict, listed(&timed.ends()?)]);
            }
            Err(error) if matches!(error.downcast_ref(), Some(Error::Cancelled)) => {
                let spent = start.elapsed().as_secs_f64();
                let verdict = verdict(ALLOWED_SECONDS / spent).to_owned();
                table.row([name, format!("stopped at {}", duration(spent)), verdict]);
            }
            Err(error) => return Err(error),
        }
    }
    Ok(table)
}
