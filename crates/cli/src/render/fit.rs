//! The best fit and its checks, as tables.

use rarestat::report::{FittedNuisance, MethodResult, Moved, Stack, Yields};
use rarestat_poisson_core::internal::json::rounded;

use super::document::{Block, Style};
use super::number::{events, signal, to_error, with_error, without_noise};
use super::section::{of_experiments, section};

pub(super) fn sections(results: &[MethodResult], style: Style) -> [Option<Block>; 8] {
    [
        fitted_signal(results, "signal", style),
        nuisances(results, "Best fit", style),
        correlations(results, style),
        profiles(results),
        yields(results, style),
        chosen_shapes(results),
        goodness(results),
        distributions(results),
    ]
}

pub(super) fn fitted_signal(results: &[MethodResult], subject: &str, style: Style) -> Option<Block> {
    of_experiments(
        &format!("Fitted {subject}, with one standard deviation"),
        &["error", subject, "down", "up"],
        1,
        results,
        |result| {
            let Some((fit, interval)) =
                result.fit.as_ref().and_then(|it| Some((it, it.signal_interval.as_ref()?)))
            else {
                return Vec::new();
            };
            let width = interval.upper - interval.lower;
            let size = |error: f64| match style {
                Style::Terminal => with_error(error, 0.0, 3),
                _ => to_error(error, 0.5 * width),
            };
            let row = |name: &str, down: Option<f64>, up: f64| {
                let value = match (name, style) {
                    ("total", Style::Terminal) => signal(fit.signal, 0.0, width, style),
                    ("total", _) => to_error(fit.signal, 0.5 * width),
                    _ => String::new(),
                };
                vec![
                    name.into(),
                    value,
                    down.map_or(String::new(), |it| {
                        format!("{}{}", if it > 0.0 { "-" } else { "" }, size(it))
                    }),
                    format!("+{}", size(up)),
                ]
            };
            let [down, up] = [fit.signal - interval.lower, interval.upper - fit.signal]
                .map(|it| if it.is_nan() { f64::INFINITY } else { it });
            [row("total", Some(down), up)]
                .into_iter()
                .chain(fit.breakdown.iter().skip(1).map(|it| row(&it.name, it.down, it.up)))
                .collect()
        },
    )
}

pub(super) fn nuisances(results: &[MethodResult], title: &str, style: Style) -> Option<Block> {
    let header = ["nuisance parameter", "measured", "fitted", "error", "pull", "impact down", "impact up"];
    let table = of_experiments(title, &header, 1, results, |result| {
        let mut all = Vec::from_iter(result.fit.iter().flat_map(|it| &it.nuisances));
        let size = |it: &FittedNuisance| it.impact.as_ref().map_or(0.0, |it| it.down.abs().max(it.up.abs()));
        let largest = all.iter().map(|it| size(it)).fold(0.0, f64::max);
        // Where impacts were asked for but all are zero, the pulls say which parameters to look at.
        let rank = |it: &FittedNuisance| match it.impact.is_some() && largest == 0.0 {
            true => it.pull.map_or(f64::INFINITY, f64::abs),
            false => size(it),
        };
        all.sort_by(|one, other| rank(other).total_cmp(&rank(one)));
        // Every impact gets the decimals that give the largest three digits.
        let decimals =
            if largest > 0.0 { (2.0 - largest.log10().floor()).clamp(0.0, 12.0) as usize } else { 0 };
        let row = |it: &FittedNuisance| {
            let (value, error) = (it.file_value.unwrap_or(it.value), it.file_error.unwrap_or(it.error));
            let value = without_noise(value, if error.is_finite() { error } else { 0.0 });
            let cells = [
                Some(it.label().into()),
                it.file_measured.or(it.measured).map(|it| rounded(it).to_string()),
                Some(if style == Style::Terminal {
                    with_error(value, 0.0, 4)
                } else {
                    to_error(value, error)
                }),
                Some(with_error(error, 0.0, 2)),
                it.pull.map(|it| format!("{:+.2}", without_noise(it, 5e5))),
                it.impact.as_ref().map(|it| format!("{:+.decimals$}", it.down)),
                it.impact.as_ref().map(|it| format!("{:+.decimals$}", it.up)),
            ];
            cells.map(Option::unwrap_or_default).into()
        };
        all.into_iter().map(row).collect()
    });
    table.or_else(|| {
        results
            .iter()
            .any(|it| it.fit.is_some())
            .then(|| Block::Notes(vec!["Best fit: there are no nuisance parameters.".into()]))
    })
}

pub(super) fn correlations(results: &[MethodResult], style: Style) -> Option<Block> {
    const SHOWN: usize = 15;
    of_experiments(
        if style == Style::Terminal {
            "The strongest correlations; --json has them all"
        } else {
            "The strongest correlations"
        },
        &["parameter", "with", "correlation"],
        2,
        results,
        |result| {
            let Some(found) = result.fit.as_ref().and_then(|it| it.correlations.as_ref()) else {
                return Vec::new();
            };
            let mut pairs = Vec::from_iter(
                (0..found.names.len()).flat_map(|i| (0..i).map(move |j| (i, j, found.matrix[i][j]))),
            );
            pairs.sort_by(|one, other| other.2.abs().total_cmp(&one.2.abs()));
            pairs
                .iter()
                .take(SHOWN)
                .map(|&(i, j, value)| {
                    vec![found.names[i].clone(), found.names[j].clone(), format!("{value:+.2}")]
                })
                .collect()
        },
    )
}

