//! Histograms in ROOT files of every kind, whole or damaged.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use rarestat_formats::read;

use crate::root_writer::{COMPRESSIONS, Object, histogram, root_file};
use crate::*;

/// Reads a card that has this file beside it as `shapes.root`.
pub(crate) fn beside(card: &str, file: &[u8], options: &ReadOptions) -> Result<Imported, String> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("shapes.root"), file).unwrap();
    std::fs::write(folder.path().join("card.txt"), card).unwrap();
    read(&folder.path().join("card.txt"), options).map_err(|error| error.to_string())
}

fn signal_at(path: &str, file: &[u8]) -> Result<Imported, String> {
    beside(
        &format!("shapes * * shapes.root {path}\nbin a\nprocess s\nprocess 0\nrate -1"),
        file,
        &ReadOptions::default(),
    )
}

#[test]
fn every_class_compression_and_size_of_offset_reads_alike() {
    let contents = Vec::from_iter((0..160).map(|it| f64::from(it % 4 * 30)));
    for class in ["TH1C", "TH1S", "TH1I", "TH1L", "TH1F", "TH1D"] {
        for (compression, is_large) in COMPRESSIONS.into_iter().flat_map(|it| [(it, false), (it, true)]) {
            let file = root_file(&[Object { class, ..histogram("a/b/h", &contents) }], compression, is_large);
            assert_events(events_at(&signal_at("a/b/h", &file).unwrap(), &[]), &contents);
        }
    }
}

#[test]
fn the_newest_cycle_is_read_with_its_edges() {
    let newer = Object { edges: vec![1.0, 2.0, 8.0], ..histogram("h", &[3.0, 4.0]) };
    let file = root_file(&[histogram("h", &[1.0, 2.0]), newer], "", false);
    for (path, events, edges) in [("h", [3.0, 4.0], [2.0, 8.0]), ("h;1", [1.0, 2.0], [10.0, 20.0])] {
        let imported = signal_at(path, &file).unwrap();
        assert_events(events_at(&imported, &[]), &events);
        assert_eq!(imported.experiment.channels()[1].bin.as_ref().unwrap().edges, Some(edges));
    }
}

#[test]
fn what_cannot_be_read_is_named() {
    let of_class = |path, class| Object { class, ..histogram(path, &[1.0]) };
    let objects = [
        histogram("sr/top", &[1.0]),
        of_class("two", "TH2F"),
        of_class("w", "RooWorkspace"),
        histogram("nan", &[f64::NAN]),
    ];
    let file = root_file(&objects, "ZL", false);
    let vast = root_file(&[histogram("h", &vec![0.0; 4_200_000])], "", false);
    let long = root_file(&[histogram("h", &vec![1.0; 1_000_001])], "", false);
    for (path, file, words) in [
        ("sr/tpo", &file[..], "there are: top"),
        ("sr/topp", &file, "the nearest to `topp` is `top`"),
        ("two", &file, "unroll it"),
        ("w:model", &file, "in a RooWorkspace"),
        ("nan", &file, "bin 1 is NaN"),
        ("$MASS", &file, "option `mass`"),
        ("$YEAR", &file, "option `keyword`"),
        ("sr/top", &file[..file.len() - 1], "is cut short"),
        ("sr/top", b"a,b\n1,2", "is not a ROOT file"),
        ("h", &vast, "the limit is 32 MiB"),
        ("h", &long, "the limit is 1000000"),
    ] {
        let message = signal_at(path, file).unwrap_err();
        assert!(message.contains(words) && message.contains("line 1"), "{message}");
    }
    assert_refused(
        "shapes * * nowhere.root h\nbin a\nprocess s\nprocess 0\nrate -1",
        &["nowhere.root", "working directory"],
    );
}

#[test]
fn a_damaged_block_is_refused_or_unchanged() {
    let contents = Vec::from_iter((1..20).map(f64::from));
    for compression in ["ZL", "XZ", "L4", "ZS"] {
        let file = root_file(&[histogram("h", &contents)], compression, false);
        for place in 200..file.len() {
            let mut damaged = file.clone();
            damaged[place] ^= 0x10;
            signal_at("h", &damaged).into_iter().for_each(|it| assert_events(events_at(&it, &[]), &contents));
        }
    }
}

proptest! {
    #![proptest_config(Config { cases: 1500, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn any_damage_gives_an_error_or_a_valid_model(kind in 0..12_usize, changes in prop::collection::vec((0..2000_usize, any::<u8>()), 1..6)) {
        let mut file = root_file(&[histogram("a/h", &[1.0; 30])], COMPRESSIONS[kind / 2], kind % 2 == 0);
        let length = file.len();
        changes.into_iter().for_each(|(place, byte)| file[place % length] = byte);
        match signal_at("a/h", &file) {
            Ok(imported) => prop_assert!(events_at(&imported, &[]).iter().all(|it| it.is_finite())),
            Err(message) => prop_assert!(message.contains("card.txt")),
        }
    }
}
