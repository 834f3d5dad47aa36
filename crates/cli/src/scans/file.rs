//! The layout of a scan's file.

use std::borrow::Cow;
use std::collections::BTreeMap;

use rarestat::Request;
use rarestat::internal::GlobalPart;
use rarestat::report::MethodResult;
use rarestat_poisson_core::internal::options::{Given, OptionTable};
use serde::{Deserialize, Serialize};
use serde_json::Value;

/// The newest layout.
pub(super) const FORMAT: u32 = 2;

/// A request's options by name.
pub(super) type Options = BTreeMap<String, Value>;

/// Every option that can change the result of a point.
pub(super) fn options_of(request: &Request) -> Options {
    fn stored(given: Given) -> Value {
        match given {
            Given::Nothing => Value::Null,
            Given::Flag(it) => it.into(),
            Given::Number(it) => it.into(),
            Given::Whole(it) => it.into(),
            Given::Text(it) => it.into(),
            Given::List(items) => items.into_iter().map(stored).collect(),
        }
    }
    let rows = Request::OPTIONS.iter().filter(|row| row.field != "global");
    rows.map(|row| (row.field.into(), stored((row.get)(request)))).collect()
}

/// The content of a scan's file. It borrows while it is written.
#[derive(Serialize, Deserialize)]
pub(super) struct ScanFile<'a> {
    pub(super) scan_format: u32,
    pub(super) options: Cow<'a, Options>,
    pub(super) points: Vec<Cow<'a, Finished>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) global: Option<Cow<'a, GlobalParts>>,
}

/// The parts of a global significance that are done.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct GlobalParts {
    /// From [`rarestat::internal::GlobalScan::digest`].
    pub(super) digest: String,
    /// The release that computed them. Any other begins anew.
    pub(super) version: String,
    pub(super) parts: BTreeMap<usize, GlobalPart>,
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
    /// From [`rarestat::internal::digest`].
    #[serde(rename = "digest")]
    Current(String),
    /// From [`rarestat::internal::first_digest`], for a point that a file of format 1 held.
    #[serde(rename = "first_digest")]
    First(String),
}

/// Why a scan with the `stored` options cannot be resumed with the `asked` ones, if it cannot.
pub(super) fn difference(stored: &Options, asked: &Options) -> Option<String> {
    if let Some(name) = stored.keys().find(|name| !asked.contains_key(*name)) {
        return Some(format!("its scan had the option {name:?}, which this release lacks; update rarestat"));
    }
    // An option that the file lacks was added after the file was written.
    let defaults = options_of(&Request::default());
    asked.iter().find_map(|(name, now)| {
        let before = stored.get(name).unwrap_or(&defaults[name]);
        (before != now)
            .then(|| format!("its scan had other methods or options: {name} was {before}, and is now {now}"))
    })
}
