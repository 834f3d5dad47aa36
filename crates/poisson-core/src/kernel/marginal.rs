//! The probability of one channel's count, integrated over gamma-distributed rates.
//!
//! A source of shape k and scale t gives a negative binomial number of events, with p = t/(1+t). With M the sum
//! of the known rates, the convolution of all sources obeys a recurrence of positive terms:
//!
//! ```text
//! P(0) = exp(−M) Π (1+t)^(−k)
//! S(j) = P(j) + p S(j−1)                    for each source
//! (j+1) P(j+1) = M P(j) + Σ k p S(j)
//! ```
//!
//! With a the known signal, and t' = dt/ds, the slope is dP(j)/ds = D(j−1) − D(j), D = a P + Σ k t' S/(1+t).

use std::ops::RangeInclusive;

use super::{Measured, Points, Rates, contour, ln};

/// Rescaling beyond this leaves room for one more step by the smallest or the largest rate.
const RESCALE_BEYOND: f64 = 1e150;

/// The log-probability of `observed` events, a whole number, and its slope, at each `s`.
#[inline(always)]
pub fn at<const L: usize>(observed: f64, rates: Rates<'_>, s: &[f64; L]) -> Points<L> {
    // A step of the recurrence serves all lanes at once, so it stays ahead of the integral for longer.
    if observed > contour::FEWEST_EVENTS * L as f64 {
        return Points::one_by_one(s, |s| contour::point(observed, rates, s));
    }
    let mut found = Points::ZERO;
    column(
        rates,
        s,
        observed as u64..=observed as u64,
        #[inline(always)]
        |points| found = *points,
    );
    found
}

/// Visits the log-probability and its slope for each of `counts` in turn, walking up from zero.
#[inline(always)]
pub fn column<const L: usize>(
    rates: Rates<'_>,
    s: &[f64; L],
    counts: RangeInclusive<u64>,
    visit: impl FnMut(&Points<L>),
) {
    // Fixed lengths keep the usual cases in registers.
    match rates.measured {
        [one] => walk(rates, s, counts, &mut [Term::new(one, s)], visit),
        [one, two] => walk(rates, s, counts, &mut [Term::new(one, s), Term::new(two, s)], visit),
        all => walk(rates, s, counts, &mut all.iter().map(|it| Term::new(it, s)).collect::<Vec<_>>(), visit),
    }
}

/// One measured source's part in the recurrence.
struct Term<const L: usize> {
    shape: f64,
    p: [f64; L],
    /// k t'/(1+t).
    signal: [f64; L],
    /// −k ln(1+t).
    ln_none: [f64; L],
    /// S(j).
    sum: [f64; L],
}

impl<const L: usize> Term<L> {
    #[inline(always)]
    fn new(source: &Measured, s: &[f64; L]) -> Self {
        let zero = [0.0; L];
        let mut term = Self { shape: source.count, p: zero, signal: zero, ln_none: zero, sum: [1.0; L] };
        for i in 0..L {
            let scale = source.scale_at(s[i]);
            let (total, share) = (1.0 + scale, 1.0 / (1.0 + scale));
            term.p[i] = scale * share;
            term.signal[i] = source.count * source.signal_scale() * share;
            // The second term restores what 1 + t rounded away.
            term.ln_none[i] = -source.count * (ln::<L>(total) + (scale - (total - 1.0)) * share);
        }
        term
    }
}

#[inline(always)]
fn walk<const L: usize>(
    rates: Rates<'_>,
    s: &[f64; L],
    counts: RangeInclusive<u64>,
    terms: &mut [Term<L>],
    mut visit: impl FnMut(&Points<L>),
) {
    // P(j) = exp(ln_unit) × probability.
    let (mut known, mut ln_unit, mut probability) = ([0.0; L], [0.0; L], [1.0; L]);
    for i in 0..L {
        known[i] = rates.known_at(s[i]);
        ln_unit[i] = -known[i];
    }
    for term in &*terms {
        for i in 0..L {
            ln_unit[i] += term.ln_none[i];
        }
    }
    let mut previous_flow = [0.0; L];
    for count in 0..*counts.end() + 1 {
        if count + 1 >= *counts.start() {
            let mut flow = [0.0; L];
            for i in 0..L {
                flow[i] = rates.signal * probability[i];
            }
            for term in &*terms {
                for i in 0..L {
                    flow[i] += term.signal[i] * term.sum[i];
                }
            }
            if count >= *counts.start() {
                let mut points = Points::ZERO;
                for i in 0..L {
                    points.value[i] = ln_unit[i] + ln::<L>(probability[i]);
                    points.slope[i] = (previous_flow[i] - flow[i]) / probability[i];
                }
                visit(&points);
            }
            previous_flow = flow;
        }
        let share = 1.0 / (count + 1) as f64;
        for i in 0..L {
            probability[i] *= known[i] * share;
        }
        for term in &*terms {
            for i in 0..L {
                probability[i] += term.shape * share * term.p[i] * term.sum[i];
            }
        }
        let mut out_of_range = false;
        for i in 0..L {
            out_of_range |= (probability[i] > RESCALE_BEYOND) | (probability[i] < 1.0 / RESCALE_BEYOND);
        }
        for term in &mut *terms {
            // A source of shape 0 adds nothing, and its sum would outgrow the probability without bound.
            let kept = if term.shape > 0.0 { 1.0 } else { 0.0 };
            for i in 0..L {
                term.sum[i] = probability[i] + kept * term.p[i] * term.sum[i];
            }
        }
        if out_of_range {
            for i in 0..L {
                let factor = 1.0 / probability[i];
                ln_unit[i] += ln::<L>(probability[i]);
                previous_flow[i] *= factor;
                probability[i] = 1.0;
                terms.iter_mut().for_each(|term| term.sum[i] *= factor);
            }
        }
    }
}
