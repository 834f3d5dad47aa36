//! ROOT files, under the card that `examples/shapes.root` belongs to.
#![no_main]

use libfuzzer_sys::fuzz_target;
use rarestat_formats::{ReadOptions, parse};

fuzz_target!(|bytes: &[u8]| {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    let card = include_str!("../../examples/shapes.txt").replace("shapes.root", file.path().to_str().unwrap());
    let mut options = ReadOptions::default();
    options.mass = Some(600.0);
    let _ = parse(card.as_bytes(), "card", &options);
});
