//! A shape's values and derivatives at many places of one spectrum.

use std::array::from_fn;

use super::text::MOST_COEFFICIENTS;
use super::{Form, Shape, forms};
use crate::formula::LaneTape;
use crate::lanes::{Eight, ln, vectorised};

/// A shape within one range. Its arguments are given as numbers.
#[derive(Debug, Clone)]
pub struct Density {
    form: Form,
    /// The range's lowest and highest value.
    pub(super) span: [f64; 2],
    /// The equal panels that its integral starts from, where nothing else is known of it.
    pub(super) panels: usize,
}

/// What evaluations and integrals reuse.
#[derive(Debug, Default)]
pub struct Room {
    /// For each eight places: the values, and then the derivatives that were wanted.
    pub values: Vec<Eight>,
    tape: LaneTape,
}

#[inline(always)]
fn fill<const N: usize>(places: &[Eight], wanted: &[usize], out: &mut [Eight], at: impl Fn(f64) -> [f64; N]) {
    for (x, out) in places.iter().zip(out.chunks_exact_mut(1 + wanted.len())) {
        let mut all = [[0.0; 8]; N];
        for lane in 0..8 {
            let one = at(x[lane]);
            for row in 0..N {
                all[row][lane] = one[row];
            }
        }
        out[0] = all[0];
        for (out, &argument) in out[1..].iter_mut().zip(wanted) {
            *out = all[1 + argument];
        }
    }
}

impl Density {
    /// `typical` arguments show how finely a formula must be integrated.
    pub fn new(shape: &Shape, range: &[[f64; 2]], typical: &[f64]) -> Self {
        let span = [range[0][0], range[range.len() - 1][1]];
        let mut density = Self { form: shape.form.clone(), span, panels: 1 };
        density.panels = match shape.form {
            Form::Formula(_) => density.panels_needed(typical, range),
            Form::Bernstein | Form::Chebyshev | Form::PowerLaw => 4,
            _ => 1,
        };
        density
    }

    /// Whether it is the same everywhere.
    pub fn is_flat(&self) -> bool {
        self.form == Form::Flat
    }

    /// About the nanoseconds that a value and its derivatives take.
    pub fn work(&self) -> f64 {
        match &self.form {
            Form::Voigt => 100.0,
            Form::Formula(formula) => formula.expression().len() as f64,
            Form::Flat | Form::Gaussian | Form::Exponential => 2.0,
            _ => 5.0,
        }
    }

    /// Whether some arguments could take it below zero. It is cut off there.
    pub(super) fn is_signed(&self) -> bool {
        matches!(self.form, Form::Formula(_) | Form::Bernstein | Form::Chebyshev)
    }

