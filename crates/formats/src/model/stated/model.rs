//! From stated errors to the sources and parameters that model them.

use std::collections::{BTreeSet, HashSet};
use std::str::FromStr;

use rarestat_poisson_core::internal::options::Named;
use rarestat_poisson_core::internal::{ParameterExt, SourceEvents};
use rarestat_poisson_core::{
    Channel, Constraint, Formula, Interpolation, MAX_COUNT, Parameter, Rate, Response, Role, Source,
};

use super::Uncertainty;
use crate::model::draft::{add_factor, effective_count, role_name};
use crate::text::error::Error;
use crate::text::wording::Notes;

/// An error whose variance is less than this share of the count's own changes no digit that is shown.
const NEGLIGIBLE_VARIANCE: f64 = 1e-6;

/// What a symmetric error stands for.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, PartialOrd, Ord)]
#[non_exhaustive]
pub enum ErrorModel {
    /// b ± σ is a count of (b/σ)² events, each of σ²/b. This is the paper's model.
    #[default]
    Gamma,
    /// A Gaussian measurement of a rate that cannot be negative.
    Gaussian,
    /// A factor of 1 + σ/b to the power of a standard normal pull.
    LogNormal,
}

impl Named for ErrorModel {
    fn spelling(&self) -> String {
        ["gamma", "gaussian", "log-normal"][*self as usize].into()
    }
}

impl FromStr for ErrorModel {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        match &*name.to_lowercase().replace(['-', '_'], "") {
            "gamma" => Ok(Self::Gamma),
            "gaussian" => Ok(Self::Gaussian),
            "lognormal" => Ok(Self::LogNormal),
            _ => Err(Error::new(format!(
                "option `error_model` is `{name}`; it must be gamma, gaussian or log-normal"
            ))),
        }
    }
}

/// What was said about one source.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Stated {
    Error(Uncertainty),
    /// It is multiplied by an efficiency: so many passed, of so many trials.
    Efficiency(f64, f64),
}

/// An experiment whose errors are still as they were stated.
#[derive(Default)]
pub(crate) struct Statements {
    pub(crate) channels: Vec<Channel>,
    pub(crate) parameters: Vec<Parameter>,
    /// The channel and the position of each source that something was said about.
    pub(crate) stated: Vec<(usize, usize, Stated)>,
    /// One line for each way that an error was taken.
    pub(crate) notes: BTreeSet<String>,
    /// The parameters that stand for the error of a single source, or for a covariance.
    pub(crate) private: Vec<String>,
    pub(super) warnings: Notes,
    names: HashSet<String>,
}

impl Statements {
    /// Adds a parameter, under this name if it is free.
    pub(super) fn declare(&mut self, mut name: String, constraint: Constraint) -> String {
        if self.names.is_empty() {
            self.names.extend(self.parameters.iter().map(|it| it.name.clone()));
        }
        while !self.names.insert(name.clone()) {
            name.push('_');
        }
        self.parameters.push(Parameter::new(&name, constraint));
        self.private.push(name.clone());
        name
    }

    /// Models all that was stated. The error comes with its channel.
    pub(crate) fn model_each(&mut self, model: ErrorModel) -> Result<(), (usize, String)> {
        for (channel, position, stated) in std::mem::take(&mut self.stated) {
            let mut source = self.channels[channel].sources[position].clone();
            let place = format!("{}, {}", self.channels[channel].label(channel), source.label());
            let done = match stated {
                Stated::Error(error) => self.model_error(&mut source, &place, error, model),
                Stated::Efficiency(passed, trials) => {
                    self.model_efficiency(&mut source, &place, passed, trials)
                }
            };
            done.map_err(|problem| (channel, format!("{place}: {problem}")))?;
            self.channels[channel].sources[position] = source;
        }
        Ok(())
    }

