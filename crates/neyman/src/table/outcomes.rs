//! The outcomes of each channel that are likely enough to matter, with their probabilities.

use rarestat_nuisance::internal::{Data, Model, Statistic, Truth};
use rarestat_poisson_core::kernel::count_law::CountLaw;
use rarestat_poisson_core::kernel::marginal;
use rarestat_poisson_core::lanes::vectorised;

use crate::columns::{Columns, Sources, hull, ln_probabilities};
use crate::tails::LANES;

/// The recurrences of the marginal kernel walk up from zero. This many steps take about as long as one row.
const STEPS_PER_ROW: u64 = 16;

/// Outcomes that share their auxiliary counts, and whose counts run on without a gap.
pub(super) struct Column {
    pub(super) auxiliary: Vec<f64>,
    pub(super) first_count: u64,
    pub(super) last_count: u64,
    /// The place of its first outcome in the channel.
    pub(super) start: usize,
}

/// One channel's outcomes.
pub(crate) struct Outcomes {
    pub(super) columns: Vec<Column>,
    /// A lane for each truth.
    pub(super) ln_probabilities: Vec<[f64; LANES]>,
}

impl Outcomes {
    /// Every channel's outcomes, leaving out about exp(−depth) of the probability in all.
    ///
    /// `admit` is told each channel's cost in rows, and answers how many rows the next may cost. The result is
    /// `None` as soon as a channel costs more.
    pub(crate) fn of_all_channels(
        statistic: &Statistic<'_>,
        truths: &[&Truth],
        depth: f64,
        mut most: f64,
        mut admit: impl FnMut(f64, f64) -> f64,
    ) -> Option<Vec<Self>> {
        let model = statistic.model();
        let depth = depth + (model.channels() as f64).ln();
        let channel = |channel| {
            let outcomes = Self::new(model, channel, truths, depth, most)?;
            let walks = statistic.elimination().integrates(model.rates(channel));
            let steps = if walks { outcomes.columns.iter().map(|it| it.first_count).sum() } else { 0 };
            let cost = (outcomes.len() as u64 + steps / STEPS_PER_ROW) as f64;
            (cost <= most).then(|| most = admit(most, cost))?;
            Some(outcomes)
        };
        if model.has_shared_parameters() { None } else { (0..model.channels()).map(channel).collect() }
    }

    fn new(model: &Model<'_>, channel: usize, truths: &[&Truth], depth: f64, most: f64) -> Option<Self> {
        let columns = Columns::new(model, channel, truths, depth, most)?;
        let mut outcomes = Self { columns: Vec::new(), ln_probabilities: Vec::new() };
        let mut counts: Option<Counts> = None;
        // Outcomes that are each below this add up to about exp(−depth), however finely the bulk is divided.
        let ln_spread = (1.0 + columns.len() as f64 / 8.0).ln();
        for index in 0..columns.len() {
            let (auxiliary, ln_column) = columns.get(index);
            if counts.as_ref().is_none_or(|it| it.follows_auxiliary) {
                // Between a third and all of the box of columns and counts survives the trimming below.
                let sources = Sources::new(model, channel, truths[0], &auxiliary);
                let own_depth =
                    if sources.follows_auxiliary { (depth + ln_column[0]).max(0.0) + 1.0 } else { depth };
                let law = |truth: &Truth| Sources::new(model, channel, truth, &auxiliary).law(truth.signal);
                counts =
                    Some(Counts::new(&sources, law, truths, own_depth, 3.0 * most / columns.len() as f64)?);
            }
            let counts = counts.as_ref()?;
            let least = -depth - ln_spread - (1.0 + counts.ln_probabilities.len() as f64 / 8.0).ln();
            let joint = |own: &[f64; LANES]| -> [f64; LANES] {
                std::array::from_fn(|lane| own[lane] + ln_column[lane])
            };
            let matters = |own: &[f64; LANES]| joint(own).iter().fold(false, |any, &it| any | (it > least));
            let rows = &counts.ln_probabilities;
            if let (Some(first), Some(last)) = (rows.iter().position(matters), rows.iter().rposition(matters))
            {
                let (first_count, last_count) = (counts.first + first as u64, counts.first + last as u64);
                outcomes.columns.push(Column { auxiliary, first_count, last_count, start: outcomes.len() });
                outcomes.ln_probabilities.extend(rows[first..=last].iter().map(joint));
            }
            if outcomes.len() as f64 > most {
                return None;
            }
        }
        Some(outcomes)
    }

    pub(crate) fn len(&self) -> usize {
        self.ln_probabilities.len()
    }

    /// Appends the count and the auxiliary counts of one outcome.
    pub(super) fn append_to(&self, data: &mut Data, index: usize) {
        let column = &self.columns[self.columns.partition_point(|it| it.start <= index) - 1];
        data.counts.push((column.first_count + (index - column.start) as u64) as f64);
        data.auxiliary.extend(&column.auxiliary);
    }
}

/// The distribution of a channel's count, given its auxiliary counts.
struct Counts {
    first: u64,
    ln_probabilities: Vec<[f64; LANES]>,
    follows_auxiliary: bool,
}

impl Counts {
    fn new(
        sources: &Sources,
        law: impl Fn(&Truth) -> CountLaw,
        truths: &[&Truth],
        depth: f64,
        most: f64,
    ) -> Option<Self> {
        let is_poisson = sources.rates().measured.is_empty();
        let signals: [f64; LANES] = std::array::from_fn(|lane| truths[lane.min(truths.len() - 1)].signal);
        // Ensembles that draw their rates do so in the same way at every s, so only the extreme lanes set the range.
        let laws: Vec<_> = match is_poisson {
            true => truths.iter().map(|it| law(it)).collect(),
            false => [f64::min, f64::max]
                .map(|pick| sources.law(signals.into_iter().fold(signals[0], pick)))
                .into(),
        };
        let (first, last) = hull(&laws, depth);
        if (last - first + if is_poisson { 0 } else { first / STEPS_PER_ROW }) as f64 > most {
            return None;
        }
        let mut rows = Vec::new();
        if is_poisson {
            rows = ln_probabilities(&laws, first, last);
        } else {
            rows.reserve((last - first + 1) as usize);
            vectorised(
                #[inline(always)]
                || {
                    marginal::column(
                        sources.rates(),
                        &signals,
                        first..=last,
                        #[inline(always)]
                        |points| rows.push(points.value),
                    );
                },
            );
        }
        Some(Self { first, ln_probabilities: rows, follows_auxiliary: sources.follows_auxiliary })
    }
}
