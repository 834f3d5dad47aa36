//! A function on one stretch of s as a Chebyshev series, which can be integrated up to any point.

use std::f64::consts::PI;
use std::sync::LazyLock;

use rarestat_poisson_core::internal::lanes::NODES;

/// Twice the node values: the slopes double the number of coefficients that they fix.
const TERMS: usize = 2 * NODES;

/// The angles of the Chebyshev nodes.
fn angle(node: usize) -> f64 {
    PI * (node as f64 + 0.5) / NODES as f64
}

/// cos(k θ) and sin(k θ) at each node, for each k.
static WAVES: LazyLock<[[(f64, f64); NODES]; NODES + 1]> =
    LazyLock::new(|| std::array::from_fn(|k| std::array::from_fn(|node| wave(k as f64 * angle(node)))));

fn wave(angle: f64) -> (f64, f64) {
    (angle.cos(), angle.sin())
}

pub(crate) struct Panel {
    pub(crate) start: f64,
    pub(crate) end: f64,
    /// The series of the integral from the start.
    integral: [f64; TERMS + 1],
    /// The size of the last coefficients, as an area.
    pub(crate) error: f64,
}

impl Panel {
    /// Where the function must be known.
    pub(crate) fn nodes(start: f64, end: f64) -> [f64; NODES] {
        std::array::from_fn(|node| start + 0.5 * (end - start) * (1.0 + WAVES[1][node].0))
    }

    /// The polynomial with these values and slopes at the nodes.
    ///
    /// At the nodes T(2N−k) equals −T(k), while their derivatives in θ differ. So the cosine transform of the
    /// values gives c(k) − c(2N−k), and the sine transform of the derivatives gives k c(k) + (2N−k) c(2N−k).
    pub(crate) fn new(start: f64, end: f64, values: &[f64; NODES], slopes: &[f64; NODES]) -> Self {
        let (half, waves) = (0.5 * (end - start), &*WAVES);
        let mut series = [0.0; TERMS + 2];
        for k in 0..=NODES {
            let cosine = (0..NODES).map(|i| values[i] * waves[k][i].0).sum::<f64>() * 2.0 / NODES as f64;
            let sine =
                (0..NODES).map(|i| slopes[i] * waves[1][i].1 * waves[k][i].1).sum::<f64>() * 2.0 * half
                    / NODES as f64;
            let high = (sine - k as f64 * cosine) / TERMS as f64;
            (series[TERMS - k], series[k]) = (high, cosine + high);
        }
        let mut integral = [0.0; TERMS + 1];
        for k in 1..=TERMS {
            integral[k] = half * (series[k - 1] - series[k + 1]) / (2 * k) as f64;
            integral[0] -= if k % 2 == 0 { integral[k] } else { -integral[k] };
        }
        let error = half * series[TERMS - 4..TERMS].iter().map(|it| it.abs()).sum::<f64>();
        Self { start, end, integral, error }
    }

    pub(crate) fn area(&self) -> f64 {
        self.integral.iter().sum()
    }

    /// The integral from the start to `s`, by Clenshaw's recurrence.
    pub(crate) fn area_below(&self, s: f64) -> f64 {
        let x = 2.0 * (s - self.start) / (self.end - self.start) - 1.0;
        let (next, after) = self.integral[1..]
            .iter()
            .rev()
            .fold((0.0, 0.0), |(next, after), c| (c + 2.0 * x * next - after, next));
        self.integral[0] + x * next - after
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_wave_too_fast_for_the_values_alone_is_integrated() {
        let nodes = Panel::nodes(1.0, 21.0);
        let panel = Panel::new(1.0, 21.0, &nodes.map(f64::cos), &nodes.map(|s| -s.sin()));
        for s in [1.0, 4.2, 17.0, 21.0] {
            assert!((panel.area_below(s) - (s.sin() - 1.0f64.sin())).abs() < 1e-11, "{s}");
        }
        assert!(panel.error < 1e-8);
    }
}
