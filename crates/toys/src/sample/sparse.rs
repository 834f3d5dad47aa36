//! Drawing the toys first, and tabulating only the outcomes that they hit.
//!
//! With redrawn auxiliary counts a channel has thousands of likely outcomes, and a small sample meets few of them.
//! So each count is drawn from an alias table of its own: first the auxiliary ones, which give the toy's column, and then
//! the channel's count. Each block of toys gets a table of its own.

use rarestat_nuisance::internal::{Hypothesis, Statistic};
use rarestat_poisson_core::Result;
use rarestat_poisson_core::internal::lanes::{exp, ln, vectorised};
use rarestat_poisson_core::internal::random::Stream;

use super::alias::{Words, pick};
use super::count_tables::{AliasTable, AliasTables};
use super::ranks::Ranks;
use super::run::{Block, Sampler};
use crate::classify::{Classifier, Line};
use crate::counts::{CountDistributions, Outcomes};
use crate::question::{MAX_QUESTIONS, Tally};
use crate::table::{BatchClassifier, MOST_ROWS, Table, ToyRows, batch_size};

/// One channel of a toy without a table costs as much as this many steps of the recurrence that gives a count's
/// probabilities.
const STEPS_PER_TOY: f64 = 200.0;

pub(crate) struct SparseSampler<'a> {
    statistic: &'a Statistic<'a>,
    classifier: &'a Classifier,
    hypotheses: &'a [&'a Hypothesis],
    tables: AliasTables,
    /// No alias tables yet, for those that a block makes.
    blank: AliasTables,
    channels: Vec<ChannelTables>,
    block: usize,
}

/// How to draw one channel.
struct ChannelTables {
    /// Each redrawn source's place in the channel, and its alias table. The last changes fastest from column to column.
    axes: Vec<(usize, AliasTable)>,
    /// The count's alias table, unless each column has its own.
    count: Option<AliasTable>,
    last_count: u64,
}

impl ChannelTables {
    /// `None` if the channel would take more than about `most_steps` in each block.
    fn new(
        statistic: &Statistic<'_>,
        channel: usize,
        hypotheses: &[&Hypothesis],
        depth: f64,
        most_steps: f64,
        tables: &mut AliasTables,
    ) -> Option<Self> {
        let model = statistic.model();
        let last = |distributions: &CountDistributions| {
            Some(distributions.last(depth)).filter(|&it| it as f64 <= most_steps)
        };
        let mut largest = model.observed().auxiliary[model.measured_in(channel)].to_vec();
        let (mut axes, mut columns) = (Vec::new(), 1.0);
        for (source, distributions) in CountDistributions::of_redrawn_counts(model, channel, hypotheses) {
            let table = tables.add(&distributions, last(&distributions)?);
            (largest[source], columns) =
                ((table.first + u64::from(table.len) - 1) as f64, columns * f64::from(table.len));
            axes.push((source, table));
        }
        let distributions = CountDistributions::of_count(model, channel, hypotheses, &largest);
        let last_count = last(&distributions)?;
        let count =
            (!distributions.sources.follows_auxiliary).then(|| tables.add(&distributions, last_count));
        let steps_a_column = match count {
            // Scanning an outcome for hits takes a fifth of a step.
            Some(table) if !statistic.elimination().integrates(model.rates(channel)) => {
                f64::from(table.len) / 5.0
            }
            // About a third of the columns are hit, and the recurrence goes half of the way in those.
            _ => (last_count + 1) as f64 / 6.0,
        };
        (columns * steps_a_column <= most_steps && tables.slot_count() as f64 <= MOST_ROWS).then_some(Self {
            axes,
            count,
            last_count,
        })
    }
}

/// A column that some toy has hit.
struct Column {
    table: AliasTable,
    /// The number of its first slot among those of all the channel's columns.
    first_key: u32,
    odds: [f64; MAX_QUESTIONS],
}

/// One block's toys while they are drawn, channel after channel.
struct Drawing<'a> {
    sampler: &'a SparseSampler<'a>,
    words: Words,
    ranks: Ranks,
    columns: Vec<Column>,
    /// Column after column.
    auxiliary: Vec<f64>,
    own_tables: AliasTables,
    rows: u32,
    logs: Vec<Line>,
}

