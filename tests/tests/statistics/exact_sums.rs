//! Every ensemble, ordering and rule against a naive sum over all outcomes, with signal and background measured.
//!
//! The twin shares only the likelihood curve with the library. It has its own probabilities, maxima and orderings.

use std::collections::HashMap;

use rarestat::{End, Experiment, Rate, Request};
use rarestat_nuisance::internal::{Data, Elimination, Model, PriorsExt};
use rarestat_nuisance::{PriorScheme, Priors};
use rarestat_tests::{assert_near, channel, limits, on_off, run, significance};
use rayon::prelude::*;

fn poisson(count: usize, mean: f64) -> f64 {
    if count == 0 {
        (-mean).exp()
    } else {
        (count as f64 * mean.ln() - mean - libm::lgamma(count as f64 + 1.0)).exp()
    }
}

/// The probability of `events` at `scale`, and of an auxiliary `count` if it is redrawn, from a gamma-distributed rate.
fn gamma_poisson(shape: f64, scale: f64, events: usize, count: Option<usize>) -> f64 {
    let (all, exposure) =
        ((events + count.unwrap_or(0)) as f64, scale + f64::from(u8::from(count.is_some())));
    let ways = libm::lgamma(shape + all)
        - libm::lgamma(shape)
        - libm::lgamma(events as f64 + 1.0)
        - libm::lgamma(count.unwrap_or(0) as f64 + 1.0);
    ways.exp() * scale.powi(events as i32) * (1.0 + exposure).powf(-shape - all)
}

struct Twin<'a> {
    model: &'a Model<'a>,
    name: &'a str,
    end: End,
    /// The estimate and the maximum of each data set.
    maxima: HashMap<Vec<u64>, (f64, f64)>,
}

