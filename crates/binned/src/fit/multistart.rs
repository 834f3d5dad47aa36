//! Starts that are spread over all the places where a lower minimum could lie.
//!
//! No term of the cost is negative. So at a point below the cost C, each measured variable lies within √(2C) standard
//! deviations of its measurement. Every other start moves all the multimodal variables to a quasi-random point of that
//! range. The rest go to the model's scouts, and then move one variable. They leave all else at the lowest minimum so far.

use rarestat_poisson_core::Constraint;
use rarestat_poisson_core::internal::ConstraintExt;
use rarestat_poisson_core::internal::random::subseed;

use super::descent::Signal;
use crate::model::Likelihood;

/// Minima whose costs agree to this are taken for one, and nothing can be noticeably below a cost of this.
pub(super) const SAME_COST: f64 = 2e-3;
/// The starts for each varied variable if all of them end in one minimum, and if they do not. A flat stretch can draw
/// nearly every start past a narrow minimum.
const FEWEST_EACH: usize = 14;
const MORE_EACH: usize = 24;
/// On its way back to zero, s can drag a variable from where it was put. So a free fit that ends there gets this many
/// further starts for each variable, with s at zero.
const AT_ZERO_EACH: usize = 4;
/// Variables beyond this many add no starts.
const MOST_COUNTED: usize = 8;
/// The lowest minimum must be reached from this many of the independent starts. If it is harder to find than that, a
/// lower one may be as hard.
const CONFIRMATIONS: usize = 3;
/// No start lies further from a measurement than this many standard deviations.
const FURTHEST: f64 = 300.0;
/// A variable that nothing measures starts between this share of its size and this many times it, or within its bounds.
const UNMEASURED: [f64; 2] = [0.1, 300.0];

/// The course of one search.
#[derive(Debug, Default)]
pub(super) struct Multistart {
    tried: usize,
    /// The starts of the rounds that went to scouts, which come on top of the others.
    scouted: usize,
    /// The starts that ended elsewhere than the lowest minimum.
    strays: usize,
    /// The independent starts that ended in it.
    confirmations: usize,
    /// The starts that had been tried when it was found.
    found_after: usize,
    /// The starts at s = 0 that a free fit has had, if it has ended there.
    at_zero: Option<usize>,
}

/// What a search starts from.
pub(super) struct Known<'a> {
    pub(super) likelihood: &'a Likelihood,
    /// The variables to vary, beside s.
    pub(super) varied: &'a [usize],
    /// The lowest minimum so far, and its cost.
    pub(super) best: &'a [f64],
    pub(super) cost: f64,
    pub(super) signal: Signal,
}

impl Multistart {
    /// Whether the starts so far leave no reason to expect a minimum below this cost.
    pub(super) fn is_convinced(&self, varied: usize, cost: f64) -> bool {
        self.has_searched(varied, cost)
            && self.at_zero.is_none_or(|it| cost < SAME_COST || it >= AT_ZERO_EACH * varied.min(MOST_COUNTED))
    }

    /// The same apart from the starts at zero.
    fn has_searched(&self, varied: usize, cost: f64) -> bool {
        let each = if self.strays == 0 { FEWEST_EACH } else { MORE_EACH };
        varied == 0
            || cost < SAME_COST
            || (self.tried
                >= (self.scouted + each * (varied.min(MOST_COUNTED) + 1)).max(2 * self.found_after)
                && self.confirmations >= CONFIRMATIONS)
    }

    pub(super) fn tried(&self) -> usize {
        self.tried
    }

    /// Whether s is to be held in a first descent from the last start. Otherwise its first step would often go back to
    /// where the other variables' starts fit best, and miss what a large signal makes of them.
    pub(super) fn holds_signal(&self) -> bool {
        self.tried % 4 == 3
    }

    /// Hears how far above the lowest minimum so far the last start ended.
    pub(super) fn record(&mut self, excess: f64) {
        let is_independent = usize::from(self.tried % 2 == 1);
        if excess < -SAME_COST {
            (self.strays, self.confirmations, self.found_after) =
                (self.strays + 1, is_independent, self.tried);
        } else if excess <= SAME_COST {
            self.confirmations += is_independent;
        } else {
            self.strays += 1;
        }
    }

