//! The tables of a search: limits, significances and CLs, with a row for each point or method, and contours.

use rarestat::Report;
use rarestat::report::{ClsCurve, Converted, Global, MethodResult};

use super::table::{Cell, Table};
use crate::render::document::Style;
use crate::render::number::percentage;
use crate::render::quoted::{EXCLUDED, excluded_rows};
use crate::render::section::axes;

const QUANTILES: [&str; 5] = ["-2 sigma", "-1 sigma", "median", "+1 sigma", "+2 sigma"];

/// One line of an exclusion figure.
pub struct Contour {
    /// The label of its method.
    pub(crate) method: String,
    pub(crate) axes: [String; 2],
    /// Its place among the five expected quantiles, or `None` for the observed line.
    pub(crate) quantile: Option<usize>,
    /// Its separate pieces. There are none if it does not cross the grid.
    pub(crate) pieces: Vec<Vec<[f64; 2]>>,
}

/// The level of each end, as a qualifier.
fn level(report: &Report) -> Cell {
    Cell::name(&format!(
        "{}%",
        percentage(if report.two_sided { 0.5 * (1.0 + report.cl) } else { report.cl })
    ))
}

/// Tells the rows apart: by their method, by their coordinates in a scan, or by their labels where those do not suffice.
fn of_rows(table: Table, report: &Report, rows: &[&MethodResult]) -> Table {
    let (axes, first) = (axes(&report.results), rows[0]);
    let constant = first.coordinates.iter().filter(|it| !axes.contains(&&*it.name));
    let constant = constant.filter(|it| rows.iter().all(|row| row.coordinates.contains(it)));
    let table = constant.fold(table, |table, it| table.qualified(&it.name, Cell::given(it.value)));
    if first.experiment.is_none() {
        return table.by("Method", rows.iter().map(|it| Cell::name(it.label())));
    }
    let place =
        |row: &MethodResult, axis: &str| row.coordinates.iter().find(|it| it.name == axis).map(|it| it.value);
    let places = rows
        .iter()
        .map(|row| axes.iter().map(|it| place(row, it).map(f64::to_bits)).collect::<Option<Vec<_>>>());
    let distinct = places.collect::<Option<std::collections::HashSet<_>>>();
    let mut table = table.qualified("Method", Cell::name(first.label()));
    if axes.is_empty() || distinct.is_none_or(|it| it.len() < rows.len()) {
        table =
            table.by("Point", rows.iter().map(|it| Cell::name(it.experiment.as_deref().unwrap_or_default())));
    }
    axes.iter().fold(table, |table, axis| {
        table.by(axis, rows.iter().map(|row| Cell::given(place(row, axis).unwrap_or(f64::NAN))))
    })
}

