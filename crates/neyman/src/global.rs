//! The significance of the largest ratio among the points of a scan, and the ratio that a significance would need.

use std::ops::Range;
use std::sync::Arc;

use rarestat_nuisance::internal::{
    EnsembleExt, EnsemblePulls, Model, Prior, PriorsExt, ScanGenerator, Statistic, TreatmentExt,
};
use rarestat_nuisance::{Ensemble, Pulls, Treatment};
use rarestat_poisson_core::internal::normal::ln_tail;
use rarestat_poisson_core::internal::random::subseed;
use rarestat_poisson_core::internal::{PrecisionExt, ProbabilityExt, Warned, Warning};
use rarestat_poisson_core::{
    End, Error, Experiment, Method, Monitor, Precision, Probability, Result, Settings, Significance,
};
use rarestat_toys::{Observation, Reference, Region, ScanTail, ScanToys};
use rayon::prelude::*;

use crate::construction::{Construction, ConstructionExt};
use crate::ordering::{Ordering, Regions};
use crate::test::no_extreme_toy;

/// Keeps the toys of a scan apart from those of its points.
const STREAM: u64 = u64::from_le_bytes(*b"anywhere");
/// What errors call this work.
const STEP: &str = "the global significance";

/// Toys are extreme if their ratio against background alone reaches this one.
#[derive(Debug)]
struct Reaching(f64);

impl Regions for Reaching {
    fn region(&self, _: &Observation<'_>, _: f64, _: End) -> Result<Region> {
        Ok(Region::of_excess(self.0))
    }
}

impl Ordering for Reaching {}

/// The points of a scan, which share their data and their background.
pub struct ScanTest<'a> {
    /// Its ordering and its rule play no part.
    pub construction: &'a Construction,
    /// The counts may be an expectation, if no significance is asked for.
    pub points: &'a [Experiment],
    /// Gives a point's experiment the constraints of its background alone.
    pub background: &'a (dyn Fn(usize) -> Result<Experiment> + Sync),
    /// Of the whole scan.
    pub settings: &'a Settings,
}

/// The largest excess of a scan.
pub struct Excess {
    /// The position of its point.
    pub point: usize,
    /// Its significance there by the ratio alone. Only the first part has it.
    pub local: Option<Significance>,
    /// How often background alone gives such a ratio anywhere.
    pub tail: ScanTail,
}

/// What a scan would need for some global significances.
pub struct Needs {
    /// The position of the point that they refer to.
    pub point: usize,
    /// For each, the local significance of the least ratio that gives it.
    pub local: Vec<Significance>,
    /// As [`ScanTail::gap`].
    pub gap: Option<[usize; 2]>,
}

fn in_order<T: Send>(all: impl ParallelIterator<Item = Result<T>>) -> Result<Vec<T>> {
    Vec::from_par_iter(all).into_iter().collect()
}

/// The point with the largest ratio, and that ratio. It is infinite where the data rule out background alone.
fn largest_ratio(statistics: &[Statistic<'_>]) -> Result<(usize, f64)> {
    let ratio = |it: &Statistic<'_>| {
        if it.model().rules_out_background(it.elimination()) {
            return Ok(f64::INFINITY);
        }
        let curve = it.curve(it.model().observed())?;
        Reference::ConstrainedMaximum.statistic(&*curve, curve.peak()?, 0.0, End::Lower)
    };
    let ratios = in_order(statistics.par_iter().map(ratio))?.into_iter().enumerate();
    Ok(ratios.fold((0, 0.0), |best, it| if it.1 > best.1 { it } else { best }))
}

/// What the toys of a scan are made of.
struct Prepared<'a> {
    /// The point whose experiment they come from, and its ratio.
    chosen: (usize, f64),
    ensemble: Ensemble,
    prior: Prior,
    shared: &'a Model<'a>,
    models: &'a [Model<'a>],
    statistics: &'a [Statistic<'a>],
    monitor: &'a Monitor,
}

