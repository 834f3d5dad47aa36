//! Formulas. One that is accepted reads back from its own text.
#![no_main]


use libfuzzer_sys::fuzz_target;
use rarestat_poisson_core::Formula;
use rarestat_poisson_core::internal::FormulaExt;


fuzz_target!(|text: &str| {
    if let Ok((formula, _)) = Formula::as_in_root(text, ["a", "b", "c"]) {
        let again = Formula::new(&formula.expression(), formula.arguments()).expect("our own text reads");
        let [one, other] = [formula, again].map(|it| it.at(|name| f64::from(name.as_bytes()[0]) / 100.0));
        assert!(one == other || (one.is_nan() && other.is_nan()));
    }
});
