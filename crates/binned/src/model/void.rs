//! Values of a signed variable at which every bin that it acts on would expect fewer than no events. The floors then
//! hide it, and the likelihood is flat.

use super::Likelihood;

/// Sums of events within this of zero lie on the corner of their floor.
const CORNER: f64 = 1e-6;

impl Likelihood {
    /// Whether a variable is at such a value, in a likelihood that has no signal.
    pub fn is_void(&self, values: &[f64], variable: usize) -> bool {
        let sums = self.sums(values, 0.0);
        self.bins_of(variable).iter().all(|&bin| sums[bin] < -CORNER)
    }

    /// Moves a void variable towards zero until one of its bins is on its floor, which changes no events.
    pub fn leave_void(&self, values: &mut [f64], variable: usize) {
        let ([lowest, highest], fitted) = (self.range(variable), values[variable]);
        let mut is_void_at = |at: f64| {
            values[variable] = at;
            self.is_void(values, variable)
        };
        let (mut inside, mut outside) = (0.0_f64.clamp(lowest, highest), fitted);
        if is_void_at(outside) && !is_void_at(inside) {
            while ![inside, outside].contains(&inside.midpoint(outside)) {
                let middle = inside.midpoint(outside);
                *if is_void_at(middle) { &mut outside } else { &mut inside } = middle;
            }
            outside = inside;
        }
        values[variable] = outside;
    }
}
