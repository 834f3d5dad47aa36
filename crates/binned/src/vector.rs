//! The numbers that a fit computes with: one data set's, or those of several side by side, each in its own lane.
//!
//! Every operation acts on each lane alone and is never fused, so a data set gets the same bits whatever the
//! instruction set, and whichever data sets are beside it.

use std::ops::{Add, AddAssign, Div, Mul, Neg, Sub};

use rarestat_poisson_core::internal::lanes;

use crate::model::{Coefficients, Likelihood};

/// The tolerances that go with a floating-point type.
pub(crate) struct Tolerances {
    /// The relative rounding error of one operation.
    pub(crate) rounding: f64,
    /// A curvature below this share of its natural size is raised to it, wherever the step divides by it. Rounding
    /// errors grow by its inverse, and convergence slows by itself, so it is near the root of the rounding error.
    pub(crate) least_curvature: f64,
    /// The corner where an empty bin stops expecting events is rounded over this many events.
    pub(crate) corner: f64,
    /// How steeply the cost rises where a bin that has events expects none.
    pub(crate) stiffness: f64,
    /// Stands for zero in a divisor, and its inverse for infinity. Its square is still a normal number.
    pub(crate) tiny: f64,
}

const SINGLE: Tolerances = Tolerances {
    rounding: f32::EPSILON as f64,
    least_curvature: 1e-3,
    corner: 2e-4,
    stiffness: 1e2,
    tiny: 1e-12,
};
const DOUBLE: Tolerances =
    Tolerances { rounding: f64::EPSILON, least_curvature: 1e-7, corner: 1e-9, stiffness: 1e6, tiny: 1e-100 };

pub(crate) trait Vector:
    Copy
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Neg<Output = Self>
    + AddAssign
{
    type Scalar: Copy;
    const LANES: usize;
    const TOLERANCES: Tolerances;

    /// The model's coefficients in this precision.
    fn coefficients(likelihood: &Likelihood) -> &Coefficients<Self::Scalar>;
    fn splat(value: Self::Scalar) -> Self;
    /// The nearest number to `value`, in every lane.
    fn of(value: f64) -> Self;
    fn get(&self, lane: usize) -> f64;
    fn set(&mut self, lane: usize, value: f64);
    /// `yes` where `self` is below `other`, and `no` elsewhere, which includes NaN.
    fn if_below(self, other: Self, yes: Self, no: Self) -> Self;
    fn abs(self) -> Self;
    fn ln(self) -> Self;
    fn exp(self) -> Self;
    fn sqrt(self) -> Self;
    /// In every lane.
    fn is_zero(self) -> bool;

    #[inline(always)]
    fn zero() -> Self {
        Self::of(0.0)
    }

    #[inline(always)]
    fn one() -> Self {
        Self::of(1.0)
    }

    /// `yes` where `self` is positive.
    #[inline(always)]
    fn if_positive(self, yes: Self, no: Self) -> Self {
        Self::zero().if_below(self, yes, no)
    }

    /// `self`, where `other` is NaN.
    #[inline(always)]
    fn lesser(self, other: Self) -> Self {
        other.if_below(self, other, self)
    }

    /// `self`, where `other` is NaN.
    #[inline(always)]
    fn greater(self, other: Self) -> Self {
        self.if_below(other, other, self)
    }
}

impl Vector for f64 {
    type Scalar = f64;
    const LANES: usize = 1;
    const TOLERANCES: Tolerances = DOUBLE;

    #[inline(always)]
    fn coefficients(likelihood: &Likelihood) -> &Coefficients<f64> {
        &likelihood.doubles
    }

    #[inline(always)]
    fn splat(value: f64) -> Self {
        value
    }

    #[inline(always)]
    fn of(value: f64) -> Self {
        value
    }

    #[inline(always)]
    fn get(&self, _: usize) -> f64 {
        *self
    }

    #[inline(always)]
    fn set(&mut self, _: usize, value: f64) {
        *self = value;
    }

    #[inline(always)]
    fn if_below(self, other: Self, yes: Self, no: Self) -> Self {
        if self < other { yes } else { no }
    }