impl Twin<'_> {
    fn has(&self, part: &str) -> bool {
        self.name.split('-').any(|it| it == part)
    }

    fn prior(&self) -> rarestat_nuisance::internal::Prior {
        let scheme = [("SHP", PriorScheme::Hybrid), ("SEP", PriorScheme::Exchanged)]
            .into_iter()
            .find(|it| self.name.starts_with(it.0));
        Priors::new(scheme.map_or(PriorScheme::Safe, |it| it.1)).at(self.end)
    }

    /// The estimate, and the likelihood-ratio statistic at `signal`.
    fn statistics(&mut self, data: &Data, signal: f64) -> (f64, f64) {
        let elimination = if self.has("MM") || self.has("FMML") {
            Elimination::Marginal(self.prior())
        } else {
            Elimination::Profile
        };
        let curve =
            self.model.statistic(elimination, rarestat_nuisance::Redraw::All).unwrap().curve(data).unwrap();
        let value = |s: f64| curve.value(s).unwrap();
        let key = data.counts.iter().chain(&data.auxiliary).map(|it| it.to_bits()).collect();
        let (estimate, top) = *self.maxima.entry(key).or_insert_with(|| {
            let rises = |s: f64| curve.at(s).unwrap().slope[0] > 1e-13;
            let grid: Vec<f64> = (0..46).map(|step| 0.05 * (0.7 * f64::from(step)).exp_m1()).collect();
            let refine = |cell: &[f64]| {
                let halve = |[low, high]: [f64; 2], _| {
                    if rises(0.5 * (low + high)) {
                        [0.5 * (low + high), high]
                    } else {
                        [low, 0.5 * (low + high)]
                    }
                };
                (0..40).fold([cell[0], cell[1]], halve)[0]
            };
            let maxima = grid
                .windows(2)
                .filter(|cell| rises(cell[0]) && !rises(cell[1]))
                .map(refine)
                .chain([grid[45]]);
            maxima.fold(
                (0.0, value(0.0)),
                |best, s| if value(s) > best.1 + 1e-13 { (s, value(s)) } else { best },
            )
        });
        let is_untested = (estimate > signal) == (self.end == End::Upper);
        let reference = if self.has("BR") {
            value(0.0)
        } else if self.has("CMR") && is_untested {
            value(signal)
        } else {
            top
        };
        (estimate, reference - value(signal))
    }

    /// One channel's outcomes, as its count, its auxiliary counts and their probability.
    fn outcomes(&self, channel: usize, signal: f64) -> Vec<(f64, Vec<f64>, f64)> {
        const EVENTS: usize = 70;
        let (rates, indices) = (self.model.rates(channel), self.model.measured_in(channel));
        let redraws = self.name.split('-').next().unwrap().ends_with("RN");
        let fit =
            if self.has("SMRN") { self.model.best_fit() } else { self.model.fit_at(signal) }.unwrap().values;
        let mut partial = vec![(
            Vec::new(),
            (0..EVENTS).map(|it| poisson(it, rates.signal * signal + rates.background)).collect::<Vec<_>>(),
        )];
        for (index, source) in indices.zip(rates.measured) {
            let counts: Vec<Option<usize>> = if redraws { (0..40).map(Some).collect() } else { vec![None] };
            let extend = |(auxiliary, so_far): &(Vec<f64>, Vec<f64>), count: Option<usize>| {
                let own = |events| match self.has("SMRN") || self.has("SARN") {
                    true => {
                        poisson(count.unwrap(), fit[index])
                            * poisson(events, source.scale_at(signal) * fit[index])
                    }
                    false => gamma_poisson(
                        self.prior().shape(source.count),
                        source.scale_at(signal),
                        events,
                        count,
                    ),
                };
                let own: Vec<f64> = (0..EVENTS).map(own).collect();
                let total = (0..EVENTS)
                    .map(|events| (0..=events).map(|part| own[part] * so_far[events - part]).sum())
                    .collect();
                ([&auxiliary[..], &[count.map_or(source.count, |it| it as f64)]].concat(), total)
            };
            partial = partial.iter().flat_map(|it| counts.iter().map(|&count| extend(it, count))).collect();
        }
        let flat = partial.iter().flat_map(|(auxiliary, row)| {
            row.iter().enumerate().map(|(count, &p)| (count as f64, auxiliary.clone(), p))
        });
        flat.filter(|it| it.2 > 1e-9).collect()
    }

    fn tail(&mut self, tested: f64, true_signal: f64) -> f64 {
        let (estimate, ratio) = self.statistics(self.model.observed(), tested);
        let mut all = vec![(Data::default(), 1.0)];
        for channel in 0..self.model.channels() {
            let own = self.outcomes(channel, true_signal);
            let join = |(data, p): &(Data, f64), (count, auxiliary, q): &(f64, Vec<f64>, f64)| {
                (p * q > 1e-9).then(|| {
                    (
                        Data::new(
                            [&data.counts[..], &[*count]].concat(),
                            [&data.auxiliary[..], auxiliary].concat(),
                        ),
                        p * q,
                    )
                })
            };
            all = all.iter().flat_map(|it| own.iter().filter_map(|own| join(it, own))).collect();
        }
        assert_near(all.iter().map(|it| it.1).sum(), 1.0, 3e-5);
        let (by_estimate, by_ratio) =
            (self.has("FMML") || self.has("FGML"), self.has("GM") || self.has("MM"));
        let outward = if self.end == End::Upper { -1.0 } else { 1.0 };
        let extreme = all.iter().filter(|(data, _)| {
            let toy = self.statistics(data, tested);
            (by_estimate && outward * (toy.0 - estimate) >= -1e-7) || (by_ratio && toy.1 >= ratio - 1e-8)
        });
        extreme.map(|it| it.1).sum()
    }

    fn p_value(&mut self, signal: f64) -> f64 {
        self.tail(signal, signal)
            / if self.has("NFLR") && self.end == End::Upper { self.tail(signal, 0.0) } else { 1.0 }
    }
}

