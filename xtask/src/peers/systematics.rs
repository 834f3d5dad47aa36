//! A search of realistic size, whose 43 parameters tie its channels together.

use anyhow::{Context, Result};
use rarestat::Part;
use serde_json::json;

use super::environment::{Environment, Peer};
use super::intervals::LimitTable;
use super::model::Model;
use super::ours;
use super::toys::{PEER_SECONDS, RateTable};

/// rarestat's toys for each p-value.
const TOYS: u64 = 100_000;
/// The peers are told a range that reaches this factor beyond the outermost limits.
const MARGIN: f64 = 1.1;

/// The asymptotic band, and the toy rate.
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
    for peer in [Peer::Nextstat, Peer::Pyhf] {
        let options = json!({"alpha": 1.0 - request.cl, "range": [lowest / MARGIN, highest * MARGIN]});
        band.add_peer(peer.name(), peers.run(peer, "band", &model.for_peers, options)?);
    }

    let mut rates = RateTable::new(PEER_SECONDS);
    rates.add(peers, &model, values[0], TOYS, &[Peer::Nextstat, Peer::Pyhf])?;

    Ok(format!("{}\n\n{}", band.table, rates.table))
}
