//! The operations that have a corner or a jump, rounded over a width so that a fit can follow them.
//!
//! A width of zero gives the operation itself. A rounded comparison has a truth between 0 and 1, which the logical
//! operations treat as a probability.

use super::operations::{Binary, Unary};

/// |x| rounded to a hyperbola, and its derivative.
fn magnitude(x: f64, width: f64) -> (f64, f64) {
    let value = (x * x + width * width).sqrt();
    (value, x / value)
}

/// A step from 0 to 1 between −`width` and +`width` that has two continuous derivatives, and the first of them.
fn step(x: f64, width: f64) -> (f64, f64) {
    let x = (x / width).clamp(-1.0, 1.0);
    (0.5 + x * (15.0 + x * x * (3.0 * x * x - 10.0)) / 16.0, 15.0 * (1.0 - x * x).powi(2) / (16.0 * width))
}

/// The base of a root, and its derivative. It is least a little above zero, so a fit that wants the root to vanish
/// stops there, and not at the edge beyond which it has no value.
fn radicand(x: f64, width: f64) -> (f64, f64) {
    if x < 0.0 { (x, 1.0) } else { magnitude(x - width, width) }
}

/// The whole number below `x` with its jumps rounded, and its derivative.
fn staircase(x: f64, width: f64) -> (f64, f64) {
    let (rise, slope) = step(x - x.round(), width);
    (x.round() - 1.0 + rise, slope)
}

fn is_truth(x: f64) -> bool {
    (0.0..=1.0).contains(&x)
}

impl Unary {
    /// As [`Self::at`].
    pub(super) fn softened(self, x: f64, width: f64) -> [f64; 3] {
        match self {
            _ if width == 0.0 => self.at(x),
            Self::Abs => {
                let (value, slope) = magnitude(x, width);
                [value, slope, 0.0]
            }
            Self::Sqrt => Binary::Power.softened(x, 0.5, width),
            Self::Not if is_truth(x) => [1.0 - x, -1.0, 0.0],
            Self::Trunc if x.abs() < 0.5 => [0.0; 3],
            Self::Trunc if x > 0.0 => Self::Floor.softened(x, width),
            Self::Trunc => Self::Ceil.softened(x, width),
            Self::Floor | Self::Ceil | Self::Round if x.is_finite() => {
                let offset = [(Self::Ceil, 1.0), (Self::Round, 0.5)].into_iter().find(|it| it.0 == self);
                let (value, slope) = staircase(x + offset.map_or(0.0, |it| it.1), width);
                [value, slope, 0.0]
            }
            _ => self.at(x),
        }
    }
}

impl Binary {
    /// As [`Self::at`].
    pub(super) fn softened(self, x: f64, y: f64, width: f64) -> [f64; 3] {
        let sign = if matches!(self, Self::Min | Self::Less | Self::AtMost) { -1.0 } else { 1.0 };
        match self {
            _ if width == 0.0 => self.at(x, y),
            Self::Min | Self::Max if (x - y).is_finite() => {
                let (distance, slope) = magnitude(x - y, width);
                [0.5 * (x + y + sign * distance), 0.5 * (1.0 + sign * slope), 0.5 * (1.0 - sign * slope)]
            }
            Self::Less | Self::AtMost | Self::Greater | Self::AtLeast if (x - y).is_finite() => {
                let (truth, slope) = step(sign * (x - y), width);
                [truth, sign * slope, -sign * slope]
            }
            Self::Remainder if (x / y).is_finite() => {
                let [times, slope, _] = Unary::Trunc.softened(x / y, width);
                [x - times * y, 1.0 - slope, slope * x / y - times]
            }
            Self::Sign => {
                let ((size, of_size), (side, of_side)) = (magnitude(x, width), step(y, width));
                [size * (2.0 * side - 1.0), of_size * (2.0 * side - 1.0), 2.0 * size * of_side]
            }
            Self::And if is_truth(x) && is_truth(y) => [x * y, y, x],
            Self::Or if is_truth(x) && is_truth(y) => [x + y - x * y, 1.0 - y, 1.0 - x],
            Self::Power if y > 0.0 && y.fract() != 0.0 => {
                let (base, slope) = radicand(x, width);
                let [value, first, second] = self.at(base, y);
                [value, first * slope, second]
            }
            _ => self.at(x, y),
        }
    }
}

/// The value of `condition ? yes : no` with its derivatives in `yes` and `no`, and that in the condition.
pub(super) fn choice([condition, yes, no]: [f64; 3], width: f64) -> ([f64; 3], f64) {
    if width > 0.0 && condition > 0.0 && condition < 1.0 {
        if (yes - no).is_finite() {
            return ([no + condition * (yes - no), condition, 1.0 - condition], yes - no);
        }
        return choice([condition.round(), yes, no], 0.0);
    }
    (if condition != 0.0 { [yes, 1.0, 0.0] } else { [no, 0.0, 1.0] }, 0.0)
}
