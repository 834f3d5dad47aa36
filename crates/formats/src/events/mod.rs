//! A list of events, with options that say what line is sought in it and over what background.

mod column;
mod line;

pub(crate) use column::read;