    #[inline(always)]
    fn sqrt(self) -> Self {
        f64::sqrt(self)
    }

    #[inline(always)]
    fn is_zero(self) -> bool {
        self == 0.0
    }

    #[inline(always)]
    fn abs(self) -> Self {
        f64::abs(self)
    }

    #[inline(always)]
    fn ln(self) -> Self {
        f64::ln(self)
    }

    #[inline(always)]
    fn exp(self) -> Self {
        f64::exp(self)
    }
}

/// Stops the compiler from vectorising the loop around an operation instead of the operation itself, which it does
/// with hundreds of shuffles and at a third of the speed. It emits no instruction.
#[inline(always)]
fn keep_lanes_together() {
    std::hint::black_box(());
}

/// Applies an expression to each lane. The compiler turns the loop into vector instructions.
macro_rules! each_lane {
    ($this:ident, |$lane:ident| $value:expr) => {{
        let mut result = $this;
        for $lane in 0..Self::LANES {
            result.0[$lane] = $value;
        }
        result
    }};
}

macro_rules! operator {
    ($name:ident, $trait:ident, $method:ident) => {
        impl $trait for $name {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                each_lane!(self, |i| self.0[i].$method(other.0[i]))
            }
        }
    };
}

/// A cache line of numbers.
macro_rules! line {
    ($name:ident, $scalar:ty, $tolerances:ident, $coefficients:expr, $ln:path, $exp:path) => {
        #[derive(Debug, Clone, Copy)]
        #[repr(align(64))]
        pub(crate) struct $name([$scalar; 64 / size_of::<$scalar>()]);

        operator!($name, Add, add);
        operator!($name, Sub, sub);
        operator!($name, Mul, mul);
        operator!($name, Div, div);

        impl Neg for $name {
            type Output = Self;

            #[inline(always)]
            fn neg(self) -> Self {
                each_lane!(self, |i| -self.0[i])
            }
        }

        impl AddAssign for $name {
            #[inline(always)]
            fn add_assign(&mut self, other: Self) {
                keep_lanes_together();
                *self = *self + other;
            }
        }

        impl Vector for $name {
            type Scalar = $scalar;
            const LANES: usize = 64 / size_of::<$scalar>();
            const TOLERANCES: Tolerances = $tolerances;

            #[inline(always)]
            fn coefficients(likelihood: &Likelihood) -> &Coefficients<$scalar> {
                $coefficients(likelihood)
            }

            #[inline(always)]
            fn splat(value: $scalar) -> Self {
                Self([value; Self::LANES])
            }

            #[inline(always)]
            fn of(value: f64) -> Self {
                Self::splat(value as $scalar)
            }

            #[inline(always)]
            fn get(&self, lane: usize) -> f64 {
                self.0[lane % Self::LANES].into()
            }

            #[inline(always)]
            fn set(&mut self, lane: usize, value: f64) {
                self.0[lane % Self::LANES] = value as $scalar;
            }

            #[inline(always)]
            fn if_below(self, other: Self, yes: Self, no: Self) -> Self {
                keep_lanes_together();
                each_lane!(self, |i| {
                    let (yes, no) = (yes.0[i], no.0[i]);
                    if self.0[i] < other.0[i] { yes } else { no }
                })
            }

            #[inline(always)]
            fn abs(self) -> Self {
                each_lane!(self, |i| self.0[i].abs())
            }

            #[inline(always)]
            fn ln(self) -> Self {
                each_lane!(self, |i| $ln(self.0[i]))
            }

            #[inline(always)]
            fn exp(self) -> Self {
                each_lane!(self, |i| $exp(self.0[i]))
            }

            #[inline(always)]
            fn sqrt(self) -> Self {
                each_lane!(self, |i| self.0[i].sqrt())
            }

            #[inline(always)]
            fn is_zero(self) -> bool {
                self.0.iter().fold(true, |all, &it| all & (it == 0.0))
            }
        }
    };
}

line!(Singles, f32, SINGLE, Likelihood::singles, lanes::ln_single, lanes::exp_single);
line!(Doubles, f64, DOUBLE, f64::coefficients, lanes::ln, lanes::exp);
