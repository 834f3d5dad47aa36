//! The figures behind one experiment's limits.

use rarestat::report::{Interval, MethodResult};
use rarestat::{End, Error, Experiment, Quantity, Report, Request, Result, coverage};
use rarestat_plot::{Curve, Figure, Span};

/// Points on a curve, and rows in a belt.
const CURVE_POINTS: usize = 160;
const BELT_ROWS: usize = 41;

/// The upper limit that the method's test gives, before any power constraint.
pub(super) fn own_upper(interval: &Interval) -> f64 {
    interval.unconstrained_upper.unwrap_or(interval.upper)
}

pub(super) fn curve(experiment: &Experiment, request: &Request, result: &MethodResult) -> Result<Figure> {
    let (method, divided) = (&request.methods[0], |channels| coverage::merge_channels(experiment, channels));
    let is_cls =
        result.method.rsplit('+').next().is_some_and(|it| it == "asymptotic-cls" || it.contains("NFLR"));
    let [low, high] = reach(result)?;
    let (signals, mut curves) = (grid(low, high, CURVE_POINTS), Vec::new());
    let mut scans = rarestat::curves(&divided(result.channels)?, method, &signals, request)?;
    if let Some(channels) = result.lower_channels {
        scans.retain(|it| it.end == End::Upper);
        scans.extend(
            rarestat::curves(&divided(channels)?, method, &signals, request)?
                .into_iter()
                .filter(|it| it.end == End::Lower),
        );
    }
    for scan in scans {
        let label = match scan.quantity {
            Quantity::Posterior => "Posterior",
            Quantity::PValue if is_cls && scan.end == End::Upper => "CLs",
            Quantity::PValue => "p-value",
            _ => "Likelihood",
        };
        let limit = result
            .interval
            .as_ref()
            .and_then(|it| if scan.end == End::Lower { it.lower } else { Some(own_upper(it)) });
        curves.push(limit.into_iter().fold(Curve::new(label, scan), Curve::with_limit));
    }
    Figure::scans(&curves, &[])
}

/// The belt is that of the estimate, so it is refused where the method's own ordering gives other limits.
pub(super) fn belt(experiment: &Experiment, request: &Request, result: &MethodResult) -> Result<Figure> {
    let (divided, signals) =
        (coverage::merge_channels(experiment, result.channels)?, grid(0.0, reach(result)?[1], BELT_ROWS));
    let belt = rarestat::belt(&divided, &request.methods[0], &signals, request)?;
    if let (Some(interval), Some(estimate)) = (&result.interval, belt.observed) {
        // The observed estimate is the mean of those under the two ends' priors, so only a method that has a ratio is
        // held to it.
        let has_ratio = !result.method.ends_with("ML");
        let accepted = || {
            belt.rows
                .iter()
                .filter(|row| row.left <= estimate * (1.0 + 1e-6) && estimate <= row.right * (1.0 + 1e-6))
                .map(|row| row.signal)
        };
        let shown = [accepted().next(), accepted().next_back()].map(Option::unwrap_or_default);
        let differs = |limit: f64, shown: f64| (limit - shown).abs() > 1.5 * signals[1];
        if has_ratio
            && (differs(own_upper(interval), shown[1])
                || interval.lower.is_some_and(|it| differs(it, shown[0])))
        {
            let problem = format!(
                "the belt of the estimate gives about {:.3} to {:.3}, which is not the interval of {}, since that does not \
                 order by the estimate; draw its curve, or the belt of a method such as SSP-FGML",
                shown[0],
                shown[1],
                result.label()
            );
            return Err(Error::invalid("plot", problem));
        }
    }
    Figure::belt(&belt)
}

pub(super) fn intervals(report: &Report, methods: usize) -> Result<Figure> {
    let span = |result: &MethodResult| {
        let interval = result.interval.as_ref()?;
        Some(
            result
                .estimate
                .into_iter()
                .fold(Span::new(label(result, methods), interval.lower, interval.upper), Span::with_estimate),
        )
    };
    Figure::intervals(&Vec::from_iter(report.results.iter().filter_map(span)))
}

pub(super) fn label(result: &MethodResult, methods: usize) -> String {
    match &result.experiment {
        Some(file) if methods == 1 => file.clone(),
        Some(file) => format!("{file}: {}", result.label()),
        None => result.label().into(),
    }
}

fn grid(low: f64, high: f64, points: usize) -> Vec<f64> {
    (0..points).map(|it| low + (high - low) * it as f64 / (points - 1) as f64).collect()
}

/// The range of signal strengths that shows the limits with room to spare.
fn reach(result: &MethodResult) -> Result<[f64; 2]> {
    let interval = result.interval.as_ref();
    let (lower, upper) = (interval.and_then(|it| it.lower).unwrap_or(0.0), interval.map(|it| it.upper));
    let usable = |value: &f64| value.is_finite() && *value > 0.0;
    let high =
        [upper, result.estimate.map(|it| 2.0 * it), Some(5.0 * lower)].into_iter().flatten().find(usable);
    let high = high.ok_or_else(|| {
        Error::invalid("plot", "there is no finite, positive limit or estimate to set the range of the axis")
    })?;
    let margin = 0.6 * (high - lower).abs();
    Ok([(lower.min(high) - margin).max(0.0), lower.max(high) + margin])
}
