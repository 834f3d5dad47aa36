//! The test of a signal strength on one experiment, for one end of the interval.

use rarestat_nuisance::Ensemble;
use rarestat_nuisance::internal::{EnsembleExt, Nuisance, Prior, Statistic};
use rarestat_poisson_core::internal::curve::Shape;
use rarestat_poisson_core::internal::normal::{ln_density, ln_tail};
use rarestat_poisson_core::internal::random::subseed;
use rarestat_poisson_core::internal::{PrecisionExt, ProbabilityExt, Warned, Warning};
use rarestat_poisson_core::{Constraint, End, Error, Exclusion, Probability, Result, Settings, Significance};
use rarestat_toys::{ExpectedTail, Goal, Observation, Question, Region, Tails, has_no_events};

use crate::ordering::Ordering;
use crate::rule::Rule;

/// CL_{s+b} takes about this many times the toys of CL_b.
const WORK_WITH_SIGNAL: f64 = 3.0;

/// The four choices, applied to one experiment.
pub struct Test<'a> {
    pub(crate) statistic: &'a Statistic<'a>,
    pub(crate) observed: &'a Observation<'a>,
    pub(crate) ordering: &'a dyn Ordering,
    pub(crate) prior: Prior,
    pub(crate) rule: Rule,
    pub(crate) end: End,
    pub(crate) settings: &'a Settings,
    /// Where toys come from. A search over nuisance values changes it between calls.
    pub ensemble: Ensemble,
    /// The tail probabilities, with what they remember.
    pub tails: Tails<'a>,
    /// The logarithm of the last CL_b, from which the number of toys for the next is forecast.
    pub(crate) ln_background: f64,
    /// The toys so far whose fit failed.
    pub(crate) failed_fits: u64,
    /// About how many times the work of the next p-values is still to come after them.
    pub(crate) later: f64,
}

/// How to compute p-values.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Effort {
    Exact,
    /// The number picks the random streams.
    Sampled(Goal, u64),
}

impl<'a> Test<'a> {
    /// The statistic, and through it the model.
    pub fn statistic(&self) -> &'a Statistic<'a> {
        self.statistic
    }

    /// About one standard deviation of the estimate.
    pub fn width(&self) -> f64 {
        self.observed.width
    }

    /// The extreme toys when testing `signal`.
    pub fn region(&self, signal: f64) -> Result<Region> {
        let mut region = self.ordering.region(self.observed, signal, self.end)?;
        // The data's ratio against an impossible background is infinite, and no toy of that background reaches it.
        let model = self.statistic.model();
        if signal == 0.0 && self.end == End::Lower && model.rules_out_background(self.statistic.elimination())
        {
            region.ratio = None;
        }
        Ok(region)
    }

    /// The probability below which a signal strength is rejected.
    pub fn alpha(&self) -> f64 {
        self.settings.level.tail() * if self.ordering.is_two_sided() { 2.0 } else { 1.0 }
    }

    /// The logarithm of the p-value of `signal`, if the asymptotic formula held.
    pub fn ln_asymptotic(&self, signal: f64) -> Result<f64> {
        Ok(ln_tail(
            (2.0 * (self.observed.peak.value - self.observed.curve.value(signal)?)).clamp(0.0, 1e15).sqrt(),
        ))
    }

    /// The questions that test each of `signals` under the ensemble at `true_signal`, or else at that signal.
    fn questions(&self, signals: &[f64], true_signal: Option<f64>) -> Result<Vec<Question>> {
        let hypothesis = |signal| self.ensemble.hypothesis(self.statistic.model(), signal, self.prior);
        let common = true_signal.map(hypothesis).transpose()?;
        let question = |&signal: &f64| {
            Ok(Question {
                region: self.region(signal)?,
                hypothesis: common.clone().map_or_else(|| hypothesis(signal), Ok)?,
            })
        };
        signals.iter().map(question).collect()
    }

    fn answer(
        &mut self,
        questions: &[Question],
        expected: ExpectedTail,
        effort: Effort,
    ) -> Result<Option<Vec<Probability>>> {
        match effort {
            Effort::Exact => self.tails.exact(questions, expected),
            Effort::Sampled(goal, pass) => {
                let seed = subseed(subseed(self.settings.seed, self.end as u64), pass);
                let found = self.tails.sampled(questions, expected, goal, seed)?;
                self.failed_fits += found.iter().map(|it| it.failed_fits).max().unwrap_or(0);
                Ok(Some(found))
            }
        }
    }

