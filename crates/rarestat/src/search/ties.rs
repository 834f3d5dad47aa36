//! Whether errors have made a result stronger, because toys redraw their measurements.
//!
//! With known rates, toys that have the observed counts tie with the data, and count as extreme. Any redrawn measurement,
//! however precise, makes about half of them less extreme. So the results are set beside those with the rates fixed at their
//! fit, which errors should only weaken.

use rarestat_nuisance::internal::Model;
use rarestat_nuisance::{Ensemble, Pulls, Redraw};
use rarestat_poisson_core::internal::{ConstraintExt, Warning};
use rarestat_poisson_core::{Channel, End, Error, Experiment, Limit, Rate, Result, Source};

use crate::catalogue::Kind;
use crate::fit::with_counts;
use crate::methods::job::Job;
use crate::report::MethodResult;
use crate::search::{expected, sensitivity};
use crate::warnings::comparisons::rough;

/// Ties move a result by half an event. Where no outcome is this likely, that is too little to notice.
const LIKELY: f64 = 0.04;
/// The changes that are noticeable: as a share of the upper limit, in a significance, and as a share of CL_s.
const IN_A_LIMIT: f64 = 0.03;
const IN_Z: f64 = 0.07;
const IN_CLS: f64 = 0.1;
/// A lower significance claims nothing, however it has moved.
const LEAST_Z: f64 = 1.0;
/// Expected results take many runs, which are quick with known rates in up to this many channels.
const FEW_CHANNELS: usize = 2;

/// A warning if that has happened.
pub(crate) fn warning(job: &Job<'_>, result: &MethodResult) -> Result<Option<Warning>> {
    for end in [End::Upper, End::Lower] {
        match at_one_end(job, result, end) {
            // Rates that are no experiment by themselves, such as a negative signal, give nothing to compare.
            Ok(None) | Err(Error::Invalid { .. } | Error::Unfinished { .. }) => {}
            found => return found,
        }
    }
    Ok(None)
}

/// What draws the errors instead, if the method's toys at this end redraw their measurements.
fn remedy(job: &Job<'_>, end: End) -> Option<String> {
    let name = job.name.at(end);
    let Kind::Toys(recipe) = &name.0 else { return None };
    match name.ensemble() {
        Ensemble::Predictive(Redraw::Nothing) => {
            (job.request.pulls == Pulls::Fitted).then(|| "--pulls drawn".into())
        }
        _ => Some(format!("the method {}", recipe.with_drawn_errors())),
    }
}

/// The experiment with the rates of its best fit as known ones, if its outcomes are likely to tie.
fn with_known_rates(model: &Model<'_>, is_blinded: bool) -> Result<Option<Experiment>> {
    /// Channels whose purities agree this well tie in their total count.
    const ALIKE: f64 = 1e-6;
    let (data, nuisances) = (model.observed(), model.nuisances());
    // This is near the greatest Poisson probability of a count.
    let likeliest = |count: f64| (1.0 + std::f64::consts::TAU * count).sqrt().recip();
    // The count that determines a free rate parts the outcomes under any method.
    let is_measured = !nuisances.is_empty() && nuisances.iter().all(|it| it.constraint.is_measured());
    if model.abilities().has_spectra || !is_measured || likeliest(data.counts.iter().sum()) < LIKELY {
        return Ok(None);
    }
    let (values, unit) = (model.best_fit()?.values, model.profile(data).outline().unit);
    let [without, with] = [0.0, unit].map(|signal| model.expected(signal, &values));
    let mut rows =
        Vec::from_iter((0..with.len()).map(|it| [data.counts[it], with[it] - without[it], without[it]]));
    let purity = |row: &[f64; 3]| row[1].atan2(row[2]);
    rows.sort_by(|one, other| purity(one).total_cmp(&purity(other)));
    let alike = rows.chunk_by(|one, next| purity(next) - purity(one) <= ALIKE * purity(next));
    let totals =
        Vec::from_iter(alike.map(|rows| [0, 1, 2].map(|it| rows.iter().map(|row| row[it]).sum::<f64>())));
    let channel = |&[count, signal, background]: &[f64; 3]| {
        let sources =
            [Source::signal(Rate::Known(signal / unit)), Source::background(Rate::Known(background))];
        let mut channel = Channel::new(count, sources);
        channel.observed = channel.observed.filter(|_| !is_blinded);
        channel
    };
    let can_tie = totals.iter().map(|it| likeliest(it[0])).product::<f64>() >= LIKELY;
    can_tie.then(|| Experiment::new(Vec::from_iter(totals.iter().map(channel)))).transpose()
}

