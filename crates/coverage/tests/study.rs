//! Studies against exact sums and closed forms, and what they do with awkward methods.

use rarestat_bayes::Bayes;
use rarestat_coverage::{Channels, NamedMethod, PaperProblem, Problem, Report, Rule, Runner, Study, Test};
use rarestat_poisson_core::{
    Channel, Constraint, Error, Experiment, Interpolation, Limit, Method, Monitor, Parameter, Probability,
    Rate, Response, Result, Settings, Significance, Source,
};
use statrs::distribution::{Discrete, DiscreteCDF, Poisson};

/// A correct result misses by this many standard errors once in 16,000 seeds.
const PULL: f64 = 4.0;

fn one_channel(observed: f64, background: Rate) -> Experiment {
    Experiment::new([Channel::new(
        observed,
        [Source::signal(Rate::Known(1.0)), Source::background(background)],
    )])
    .unwrap()
}

fn study_of(experiment: &Experiment, true_signal: f64, experiments: u64) -> Study {
    let mut study = Study::of_experiment(experiment).unwrap();
    (study.test, study.experiments) = (Test::Coverage { true_signals: vec![true_signal] }, experiments);
    study
}

fn run(study: &Study, method: &dyn Method) -> Result<Report> {
    Runner::new(study, [NamedMethod::new("tried", method)])?.run(&Monitor::default())
}

fn poisson(mean: f64) -> Poisson {
    Poisson::new(mean).unwrap()
}

fn assert_share(found: Option<f64>, exact: f64, experiments: u64) {
    let error = (exact * (1.0 - exact) / experiments as f64).sqrt();
    assert!((found.unwrap() - exact).abs() < PULL * error, "{found:?} against {exact}");
}

/// Limits given by a function of the experiment, and the exact p-value of a known background.
struct Formula(fn(&Experiment) -> Result<[f64; 2]>);

fn count(experiment: &Experiment) -> f64 {
    experiment.channels()[0].observed.unwrap()
}

impl Method for Formula {
    fn estimate(&self, experiment: &Experiment, _: &Settings) -> Result<f64> {
        Ok(count(experiment))
    }

    fn lower_limit(&self, experiment: &Experiment, _: f64, _: &Settings) -> Result<Option<Limit>> {
        Ok(Some(Limit::exact(self.0(experiment)?[0])))
    }

    fn upper_limit(&self, experiment: &Experiment, _: &Settings) -> Result<Option<Limit>> {
        Ok(Some(Limit::exact(self.0(experiment)?[1])))
    }

    fn significance(&self, experiment: &Experiment, _: &Settings) -> Result<Option<Significance>> {
        let (law, seen) =
            (poisson(experiment.channels()[0].sources[1].rate.nominal()), count(experiment) as u64);
        Ok(Some(Significance::from_probability(Probability::exact((law.sf(seen) + law.pmf(seen)).ln()))))
    }
}

#[test]
fn coverage_agrees_with_the_sum_over_all_outcomes() {
    let (signal, background, experiments) = (6.0, 1.5, 4000);
    let (mut lower_covers, mut upper_covers, mut mean, mut square) = (0.0, 0.0, 0.0, 0.0);
    for (seen, auxiliary) in (0..32).flat_map(|seen| (0..13).map(move |auxiliary| (seen, auxiliary))) {
        let weight = poisson(signal + background).pmf(seen) * poisson(background).pmf(auxiliary);
        let outcome = one_channel(seen as f64, Rate::Measured(auxiliary as f64));
        let interval = Bayes::default().interval(&outcome, &Settings::default()).unwrap().unwrap();
        lower_covers += weight * f64::from(interval.lower.unwrap().value <= signal);
        upper_covers += weight * f64::from(interval.upper.value >= signal);
        mean += weight * interval.upper.value;
        square += weight * interval.upper.value.powi(2);
    }
    let study = study_of(&one_channel(0.0, Rate::Measured(background)), signal, experiments);
    let report = run(&study, &Bayes::default()).unwrap();
    let [row] = &report.rows[..] else { panic!("one row is expected") };
    assert_share(row.lower_coverage, lower_covers, experiments);
    assert_share(row.upper_coverage, upper_covers, experiments);
    assert_share(row.both_coverage, lower_covers + upper_covers - 1.0, experiments);
    let spread = (square - mean * mean).sqrt();
    let error = spread / (experiments as f64).sqrt();
    assert!((row.mean_upper.unwrap() - mean).abs() < PULL * error);
    assert!((row.spread_upper.unwrap() - spread).abs() < PULL * error);
}

