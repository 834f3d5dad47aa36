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

use std::ops::ControlFlow;

use super::{Measured, Points, Rates, contour, ln};
use crate::lanes::exp;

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
        [observed as u64],
        #[inline(always)]
        |points| found = *points,
    );
    found
}

/// Visits the log-probability and its slope for each of `counts`, which must rise, walking up from zero.
#[inline(always)]
pub fn column<const L: usize>(
    rates: Rates<'_>,
    s: &[f64; L],
    counts: impl IntoIterator<Item = u64>,
    mut visit: impl FnMut(&Points<L>),
) {
    Walk::start(
        rates,
        s,
        #[inline(always)]
        |mut walk| {
            let mut previous_flow = [0.0; L];
            for count in counts {
                while walk.count < count {
                    if walk.count + 1 == count {
                        previous_flow = walk.flow();
                    }
                    walk.step(&mut previous_flow);
                }
                let (mut points, flow) = (Points::ZERO, walk.flow());
                for i in 0..L {
                    points.value[i] = walk.ln_unit[i] + ln::<L>(walk.probability[i]);
                    points.slope[i] = (previous_flow[i] - flow[i]) / walk.probability[i];
                }
                visit(&points);
            }
        },
    );
}

/// Visits the probability of each count from zero to `last`, or until `visit` breaks. It takes no logarithms, so it
/// is several times faster than [`column()`], and a probability below 1e-150 may come out as 0.
#[inline(always)]
pub fn probabilities<const L: usize>(
    rates: Rates<'_>,
    s: &[f64; L],
    last: u64,
    mut visit: impl FnMut(&[f64; L]) -> ControlFlow<()>,
) {
    Walk::start(
        rates,
        s,
        #[inline(always)]
        |mut walk| {
            let (mut unit, mut is_rescaled) = ([0.0; L], true);
            while walk.count <= last {
                if is_rescaled {
                    for i in 0..L {
                        unit[i] = exp(walk.ln_unit[i]);
                    }
                }
                let mut found = [0.0; L];
                for i in 0..L {
                    found[i] = unit[i] * walk.probability[i];
                }
                if visit(&found).is_break() {
                    break;
                }
                is_rescaled = walk.step(&mut found);
            }
        },
    );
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

/// The recurrence at one count j, where P(j) = exp(`ln_unit`) × `probability`.
struct Walk<'a, const L: usize> {
    count: u64,
    signal: f64,
    known: [f64; L],
    ln_unit: [f64; L],
    probability: [f64; L],
    terms: &'a mut [Term<L>],
}

impl<'a, const L: usize> Walk<'a, L> {
    /// Hands `work` the recurrence at a count of zero.
    #[inline(always)]
    fn start(rates: Rates<'_>, s: &[f64; L], work: impl FnOnce(Walk<'_, L>)) {
        // Fixed lengths keep the usual cases in registers.
        match rates.measured {
            [one] => work(Walk::new(rates, s, &mut [Term::new(one, s)])),
            [one, two] => work(Walk::new(rates, s, &mut [Term::new(one, s), Term::new(two, s)])),
            all => work(Walk::new(rates, s, &mut all.iter().map(|it| Term::new(it, s)).collect::<Vec<_>>())),
        }
    }

    #[inline(always)]
    fn new(rates: Rates<'_>, s: &[f64; L], terms: &'a mut [Term<L>]) -> Self {
        let (mut known, mut ln_unit) = ([0.0; L], [0.0; L]);
        for i in 0..L {
            known[i] = rates.known_at(s[i]);
            ln_unit[i] = -known[i];
        }
        for term in &*terms {
            for i in 0..L {
                ln_unit[i] += term.ln_none[i];
            }
        }
        Self { count: 0, signal: rates.signal, known, ln_unit, probability: [1.0; L], terms }
    }

    /// D(j).
    #[inline(always)]
    fn flow(&self) -> [f64; L] {
        let mut flow = [0.0; L];
        for i in 0..L {
            flow[i] = self.signal * self.probability[i];
        }
        for term in &*self.terms {
            for i in 0..L {
                flow[i] += term.signal[i] * term.sum[i];
            }
        }
        flow
    }

    /// Goes on to the next count, and says whether that changed the unit. `carried` is kept in the current unit.
    #[inline(always)]
    fn step(&mut self, carried: &mut [f64; L]) -> bool {
        self.count += 1;
        let (share, probability) = (1.0 / self.count as i64 as f64, &mut self.probability);
        for i in 0..L {
            probability[i] *= self.known[i] * share;
        }
        for term in &*self.terms {
            for i in 0..L {
                probability[i] += term.shape * share * term.p[i] * term.sum[i];
            }
        }
        let mut out_of_range = false;
        for i in 0..L {
            out_of_range |= (probability[i] > RESCALE_BEYOND) | (probability[i] < 1.0 / RESCALE_BEYOND);
        }
        for term in &mut *self.terms {
            // A source of shape 0 adds nothing, and its sum would outgrow the probability without bound.
            let kept = if term.shape > 0.0 { 1.0 } else { 0.0 };
            for i in 0..L {
                term.sum[i] = probability[i] + kept * term.p[i] * term.sum[i];
            }
        }
        if out_of_range {
            for i in 0..L {
                let factor = 1.0 / probability[i];
                self.ln_unit[i] += ln::<L>(probability[i]);
                carried[i] *= factor;
                probability[i] = 1.0;
                self.terms.iter_mut().for_each(|term| term.sum[i] *= factor);
            }
        }
        out_of_range
    }
}
