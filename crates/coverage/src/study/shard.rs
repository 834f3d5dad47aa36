//! Parts of a study that are computed apart, stored, resumed and joined.

use std::fmt;
use std::str::FromStr;

use rarestat_poisson_core::{Error, Result};
use serde::{Deserialize, Deserializer, Serialize, de};

use super::tally::Tally;
use super::trial::Outcome;
use super::{Problem, Study};

/// The newest layout of shards and reports. The second adds shifts, bounds and negative rates, and the third spectra.
const FORMAT: u32 = 3;

/// The oldest layout that holds a study, so that earlier releases read whatever they can, and refuse the rest.
pub(super) fn format_of(study: &Study) -> u32 {
    if let Problem::Experiment(nominal) = &study.problem { nominal.format() } else { 1 }
}

pub(super) fn read_format<'de, D: Deserializer<'de>>(deserializer: D) -> std::result::Result<u32, D::Error> {
    match u32::deserialize(deserializer)? {
        format @ 1..=FORMAT => Ok(format),
        other => Err(de::Error::custom(format!(
            "this release reads formats up to {FORMAT}, not {other}; update rarestat"
        ))),
    }
}

/// Shard I of N, written `I/N` with I from 1. It holds every Nth block, starting from the Ith.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Part {
    pub(super) number: u64,
    pub(super) of: u64,
}

impl Part {
    /// The study that is not split.
    pub const WHOLE: Self = Self { number: 1, of: 1 };

    /// Shard `number` of `of`.
    pub fn new(number: u64, of: u64) -> Result<Self> {
        if (1..=of).contains(&number) {
            return Ok(Self { number, of });
        }
        Err(Error::invalid("shard", format!("{number}/{of} does not exist: in I/N, I runs from 1 to N")))
    }
}

impl fmt::Display for Part {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}/{}", self.number, self.of)
    }
}

impl FromStr for Part {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text.split_once('/').map(|(number, of)| (number.trim().parse(), of.trim().parse())) {
            Some((Ok(number), Ok(of))) => Self::new(number, of),
            _ => Err(Error::invalid("shard", format!("{text:?} is not of the form I/N, such as 2/8"))),
        }
    }
}

impl TryFrom<String> for Part {
    type Error = Error;

    fn try_from(text: String) -> Result<Self> {
        text.parse()
    }
}

impl From<Part> for String {
    fn from(part: Part) -> Self {
        part.to_string()
    }
}

/// The exact totals of the finished blocks of one [`Part`]. Its size does not depend on their number.
///
/// Store it in a format that reads floating-point numbers back exactly, such as `serde_json` with its
/// `float_roundtrip` feature.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Shard {
    #[serde(deserialize_with = "read_format")]
    format: u32,
    pub(super) version: String,
    pub(super) shard: Part,
    blocks_done: u64,
    pub(super) methods: Vec<String>,
    pub(super) study: Study,
    /// For each true signal, the rows of each method.
    pub(super) tallies: Vec<Vec<Tally>>,
}

const RELEASE: &str = env!("CARGO_PKG_VERSION");
/// Their blocks are independent of each other's and of this release's, so they may share a study.
const EARLIER_RELEASES: [&str; 2] = ["0.1.0", "0.1.1"];
const AND: &str = " and ";

impl Shard {
    /// Those that computed its blocks.
    pub(super) fn releases(&self) -> impl Iterator<Item = &str> {
        self.version.split(AND)
    }

    fn add_releases(&mut self, version: &str) {
        let all = std::collections::BTreeSet::from_iter(self.releases().chain(version.split(AND)));
        self.version = Vec::from_iter(all).join(AND);
    }

    pub(super) fn new(study: Study, methods: Vec<String>, shard: Part) -> Self {
        let rows = vec![Tally::default(); methods.len() * study.rows_per_method()];
        let tallies = vec![rows; study.true_signals().len()];
        let version = RELEASE.into();
        Self { format: format_of(&study), version, shard, blocks_done: 0, methods, study, tallies }
    }

    /// Which part of the study this is.
    pub fn part(&self) -> Part {
        self.shard
    }

    /// The experiments that it holds so far.
    pub fn experiments_done(&self) -> u64 {
        self.tallies
            .iter()
            .filter_map(|rows| rows.first())
            .fold(0, |sum, it| sum.saturating_add(it.experiments))
    }

