//! The types of nuisance that Combine knows.

pub(super) const SUPPORTED: [&str; 7] = ["lnN", "gmN", "rateParam", "param", "flatParam", "group", "edit"];
const UNSUPPORTED: [&str; 16] = [
    "lnU",
    "gmM",
    "trG",
    "unif",
    "dFD",
    "dFD2",
    "constr",
    "extArg",
    "discrete",
    "autoMCStats",
    "shape",
    "shape?",
    "shapeN",
    "shapeN2",
    "shapeU",
    "shapeL",
];

/// Whether Combine knows this second word of a line.
pub(super) fn is_type(word: &str) -> bool {
    SUPPORTED.contains(&word) || UNSUPPORTED.contains(&word)
}
