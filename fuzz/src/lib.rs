//! What must hold for any bytes at all.

use libfuzzer_sys::Corpus;
use rarestat_formats::{Format, ReadOptions, parse, write};

/// No reader or writer panics, and whatever is read survives RON and JSON exactly.
///
/// Files that turn out to be of other formats than `wanted` are kept out of the corpus.
pub fn exercise(bytes: &[u8], wanted: &[Format]) -> Corpus {
    let plain = ReadOptions::default();
    let mut options = plain.clone();
    options.stat_only = bytes.len() % 4 == 1;
    options.empty_bin_scale = (bytes.len() % 4 == 2).then_some(0.5);
    options.apply_bounds = bytes.len() % 3 == 1;
    options.asimov = (bytes.len() % 5 == 1).then_some(1.0);
    options.freeze.extend((bytes.len() % 7 == 1).then(|| "*=0.5".to_owned()));
    let Ok(imported) = parse(bytes, "input", &options) else {
        return Corpus::Keep;
    };
    if !wanted.contains(&imported.format) {
        return Corpus::Reject;
    }
    for format in [Format::Ron, Format::Json] {
        let text = write(&imported.experiment, format).expect("the native formats hold everything").text;
        let again = parse(text.as_bytes(), "written", &plain).expect("our own file opens");
        if imported.experiment.channels().iter().any(|it| it.spectrum.is_some()) {
            // A shape whose parameter was fixed is kept in another form until it has been read from its text.
            let text = write(&again.experiment, format).expect("it was read from this format").text;
            assert_eq!(parse(text.as_bytes(), "written", &plain).expect("it opens").experiment, again.experiment);
        } else {
            assert_eq!(again.experiment, imported.experiment);
        }
    }
    for format in [Format::Datacard, Format::HistFactory, Format::Hs3, Format::Csv, Format::Tsv] {
        // Either step may refuse: a product of rate and scale can leave the range that the model allows.
        if let Ok(exported) = write(&imported.experiment, format)
            && let Ok(again) = parse(exported.text.as_bytes(), "written", &plain)
        {
            assert_eq!(again.format, format);
            assert_eq!(again.experiment.is_blinded(), imported.experiment.is_blinded());
        }
    }
    Corpus::Keep
}
