//! The validated experiment. Code that holds one does not check its numbers again.

use std::any::Any;
use std::collections::HashMap;
use std::fmt;
use std::sync::{Arc, Mutex, PoisonError, Weak};

use super::checks::{
    MAX_CHANNELS, MAX_COUNT, MAX_PARAMETERS, check_background, check_histograms, check_number,
    check_parameter, check_samples, check_size, check_source, count_shared,
};
use super::shape_checks::check_spectrum;
use super::spectrum_checks::settle_spectra;
use super::{Channel, Original, Parameter, ParameterExt, Provenance, Rate, Role, Source};
use crate::{Error, Result};

/// An observed count this close to an integer is that integer: other tools write zero as 1e-8.
const INTEGER_TOLERANCE: f64 = 1e-6;

/// A set of channels, and the parameters that they share, known to make sense together.
#[derive(Debug, Clone)]
pub struct Experiment {
    channels: Vec<Channel>,
    parameters: Vec<Parameter>,
    provenance: Provenance,
    compiled: Compiled,
}

/// What an engine has made of an experiment, for as long as anything else keeps it.
#[derive(Clone, Default)]
struct Compiled(Arc<Mutex<Option<Weak<dyn Any + Send + Sync>>>>);

impl fmt::Debug for Compiled {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("..")
    }
}

/// Equal experiments have equal channels and parameters, whatever files they came from.
impl PartialEq for Experiment {
    fn eq(&self, other: &Self) -> bool {
        self.channels == other.channels && self.parameters == other.parameters
    }
}

impl Experiment {
    /// Validates channels that share no parameters.
    pub fn new(channels: impl Into<Vec<Channel>>) -> Result<Self> {
        Self::with_parameters(channels, [])
    }

    /// Validates channels and their shared parameters. The error names the first number at fault.
    pub fn with_parameters(
        channels: impl Into<Vec<Channel>>,
        parameters: impl Into<Vec<Parameter>>,
    ) -> Result<Self> {
        let experiment = Self::simulated(channels.into(), parameters.into())?;
        experiment.require_signal()?;
        experiment.with_checked_backgrounds()
    }

    fn with_checked_backgrounds(self) -> Result<Self> {
        let parameters = self.parameters.iter().map(|it| (it.name.as_str(), it)).collect();
        for (index, channel) in self.channels.iter().enumerate() {
            check_background(channel, index, &parameters)?;
            if let Some(spectrum) = &channel.spectrum {
                check_spectrum(channel, spectrum, index, |name| parameters[name].nominal())?;
            }
        }
        Ok(self)
    }

    /// The channels, in the order given.
    pub fn channels(&self) -> &[Channel] {
        &self.channels
    }

    /// The shared parameters, in the order given.
    pub fn parameters(&self) -> &[Parameter] {
        &self.parameters
    }

    /// Whether the observed counts are missing.
    pub fn is_blinded(&self) -> bool {
        self.channels[0].observed.is_none()
    }

    /// Refuses fractional observed counts, for methods that sum over whole numbers of events.
    pub fn require_whole_counts(&self) -> Result<()> {
        for (index, channel) in self.channels.iter().enumerate() {
            let parts = channel.spectrum.iter().flat_map(|it| &it.counts);
            if let Some(observed) = parts.chain(&channel.observed).find(|observed| observed.fract() != 0.0) {
                let problem = format!(
                    "the observed count {observed} is not a whole number; only profile, asymptotic-cls and \
                     Asymptotic-GM-MR-FLR accept fractional counts. If it stands for an expectation, ask \
                     with option `blind` and option `expected`"
                );
                return Err(Error::invalid(channel.label(index), problem));
            }
        }
        Ok(())
    }
}

