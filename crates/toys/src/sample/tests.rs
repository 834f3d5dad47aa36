//! The table path against toys that are made from scores.

use rarestat_nuisance::internal::{EnsembleExt, Hypothesis, Model, PriorsExt, Statistic, TreatmentExt};
use rarestat_nuisance::{Ensemble, Priors, Redraw, Treatment};
use rarestat_poisson_core::internal::random::stream;
use rarestat_poisson_core::{Channel, End, Experiment, Monitor, Probability, Rate, Source};

use super::full::FullSampler;
use super::plan::{Plan, Separation};
use super::run::{Run, Sampler};
use super::scores::ScoreSampler;
use super::sparse::SparseSampler;
use crate::classify::{Classifier, Verdicts};
use crate::counts::LikelyOutcomes;
use crate::question::{Goal, Observation, Ratio, Reference, Region, Tally};
use crate::rare::Tilts;
use crate::simulation::BinnedToys;
use crate::table::{BatchClassifier, Table, ToyRows};

static UNWATCHED: std::sync::LazyLock<Monitor> = std::sync::LazyLock::new(Monitor::default);

/// Falling backgrounds that end in empty bins under a rising signal, known or measured.
fn spectrum(channels: usize, signal: impl Fn(f64) -> Source) -> Experiment {
    let channel = |index: usize| {
        let (rising, count) = (1 + 8 * index / channels, [4.0, 2.0, 0.0, 1.0, 0.0][5 * index / channels]);
        let background = Source::background(Rate::Measured(count)).scaled(3.0);
        Channel::new(3.0 * count + (index * 7 % 5) as f64, [signal(rising as f64).scaled(0.25), background])
    };
    Experiment::new((0..channels).map(channel).collect::<Vec<_>>()).unwrap()
}

/// One set of questions, and the samplers that can answer it.
struct Case<'a> {
    label: String,
    statistic: &'a Statistic<'a>,
    classifier: &'a Classifier,
    hypotheses: &'a [&'a Hypothesis],
}

impl<'a> Case<'a> {
    fn full(&self, tilts: impl Fn(&Table<'_>, &[f64]) -> Tilts) -> FullSampler<'a> {
        let likely = LikelyOutcomes::new(self.statistic, self.hypotheses, 12.0, 1e6, |most, _| most).unwrap();
        let (table, ln_base) =
            (Table::new(self.statistic, self.classifier, likely.outcomes), likely.ln_probabilities.ln_base());
        let tilts = tilts(&table, &ln_base);
        FullSampler::new(table, &likely.ln_probabilities, &ln_base, &tilts)
    }

    fn sparse(&self) -> SparseSampler<'a> {
        SparseSampler::new(self.statistic, self.classifier, self.hypotheses, 12.0, 1e4, 1500).unwrap()
    }

    fn stratified(&self) -> ScoreSampler<'a, BinnedToys<'a, Verdicts<'a>>> {
        let Self { statistic, classifier, hypotheses, .. } = *self;
        Plan {
            statistic,
            monitor: &UNWATCHED,
            classifier,
            hypotheses,
            separation: Separation::Narrow,
            goal: Goal::Toys(4000),
        }
        .scores()
        .unwrap()
    }
}

