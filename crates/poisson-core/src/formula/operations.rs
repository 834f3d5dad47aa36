//! The operations of a formula: their names, values and derivatives.

use std::f64::consts::{FRAC_2_SQRT_PI, LN_2, LN_10};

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
    Erfc,
    Sinh,
    Cosh,
    Asin,
    Acos,
    Asinh,
    Acosh,
    Atanh,
    Log2,
    Log1p,
    Expm1,
    Cbrt,
    Floor,
    Ceil,
    Round,
    Trunc,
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
    Atan2,
    Hypot,
    Remainder,
    /// The size of the first operand, with the sign of the second.
    Sign,
}

/// Each function of one operand, as it is written for ROOT.
const UNARY_FUNCTIONS: [(Unary, &str); 28] = [
    (Unary::Exp, "exp"),
    (Unary::Expm1, "expm1"),
    (Unary::Log, "log"),
    (Unary::Log2, "log2"),
    (Unary::Log10, "log10"),
    (Unary::Log1p, "log1p"),
    (Unary::Sqrt, "sqrt"),
    (Unary::Cbrt, "cbrt"),
    (Unary::Square, "sq"),
    (Unary::Abs, "abs"),
    (Unary::Sin, "sin"),
    (Unary::Cos, "cos"),
    (Unary::Tan, "tan"),
    (Unary::Asin, "asin"),
    (Unary::Acos, "acos"),
    (Unary::Atan, "atan"),
    (Unary::Sinh, "sinh"),
    (Unary::Cosh, "cosh"),
    (Unary::Tanh, "tanh"),
    (Unary::Asinh, "asinh"),
    (Unary::Acosh, "acosh"),
    (Unary::Atanh, "atanh"),
    (Unary::Erf, "TMath::Erf"),
    (Unary::Erfc, "TMath::Erfc"),
    (Unary::Floor, "floor"),
    (Unary::Ceil, "ceil"),
    (Unary::Round, "round"),
    (Unary::Trunc, "trunc"),
];

/// The same for two operands.
const BINARY_FUNCTIONS: [(Binary, &str); 7] = [
    (Binary::Power, "pow"),
    (Binary::Min, "TMath::Min"),
    (Binary::Max, "TMath::Max"),
    (Binary::Atan2, "atan2"),
    (Binary::Hypot, "hypot"),
    (Binary::Remainder, "fmod"),
    (Binary::Sign, "sign"),
];

fn plain(written: &str) -> String {
    written.trim_start_matches("TMath::").to_lowercase()
}

fn called<T: Copy>(functions: &[(T, &str)], name: &str) -> Option<T> {
    functions.iter().find(|it| plain(it.1) == name).map(|it| it.0)
}

fn written<T: PartialEq>(functions: &[(T, &'static str)], function: T) -> &'static str {
    functions.iter().find(|it| it.0 == function).map_or("", |it| it.1)
}

/// The names of all functions, for a message.
pub(super) fn function_names() -> String {
    let all = BINARY_FUNCTIONS.iter().map(|it| it.1).chain(UNARY_FUNCTIONS.iter().map(|it| it.1));
    Vec::from_iter(all.map(plain)).join(", ")
}

impl Unary {
    /// The function of this name, in lower case and without its namespace.
    pub(super) fn called(name: &str) -> Option<Self> {
        match name {
            "fabs" => Some(Self::Abs),
            "int" => Some(Self::Trunc),
            _ => called(&UNARY_FUNCTIONS, name),
        }
    }

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Minus => "-",
            Self::Not => "!",
            function => written(&UNARY_FUNCTIONS, function),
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
            Self::Erfc => (libm::erfc(x), -FRAC_2_SQRT_PI * libm::exp(-x * x)),
            Self::Sinh => (libm::sinh(x), libm::cosh(x)),
            Self::Cosh => (libm::cosh(x), libm::sinh(x)),
            Self::Asin => (libm::asin(x), (1.0 - x * x).sqrt().recip()),
            Self::Acos => (libm::acos(x), -(1.0 - x * x).sqrt().recip()),
            Self::Asinh => (libm::asinh(x), (x * x + 1.0).sqrt().recip()),
            Self::Acosh => (libm::acosh(x), (x * x - 1.0).sqrt().recip()),
            Self::Atanh => (libm::atanh(x), (1.0 - x * x).recip()),
            Self::Log2 => (libm::log2(x), (x * LN_2).recip()),
            Self::Log1p => (libm::log1p(x), (1.0 + x).recip()),
            Self::Expm1 => (libm::expm1(x), libm::exp(x)),
            Self::Cbrt => by_value(libm::cbrt(x), |value| (3.0 * value * value).recip()),
            Self::Floor => (x.floor(), 0.0),
            Self::Ceil => (x.ceil(), 0.0),
            Self::Round => (x.round(), 0.0),
            Self::Trunc => (x.trunc(), 0.0),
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
        match name {
            "power" => Some(Self::Power),
            "fmin" => Some(Self::Min),
            "fmax" => Some(Self::Max),
            _ => called(&BINARY_FUNCTIONS, name),
        }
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
            function => written(&BINARY_FUNCTIONS, function),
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
            _ => None,
        }
    }

    /// Whether C++ takes its value for an integer if both operands are.
    pub(super) fn keeps_integers(self) -> bool {
        !matches!(self, Self::Power | Self::Atan2 | Self::Hypot | Self::Remainder)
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
            Self::Atan2 => [libm::atan2(x, y), y / (x * x + y * y), -x / (x * x + y * y)],
            Self::Hypot => match libm::hypot(x, y) {
                0.0 => [0.0; 3],
                value => [value, x / value, y / value],
            },
            Self::Remainder => [x % y, 1.0, -(x / y).trunc()],
            Self::Sign => [x.copysign(y), x.signum() * y.signum(), 0.0],
        }
    }
}
