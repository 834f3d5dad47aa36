//! Log-normal factors so large that no expansion describes them, tabulated at a few pulls.
//!
//! Published models have factors of tens on small samples. Such a factor lies low near zero and then shoots up, and
//! pyhf's polynomial for it wiggles, so the likelihood can have a maximum in any part of the pull's range.

use std::collections::BTreeMap;

use rarestat_poisson_core::internal::log_normal::LogNormal;
use rarestat_poisson_core::internal::morph::Morph;

use super::Likelihood;

/// The pulls at which steep factors are tabulated.
pub(crate) const PROBES: [f64; 17] =
    [-3.0, -2.2, -1.6, -1.25, -1.0, -0.75, -0.5, -0.25, 0.0, 0.25, 0.5, 0.75, 1.0, 1.25, 1.6, 2.2, 3.0];
/// A factor is steep if its logarithm at a pull of ±1 is beyond this.
const STEEP: f64 = 0.5;

#[derive(Debug, Clone)]
pub(crate) struct SteepFactor {
    pub(crate) normalisation: usize,
    pub(crate) join: usize,
    pub(crate) factor: LogNormal,
    /// Its place among the polynomials, if it is one.
    pub(crate) polynomial: Option<usize>,
    pub(crate) values: [f64; PROBES.len()],
}

#[derive(Debug, Clone)]
pub(crate) struct SteepPull {
    pub(crate) variable: usize,
    pub(crate) factors: Vec<SteepFactor>,
    /// E at the probes, for each of the pull's joins.
    pub(crate) joins: Vec<[f64; PROBES.len()]>,
}

impl Likelihood {
    /// Finds how far each pull can go before it, with others like it, doubles some bin or shifts half of it away.
    pub(super) fn set_reaches(&mut self, typical: &[f64]) {
        /// The most that a cell's logarithm may grow, however small a part of its bin it is.
        const LARGEST_GROWTH: f64 = 1.5;
        let (events, numbers) = (self.events_at(typical, self.unit), &self.doubles);
        let mut growths = vec![LARGEST_GROWTH; self.normalisations.len()];
        let mut limit = |join: u32, reach: f64| {
            let variable = &mut self.variables[self.joins[join as usize].variable];
            variable.reach = variable.reach.min(reach);
        };
        for (cell, &[factors, own]) in self.cells.iter().zip(events.cells.as_chunks().0) {
            let total = events.expected[cell.bin].max(1.0);
            growths[cell.normalisation] = growths[cell.normalisation].min((total / own.abs()).ln_1p());
            for term in &numbers.values[cell.shifts.clone()] {
                limit(term.index, 0.5 * total / (factors.abs() * (term.odd.abs() + term.even.abs())));
            }
        }
        for (parts, growth) in self.normalisations.iter().zip(growths) {
            let logarithms =
                numbers.values[parts.logarithms.clone()].iter().map(|it| (it.index, it.odd, it.even));
            let polynomials =
                numbers.polynomials[parts.polynomials.clone()].iter().map(|it| (it.join, it.odd, it.even));
            let mut slopes =
                Vec::from_iter(logarithms.chain(polynomials).map(|it| (it.0, it.1.abs() + it.2.abs())));
            slopes.sort_by(|left, right| right.1.total_cmp(&left.1));
            for &(join, slope) in &slopes {
                let alike = slopes.partition_point(|other| other.1 >= 0.5 * slope);
                limit(join, growth / (slope * (alike as f64).sqrt()));
            }
        }
    }

    /// Lists the pulls that have steep factors, and marks the bins that such a factor can make negative.
    pub(super) fn find_steep_pulls(&mut self) {
        let (mut by_pull, mut dips) =
            (BTreeMap::<usize, Vec<_>>::new(), vec![false; self.normalisations.len()]);
        for (normalisation, parts) in self.normalisations.iter().enumerate() {
            let logarithms = self.doubles.values[parts.logarithms.clone()]
                .iter()
                .map(|it| (it.index, it.odd, it.even, None));
            let polynomials = parts.polynomials.clone().map(|index| {
                let it = &self.doubles.polynomials[index];
                (it.join, it.odd, it.even, Some(index))
            });
            for (join, odd, even, polynomial) in
                logarithms.chain(polynomials).filter(|it| it.1.abs() + it.2.abs() > STEEP)
            {
                let (join, powers) =
                    (join as usize, polynomial.map(|index| self.doubles.polynomials[index].powers));
                let factor = LogNormal {
                    logarithm: Morph { odd, even, width: self.joins[join].width },
                    polynomial: powers,
                };
                // A polynomial has at most three minima, none of them narrow.
                dips[normalisation] |=
                    (-50..50).any(|step| factor.at(0.02 * f64::from(step)) < 0.01 && powers.is_some());
                let values = PROBES.map(|pull| factor.at(pull));
                let steep = SteepFactor { normalisation, join, factor, polynomial, values };
                by_pull.entry(self.joins[join].variable).or_default().push(steep);
            }
        }
        self.cells.iter().for_each(|cell| self.bins[cell.bin].is_signed |= dips[cell.normalisation]);
        for (variable, factors) in by_pull {
            let joins = self.joins[self.variables[variable].joins.clone()].iter();
            let joins = joins
                .map(|join| PROBES.map(|pull| Morph { odd: 0.0, even: 1.0, width: join.width }.at(pull)[0]));
            self.steep.push(SteepPull { variable, factors, joins: joins.collect() });
        }
    }
}
