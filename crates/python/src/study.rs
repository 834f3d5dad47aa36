//! Coverage studies: whole, in shards, or block by block.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;

use pyo3::prelude::*;
use pyo3::types::PyDict;
use rarestat::Request;
use rarestat::coverage::{self, PaperProblem, Part, Plan, Report, Shard, Test};
use rarestat::internal::ShardExt;
use rarestat_cli::internal::{paper_study, shards};
use rarestat_formats::write_atomically;

use crate::errors::{Result, bad_file, bad_input, unfinished};
use crate::experiment::Model;
use crate::options::each;
use crate::work::Work;

/// A study that has been checked, with its methods.
#[pyclass(frozen, module = "rarestat._core")]
pub(crate) struct Study {
    plan: Arc<Plan>,
    #[pyo3(get)]
    experiments: u64,
    #[pyo3(get)]
    blocks: u64,
    #[pyo3(get)]
    warnings: Vec<String>,
}

fn paper_problem(options: &Bound<'_, PyDict>) -> Result<PaperProblem> {
    let mut problem = PaperProblem::default();
    each(options, |keyword| {
        match keyword.name {
            "uncertain" => problem.uncertain = keyword.named()?,
            "channels" => problem.channels = keyword.size()?,
            "slope" => problem.slope = keyword.number()?,
            "signal_total" => problem.signal_total = keyword.number()?,
            "signal_scale" => problem.signal_scale = keyword.number()?,
            "background_total" => problem.background_total = keyword.number()?,
            "background_scale" => problem.background_scale = keyword.number()?,
            _ => return Err(keyword.unknown()),
        }
        Ok(())
    })?;
    Ok(problem)
}

pub(crate) fn read_report(text: &str) -> Result<Report> {
    serde_json::from_str(text).map_err(bad_file)
}

#[pymethods]
impl Study {
    /// Of `model`, or else of the paper's problem with the keywords in `paper`.
    #[new]
    fn new(model: Option<&Model>, paper: &Bound<'_, PyDict>, options: &Bound<'_, PyDict>) -> Result<Self> {
        let mut study = match model {
            Some(model) => coverage::Study::of_experiment(&model.experiment)?,
            None => paper_study(paper_problem(paper)?),
        };
        let (mut request, mut true_signals, mut uniformity) = (Request::default(), None, false);
        each(options, |keyword| {
            match keyword.name {
                "experiments" => study.experiments = keyword.whole()?,
                "posterior_modes" => study.posterior_modes = keyword.flag()?,
                "true_signal" => true_signals = Some(keyword.list(|it| it.number())?),
                "uniformity" => uniformity = keyword.flag()?,
                _ => keyword.apply(&mut request)?,
            }
            Ok(())
        })?;
        study.test = match (true_signals, uniformity) {
            (Some(_), true) => return Err(bad_input("uniformity is tested at no signal; drop true_signal")),
            (Some(true_signals), false) => Test::Coverage { true_signals },
            (None, true) => Test::uniformity(),
            (None, false) => study.test,
        };
        let points = if let Test::Coverage { true_signals } = &study.test { true_signals.len() } else { 1 };
        let experiments = study.experiments.saturating_mul(points as u64);
        let plan = Arc::new(Plan::new(study, &request)?);
        let runner = plan.runner()?;
        Ok(Self { experiments, blocks: runner.blocks(), warnings: runner.warnings(), plan: plan.clone() })
    }

    /// Totals for blocks that are computed elsewhere. They are resumed from `output`, and kept there.
    fn totals(&self, output: Option<PathBuf>) -> Result<Totals> {
        let whole = shards::open(&self.plan.runner()?, Part::WHOLE, output.as_deref())?;
        Ok(Totals { whole, output, early: HashMap::new() })
    }

    /// The block of this zero-based index, as a shard of its own.
    fn block(&self, py: Python<'_>, index: u64, work: Work<'_>) -> Result<String> {
        let plan = self.plan.clone();
        work.run(py, move |monitor| Ok(shards::to_json(&plan.runner()?.block(index, &monitor)?)?))
    }

    /// Finishes shard `I/N`. It is resumed from `output`, and kept there after each block.
    fn shard(&self, py: Python<'_>, part: &str, output: Option<PathBuf>, work: Work<'_>) -> Result<String> {
        let (plan, part) = (self.plan.clone(), part.parse::<Part>()?);
        work.run(py, move |monitor| {
            let shard = shards::complete(&plan.runner()?, part, output.as_deref(), &monitor)?;
            Ok(shards::to_json(&shard)?)
        })
    }
}

/// The whole study as one shard, which grows by blocks that arrive in any order.
#[pyclass(module = "rarestat._core")]
pub(crate) struct Totals {
    whole: Shard,
    output: Option<PathBuf>,
    /// A shard holds its blocks in order, so these wait for the ones before them.
    early: HashMap<u64, Shard>,
}

#[pymethods]
impl Totals {
    #[getter]
    fn blocks(&self) -> u64 {
        self.whole.blocks_done()
    }

    #[getter]
    fn experiments(&self) -> u64 {
        self.whole.experiments_done()
    }

    /// Takes the block of this zero-based index, and returns the number of experiments in it.
    fn add(&mut self, py: Python<'_>, index: u64, block: &str) -> Result<u64> {
        let name = |index: u64| format!("block {}", index + 1);
        let block = shards::parse(&name(index), block.as_bytes())?;
        let (experiments, before) = (block.experiments_done(), self.blocks());
        self.early.insert(index, block);
        while let Some((index, next)) = self.early.remove_entry(&self.blocks()) {
            self.whole.append(&name(index), &next)?;
        }
        if let Some(path) = self.output.as_ref().filter(|_| self.blocks() > before) {
            py.detach(|| shards::save(&self.whole, path))?;
        }
        Ok(experiments)
    }

    fn shard(&self) -> Result<String> {
        Ok(shards::to_json(&self.whole)?)
    }
}

/// Joins shards in any order.
#[pyclass(module = "rarestat._core")]
#[derive(Default)]
pub(crate) struct Merger(coverage::Merger);

#[pymethods]
impl Merger {
    #[new]
    fn new() -> Self {
        Self::default()
    }

    fn add(&mut self, name: &str, shard: &str) -> Result<()> {
        Ok(self.0.add(name, shards::parse(name, shard.as_bytes())?)?)
    }

    fn add_file(&mut self, py: Python<'_>, path: PathBuf) -> Result<()> {
        let shard = py.detach(|| shards::read(&path))?;
        Ok(self.0.add(&path.display().to_string(), shard)?)
    }

    fn finish(&mut self) -> Result<String> {
        serde_json::to_string_pretty(&std::mem::take(&mut self.0).finish()?).map_err(unfinished)
    }
}

/// A study's report as the command prints it.
#[pyfunction]
pub(crate) fn render_study(report: &str) -> Result<String> {
    Ok(rarestat_cli::internal::render::study(&read_report(report)?))
}

/// The same as CSV.
#[pyfunction]
pub(crate) fn render_study_csv(report: &str) -> Result<String> {
    rarestat_cli::internal::render::study_csv(&read_report(report)?).map_err(unfinished)
}

/// Writes a file completely or not at all.
#[pyfunction]
pub(crate) fn write_text(path: PathBuf, text: &str) -> Result<()> {
    Ok(write_atomically(&path, text.as_bytes())?)
}
