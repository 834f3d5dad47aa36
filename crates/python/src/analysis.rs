//! Analyses of one experiment or many, the curves behind them, and their figures.

use std::hint::black_box;
use std::time::Instant;

use pyo3::prelude::*;
use pyo3::types::PyDict;
use rarestat::internal::MethodResultExt;
use rarestat::report::Units;
use rarestat::{End, Experiment, MethodName, Quantity, Report, Request};
use rarestat_cli::internal::figures::{Drawing, Placing, places_for_a_theory, submission};
use rarestat_cli::internal::{convention, render, scans};

use crate::errors::{Result, bad_input, unfinished};
use crate::experiment::{Labelled, Model, points};
use crate::figure::Figure;
use crate::options::each;
use crate::work::Work;

/// What to compute.
#[pyclass(frozen, module = "rarestat._core")]
pub(crate) struct Analysis(pub(crate) Request);

#[derive(IntoPyObject)]
struct Curve {
    end: &'static str,
    quantity: &'static str,
    signal: Vec<f64>,
    values: Vec<f64>,
    errors: Vec<f64>,
    threshold: Option<f64>,
}

#[derive(IntoPyObject)]
struct Belt {
    signal: Vec<f64>,
    left: Vec<f64>,
    right: Vec<f64>,
    shifted_right: Vec<f64>,
    histogram: Vec<Vec<f64>>,
    largest_estimate: f64,
    observed: Option<f64>,
}

#[derive(IntoPyObject)]
struct Simulation {
    asimov: Vec<f64>,
    names: Vec<String>,
    values: Vec<f64>,
    counts: Vec<Vec<f64>>,
    measurements: Vec<Vec<f64>>,
}

/// The label of a band's axis, the points' places, and a theory's values.
type Places = (Option<String>, Option<Vec<Vec<f64>>>, Option<Vec<f64>>);

impl Analysis {
    /// Runs a job that needs the request, with a monitor attached.
    pub(crate) fn run<T: Send + 'static>(
        &self,
        py: Python<'_>,
        work: &Work<'_>,
        job: impl FnOnce(&Request) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let mut request = self.0.clone();
        work.run(py, move |monitor| {
            request.monitor = monitor;
            job(&request)
        })
    }

    /// Whether the analysis is a few fits or integrals in one dimension, with no toys and no sums over outcomes.
    fn is_brief(&self, experiment: &Experiment) -> bool {
        /// It then takes microseconds at small counts, and under a second at the largest.
        const MOST_CHANNELS: usize = 100;
        let request = &self.0;
        let needs_no_toys = |method: &MethodName| {
            ["bayes", "bayes-central", "bayes-shortest", "bayes-level", "profile", "asymptotic-cls"]
                .contains(&method.to_string().as_str())
        };
        let needs_an_ensemble = request.expected
            || request.expected_signal.is_some()
            || request.alternative_p
            || request.true_values.is_some()
            || !request.divisions.is_empty();
        !needs_an_ensemble
            && experiment.parameters().is_empty()
            && experiment.channels().len() <= MOST_CHANNELS
            && experiment.channels().iter().all(|channel| channel.sources.len() <= 2)
            && request.methods.iter().all(needs_no_toys)
    }

    fn only_method(&self) -> Result<MethodName> {
        match &self.0.methods[..] {
            [method] => Ok(method.clone()),
            _ => Err(bad_input("method: a curve or belt belongs to exactly one method")),
        }
    }
}

#[pymethods]
impl Analysis {
    #[new]
    fn new(options: &Bound<'_, PyDict>) -> Result<Self> {
        let mut request = Request::default();
        each(options, |keyword| keyword.apply(&mut request))?;
        Ok(Self(request))
    }

    fn one(&self, py: Python<'_>, model: &Model, work: Work<'_>) -> Result<String> {
        let experiment = model.experiment.clone();
        let mut report = if self.is_brief(&experiment) && work.allows_direct_call() {
            py.detach(|| rarestat::analyze(&experiment, &self.0))?
        } else {
            self.run(py, &work, move |request| Ok(rarestat::analyze(&experiment, request)?))?
        };
        report.results.iter_mut().for_each(|it| it.lead_with_warnings(&model.warnings));
        Ok(report.to_json()?)
    }

    /// One point of a scan, for `Scan.add`.
    fn point(
        &self,
        py: Python<'_>,
        label: String,
        model: &Model,
        is_lenient: bool,
        work: Work<'_>,
    ) -> Result<String> {
        let experiment = model.experiment.clone();
        self.run(py, &work, move |it| Ok(scans::report_of(&label, &experiment, it, is_lenient)?.to_json()?))
    }

    fn simulate(&self, py: Python<'_>, model: &Model, signal: f64, work: Work<'_>) -> Result<Simulation> {
        let experiment = model.experiment.clone();
        let rarestat::internal::Simulation { asimov, names, values, counts, measurements, .. } =
            self.run(py, &work, move |request| {
                Ok(rarestat::internal::simulate(&experiment, signal, request)?)
            })?;
        Ok(Simulation { asimov, names, values, counts, measurements })
    }

