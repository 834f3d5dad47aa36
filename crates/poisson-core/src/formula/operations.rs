//! The operations of a formula: their names, values and derivatives.

use std::f64::consts::{FRAC_2_SQRT_PI, LN_10};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Unary {
    Minus,
    Not,
    Exp,
    Log,
    Log10,
    Sqrt,
    Square,
    Abs,
    Sin,
    Cos,
    Tan,
    Atan,
    Tanh,
    Erf,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Binary {
    Or,
    And,
    Equal,
    Unequal,
    AtMost,
    AtLeast,
    Less,
    Greater,
    Plus,
    Minus,
    Times,
    Over,
    Power,
    Min,
    Max,
}

impl Unary {
    /// The function of this name, in lower case and without its namespace.
    pub(super) fn called(name: &str) -> Option<Self> {
        Some(match name {
            "exp" => Self::Exp,
            "log" => Self::Log,
            "log10" => Self::Log10,
            "sqrt" => Self::Sqrt,
            "sq" => Self::Square,
            "abs" | "fabs" => Self::Abs,
            "sin" => Self::Sin,
            "cos" => Self::Cos,
            "tan" => Self::Tan,
            "atan" => Self::Atan,
            "tanh" => Self::Tanh,
            "erf" => Self::Erf,
            _ => return None,
        })
    }

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Minus => "-",
            Self::Not => "!",
            Self::Exp => "exp",
            Self::Log => "log",
            Self::Log10 => "log10",
            Self::Sqrt => "sqrt",
            Self::Square => "sq",
            Self::Abs => "abs",
            Self::Sin => "sin",
            Self::Cos => "cos",
            Self::Tan => "tan",
            Self::Atan => "atan",
            Self::Tanh => "tanh",
            Self::Erf => "TMath::Erf",
        }
    }

    /// The value, the derivative, and a zero.
    pub(super) fn at(self, x: f64) -> [f64; 3] {
        let by_value = |value: f64, slope: fn(f64) -> f64| (value, slope(value));
        let (value, slope) = match self {
            Self::Minus => (-x, -1.0),
            Self::Not => (f64::from(x == 0.0), 0.0),
            Self::Exp => by_value(libm::exp(x), |value| value),
            Self::Log => (libm::log(x), x.recip()),
            Self::Log10 => (libm::log10(x), (x * LN_10).recip()),
            Self::Sqrt => by_value(x.sqrt(), |value| 0.5 / value),
            Self::Square => (x * x, 2.0 * x),
            Self::Abs => (x.abs(), x.signum()),
            Self::Sin => (libm::sin(x), libm::cos(x)),
            Self::Cos => (libm::cos(x), -libm::sin(x)),
            Self::Tan => by_value(libm::tan(x), |value| 1.0 + value * value),
            Self::Atan => (libm::atan(x), (1.0 + x * x).recip()),
            Self::Tanh => by_value(libm::tanh(x), |value| 1.0 - value * value),
            Self::Erf => (libm::erf(x), FRAC_2_SQRT_PI * libm::exp(-x * x)),
        };
        [value, slope, 0.0]
    }
}

impl Binary {
    /// Those that stand between their operands. A sign comes before any that it starts with.
    pub(super) const INFIX: [Self; 12] = [
        Self::Or,
        Self::And,
        Self::Equal,
        Self::Unequal,
        Self::AtMost,
        Self::AtLeast,
        Self::Less,
        Self::Greater,
        Self::Plus,
        Self::Minus,
        Self::Times,
        Self::Over,
    ];

    /// The function of this name, in lower case and without its namespace.
    pub(super) fn called(name: &str) -> Option<Self> {
        Some(match name {
            "pow" | "power" => Self::Power,
            "min" | "fmin" => Self::Min,
            "max" | "fmax" => Self::Max,
            _ => return None,
        })
    }

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Or => "||",
            Self::And => "&&",
            Self::Equal => "==",
            Self::Unequal => "!=",
            Self::AtMost => "<=",
            Self::AtLeast => ">=",
            Self::Less => "<",
            Self::Greater => ">",
            Self::Plus => "+",
            Self::Minus => "-",
            Self::Times => "*",
            Self::Over => "/",
            Self::Power => "pow",
            Self::Min => "TMath::Min",
            Self::Max => "TMath::Max",
        }
    }

    /// How tightly it binds, as in C++; `None` for one that is written as a call.
    pub(super) fn binding(self) -> Option<u8> {
        match self {
            Self::Or => Some(1),
            Self::And => Some(2),
            Self::Equal | Self::Unequal => Some(3),
            Self::AtMost | Self::AtLeast | Self::Less | Self::Greater => Some(4),
            Self::Plus | Self::Minus => Some(5),
            Self::Times | Self::Over => Some(6),
            Self::Power | Self::Min | Self::Max => None,
        }
    }

    /// Whether it gives true or false.
    pub(super) fn is_logical(self) -> bool {
        self.binding().is_some_and(|binding| binding <= 4)
    }

    /// The value, and the derivatives in both operands.
    pub(super) fn at(self, x: f64, y: f64) -> [f64; 3] {
        let truth = |holds: bool| [f64::from(holds), 0.0, 0.0];
        let either = |is_first: bool| if is_first { [x, 1.0, 0.0] } else { [y, 0.0, 1.0] };
        match self {
            Self::Or => truth(x != 0.0 || y != 0.0),
            Self::And => truth(x != 0.0 && y != 0.0),
            Self::Equal => truth(x == y),
            Self::Unequal => truth(x != y),
            Self::AtMost => truth(x <= y),
            Self::AtLeast => truth(x >= y),
            Self::Less => truth(x < y),
            Self::Greater => truth(x > y),
            Self::Plus => [x + y, 1.0, 1.0],
            Self::Minus => [x - y, 1.0, -1.0],
            Self::Times => [x * y, y, x],
            Self::Over => [x / y, y.recip(), -x / (y * y)],
            Self::Power => {
                let value = libm::pow(x, y);
                [value, y * libm::pow(x, y - 1.0), if x > 0.0 { value * libm::log(x) } else { 0.0 }]
            }
            Self::Min => either(x <= y),
            Self::Max => either(x >= y),
        }
    }
}