impl Prepared<'_> {
    fn with_toys<T>(&self, points: Range<usize>, work: impl FnOnce(&ScanToys<'_>) -> Result<T>) -> Result<T> {
        let generator =
            &ScanGenerator::new(self.shared, &self.models[points.clone()], &self.ensemble, self.prior)?;
        work(&ScanToys { generator, statistics: &self.statistics[points], monitor: self.monitor })
    }
}

impl ScanTest<'_> {
    fn prepared<T>(
        &self,
        choose: impl Fn(&[Statistic<'_>]) -> Result<(usize, f64)>,
        work: impl FnOnce(&Prepared<'_>) -> Result<T>,
    ) -> Result<T> {
        let Construction { treatment, ensemble: usual, pulls, priors, .. } = self.construction;
        let (monitor, prior) = (&self.settings.monitor, priors.at(End::Lower));
        let models = &in_order(self.points.par_iter().map(|it| Ok(Model::new(it)?.watched(monitor))))?;
        let all = |redraw| in_order(models.par_iter().map(|it| it.statistic(treatment.under(prior), redraw)));
        let mut statistics = all(usual.redraw())?;
        let mut chosen = choose(&statistics)?;
        let ensemble = usual.with_pulls(*pulls, &models[chosen.0], End::Lower)?;
        // A marginal statistic takes another form where the measurements are repeated.
        if ensemble.redraw() != usual.redraw() && *treatment == Treatment::Marginal {
            statistics = all(ensemble.redraw())?;
            chosen = choose(&statistics)?;
        }
        let background = (self.background)(chosen.0)?;
        let mut is_kept = vec![false; background.channels().len()];
        models.iter().flat_map(Model::positions).for_each(|&it| is_kept[it] = true);
        let shared = &Model::of_positions(&background, |it| is_kept[it]).watched(monitor);
        Construction::check_size(shared.channels())?;
        work(&Prepared { chosen, ensemble, prior, shared, models, statistics: &statistics, monitor })
    }

    /// The significance of the chosen point's ratio at that point alone.
    fn local(&self, scan: &Prepared<'_>) -> Result<Significance> {
        let Prepared { chosen: (point, ratio), ensemble, shared, .. } = scan;
        // The point's own toys would have other constraints than those of the scan.
        if *shared.experiment() != self.points[*point] && (2.0 * ratio).sqrt() < Probability::HIGHEST_BY_FITS
        {
            let Settings { precision, seed, .. } = *self.settings;
            let alone =
                scan.with_toys(*point..point + 1, |toys| toys.tail(*ratio, precision, seed, 0))?.probability;
            return alone
                .ln
                .is_finite()
                .then(|| Significance::from_probability(alone))
                .ok_or_else(|| no_extreme_toy(STEP));
        }
        let test = Construction {
            ensemble: ensemble.clone(),
            pulls: Pulls::Drawn,
            ordering: Arc::new(Reaching(*ratio)),
            ..self.construction.clone()
        };
        test.significance(&self.points[*point], self.settings)?.ok_or_else(|| no_extreme_toy(STEP))
    }

    /// The largest excess, by the independent `part` of this number. The first says how many there are.
    pub fn excess(&self, part: usize) -> Result<Excess> {
        self.points.iter().try_for_each(Experiment::require_whole_counts)?;
        self.prepared(largest_ratio, |scan| {
            let ((point, ratio), count) = (scan.chosen, self.points.len());
            let local = (part == 0).then(|| self.local(scan)).transpose()?;
            let by_formula = |it: &&Significance| {
                it.typed_warnings().iter().any(|it| matches!(it, Warning::Asymptotic { .. }))
            };
            let whole = |probability| ScanTail { probability, parts: 1, gap: None };
            let mut tail = if ratio == f64::INFINITY {
                whole(Probability::exact(f64::NEG_INFINITY))
            } else if let Some(local) = local.as_ref().filter(by_formula) {
                // So far out, even close neighbours rarely pass together, and the sum over the points bounds the tail.
                whole(Probability::asymptotic(ln_tail(local.z) + (count as f64).ln()))
            } else {
                let Settings { precision, seed, .. } = *self.settings;
                scan.with_toys(0..count, |toys| toys.tail(ratio, precision, subseed(seed, STREAM), part))?
            };
            if tail.probability.toys > 0 && tail.probability.ln == f64::NEG_INFINITY {
                // An empty tail is likely only if the point's own is empty.
                if local.as_ref().is_some_and(|it| it.z.is_finite()) {
                    return Err(no_extreme_toy(STEP));
                }
                (tail.probability.is_doubtful, tail.probability.relative_error, tail.parts) = (true, 0.0, 1);
            }
            Ok(Excess { point, local, tail })
        })
    }

    /// What the middle point would need for each of these global significances.
    pub fn needs(&self, significances: &[f64]) -> Result<Needs> {
        let (count, seed, asked) =
            (self.points.len(), subseed(self.settings.seed, STREAM), self.settings.precision);
        let factor = asked.greatest_significance_error(0.0) / Precision::default().significance_error();
        let precision =
            if asked.toys().is_some() { asked } else { Precision::scaled(factor.clamp(0.01, 100.0))? };
        let point = count / 2;
        self.prepared(
            |_| Ok((point, 0.0)),
            |scan| {
                let search = |toys: &ScanToys<'_>| {
                    let tail = |ratio| toys.tail(ratio, precision, seed, 0);
                    significances.iter().map(|&z| least_ratio(z, count, tail)).collect::<Result<Vec<_>>>()
                };
                let found = scan.with_toys(0..count, search)?;
                let local = |toys: &ScanToys<'_>, (ratio, global): &(f64, ScanTail)| {
                    let alone = toys.tail(*ratio, precision, subseed(seed, 1), 0)?.probability;
                    let mut local =
                        Significance::from_probability(alone).warned(global.probability.warnings());
                    (local.z_error, local.toys) = (
                        local.z_error.hypot(global.probability.z_error()),
                        local.toys + global.probability.toys,
                    );
                    Ok(local)
                };
                let local = scan
                    .with_toys(point..point + 1, |toys| found.iter().map(|it| local(toys, it)).collect())?;
                Ok(Needs { point, local, gap: found.first().and_then(|it| it.1.gap) })
            },
        )
    }
}

