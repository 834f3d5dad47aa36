//! The signal strength as a parameter like any other.

use super::{Channel, Effect, Response, Role};

/// What the signal strength is called unless a file names it.
pub(super) const DEFAULT_STRENGTH: &str = "signal";

/// What the name of a signal gains if a background of its channel has the same.
pub const SIGNAL_SUFFIX: &str = " (signal)";

/// Makes each signal a background that the parameter of this name multiplies. Returns whether there was any.
pub fn signal_as_parameter(channels: &mut [Channel], name: &str) -> bool {
    let mut is_found = false;
    for channel in channels {
        let backgrounds = channel.sources.iter().filter(|it| it.role == Role::Background);
        let taken = Vec::from_iter(backgrounds.map(|it| it.label().to_owned()));
        for source in channel.sources.iter_mut().filter(|it| it.role == Role::Signal) {
            // Sources of one name and role are one sample.
            let suffix = if taken.iter().any(|it| it == source.label()) { SIGNAL_SUFFIX } else { "" };
            source.name = Some(format!("{}{suffix}", source.label()));
            source.role = Role::Background;
            source.effects.push(Effect { parameter: name.into(), response: Response::Proportional });
            is_found |= source.can_contribute();
        }
    }
    is_found
}