fn check_against_the_twin(experiment: &Experiment, ensembles: &[&str]) {
    let orderings = [
        "FGML",
        "FMML",
        "GM-BR-NFLR",
        "MM-BR-FLR",
        "GM-CMR-NFLR",
        "MM-CMR-FLR",
        "GM-UMR-FLR",
        "MM-UMR-FLR",
        "FGML-GM-CMR-FLR",
        "FMML-MM-CMR-FLR",
    ];
    let names: Vec<String> =
        ensembles.iter().flat_map(|ensemble| orderings.map(|it| format!("{ensemble}-{it}"))).collect();
    names.par_iter().for_each(|name| {
        let (model, signals) = (Model::new(experiment).unwrap(), [0.0, 0.43, 3.1]);
        let (exact, mut sampled) = (Request::default(), Request::default());
        sampled.toys = Some(4000);
        let [exact, sampled] = [exact, sampled]
            .map(|request| rarestat::curves(experiment, &name.parse().unwrap(), &signals, &request).unwrap());
        for (exact, sampled) in exact.iter().zip(sampled) {
            let mut twin = Twin { model: &model, name, end: exact.end, maxima: HashMap::new() };
            for index in if exact.end == End::Lower { [0, 1] } else { [1, 2] } {
                let wanted = twin.p_value(signals[index]).min(1.0);
                for scan in [exact, &sampled] {
                    // The twin's own truncation, and five standard errors.
                    let (found, allowed) = (scan.values[index], 5e-5 + 5.0 * scan.errors[index]);
                    let is_beyond_the_sample = found == 0.0 && wanted < 2e-3;
                    assert!(
                        (found - wanted).abs() < allowed || is_beyond_the_sample,
                        "{name} {:?} at {}: {found} and {wanted}",
                        scan.end,
                        signals[index]
                    );
                }
            }
        }
    });
}

const ENSEMBLES: [&str; 7] = ["SSP", "SHP", "SEP", "SSPRN", "SEPRN", "SMRN", "SARN"];

#[test]
fn one_channel_with_both_rates_measured() {
    let mut both = channel(5.0, Rate::Measured(3.0), Rate::Measured(1.0), 0.7);
    both.sources[0].scale = 0.4;
    check_against_the_twin(&Experiment::new([both]).unwrap(), &ENSEMBLES);
}

#[test]
fn one_channel_with_an_empty_background_sample() {
    check_against_the_twin(&on_off(3.0, 0.0, 2.0), &ENSEMBLES);
}

#[test]
fn two_channels() {
    let experiment = Experiment::new([
        channel(4.0, Rate::Known(1.0), Rate::Measured(0.0), 0.5),
        channel(2.0, Rate::Known(0.3), Rate::Known(1.5), 1.0),
    ]);
    check_against_the_twin(&experiment.unwrap(), &ENSEMBLES);
}

#[test]
fn two_channels_with_both_rates_measured() {
    let mut channels = [
        channel(4.0, Rate::Measured(5.0), Rate::Measured(0.0), 0.5),
        channel(2.0, Rate::Measured(2.0), Rate::Measured(3.0), 0.5),
    ];
    channels.iter_mut().for_each(|it| it.sources[0].scale = 0.2);
    check_against_the_twin(&Experiment::new(channels).unwrap(), &ENSEMBLES[..3]);
}

#[test]
fn one_channel_is_the_binomial_test() {
    for (observed, count, scale) in [
        (67.0, 15.0, 2.0),
        (60.0, 0.0, 10.0),
        (9.0, 17.83, 0.2132),
        (400.0, 3.0, 0.5),
        (498_426.0, 493_434.0, 1.0),
    ] {
        let wanted = statrs::function::beta::beta_reg(observed, count + 1.0, scale / (1.0 + scale));
        let found = significance(&on_off(observed, count, scale), rarestat_tests::DEFAULT, |_| ());
        // At half a million events the library of the reference is itself good to only four digits.
        assert_near(found.p / wanted, 1.0, if observed > 1e5 { 1e-3 } else { 1e-8 });
        assert_eq!((found.z_error, found.toys), (0.0, 0));
    }
}

