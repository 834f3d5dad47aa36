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
fn a_histogram_of_geant4_is_read() {
    let file = root_file(&[Object { is_of_geant4: true, ..histogram("h", &[3.0, 4.0]) }], "", false);
    assert_events(events_at(&signal_at("h", &file).unwrap(), &[]), &[3.0, 4.0]);
}

#[test]
fn a_zoomed_histogram_counts_whole_with_a_warning() {
    for (zoom, is_zoomed) in [([0, 0], false), ([1, 3], false), ([2, 3], true), ([1, 2], true)] {
        let file = root_file(&[Object { zoom, ..histogram("h", &[3.0, 4.0, 5.0]) }], "", false);
        let imported = signal_at("h", &file).unwrap();
        assert_events(events_at(&imported, &[]), &[3.0, 4.0, 5.0]);
        assert_eq!(imported.warnings.iter().any(|it| it.contains("zoomed")), is_zoomed);
    }
}

#[test]
fn a_file_of_another_machine_is_found_beside_the_card() {
    let file = root_file(&[histogram("h", &[3.0])], "", false);
    let card = |first: &str, second: &str| {
        let text = format!(
            "shapes s * {first} h\nshapes b * {second} h\nbin a a\nprocess s b\nprocess 0 1\nrate -1 -1"
        );
        beside(&text, &file, &ReadOptions::default())
    };
    for name in ["/home/someone/shapes.root", r"C:\fits\shapes.root", "root://server//store/shapes.root"] {
        let imported = card(name, name).unwrap();
        assert_events(events_at(&imported, &[]), &[6.0]);
        assert_warns(&imported.warnings, &["not where", name]);
    }
    // One file cannot stand in for two.
    assert!(card("/fits/2016/shapes.root", "/fits/2017/shapes.root").unwrap_err().contains("stands for"));
    assert!(card("shapes.root", "2017/shapes.root").unwrap_err().contains("stands for"));
    assert!(card("shapes.root", "/fits/other.root").unwrap_err().contains("no other.root beside the card"));
}

#[test]
fn shapes_are_read_from_a_table() {
    let folder = tempfile::tempdir().unwrap();
    let table = "channel,process,systematic,bin,sum_w,sum_ww\na,s,nominal,0,1,1\na,s,nominal,1,3,1\n\
                 a,s,jetsUp,0,2,0\na,s,jetsUp,1,2,0\na,s,jetsDown,0,0.5,0\na,s,jetsDown,1,3.5,0\n";
    std::fs::write(folder.path().join("shapes.csv"), table).unwrap();
    let card = |line: &str| {
        let text = format!("shapes * * {line}\nbin a\nprocess s\nprocess 0\nrate -1\njets shape 1");
        std::fs::write(folder.path().join("card.txt"), text).unwrap();
        read(&folder.path().join("card.txt"), &ReadOptions::default()).map_err(|it| it.to_string())
    };
    for nominal in ["$CHANNEL:$PROCESS", "$CHANNEL:$PROCESS:nominal,sum_w:sum_ww"] {
        let imported = card(&format!("shapes.csv {nominal} $CHANNEL:$PROCESS:$SYSTEMATIC")).unwrap();
        assert_events(events_at(&imported, &[]), &[1.0, 3.0]);
        assert_events(events_at(&imported, &[("jets", 1.0)]), &[2.0, 2.0]);
    }
    assert!(card("shapes.csv b:s a:s:$SYSTEMATIC").unwrap_err().contains("no rows"));
    assert!(card("shapes.csv a:s,w:ww a:s:$SYSTEMATIC").unwrap_err().contains("`w`"));
    assert!(card("shapes.parquet a:s a:s:$SYSTEMATIC").unwrap_err().contains("pandas"));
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
        ("w:model", &file, "exportJSON"),
        ("w", &file, "exportJSON"),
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