/// What other rarestat crates need of [`Experiment`].
#[easy_ext::ext(ExperimentExt)]
pub impl Experiment
where
    Self: Sized,
{
    /// Validates an experiment that is to be fitted, and so needs no signal.
    fn for_fit(channels: Vec<Channel>, parameters: Vec<Parameter>) -> Result<Self> {
        Self::simulated(channels, parameters)?.with_checked_backgrounds()
    }

    /// Whether any channel expects a signal. Shifts alone make none.
    fn has_signal(&self) -> bool {
        let is_signal =
            |it: &Source| it.role == Role::Signal && it.can_contribute() && it.rate != Rate::Known(0.0);
        self.channels.iter().flat_map(|channel| &channel.sources).any(is_signal)
    }

    /// Whether any channel is a spectrum.
    fn has_spectra(&self) -> bool {
        self.channels.iter().any(|it| it.spectrum.is_some())
    }

    /// Refuses an experiment that has spectra, for the sake of this.
    fn require_no_spectra(&self, what: &str) -> Result<()> {
        match self.has_spectra() {
            true => Err(Error::invalid(what, "does not apply to an experiment with spectra")),
            false => Ok(()),
        }
    }

    /// Refuses an experiment in which there is nothing to search for.
    fn require_signal(&self) -> Result<()> {
        let problem = match self.provenance.strength.as_ref() {
            _ if self.has_signal() => return Ok(()),
            Some(name) if self.parameters.iter().any(|it| it.name == *name) => {
                format!("its events are not linear in the signal strength {name}; `rarestat fit` measures that")
            }
            _ => "no channel expects any signal, so the counts say nothing about its rate; `rarestat fit` needs none"
                .into(),
        };
        Err(Error::invalid("experiment", problem))
    }

    /// As [`Self::for_fit`] for simulated measurements, which may leave a channel with a negative nominal background.
    fn simulated(mut channels: Vec<Channel>, mut parameters: Vec<Parameter>) -> Result<Self> {
        check_size("channels", channels.len(), MAX_CHANNELS)?;
        if parameters.len() > MAX_PARAMETERS {
            check_size("parameters that channels share", count_shared(&channels), MAX_PARAMETERS)?;
        }
        check_histograms(&channels)?;
        settle_spectra(&mut channels, &mut parameters)?;
        let mut constraints = HashMap::new();
        for parameter in &parameters {
            let invalid = |problem| Error::invalid(format!("parameter {}", parameter.name), problem);
            check_parameter(parameter).map_err(invalid)?;
            if constraints.insert(parameter.name.as_str(), parameter.constraint).is_some() {
                return Err(invalid("is declared twice".into()));
            }
        }
        let Some(blinded) = channels.first().map(|channel| channel.observed.is_none()) else {
            return Err(Error::invalid("experiment", "has no channels"));
        };
        for (index, channel) in channels.iter_mut().enumerate() {
            if channel.observed.is_none() != blinded {
                let problem = "give an observed count in every channel, or in none for a blinded analysis";
                return Err(Error::invalid(channel.label(index), problem));
            }
            if let Some(observed) = channel.observed {
                // Adding zero turns -0 into 0.
                let whole = observed.round() + 0.0;
                let observed = if (observed - whole).abs() <= INTEGER_TOLERANCE { whole } else { observed };
                check_number("the observed count", observed, MAX_COUNT)
                    .map_err(|problem| Error::invalid(channel.label(index), problem))?;
                channel.observed = Some(observed);
            }
            for source in &channel.sources {
                check_source(source, &constraints).map_err(|problem| {
                    Error::invalid(format!("{}, {}", channel.label(index), source.label()), problem)
                })?;
            }
        }
        check_samples(&channels)?;
        Ok(Self { channels, parameters, provenance: Provenance::default(), compiled: Compiled::default() })
    }

    /// What `compile` gives, or gave to an earlier caller who still holds it. The steps of one analysis thus share a
    /// compiled model and its fits, and a scan does not keep those of the points that are done.
    fn compiled<T: Any + Send + Sync>(&self, compile: impl FnOnce() -> T) -> Arc<T> {
        let mut kept = self.compiled.0.lock().unwrap_or_else(PoisonError::into_inner);
        kept.as_ref().and_then(Weak::upgrade).and_then(|it| it.downcast().ok()).unwrap_or_else(|| {
            let new = Arc::new(compile());
            *kept = Some(Arc::<T>::downgrade(&new));
            new
        })
    }

    /// Records how a file declared the nuisance parameters.
    fn with_originals(self, originals: Vec<Original>) -> Self {
        self.annotated(|it| it.originals = originals)
    }

    /// Changes what is known of its origin.
    fn annotated(mut self, change: impl FnOnce(&mut Provenance)) -> Self {
        change(&mut self.provenance);
        self
    }

    /// What is known of its origin.
    fn provenance(&self) -> &Provenance {
        &self.provenance
    }

    /// How a file declared the nuisance parameters; empty unless it was another tool's.
    fn originals(&self) -> &[Original] {
        &self.provenance.originals
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Bin, Constraint, Response, Shift};

    fn one(observed: f64, background: Source) -> Result<Experiment> {
        Experiment::new([Channel::new(observed, [Source::signal(Rate::Known(1.0)), background])])
    }

    #[test]
    fn errors_name_the_place_and_the_value() {
        let known = |value| Source::background(Rate::Known(value));
        for (result, words) in [
            (one(-1.0, known(1.0)), "channel 1: the observed count is -1"),
            (one(1.0, known(-0.034)), "channel 1, background: the rate is -0.034"),
            (one(1.0, known(f64::NAN).named("top")), "channel 1, top: the rate is NaN"),
            (one(1e13, known(1.0)), "the limit is 1e12"),
            (one(1.0, known(1.0).affected_by("lumi", Response::Proportional)), "lumi is not declared"),
            (Experiment::new([Channel::new(1.0, [known(1.0)])]), "no channel expects any signal"),
            (Experiment::new([]), "no channels"),
        ] {
            let message = result.unwrap_err().to_string();
            assert!(message.contains(words), "{message}");
        }
    }

    #[test]
    fn shifts_bounds_and_histograms_are_checked() {
        let pull = Parameter::new("pull", Constraint::Normal { measured: 0.0 });
        let with = |source: Source, parameter: &Parameter| {
            let sources = [Source::signal(Rate::Known(1.0)), Source::background(Rate::Known(3.0)), source];
            Experiment::with_parameters([Channel::new(1.0, sources)], [parameter.clone()])
        };
        let known = |value| Source::background(Rate::Known(value));
        let shifted = |up| known(1.0).shifted_by(Shift::new("pull", -0.1, up));
        assert!(with(known(-3.0), &pull).is_ok() && with(shifted(0.2), &pull).is_ok());
        let histogram = |bins: [Bin; 3]| {
            Experiment::new(bins.map(|bin| Channel::new(1.0, [Source::signal(Rate::Known(1.0))]).in_bin(bin)))
        };
        let (a, b) = (|| Bin::of("a"), || Bin::of("b"));
        assert!(histogram([a().between(0.0, 1.0), a().between(1.0, 3.0), b()]).is_ok());
        for (result, words) in [
            (with(known(-3.5), &pull), "leaves the channel -0.5 background events"),
            (with(shifted(f64::NAN), &pull), "the shift by pull is NaN"),
            (with(shifted(0.2).shifted_by(Shift::new("pull", 0.0, 1.0)), &pull), "shifts it twice"),
            (with(shifted(0.2), &Parameter::new("pull", Constraint::Free)), "cannot shift it"),
            (with(shifted(0.2), &pull.clone().bounded(1.0, -1.0)), "the bounds are 1 and -1"),
            (histogram([a(), b(), a()]), "channel 3: the bins of the histogram a must be neighbours"),
            (histogram([a().between(0.0, 2.0), a().between(1.0, 3.0), b()]), "ends at 2"),
            (histogram([a().between(0.0, 2.0), a(), b()]), "every bin"),
        ] {
            let message = result.unwrap_err().to_string();
            assert!(message.contains(words), "{message}");
        }
    }

    #[test]
    fn only_parameters_of_several_channels_count_toward_the_limit() {
        let names = || (0..=MAX_PARAMETERS).map(|index| format!("p{index}"));
        let parameters = Vec::from_iter(names().map(|name| Parameter::new(name, Constraint::Free)));
        let source = |name| Source::signal(Rate::Known(1.0)).affected_by(name, Response::Proportional);
        let channel = Channel::new(1.0, Vec::from_iter(names().map(source)));
        assert!(Experiment::with_parameters([channel.clone()], parameters.clone()).is_ok());
        let refusal = Experiment::with_parameters([channel.clone(), channel], parameters).unwrap_err();
        assert!(refusal.to_string().contains("the limit is 5000"));
    }

    #[test]
    fn a_count_near_an_integer_is_that_integer() {
        let background = Source::background(Rate::Measured(0.0));
        for (written, meant) in [(1e-8, 0.0), (-1e-8, 0.0), (2.9999995, 3.0), (0.49, 0.49)] {
            let experiment = one(written, background.clone()).unwrap();
            assert_eq!(experiment.channels()[0].observed, Some(meant));
            assert_eq!(experiment.require_whole_counts().is_ok(), meant != 0.49);
        }
    }
}
