//! The likelihood of one channel, maximised over its measured rates.
//!
//! With f expected events and u = 1 − n/f, a source with count m and scale t fits to μ = m/(1 + t u).
//! Values are relative to the saturated model, in which every count equals its mean.

use super::{Measured, Points, Rates, VANISHING_RATE, ln};

/// Bisection alone would shrink any bracket to rounding error within this many steps.
const MAX_STEPS: usize = 200;
/// The likelihood is stationary at the fit, so this error in f, relative to f, does not show in it.
const TOLERANCE: f64 = 1e-14;

/// ln Poisson(count | mean) − ln Poisson(count | count), without cancellation at large counts.
#[inline(always)]
pub fn deviance<const L: usize>(count: f64, mean: f64) -> f64 {
    if count > 0.0 {
        let ratio = mean / count;
        count * (ln::<L>(ratio) - (ratio - 1.0))
    } else {
        -mean
    }
}

/// The fit of a single measured rate: the root of t(1+t) μ² + ((1+t) M − t(n+m)) μ − m M.
///
/// With m = 0 it is 0 until the excess makes it cheaper to raise μ than to leave the events unexplained.
#[inline(always)]
fn single_mean(observed: f64, known: f64, count: f64, scale: f64) -> f64 {
    let square = scale * (1.0 + scale);
    let linear = (1.0 + scale) * known - scale * (observed + count);
    let root = (linear * linear + 4.0 * square * count * known).sqrt();
    let above = if linear > 0.0 { 2.0 * count * known } else { root - linear };
    let below = if linear > 0.0 { root + linear } else { 2.0 * square };
    above / below
}

/// The measured rates that best explain one channel at one s.
#[derive(Debug, Clone, Copy)]
pub struct Fit {
    /// The events expected in the channel.
    pub expected: f64,
    /// u = 1 − n/f: minus the derivative of the log-likelihood in a known rate.
    pub deficit: f64,
    s: f64,
    /// The sources with the largest scale act as one, and only they can absorb an excess from a count of zero.
    leading: Leading,
}

#[derive(Debug, Clone, Copy, Default)]
struct Leading {
    scale: f64,
    count: f64,
    sources: f64,
    mean: f64,
}

impl Fit {
    /// Solves for the leading sources exactly, and for the events from the others by safeguarded Newton steps.
    pub fn new(observed: f64, rates: Rates<'_>, s: f64) -> Self {
        let largest = rates.measured.iter().map(|source| source.scale_at(s)).fold(0.0, f64::max);
        let mut leading = Leading { scale: largest, ..Leading::default() };
        let (mut low, mut others, mut high) = (0.0, 0.0, 0.0);
        for source in rates.measured {
            let scale = source.scale_at(s);
            if scale == largest {
                leading.count += source.count;
                leading.sources += 1.0;
            } else if source.count > 0.0 {
                // A source accounts for between none and all of the observed events.
                low += scale * source.count / (1.0 + scale);
                high += scale * (source.count + observed) / (1.0 + scale);
                others += scale * source.count;
            }
        }
        others = f64::min(others, high);
        let mut fit = Self { expected: 0.0, deficit: 0.0, s, leading };
        for _ in 0..MAX_STEPS {
            let known = rates.known_at(s) + others;
            fit.leading.mean = single_mean(observed, known, leading.count, largest);
            fit.expected = known + largest * fit.leading.mean;
            fit.deficit = 1.0 - observed / fit.expected;
            let (mut events, mut variance) = (0.0, 0.0);
            for source in rates.measured.iter().filter(|it| it.count > 0.0 && it.scale_at(s) < largest) {
                let share = source.scale_at(s) * fit.mean(source);
                events += share;
                variance += share * share / source.count;
            }
            let miss = events - others;
            if miss.abs().min(high - low) <= TOLERANCE * fit.expected {
                break;
            }
            *(if miss > 0.0 { &mut low } else { &mut high }) = others;
            let absorbed = (largest * fit.leading.mean).powi(2) / (leading.count + VANISHING_RATE);
            let step = miss / (1.0 + variance / (fit.expected.powi(2) / observed + absorbed));
            others = if (low..=high).contains(&(others + step)) { others + step } else { 0.5 * (low + high) };
        }
        fit
    }

    /// The fitted mean of one source's auxiliary count.
    pub fn mean(&self, source: &Measured) -> f64 {
        let (scale, leading) = (source.scale_at(self.s), self.leading);
        if scale < leading.scale {
            // u is never below −1/t of the leading sources; the bound only undoes rounding.
            source.count / f64::max(1.0 + scale * self.deficit, 1.0 - scale / leading.scale)
        } else if leading.count > 0.0 {
            leading.mean * source.count / leading.count
        } else {
            leading.mean / leading.sources
        }
    }

    /// The log-likelihood and its slope at this fit.
    pub fn point(&self, observed: f64, rates: Rates<'_>) -> Points<1> {
        let (mut value, mut signal) = (deviance::<1>(observed, self.expected), rates.signal);
        for source in rates.measured {
            let mean = self.mean(source);
            value += deviance::<1>(source.count, mean);
            signal += source.signal_scale() * mean;
        }
        Points { value: [value], slope: [-self.deficit * signal] }
    }
}

