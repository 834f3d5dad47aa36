//! Drawing the toys first, and tabulating only the outcomes that they hit.
//!
//! With redrawn auxiliary counts a channel has thousands of likely outcomes, and a small sample meets few of them.
//! So each count is drawn from a die of its own: first the auxiliary ones, which give the toy's column, and then
//! the channel's count. Each block of toys gets a table of its own.

use rarestat_nuisance::internal::{Model, Statistic, Truth};
use rarestat_poisson_core::Result;
use rarestat_poisson_core::lanes::{exp, ln, vectorised};
use rarestat_poisson_core::random::Stream;

use super::alias::{Words, pick};
use super::dice::{Dice, Die};
use super::picks::Picks;
use super::ranks::Ranks;
use super::sieve::{Sieve, batch_size};
use super::{Outcomes, Table};
use crate::judge::{Judge, Line};
use crate::laws::Laws;
use crate::sampling::{Sampler, Tally};
use crate::tails::LANES;

/// A die walks up from zero, as does a marginal row. Beyond this count plain toys are faster.
const LARGEST_COUNT: u64 = 100_000;
/// For each toy and channel, a plain toy costs as much as this many steps of such walks, or as scanning this many
/// outcomes for those that were hit.
const STEPS_PER_TOY: f64 = 200.0;
const OUTCOMES_PER_TOY: f64 = 1024.0;
/// No more toys than this count towards those two allowances, which keeps a channel's dice and marks to about 100 MB.
const MOST_TOYS_COUNTED: usize = 16_384;
/// The most faces of the dice that all blocks share, at 40 bytes each.
const MOST_FACES: usize = 5_000_000;

pub(crate) struct SparseSampler<'a> {
    statistic: &'a Statistic<'a>,
    judge: &'a Judge,
    truths: &'a [&'a Truth],
    dice: Dice,
    /// No dice yet, for those that a block makes.
    blank: Dice,
    recipes: Vec<Recipe>,
    block: usize,
}

/// How to draw one channel.
struct Recipe {
    /// Each redrawn source's place in the channel, and its die. The last changes fastest from column to column.
    axes: Vec<(usize, Die)>,
    /// The count's die, unless each column has its own.
    count: Option<Die>,
    last_count: u64,
}

impl Recipe {
    fn new(
        model: &Model<'_>,
        channel: usize,
        truths: &[&Truth],
        depth: f64,
        toys: f64,
        dice: &mut Dice,
    ) -> Option<Self> {
        let last = |laws: &Laws| Some(laws.last(depth)).filter(|&it| it <= LARGEST_COUNT);
        let mut largest = model.observed().auxiliary[model.measured_in(channel)].to_vec();
        let (mut axes, mut columns) = (Vec::new(), 1.0);
        for (source, laws) in Laws::of_redrawn_counts(model, channel, truths) {
            let die = dice.add(&laws, last(&laws)?);
            (largest[source], columns) =
                ((die.first + u64::from(die.len) - 1) as f64, columns * f64::from(die.len));
            axes.push((source, die));
        }
        let laws = Laws::of_count(model, channel, truths, &largest);
        let last_count = last(&laws)?;
        let count = (!laws.sources.follows_auxiliary).then(|| dice.add(&laws, last_count));
        let is_worthwhile = match count {
            Some(die) => columns * f64::from(die.len) <= OUTCOMES_PER_TOY * toys,
            // About a third of the columns are hit, and those mostly have much smaller counts than the last.
            None => columns * (last_count + 1) as f64 / 6.0 <= STEPS_PER_TOY * toys,
        };
        (is_worthwhile && dice.faces() <= MOST_FACES).then_some(Self { axes, count, last_count })
    }
}

/// A column that some toy has hit.
struct Column {
    die: Die,
    /// The number of its first face among those of all the channel's columns.
    first_key: u32,
    odds: [f64; LANES],
}

/// One block's toys while they are drawn, channel after channel.
struct Drawing<'a> {
    sampler: &'a SparseSampler<'a>,
    words: Words,
    ranks: Ranks,
    columns: Vec<Column>,
    /// Column after column.
    auxiliary: Vec<f64>,
    own_dice: Dice,
    rows: u32,
    logs: Vec<Line>,
}