    /// The p-values that are compared with α. `None` if they were to be exact and cannot be.
    pub(crate) fn p_values(&mut self, signals: &[f64], effort: Effort) -> Result<Option<Vec<Probability>>> {
        let (questions, ln_alpha) = (self.questions(signals, None)?, self.alpha().ln());
        self.tails.later = self.later;
        if self.rule == Rule::Plain || self.end == End::Lower {
            return self.answer(&questions, ExpectedTail::ComparedWith(ln_alpha), effort);
        }
        // CL_b is the larger probability and so the cheaper to pin down. CL_{s+b} gets what it leaves of the error.
        let with_goal = |goal: &dyn Fn(f64) -> f64, offset: u64| match effort {
            Effort::Sampled(Goal::Relative(error), pass) => {
                Effort::Sampled(Goal::Relative(goal(error)), 2 * pass + offset)
            }
            Effort::Sampled(goal, pass) => Effort::Sampled(goal, 2 * pass + offset),
            Effort::Exact => Effort::Exact,
        };
        let null = self.questions(signals, Some(0.0))?;
        self.tails.later = (1.0 + WORK_WITH_SIGNAL) * (1.0 + self.later) - 1.0;
        let Some(background) = self.answer(
            &null,
            ExpectedTail::Guessed(self.ln_background.max(-1.0)),
            with_goal(&|error| 0.5 * error, 0),
        )?
        else {
            return Ok(None);
        };
        if background.iter().any(|it| it.toys > 0 && it.ln == f64::NEG_INFINITY) {
            return Err(no_extreme_toy("CL_b"));
        }
        let middle = background[signals.len() / 2];
        (self.ln_background, self.tails.later) = (middle.ln, self.later);
        let rest =
            |error: f64| (error * error - middle.relative_error.powi(2)).max(0.25 * error * error).sqrt();
        let expected = ExpectedTail::ComparedWith(ln_alpha + middle.ln.max(-1e6));
        let with_signal = self.answer(&questions, expected, with_goal(&rest, 1))?;
        Ok(with_signal.map(|found| {
            found.iter().zip(background).map(|(it, background)| it.divided_by(background)).collect()
        }))
    }

    /// The efforts to try in turn for the settings' precision, given the goal that it implies.
    pub(crate) fn efforts(&self, goal: Goal, stream: u64) -> Vec<Effort> {
        match self.settings.precision.toys() {
            Some(toys) => vec![Effort::Sampled(Goal::Toys(toys), stream)],
            None => vec![Effort::Exact, Effort::Sampled(goal, stream)],
        }
    }

    /// Whether no toy at all can be extreme, because some channels can have no events and the others cannot make up
    /// for them. Sampling could only fail to find one.
    fn is_out_of_reach(&self, Question { region, hypothesis }: &Question) -> Result<bool> {
        /// So many events that a channel's slope has reached its bound.
        const VAST_COUNT: f64 = 1e9;
        let model = self.statistic.model();
        if self.end == End::Upper || region.is_everything() {
            return Ok(false);
        } else if has_no_events(model, hypothesis) || (region.estimate.is_none() && region.ratio.is_none()) {
            return Ok(true);
        }
        let mut data = model.observed().clone();
        data.counts = hypothesis
            .can_have_events(model)
            .into_iter()
            .map(|can| if can { VAST_COUNT } else { 0.0 })
            .collect();
        // On a concave curve more events always look like more signal, so these data are the most extreme there are.
        let is_concave = model.outline(&data, self.statistic.elimination()).shape == Shape::Concave;
        if !is_concave
            || !data.counts.contains(&0.0)
            || model.observed().counts.iter().any(|&count| count > 1e-3 * VAST_COUNT)
        {
            return Ok(false);
        }
        let curve = self.statistic.curve(&data)?;
        Ok(!region.contains(&*curve, curve.peak()?)?)
    }

