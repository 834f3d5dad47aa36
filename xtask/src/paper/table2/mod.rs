//! Table 2: every method on seven examples, beside the printed values.

mod job;
mod nuisances;
mod printed;
mod reasons;
mod recomputed;
#[cfg(test)]
mod tests;
mod text;

use anyhow::{Context, Result};
use rayon::prelude::*;

use self::job::{Found, Job};
use self::printed::{Cell, LIMIT_ERROR, Quantity, Z_ERROR};
use super::analyses::example;
use super::markdown::{self, number};
use super::run::{Effort, Run, timed};

const UNEXPLAINED: &str = "**Unexplained**";

#[derive(Debug, PartialEq)]
enum Verdict {
    Agrees,
    Explained(String),
    /// With the command that gives our value.
    Unexplained(String),
    /// With the command and its error.
    Failed(String),
}

struct Outcome {
    cell: Cell,
    found: Option<Found>,
    verdict: Verdict,
}

impl Outcome {
    fn new(run: &Run, cell: Cell) -> Result<Self> {
        let job = Job::new(run, cell);
        // One cell that fails should not cost the other hundreds.
        let found = match job.found() {
            Ok(found) => found,
            Err(error) => {
                return Ok(Self { cell, found: None, verdict: Verdict::Failed(format!("{error:#}")) });
            }
        };
        let verdict = if cell.agrees_with(found.value, found.error) {
            Verdict::Agrees
        } else {
            let reason = reasons::explain(run, &cell, &found)?;
            reason.map_or_else(|| Verdict::Unexplained(job.command()), Verdict::Explained)
        };
        Ok(Self { cell, found: Some(found), verdict })
    }

    fn decimals(&self) -> usize {
        if self.cell.quantity == Quantity::Significance { 2 } else { 1 }
    }

    fn printed(&self) -> String {
        self.cell.text.replace("inf", "∞").replace('~', "≈")
    }

    fn beside_printed(&self) -> String {
        let ours = self.found.as_ref().map_or("failed".into(), |it| number(it.value, 0.0, self.decimals()));
        let emphasis = if self.verdict == Verdict::Agrees { "" } else { "**" };
        format!("{emphasis}{ours}{emphasis} ({})", self.printed())
    }

    fn disagreement(&self) -> Option<Vec<String>> {
        let reason = match &self.verdict {
            Verdict::Agrees => return None,
            Verdict::Explained(reason) => reason.clone(),
            Verdict::Unexplained(command) => format!("{UNEXPLAINED}: `{command}`"),
            Verdict::Failed(error) => format!("{UNEXPLAINED}: {error}"),
        };
        let ours =
            self.found.as_ref().map_or("none".into(), |it| number(it.value, it.error, self.decimals() + 1));
        Some(vec![self.cell.method.into(), self.cell.column(), self.printed(), ours, reason])
    }
}

/// Both limits of an example come from one analysis, so one thread takes all of a method's cells there.
fn compute(run: &Run, cells: &[Cell]) -> Result<Vec<Outcome>> {
    let groups = Vec::from_iter(cells.chunk_by(|a, b| (a.method, a.example) == (b.method, b.example)));
    let outcomes = |group: &[Cell]| Vec::from_iter(group.iter().map(|&cell| Outcome::new(run, cell)));
    groups.into_par_iter().with_max_len(1).flat_map_iter(outcomes).collect()
}

/// The table in the paper's layout. A cell without an outcome stays empty.
fn grid(cells: &[Cell], outcomes: &[Outcome]) -> String {
    let mut columns = Vec::from_iter(cells);
    columns.sort_by_key(|it| (it.example, it.quantity != Quantity::Significance, it.column()));
    let mut headings = Vec::from_iter(columns.into_iter().map(Cell::column));
    headings.dedup();
    let rows = cells.chunk_by(|a, b| a.method == b.method).map(|row| {
        let entry = |column: &String| {
            let outcome =
                outcomes.iter().find(|it| it.cell.method == row[0].method && it.cell.column() == *column);
            outcome.map_or(String::new(), Outcome::beside_printed)
        };
        [vec![row[0].method.into()], headings.iter().map(entry).collect()].concat()
    });
    markdown::table(&[vec!["method".into()], headings.clone()].concat(), rows)
}