/// `rows` are the methods of one experiment, or the points of one method that have not failed.
pub(super) fn tables(report: &Report, rows: &[&MethodResult]) -> Vec<Table> {
    if rows.is_empty() {
        return Vec::new();
    }
    let new = |name, description: &str| of_rows(Table::new(name, description), report, rows);
    let column =
        |cell: &dyn Fn(&MethodResult) -> Option<Cell>| Vec::from_iter(rows.iter().map(|it| cell(it)));
    let of_signal = |value: f64, error: f64, result: &MethodResult| match error > 0.0 {
        true => Cell::sampled(value, error),
        false => Cell::resolving(
            value,
            result.interval.as_ref().map_or(0.0, |it| 0.01 * (it.upper - it.lower.unwrap_or(0.0))),
        ),
    };
    let limits = new("Limits", "The signal strength, and its limits. The level is that of each limit alone.")
        .qualified("CL", level(report))
        .with(
            "Observed upper limit",
            column(&|row| row.interval.as_ref().map(|it| of_signal(it.upper, it.upper_error, row))),
        )
        .with(
            "Observed lower limit",
            column(&|row| {
                row.interval.as_ref().and_then(|it| Some(of_signal(it.lower?, it.lower_error?, row)))
            }),
        );
    let limits = QUANTILES.iter().enumerate().fold(limits, |table, (index, quantile)| {
        let cells = column(&|row| {
            let expected = row.expected.as_ref()?;
            Some(Cell::sampled(*expected.upper.get(index)?, *expected.upper_error.get(index)?))
        });
        table.with(&format!("Expected upper limit, {quantile}"), cells)
    });
    let limits = limits
        .with(
            "Expected upper limit, mean",
            column(&|row| row.expected.as_ref().and_then(|it| Some(Cell::sampled(it.mean?, it.mean_error?)))),
        )
        .with(
            "Upper limit before the power constraint",
            column(&|row| row.interval.as_ref()?.unconstrained_upper.map(Cell::computed)),
        );
    let converted = rows[0].converted.as_ref().map(|first| {
        let description = format!("Limits on {}. The level is that of each limit alone.", first.name);
        let end = if first.is_inverse { "lower" } else { "upper" };
        let cells = |of: &dyn Fn(&Converted) -> Option<(f64, f64)>| {
            column(&|row| {
                row.converted.as_ref().and_then(of).map(|(value, error)| Cell::sampled(value, error))
            })
        };
        let table = new("Converted limits", &description)
            .qualified("Quantity", Cell::name(&first.name))
            .qualified("CL", level(report))
            .with("Observed upper limit", cells(&|it| it.upper.zip(it.upper_error)))
            .with("Observed lower limit", cells(&|it| it.lower.zip(it.lower_error)));
        QUANTILES.iter().enumerate().fold(table, |table, (index, quantile)| {
            let of = |it: &Converted| Some((*it.expected.get(index)?, *it.expected_error.get(index)?));
            table.with(&format!("Expected {end} limit, {quantile}"), cells(&of))
        })
    });
    let has_limits = rows.iter().any(|it| it.interval.is_some());
    let estimates =
        |is_wanted: bool| column(&|row| row.estimate.filter(|_| is_wanted).map(|it| of_signal(it, 0.0, row)));

    let significance = new(
        "Significance",
        "The local significance of an excess over background alone, in standard deviations.",
    )
    .with(
        "Observed significance",
        column(&|row| row.significance.as_ref().map(|it| Cell::sampled(it.z, it.z_error))),
    )
    .with(
        "p-value",
        column(&|row| {
            let found = row.significance.as_ref()?;
            let has_underflowed = found.p < f64::MIN_POSITIVE && found.z.is_finite();
            Some(if has_underflowed { Cell::bounded(1e-300, 0.0, true) } else { Cell::computed(found.p) })
        }),
    )
    .with(
        "Estimate of the signal strength",
        estimates(!has_limits && rows.iter().any(|it| it.significance.is_some())),
    )
    .with(
        "Median expected significance",
        column(&|row| row.expected.as_ref().and_then(|it| Some(Cell::sampled(it.z?, it.z_error?)))),
    )
    .with(
        "Signal strength that it is expected for",
        column(&|row| row.expected.as_ref()?.signal.map(Cell::given)),
    );

    let sensitivity =
        new("Sensitivity", "The least signal strength that gives this significance with this probability.")
            .with(
                "Signal strength",
                column(&|row| row.sensitivity.as_ref().map(|it| Cell::sampled(it.signal, it.signal_error))),
            )
            .with("Significance", column(&|row| row.sensitivity.as_ref().map(|it| Cell::given(it.z))))
            .with("Probability", column(&|row| row.sensitivity.as_ref().map(|it| Cell::given(it.power))));

    let observed = |row: &'_ MethodResult| row.at.clone().filter(|it| it.observed_cls().is_some());
    let tested = rows.iter().find_map(|it| it.at.as_ref()).map_or(f64::NAN, |it| it.signal);
    let tests =
        new("CLs", "The test of one signal strength. Expected values are those under background alone.")
            .qualified("Signal strength", Cell::given(tested))
            .with(
                "Observed CLs",
                column(&|row| observed(row).map(|it| Cell::bounded(it.cls, it.cls_error, it.is_bound))),
            )
            .with(
                "CLs+b",
                column(&|row| observed(row).map(|it| Cell::bounded(it.clsb, it.clsb_error, it.is_bound))),
            )
            .with("CLb", column(&|row| observed(row).map(|it| Cell::sampled(it.clb, it.clb_error))));
    let tests = QUANTILES.iter().enumerate().fold(tests, |table, (index, quantile)| {
        let cells = column(&|row| {
            let at = row.at.as_ref()?;
            let is_bound = at.expected_is_bound.get(index) == Some(&true);
            Some(Cell::bounded(*at.expected_cls.get(index)?, *at.expected_cls_error.get(index)?, is_bound))
        });
        table.with(&format!("Expected CLs, {quantile}"), cells)
    });
    let limits = limits.with("Estimate", estimates(has_limits));
    [limits].into_iter().chain(converted).chain([significance, sensitivity, tests]).collect()
}

