//! The figures of a scan: a band or local p-values along one axis, and a contour over two.

use rarestat::report::{Global, MethodResult};
use rarestat::{Error, Report, Result};
use rarestat_plot::internal::{Grid, GridPoint, Significances};
use rarestat_plot::{BandPoint, Figure, internal};
use rarestat_poisson_core::internal::ExperimentExt;
use rarestat_poisson_core::internal::normal::z_of_tail;

use super::limits::label;
use super::names::{are_alike, numbers_in};
use crate::scans::Point;

/// Where the points of a scan stand in its figure.
#[derive(Clone, Default)]
pub struct Placing {
    /// The label of a band's axis.
    pub label: Option<String>,
    /// Each point's place on the one or two axes. By default its own coordinates, or the last numbers in its label.
    pub values: Option<Vec<Vec<f64>>>,
    /// What a theory predicts at all points of a band, or at each: a signal strength, or a value in the report's units.
    pub theory: Option<Vec<f64>>,
}

/// The name of an axis, and each point's place on it. A point that could not be read has none.
type Axis = (String, Vec<Option<f64>>);

/// The axes along which the points differ: those given, or else their own.
fn stated_axes(points: &[Point], placing: &Placing) -> Vec<Axis> {
    if let Some(values) = &placing.values {
        let axes = values.iter().map(Vec::len).min().unwrap_or(0);
        return (0..axes)
            .map(|axis| (String::new(), values.iter().map(|it| Some(it[axis])).collect()))
            .collect();
    }
    let coordinates = Vec::from_iter(
        points.iter().map(|it| it.experiment.as_ref().map_or(&[][..], |it| &it.provenance().coordinates)),
    );
    let places =
        |name: &String| coordinates.iter().map(|all| Some(all.iter().find(|it| it.0 == *name)?.1)).collect();
    let axes = coordinates
        .iter()
        .find(|it| !it.is_empty())
        .into_iter()
        .flat_map(|it| *it)
        .map(|(name, _)| (name.clone(), places(name)));
    axes.filter(|(_, all): &Axis| all.iter().flatten().any(|it| Some(it) != all.iter().flatten().next()))
        .collect()
}

/// Whether all points that were read have a place, and no two the same.
fn is_distinct(points: &[Point], axes: &[Axis]) -> bool {
    let read = (0..points.len()).filter(|&it| points[it].experiment.is_ok());
    let place = |index: usize| {
        axes.iter().map(|it| it.1[index].map(|it| (it + 0.0).to_bits())).collect::<Option<Vec<_>>>()
    };
    read.clone()
        .map(place)
        .collect::<Option<std::collections::HashSet<_>>>()
        .is_some_and(|it| it.len() == read.count())
}

pub(super) fn has_two_axes(points: &[Point], placing: &Placing) -> bool {
    let axes = stated_axes(points, placing);
    axes.len() > 1 && !is_distinct(points, &axes[..1])
}

/// The first two axes that tell all points apart, or else the last two numbers in their labels.
pub(super) fn plane(points: &[Point], placing: &Placing) -> std::result::Result<[Axis; 2], String> {
    let axes = stated_axes(points, placing);
    let named =
        [1, 0].map(|back| (String::new(), points.iter().map(|it| numbers_in(&it.label).nth(back)).collect()));
    let pairs = (0..axes.len())
        .flat_map(|i| (i + 1..axes.len()).map(move |j| [i, j]))
        .map(|pair| pair.map(|it| axes[it].clone()));
    pairs.chain((placing.values.is_none()).then_some(named)).find(|it| points.len() > 2 && is_distinct(points, it)).ok_or_else(|| {
        "a contour needs three or more points that differ in two values: the labels of a patchset, two numbers in each \
         file's name, or X:Y for each with option `scan_values`"
            .into()
    })
}

