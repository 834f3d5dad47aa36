//! The experiment of a line search: one spectrum, a peak, and a background whose rate and shape are fitted.

use rarestat_poisson_core::internal::ExperimentExt;
use rarestat_poisson_core::{
    Channel, Constraint, Experiment, Parameter, Rate, Response, Shape, Source, Spectrum,
};

use crate::model::finish::finish;
use crate::model::options::ReadOptions;
use crate::model::stated::{Statements, plain_number};
use crate::text::error::{Fault, Parsed};
use crate::text::wording::unknown;

/// The name of the free rate, which counts the background's events.
const RATE: &str = "background";
const BACKGROUNDS: [&str; 6] = ["none", "flat", "exponential", "power_law", "bernstein", "chebyshev"];
/// Over the range, an exponential or a power law may fall or rise by up to so many factors of e.
const STEEPEST: f64 = 60.0;
/// The bound of a Bernstein coefficient, beside a first one of 1, and that of a Chebyshev coefficient.
const LARGEST_COEFFICIENTS: [f64; 2] = [1e3, 2.0];

fn interval(text: &str) -> Option<[f64; 2]> {
    let (from, to) = text.split_once(':')?;
    Some([plain_number(from.trim()).ok()?, plain_number(to.trim()).ok()?])
}

fn items(lists: &[String]) -> impl Iterator<Item = &str> {
    lists.iter().flat_map(|it| it.split(',')).map(str::trim)
}

pub(super) fn experiment(
    events: Vec<f64>,
    name: Option<&str>,
    options: &ReadOptions,
    warnings: &mut Vec<String>,
) -> Parsed<Experiment> {
    let (Some(peak_text), [_, ..], [_, ..]) =
        (&options.peak, &options.range[..], &options.background_shape[..])
    else {
        return Err(Fault::whole_file(
            "a list of events needs option `range`, option `peak` and option `background_shape`",
        ));
    };
    let ends = |text| {
        interval(text).ok_or_else(|| Fault::whole_file(format!("option `range` is `{text}`; write LOW:HIGH")))
    };
    let range = items(&options.range).map(ends).collect::<Parsed<Vec<_>>>()?;
    let (spectrum, mut parameters) = (Spectrum::of_events(range, events), Vec::new());
    let peak_text =
        options.with_mass(peak_text).map_err(|it| Fault::whole_file(format!("option `peak` {it}")))?;
    let mut sources = vec![
        Source::signal(Rate::Known(options.peak_events.unwrap_or(1.0)))
            .shaped(peak(&peak_text, &mut parameters)?),
    ];
    let names = Vec::from_iter(items(&options.background_shape));
    if names != [BACKGROUNDS[0]] {
        parameters.push(Parameter::new(RATE, Constraint::Free).starting_at(spectrum.total().max(1.0)));
        let mut source = Source::background(Rate::Known(1.0)).affected_by(RATE, Response::Proportional);
        for name in names {
            source.shapes.push(background(name, &spectrum, &mut parameters)?);
        }
        sources.push(source);
    }
    let mut channel = Channel::of_spectrum(spectrum, sources);
    channel.name = name.map(String::from);
    let mut statements = Statements::default();
    (statements.channels, statements.parameters) = (vec![channel], parameters);
    let uses_mass = options.peak.as_ref() != Some(&peak_text);
    let coordinates = Vec::from_iter(options.mass.filter(|_| uses_mass).map(|it| ("mass".into(), it)));
    Ok(finish(statements, options, warnings, |_| None)?.annotated(|it| it.coordinates = coordinates))
}

