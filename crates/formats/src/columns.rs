//! An experiment from lists of numbers, with one signal and one background a channel.

use rarestat_poisson_core::{Channel, Experiment, Rate, Role, Source};

use crate::Error;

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
}

impl Columns {
    /// Builds and validates the experiment.
    pub fn experiment(&self) -> Result<Experiment, Error> {
        let mut channels = Vec::new();
        for index in 0..self.channel_count()? {
            let value = |list| value_at(list, index);
            let signal = [&self.signal, &self.signal_counts, &self.signal_scale].map(value);
            let background = [&self.background, &self.background_counts, &self.background_scale].map(value);
            let sources = [short_source(Role::Signal, signal), short_source(Role::Background, background)];
            let sources = sources.into_iter().collect::<Result<Vec<_>, _>>().map_err(Error::new)?;
            let mut channel = Channel::blinded(sources);
            channel.name = value_at(&self.channel, index);
            channel.observed = value(&self.observed);
            // Among plain lists, a minus sign is far likelier a slip than a signal that takes events away.
            if let Some(source) = channel.sources.iter().find(|it| matches!(it.rate, Rate::Known(..0.0))) {
                let (place, rate) =
                    (format!("{}, {}", channel.label(index), source.label()), source.rate.nominal());
                return Err(Error::new(format!("{place}: the rate is {rate}; it cannot be negative")));
            }
            channels.push(channel);
        }
        Experiment::new(channels).map_err(|error| Error::new(error.to_string()))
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
        ];
        let lengths = numbers.into_iter().filter_map(|(name, list)| Some((name, list.as_ref()?.len())));
        let mut longest = ("", 1);
        for (name, length) in lengths.chain(self.channel.as_ref().map(|names| ("channel", names.len()))) {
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

/// What files and flags call a role.
pub(crate) fn role_name(role: Role) -> &'static str {
    match role {
        Role::Signal => "signal",
        Role::Background => "background",
    }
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
