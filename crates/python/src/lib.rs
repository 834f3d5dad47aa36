//! `rarestat._core`, the compiled half of the Python package. It converts arguments and does no statistics.
//!
//! Reports and shards cross the border as the JSON that the command prints, so the two cannot disagree.
#![cfg(feature = "extension")]

mod analysis;
mod errors;
mod experiment;
mod figure;
mod measurement;
mod options;
mod scan;
mod study;
mod work;

#[pyo3::pymodule(name = "_core")]
mod extension {
    use std::ffi::OsString;

    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::analysis::{Analysis, methods, render_analysis, render_csv};
    #[pymodule_export]
    use crate::experiment::{Covariance, Model, Patch};
    #[pymodule_export]
    use crate::figure::Figure;
    #[pymodule_export]
    use crate::measurement::Measurement;
    #[pymodule_export]
    use crate::options::options_help;
    #[pymodule_export]
    use crate::scan::Scan;
    #[pymodule_export]
    use crate::study::{Merger, Study, Totals, render_study, render_study_csv, write_text};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    #[pymodule_init]
    fn init(_module: &Bound<'_, PyModule>) -> PyResult<()> {
        std::sync::LazyLock::force(&crate::work::FIRST_PROCESS);
        Ok(())
    }

    /// Runs the `rarestat` command, and returns its exit status.
    #[pyfunction]
    fn command(py: Python<'_>, arguments: Vec<OsString>) -> u8 {
        py.detach(|| rarestat_cli::run(arguments))
    }
}
