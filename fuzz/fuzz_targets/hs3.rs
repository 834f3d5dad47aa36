//! HS3 files.
#![no_main]

use libfuzzer_sys::{Corpus, fuzz_target};
use rarestat_formats::Format;

fuzz_target!(|bytes: &[u8]| -> Corpus { rarestat_fuzz::exercise(bytes, &[Format::Hs3]) });