#[test]
fn the_test_problem_is_the_papers() {
    // Section 2.2 gives the chance of no auxiliary background event in the last of 5, 10 and 30 channels.
    for (channels, chance) in [(5, 0.12), (10, 0.40), (30, 0.76)] {
        let mut problem = PaperProblem::default();
        problem.channels = channels;
        let truth = problem.experiment().unwrap();
        let rate = |channel: usize, source: usize| truth.channels()[channel].sources[source].rate.nominal();
        assert!(((-rate(channels - 1, 1)).exp() - chance).abs() < 0.005);
        assert!((rate(0, 0) / rate(channels - 1, 1) - 2.0).abs() < 1e-12);
    }
}

#[test]
fn failures_infinities_and_empty_intervals_are_counted() {
    let awkward = Formula(|experiment| match count(experiment) {
        0.0 => Err(Error::unfinished("a fit", "no events")),
        1.0 => Ok([0.0, f64::NAN]),
        2.0 => Ok([0.0, f64::INFINITY]),
        3.0 => Ok([1.5, 0.5]),
        _ => Ok([0.0, 7.0]),
    });
    let report = run(&study_of(&one_channel(0.0, Rate::Known(2.0)), 1.0, 2000), &awkward).unwrap();
    let (row, law) = (&report.rows[0], poisson(3.0));
    let share = |count: u64| Some(count as f64 / 2000.0);
    assert_share(share(row.failed.count), law.cdf(1), 2000);
    assert_share(share(row.infinite_upper), law.pmf(2), 2000);
    assert_share(share(row.empty_intervals), law.pmf(3), 2000);
    assert_eq!(row.upper_coverage, share(2000 - row.failed.count - row.empty_intervals));
    assert!(row.mean_upper < Some(7.0));
    assert!(
        report.warnings[0].contains("failed") && report.warnings[1].contains("upper limits are infinite")
    );
    assert!(serde_json::to_string(&report).is_ok());
}

#[test]
fn a_study_without_any_result_is_an_error() {
    let mut study = study_of(&one_channel(0.0, Rate::Known(2.0)), 1.0, 10);
    let refusal = run(&study, &Formula(|_| Err(Error::invalid("method", "is not for this")))).unwrap_err();
    assert!(matches!(&refusal, Error::Invalid { problem, .. } if problem.contains("is not for this")));
    study.test = Test::uniformity();
    assert_eq!(
        run(&study, &Bayes::default()).unwrap_err().to_string(),
        "method tried: gives no p-value to study"
    );
}

#[test]
fn exact_p_values_are_as_frequent_as_they_say() {
    let mut study = study_of(&one_channel(0.0, Rate::Known(20.0)), 1.0, 20_000);
    study.test = Test::uniformity();
    let report = run(&study, &Formula(|_| Ok([0.0; 2]))).unwrap();
    assert_eq!(report.uniformity[0].shares.len(), 10);
    for share in &report.uniformity[0].shares {
        let attained = (0..).map(|count| poisson(20.0).sf(count)).find(|&p| p <= share.threshold).unwrap();
        assert_share(Some(share.share), attained, 20_000);
    }
}