/// The profile log-likelihood of `observed` events, and its slope, at each `s`.
#[inline(always)]
pub fn at<const L: usize>(observed: f64, rates: Rates<'_>, s: &[f64; L]) -> Points<L> {
    let mut points = Points::ZERO;
    match rates.measured {
        [] => {
            for i in 0..L {
                // Known rates that add up to less than zero give no events.
                let sum = rates.known_at(s[i]);
                let (expected, signal) = if sum > 0.0 { (sum, rates.signal) } else { (VANISHING_RATE, 0.0) };
                points.value[i] = deviance::<L>(observed, expected);
                points.slope[i] = (observed / expected - 1.0) * signal;
            }
        }
        [source] => {
            let mut mean = [0.0; L];
            for i in 0..L {
                let (known, scale) = (rates.known_at(s[i]), source.scale_at(s[i]));
                mean[i] = single_mean(observed, known, source.count, scale);
                let expected = known + scale * mean[i];
                points.value[i] = expected;
                points.slope[i] =
                    (observed / expected - 1.0) * (rates.signal + source.signal_scale() * mean[i]);
            }
            points.value = deviances(observed, &points.value);
            let auxiliary = deviances(source.count, &mean);
            for i in 0..L {
                points.value[i] += auxiliary[i];
            }
        }
        [first, second] if L > 1 => points = pair_at(observed, rates, [first, second], s),
        _ => points = Points::one_by_one(s, |s| Fit::new(observed, rates, s).point(observed, rates)),
    }
    points
}

/// The steps of [`Fit::new`] for two measured sources, without branches, so that all lanes take them together.
#[inline(always)]
fn pair_at<const L: usize>(
    observed: f64,
    rates: Rates<'_>,
    [a, b]: [&Measured; 2],
    s: &[f64; L],
) -> Points<L> {
    let choose = |condition: bool, yes: f64, no: f64| if condition { yes } else { no };
    // In each lane: the counts and scales of the leading source and of the other, and the bracket of the other's events.
    let [mut leads, mut counts, mut scales] = [[[0.0; L]; 2]; 3];
    let [mut low, mut others, mut high] = [[0.0; L]; 3];
    for i in 0..L {
        let (of_a, of_b) = (a.scale_at(s[i]), b.scale_at(s[i]));
        let a_leads = (of_a > of_b) | ((of_a == of_b) & (a.count >= b.count));
        (leads[0][i], leads[1][i]) = (choose(a_leads, 1.0, 0.0), choose(a_leads, 0.0, 1.0));
        (counts[0][i], counts[1][i]) = (choose(a_leads, a.count, b.count), choose(a_leads, b.count, a.count));
        (scales[0][i], scales[1][i]) = (choose(a_leads, of_a, of_b), choose(a_leads, of_b, of_a));
        let (count, share) = (counts[1][i], scales[1][i] / (1.0 + scales[1][i]));
        (low[i], high[i]) = (share * count, choose(count > 0.0, share * (count + observed), 0.0));
        others[i] = choose(scales[1][i] * count < high[i], scales[1][i] * count, high[i]);
    }
    let ([mut expected, mut deficit], mut means) = ([[0.0; L]; 2], [[0.0; L]; 2]);
    for _ in 0..MAX_STEPS {
        let mut is_done = true;
        for i in 0..L {
            let (known, largest, scale) = (rates.known_at(s[i]) + others[i], scales[0][i], scales[1][i]);
            means[0][i] = single_mean(observed, known, counts[0][i], largest);
            expected[i] = known + largest * means[0][i];
            let ratio = observed / expected[i];
            deficit[i] = 1.0 - ratio;
            let (divisor, least) = (1.0 + scale * deficit[i], 1.0 - scale / largest);
            let per_count = 1.0 / choose(least > divisor, least, divisor);
            means[1][i] = choose(counts[1][i] > 0.0, counts[1][i] * per_count, 0.0);
            let events = scale * means[1][i];
            let (miss, gap) = (events - others[i], high[i] - low[i]);
            let has_converged = (miss.abs() <= TOLERANCE * expected[i]) | (gap <= TOLERANCE * expected[i]);
            (low[i], high[i]) =
                (choose(miss > 0.0, others[i], low[i]), choose(miss > 0.0, high[i], others[i]));
            let absorbed = (largest * means[0][i]).powi(2) / (counts[0][i] + VANISHING_RATE);
            let variance = events * scale * per_count;
            let next = others[i] + miss / (1.0 + variance / (expected[i] / ratio + absorbed));
            let next = choose((low[i] <= next) & (next <= high[i]), next, 0.5 * (low[i] + high[i]));
            others[i] = choose(has_converged, others[i], next);
            is_done &= has_converged;
        }
        if is_done {
            break;
        }
    }
    let mut points = Points { value: deviances(observed, &expected), slope: [0.0; L] };
    let mut signal = [rates.signal; L];
    for (source, leads) in [a, b].into_iter().zip(&leads) {
        let mut own = [0.0; L];
        for i in 0..L {
            own[i] = choose(leads[i] > 0.0, means[0][i], means[1][i]);
        }
        let auxiliary = deviances(source.count, &own);
        for i in 0..L {
            points.value[i] += auxiliary[i];
            signal[i] += source.signal_scale() * own[i];
        }
    }
    for i in 0..L {
        points.slope[i] = -deficit[i] * signal[i];
    }
    points
}

/// [`deviance`] in each lane, with the branch taken once.
#[inline(always)]
fn deviances<const L: usize>(count: f64, means: &[f64; L]) -> [f64; L] {
    let mut values = [0.0; L];
    if count > 0.0 {
        for i in 0..L {
            values[i] = deviance::<L>(count, means[i]);
        }
    } else {
        for i in 0..L {
            values[i] = -means[i];
        }
    }
    values
}
