//! The tables of a best fit: its parameters, correlations, profiles and yields.

use rarestat::report::{Correlations, Fit, FittedSpectrum, MethodResult, ProfileScan, Stack, Yields};

use super::table::{Cell, Table};
use crate::failure::Failure;

/// A matrix takes a row for each element, and a larger one would pass the 50 MB that HEPData takes.
const MOST_CORRELATED: usize = 700;

/// All but the parameters. A measurement has no one signal strength.
pub(super) fn tables(result: &MethodResult, has_one_strength: bool) -> Result<Vec<Table>, Failure> {
    let mut tables = Vec::new();
    tables.extend(result.fit.as_ref().and_then(|it| it.correlations.as_ref()).map(correlations).transpose()?);
    tables.extend(result.fit.iter().flat_map(|it| &it.profile_scans).map(profile));
    if let Some(yields) = &result.yields {
        let stacks = [
            ("Yields before the fit", Some(&yields.before)),
            ("Yields after the fit", yields.after.as_ref()),
        ];
        for (name, stack) in stacks.into_iter().filter_map(|it| Some((it.0, it.1?))) {
            let with_strength = |table: Table| match has_one_strength {
                true => table.qualified("Signal strength", Cell::computed(stack.signal)),
                false => table,
            };
            tables.extend(histograms(yields).iter().map(|it| with_strength(events(name, yields, stack, it))));
        }
        tables.extend(yields.spectra.iter().map(spectrum));
    }
    tables.extend(result.goodness.iter().map(|it| {
        Table::new("Goodness of fit", "The saturated statistic, and the share of toys that fit as badly.")
            .by("Toys", [Cell::given(it.toys as f64)])
            .with("Saturated statistic", [Cell::computed(it.statistic)])
            .with("p-value", [Cell::sampled(it.p, it.p_error)])
    }));
    Ok(tables)
}

/// The fitted `subject`, with the parts of its error.
pub(super) fn breakdown(fit: &Fit, subject: &str) -> Option<Table> {
    let interval = fit.signal_interval.as_ref()?;
    let total = ("total", Some(fit.signal - interval.lower), interval.upper - fit.signal);
    let parts = Vec::from_iter(
        [total].into_iter().chain(fit.breakdown.iter().skip(1).map(|it| (&*it.name, it.down, it.up))),
    );
    let table = Table::new(
        "Fitted value",
        "The best fit, with one standard deviation in total and from each part of the model.",
    )
    .qualified("Parameter", Cell::name(subject))
    .by("Error", parts.iter().map(|it| Cell::name(it.0)))
    .with("Value", parts.iter().map(|_| Cell::resolving(fit.signal, interval.upper - interval.lower)))
    .with("Error down", parts.iter().map(|it| it.1.map(|down| Cell::computed(-down))))
    .with("Error up", parts.iter().map(|it| Cell::computed(it.2)));
    Some(table)
}

/// The fitted parameters, with any impacts on the `subject`.
pub(super) fn parameters(fit: &Fit, subject: &str) -> Table {
    let all = || fit.nuisances.iter();
    let fitted = all().map(|it| {
        Cell::with_errors(it.file_value.unwrap_or(it.value), [it.file_error.unwrap_or(it.error); 2], "fit")
    });
    let description = "The parameters at the best fit. A pull is the distance from the parameter's own measurement, in units \
                       of that measurement's error.";
    Table::new("Fitted parameters", description)
        .by("Parameter", all().map(|it| Cell::name(it.label())))
        .with("Fitted", fitted)
        .with("Measured", all().map(|it| it.file_measured.or(it.measured).map(Cell::given)))
        .with(
            "Pull",
            all().map(|it| Some(Cell::with_errors(it.pull?, [it.pull_error.unwrap_or(0.0); 2], "fit"))),
        )
        .with(
            &format!("Impact on {subject}, one error down"),
            all().map(|it| it.impact.as_ref().map(|it| Cell::computed(it.down))),
        )
        .with(
            &format!("Impact on {subject}, one error up"),
            all().map(|it| it.impact.as_ref().map(|it| Cell::computed(it.up))),
        )
}

