//! What a search for a signal gives beside its limits: tests, expected results, sensitivities and curves.

pub(crate) mod checks;
pub(crate) mod curves;
pub(crate) mod exclusion;
pub(crate) mod expected;
pub(crate) mod global;
pub(crate) mod population;
pub(crate) mod power;
pub(crate) mod ranking;
pub(crate) mod sensitivity;
pub(crate) mod ties;