    pub(super) fn add_tallies(&mut self, other: &Self) {
        let pairs = self.tallies.iter_mut().flatten().zip(other.tallies.iter().flatten());
        pairs.for_each(|(ours, theirs)| ours.add(theirs));
        self.add_releases(&other.version);
    }

    /// The experiments that it will hold when finished.
    pub(super) fn experiments(&self) -> u64 {
        self.experiments_in(self.blocks())
    }

    fn blocks(&self) -> u64 {
        self.study.blocks().saturating_sub(self.shard.number - 1).div_ceil(self.shard.of)
    }

    /// The experiments in its first so many blocks. Only the last block of each true signal can be short.
    fn experiments_in(&self, blocks: u64) -> u64 {
        let size = |block| self.study.block(block).1.count() as u64;
        let points = self.tallies.len() as u64;
        let last_blocks = (1..=points).map(|point| point * (self.study.blocks() / points) - 1);
        let ours = last_blocks
            .filter(|it| it % self.shard.of == self.shard.number - 1 && it / self.shard.of < blocks);
        blocks * size(0) - ours.map(|block| size(0) - size(block)).sum::<u64>()
    }

    pub(super) fn next_block(&self) -> Option<u64> {
        (self.blocks_done < self.blocks()).then(|| self.shard.number - 1 + self.blocks_done * self.shard.of)
    }

    pub(super) fn record_block(&mut self, point: usize, experiments: Vec<(u64, Vec<Result<Outcome>>)>) {
        self.add_releases(RELEASE);
        for (number, outcomes) in experiments {
            for (tally, outcome) in self.tallies[point].iter_mut().zip(outcomes) {
                tally.record(number, outcome, self.study.true_signals()[point], &self.study);
            }
        }
        self.blocks_done += 1;
    }

    /// Refuses what no run can have written.
    pub(super) fn check(&self, name: &str) -> Result<()> {
        self.study.validate().map_err(|error| Error::invalid(name, format!("is damaged: {error}")))?;
        let fits = |rows: &Vec<Tally>| {
            rows.len() == self.methods.len() * self.study.rows_per_method()
                && rows
                    .iter()
                    .all(|it| it.is_consistent(&self.study) && it.experiments == rows[0].experiments)
        };
        let is_sound = !self.methods.is_empty()
            && self.tallies.len() == self.study.true_signals().len()
            && self.tallies.iter().all(fits)
            && self.blocks_done <= self.blocks()
            && self.experiments_done() == self.experiments_in(self.blocks_done);
        if is_sound {
            Ok(())
        } else {
            Err(Error::invalid(name, "is damaged: its totals do not fit its study"))
        }
    }

    /// Why the two cannot be shards of one run.
    pub(super) fn difference(&self, other: &Self) -> Option<String> {
        let is_known =
            |shard: &Self| shard.releases().all(|it| it == RELEASE || EARLIER_RELEASES.contains(&it));
        if self.version != other.version && !(is_known(self) && is_known(other)) {
            Some(format!("release of rarestat ({} against {})", self.version, other.version))
        } else if self.methods != other.methods {
            Some(format!("methods ({} against {})", self.methods.join(", "), other.methods.join(", ")))
        } else if self.shard.of != other.shard.of {
            Some(format!("number of shards ({} against {})", self.shard.of, other.shard.of))
        } else {
            self.study.difference(&other.study)
        }
    }
}

/// What other rarestat crates need of [`Shard`].
#[easy_ext::ext(ShardExt)]
pub impl Shard {
    /// The blocks that it holds so far.
    fn blocks_done(&self) -> u64 {
        self.blocks_done
    }

    /// Adds its next block, which [`Runner::block`](crate::Runner::block) computed apart.
    fn append(&mut self, name: &str, block: &Self) -> Result<()> {
        block.check(name)?;
        let next = self.next_block().map(|index| Part { number: index + 1, of: self.study.blocks() });
        if next != Some(block.shard) || block.next_block().is_some() {
            return Err(Error::invalid(name, "is not the study's next block"));
        }
        if let Some(what) = block.difference(&Self { shard: block.shard, ..self.clone() }) {
            return Err(Error::invalid(name, format!("differs from this run in its {what}")));
        }
        self.add_tallies(block);
        self.blocks_done += 1;
        Ok(())
    }
}
