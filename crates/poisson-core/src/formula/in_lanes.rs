//! A formula of one variable and some parameters, at eight values of the variable at once.

use std::array::from_fn;

use super::operations::{Binary, Unary};
use super::{Formula, Step};
use crate::lanes::{Eight, exp, ln};

/// Each step's value, its derivatives in its operands, and the result's derivative in it.
#[derive(Debug, Default)]
pub(crate) struct LaneTape(Vec<[Eight; 4]>);

/// The lanes' own exponential and logarithm hold only for ordinary numbers.
#[inline(always)]
fn is_within(values: &Eight, least: f64, most: f64) -> bool {
    values.iter().fold(true, |all, &it| all & (it > least) & (it < most))
}

#[inline(always)]
fn by_lane(at: impl Fn(usize) -> [f64; 3]) -> [Eight; 3] {
    let mut all = [[0.0; 8]; 3];
    for lane in 0..8 {
        [all[0][lane], all[1][lane], all[2][lane]] = at(lane);
    }
    all
}

#[inline(always)]
fn unary(operation: Unary, x: &Eight) -> [Eight; 3] {
    match operation {
        Unary::Minus => by_lane(|i| [-x[i], -1.0, 0.0]),
        Unary::Square => by_lane(|i| [x[i] * x[i], 2.0 * x[i], 0.0]),
        Unary::Exp if is_within(x, f64::MIN, 700.0) => [from_fn(|i| exp(x[i])); 3],
        Unary::Log if is_within(x, f64::MIN_POSITIVE, f64::MAX) => by_lane(|i| [ln(x[i]), x[i].recip(), 0.0]),
        _ => by_lane(|i| operation.at(x[i])),
    }
}

#[inline(always)]
fn binary(operation: Binary, x: &Eight, y: &Eight) -> [Eight; 3] {
    match operation {
        Binary::Plus => by_lane(|i| [x[i] + y[i], 1.0, 1.0]),
        Binary::Minus => by_lane(|i| [x[i] - y[i], 1.0, -1.0]),
        Binary::Times => by_lane(|i| [x[i] * y[i], y[i], x[i]]),
        Binary::Over => by_lane(|i| [x[i] / y[i], y[i].recip(), -x[i] / (y[i] * y[i])]),
        // Only an exponent that is a constant can be 2 in a fit, but its derivative is right in any case.
        Binary::Power if *y == [2.0; 8] => {
            by_lane(|i| [x[i] * x[i], 2.0 * x[i], x[i] * x[i] * ln(x[i].abs().max(f64::MIN_POSITIVE))])
        }
        Binary::Power if is_within(x, f64::MIN_POSITIVE, f64::MAX) => {
            let logarithm: Eight = from_fn(|i| ln(x[i]));
            let exponent: Eight = from_fn(|i| y[i] * logarithm[i]);
            let [value, ..] = unary(Unary::Exp, &exponent);
            by_lane(|i| [value[i], y[i] * value[i] / x[i], value[i] * logarithm[i]])
        }
        _ => by_lane(|i| operation.at(x[i], y[i])),
    }
}

impl Formula {
    /// The values, where `argument` gives those of each argument. `add` is given the derivatives in each argument, in as many
    /// parts as it has uses.
    #[inline(always)]
    pub(crate) fn in_lanes(
        &self,
        argument: impl Fn(usize) -> Eight,
        LaneTape(tape): &mut LaneTape,
        mut add: Option<impl FnMut(usize, &Eight)>,
    ) -> Eight {
        const ZERO: Eight = [0.0; 8];
        tape.clear();
        for &step in self.steps.iter() {
            let [value, first, second] = match step {
                Step::Number(number) => [[number; 8], ZERO, ZERO],
                Step::Argument(index) => [argument(index), ZERO, ZERO],
                Step::Unary(operation, operand) => unary(operation, &tape[operand][0]),
                Step::Binary(operation, left, right) => binary(operation, &tape[left][0], &tape[right][0]),
                Step::Choice([condition, yes, no]) => by_lane(|i| match tape[condition][0][i] != 0.0 {
                    true => [tape[yes][0][i], 1.0, 0.0],
                    false => [tape[no][0][i], 0.0, 1.0],
                }),
            };
            tape.push([value, first, second, ZERO]);
        }
        let last = tape.len() - 1;
        let Some(add) = &mut add else { return tape[last][0] };
        tape[last][3] = [1.0; 8];
        for (index, &step) in self.steps.iter().enumerate().rev() {
            let [_, first, second, slope] = tape[index];
            // A branch that was not taken may have no derivative.
            let times = |part: Eight| from_fn(|i| if slope[i] == 0.0 { 0.0 } else { slope[i] * part[i] });
            match step {
                Step::Number(_) => {}
                Step::Argument(argument) => add(argument, &slope),
                Step::Unary(_, operand) => tape[operand][3] = times(first),
                Step::Binary(_, left, right) | Step::Choice([_, left, right]) => {
                    (tape[left][3], tape[right][3]) = (times(first), times(second))
                }
            }
        }
        tape[last][0]
    }
}
