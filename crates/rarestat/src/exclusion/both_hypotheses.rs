//! The observed and all expected values of `cls` from one sample of each hypothesis.

use rarestat_nuisance::Redraw;
use rarestat_nuisance::internal::{Model, Truth};
use rarestat_poisson_core::normal::tail;
use rarestat_poisson_core::random::subseed;
use rarestat_poisson_core::{Exclusion, Probability, Result, Settings};

use crate::diagnostics::{Statistic, Toys};
use crate::expected::BAND;

/// With fewer toys than this in the tail, CL_s is given as an upper bound.
const FEWEST_HITS: f64 = 4.0;

/// CL_s at one value of the statistic.
#[derive(Debug, Clone, Copy)]
pub(super) struct Ratio {
    pub(super) exclusion: Exclusion,
    pub(super) is_bound: bool,
}

impl Ratio {
    /// Whether it is clearly on one side of `level`, or has at most this relative error.
    pub(super) fn is_settled(self, level: f64, error: f64) -> bool {
        const ERRORS: f64 = 3.0;
        let Probability { ln, relative_error, .. } = self.exclusion.ratio();
        match self.is_bound {
            true => ln + ERRORS * self.exclusion.background_only.relative_error < level.ln() - 0.5,
            false => relative_error <= error || (ln - level.ln()).abs() > ERRORS * relative_error,
        }
    }
}

pub(super) struct BothHypotheses<'a> {
    with_signal: Toys<'a>,
    background: Toys<'a>,
    observed: f64,
}

impl<'a> BothHypotheses<'a> {
    pub(super) fn new(model: &'a Model<'a>, signal: f64, settings: &Settings) -> Result<Self> {
        let observed = Statistic::Ratio(signal).of(model, model.observed(), &settings.monitor)?;
        let toys = |truth: f64, stream: u64| {
            let truth = Truth::fixed(truth, &model.fit_at(truth)?.values, Redraw::All);
            Ok(Toys::new(model, truth, Statistic::Ratio(signal), observed, subseed(settings.seed, stream)))
        };
        Ok(Self { with_signal: toys(signal, 3)?, background: toys(0.0, 4)?, observed })
    }

    /// Draws until there are so many toys with signal, and so many without.
    pub(super) fn extend_to(&mut self, toys: [usize; 2], settings: &Settings) -> Result<()> {
        self.with_signal.extend_to(toys[0], &settings.monitor)?;
        self.background.extend_to(toys[1], &settings.monitor)
    }

    fn at(&self, statistic: f64) -> Ratio {
        let probability = |toys: &Toys<'_>, hits: f64| {
            let count = toys.values.len() as f64;
            let error = (1.0 / hits - 1.0 / count).max(0.0).sqrt().hypot(toys.failed as f64 / hits);
            let mut found = Probability::sampled((hits / count).ln(), error, count as u64);
            found.failed_fits = toys.failed;
            found
        };
        let hits = self.with_signal.reaching(statistic);
        let is_bound = hits < FEWEST_HITS;
        // About the 95% upper limit of a Poisson mean.
        let hits = if is_bound { ((hits + 1.0).sqrt() + 0.76).powi(2) } else { hits };
        let background = probability(&self.background, self.background.reaching(statistic).max(0.1));
        Ratio { exclusion: Exclusion::new(probability(&self.with_signal, hits), background), is_bound }
    }

    pub(super) fn observed(&self) -> Ratio {
        self.at(self.observed)
    }

    /// At the quantiles of the toys without signal.
    pub(super) fn expected(&self) -> [Ratio; 5] {
        /// The values of toys that tie differ by the errors of their fits.
        const TIE: f64 = 2e-3;
        let mut sorted = self.background.values.clone();
        sorted.sort_by(|one, other| other.total_cmp(one));
        let count = sorted.len() as f64;
        let at =
            |share: f64| self.at(sorted[((share * count).ceil() as usize).clamp(1, sorted.len()) - 1] - TIE);
        BAND.map(|sigmas| {
            let (share, mut found) = (tail(-sigmas), at(tail(-sigmas)));
            // CL_b is then no estimate, but the place of its quantile is.
            let [below, above] = [-1.0, 1.0]
                .map(|side| at(share + side * (share * (1.0 - share) / count).sqrt()).exclusion.ratio().ln);
            found.exclusion.background_only.relative_error = 0.5 * (above - below).abs();
            found
        })
    }
}