pub(super) fn contour(
    points: &[Point],
    placing: &Placing,
    report: &Report,
    threshold: f64,
) -> Result<Figure> {
    let ([x, y], grids) = grids(points, placing, report, threshold)?;
    Ok(internal::contour([&x, &y], &grids)?.with_note("The lines are interpolated between the points."))
}

/// The names of the two axes, and each method's points.
pub(super) fn grids(
    points: &[Point],
    placing: &Placing,
    report: &Report,
    threshold: f64,
) -> Result<([String; 2], Vec<Grid>)> {
    /// In standard deviations. Beyond these CLs says no more about where the contour is.
    const TRUSTED: [f64; 2] = [-1.0, 5.0];
    let [x, y] = plane(points, placing).map_err(|problem| Error::invalid("plot", problem))?;
    let of_cls = |cls: f64| {
        z_of_tail(cls.clamp(1e-300, 1.0 - 1e-9)).clamp(TRUSTED[0], TRUSTED[1]) - z_of_tail(threshold)
    };
    let of_limit = |limit: f64| -limit.ln().clamp(-30.0, 30.0);
    let point = |(index, result): (usize, &MethodResult)| {
        let inner = |all: &[f64], margin: &dyn Fn(f64) -> f64| {
            Some(<[f64; 3]>::try_from(all.get(1..4)?).ok()?.map(margin))
        };
        let (observed, expected) = match &result.at {
            Some(at) => (at.observed_cls().map(of_cls), inner(&at.expected_cls, &of_cls)),
            None => (
                result.interval.as_ref().map(|it| of_limit(it.upper)),
                result.expected.as_ref().and_then(|it| inner(&it.upper, &of_limit)),
            ),
        };
        Some(GridPoint { place: [x.1[index]?, y.1[index]?], observed, expected })
            .filter(|_| observed.is_some() || expected.is_some())
    };
    let methods = report.results.len() / points.len();
    let grid = |method: usize| {
        let points =
            report.results.iter().skip(method).step_by(methods).enumerate().filter_map(point).collect();
        Grid { label: report.results[method].label().into(), points }
    };
    let grids = (0..methods).map(grid).collect();
    Ok(([x.0, y.0], grids))
}

/// The first axis that tells all points apart, or else the last number in their labels, if those are alike.
fn line(points: &[Point], placing: &Placing, has_labels: bool) -> Option<Axis> {
    let named = (String::new(), points.iter().map(|it| numbers_in(&it.label).next()).collect());
    let has_labels = has_labels && points.iter().all(|it| are_alike(&it.label, &points[0].label));
    let is_usable = |axis: &Axis| placing.values.is_some() || is_distinct(points, std::slice::from_ref(axis));
    stated_axes(points, placing).into_iter().chain(has_labels.then_some(named)).find(is_usable)
}

/// Each point's place on the one axis along which a theory is excluded.
pub fn places_for_a_theory(points: &[Point], placing: &Placing) -> Result<Vec<f64>> {
    let is_line = |axis: &Axis| {
        points.len() > 1 && axis.1.len() == points.len() && is_distinct(points, std::slice::from_ref(axis))
    };
    let problem = match line(points, placing, true).filter(is_line) {
        _ if placing.theory.as_ref().is_some_and(|it| ![1, points.len()].contains(&it.len())) => {
            format!("give one value, or one for each of the {} points", points.len())
        }
        _ if placing.theory.iter().flatten().any(|&it| it < 0.0) => "cannot be negative".into(),
        Some((_, places)) => {
            // A point that could not be read has only its label, which serves if the others' labels give their places.
            let pairs = || places.iter().zip(points).map(|(place, it)| (*place, numbers_in(&it.label).next()));
            let has_labels = pairs().all(|(place, named)| place.is_none() || place == named);
            match pairs().map(|(place, named)| place.or(named.filter(|_| has_labels))).collect() {
                Some(places) => return Ok(places),
                None => "a point that could not be read has no place; give all with option `scan_values`".into(),
            }
        }
        None => "an excluded range needs a scan of several points along one axis; place them with option `scan_values`".into(),
    };
    Err(Error::invalid("theory", problem))
}

