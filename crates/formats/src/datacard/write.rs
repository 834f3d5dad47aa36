//! An experiment as a card that needs no ROOT file: each bin is counted, and its shifts are a formula.

use std::collections::{HashMap, HashSet};
use std::fmt::Write;

use rarestat_poisson_core::internal::{ConstraintExt, MAX_MAGNITUDE, ShiftExt};
use rarestat_poisson_core::{Constraint, Experiment, Interpolation, Response, Role};

use super::header::FROM_HISTOGRAM;
use super::nuisances::{PULL_RANGE, SIGNAL_STRENGTH};
use crate::model::export::{
    Bin, FlatModel, FlatNuisance, Process, REACH, morph_text, warn_of_histograms, with_plain_morphs,
};
use crate::text::limits::check_length;
use crate::text::wording::{listing, number_text};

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
    warn_of_histograms(experiment, "the datacard", warnings);
    let mut model =
        FlatModel::new(&with_plain_morphs(experiment, true, warnings)?, SIGNAL_STRENGTH, warnings);
    if let Some(bounded) = model
        .nuisances
        .iter()
        .find(|it| has_row(it) && it.bounds.is_some_and(|it| it != [-PULL_RANGE, PULL_RANGE]))
    {
        return Err(format!(
            "the parameter {} has bounds, which an lnN or a gmN cannot be given",
            bounded.name
        ));
    }
    let formulas = formulas(&mut model);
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
        Row::full("rate", columns.iter().map(|(_, process)| rate_text(model.counted_rate(process)))),
    ];
    let header_rows = rows.len();
    rows.extend(systematics(&model, &columns)?);
    let (rate_parameters, gaussians) = rate_parameters(&model);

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
        "imax {imax}\njmax {jmax}\nkmax {kmax}\n{RULE}{}{RULE}{}{RULE}{}{rate_parameters}{formulas}",
        aligned(&bins, imax)?.concat(),
        header.concat(),
        below.concat()
    ))
}

/// A rate of exactly -1 would be taken from a histogram.
fn rate_text(rate: f64) -> String {
    number_text(if rate == FROM_HISTOGRAM { rate.next_up() } else { rate })
}

/// Whether it is written with an entry for each column. Combine drops an `lnN` or a `gmN` without any.
fn has_row(nuisance: &FlatNuisance) -> bool {
    match nuisance.constraint {
        Constraint::Normal { .. } | Constraint::Count { .. } => !nuisance.uses.is_empty(),
        Constraint::Uniform { .. } => true,
        _ => false,
    }
}

/// The `rateParam` line of each formula, and of each process's shifts.
fn formulas(model: &mut FlatModel) -> String {
    let mut lines = Vec::new();
    for bin in &mut model.bins {
        for process in &mut bin.processes {
            let shifts = (!process.shifts.is_empty() || process.is_floored).then(|| shifts(process));
            let own =
                process.formulas.iter().map(|(formula, arguments)| (formula.expression(), arguments.clone()));
            for (expression, arguments) in own.chain(shifts) {
                lines.push((bin.name.clone(), process.name.clone(), expression, arguments));
            }
        }
    }
    let mut text = String::new();
    for (bin, process, expression, arguments) in lines {
        let name = model.claim(&format!("{bin}_{process}_factor"));
        let names = Vec::from_iter(arguments.iter().map(|&it| &*model.nuisances[it].name)).join(",");
        // A formula needs an argument, even if it uses none.
        let names = if names.is_empty() { SIGNAL_STRENGTH } else { &names };
        text += &format!("{name} rateParam {bin} {process} {expression} {names}\n");
    }
    text
}

/// The factor that gives a process its shifts, and its arguments. The process gets a positive rate for it to multiply.
fn shifts(process: &mut Process) -> (String, Vec<usize>) {
    let unit = if process.rate == 0.0 { 1.0 } else { process.rate.abs() };
    let mut sum = format!("{:?}", std::mem::replace(&mut process.rate, unit) / unit);
    for (index, (_, shift)) in process.shifts.iter().enumerate() {
        let mut morph = shift.morph();
        (morph.odd, morph.even) = (morph.odd / unit, morph.even / unit);
        sum += &format!("+{}", morph_text(morph, &format!("@{index}")));
    }
    let expression = if process.is_floored { format!("max(0.0,{sum})") } else { format!("({sum})") };
    (expression, process.shifts.iter().map(|it| it.0).collect())
}

