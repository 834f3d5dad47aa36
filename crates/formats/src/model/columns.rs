//! An experiment from lists of numbers, with one signal and one background a channel.

use rarestat_poisson_core::{Channel, Experiment, Rate, Role, Source};

use crate::model::draft::role_name;
use crate::model::finish::finish;
use crate::model::options::ReadOptions;
use crate::model::stated::{Stated, Statements, Uncertainty};
use crate::text::error::{Error, Fault};
use crate::text::wording::{listing, printable};

/// The paper's model as lists with one value a channel. A list of one value serves all channels.
///
/// ```
/// let mut columns = rarestat_formats::Columns::default();
/// columns.observed = Some(vec![37.0, 51.0]);
/// columns.background_counts = Some(vec![3.0, 0.0]);
/// columns.background_scale = Some(vec![10.0]);
/// assert_eq!(columns.experiment()?.channels()[1].sources[1].scale, 10.0);
/// # Ok::<(), rarestat_formats::Error>(())
/// ```
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Columns {
    /// The channels' names.
    pub channel: Option<Vec<String>>,
    /// The events seen, n. Without them the experiment is blinded.
    pub observed: Option<Vec<f64>>,
    /// The known signal, a. It is 1 if neither this nor `signal_counts` is given.
    pub signal: Option<Vec<f64>>,
    /// The auxiliary counts of a measured signal, n_a.
    pub signal_counts: Option<Vec<f64>>,
    /// Multiplies the signal's value or count: t_a, by default 1.
    pub signal_scale: Option<Vec<f64>>,
    /// The known background, b. Either this or `background_counts` is required.
    pub background: Option<Vec<f64>>,
    /// The auxiliary counts of a measured background, n_b.
    pub background_counts: Option<Vec<f64>>,
    /// Multiplies the background's value or count: t_b, by default 1.
    pub background_scale: Option<Vec<f64>>,
    /// The error of a known signal, independent between channels.
    pub signal_error: Option<Vec<Uncertainty>>,
    /// The same for a known background.
    pub background_error: Option<Vec<Uncertainty>>,
    /// Multiplies the signal by an efficiency that was measured as so many of `signal_trials`.
    pub signal_passed: Option<Vec<f64>>,
    /// The trials of that measurement.
    pub signal_trials: Option<Vec<f64>>,
}

impl Columns {
    /// Builds and validates the experiment.
    pub fn experiment(&self) -> Result<Experiment, Error> {
        self.read(&ReadOptions::default()).map(|(experiment, _)| experiment)
    }

    /// The same under the options that need no file, with warnings of what may be slips.
    pub fn read(&self, options: &ReadOptions) -> Result<(Experiment, Vec<String>), Error> {
        options.check()?;
        options.require_no_join()?;
        let (count, mut statements, mut warnings) =
            (self.channel_count()?, Statements::default(), Vec::new());
        for index in 0..count {
            let value = |list| value_at(list, index);
            let signal = [&self.signal, &self.signal_counts, &self.signal_scale].map(value);
            let background = [&self.background, &self.background_counts, &self.background_scale].map(value);
            let sources = [short_source(Role::Signal, signal), short_source(Role::Background, background)];
            let mut channel =
                Channel::blinded(sources.into_iter().collect::<Result<Vec<_>, _>>().map_err(Error::new)?);
            (channel.name, channel.observed) = (value_at(&self.channel, index), value(&self.observed));
            statements.channels.push(channel);
            let [signal, background] =
                [&self.signal_error, &self.background_error].map(|it| value_at(it, index).map(Stated::Error));
            let efficiency =
                efficiency(value(&self.signal_passed), value(&self.signal_trials)).map_err(Error::new)?;
            let stated = [(0, signal), (1, background), (0, efficiency)];
            statements
                .stated
                .extend(stated.into_iter().filter_map(|(position, it)| Some((index, position, it?))));
        }
        warnings.extend(about_negative_signals(&statements.channels).map_err(Error::new)?);
        if let Some([observed]) = self.observed.as_deref().filter(|_| count > 1) {
            warnings.push(format!(
                "one observed count serves {count} channels, so each has seen {observed} events. If a list was meant as \
                 one number, or as a value and its error, write 2.6 or 3.2+-0.8"
            ));
        }
        let experiment = finish(statements, options, &mut warnings, |_| None).map_err(Fault::without_file)?;
        Ok((experiment, warnings.iter().map(|it| printable(it)).collect()))
    }

