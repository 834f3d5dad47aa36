//! Checking a request's options, and the settings that follow from them.

use rarestat_nuisance::Priors;
use rarestat_poisson_core::internal::PrecisionExt;
use rarestat_poisson_core::{ConfidenceLevel, Error, Precision, Result, Settings};

use super::{Part, Request};

pub(crate) fn check_groups(groups: &[String]) -> Result<()> {
    match groups.iter().find(|it| it.split_once('=').is_none_or(|it| it.0.is_empty())) {
        Some(text) => Err(Error::invalid("group", format!("{text:?} is not of the form NAME=PARAMETER,..."))),
        None => Ok(()),
    }
}

impl Request {
    /// Checks every option but the methods.
    pub(crate) fn checked_settings(&self) -> Result<Settings> {
        for (name, signal) in [("at", self.at), ("expected signal", self.expected_signal)] {
            if let Some(signal) = signal.filter(|signal| !(0.0..=1e100).contains(signal)) {
                return Err(Error::invalid(
                    name,
                    format!("the signal strength is {signal}; it must be finite and not negative"),
                ));
            }
        }
        let tests = [
            ("only", self.only == Some(Part::Test)),
            ("contour", self.contour),
            ("distributions", self.distributions),
        ];
        if let Some((name, _)) = tests.into_iter().find(|it| it.1 && self.at.is_none()) {
            return Err(Error::invalid(
                name,
                "a test needs the signal strength to test; give it with option `at`",
            ));
        } else if self.contour && (self.toys.is_some() || self.error_factor != 1.0) {
            return Err(Error::invalid(
                "contour",
                "chooses its own toys, so leave out option `toys` and option `error_factor`",
            ));
        } else if let Some(z) = self.sensitivity.filter(|z| !(0.1..=30.0).contains(z)) {
            return Err(Error::invalid(
                "sensitivity",
                format!("the significance is {z}; it must be from 0.1 to 30"),
            ));
        } else if self.power.is_some_and(|it| !(0.01..=0.99).contains(&it) || self.sensitivity.is_none()) {
            return Err(Error::invalid(
                "power",
                "is a probability from 0.01 to 0.99, and goes with option `sensitivity`",
            ));
        }
        if self.power_constraint && (!self.wants(Part::Interval) || self.at.is_some()) {
            return Err(Error::invalid(
                "power constraint",
                "acts on an upper limit, and not on a significance or on the test of option `at`",
            ));
        }
        check_groups(&self.group)?;
        let mut settings = Settings::default();
        settings.level = self.level(self.cl)?;
        self.choice_cl.map(|cl| self.level(cl)).transpose()?;
        settings.precision = match self.toys {
            Some(_) if self.error_factor != 1.0 => {
                return Err(Error::invalid("error factor", "cannot be set together with a number of toys"));
            }
            Some(toys) => Precision::fixed_toys(toys)?,
            None if self.strict_precision || self.error_factor != 1.0 => {
                Precision::scaled(self.error_factor)?
            }
            // Both limits and the significance share the time.
            None => Precision::default()
                .shared_among(self.only.map_or(3, |it| if it == Part::Significance { 1 } else { 2 })),
        };
        (settings.seed, settings.monitor) = (self.seed, self.monitor.clone());
        Ok(settings)
    }

    pub(crate) fn level(&self, cl: f64) -> Result<ConfidenceLevel> {
        if self.two_sided { ConfidenceLevel::two_sided(cl) } else { ConfidenceLevel::each_end(cl) }
    }

    /// The priors asked for, whatever a method's name may say.
    pub(crate) fn priors(&self) -> Result<Priors> {
        Priors::new(self.nuisance_prior.unwrap_or_default()).with_cutoff(self.prior_cutoff)
    }

    pub(crate) fn wants(&self, part: Part) -> bool {
        self.only.is_none_or(|only| only == part)
    }
}

/// What other rarestat crates need of [`Request`].
#[easy_ext::ext(RequestExt)]
pub impl Request {
    /// Whether anything is asked of the best fit.
    fn wants_fit(&self) -> bool {
        self.fit
            || self.impacts
            || self.breakdown
            || self.correlations
            || !self.group.is_empty()
            || !self.profile_scan.is_empty()
    }
}
