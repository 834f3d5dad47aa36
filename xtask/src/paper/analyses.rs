//! The paper's single experiments, and their analysis by one method.

use anyhow::{Context, Result};
use rarestat::report::{Interval, MethodResult};
use rarestat::{Channel, Experiment, Rate, Request, Source};
use rarestat_bayes::{Bayes, Credible, SignalPrior};
use rarestat_poisson_core::internal::normal;
use rarestat_poisson_core::{ConfidenceLevel, Method, Settings};

/// The file of one of Table 2's examples, counted from 1, within the repository.
pub(super) fn example_file(number: usize) -> String {
    format!("examples/table2-{number}.ron")
}

pub(super) fn example(number: usize) -> Result<Experiment> {
    Ok(rarestat_formats::read(&super::repository().join(example_file(number)), &Default::default())?
        .experiment)
}

/// One channel with a known signal of 1.
pub(super) fn one_channel(observed: u32, background: Source) -> Result<Experiment> {
    Ok(Experiment::new([Channel::new(observed.into(), [Source::signal(Rate::Known(1.0)), background])])?)
}

pub(super) fn analyze(experiment: &Experiment, method: &str, mut request: Request) -> Result<MethodResult> {
    request.methods = vec![method.parse()?];
    rarestat::analyze(experiment, &request)?.results.pop().context("the report is empty")
}

/// The problem of Figure 1: one channel without background, and limits at one standard deviation.
pub(super) struct WithoutBackground {
    pub(super) experiment: Experiment,
    pub(super) settings: Settings,
}

impl WithoutBackground {
    pub(super) fn new(observed: u32) -> Result<Self> {
        let mut settings = Settings::default();
        settings.level = ConfidenceLevel::each_end(1.0 - normal::tail(1.0))?;
        Ok(Self { experiment: one_channel(observed, Source::background(Rate::Known(0.0)))?, settings })
    }

    pub(super) fn method(credible: Credible, prior: SignalPrior) -> Bayes {
        let mut method = Bayes::default();
        (method.credible, method.signal_prior) = (credible, prior);
        method
    }

    pub(super) fn limits(&self, credible: Credible, prior: SignalPrior) -> Result<Limits> {
        let found = Self::method(credible, prior).interval(&self.experiment, &self.settings)?;
        let found = found.context("a Bayesian method gave no interval")?;
        Ok(Limits { lower: found.lower.context("it has no lower limit")?.value, upper: found.upper.value })
    }
}

#[derive(Clone, Copy)]
pub(super) struct Limits {
    pub(super) lower: f64,
    pub(super) upper: f64,
}

/// The methods of Figure 2, with their labels.
pub(super) const COMPARED: [(&str, &str); 9] = [
    ("bayes", "Bayes, modified central"),
    ("bayes-central", "Bayes, central"),
    ("profile", "Profile likelihood"),
    ("FML", "FML"),
    ("CMR-FLR", "CMR-FLR (CLs+b)"),
    ("CMR-NFLR", "CMR-NFLR (CLs)"),
    ("UMR-FLR", "UMR-FLR (unified)"),
    ("UMR-NFLR", "UMR-NFLR (unified / CLb)"),
    ("FML-CMR-FLR", "FML-CMR-FLR"),
];

/// The problem of Figure 2: a method's limits over a known background of 5, for each count from 0 to 12.
pub(super) fn limits_by_count(method: &str) -> Result<Vec<Limits>> {
    let limits = |observed| {
        let experiment = one_channel(observed, Source::background(Rate::Known(5.0)))?;
        match analyze(&experiment, method, Request::default())?.interval {
            Some(Interval { lower: Some(lower), upper, .. }) => Ok(Limits { lower, upper }),
            _ => anyhow::bail!("{method} does not give both limits"),
        }
    };
    (0..=12).map(limits).collect()
}
