//! Coverage studies of the paper's test problem, each run once however many figures and claims need it.

use anyhow::{Result, ensure};
use rarestat::coverage::{PaperProblem, Plan, Problem, Report, Rule, Study, Test, Uncertain};
use rarestat::{PriorScheme, Request};

use super::run::{Effort, Run, timed};

/// How one study differs from the paper's standard one.
#[derive(Clone, Copy)]
pub(super) struct Setup {
    pub(super) method: &'static str,
    pub(super) uncertain: Uncertain,
    pub(super) priors: PriorScheme,
    pub(super) rule: Rule,
    pub(super) divisions: &'static [usize],
    pub(super) signal_scale: f64,
    pub(super) true_signal: f64,
    pub(super) toys: u64,
    /// Multiplies the number of experiments.
    pub(super) repeats: u64,
}

pub(super) const DEFAULT_METHOD: &str = "SSP-FMML-MM-CMR-FLR";

/// Safe-prior Bayesian intervals with a measured background.
pub(super) const STANDARD: Setup = Setup {
    method: "bayes",
    uncertain: Uncertain::Background,
    priors: PriorScheme::Safe,
    rule: Rule::BayesWidth,
    divisions: &[1, 2, 3, 5, 10, 30],
    signal_scale: 0.25,
    true_signal: 2.0,
    toys: 2000,
    repeats: 1,
};
pub(super) const KNOWN: Setup = Setup { uncertain: Uncertain::None, ..STANDARD };
pub(super) const MEASURED_SIGNAL: Setup = Setup { uncertain: Uncertain::Signal, ..STANDARD };
/// With 15 channels too, where the paper says that the limits cross.
pub(super) const EXCHANGED: Setup =
    Setup { priors: PriorScheme::Exchanged, divisions: &[1, 2, 3, 5, 10, 15, 30], ..STANDARD };
pub(super) const PROFILE: Setup = Setup { method: "profile", rule: Rule::OwnWidth, ..STANDARD };

impl Setup {
    pub(super) const fn by(self, method: &'static str) -> Self {
        Self { method, ..self }
    }

    pub(super) const fn at(self, divisions: &'static [usize]) -> Self {
        Self { divisions, ..self }
    }

    fn experiments(&self, effort: Effort) -> u64 {
        let needs_toys = !(self.method.starts_with("bayes") || self.method == "profile");
        self.repeats
            * match (effort, needs_toys) {
                (Effort::Full, true) => 3000,
                (Effort::Full, false) => 6000,
                (Effort::Quick, true) => 16,
                (Effort::Quick, false) => 100,
            }
    }

    /// Whether the method's estimate is the mean of two posterior modes, which the paper's figures then show.
    fn has_two_modes(&self) -> bool {
        self.uncertain != Uncertain::None && (self.method == "bayes" || self.method.contains("FMML"))
    }

    /// The command that gives the same report.
    pub(super) fn command(&self, effort: Effort) -> String {
        let divisions = |setup: &Self| Vec::from_iter(setup.divisions.iter().map(usize::to_string)).join(",");
        let options = |setup: &Self| {
            [
                format!(" --uncertain {}", setup.uncertain),
                format!(" --nuisance-prior {}", setup.priors),
                format!(" --division-rule {}", setup.rule),
                format!(" --divisions {}", divisions(setup)),
                format!(" --signal-scale {}", setup.signal_scale),
                format!(" --true-signal {}", setup.true_signal),
                format!(" --toys {}", setup.toys),
            ]
        };
        let usual = options(&STANDARD);
        let unusual: String = options(self).into_iter().filter(|it| !usual.contains(it)).collect();
        let modes = if self.has_two_modes() { " --posterior-modes" } else { "" };
        format!(
            "rarestat coverage -m {}{unusual}{modes} --experiments {}",
            self.method,
            self.experiments(effort)
        )
    }

    pub(super) fn report(&self, run: &Run) -> Result<Report> {
        let command = self.command(run.effort);
        let report =
            run.store.result_of(&command, || timed(&format!("  {command}"), || self.compute(run.effort)))?;
        // A failed experiment counts as not covering, and so could pass for a property of the method.
        let has_failures = report.rows.iter().any(|row| row.failed.count > 0);
        ensure!(!has_failures, "`{command}` has failed experiments:\n{}", report.warnings.join("\n"));
        Ok(report)
    }

    fn compute(&self, effort: Effort) -> Result<Report> {
        let (mut problem, mut study, mut request) =
            (PaperProblem::default(), Study::default(), Request::default());
        (problem.uncertain, problem.signal_scale) = (self.uncertain, self.signal_scale);
        study.problem = Problem::Paper(problem);
        study.test = Test::Coverage { true_signals: vec![self.true_signal] };
        study.experiments = self.experiments(effort);
        study.posterior_modes = self.has_two_modes();
        request.methods = vec![self.method.parse()?];
        request.nuisance_prior = Some(self.priors).filter(|&it| it != STANDARD.priors);
        (request.division_rule, request.divisions) = (self.rule, self.divisions.into());
        request.toys = Some(self.toys);
        Ok(Plan::new(study, &request)?.runner()?.run(&request.monitor)?)
    }
}
