//! The smooth join of two straight lines through the origin, which both pyhf and Combine use.
//!
//! With the pull θ, the half-width w of the join, and the step S(x) = x (15 − 10x² + 3x⁴)/8, which is ±1 beyond ±1,
//!
//! ```text
//! morph(θ) = odd × θ + even × θ S(θ/w).
//! ```

/// A function of a pull that is straight on each side of the join.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Morph {
    /// The mean of the two sides' slopes.
    pub odd: f64,
    /// Half their difference.
    pub even: f64,
    /// The join lies between pulls of plus and minus this.
    pub width: f64,
}

impl Morph {
    /// The morph whose straight sides pass through `down` at a pull of −1, and `up` at +1.
    pub fn new(down: f64, up: f64, width: f64) -> Self {
        Self { odd: 0.5 * (up - down), even: 0.5 * (up + down), width }
    }

    /// The value at one pull, and its first two derivatives.
    pub fn at(self, pull: f64) -> [f64; 3] {
        let x = (pull / self.width).clamp(-1.0, 1.0);
        let (step, rest) = (x * (15.0 + x * x * (3.0 * x * x - 10.0)) / 8.0, 1.0 - x * x);
        [
            pull * (self.odd + self.even * step),
            self.odd + self.even * (step + 1.875 * x * rest * rest),
            self.even * 3.75 * rest * (1.0 - 3.0 * x * x) / self.width,
        ]
    }
}
