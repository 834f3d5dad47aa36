//! However a study is split, stopped or spread over threads, its report is the same.

use std::ops::ControlFlow;

use rarestat_bayes::Bayes;
use rarestat_coverage::{Merger, NamedMethod, Part, Report, Runner, Shard, Study, Test};
use rarestat_poisson_core::{Error, Monitor, Result};

/// Two true signals of three blocks each, the last of them short.
fn study() -> Study {
    let mut study = Study::default();
    (study.experiments, study.divisions) = (107, vec![1, 3]);
    study.test = Test::Coverage { true_signals: vec![0.1 + 0.2, 2.0] };
    study
}

fn with_runner<T>(study: &Study, work: impl FnOnce(&Runner<'_>) -> T) -> T {
    work(&Runner::new(study, [NamedMethod::bayes("bayes", &Bayes::default())]).unwrap())
}

fn stored(shard: &Shard) -> Shard {
    serde_json::from_str(&serde_json::to_string(shard).unwrap()).unwrap()
}

fn finished(runner: &Runner<'_>, part: &str) -> Shard {
    let mut shard = runner.start(part.parse().unwrap());
    runner.advance(&mut shard, &Monitor::default(), |_| Ok::<_, Error>(())).unwrap();
    stored(&shard)
}

fn merge(shards: impl IntoIterator<Item = Shard>) -> Result<Report> {
    let mut merger = Merger::default();
    for (index, shard) in shards.into_iter().enumerate() {
        merger.add(&format!("file{index}"), shard)?;
    }
    merger.finish()
}

#[test]
fn split_resumed_and_single_runs_give_the_same_bytes() {
    with_runner(&study(), |runner| {
        let on_threads = |threads| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            pool.install(|| runner.run(&Monitor::default()))
        };
        let split = |of: u64| merge((1..=of).rev().map(|number| finished(runner, &format!("{number}/{of}"))));
        let blocks =
            (0..runner.blocks()).map(|index| stored(&runner.block(index, &Monitor::default()).unwrap()));

        let stop =
            Monitor::new(|it| if it.done > 120 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) });
        let mut saved = Vec::new();
        let save = |shard: &Shard| {
            saved.push(stored(shard));
            Ok(())
        };
        assert_eq!(runner.advance(&mut runner.start(Part::WHOLE), &stop, save), Err(Error::Cancelled));
        assert_eq!(Vec::from_iter(saved.iter().map(Shard::experiments_done)), [50, 100, 107]);
        let mut resumed = runner.reopen(Part::WHOLE, "file", saved.pop().unwrap()).unwrap();
        let watch = Monitor::new(|it| {
            assert!(it.total == 0 || it.total == 214 && (107..=214).contains(&it.done));
            ControlFlow::Continue(())
        });
        runner.advance(&mut resumed, &watch, |_| Ok::<_, Error>(())).unwrap();

        let single = on_threads(1).unwrap();
        // Eight shards are more than there are blocks.
        for other in [on_threads(3), split(2), split(4), split(8), merge(blocks), resumed.report()] {
            let other = other.unwrap();
            assert_eq!(other, single);
            assert_eq!(serde_json::to_string(&other).unwrap(), serde_json::to_string(&single).unwrap());
        }
    });
}

#[test]
fn merging_refuses_by_name() {
    let mut reseeded = study();
    reseeded.seed = 7;
    let foreign = with_runner(&reseeded, |runner| finished(runner, "2/3"));
    with_runner(&study(), |runner| {
        let first = finished(runner, "1/3");
        let edited = |from: &str, to: &str| {
            serde_json::from_str::<Shard>(&serde_json::to_string(&first).unwrap().replacen(from, to, 1))
        };
        for (second, words) in [
            (finished(runner, "3/3"), "1 of 3 missing: 2/3"),
            (first.clone(), "file1: repeats shard 1/3, which file0 already gave"),
            (runner.start("2/3".parse().unwrap()), "file1: shard 2/3 is unfinished, at 0 of 100 experiments"),
            (
                foreign.clone(),
                "file1: is not from the same study as file0: they differ in their seed (7 against 1)",
            ),
            (finished(runner, "2/6"), "number of shards (6 against 3)"),
            (edited("bayes\"]", "cls\"]").unwrap(), "methods (cls against bayes)"),
            (edited("\"version\":\"", "\"version\":\"9").unwrap(), "release of rarestat"),
            (edited("\"blocks_done\":2", "\"blocks_done\":1").unwrap(), "file1: is damaged"),
            (edited("\"upper_covers\":", "\"upper_covers\":9").unwrap(), "file1: is damaged"),
        ] {
            let message = merge([first.clone(), second]).unwrap_err().to_string();
            assert!(message.contains(words), "{message}");
        }
        assert!(edited("\"format\":1", "\"format\":4").unwrap_err().to_string().contains("update rarestat"));
        for (saved, words) in [(foreign, "seed"), (first.clone(), "part (1/3 against 2/3)")] {
            let message = runner.reopen("2/3".parse().unwrap(), "old.json", saved).unwrap_err().to_string();
            assert!(
                message.starts_with("old.json: cannot be resumed") && message.contains(words),
                "{message}"
            );
        }
    });
    assert!(["0/3", "4/3", "1/0", "1", "a/b", "-1/2"].iter().all(|text| text.parse::<Part>().is_err()));
}

#[test]
fn the_first_failure_and_format_1_survive_merging() {
    let read = |text| serde_json::from_str::<Shard>(text).unwrap();
    let report =
        merge([include_str!("data/format1-2of2.json"), include_str!("data/format1-1of2.json")].map(read))
            .unwrap();
    let row = &report.rows[0];
    assert_eq!((row.experiments, row.failed.count, row.failed.first_experiment), (52, 50, Some(1)));
    assert_eq!(
        (row.mean_upper, row.spread_upper, row.upper_coverage),
        (Some(2.0), Some(1.0), Some(1.0 / 52.0))
    );
}

#[test]
fn shifts_and_bounds_are_stored_whole_in_format_2() {
    use rarestat_poisson_core::{Channel, Constraint, Experiment, Parameter, Rate, Shift, Source};
    let mut pull = Parameter::new("pull", Constraint::Normal { measured: 0.0 });
    pull.bounds = Some([-2.0, 3.0]);
    let background = Source::background(Rate::Known(5.0)).shifted_by(Shift::new("pull", -1.0, 0.5));
    let channel = Channel::blinded([Source::signal(Rate::Known(2.0)), background]);
    let experiment = Experiment::with_parameters([channel], [pull]).unwrap();
    let mut study = Study::of_experiment(&experiment).unwrap();
    study.experiments = 4;
    let report = with_runner(&study, |runner| merge([finished(runner, "1/1")])).unwrap();
    assert_eq!((report.format, report.rows[0].failed.count), (2, 0));
    assert_eq!(report.study.problem.experiment().unwrap(), experiment);
}
