//! Toys of two lists of events, against RooFit. On both sides a toy is drawn and fitted twice.

use anyhow::Result;
use rarestat_tests::{line_over_flat, peak_over_exponential};
use serde_json::json;

use super::environment::{Environment, Peer};
use super::model::Model;
use super::toys::{PEER_SECONDS, RateTable};

pub(super) fn compare(peers: &mut Environment) -> Result<String> {
    let mut table = RateTable::new(2.0 * PEER_SECONDS);
    for (name, experiment, signal, toys) in
        [("line", line_over_flat(1), 5.0, 500_000), ("peak", peak_over_exponential(1), 2.0, 20_000)]
    {
        let events =
            experiment.channels()[0].spectrum.as_ref().map(|it| it.values.clone()).unwrap_or_default();
        let for_peers = json!({"model": name, "events": events});
        table.add(peers, &Model { experiment, for_peers }, signal, toys, &[Peer::RooFit])?;
    }
    Ok(table.table.to_string())
}