impl Drawing<'_> {
    /// Fills in each toy's row, which starts as 0, and gives the outcomes of those rows.
    fn channel(&mut self, channel: usize, rows: &mut [u32]) -> Outcomes {
        let (recipe, tables) = (&self.sampler.channels[channel], &self.sampler.tables);
        for &(_, table) in &recipe.axes {
            self.words.pick_all(tables.slots(table), rows, 0, table.len);
        }
        self.ranks.replace(rows, recipe.axes.iter().map(|(_, table)| table.len).product(), 0);
        let keys = self.open_columns(channel);
        if let Some(table) = recipe.count {
            self.words.pick_all(tables.slots(table), rows, 0, table.len);
        } else {
            let mut words = self.words;
            for row in &mut *rows {
                let column = &self.columns[*row as usize];
                *row = column.first_key + pick(self.own_tables.slots(column.table), words.next());
            }
            self.words = words;
        }
        self.ranks.replace(rows, keys, self.rows);
        self.rows += self.ranks.distinct.len() as u32;
        vectorised(
            #[inline(always)]
            || self.list_outcomes(recipe),
        )
    }

    /// The outcomes that were ranked last. Their logs join the table's.
    #[inline(always)]
    fn list_outcomes(&mut self, recipe: &ChannelTables) -> Outcomes {
        let tables = if recipe.count.is_some() { &self.sampler.tables } else { &self.own_tables };
        let (mut outcomes, mut next) = (Outcomes::default(), 0);
        let sources = self.auxiliary.len() / self.columns.len();
        outcomes.counts.reserve(self.ranks.distinct.len());
        for &key in &self.ranks.distinct {
            if self.columns.get(next).is_some_and(|it| it.first_key <= key) {
                outcomes.open_column(&self.auxiliary[next * sources..][..sources]);
                next += 1;
            }
            let Column { table, first_key, odds } = &self.columns[next - 1];
            outcomes.counts.push(table.first + u64::from(key - first_key));
            if self.sampler.hypotheses.len() > 1 {
                let (own, mut line) = (tables.odds(*table, key - first_key), Line::default());
                for i in 0..MAX_QUESTIONS {
                    line.0[i] = ln(odds[i] * own[i] + f64::MIN_POSITIVE) as f32;
                }
                self.logs.push(line);
            }
        }

        outcomes
    }

    /// Prepares the columns that were ranked last, and gives the number of their slots.
    fn open_columns(&mut self, channel: usize) -> u32 {
        let SparseSampler { statistic, hypotheses, tables, channels, .. } = self.sampler;
        let (model, recipe, mut keys) = (statistic.model(), &channels[channel], 0);
        self.columns.clear();
        self.auxiliary.clear();
        self.own_tables.clear();
        for mut rest in self.ranks.distinct.iter().copied() {
            let (start, mut odds) = (self.auxiliary.len(), [1.0; MAX_QUESTIONS]);
            self.auxiliary.extend(&model.observed().auxiliary[model.measured_in(channel)]);
            let auxiliary = &mut self.auxiliary[start..];
            for &(source, table) in recipe.axes.iter().rev() {
                let slot = rest % table.len;
                (auxiliary[source], rest) = ((table.first + u64::from(slot)) as f64, rest / table.len);
                odds.iter_mut().zip(tables.odds(table, slot)).for_each(|(all, own)| *all *= own);
            }
            let own_table = || {
                self.own_tables.add(
                    &CountDistributions::of_count(model, channel, hypotheses, auxiliary),
                    recipe.last_count,
                )
            };
            let table = recipe.count.unwrap_or_else(own_table);
            self.columns.push(Column { table, first_key: keys, odds });
            keys += table.len;
        }
        keys
    }
}

impl<'a> SparseSampler<'a> {
    /// Leaves out about exp(−depth) of the probability. `None` if plain toys would be faster for this many `toys`, which
    /// are drawn `block` at a time.
    pub(crate) fn new(
        statistic: &'a Statistic<'a>,
        classifier: &'a Classifier,
        hypotheses: &'a [&'a Hypothesis],
        depth: f64,
        toys: f64,
        block: usize,
    ) -> Option<Self> {
        let model = statistic.model();
        // Both ends of every count share what may be left out, and a hypothesis may have it all to itself.
        let depth =
            depth + ((2 * hypotheses.len() * (model.channels() + model.nuisances().len())) as f64).ln();
        let blank = AliasTables::new(hypotheses.len(), (-depth).exp());
        let (mut tables, most_steps) =
            (blank.clone(), (STEPS_PER_TOY * toys.min(block as f64)).min(MOST_ROWS));
        let recipe =
            |channel| ChannelTables::new(statistic, channel, hypotheses, depth, most_steps, &mut tables);
        let channels = (0..model.channels()).map(recipe).collect::<Option<_>>()?;
        Some(Self { statistic, classifier, hypotheses, tables, blank, channels, block })
    }

    /// Some toys, their table, and each row's log-weight under each hypothesis unless there is only one.
    pub(super) fn draw(&self, toys: usize, rng: &mut Stream) -> (ToyRows, Table<'a>, Vec<Line>) {
        let (ranks, columns, auxiliary, logs) = Default::default();
        let (words, own_tables) = (Words::new(rng), self.blank.clone());
        let mut drawing =
            Drawing { sampler: self, words, ranks, columns, auxiliary, own_tables, rows: 0, logs };
        let (mut toy_rows, mut outcomes) = (ToyRows::new(self.channels.len(), toys), Vec::new());
        for (channel, rows) in toy_rows.channels_mut().enumerate() {
            outcomes.push(drawing.channel(channel, &mut rows[..toys]));
        }
        (toy_rows, Table::new(self.statistic, self.classifier, outcomes), drawing.logs)
    }
}

impl Sampler for SparseSampler<'_> {
    fn block_size(&self) -> u64 {
        self.block as u64
    }

    fn most_toys(&self) -> u64 {
        10_000_000_000 / (self.channels.len() as u64 + 30)
    }

    fn ln_magnification(&self) -> f64 {
        0.0
    }

    fn block(&self, rng: &mut Stream, toys: &[u64]) -> Result<Block> {
        let (toys, batch) = (toys[0] as usize, batch_size(self.channels.len()));
        let (toy_rows, table, logs) = self.draw(toys, rng);
        let (mut tally, mut batch_classifier) = (Tally::default(), BatchClassifier::default());
        for start in (0..toys).step_by(batch) {
            batch_classifier.keep_extreme(&table, &toy_rows, start..toys.min(start + batch), &mut tally)?;
            batch_classifier.record(
                &toy_rows,
                &logs,
                &mut tally,
                #[inline(always)]
                |sum| {
                    let mut weights = [0.0; MAX_QUESTIONS];
                    for i in 0..MAX_QUESTIONS {
                        weights[i] = exp(f64::from(sum.0[i]));
                    }
                    weights
                },
            );
        }
        Ok(Block::from_iter([tally]))
    }
}