    /// Makes the next start out of the `usual` one, which has each variable at its measurement.
    pub(super) fn next(&mut self, known: &Known<'_>, measurements: &[f64], mut usual: Vec<f64>) -> Vec<f64> {
        let Known { likelihood, varied, best, cost, .. } = *known;
        let (round, reach) = (self.tried / 2, (2.0 * cost).sqrt().min(FURTHEST));
        let (signal, is_last_part) = (likelihood.signal(), self.has_searched(varied.len(), cost));
        let is_at_zero = known.signal == Signal::Free && best[signal] == 0.0;
        self.at_zero = is_at_zero.then(|| self.at_zero.unwrap_or(0) + usize::from(is_last_part));
        self.tried += 1;
        let place = |index: usize, number: usize, reach: f64| {
            spread(likelihood, index, measurements[index], reach, share(index, number))
        };
        if let Some(number) = self.at_zero.filter(|_| is_last_part) {
            let index = varied[number % varied.len()];
            usual.copy_from_slice(best);
            usual[index] = place(index, (number - 1) / varied.len(), reach);
        } else if self.tried % 2 == 1 {
            // The variables share the cost that is to be had, so with many of them each has less far to go.
            let reach = reach.min(0.5 + 1.5 * reach / (varied.len() as f64).sqrt());
            varied.iter().for_each(|&index| usual[index] = place(index, round, reach));
            let decades = if self.holds_signal() { 4.0 } else { 1.0 };
            usual[signal] *= 10f64.powf((1.0 + decades) * share(signal, round) - 1.0);
        } else {
            // A rate of zero would hide what the variable does to its sources.
            usual.iter_mut().zip(best).filter(|it| *it.1 != 0.0).for_each(|(usual, &best)| *usual = best);
            if let Some(round) = round.checked_sub(likelihood.scouts.len()) {
                let index = varied[round % varied.len()];
                usual[index] = place(index, usize::MAX - round / varied.len(), reach);
            } else {
                likelihood.scouts[round]
                    .iter()
                    .filter(|it| varied.contains(&it.0))
                    .for_each(|&(index, value)| usual[index] = value);
                self.scouted += 2;
            }
        }
        usual
    }
}

/// One variable's sequence of numbers between 0 and 1. Each run of eight has one in every eighth, in an order and at a
/// place that are random.
pub(super) fn share(variable: usize, number: usize) -> f64 {
    let seed = subseed(variable as u64, number as u64 / 8);
    // An odd multiple and an offset permute the eighths, and reversed bits put any four in different quarters.
    let eighth = (((number as u64 % 8) * (seed & 7 | 1) + (seed >> 3 & 7)) as u8 & 7).reverse_bits() >> 5;
    (f64::from(eighth) + (subseed(seed, number as u64) >> 11) as f64 / (1u64 << 53) as f64) / 8.0
}

/// The value at this share of a variable's range. It is spread evenly near the measurement, and by its logarithm far off.
fn spread(likelihood: &Likelihood, index: usize, measured: f64, reach: f64, share: f64) -> f64 {
    let variable = &likelihood.variables[index];
    let (centre, unit, [below, above]) = match (variable.constraint, variable.constraint.sigmas()) {
        (_, Some([below, above])) => (measured, below.max(above), [reach; 2]),
        (Constraint::Count { .. }, _) => {
            let unit = measured.max(1.0).sqrt();
            (measured, unit, [reach, (measured.sqrt() + 0.5 * reach) * reach / unit])
        }
        (Constraint::Uniform { lowest, highest }, _) => {
            (lowest.midpoint(highest), highest - lowest, [1.0; 2])
        }
        _ => (0.0, UNMEASURED[0] * variable.size, [UNMEASURED[1] / UNMEASURED[0]; 2]),
    };
    let centre = centre.clamp(variable.lowest, variable.highest);
    let [from, to] =
        [(-below).max((variable.lowest - centre) / unit), above.min((variable.highest - centre) / unit)]
            .map(f64::asinh);
    centre + unit * (from + share * (to - from)).sinh()
}
