//! The table path against the plain one.

use rarestat_nuisance::internal::{Model, Truth};
use rarestat_nuisance::{Ensemble, Priors, Redraw, Treatment};
use rarestat_poisson_core::random::stream;
use rarestat_poisson_core::{Channel, End, Experiment, Monitor, Probability, Rate, Source};

use super::rows::{BATCH, Batch};
use super::{Outcomes, Table, TableSampler, Tilts};
use crate::direct::Direct;
use crate::judge::Judge;
use crate::region::{Observation, Ratio, Reference, Region};
use crate::sampling::{Goal, Run, Sampler, Tally};

/// Falling backgrounds that end in empty bins under a rising signal, known or measured.
fn spectrum(channels: usize, signal: impl Fn(f64) -> Source) -> Experiment {
    let channel = |index: usize| {
        let (rising, count) = (1 + 8 * index / channels, [4.0, 2.0, 0.0, 1.0, 0.0][5 * index / channels]);
        let background = Source::background(Rate::Measured(count)).scaled(3.0);
        Channel::new(3.0 * count + (index * 7 % 5) as f64, [signal(rising as f64).scaled(0.25), background])
    };
    Experiment::new((0..channels).map(channel).collect::<Vec<_>>()).unwrap()
}

/// Calls `check` for each treatment, end and ordering, at signal strengths near the limit and at zero.
fn for_each_test(
    experiment: &Experiment,
    ensemble: &Ensemble,
    mut check: impl FnMut(&str, Table<'_>, Direct<'_>, usize),
) {
    let model = Model::new(experiment).unwrap();
    let orderings = [(true, None), (true, Some(Reference::ConstrainedMaximum))].into_iter().chain(
        [Reference::ConstrainedMaximum, Reference::Maximum, Reference::Background]
            .map(|it| (false, Some(it))),
    );
    for (by_estimate, reference) in orderings {
        for treatment in [Treatment::Profile, Treatment::Marginal] {
            for (end, offsets) in
                [(End::Upper, &[1.0, 1.3, 1.6][..]), (End::Lower, &[-0.9, -1.1]), (End::Lower, &[-1e9])]
            {
                if reference == Some(Reference::Background) && end == End::Lower {
                    continue;
                }
                let prior = Priors::default().at(end);
                let statistic = model.statistic(treatment.under(prior)).unwrap();
                let observed = Observation::new(statistic.curve(model.observed()).unwrap()).unwrap();
                let region = |offset: &f64| {
                    let signal = (observed.peak.estimate + offset * observed.width).max(0.0);
                    let threshold =
                        |it: Reference| it.statistic(&*observed.curve, observed.peak, signal, end).unwrap();
                    let ratio =
                        reference.map(|reference| Ratio { reference, threshold: threshold(reference) });
                    Region { signal, end, estimate: by_estimate.then_some(observed.peak.estimate), ratio }
                };
                let judge = Judge::new(&observed, offsets.iter().map(region).collect(), model.channels());
                let truths: Vec<Truth> = judge
                    .regions
                    .iter()
                    .map(|it| ensemble.truth(&model, it.signal, prior).unwrap())
                    .collect();
                let truths: Vec<&Truth> = truths.iter().collect();
                let outcomes =
                    Outcomes::of_all_channels(&statistic, &truths, 12.0, 1e6, |most, _| most).unwrap();
                let label = format!("{ensemble:?} {treatment:?} {:?}", judge.regions[0]);
                check(
                    &label,
                    Table::new(&statistic, &judge, outcomes),
                    Direct::new(&statistic, &judge, truths.clone()),
                    truths.len(),
                );
            }
        }
    }
}

fn known(value: f64) -> Source {
    Source::signal(Rate::Known(value))
}

fn measured(count: f64) -> Source {
    Source::signal(Rate::Measured(count))
}

#[test]
fn rows_and_fits_judge_the_same_toys_alike() {
    let (mut toys, mut fitted, mut differing) = (0, 0, 0);
    for (experiment, ensemble) in [
        (spectrum(30, known), Ensemble::Predictive(Redraw::Nothing)),
        (spectrum(30, known), Ensemble::ConditionalFit),
        (spectrum(5, known), Ensemble::Predictive(Redraw::All)),
        (spectrum(10, measured), Ensemble::Predictive(Redraw::Nothing)),
        (spectrum(3, measured), Ensemble::BestFit),
    ] {
        for_each_test(&experiment, &ensemble, |label, table, _, truths| {
            let (ln_base, channels) = (table.ln_base(truths), table.spans.len());
            let sampler = TableSampler::new(table, truths, &ln_base, &Tilts::none());
            let (mut batch, mut tally, mut rng, mut wrong) =
                (Batch::new(channels), Tally::default(), stream(5, 0), 0);
            for _ in 0..8 {
                batch.toys = BATCH;
                sampler.draw(&mut batch, &mut rng);
                let mut fast = std::collections::HashMap::new();
                sampler
                    .table
                    .judge_batch(&mut batch, &mut tally, |_, verdict, rows| {
                        fast.extend([(rows.to_vec(), verdict)])
                    })
                    .unwrap();
                for rows in batch.rows.chunks(channels) {
                    let difference =
                        fast.get(rows).unwrap_or(&0) ^ sampler.table.judge_exactly(rows).unwrap();
                    wrong += u32::from(difference & ((1 << truths) - 1) != 0);
                }
            }
            assert!(wrong <= 1, "{wrong} toys differ: {label}");
            (toys, fitted, differing) = (toys + tally.toys, fitted + tally.fitted, differing + wrong);
        });
    }
    println!("{differing} of {toys} toys were judged differently, and {fitted} needed the fit");
    // The default precision is an error of about 2e-3 in a probability of a tenth.
    assert!(f64::from(differing) < 5e-5 * toys as f64 && fitted * 20 < toys);
}

#[test]
fn tables_and_plain_toys_give_the_same_probabilities_tilted_or_not() {
    fn probability(sampler: impl Sampler, lane: usize, seed: u64) -> Probability {
        let mut run = Run::new(Box::new(sampler), seed);
        run.pursue(Goal::Toys(4000), lane, &Monitor::default()).unwrap();
        run.probability(lane)
    }
    let mut pulls = Vec::new();
    for ensemble in
        [Ensemble::Predictive(Redraw::Nothing), Ensemble::Predictive(Redraw::All), Ensemble::ConditionalFit]
    {
        for_each_test(&spectrum(4, known), &ensemble, |label, table, direct, truths| {
            let (ln_base, seed) = (table.ln_base(truths), pulls.len() as u64);
            let (tilts, direct) = match seed % 2 {
                0 => (Tilts::new(&table, &ln_base, -3.0), direct),
                _ => (Tilts::none(), direct.tilted(seed).unwrap()),
            };
            let [fast, plain] = [
                probability(TableSampler::new(table, truths, &ln_base, &tilts), 0, seed),
                probability(direct, 0, !seed),
            ];
            let pull = (fast.value() - plain.value())
                / (fast.value() * fast.relative_error).hypot(plain.value() * plain.relative_error);
            // One false alarm in two thousand over all cases.
            assert!(pull.abs() < 4.5, "{fast:?} and {plain:?}: {label}");
            pulls.push(pull);
        });
    }
    let spread = (pulls.iter().map(|it| it * it).sum::<f64>() / pulls.len() as f64).sqrt();
    assert!((0.7..1.3).contains(&spread), "{spread}");
}