/// A `gmN` needs a whole count, and a column can have only one. Other counts get a control bin.
fn add_control_bins(model: &mut FlatModel, experiment: &Experiment) -> Result<(), String> {
    let mut with_gamma = HashSet::new();
    // From the end, where the measured sources' own counts are.
    for position in (0..model.nuisances.len()).rev() {
        let nuisance = &model.nuisances[position];
        let Constraint::Count { count } = nuisance.constraint else { continue };
        let is_open = |&(bin, process): &(usize, usize)| {
            !with_gamma.contains(&(bin, process)) && model.bins[bin].processes[process].rate > 0.0
        };
        if count.fract() == 0.0 && has_row(nuisance) && nuisance.uses.iter().all(is_open) {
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

/// The `lnN`, `lnU` and `gmN` lines.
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
    for (nuisance, mut cells) in model.nuisances.iter().zip(cells).filter(|it| has_row(it.0)) {
        let name = &nuisance.name;
        let label = match nuisance.constraint {
            Constraint::Normal { measured: 0.0 } => format!("{name} lnN"),
            Constraint::Count { count } => format!("{name} gmN {count:.0}"),
            Constraint::Uniform { lowest, highest } => {
                // An entry that changes nothing keeps the line.
                let first = columns.iter().position(|(_, process)| process.rate != 0.0).unwrap_or(0);
                match ([lowest, highest], cells.is_empty()) {
                    ([-1.0, 1.0], _) => {
                        cells.entry(first).or_insert("1".into());
                        format!("{name} lnU")
                    }
                    (_, true) => {
                        cells.insert(first, "1e-20".into());
                        format!("{name} unif {} {}", number_text(lowest), number_text(highest))
                    }
                    _ => {
                        return Err(format!(
                            "the uniform parameter {name} does not range from -1 to 1, and an lnU must"
                        ));
                    }
                }
            }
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

/// The `rateParam`, `extArg` and `param` lines, and the number of the last. Each has a range, since Combine would otherwise
/// let a rate go below zero.
fn rate_parameters(model: &FlatModel) -> (String, usize) {
    let (mut text, mut gaussians) = (String::new(), 0);
    for nuisance in model.nuisances.iter().filter(|it| !has_row(it)) {
        let FlatNuisance { name, constraint, start, .. } = nuisance;
        let least = if constraint.is_pull() { -MAX_MAGNITUDE } else { 0.0 };
        let [lowest, highest] = nuisance.bounds.unwrap_or([least, MAX_MAGNITUDE]);
        // Minuit loses its precision in a vast range.
        let [low, high] = match constraint.sigmas() {
            Some([below, above]) => [start.min(highest) - REACH * below, start.max(lowest) + REACH * above],
            None => [-1.0, 1.0].map(|sign| sign * model.overfilling(nuisance) * REACH),
        };
        let or_near = |bound: f64, near: f64| {
            number_text(if bound.abs() < MAX_MAGNITUDE.sqrt() { bound } else { near })
        };
        let (range, start) = (
            format!("[{},{}]", or_near(lowest, low), or_near(highest, high)),
            number_text(start.clamp(lowest, highest)),
        );
        for (bin, process) in model.processes(nuisance) {
            text += &format!("{name} rateParam {} {} {start} {range}\n", bin.name, process.name);
        }
        if let Some(sigmas) = constraint.sigmas() {
            let [below, above] = sigmas.map(number_text);
            let sigma = if below == above { above } else { format!("-{below}/+{above}") };
            text += &format!("{name} param {} {sigma} {range}\n", number_text(constraint.nominal()));
            gaussians += 1;
        } else if nuisance.uses.is_empty() {
            text += &format!("{name} extArg {start} {range}\n");
        }
    }
    (text, gaussians)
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