/// Calls `check` for each treatment, end and ordering, at signal strengths near the limit and at zero.
fn for_each_test(experiment: &Experiment, ensemble: &Ensemble, mut check: impl FnMut(Case<'_>)) {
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
                let statistic = model.statistic(treatment.under(prior), ensemble.redraw()).unwrap();
                let observed = Observation::new(statistic.curve(model.observed()).unwrap()).unwrap();
                let region = |offset: &f64| {
                    let signal = (observed.peak.estimate + offset * observed.width).max(0.0);
                    let threshold =
                        |it: Reference| it.statistic(&*observed.curve, observed.peak, signal, end).unwrap();
                    let ratio =
                        reference.map(|reference| Ratio { reference, threshold: threshold(reference) });
                    Region { signal, end, estimate: by_estimate.then_some(observed.peak.estimate), ratio }
                };
                let classifier = Classifier::new(&statistic, &observed, offsets.iter().map(region).collect());
                let hypotheses: Vec<Hypothesis> = classifier
                    .regions
                    .iter()
                    .map(|it| ensemble.hypothesis(&model, it.signal, prior).unwrap())
                    .collect();
                let hypotheses: Vec<&Hypothesis> = hypotheses.iter().collect();
                let label = format!("{ensemble:?} {treatment:?} {:?}", classifier.regions[0]);
                check(Case {
                    label,
                    statistic: &statistic,
                    classifier: &classifier,
                    hypotheses: &hypotheses,
                });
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
        (spectrum(70, known), Ensemble::BestFit),
    ] {
        for_each_test(&experiment, &ensemble, |case| {
            let drawn: usize = 512;
            let (full, mut rng) = (case.full(|_, _| Tilts::none()), stream(5, 0));
            let mut toy_rows = ToyRows::new(full.table.spans.len(), drawn);
            full.draw(&mut toy_rows, drawn, &mut rng);
            let (sparse_picks, sparse_table, _) = case.sparse().draw(drawn, &mut rng);
            let (mut tally, mut wrong) = (Tally::default(), 0);
            for (table, toy_rows) in [(&full.table, &toy_rows), (&sparse_table, &sparse_picks)] {
                let mut batch_classifier = BatchClassifier::default();
                batch_classifier.keep_extreme(table, toy_rows, 0..drawn, &mut tally).unwrap();
                let fast: std::collections::HashMap<_, _> = batch_classifier.extreme().collect();
                for toy in 0..drawn as u32 {
                    let exact = table.classify_exactly(&toy_rows.of(toy).collect::<Vec<_>>()).unwrap();
                    wrong += u32::from(
                        (fast.get(&toy).unwrap_or(&0) ^ exact) & ((1 << case.hypotheses.len()) - 1) != 0,
                    );
                }
            }
            assert!(wrong <= 1, "{wrong} toys differ: {}", case.label);
            (toys, fitted, differing) = (toys + tally.toys, fitted + tally.fitted, differing + wrong);
        });
    }
    println!("{differing} of {toys} toys were judged differently, and {fitted} needed the fit");
    // The default precision is an error of about 2e-3 in a probability of a tenth.
    assert!(f64::from(differing) < 5e-5 * toys as f64 && fitted * 20 < toys);
}

fn probability(sampler: impl Sampler, question: usize, seed: u64) -> Probability {
    let mut run = Run::new(Box::new(sampler), seed);
    run.pursue(Goal::Toys(4000), question, &Monitor::default()).unwrap();
    run.probability(question)
}

/// Asserts that two samplers agree within their errors, in every case and over all.
fn assert_agreement(models: &[(Experiment, Ensemble)], both: impl Fn(&Case<'_>, u64) -> [Probability; 2]) {
    let mut pulls = Vec::new();
    for (experiment, ensemble) in models {
        for_each_test(experiment, ensemble, |case| {
            let [fast, plain] = both(&case, pulls.len() as u64);
            if fast.value() + plain.value() > 0.0 {
                let error = (fast.value() * fast.relative_error).hypot(plain.value() * plain.relative_error);
                let pull = (fast.value() - plain.value()) / error;
                // One false alarm in a thousand over all cases.
                assert!(pull.abs() < 4.5, "{fast:?} and {plain:?}: {}", case.label);
                pulls.push(pull);
            }
        });
    }
    let spread = (pulls.iter().map(|it| it * it).sum::<f64>() / pulls.len() as f64).sqrt();
    assert!((0.7..1.3).contains(&spread), "{spread}");
}

#[test]
fn full_tables_and_toys_from_scores_give_the_same_probabilities_tilted_or_not() {
    let ensembles =
        [Ensemble::Predictive(Redraw::Nothing), Ensemble::Predictive(Redraw::All), Ensemble::ConditionalFit];
    assert_agreement(&ensembles.map(|it| (spectrum(4, known), it)), |case, seed| {
        let (full, plain) = match seed % 2 {
            0 => (case.full(|table, ln_base| Tilts::new(table, ln_base, -3.0)), case.stratified()),
            _ => (case.full(|_, _| Tilts::none()), case.stratified().tilted(-3.0, 400.0, seed).unwrap()),
        };
        [probability(full, 0, seed), probability(plain, 0, !seed)]
    });
}

#[test]
fn sparse_tables_and_toys_from_scores_give_the_same_probabilities() {
    let models = [
        (spectrum(4, known), Ensemble::Predictive(Redraw::All)),
        (spectrum(4, known), Ensemble::ConditionalFit),
        (spectrum(2, measured), Ensemble::Predictive(Redraw::All)),
        (spectrum(3, measured), Ensemble::Predictive(Redraw::AllButSignal)),
        (spectrum(3, measured), Ensemble::BestFit),
    ];
    assert_agreement(&models, |case, seed| {
        let question = seed as usize % case.hypotheses.len();
        [probability(case.sparse(), question, seed), probability(case.stratified(), question, !seed)]
    });
}
