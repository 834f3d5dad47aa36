//! An experiment as a counting card.

use std::collections::{HashMap, HashSet};
use std::fmt::Write;

use rarestat_poisson_core::{Constraint, Experiment, Interpolation, Parameter, Response, Role};

use super::nuisances::PULL_RANGE;
use crate::export::{Bin, FlatModel, Process, number_text, require_counting_model};
use crate::limits::check_length;
use crate::wording::listing;

const RULE: &str = "------------\n";

/// A line of the table. Columns without a cell get a dash.
struct Row {
    label: String,
    cells: HashMap<usize, String>,
}

impl Row {
    fn full(label: &str, cells: impl Iterator<Item = String>) -> Self {
        Self { label: label.into(), cells: cells.enumerate().collect() }
    }
}

pub(crate) fn write(experiment: &Experiment, warnings: &mut Vec<String>) -> Result<String, String> {
    require_counting_model(experiment, "a counting datacard", warnings)?;
    let takes_range =
        |it: &Parameter| matches!(it.constraint, Constraint::Free | Constraint::Gaussian { .. });
    let is_as_combine = |it: &Parameter| it.bounds == Some([-PULL_RANGE, PULL_RANGE]);
    if let Some(bounded) = experiment
        .parameters()
        .iter()
        .find(|it| it.bounds.is_some() && !takes_range(it) && !is_as_combine(it))
    {
        return Err(format!(
            "the parameter {} has bounds, which an lnN or a gmN cannot be given",
            bounded.name
        ));
    }
    let mut model = FlatModel::new(experiment, "r", warnings);
    add_control_bins(&mut model, experiment)?;
    model.warn_of_interpolation(Interpolation::Combine, warnings);
    let has_background =
        |bin: &&Bin| bin.processes.iter().any(|each| each.role == Role::Background && each.rate > 0.0);
    let bare = listing(model.bins.iter().filter(|bin| !has_background(bin)).map(|bin| &bin.name));
    if !bare.is_empty() {
        warnings.push(format!("Combine refuses by default a bin that has no background: {bare}"));
    }

    let columns: Vec<_> =
        model.bins.iter().flat_map(|bin| bin.processes.iter().map(move |process| (bin, process))).collect();
    let numbers = process_numbers(&columns);
    let mut rows = vec![
        Row::full("bin", columns.iter().map(|(bin, _)| bin.name.clone())),
        Row::full("process", columns.iter().map(|(_, process)| process.name.clone())),
        Row::full("process", columns.iter().map(|(_, process)| numbers[process.name.as_str()].to_string())),
        Row::full("rate", columns.iter().map(|(_, process)| number_text(model.counted_rate(process)))),
    ];
    let header_rows = rows.len();
    rows.extend(systematics(&model, &columns)?);
    let (rate_parameters, gaussians) = rate_parameters(&model)?;

    let mut bins = vec![Row::full("bin", model.bins.iter().map(|bin| bin.name.clone()))];
    if !experiment.is_blinded() {
        bins.push(Row::full(
            "observation",
            model.bins.iter().filter_map(|bin| bin.observed).map(number_text),
        ));
    }
    let (imax, jmax, kmax) = (model.bins.len(), numbers.len() - 1, rows.len() - header_rows + gaussians);
    let table = aligned(&rows, columns.len())?;
    let (header, below) = table.split_at(header_rows);
    Ok(format!(
        "imax {imax}\njmax {jmax}\nkmax {kmax}\n{RULE}{}{RULE}{}{RULE}{}{rate_parameters}",
        aligned(&bins, imax)?.concat(),
        header.concat(),
        below.concat()
    ))
}

/// A `gmN` needs a whole count, and a column can have only one. Other counts get a control bin.
fn add_control_bins(model: &mut FlatModel, experiment: &Experiment) -> Result<(), String> {
    let mut with_gamma = HashSet::new();
    // From the end, where the measured sources' own counts are.
    for position in (0..model.nuisances.len()).rev() {
        let nuisance = &model.nuisances[position];
        let Constraint::Count { count } = nuisance.constraint else { continue };
        if count.fract() == 0.0 && nuisance.uses.iter().all(|column| !with_gamma.contains(column)) {
            with_gamma.extend(nuisance.uses.iter().copied());
        } else if experiment.is_blinded() {
            return Err(format!(
                "the auxiliary count of {} is fractional or a source's second, so it needs a control bin, and a \
                 blinded card has no observations",
                nuisance.name
            ));
        } else {
            model.add_control_bin(position, count);
        }
    }
    Ok(())
}