    /// One probability to the precision of a significance, however small it is. Probabilities of different `stream`s
    /// are independent.
    fn precisely(
        &mut self,
        [signal, true_signal]: [f64; 2],
        ln_guess: f64,
        stream: u64,
    ) -> Result<Probability> {
        let questions = self.questions(&[signal], Some(true_signal))?;
        if self.is_out_of_reach(&questions[0])? {
            return Ok(Probability::exact(f64::NEG_INFINITY));
        }
        let mut efforts = self.efforts(Goal::Significance(self.settings.precision), stream);
        // A fixed number of toys may all miss a region that a sum can show to be empty.
        efforts.extend(self.settings.precision.toys().map(|_| Effort::Exact));
        for effort in efforts {
            match self.answer(&questions, ExpectedTail::Guessed(ln_guess), effort)?.map(|found| found[0]) {
                Some(found) if found.toys == 0 || found.ln.is_finite() => return Ok(found),
                _ => {}
            }
        }
        // Events where the ensemble has none make an empty tail the likely reason, although nothing has proved it.
        let (model, hypothesis) = (self.statistic.model(), &questions[0].hypothesis);
        let can_have_events = hypothesis.can_have_events(model);
        if can_have_events.iter().zip(&model.observed().counts).all(|(&can, &count)| can || count == 0.0) {
            return Err(no_extreme_toy("a tail probability"));
        }
        let mut empty = Probability::exact(f64::NEG_INFINITY);
        empty.is_doubtful = true;
        Ok(empty)
    }

    /// The significance of the data against background alone.
    pub fn significance(&mut self) -> Result<Significance> {
        let is_impossible = self.statistic.model().rules_out_background(self.statistic.elimination());
        let ln_guess = if is_impossible { -3.0 } else { self.ln_asymptotic(0.0)? };
        if self.is_beyond_toys(0.0, ln_guess)? {
            return Ok(Significance::from_probability(Probability::asymptotic(ln_guess)));
        }
        let mut significance = Significance::from_probability(self.precisely([0.0; 2], ln_guess, 0)?);
        let allowed = self.settings.precision.greatest_significance_error(significance.z);
        if self.settings.precision.toys().is_none()
            && significance.toys > 0
            && significance.z_error > 1.5 * allowed
        {
            significance.add_warnings([Warning::ImpreciseSignificance { allowed }]);
        }
        Ok(significance.warned(self.statistic.warning()))
    }

    /// Whether the p-value of `signal` is too small for fitted toys, and no sum gives it.
    fn is_beyond_toys(&mut self, signal: f64, ln_asymptotic: f64) -> Result<bool> {
        /// A background that fewer events measure can be many times too low, which formulae may take for 10σ and toys for 5σ.
        const THIN: f64 = 10.0;
        /// With up to this many parameters, toys reach any tail in seconds.
        const SMALL_MODEL: usize = 24;
        let model = self.statistic.model();
        let is_thin = |it: &Nuisance| matches!(it.constraint, Constraint::Count { count } if count < THIN);
        let needs_toys = model.nuisances().len() <= SMALL_MODEL && model.nuisances().iter().any(is_thin);
        if !model.abilities().needs_fits
            || needs_toys
            || ln_asymptotic > ln_tail(Probability::HIGHEST_BY_FITS)
        {
            return Ok(false);
        }
        let questions = self.questions(&[signal], Some(signal))?;
        Ok(!self.is_out_of_reach(&questions[0])?
            && self.tails.exact(&questions, ExpectedTail::Guessed(ln_asymptotic))?.is_none())
    }

    /// For tests and benchmarks: how many of so many plain toys, drawn at `true_signal` and tested at `signals`, the
    /// full fit would judge otherwise than the quick path does.
    pub fn disagreements(&self, signals: &[f64], true_signal: f64, toys: u64) -> Result<usize> {
        self.tails.disagreements(&self.questions(signals, Some(true_signal))?, toys, self.settings.seed)
    }

    /// CL_{s+b} and CL_b at one signal strength.
    pub(crate) fn exclusion(&mut self, signal: f64) -> Result<Exclusion> {
        let ln_guess = if signal > self.observed.peak.estimate { self.ln_asymptotic(signal)? } else { -1.0 };
        let with_signal = match self.is_beyond_toys(signal, ln_guess)? {
            true => Probability::asymptotic(ln_guess),
            false => self.precisely([signal; 2], ln_guess, 0)?,
        };
        Ok(Exclusion::new(with_signal, self.precisely([signal, 0.0], -1.0, 1)?))
    }
}

/// How fast the logarithm of a Gaussian tail falls with its z, at this probability.
pub(crate) fn hazard(probability: Probability) -> f64 {
    (ln_density(probability.z()) - probability.ln).exp()
}

/// A sample cannot show that a probability is zero.
pub(crate) fn no_extreme_toy(step: &str) -> Error {
    Error::unfinished(step, "no toy was as extreme as the data; allow more toys, or use an asymptotic method")
}