fn disagreements(outcomes: &[Outcome]) -> String {
    let rows = outcomes.iter().filter_map(Outcome::disagreement);
    markdown::table(&["method", "cell", "printed", "ours", "reason"], rows)
}

/// The cells of these names, and the reasons of those that disagree.
pub(super) fn some_cells(run: &Run, names: &[String]) -> Result<String> {
    let all = printed::cells()?;
    let find = |name: &String| {
        all.iter()
            .copied()
            .find(|it| format!("{} {}", it.method, it.column()) == *name)
            .with_context(|| format!("there is no cell {name:?}"))
    };
    let cells = names.iter().map(find).collect::<Result<Vec<_>>>()?;
    let outcomes = compute(run, &cells)?;
    Ok(format!("{}\n{}", grid(&cells, &outcomes), disagreements(&outcomes)))
}

/// The section, and the number of its cells that could not be computed.
pub(super) fn section(run: &Run) -> Result<(String, usize)> {
    let cells = printed::cells()?;
    let (mut searched, mut plain): (Vec<Cell>, Vec<Cell>) = cells.iter().partition(|it| it.is_worst_case());
    if run.effort == Effort::Quick {
        // Where the paper gives only a bound, the tail is too rare to be quick.
        plain.retain(|cell| !cell.text.starts_with('>'));
        searched.retain(|cell| example(cell.example).is_ok_and(|it| it.channels().len() == 1));
    }
    let mut outcomes = timed("  Table 2 without Min/Max", || compute(run, &plain))?;
    outcomes.extend(timed("  Table 2, Min/Max", || compute(run, &searched))?);

    let agreeing = outcomes.iter().filter(|it| it.verdict == Verdict::Agrees).count();
    let explained = outcomes.iter().filter(|it| matches!(it.verdict, Verdict::Explained(_))).count();
    let consistent = outcomes
        .iter()
        .filter(
            |it| matches!(&it.verdict, Verdict::Explained(reason) if reason.starts_with(reasons::CONSISTENT)),
        )
        .count();
    let failed = outcomes.iter().filter(|it| it.found.is_none()).count();
    let summary = format!(
        "Of {} cells, {agreeing} agree, {} differ for a reason that was checked, and {consistent} are only consistent with another\n\
         way to count ties. {} differ unexplained, and {failed} could not be computed.",
        outcomes.len(),
        explained - consistent,
        outcomes.len() - agreeing - explained - failed
    );
    println!("{summary}");
    for row in
        outcomes.iter().filter_map(Outcome::disagreement).filter(|row| row.concat().contains(UNEXPLAINED))
    {
        println!("  {}", row.join(" | "));
    }
    let [z_error, limit_error] = [true, false].map(|is_z| {
        let own = outcomes.iter().filter(|it| (it.cell.quantity == Quantity::Significance) == is_z);
        own.filter_map(|it| Some(it.found.as_ref()?.error)).fold(0.0, f64::max)
    });
    let section = format!(
        "## Table 2\n\n{summary}\n\n\
         Column N is `examples/table2-N.ron`: its significance z, or its limits at 90% for each end. Each cell has our\n\
         value and then, in parentheses, the printed one. **Bold** values [disagree](#disagreements). Square brackets\n\
         mean `--constrain-nuisance`. Our largest Monte Carlo errors are {z_error:.3} on z and {limit_error:.2} on a limit.\n\n\
         A cell agrees if it meets the printed bound, or differs by no more than the rounding plus the quadrature sum of\n\
         three of our errors and two of the paper's. The paper's error on z is at most {Z_ERROR}. It states none for\n\
         limits, and {LIMIT_ERROR} is assumed. A value marked ≈ may be off by 0.1 in rounding.\n\n\
         {}\n### Disagreements\n\n{}\n### Nuisance values\n\n\
         These are the paper's \"used\" and \"best\" parameters, as means of the auxiliary counts.\n\n{}\n\
         ### The two SSPRN-FMML p-values in the text\n\n{}",
        grid(&cells, &outcomes),
        disagreements(&outcomes),
        nuisances::table(run, &outcomes)?,
        text::table()?
    );
    Ok((section, failed))
}
