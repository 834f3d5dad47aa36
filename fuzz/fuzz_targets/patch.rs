//! JSON Patches and patchsets, applied to the example's workspace.
#![no_main]

use libfuzzer_sys::fuzz_target;
use rarestat_formats::{Patch, ReadOptions, parse};

const WORKSPACE: &[u8] = include_bytes!("../../examples/background-only.json");

fuzz_target!(|bytes: &[u8]| {
    let mut options = ReadOptions::default();
    options.patch.extend(Patch::parse(bytes, "input"));
    let points = options.scan_points().expect("one patchset has its points").unwrap_or_default();
    for options in points.iter().map(|point| &point.1).chain([&options]) {
        drop(parse(WORKSPACE, "workspace", options));
    }
});