    /// What is wrong with these arguments, if anything.
    pub(super) fn fault(&self, arguments: &[f64]) -> Option<&'static str> {
        let is_positive = |places: &[usize]| places.iter().all(|&it| arguments[it] > 0.0);
        match self.form {
            _ if arguments.iter().any(|it| !it.is_finite()) => {
                Some("has an argument that is not a finite number")
            }
            Form::Gaussian | Form::BreitWigner if !is_positive(&[1]) => Some("needs a positive width"),
            Form::CrystalBall if !is_positive(&[1, 3]) || arguments[2] == 0.0 => {
                Some("needs a positive width and n, and an alpha other than 0")
            }
            Form::DoubleCrystalBall if !is_positive(&[1, 2, 3, 4, 5]) => {
                Some("needs a positive width, alpha and n")
            }
            Form::Voigt if !is_positive(&[2]) || arguments[1] < 0.0 => {
                Some("needs a positive sigma, and a gamma that is not negative")
            }
            Form::PowerLaw if self.span[0] <= 0.0 => Some("needs a range above 0"),
            _ => None,
        }
    }

    /// Fills `room` with the values at these places, and their derivatives in the `wanted` arguments.
    pub fn evaluate(&self, arguments: &[f64], wanted: &[usize], places: &[Eight], room: &mut Room) {
        self.evaluate_signed(arguments, wanted, places, room);
        if self.is_signed() {
            vectorised(
                #[inline(always)]
                || {
                    for rows in room.values.chunks_exact_mut(1 + wanted.len()) {
                        let value = rows[0];
                        for row in rows {
                            *row = from_fn(|i| if value[i] <= 0.0 { 0.0 } else { row[i] });
                        }
                    }
                },
            );
        }
    }

    pub(super) fn evaluate_signed(
        &self,
        arguments: &[f64],
        wanted: &[usize],
        places: &[Eight],
        room: &mut Room,
    ) {
        /// No place lies so many widths from a mean.
        const NO_TAIL: [f64; 2] = [1e100, 1.0];
        room.values.resize(places.len() * (1 + wanted.len()), [0.0; 8]);
        let Room { values: out, tape } = room;
        // A steep shape is measured from the end at which it is greatest, so that it cannot overflow.
        let top = |slope: f64| self.span[usize::from(slope > 0.0)];
        macro_rules! fill {
            ($at:expr) => {
                vectorised(
                    #[inline(always)]
                    || {
                        fill(
                            places,
                            wanted,
                            out,
                            #[inline(always)]
                            $at,
                        )
                    },
                )
            };
        }
        match (&self.form, arguments) {
            (Form::Gaussian, &[mean, width]) => fill!(|x| forms::gaussian(x, mean, width.recip())),
            (Form::Exponential, &[a]) => fill!(|x| forms::exponential(x - top(a), a)),
            (Form::PowerLaw, &[a]) => fill!(|x| forms::exponential(ln(x / top(a)), a)),
            (Form::CrystalBall, &[mean, width, alpha, n]) => {
                let [below, above] = if alpha > 0.0 { [[alpha, n], NO_TAIL] } else { [NO_TAIL, [-alpha, n]] };
                fill!(|x| {
                    let all = forms::crystal_ball(x, mean, width.recip(), below, above);
                    [all[0], all[1], all[2], all[3] - all[5], all[4] + all[6]]
                })
            }
            (Form::DoubleCrystalBall, &[mean, width, alpha, n, other_alpha, other_n]) => {
                fill!(|x| forms::crystal_ball(x, mean, width.recip(), [alpha, n], [other_alpha, other_n]))
            }
            (Form::BreitWigner, &[mean, gamma]) => fill!(|x| forms::breit_wigner(x, mean, gamma)),
            (Form::Voigt, &[mean, gamma, sigma]) => {
                fill(places, wanted, out, |x| forms::voigt(x, mean, gamma, sigma))
            }
            (Form::Histogram(lists), _) => fill(places, wanted, out, |x| [forms::histogram(x, lists)]),
            (Form::Table(lists), _) => fill(places, wanted, out, |x| [forms::table(x, lists)]),
            (Form::Bernstein | Form::Chebyshev, _) => vectorised(
                #[inline(always)]
                || self.polynomial(arguments, wanted, places, out),
            ),
            (Form::Formula(formula), _) => vectorised(
                #[inline(always)]
                || {
                    for (x, out) in places.iter().zip(out.chunks_exact_mut(1 + wanted.len())) {
                        out.fill([0.0; 8]);
                        let add = |argument: usize, slope: &Eight| {
                            if let Some(row) = wanted.iter().position(|it| it + 1 == argument) {
                                out[1 + row] = from_fn(|i| out[1 + row][i] + slope[i]);
                            }
                        };
                        let argument = |index: usize| if index == 0 { *x } else { [arguments[index - 1]; 8] };
                        out[0] = formula.in_lanes(argument, tape, (!wanted.is_empty()).then_some(add));
                    }
                },
            ),
            _ => out.fill([1.0; 8]),
        }
    }

    /// The first coefficient is 1, and the arguments are the others.
    #[inline(always)]
    fn polynomial(&self, coefficients: &[f64], wanted: &[usize], places: &[Eight], out: &mut [Eight]) {
        let ([lowest, highest], degree) = (self.span, coefficients.len());
        let mut basis = [[0.0; 8]; MOST_COEFFICIENTS + 1];
        for (x, out) in places.iter().zip(out.chunks_exact_mut(1 + wanted.len())) {
            let t: Eight = from_fn(|i| (x[i] - lowest) / (highest - lowest));
            basis[0] = [1.0; 8];
            for order in 1..=degree {
                if self.form == Form::Chebyshev {
                    basis[order] = match order {
                        1 => from_fn(|i| 2.0 * t[i] - 1.0),
                        _ => from_fn(|i| 2.0 * basis[1][i] * basis[order - 1][i] - basis[order - 2][i]),
                    };
                    continue;
                }
                // De Casteljau's rule takes the basis of one degree to that of the next.
                basis[order] = [0.0; 8];
                for term in (1..=order).rev() {
                    basis[term] = from_fn(|i| (1.0 - t[i]) * basis[term][i] + t[i] * basis[term - 1][i]);
                }
                basis[0] = from_fn(|i| (1.0 - t[i]) * basis[0][i]);
            }
            let mut sum = basis[0];
            for (coefficient, term) in coefficients.iter().zip(&basis[1..]) {
                sum = from_fn(|i| sum[i] + coefficient * term[i]);
            }
            out[0] = sum;
            for (out, &argument) in out[1..].iter_mut().zip(wanted) {
                *out = basis[1 + argument];
            }
        }
    }

    /// Adds places, in no order and perhaps outside the range, between which it is smooth and has no narrow feature.
    pub(super) fn add_cuts(&self, arguments: &[f64], cuts: &mut Vec<f64>) {
        /// In widths from a peak. Beyond the last, a Gaussian is below 1e-17 of its height.
        const AROUND_A_PEAK: [f64; 5] = [1.4, 2.8, 4.4, 6.4, 9.0];
        /// An exponential gets a panel for each time that it falls by so many factors of e, but no more than so many.
        const EXPONENTIAL: [f64; 2] = [1.5, 64.0];
        let ([lowest, highest], mut panels) = (self.span, self.panels);
        // Each side may have a tail, which starts at so many widths.
        let mut peak = |mean: f64, width: f64, tails: [Option<f64>; 2]| {
            cuts.push(mean);
            for (side, tail) in [-1.0, 1.0].into_iter().zip(tails) {
                let core = AROUND_A_PEAK.into_iter().filter(|&it| tail.is_none_or(|start| it < start));
                let mut beyond =
                    std::iter::successors(tail, |it| Some(0.5 + 1.7 * it)).map(|it| mean + side * it * width);
                cuts.extend(core.map(|it| mean + side * it * width));
                cuts.extend(
                    beyond.by_ref().take_while(|&it| if side < 0.0 { it > lowest } else { it < highest }),
                );
            }
        };
        match (&self.form, arguments) {
            (Form::Gaussian, &[mean, width]) => peak(mean, width, [None; 2]),
            (Form::CrystalBall, &[mean, width, alpha, _]) => {
                peak(mean, width, [alpha, -alpha].map(|it| Some(it).filter(|&it| it > 0.0)))
            }
            (Form::DoubleCrystalBall, &[mean, width, below, _, above, _]) => {
                peak(mean, width, [Some(below), Some(above)])
            }
            (Form::BreitWigner, &[mean, gamma]) => peak(mean, 0.5 * gamma, [Some(0.5); 2]),
            (Form::Voigt, &[mean, gamma, sigma]) => peak(mean, sigma.hypot(0.5 * gamma), [Some(0.5); 2]),
            (Form::Exponential, &[a]) => {
                panels = (a.abs() * (highest - lowest) / EXPONENTIAL[0]).ceil().min(EXPONENTIAL[1]) as usize
            }
            (Form::Histogram(lists) | Form::Table(lists), _) => cuts.extend(&lists[0]),
            _ => {}
        }
        cuts.extend((1..panels).map(|it| lowest + (highest - lowest) * it as f64 / panels as f64));
    }
}
