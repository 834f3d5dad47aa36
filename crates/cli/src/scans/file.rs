//! The layout of a scan's file.

use std::borrow::Cow;
use std::collections::BTreeMap;

use rarestat::Request;
use rarestat::report::MethodResult;
use serde::{Deserialize, Serialize};
use serde_json::Value;

/// The newest layout.
pub(super) const FORMAT: u32 = 2;

/// A request's options by name.
pub(super) type Options = BTreeMap<String, Value>;

/// The content of a scan's file. It borrows while it is written.
#[derive(Serialize, Deserialize)]
pub(super) struct ScanFile<'a> {
    pub(super) scan_format: u32,
    pub(super) options: Cow<'a, Options>,
    pub(super) points: Vec<Cow<'a, Finished>>,
}

/// A point that is done.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Finished {
    pub(super) label: String,
    #[serde(flatten)]
    pub(super) digest: Digest,
    /// The release that computed it.
    pub(super) version: String,
    pub(super) results: Vec<MethodResult>,
}

/// The checksum of a point's experiment.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) enum Digest {
    /// From [`rarestat::digest`].
    #[serde(rename = "digest")]
    Current(String),
    /// From [`rarestat::first_digest`], for a point that a file of format 1 held.
    #[serde(rename = "first_digest")]
    First(String),
}

/// Why a scan with the `stored` options cannot be resumed with the `asked` ones, if it cannot.
pub(super) fn difference(stored: &Options, asked: &Options) -> Option<String> {
    if let Some(name) = stored.keys().find(|name| !asked.contains_key(*name)) {
        return Some(format!("its scan had the option {name:?}, which this release lacks; update rarestat"));
    }
    // An option that the file lacks was added after the file was written.
    let defaults = Request::default().named_options();
    asked.iter().find_map(|(name, now)| {
        let before = stored.get(name).unwrap_or(&defaults[name]);
        (before != now)
            .then(|| format!("its scan had other methods or options: {name} was {before}, and is now {now}"))
    })
}
