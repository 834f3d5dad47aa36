//! From one analysis of a document to an experiment.
//!
//! The likelihood is walked twice. The first pass declares the variables and gathers their constraints, since those
//! decide what kind of parameter each becomes. The second makes the channels.

mod constraints;
mod factors;
mod functions;
mod interpolation;
mod likelihood;
mod modifiers;
mod observed;
mod shapes;
mod spectra;
mod strength;
mod templates;
mod variables;
mod workspace;

pub(crate) use likelihood::experiment;