    fn channel_count(&self) -> Result<usize, Error> {
        let numbers = [
            ("observed", &self.observed),
            ("signal", &self.signal),
            ("signal_counts", &self.signal_counts),
            ("signal_scale", &self.signal_scale),
            ("background", &self.background),
            ("background_counts", &self.background_counts),
            ("background_scale", &self.background_scale),
            ("signal_passed", &self.signal_passed),
            ("signal_trials", &self.signal_trials),
        ];
        let errors = [("signal_error", &self.signal_error), ("background_error", &self.background_error)];
        let errors = errors.into_iter().filter_map(|(name, list)| Some((name, list.as_ref()?.len())));
        let lengths = numbers.into_iter().filter_map(|(name, list)| Some((name, list.as_ref()?.len())));
        let mut longest = ("", 1);
        for (name, length) in
            lengths.chain(errors).chain(self.channel.as_ref().map(|names| ("channel", names.len())))
        {
            match (length, longest) {
                (0, _) => return Err(Error::new(format!("the list {name} is empty"))),
                (1, _) => {}
                (_, (_, 1)) => longest = (name, length),
                (_, (other, count)) if count != length => {
                    return Err(Error::new(format!(
                        "{other} has {count} values but {name} has {length}; give one value a channel, or a \
                         single value for all channels"
                    )));
                }
                _ => {}
            }
        }
        Ok(longest.1)
    }
}

fn value_at<T: Clone>(list: &Option<Vec<T>>, index: usize) -> Option<T> {
    list.as_ref().and_then(|list| list.get(index).or(list.first())).cloned()
}

/// A source from its known value, its auxiliary count and its scale, whichever of them are given.
pub(crate) fn short_source(role: Role, [known, count, scale]: [Option<f64>; 3]) -> Result<Source, String> {
    let name = role_name(role);
    let rate = match (known, count) {
        (Some(value), None) => Rate::Known(value),
        (None, Some(count)) => Rate::Measured(count),
        (None, None) if role == Role::Signal => Rate::Known(1.0),
        (None, None) => {
            return Err("give either background (a known rate) or background_counts (a measured one)".into());
        }
        (Some(_), Some(_)) => {
            return Err(format!(
                "give either {name} (a known rate) or {name}_counts (a measured one), not both"
            ));
        }
    };
    Ok(Source::new(role, rate).scaled(scale.unwrap_or(1.0)))
}

pub(crate) fn efficiency(passed: Option<f64>, trials: Option<f64>) -> Result<Option<Stated>, String> {
    match (passed, trials) {
        (Some(passed), Some(trials)) => Ok(Some(Stated::Efficiency(passed, trials))),
        (None, None) => Ok(None),
        _ => Err("an efficiency needs both signal_passed and signal_trials".into()),
    }
}

/// Among plain lists a minus sign may be a slip. So a signal that lowers a channel gets a warning, and needs one that raises
/// another.
pub(crate) fn about_negative_signals(channels: &[Channel]) -> Result<Option<String>, String> {
    let signals = || {
        (0..).zip(channels).flat_map(|(index, channel)| {
            channel.sources.iter().filter(|it| it.role == Role::Signal).map(move |it| (index, it))
        })
    };
    let negative = || signals().filter(|it| matches!(it.1.rate, Rate::Known(..0.0)));
    match negative().next() {
        Some((index, source)) if signals().all(|it| it.1.rate.nominal() <= 0.0) => Err(format!(
            "{}, {}: the rate is {}; it cannot be negative unless the signal raises another channel",
            channels[index].label(index),
            source.label(),
            source.rate.nominal()
        )),
        first => Ok(first.map(|_| {
            format!(
                "the signal is negative, and takes events away, in {}",
                listing(negative().map(|it| channels[it.0].label(it.0)))
            )
        })),
    }
}