/// The ranges in which one method excludes a theory.
pub(super) fn excluded(report: &Report, method: &str) -> Table {
    let rows =
        Vec::from_iter(excluded_rows(report, Style::Terminal).into_iter().filter(|it| it[0] == method));
    let column = |index: usize| {
        rows.iter().map(move |it| Cell::name(if it[index].is_empty() { "-" } else { &it[index] }))
    };
    Table::new("Excluded ranges", format!("{EXCLUDED}."))
        .qualified("Method", Cell::name(method))
        .qualified("CL", level(report))
        .by("Limit", column(1))
        .with("From", column(2))
        .with("To", column(3))
}

pub(super) fn cls_curve(curve: &ClsCurve) -> Table {
    let cell = |value: f64, is_bound: Option<&bool>| Cell::bounded(value, 0.0, is_bound == Some(&true));
    let observed =
        curve.observed.iter().enumerate().map(|(row, &it)| cell(it, curve.observed_is_bound.get(row)));
    let table = Table::new(
        "CLs curve",
        "CLs against the signal strength. Expected values are those under background alone.",
    )
    .by("Signal strength", curve.signal.iter().map(|&it| Cell::computed(it)))
    .with("Observed CLs", observed);
    QUANTILES.iter().enumerate().fold(table, |table, (index, quantile)| {
        let cells = curve.expected.iter().enumerate().map(|(row, all)| {
            Some(cell(*all.get(index)?, curve.expected_is_bound.get(row).and_then(|it| it.get(index))))
        });
        table.with(&format!("Expected CLs, {quantile}"), cells)
    })
}

impl Contour {
    fn kind(&self) -> String {
        self.quantile.map_or("Observed".into(), |it| format!("Expected, {}", QUANTILES[it]))
    }

    /// What to say if there is no line.
    pub(super) fn absence(&self) -> Option<String> {
        self.pieces
            .is_empty()
            .then(|| format!("The contour \"{}\" of {} does not cross the grid.", self.kind(), self.method))
    }

    /// A table for each piece. `tested` is the signal strength that is excluded.
    pub(super) fn tables(&self, report: &Report, tested: f64) -> Vec<Table> {
        let name = if self.quantile.is_some() { "Expected contour" } else { "Observed contour" };
        let sides = match self.quantile {
            Some(1) => " At -1 sigma, CLs and limits are lower than their median, so more is excluded.",
            Some(3) => " At +1 sigma, CLs and limits are higher than their median, so less is excluded.",
            _ => "",
        };
        let table = |(number, piece): (usize, &Vec<[f64; 2]>)| {
            let part = if self.pieces.len() > 1 {
                format!(" This is piece {number} of {}.", self.pieces.len())
            } else {
                String::new()
            };
            let description = format!(
                "The edge of the excluded region, interpolated between the points of the scan.{sides}{part}"
            );
            Table::new(name, description)
                .qualified("Limit", Cell::name(&self.kind()))
                .qualified("Method", Cell::name(&self.method))
                .qualified("CL", level(report))
                .qualified("Signal strength", Cell::given(tested))
                .by(&self.axes[0], piece.iter().map(|it| Cell::computed(it[0])))
                .with(&self.axes[1], piece.iter().map(|it| Cell::computed(it[1])))
        };
        (1..).zip(&self.pieces).map(table).collect()
    }
}

/// The global significance of a scan, or what it would need.
pub(super) fn global(global: &Global) -> Table {
    let description =
        format!("The significance of an excess at any of {} points, in standard deviations.", global.points);
    let table =
        Table::new("Global significance", description).qualified("Toys of", Cell::name(&global.method));
    let warnings = Vec::from_iter(global.warnings.iter().map(|it| format!("Warning: {it}")));
    let sampled = |z: Option<f64>, error: Option<f64>| [z.zip(error).map(|it| Cell::sampled(it.0, it.1))];
    if global.needed.is_empty() {
        table
            .by("Largest excess", [Cell::name(&global.experiment)])
            .with("Local significance", sampled(global.local_z, global.local_z_error))
            .with("Global significance", sampled(global.z, global.z_error))
            .with("Trials factor", [global.trials_factor.map(Cell::computed)])
    } else {
        let local = global.needed.iter().map(|it| Some(Cell::sampled(it.local_z, it.local_z_error)));
        table
            .qualified("Point", Cell::name(&global.experiment))
            .by("Global significance", global.needed.iter().map(|it| Cell::given(it.z)))
            .with("Local significance needed", local)
    }
    .remarked(&warnings)
}
