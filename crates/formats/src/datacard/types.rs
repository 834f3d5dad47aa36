//! The types of nuisance that Combine knows.

pub(super) const SUPPORTED: [&str; 19] = [
    "lnN",
    "lnU",
    "gmN",
    "gmM",
    "trG",
    "unif",
    "shape",
    "shape2",
    "shapeN",
    "shapeN2",
    "shape?",
    "shapeU",
    "rateParam",
    "param",
    "extArg",
    "flatParam",
    "autoMCStats",
    "group",
    "edit",
];
const UNSUPPORTED: [&str; 5] = ["dFD", "dFD2", "constr", "discrete", "shapeL"];

/// Whether Combine knows this second word of a line.
pub(super) fn is_type(word: &str) -> bool {
    SUPPORTED.contains(&word)
        || UNSUPPORTED.contains(&word)
        || word.strip_suffix('?').is_some_and(|it| it.starts_with("shape") && SUPPORTED.contains(&it))
}