pub(super) fn profiles(results: &[MethodResult]) -> Option<Block> {
    /// Of the points, every so many is shown.
    const STRIDE: usize = 5;
    of_experiments(
        "Profile likelihood",
        &["parameter", "value", "-2 ln(L / maximum)"],
        1,
        results,
        |result| {
            let scans = result.fit.iter().flat_map(|it| &it.profile_scans);
            let points = scans.flat_map(|scan| {
                scan.values.iter().zip(&scan.statistic).step_by(STRIDE).map(move |it| (scan, it))
            });
            points
                .map(|(scan, (&value, statistic))| {
                    vec![scan.name.clone(), with_error(value, 0.0, 4), format!("{statistic:.3}")]
                })
                .collect()
        },
    )
}

pub(super) fn moved(results: &[MethodResult]) -> Option<Block> {
    section(
        "What simplifying the model has changed",
        &["result", "whole model", "simplified", "change"],
        results,
        |result| {
            let row = |it: &Moved| {
                let change = if it.whole == it.simplified { 0.0 } else { it.simplified - it.whole };
                let [whole, simplified] = [it.whole, it.simplified].map(|it| with_error(it, 0.0, 4));
                vec![
                    it.name.clone(),
                    whole,
                    simplified,
                    with_error(without_noise(change, it.whole.abs().min(1e100)), 0.0, 2),
                ]
            };
            result.moved.iter().map(row).collect()
        },
    )
}

pub(super) fn yields(results: &[MethodResult], style: Style) -> Option<Block> {
    let cell = |value, error| events(value, error, style);
    let rows = |yields: &Yields, channel: usize| {
        let row = |name: &str, of: &dyn Fn(&Stack) -> String| {
            vec![
                yields.channels[channel].clone(),
                name.into(),
                of(&yields.before),
                yields.after.as_ref().map(of).unwrap_or_default(),
                String::new(),
            ]
        };
        let is_present = |index: usize| {
            [&yields.before]
                .into_iter()
                .chain(&yields.after)
                .any(|it| it.samples[index].events[channel] != 0.0)
        };
        let samples = yields.before.samples.iter().enumerate().filter(|it| is_present(it.0));
        let mut rows = Vec::from_iter(samples.map(|(index, sample)| {
            row(&sample.name, &|it| cell(it.samples[index].events[channel], it.samples[index].error[channel]))
        }));
        let mut total = row("total", &|it| cell(it.total[channel], it.total_error[channel]));
        total[4] = yields.observed.get(channel).map_or(String::new(), |&it| rounded(it).to_string());
        rows.push(total);
        rows
    };
    of_experiments(
        "Yields, with the fit's errors",
        &["channel", "sample", "before the fit", "after the fit", "observed"],
        2,
        results,
        |result| {
            result
                .yields
                .iter()
                .flat_map(|it| (0..it.channels.len()).flat_map(move |channel| rows(it, channel)))
                .collect()
        },
    )
}

pub(super) fn chosen_shapes(results: &[MethodResult]) -> Option<Block> {
    of_experiments("The shapes that fit best", &["spectrum", "sample", "shape"], 3, results, |result| {
        let spectra = result.yields.iter().flat_map(|it| &it.spectra);
        let sources = spectra.flat_map(|spectrum| spectrum.sources.iter().map(move |it| (spectrum, it)));
        sources
            .filter(|it| !it.1.chosen_shapes.is_empty())
            .map(|(spectrum, it)| vec![spectrum.name.clone(), it.name.clone(), it.chosen_shapes.join("; ")])
            .collect()
    })
}

pub(super) fn goodness(results: &[MethodResult]) -> Option<Block> {
    of_experiments("Goodness of fit", &["saturated statistic", "p-value", "toys"], 0, results, |result| {
        result
            .goodness
            .iter()
            .map(|it| {
                vec![
                    with_error(without_noise(it.statistic, 1.0), 0.0, 4),
                    with_error(it.p, it.p_error, 3),
                    it.toys.to_string(),
                ]
            })
            .collect()
    })
}

fn distributions(results: &[MethodResult]) -> Option<Block> {
    let header = ["hypothesis", "statistic", "share of toys that reach it", "asymptotic"];
    of_experiments(
        "The test statistic of the data, or if blinded of the Asimov data",
        &header,
        1,
        results,
        |result| {
            let Some(found) = &result.distributions else { return Vec::new() };
            let (statistic, toys) = (found.observed.unwrap_or(found.asimov), found.background.len() as f64);
            let (shares, formulae) = (
                found.tails(statistic),
                if statistic > 0.0 { found.asymptotic_tails(statistic) } else { [1.0; 2] },
            );
            let row = |(side, name): (usize, String)| {
                let error = (shares[side].max(1.0 / toys) * (1.0 - shares[side]) / toys).sqrt();
                vec![
                    name,
                    with_error(statistic, 0.0, 4),
                    with_error(shares[side], error, 3),
                    with_error(formulae[side], 0.0, 3),
                ]
            };
            [format!("signal {}", found.signal), "background alone".into()]
                .into_iter()
                .enumerate()
                .map(row)
                .collect()
        },
    )
}