#[test]
fn combinations_take_the_more_cautious_of_their_parts() {
    let experiment = on_off(6.0, 2.0, 0.5);
    let of = |method| limits(&experiment, method, |_| ());
    let (fitted, best, unified) = (of("SARN-MM-CMR-NFLR"), of("SMRN-MM-CMR-NFLR"), of("SARN-MM-UMR-FLR"));
    assert!(fitted != best && fitted != unified);
    assert_eq!(of("SARN-SMRN-MM-CMR-NFLR"), [fitted[0].min(best[0]), fitted[1].max(best[1])]);
    assert_eq!(of("SARN-MM-CMR-NFLR-UMR-FLR"), [fitted[0].min(unified[0]), fitted[1]]);
    assert_eq!(of("SMRN-MM-CMR-NFLR+bayes"), [best[0], of("bayes")[1]]);
}

#[test]
fn the_limit_is_the_outermost_crossing_of_a_sawtooth() {
    // An independent sum with scipy gives p = 0.09997 at 27.16, 0.10031 at 27.2, 0.09809 at 27.25 and 0.10004 at 27.48.
    assert_near(limits(&on_off(88.0, 3.0, 10.0), "SSPRN-MM-CMR-NFLR", |_| ())[0], 27.163, 0.002);
}

#[test]
fn toys_whose_estimate_is_infinite_still_tie_with_the_data() {
    // Every toy with seven events has the data's ratio, whatever its signal count, so the p-value is Poisson's.
    let wanted = 1.0 - (0..7).map(|count| poisson(count, 2.0)).sum::<f64>();
    assert_near(significance(&rarestat_tests::example(7), "cls", |_| ()).p, wanted, 1e-9);
}

#[test]
fn the_worst_case_is_the_least_exact_significance_over_true_values() {
    let experiment = on_off(9.0, 2.0, 0.8);
    let worst = significance(&experiment, "MinMax-RN-GM-CMR-FLR", |_| ());
    let at = |value: f64| {
        let checks = run(&experiment, "cls", |it| {
            (it.true_values, it.only) = (Some(vec![value]), Some(rarestat::Part::Significance))
        })
        .checks;
        checks.unwrap().redrawn.unwrap().z
    };
    let least = (1..400).map(|step| at(0.05 * f64::from(step))).fold(f64::INFINITY, f64::min);
    assert!(worst.z <= least + 1e-6 && worst.z > least - 1e-3, "{} and {least}", worst.z);
    assert_near(at(worst.worst_case[0].value), worst.z, 1e-6);
    let constrained = significance(&experiment, "MinMax-RN-GM-CMR-FLR", |it| it.constrain_nuisance = true);
    assert!(constrained.z >= worst.z - 1e-6);
}

#[test]
fn the_worst_case_of_two_channels_is_not_a_local_one() {
    // Near the fit there is a local minimum of 2.84. The paper finds 2.77, with the first background far larger.
    let worst = significance(&rarestat_tests::example(4), "MinMax-RN-GM-CMR-FLR", |it| it.error_factor = 2.0);
    assert_near(worst.z, 2.77, 0.01 + 3.0 * worst.z_error);
}

#[test]
fn the_worst_case_of_five_channels_is_not_a_local_one() {
    // The paper prints 2.63, to 0.01. With the fourth background near 2.5 the search gets no lower than 2.66.
    let found =
        significance(&rarestat_tests::example(5), "MinMax-RN-GM-UMR-FLR", |it| it.constrain_nuisance = true);
    assert!(found.z < 2.655 && found.worst_case[3].value > 10.0, "{found:?}");
}

#[test]
fn the_checks_of_a_significance_have_their_closed_forms() {
    let check =
        |it: &mut Request| (it.true_values, it.only) = (Some(vec![3.0]), Some(rarestat::Part::Significance));
    let fixed = run(&on_off(9.0, 2.0, 0.8), "SSP-FMML", check).checks.unwrap().fixed.unwrap();
    assert_near(fixed.p, 1.0 - (0..9).map(|count| poisson(count, 2.4)).sum::<f64>(), 1e-9);
    // The paper shows that SSP p-values are their own alternative p-values.
    let result = run(&on_off(9.0, 2.0, 0.8), "SSP-FMML", |it| it.alternative_p = true);
    assert_near(result.checks.unwrap().alternative.unwrap().p, result.significance.unwrap().p, 1e-7);
}