/// Signals count down from 0, and backgrounds up from 1.
fn process_numbers<'a>(columns: &[(&Bin, &'a Process)]) -> HashMap<&'a str, i64> {
    let (mut numbers, mut signal, mut background) = (HashMap::new(), 1, 0);
    for (_, process) in columns {
        numbers.entry(process.name.as_str()).or_insert_with(|| {
            let (last, step) =
                if process.role == Role::Signal { (&mut signal, -1) } else { (&mut background, 1) };
            *last += step;
            *last
        });
    }
    numbers
}

/// The `lnN` and `gmN` lines.
fn systematics(model: &FlatModel, columns: &[(&Bin, &Process)]) -> Result<Vec<Row>, String> {
    let mut cells = vec![HashMap::new(); model.nuisances.len()];
    for (column, (_, process)) in columns.iter().enumerate() {
        for &(position, response) in &process.factors {
            let cell = match response {
                Response::LogNormal { down, up, .. } if down == 1.0 / up => number_text(up),
                Response::LogNormal { down, up, .. } => format!("{}/{}", number_text(down), number_text(up)),
                _ => number_text(process.rate),
            };
            cells[position].insert(column, cell);
        }
    }
    let mut rows = Vec::new();
    for (nuisance, cells) in model.nuisances.iter().zip(cells) {
        let name = &nuisance.name;
        let label = match nuisance.constraint {
            Constraint::Normal { measured: 0.0 } => format!("{name} lnN"),
            Constraint::Count { count } => format!("{name} gmN {count:.0}"),
            Constraint::Free | Constraint::Gaussian { .. } => continue,
            _ => {
                return Err(format!(
                    "the parameter {name} is measured away from a pull of 0, and an lnN cannot be"
                ));
            }
        };
        rows.push(Row { label, cells });
    }
    Ok(rows)
}

/// The `rateParam` and `param` lines, and the number of the latter.
fn rate_parameters(model: &FlatModel) -> Result<(String, usize), String> {
    let (mut text, mut gaussians) = (String::new(), 0);
    for nuisance in &model.nuisances {
        let name = &nuisance.name;
        let range = nuisance
            .bounds
            .map(|it| it.map(number_text))
            .map_or(String::new(), |[low, high]| format!(" [{low},{high}]"));
        let constraint = match nuisance.constraint {
            Constraint::Gaussian { measured, .. } if measured < 0.0 => {
                return Err(format!("the parameter {name} is measured below 0, where a rate cannot start"));
            }
            Constraint::Gaussian { measured, sigma } => {
                gaussians += 1;
                format!("{name} param {} {}{range}\n", number_text(measured), number_text(sigma))
            }
            Constraint::Free => String::new(),
            _ => continue,
        };
        for &(bin, process) in &nuisance.uses {
            let (bin, start) = (&model.bins[bin], number_text(nuisance.start));
            text +=
                &format!("{name} rateParam {} {} {start}{range}\n", bin.name, bin.processes[process].name);
        }
        text += &constraint;
    }
    Ok((text, gaussians))
}

fn aligned(rows: &[Row], columns: usize) -> Result<Vec<String>, String> {
    /// One long name should not widen every line.
    const WIDEST: usize = 40;
    let label_width = rows.iter().map(|row| row.label.len()).max().unwrap_or(0).min(WIDEST);
    let mut widths = vec![0; columns];
    for (&column, cell) in rows.iter().flat_map(|row| &row.cells) {
        widths[column] = widths[column].max(cell.len().min(WIDEST));
    }
    // The table grows as the square of the measured sources, so refuse before building it.
    check_length(rows.len().saturating_mul(widths.iter().map(|width| width + 2).sum()))?;
    let line = |row: &Row| {
        let mut line = format!("{:label_width$}", row.label);
        for (column, &width) in widths.iter().enumerate() {
            write!(line, "  {:width$}", row.cells.get(&column).map_or("-", String::as_str))?;
        }
        Ok(format!("{}\n", line.trim_end()))
    };
    rows.iter().map(line).collect::<Result<_, std::fmt::Error>>().map_err(|error| error.to_string())
}