    fn curves(&self, py: Python<'_>, model: &Model, signals: Vec<f64>, work: Work<'_>) -> Result<Vec<Curve>> {
        let (experiment, method) = (model.experiment.clone(), self.only_method()?);
        let scans =
            self.run(py, &work, move |it| Ok(rarestat::curves(&experiment, &method, &signals, it)?))?;
        let curves = scans.into_iter().map(|scan| Curve {
            end: if scan.end == End::Lower { "lower" } else { "upper" },
            quantity: match scan.quantity {
                Quantity::Posterior => "posterior",
                Quantity::LikelihoodRatio => "likelihood-ratio",
                Quantity::PValue => "p-value",
                _ => "other",
            },
            signal: scan.signal,
            values: scan.values,
            errors: scan.errors,
            threshold: scan.threshold,
        });
        Ok(curves.collect())
    }

    fn belt(&self, py: Python<'_>, model: &Model, signals: Vec<f64>, work: Work<'_>) -> Result<Belt> {
        let (experiment, method) = (model.experiment.clone(), self.only_method()?);
        let belt = self.run(py, &work, move |it| Ok(rarestat::belt(&experiment, &method, &signals, it)?))?;
        let column = |field: fn(&rarestat::BeltRow) -> f64| belt.rows.iter().map(field).collect();
        Ok(Belt {
            signal: column(|row| row.signal),
            left: column(|row| row.left),
            right: column(|row| row.right),
            shifted_right: column(|row| row.shifted_right),
            histogram: belt.rows.iter().map(|row| row.histogram.clone()).collect(),
            largest_estimate: belt.largest_estimate,
            observed: belt.observed,
        })
    }

    fn draw(
        &self,
        py: Python<'_>,
        models: Labelled<'_>,
        report: &str,
        figure: (Option<String>, Vec<String>),
        places: Places,
        work: Work<'_>,
    ) -> Result<Figure> {
        let (points, report, (label, values, theory)) = (points(models), Report::from_json(report)?, places);
        let drawing = Drawing::new(figure.0.as_deref(), Placing { label, values, theory }, &points, &self.0)?
            .styled(&figure.1)?;
        self.run(py, &work, move |request| Ok(drawing.draw(&points, request, &report)?)).map(Figure)
    }

    /// A report as a HEPData submission.
    #[staticmethod]
    fn submission(models: Labelled<'_>, report: &str, places: Places) -> Result<String> {
        let (label, values, theory) = places;
        Ok(submission(&points(models), &Placing { label, values, theory }, &Report::from_json(report)?)?)
    }

    /// A report with its limits in the user's units.
    #[staticmethod]
    fn converted(report: &str, name: &str, unit: Vec<f64>, is_inverse: bool) -> Result<String> {
        let (mut report, units) = (Report::from_json(report)?, Units::new(name, unit)?);
        report.convert(&if is_inverse { units.inverse() } else { units })?;
        Ok(report.to_json()?)
    }

    /// A report with the ranges in which it excludes a theory.
    #[staticmethod]
    fn with_theory(models: Labelled<'_>, report: &str, places: Places) -> Result<String> {
        let ((label, values, theory), mut report) = (places, Report::from_json(report)?);
        let placing = Placing { label, values, theory };
        let places = places_for_a_theory(&points(models), &placing)?;
        report.excluded = report.excluded_ranges(&places, &placing.theory.unwrap_or_default())?;
        Ok(report.to_json()?)
    }

    /// What the LHC's convention would be, if these are its kind of experiments.
    #[staticmethod]
    fn convention(models: Labelled<'_>) -> Option<String> {
        convention(&points(models), r#"method="cls", cl=0.95"#)
    }

    /// The mean time of the analysis within Rust, against which the benchmark measures a call from Python.
    fn native_seconds(&self, py: Python<'_>, model: &Model, calls: u32, work: Work<'_>) -> Result<f64> {
        let experiment = model.experiment.clone();
        self.run(py, &work, move |request| {
            let start = Instant::now();
            for _ in 0..calls {
                black_box(rarestat::analyze(black_box(&experiment), request)?);
            }
            Ok(start.elapsed().as_secs_f64() / f64::from(calls))
        })
    }
}

pub(crate) fn style_called(name: &str) -> Result<render::Style> {
    match name {
        "terminal" => Ok(render::Style::Terminal),
        "markdown" => Ok(render::Style::Markdown),
        "latex" => Ok(render::Style::Latex),
        _ => Err(bad_input(format!("there is no style {name:?}"))),
    }
}

/// A report as the command writes it.
#[pyfunction]
pub(crate) fn render_analysis(report: &str, style: &str) -> Result<String> {
    Ok(render::report(&Report::from_json(report)?, style_called(style)?))
}

/// A report as `--csv` prints it.
#[pyfunction]
pub(crate) fn render_csv(report: &str) -> Result<String> {
    render::csv(&Report::from_json(report)?).map_err(unfinished)
}

#[derive(IntoPyObject)]
pub(crate) struct Method {
    name: String,
    alias: Option<&'static str>,
    description: String,
    verdict: String,
    remark: &'static str,
}

/// The catalogue.
#[pyfunction]
pub(crate) fn methods() -> Vec<Method> {
    let entry = |method: MethodName| Method {
        name: method.to_string(),
        alias: method.alias(),
        description: method.description(),
        verdict: method.verdict().to_string(),
        remark: method.remark(),
    };
    rarestat::methods().into_iter().map(entry).collect()
}
