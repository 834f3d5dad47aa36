//! How often background alone reaches a ratio at any point of a scan.
//!
//! Toys come from a mixture with tilts for each point, and are weighted back. All points' tangents are one matrix product,
//! and only the leading ones get a fit.

mod screen;
mod simulation;

use rarestat_nuisance::Redraw;
use rarestat_nuisance::internal::{Hypothesis, ScanGenerator, ScanTilts, Statistic, Way};
use rarestat_poisson_core::internal::PrecisionExt;
use rarestat_poisson_core::internal::curve::Peak;
use rarestat_poisson_core::internal::lanes::ln_sum;
use rarestat_poisson_core::internal::random::{stream, subseed};
use rarestat_poisson_core::{Monitor, Precision, Probability, Result};
use rayon::prelude::*;

use crate::classify::{Classifier, Verdicts};
use crate::question::{Goal, Observation, Region, Tally};
use crate::sample::{Run, ScoreSampler};
use crate::simulation::{MOST_TOYS, Simulation};
use screen::Screen;
use simulation::ScanSimulation;

/// They show how wrong the tangents can be, about how rare the tail is, and what a toy costs.
const TRIAL_TOYS: u64 = 192;
/// The untilted toys get this many times the tail's probability as their share, and at least the second.
const UNTILTED: [f64; 2] = [3.0, 0.05];
/// A sample that takes more than about so many nanoseconds is divided into parts, each of at least so many toys.
const PART: (f64, u64) = (2e10, 8192);
/// Neighbours whose fluctuations are less correlated than this lose a sixth of the significance of a peak between them.
const LEAST_CORRELATION: f64 = 0.5;

/// The toys of a scan, and the statistic of each point.
pub struct ScanToys<'a> {
    /// It has as many points as there are statistics.
    pub generator: &'a ScanGenerator<'a>,
    /// In the order of the points.
    pub statistics: &'a [Statistic<'a>],
    /// It hears of the toys.
    pub monitor: &'a Monitor,
}

/// What one part of a sample has found.
pub struct ScanTail {
    /// By this part alone.
    pub probability: Probability,
    /// The parts that the precision needs, as the first shows. Each has as many toys.
    pub parts: usize,
    /// Two neighbouring points that are so far apart that a peak could lie between them.
    pub gap: Option<[usize; 2]>,
}

impl ScanToys<'_> {
    /// The probability that any point's ratio reaches this one, by the independent `part` of this number.
    pub fn tail(&self, ratio: f64, precision: Precision, seed: u64, part: usize) -> Result<ScanTail> {
        let (region, tilts) = (Region::of_excess(ratio), &ScanTilts::new(self.generator, ratio)?);
        let gap = tilts.gap(LEAST_CORRELATION);
        if region.is_everything() {
            return Ok(ScanTail { probability: Probability::exact(0.0), parts: 1, gap });
        }
        let points = || self.statistics.par_iter().zip(&tilts.ways);
        // The toys that matter have their estimates around their way's signal.
        let classifier = |(statistic, way): (&Statistic<'_>, &Way)| {
            let (curve, peak) =
                (statistic.curve(statistic.model().observed())?, Peak { estimate: way.signal, value: 0.0 });
            let width = way.signal / (2.0 * ratio).sqrt().max(1.0);
            Ok(Classifier::new(statistic, &Observation { curve, peak, width }, vec![region]))
        };
        let classifiers =
            Vec::from_par_iter(points().map(classifier)).into_iter().collect::<Result<Vec<_>>>()?;
        let readers = points().zip(&classifiers).map(|((statistic, way), classifier)| {
            Verdicts::new(
                statistic,
                classifier,
                &Hypothesis::fixed(way.signal, &way.values, Redraw::All),
                self.monitor,
            )
        });
        let readers = Vec::from_par_iter(readers).into_iter().collect::<Result<Vec<_>>>()?;
        let simulation =
            self.tuned(ScanSimulation::new(tilts, &readers, ratio, self.monitor), subseed(seed, u64::MAX))?;
        let most = simulation.most_toys;
        let mut run =
            Run::new(Box::new(ScoreSampler::new(simulation, self.monitor)), subseed(seed, part as u64));
        let mut parts = 1.0;
        if let Some(toys) = precision.toys().or((part > 0).then_some(most)) {
            run.pursue(Goal::Toys(toys), 0, self.monitor)?;
        } else {
            run.extend_to(run.first_look(), 0, self.monitor)?;
            let excess = |run: &Run<'_>, error: f64| (run.probability(0).z_error() / error).powi(2);
            let work = run.toys() as f64 * run.work_of_a_toy * excess(&run, precision.significance_error());
            // The error may grow as that of a small significance does, however large this one is.
            let allowed = precision.affordable_significance_error(0.0, work);
            let factor = allowed / Precision::default().significance_error();
            run.pursue(Goal::Significance(Precision::scaled(factor.clamp(0.01, 100.0))?), 0, self.monitor)?;
            if run.toys() >= most && excess(&run, allowed) > 1.0 {
                parts = (1.05 * excess(&run, allowed)).ceil().min((MOST_TOYS / most) as f64);
            }
        }
        run.check(0)?;
        run.audit(0)?;
        let (tally, probability) = (run.strata.total(), run.probability(0));
        tracing::debug!(
            tally.toys,
            tally.fitted,
            tally.evaluations,
            tally.work,
            p = probability.value(),
            "sampled a scan"
        );
        Ok(ScanTail { probability, parts: parts as usize, gap })
    }

    /// The simulation with the screen, the shares and the size of a part that trial toys suggest.
    fn tuned<'s>(&self, trial: ScanSimulation<'s>, seed: u64) -> Result<ScanSimulation<'s>> {
        let (sampler, mut tally) = (ScoreSampler::new(trial.clone(), self.monitor), Tally::default());
        let toys = trial.toys(&sampler.draw(&[TRIAL_TOYS], &mut stream(seed, 0)).1);
        let findings = trial.find(&toys, &mut tally)?;
        let found = || {
            findings.iter().zip(&toys).filter_map(|(it, toy)| Some((it.filter(|it| it.1.is_some())?.0, toy)))
        };
        let ln_weights = found().map(|(it, toy)| trial.ln_weight(toy) - it.chance.ln());
        let ln = (ln_sum(ln_weights) - (TRIAL_TOYS as f64).ln() - trial.ln_magnification()).min(0.0);
        let mut tuned = trial.clone();
        if let Some(deepest) = found().map(|it| it.0.depth).reduce(f64::max) {
            tuned = tuned.with_shares((UNTILTED[0] * ln.exp()).max(UNTILTED[1]), -ln);
            let unextreme = (TRIAL_TOYS - found().count() as u64 + 8) as f64 / TRIAL_TOYS as f64;
            tuned.screen = Screen::narrowed_to(deepest, unextreme * self.statistics.len() as f64);
        }
        tuned.most_toys = ((PART.0 * TRIAL_TOYS as f64 / tally.work) as u64).clamp(PART.1, MOST_TOYS);
        tracing::debug!(ln, extreme = found().count(), ?tuned.screen, "tried a scan");
        Ok(tuned)
    }
}
