//! rarestat's side of the benchmark: requests to the library, timed by the processor's clock.

use anyhow::{Context, Result};
use cpu_time::ProcessTime;
use rarestat::report::{Interval, MethodResult, PValues};
use rarestat::{Experiment, Part, Request};
use rarestat_freq_lr::{ByRatio, Construction, Ensemble, Rule, Treatment};
use rarestat_poisson_core::{Limit, Method, Settings};

/// Quick work is repeated for this many CPU seconds, and averaged.
const REPEAT_SECONDS: f64 = 0.2;

/// A result, and the CPU seconds that it took, set-up included.
pub(super) struct Timed {
    pub(super) result: MethodResult,
    pub(super) seconds: f64,
}

impl Timed {
    pub(super) fn interval(&self) -> Result<&Interval> {
        self.result.interval.as_ref().with_context(|| format!("{} gave no interval", self.result.method))
    }

    /// The lower and the upper limit.
    pub(super) fn ends(&self) -> Result<[f64; 2]> {
        let interval = self.interval()?;
        Ok([
            interval.lower.with_context(|| format!("{} gave no lower limit", self.result.method))?,
            interval.upper,
        ])
    }
}

/// The default request, for one part of one method.
pub(super) fn request(method: &str, part: Part) -> Result<Request> {
    let mut request = Request::default();
    request.methods = vec![method.parse()?];
    request.only = Some(part);
    Ok(request)
}

/// Runs a request on one thread.
pub(super) fn analyze(experiment: &Experiment, request: &Request) -> Result<Timed> {
    let work = || rarestat::analyze(experiment, request)?.results.pop().context("an empty report");
    time(work).map(|(result, seconds)| Timed { result, seconds })
}

/// The toy CLs upper limit at the default precision, without the lower limit, and its CPU seconds on one thread.
pub(super) fn cls_upper_limit(experiment: &Experiment) -> Result<(Limit, f64)> {
    let cls = Construction::new(
        Treatment::Profile,
        Ensemble::ConditionalFit,
        ByRatio::Constrained,
        Rule::Normalised,
    );
    time(|| cls.upper_limit(experiment, &Settings::default())?.context("cls gave no upper limit"))
}

/// The result of some work, and its CPU seconds on one thread.
pub(super) fn time<T: Send>(work: impl Fn() -> Result<T> + Sync) -> Result<(T, f64)> {
    rayon::ThreadPoolBuilder::new().num_threads(1).build()?.install(|| {
        let (start, mut calls) = (ProcessTime::now(), 0.0);
        loop {
            let result = work()?;
            calls += 1.0;
            let seconds = start.elapsed().as_secs_f64();
            if seconds >= REPEAT_SECONDS {
                return Ok((result, seconds / calls));
            }
        }
    })
}

/// The p-values of `-m cls --at S --only test --toys N`, and its toys a second.
pub(super) fn test(experiment: &Experiment, signal: f64, toys: u64) -> Result<(PValues, f64)> {
    let mut request = request("cls", Part::Test)?;
    (request.at, request.toys) = (Some(signal), Some(toys));
    let timed = analyze(experiment, &request)?;
    Ok((timed.result.at.context("cls gave no p-values")?, 2.0 * toys as f64 / timed.seconds))
}