    fn model_error(
        &mut self,
        source: &mut Source,
        place: &str,
        error: Uncertainty,
        model: ErrorModel,
    ) -> Result<(), String> {
        let value = source.rate.nominal();
        let [down, up] = error.of(value);
        if !(down >= 0.0 && up >= 0.0 && (down + up).is_finite()) {
            return Err(format!("the error is {up}; it must be finite, and cannot be negative"));
        } else if [down, up] == [0.0; 2] {
            if value == 0.0 && error.is_relative && error.of(1.0) != [0.0; 2] {
                self.warnings.add("a percentage of zero is no error, so these are exactly zero", place);
            }
            return Ok(());
        } else if matches!(source.rate, Rate::Measured(_)) {
            return Err(
                "a count has its own statistical error; state an error on a known rate instead".into()
            );
        } else if !source.shifts.is_empty() || value < 0.0 {
            return Err(
                "a negative or shifted rate takes no stated error; give it a factor in an experiment file"
                    .into(),
            );
        }
        // No count is large enough to stand for so small an error, and it would be Gaussian if it were.
        let is_tiny = model == ErrorModel::Gamma && effective_count(value, up) > MAX_COUNT;
        let is_negligible =
            source.role == Role::Signal || up * up * source.scale < NEGLIGIBLE_VARIANCE * value;
        let note = match if is_tiny { ErrorModel::Gaussian } else { model } {
            _ if down != up => {
                self.multiply(source, place, log_normal([down, up], value)?);
                "An asymmetric error is taken as log-normal."
            }
            _ if is_tiny && is_negligible => {
                "An error of less than a millionth of its rate is taken as none."
            }
            ErrorModel::Gamma => {
                let count = effective_count(value, up);
                if value == 0.0 {
                    self.warnings.add(
                        "0 ± σ is taken as a count of zero events, where one would have stood for σ",
                        place,
                    );
                }
                (source.rate, source.scale) =
                    (Rate::Measured(count), source.scale * if value > 0.0 { value / count } else { up });
                "Errors are taken as gamma: b ± σ stands for a control sample of (b/σ)² events."
            }
            ErrorModel::Gaussian => {
                source.rate = Rate::Known(1.0);
                add_factor(
                    source,
                    &self.declare(place.into(), Constraint::Gaussian { measured: value, sigma: up }),
                    Response::Proportional,
                );
                "Errors are taken as Gaussian, on rates that cannot be negative."
            }
            ErrorModel::LogNormal => {
                self.multiply(source, place, log_normal([down, up], value)?);
                "Errors are taken as log-normal: b ± σ is a factor of 1 + σ/b."
            }
        };
        self.notes.insert(note.into());
        Ok(())
    }

    fn multiply(&mut self, source: &mut Source, name: &str, response: Response) {
        add_factor(source, &self.declare(name.into(), Constraint::Normal { measured: 0.0 }), response);
    }

    /// Two counts, of which only the ratio matters, have the binomial's likelihood in that ratio.
    fn model_efficiency(
        &mut self,
        source: &mut Source,
        place: &str,
        passed: f64,
        trials: f64,
    ) -> Result<(), String> {
        if !(0.0..=trials).contains(&passed) || trials == 0.0 {
            return Err(format!("{passed} of {trials} trials is no efficiency"));
        }
        let names = [("passed", passed), ("failed", trials - passed)]
            .map(|(what, count)| self.declare(format!("{place}, {what}"), Constraint::Count { count }));
        // The tiny term gives a toy without any trial an efficiency.
        source.formulas.push(Formula::new("@0/(@0+@1+1e-12)", names).map_err(|error| error.to_string())?);
        self.notes.insert("The efficiency is taken as binomial.".into());
        Ok(())
    }

    /// Multiplies every source of a role by one log-normal factor. An absolute error is that of their sum.
    pub(crate) fn share(&mut self, role: Role, error: Uncertainty) -> Result<(), String> {
        let (name, nominal) = (role_name(role), |name: &str| {
            self.parameters.iter().find(|it| it.name == name).map_or(0.0, Parameter::nominal)
        });
        let sources = self.channels.iter().flat_map(|it| &it.sources).filter(|it| it.role == role);
        let total: f64 = if error.is_relative { 1.0 } else { sources.map(|it| it.events(nominal)).sum() };
        let response = log_normal(error.of(total), total)
            .map_err(|problem| format!("option `shared_{name}_error`: {problem}"))?;
        let [down, up] = error.of(total).map(|it| (1e4 * it / total).round() / 100.0);
        let size = if down == up { format!("{up}%") } else { format!("+{up}%/-{down}%") };
        if !error.is_relative && self.channels.len() > 1 {
            self.warnings.add(
                "a shared error without a % sign is taken in events, on the sum of all channels",
                format!("{size} of the {name}"),
            );
        }
        let parameter = self.declare(format!("shared_{name}_error"), Constraint::Normal { measured: 0.0 });
        self.private.retain(|it| *it != parameter);
        for source in self.channels.iter_mut().flat_map(|it| &mut it.sources).filter(|it| it.role == role) {
            add_factor(source, &parameter, response);
        }
        self.notes.insert(format!("The whole {name} has one log-normal error of {size}."));
        Ok(())
    }

    pub(crate) fn take_warnings(&mut self) -> impl Iterator<Item = String> + use<> {
        std::mem::take(&mut self.warnings).warnings()
    }
}

fn log_normal([down, up]: [f64; 2], value: f64) -> Result<Response, String> {
    if value <= 0.0 {
        Err(format!("a log-normal error needs a positive rate, and this is {value}"))
    } else if down == up {
        Ok(Response::log_normal(1.0 + up / value))
    } else if down < value {
        Ok(Response::LogNormal {
            down: 1.0 - down / value,
            up: 1.0 + up / value,
            interpolation: Interpolation::Combine,
        })
    } else {
        Err(format!(
            "an asymmetric error is log-normal, so its lower side, {down}, must be less than the rate, {value}"
        ))
    }
}