fn at_one_end(job: &Job<'_>, result: &MethodResult, end: End) -> Result<Option<Warning>> {
    let Some(remedy) = remedy(job, end) else { return Ok(None) };
    let experiment = if end == End::Upper { job.upper } else { job.lower };
    let counted = with_counts(experiment, 0.0)?;
    let model = Model::new(&counted)?.watched(&job.settings.monitor);
    let Some(known) = &with_known_rates(&model, experiment.is_blinded())? else { return Ok(None) };
    let exact =
        Job { lower: known, upper: known, settings: &rough(&Model::blind(known), job.settings)?, ..*job };
    let pairs = if end == End::Upper { upper_end(&exact, result)? } else { lower_end(&exact, result)? };
    Ok(pairs.into_iter().find(Pair::is_stronger).map(|Pair { what, found, known, .. }| Warning::SplitTies {
        what,
        found: found.value,
        known: known.value,
        remedy,
    }))
}

/// One result, with errors and without.
struct Pair {
    what: &'static str,
    found: Limit,
    known: Limit,
    /// The change that is noticeable, with the sign that makes the result stronger.
    noticeable: f64,
}

impl Pair {
    fn new(what: &'static str, found: (f64, f64), known: (f64, f64), noticeable: f64) -> Self {
        let [found, known] = [found, known].map(|it| Limit::new(it.0, it.1));
        Self { what, found, known, noticeable }
    }

    /// A pair of which the lower value is the stronger.
    fn of_bounds(what: &'static str, found: (f64, f64), known: (f64, f64), share: f64) -> Self {
        Self::new(what, found, known, -share * known.0)
    }

    fn is_stronger(&self) -> bool {
        let change = self.found.value - self.known.value;
        change / self.noticeable > 1.0 && change.abs() > 2.0 * self.found.error.hypot(self.known.error)
    }
}

/// `exact` is the job with known rates.
fn upper_end(exact: &Job<'_>, result: &MethodResult) -> Result<Vec<Pair>> {
    let (Job { method, upper: known, settings, .. }, mut pairs) = (*exact, Vec::new());
    let interval = result.interval.as_ref();
    if let Some(found) = interval.filter(|it| it.unconstrained_upper.is_none())
        && let Some(limit) = method.upper_limit(known, settings)?
    {
        let found = (found.upper, found.upper_error);
        pairs.push(Pair::of_bounds("the upper limit", found, (limit.value, limit.error), IN_A_LIMIT));
    }
    if let Some(found) = result.at.as_ref().filter(|it| it.observed_cls().is_some() && !it.is_bound)
        && let Some(ratio) = method.exclusion(known, found.signal, settings)?.map(|it| it.ratio())
    {
        let known = (ratio.value(), ratio.value() * ratio.relative_error);
        pairs.push(Pair::of_bounds("CLs", (found.cls, found.cls_error), known, IN_CLS));
    }
    let mean = result.expected.as_ref().and_then(|it| it.mean.zip(it.mean_error));
    let floor = interval.filter(|it| it.unconstrained_upper.is_some()).map(|it| (it.upper, it.upper_error));
    if mean.or(floor).is_some() && known.channels().len() <= FEW_CHANNELS {
        let (band, known_mean) = expected::band(exact, &mut Vec::new())?;
        let both =
            [("the upper limit", floor, band.get(1)), ("the mean expected limit", mean, known_mean.as_ref())];
        pairs.extend(both.into_iter().filter_map(|(what, found, known)| {
            Some(Pair::of_bounds(what, found?, (known?.value, known?.error), IN_A_LIMIT))
        }));
    }
    Ok(pairs)
}

fn lower_end(exact: &Job<'_>, result: &MethodResult) -> Result<Vec<Pair>> {
    let (Job { method, lower: known, settings, .. }, mut pairs) = (*exact, Vec::new());
    if let Some(found) = result.significance.as_ref().filter(|it| it.z > LEAST_Z) {
        let z = exact.z_of(known, settings)?;
        pairs.push(Pair::new("the significance", (found.z, found.z_error), (z.value, z.error), IN_Z));
    }
    if let Some(interval) = &result.interval
        && let Some(found) = interval.lower.zip(interval.lower_error).filter(|it| it.0 > 0.0)
        && let Some(limit) = method.lower_limit(known, interval.upper, settings)?
    {
        pairs.push(Pair::new(
            "the lower limit",
            found,
            (limit.value, limit.error),
            IN_A_LIMIT * interval.upper,
        ));
    }
    if known.channels().len() > FEW_CHANNELS {
        return Ok(pairs);
    }
    if let Some(expected) = &result.expected
        && let Some((signal, found)) = expected.signal.zip(expected.z.zip(expected.z_error))
    {
        let z = expected::significance(exact, &with_counts(known, signal)?, signal)?;
        pairs.push(Pair::new("the expected significance", found, (z.value, z.error), IN_Z));
    }
    if let Some(found) = &result.sensitivity
        && let Some(least) = sensitivity::sensitivity(exact, &mut Vec::new())?
    {
        let [found, least] = [found, &least].map(|it| (it.signal, it.signal_error));
        pairs.push(Pair::of_bounds("the least signal that would be found", found, least, IN_A_LIMIT));
    }
    Ok(pairs)
}