/// A shape in which an argument may have an error, which makes it depend on a pull, or be a range, which makes it free.
fn peak(text: &str, parameters: &mut Vec<Parameter>) -> Parsed<Shape> {
    let Some((form, inside)) = text.trim().strip_suffix(')').and_then(|it| it.split_once('(')) else {
        return Ok(Shape::new(text)?);
    };
    let names: &[&str] = match form.trim() {
        "gaussian" | "crystal_ball" | "double_crystal_ball" => {
            &["mean", "width", "alpha", "n", "alpha_above", "n_above"]
        }
        "breit_wigner" | "voigt" => &["mean", "gamma", "sigma"],
        "exponential" | "power_law" => &["peak_slope"],
        _ => return Ok(Shape::new(text)?),
    };
    let argument = |(place, text): (usize, &str)| {
        let Some(&name) = names.get(place) else { return Ok(text.to_owned()) };
        if let Some([lowest, highest]) = interval(text) {
            parameters.push(
                Parameter::new(name, Constraint::Free)
                    .bounded(lowest, highest)
                    .starting_at(lowest.midpoint(highest)),
            );
            return Ok(name.to_owned());
        }
        let Some((value, error)) = text.split_once('±').or(text.split_once("+-")).or(text.split_once("+/-"))
        else {
            return Ok(text.to_owned());
        };
        let (number, is_relative) = error.trim().strip_suffix('%').map_or((error, false), |it| (it, true));
        let Some(size) = plain_number(number.trim()).ok().filter(|&it| it > 0.0) else {
            return Err(Fault::whole_file(format!(
                "option `peak` has the error `{error}`, which is not a positive number"
            )));
        };
        parameters.push(Parameter::new(name, Constraint::Normal { measured: 0.0 }));
        let share = if is_relative { format!("{:?}", 0.01 * size) } else { format!("{size:?}/abs({value})") };
        // A width and a tail's numbers keep their sign, so their errors are log-normal.
        Ok(match (place, is_relative) {
            (0, false) => format!("({value})+{size:?}*{name}"),
            (0, true) => format!("({value})*(1+{share}*{name})"),
            _ => format!("({value})*(1+{share})^{name}"),
        })
    };
    let arguments = inside.split(',').enumerate().map(argument).collect::<Parsed<Vec<_>>>()?;
    Ok(Shape::new(&format!("{form}({})", arguments.join(",")))?)
}

/// A named background, whose free parameters start at a flat shape.
fn background(name: &str, spectrum: &Spectrum, parameters: &mut Vec<Parameter>) -> Parsed<Shape> {
    let refuse = |problem: String| Err(Fault::whole_file(format!("option `background_shape` {problem}")));
    let (lowest, highest) = (spectrum.range[0][0], spectrum.range[spectrum.range.len() - 1][1]);
    let (form, degree) = name.split_at(name.find(|it: char| it.is_ascii_digit()).unwrap_or(name.len()));
    let mut free = |name: String, start: f64, [lowest, highest]: [f64; 2]| {
        if parameters.iter().all(|it| it.name != name) {
            parameters
                .push(Parameter::new(&name, Constraint::Free).bounded(lowest, highest).starting_at(start));
        }
        name
    };
    let [bernstein, chebyshev] = LARGEST_COEFFICIENTS;
    let arguments = match (form, degree.parse::<u8>()) {
        ("flat", _) if degree.is_empty() => Vec::new(),
        ("exponential", _) if degree.is_empty() => {
            vec![free(
                "slope".into(),
                0.0,
                [-STEEPEST, STEEPEST].map(|it| it / (highest - lowest).abs().max(1e-20)),
            )]
        }
        ("power_law", _) if lowest <= 0.0 || highest <= lowest => {
            return refuse("is power_law, which needs a rising range above 0".into());
        }
        ("power_law", _) if degree.is_empty() => {
            vec![free("power".into(), 0.0, [-STEEPEST, STEEPEST].map(|it| it / (highest / lowest).ln()))]
        }
        ("bernstein", Ok(degree @ 1..)) => {
            (1..=degree).map(|it| free(format!("{name}_{it}"), 1.0, [0.0, bernstein])).collect()
        }
        ("chebyshev", Ok(degree @ 1..)) => {
            (1..=degree).map(|it| free(format!("{name}_{it}"), 0.0, [-chebyshev, chebyshev])).collect()
        }
        ("bernstein" | "chebyshev", _) => return refuse(format!("is {name}; add its degree, as in {form}2")),
        ("none", _) => return refuse("has none beside other shapes".into()),
        _ => return refuse(format!("names {}", unknown(name, "shape", BACKGROUNDS))),
    };
    Ok(Shape::new(&format!("{form}({})", arguments.join(",")))?)
}