/// The least ratio whose `tail` among so many points has the significance `wanted`, and the last tail on the way there.
fn least_ratio(
    wanted: f64,
    points: usize,
    tail: impl Fn(f64) -> Result<ScanTail>,
) -> Result<(f64, ScanTail)> {
    /// Few events make the tail fall in steps, which are found to within this difference of the ratio.
    const NARROW: f64 = 0.03;
    /// Halving takes seven steps, unless no ratio is large enough.
    const MOST_STEPS: usize = 30;
    let (mut ratio, mut short, mut enough) = (0.5 * (wanted * wanted + (points as f64).ln()), 0.0, None);
    for _ in 0..MOST_STEPS {
        let found = tail(ratio)?;
        let z = found.probability.z();
        if (z - wanted).abs() <= found.probability.z_error() {
            return Ok((ratio, found));
        }
        // The tail falls about as exp(−ratio).
        let next = ratio + (found.probability.ln - ln_tail(wanted)).max(-0.5 * ratio);
        if z < wanted {
            short = ratio
        } else {
            enough = Some((ratio, found))
        }
        ratio = match enough.take_if(|it| it.0 - short < NARROW) {
            Some(step) => return Ok(step),
            None => enough.as_ref().map_or(next, |&(enough, _)| {
                let margin = 0.2 * (enough - short);
                if short > 0.0 { next.clamp(short + margin, enough - margin) } else { next }
            }),
        };
    }
    Err(Error::unfinished(STEP, format!("no ratio was found that gives {wanted} sigma")))
}