#[test]
fn shared_parameters_are_measured_anew_around_their_nominal_values() {
    let lopsided = Response::LogNormal { down: 0.8, up: 1.1, interpolation: Interpolation::HistFactory };
    let background = Source::background(Rate::Known(2.0)).affected_by("sideband", Response::Proportional);
    let sources = [Source::signal(Rate::Known(1.0)).affected_by("lumi", lopsided), background.named("top")];
    let parameters = [
        Parameter::new("sideband", Constraint::Count { count: 9.0 }),
        Parameter::new("lumi", Constraint::Normal { measured: 0.0 }),
    ];
    let experiment =
        Experiment::with_parameters([Channel::blinded(sources).named("barrel")], parameters).unwrap();
    let study = study_of(&experiment, 7.0, 4000);
    let stored: Study = serde_json::from_str(&serde_json::to_string(&study).unwrap()).unwrap();
    assert_eq!(stored.problem.experiment(), Ok(experiment));

    let measurements = Formula(|it| Ok([0, 1].map(|index| it.parameters()[index].constraint.nominal())));
    let row = &run(&stored, &measurements).unwrap().rows[0];
    for (mean, spread, true_mean, true_spread) in [
        (row.mean_lower, row.spread_lower, 9.0, 3.0),
        (row.mean_upper, row.spread_upper, 0.0, 1.0),
        (row.mean_estimate, row.spread_estimate, 25.0, 5.0),
    ] {
        let allowed = PULL * true_spread / 4000f64.sqrt();
        assert!(
            (mean.unwrap() - true_mean).abs() < allowed && (spread.unwrap() - true_spread).abs() < allowed
        );
    }
}

#[test]
fn a_zero_count_taken_as_the_truth_is_warned_of() {
    let report = run(&study_of(&one_channel(3.0, Rate::Measured(0.0)), 1.0, 5), &Bayes::default()).unwrap();
    assert!(report.warnings[0].contains("true rate of zero (channel 1, background)"));
}

#[test]
fn methods_and_scan_points_see_the_same_experiments() {
    let (bayes, mut study) = (Bayes::default(), Study::default());
    (study.experiments, study.divisions) = (20, vec![1, 3, 5]);
    for (rule, choice_level) in
        [(Rule::BayesWidth, None), (Rule::BayesWidth, Some(0.6)), (Rule::EachLimit, None)]
    {
        (study.rule, study.choice_level) = (rule, choice_level);
        let alone = run(&study, &bayes).unwrap().rows;
        let mut scan = study.clone();
        scan.test = Test::Coverage { true_signals: vec![0.0, 2.0] };
        let methods = [NamedMethod::new("first", &bayes), NamedMethod::bayes("tried", &bayes)];
        let together = Runner::new(&scan, methods).unwrap().run(&Monitor::default()).unwrap().rows;
        assert_eq!(together[12..], alone);
        assert_eq!((alone[3].channels, alone[3].chosen.iter().sum()), (Channels::Optimised, 20_u64));
    }
}

#[test]
fn bad_descriptions_are_refused() {
    let signals = |values: &[f64]| Test::Coverage { true_signals: values.to_vec() };
    let mut steep = PaperProblem::default();
    steep.slope = f64::NAN;
    type Edit<'a> = &'a dyn Fn(&mut Study);
    let edits: [(Edit<'_>, &str); 10] = [
        (&|it| it.experiments = 0, "number of experiments: 0"),
        (&|it| it.divisions = vec![4], "choose from 1, 2, 3, 5, 6, 10, 15, 30"),
        (&|it| it.divisions = vec![2, 2], "2 is listed twice"),
        (&|it| it.test = signals(&[-1.0]), "true signal: is -1"),
        (&|it| it.test = signals(&[]), "true signal: 0 values"),
        (&|it| it.test = signals(&[1e20]), "more than 1e12 events"),
        (&|it| it.test = Test::Uniformity { thresholds: vec![0.1, 0.01] }, "must rise"),
        (&|it| it.choice_level = Some(68.0), "write 0.68"),
        (&|it| it.toys = Some(3), "number of toys"),
        (&|it| it.problem = Problem::Paper(steep), "the slope NaN"),
    ];
    for (edit, words) in edits {
        let mut study = Study::default();
        edit(&mut study);
        let message = run(&study, &Bayes::default()).unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
    }
}

#[test]
fn a_small_study_is_pinned() {
    let mut study = Study::default();
    (study.experiments, study.divisions, study.posterior_modes) = (60, vec![2, 10], true);
    let written = serde_json::to_string_pretty(&run(&study, &Bayes::default()).unwrap()).unwrap();
    assert_eq!(
        serde_json::to_string_pretty(&serde_json::from_str::<Report>(&written).unwrap()).unwrap(),
        written
    );
    insta::assert_snapshot!(written.replace(env!("CARGO_PKG_VERSION"), "[version]"));
}
