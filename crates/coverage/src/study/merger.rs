//! From shards to the report of their study.

use std::collections::BTreeMap;

use rarestat_poisson_core::{Error, Result};

use super::{Report, Shard};

impl Shard {
    /// The report of a finished shard that is the whole study.
    pub fn report(self) -> Result<Report> {
        let mut merger = Merger::default();
        merger.add("the shard", self)?;
        merger.finish()
    }
}

/// Joins shards, in any order, into the report of the run that was never split.
#[derive(Debug, Default)]
pub struct Merger {
    /// The first shard's name, and that shard with the others' tallies added.
    total: Option<(String, Shard)>,
    names: BTreeMap<u64, String>,
}

impl Merger {
    /// Adds a shard. A damaged, unfinished, repeated or mismatched one is refused by `name`, and changes nothing.
    pub fn add(&mut self, name: &str, shard: Shard) -> Result<()> {
        shard.check(name)?;
        let refuse = |problem: String| Err(Error::invalid(name, problem));
        let part = shard.shard;
        if let Some((first, total)) = &self.total
            && let Some(what) = shard.difference(total)
        {
            return refuse(format!("is not from the same study as {first}: they differ in their {what}"));
        } else if let Some(earlier) = self.names.get(&part.number) {
            return refuse(format!("repeats shard {part}, which {earlier} already gave"));
        } else if shard.next_block().is_some() {
            return refuse(format!(
                "shard {part} is unfinished, at {} of {} experiments; run its command again to resume it",
                shard.experiments_done(),
                shard.experiments()
            ));
        }
        self.names.insert(part.number, name.into());
        match &mut self.total {
            None => self.total = Some((name.into(), shard)),
            Some((_, total)) => total.add_tallies(&shard),
        }
        Ok(())
    }

    /// The report. It is an error if shards are missing, or if every experiment failed.
    pub fn finish(self) -> Result<Report> {
        /// As many as fit on a line.
        const LISTED: usize = 10;
        let Some((_, total)) = self.total else { return Err(Error::invalid("shards", "none was given")) };
        let of = total.shard.of;
        let missing = (1..=of).filter(|number| !self.names.contains_key(number)).take(LISTED);
        let missing: Vec<_> = missing.map(|number| format!("{number}/{of}")).collect();
        if missing.is_empty() {
            return Report::new(total);
        }
        let count = of - self.names.len() as u64;
        let more = if count > LISTED as u64 { ", ..." } else { "" };
        Err(Error::invalid("shards", format!("{count} of {of} missing: {}{more}", missing.join(", "))))
    }
}
