//! HistFactory XML. Each input takes the place of the example's top file, or of its channel.
#![no_main]

use libfuzzer_sys::{Corpus, fuzz_target};
use rarestat_formats::Format;

fuzz_target!(|bytes: &[u8]| -> Corpus {
    std::env::set_current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../examples")).unwrap();
    if !bytes.windows(8).any(|it| it == b"<Channel") {
        return rarestat_fuzz::exercise(bytes, &[Format::Xml]);
    }
    let channel = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&channel, bytes).unwrap();
    let top = include_str!("../../examples/histfactory.xml").replace("search.channel.xml", channel.path().to_str().unwrap());
    rarestat_fuzz::exercise(top.as_bytes(), &[Format::Xml])
});