pub(super) fn correlations(Correlations { names, matrix, .. }: &Correlations) -> Result<Table, Failure> {
    if names.len() > MOST_CORRELATED {
        return Err(Failure::bad_input(format!(
            "the correlations of {} parameters are too many for HEPData, and the limit is {MOST_CORRELATED}; leave out option \
             `correlations`, or use option `prune`",
            names.len()
        )));
    }
    let pairs = || (0..names.len()).flat_map(|row| (0..names.len()).map(move |column| (row, column)));
    Ok(Table::new(
        "Correlations",
        "The correlations of the fitted parameters, from the curvature of the likelihood.",
    )
    .by("First parameter", pairs().map(|it| Cell::name(&names[it.0])))
    .by("Second parameter", pairs().map(|it| Cell::name(&names[it.1])))
    .with("Correlation", pairs().map(|(row, column)| Cell::computed(matrix[row][column]))))
}

fn profile(scan: &ProfileScan) -> Table {
    let step = scan.values.windows(2).map(|it| it[1] - it[0]).fold(f64::INFINITY, f64::min);
    Table::new("Profile likelihood", "The likelihood against one parameter, maximised over all others.")
        .by(&scan.name, scan.values.iter().map(|&it| Cell::resolving(it, 0.01 * step)))
        .with("-2 ln(L / maximum)", scan.statistic.iter().map(|&it| Cell::computed(it)))
}

/// The channels of each histogram, and then all that belong to none.
fn histograms(yields: &Yields) -> Vec<Vec<usize>> {
    let (bins, others): (Vec<usize>, Vec<usize>) =
        (0..yields.channels.len()).partition(|&it| yields.histograms[it].is_some());
    let runs = bins.chunk_by(|&one, &other| yields.histograms[one] == yields.histograms[other]);
    runs.map(<[usize]>::to_vec).chain((!others.is_empty()).then_some(others)).collect()
}

/// One stack's events in these channels.
pub(super) fn events(name: &'static str, yields: &Yields, stack: &Stack, channels: &[usize]) -> Table {
    let table = Table::new(
        name,
        "The events seen and expected in each bin. The errors are one standard deviation of the model.",
    );
    let histogram = channels.first().and_then(|&it| yields.histograms[it].as_deref());
    let edges = channels.iter().map(|&it| yields.edges[it].filter(|it| (it[1] - it[0]).is_finite()));
    let table = match histogram.zip(edges.collect::<Option<Vec<_>>>()) {
        Some((histogram, edges)) => table.by(histogram, edges.into_iter().map(Cell::bin)),
        None => table.by("Channel", channels.iter().map(|&it| Cell::name(&yields.channels[it]))),
    };
    let column = |events: &[f64], errors: &[f64]| {
        Vec::from_iter(channels.iter().map(|&it| Cell::with_errors(events[it], [errors[it]; 2], "model")))
    };
    let table = table
        .with("Observed", channels.iter().map(|&it| yields.observed.get(it).copied().map(Cell::given)))
        .with("Total expected", column(&stack.total, &stack.total_error));
    let present = stack.samples.iter().filter(|sample| channels.iter().any(|&it| sample.events[it] != 0.0));
    present.fold(table, |table, it| {
        table.with(
            &format!("{}{}", it.name, if it.is_signal { " (signal)" } else { "" }),
            column(&it.events, &it.error),
        )
    })
}

fn spectrum(spectrum: &FittedSpectrum) -> Table {
    let chosen = spectrum.sources.iter().filter(|it| !it.chosen_shapes.is_empty());
    let chosen =
        chosen.map(|it| format!("The best shape of {} is {}.", it.name, it.chosen_shapes.join("; ")));
    let moment = if spectrum.observed.is_empty() { "before any fit" } else { "at the best fit" };
    Table::new("Spectrum", format!("The events in each bin, with those expected {moment}."))
        .remarked(&Vec::from_iter(chosen))
        .by(&spectrum.name, spectrum.bins.iter().map(|&it| Cell::bin(it)))
        .with("Observed", spectrum.observed.iter().map(|&it| Cell::given(it)))
        .with("Total expected", spectrum.expected.iter().map(|&it| Cell::computed(it)))
}
