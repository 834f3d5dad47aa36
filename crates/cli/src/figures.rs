//! Which figure an analysis gets, and what goes into it.

use rarestat::report::MethodResult;
use rarestat::{End, Error, Experiment, Quantity, Report, Request, Result, coverage};
use rarestat_plot::{BandPoint, Curve, Figure, Span};

use crate::render::percentage;

/// Points on a curve, and rows in a belt.
const CURVE_POINTS: usize = 160;
const BELT_ROWS: usize = 41;

/// The axis of a scan over experiments.
pub struct Axis {
    /// Its label.
    pub label: String,
    /// Each experiment's place on it. By default, the last number in its label.
    pub values: Option<Vec<f64>>,
}

enum Kind {
    Curve,
    Intervals,
    Belt,
    Band(Axis),
}

/// A figure that has been checked against what will be computed.
pub struct Drawing(Kind);

impl Drawing {
    /// `kind` is `curve`, `intervals`, `belt` or `band`; by default, whichever shows most of the request.
    pub fn new(
        kind: Option<&str>,
        axis: Axis,
        experiments: &[(String, Experiment)],
        request: &Request,
    ) -> Result<Self> {
        let (files, methods) = (experiments.len(), request.methods.len());
        let default = match (request.expected, files, methods) {
            (true, 1, _) | (true, _, 1) => "band",
            (_, 1, 1) => "curve",
            _ => "intervals",
        };
        let problem = match kind.unwrap_or(default) {
            "band" if !request.expected => "the band needs --expected".into(),
            "band" if files > 1 && methods > 1 => {
                "the band shows several files or several methods, not both".into()
            }
            "band" if axis.values.as_ref().is_some_and(|it| it.len() != files) => {
                format!("give one scan value for each of the {files} files")
            }
            "band" => return Ok(Self(Kind::Band(axis))),
            _ if axis.values.is_some() => "scan values apply only to the band".into(),
            "intervals" => return Ok(Self(Kind::Intervals)),
            "curve" | "belt" if files > 1 || methods > 1 => {
                "a curve or belt shows one method on one experiment".into()
            }
            "curve" => return Ok(Self(Kind::Curve)),
            "belt" => return Ok(Self(Kind::Belt)),
            other => format!("{other:?} is not one of curve, intervals, belt, band"),
        };
        Err(Error::invalid("plot", problem))
    }

    /// Computes whatever else the figure needs, and draws it.
    pub fn draw(
        self,
        experiments: &[(String, Experiment)],
        request: &Request,
        report: &Report,
    ) -> Result<Figure> {
        let (result, method) = (&report.results[0], &request.methods[0]);
        let level = format!(
            "{}% CL {}",
            percentage(report.cl),
            if report.two_sided { "two-sided" } else { "at each end" }
        );
        let title = if request.methods.len() == 1 { format!("{method}, {level}") } else { level };
        let divided = |channels: usize| coverage::merge_channels(&experiments[0].1, channels);
        let figure = match self.0 {
            Kind::Intervals => Figure::intervals(
                &report.results.iter().filter_map(|it| span(it, request)).collect::<Vec<_>>(),
            )?,
            Kind::Band(axis) => band(&axis, report, request)?,
            Kind::Belt => Figure::belt(&rarestat::belt(
                &divided(result.channels)?,
                method,
                &grid(0.0, reach(result)?[1], BELT_ROWS),
                request,
            )?)?,
            Kind::Curve => {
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
                        Quantity::PValue => "p-value",
                        _ => "Likelihood",
                    };
                    let limit = result
                        .interval
                        .as_ref()
                        .and_then(|it| if scan.end == End::Lower { it.lower } else { Some(it.upper) });
                    curves.push(limit.into_iter().fold(Curve::new(label, scan), Curve::with_limit));
                }
                Figure::scans(&curves, &[])?
            }
        };
        Ok(figure.with_title(title))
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

fn label(result: &MethodResult, request: &Request) -> String {
    match &result.experiment {
        Some(file) if request.methods.len() == 1 => file.clone(),
        Some(file) => format!("{file}: {}", result.method),
        None => result.method.clone(),
    }
}

fn span(result: &MethodResult, request: &Request) -> Option<Span> {
    let interval = result.interval.as_ref()?;
    Some(
        result
            .estimate
            .into_iter()
            .fold(Span::new(label(result, request), interval.lower, interval.upper), Span::with_estimate),
    )
}

/// The last number in a file's name, without its folder and extension.
fn number_in(label: &str) -> Option<f64> {
    let is_digit = |it: char| it.is_ascii_digit();
    let name = std::path::Path::new(label).file_name()?.to_str()?;
    // The decimals of `m=0.5` are no extension.
    let stem = name.rsplit_once('.').filter(|(_, last)| !last.starts_with(is_digit)).map_or(name, |it| it.0);
    let stem = stem.trim_end_matches(|it| !is_digit(it));
    // File names often write 125.5 as 125p5.
    let decimal = |text: &str| {
        let digits = text.rsplit(|it| !is_digit(it) && it != '.' && it != 'p').next()?;
        Some(digits.trim_start_matches(['.', 'p']).replace('p', "."))
    };
    let number = match stem.rsplit_once(['e', 'E']) {
        Some((mantissa, power)) if mantissa.ends_with(is_digit) && power.parse::<i32>().is_ok() => {
            format!("{}e{power}", decimal(mantissa)?)
        }
        _ => decimal(stem)?,
    };
    number.parse().ok().filter(|it: &f64| it.is_finite())
}

fn band(axis: &Axis, report: &Report, request: &Request) -> Result<Figure> {
    let from_names: Option<Vec<f64>> =
        report.results.iter().map(|it| number_in(it.experiment.as_ref()?)).collect();
    let is_distinct = |places: &Vec<f64>| (1..places.len()).all(|it| !places[..it].contains(&places[it]));
    let places =
        axis.values.clone().or(from_names.filter(is_distinct)).filter(|it| it.len() == report.results.len());
    let point = |(index, result): (usize, &MethodResult)| {
        let expected = result.expected.as_ref().and_then(|it| <[f64; 5]>::try_from(&it.upper[..]).ok());
        let expected = expected
            .ok_or_else(|| Error::invalid("plot", format!("{} has no expected limits", result.method)))?;
        let point = places.as_ref().map_or_else(
            || BandPoint::named(label(result, request), expected),
            |it| BandPoint::at(it[index], expected),
        );
        Ok(result.interval.iter().map(|it| it.upper).fold(point, BandPoint::with_observed))
    };
    let label = if places.is_some() { &axis.label } else { "" };
    Figure::expected_band(label, &report.results.iter().enumerate().map(point).collect::<Result<Vec<_>>>()?)
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_mass_is_read_from_a_file_s_name() {
        let found = ["run2/m125p5.ron", "top_130.5_sp.txt", "step.csv"].map(super::number_in);
        assert_eq!(found, [Some(125.5), Some(130.5), None]);
        let found =
            ["m=0.5", "mass125.5GeV", "g_2p5e-3.txt", "m1E3.pyhf.json", "case-3.ron"].map(super::number_in);
        assert_eq!(found, [0.5, 125.5, 2.5e-3, 1e3, 3.0].map(Some));
    }
}