pub(super) fn band(points: &[Point], placing: &Placing, report: &Report) -> Result<Figure> {
    let axis = line(points, placing, report.results[0].experiment.is_some())
        .filter(|_| points.len() == report.results.len());
    let point = |(index, result): (usize, &MethodResult)| {
        let (expected, observed) = match &result.converted {
            Some(it) => (Some(&it.expected), if it.is_inverse { it.lower } else { it.upper }),
            None => {
                (result.expected.as_ref().map(|it| &it.upper), result.interval.as_ref().map(|it| it.upper))
            }
        };
        let expected = expected
            .and_then(|it| <[f64; 5]>::try_from(&it[..]).ok())
            .ok_or_else(|| Error::invalid("plot", format!("{} has no expected limits", result.label())))?;
        let point = match axis.as_ref().and_then(|it| it.1[index]) {
            Some(place) => BandPoint::at(place, expected),
            None => BandPoint::named(label(result, report.results.len() / points.len()), expected),
        };
        let point = placing.theory.iter().map(|it| it[index % it.len()]).fold(point, BandPoint::with_theory);
        Ok(observed.into_iter().fold(point, BandPoint::with_observed))
    };
    let shown = report
        .results
        .iter()
        .enumerate()
        .filter(|it| it.1.error.is_none())
        .map(point)
        .collect::<Result<Vec<_>>>()?;
    let own = axis.as_ref().map(|it| if it.0.is_empty() { "Scan point" } else { &it.0 });
    let quantity = report
        .results
        .iter()
        .find_map(|it| it.converted.as_ref())
        .map(|it| format!("{} limit on {}", if it.is_inverse { "Lower" } else { "Upper" }, it.name));
    internal::band(own.map_or("", |own| placing.label.as_deref().unwrap_or(own)), quantity.as_deref(), &shown)
}

/// A global significance as a sentence, unless the scan is blinded.
fn in_words(global: &Global) -> Option<String> {
    let (z, local) = global.z.zip(global.local_z)?;
    Some(format!(
        "By its likelihood ratio the largest excess has {local:.2}σ locally, and {z:.2}σ among {} points.",
        global.points
    ))
}

/// Points that no one axis tells apart stand in their order.
pub(super) fn significance(points: &[Point], placing: &Placing, report: &Report) -> Result<Figure> {
    let in_order = || ("Number of the point".into(), (1..=points.len()).map(|it| Some(it as f64)).collect());
    let (name, places) = line(points, placing, true).unwrap_or_else(in_order);
    let (methods, mut curves) = (report.results.len() / points.len(), Vec::new());
    for (method, first) in report.results[..methods].iter().enumerate() {
        let signal = report.results.iter().find_map(|it| it.expected.as_ref()?.signal).unwrap_or(1.0);
        for (is_expected, label) in [(false, "Observed".into()), (true, format!("Expected for s = {signal}"))]
        {
            let point = |(result, place): (&MethodResult, &Option<f64>)| {
                let z =
                    if is_expected { result.expected.as_ref()?.z? } else { result.significance.as_ref()?.z };
                Some([(*place)?, z])
            };
            let points =
                report.results.iter().skip(method).step_by(methods).zip(&places).filter_map(point).collect();
            let label = if methods > 1 { format!("{label}, {}", first.label()) } else { label };
            curves.push(Significances { label, method, is_expected, points });
        }
    }
    let global = report.global.as_ref().and_then(|global| {
        Some([places[points.iter().position(|it| it.label == global.experiment)?]?, global.z?])
    });
    let own = if name.is_empty() { "Scan point" } else { &name };
    let figure = internal::local_p_values(placing.label.as_deref().unwrap_or(own), &curves, global)?;
    Ok(report.global.iter().filter_map(in_words).fold(figure, Figure::with_note))
}