impl Drawing<'_> {
    /// Fills in each toy's row, which starts as 0, and gives the outcomes of those rows.
    fn channel(&mut self, channel: usize, rows: &mut [u32]) -> Outcomes {
        let (recipe, dice) = (&self.sampler.recipes[channel], &self.sampler.dice);
        for &(_, die) in &recipe.axes {
            self.words.pick_all(dice.slots(die), rows, 0, die.len);
        }
        self.ranks.replace(rows, recipe.axes.iter().map(|(_, die)| die.len).product(), 0);
        let keys = self.open_columns(channel);
        if let Some(die) = recipe.count {
            self.words.pick_all(dice.slots(die), rows, 0, die.len);
        } else {
            let mut words = self.words;
            for row in &mut *rows {
                let column = &self.columns[*row as usize];
                *row = column.first_key + pick(self.own_dice.slots(column.die), words.next());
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
    fn list_outcomes(&mut self, recipe: &Recipe) -> Outcomes {
        let dice = if recipe.count.is_some() { &self.sampler.dice } else { &self.own_dice };
        let (mut outcomes, mut next) = (Outcomes::default(), 0);
        let sources = self.auxiliary.len() / self.columns.len();
        outcomes.counts.reserve(self.ranks.distinct.len());
        for &key in &self.ranks.distinct {
            if self.columns.get(next).is_some_and(|it| it.first_key <= key) {
                outcomes.open_column(&self.auxiliary[next * sources..][..sources]);
                next += 1;
            }
            let Column { die, first_key, odds } = &self.columns[next - 1];
            outcomes.counts.push(die.first + u64::from(key - first_key));
            if self.sampler.truths.len() > 1 {
                let (own, mut line) = (dice.odds(*die, key - first_key), Line::default());
                for lane in 0..LANES {
                    line.0[lane] = ln(odds[lane] * own[lane] + f64::MIN_POSITIVE) as f32;
                }
                self.logs.push(line);
            }
        }

        outcomes
    }

    /// Prepares the columns that were ranked last, and gives the number of their faces.
    fn open_columns(&mut self, channel: usize) -> u32 {
        let SparseSampler { statistic, truths, dice, recipes, .. } = self.sampler;
        let (model, recipe, mut keys) = (statistic.model(), &recipes[channel], 0);
        self.columns.clear();
        self.auxiliary.clear();
        self.own_dice.clear();
        for mut rest in self.ranks.distinct.iter().copied() {
            let (start, mut odds) = (self.auxiliary.len(), [1.0; LANES]);
            self.auxiliary.extend(&model.observed().auxiliary[model.measured_in(channel)]);
            let auxiliary = &mut self.auxiliary[start..];
            for &(source, die) in recipe.axes.iter().rev() {
                let face = rest % die.len;
                (auxiliary[source], rest) = ((die.first + u64::from(face)) as f64, rest / die.len);
                odds.iter_mut().zip(dice.odds(die, face)).for_each(|(all, own)| *all *= own);
            }
            let own_die =
                || self.own_dice.add(&Laws::of_count(model, channel, truths, auxiliary), recipe.last_count);
            let die = recipe.count.unwrap_or_else(own_die);
            self.columns.push(Column { die, first_key: keys, odds });
            keys += die.len;
        }
        keys
    }
}

impl<'a> SparseSampler<'a> {
    /// Leaves out about exp(−depth) of the probability. `None` if plain toys would be faster for this many `toys`, which
    /// are drawn `block` at a time.
    pub(crate) fn new(
        statistic: &'a Statistic<'a>,
        judge: &'a Judge,
        truths: &'a [&'a Truth],
        depth: f64,
        toys: f64,
        block: usize,
    ) -> Option<Self> {
        let model = statistic.model();
        // Both ends of every count share what may be left out, and a truth may have it all to itself.
        let depth = depth + ((2 * truths.len() * (model.channels() + model.nuisances().len())) as f64).ln();
        let blank = Dice::new(truths.len(), (-depth).exp());
        let (mut dice, toys) = (blank.clone(), toys.min(block.min(MOST_TOYS_COUNTED) as f64));
        let recipe = |channel| Recipe::new(model, channel, truths, depth, toys, &mut dice);
        let recipes = (0..model.channels()).map(recipe).collect::<Option<_>>()?;
        Some(Self { statistic, judge, truths, dice, blank, recipes, block })
    }

    /// Some toys, their table, and each row's log-weight under each truth unless there is only one.
    pub(super) fn draw(&self, toys: usize, rng: &mut Stream) -> (Picks, Table<'a>, Vec<Line>) {
        let (ranks, columns, auxiliary, logs) = Default::default();
        let (words, own_dice) = (Words::new(rng), self.blank.clone());
        let mut drawing =
            Drawing { sampler: self, words, ranks, columns, auxiliary, own_dice, rows: 0, logs };
        let (mut picks, mut outcomes) = (Picks::new(self.recipes.len(), toys), Vec::new());
        for (channel, rows) in picks.channels_mut().enumerate() {
            outcomes.push(drawing.channel(channel, &mut rows[..toys]));
        }
        (picks, Table::new(self.statistic, self.judge, outcomes), drawing.logs)
    }
}

impl Sampler for SparseSampler<'_> {
    fn block_size(&self) -> u64 {
        self.block as u64
    }

    fn most_toys(&self) -> u64 {
        10_000_000_000 / (self.recipes.len() as u64 + 30)
    }

    fn ln_magnification(&self) -> f64 {
        0.0
    }

    fn block(&self, rng: &mut Stream, toys: u64) -> Result<Tally> {
        let (toys, batch) = (toys as usize, batch_size(self.recipes.len()));
        let (picks, table, logs) = self.draw(toys, rng);
        let (mut tally, mut sieve) = (Tally::default(), Sieve::default());
        for start in (0..toys).step_by(batch) {
            sieve.sift(&table, &picks, start..toys.min(start + batch), &mut tally)?;
            sieve.record(
                &picks,
                &logs,
                &mut tally,
                #[inline(always)]
                |sum| {
                    let mut weights = [0.0; LANES];
                    for lane in 0..LANES {
                        weights[lane] = exp(f64::from(sum.0[lane]));
                    }
                    weights
                },
            );
        }
        Ok(tally)
    }
}
