//! Values with errors, and the few ways in which a claim is held against them.

use std::fmt;

use crate::paper::markdown::number;

/// A value contradicts a claim beyond this many standard errors. At 2, a page of a hundred comparisons would
/// always show false alarms.
pub(super) const TO_REFUTE: f64 = 3.0;
/// A claim is established if the value meets it with this many to spare.
pub(super) const TO_ESTABLISH: f64 = 2.0;

#[derive(Debug, Clone, Copy)]
pub(super) struct Value {
    pub(super) value: f64,
    pub(super) error: f64,
    decimals: usize,
    unit: &'static str,
}

impl Value {
    pub(super) fn new(value: f64, error: f64, decimals: usize) -> Self {
        Self { value, error, decimals, unit: "" }
    }

    pub(super) fn percent(share: f64, error: f64) -> Self {
        Self { unit: "%", ..Self::new(100.0 * share, 100.0 * error, 1) }
    }

    /// The error is that of independent values. Studies share their experiments, so the true one is smaller.
    pub(super) fn minus(self, other: Self) -> Self {
        Self { value: self.value - other.value, error: self.error.hypot(other.error), ..self }
    }

    /// A coverage cannot pass 100%, so a range that reaches that is open above.
    pub(super) fn within(self, low: f64, high: f64) -> Finding {
        let high = if self.unit == "%" && high >= 100.0 { f64::INFINITY } else { high };
        let is_within =
            |errors: f64| (low - errors * self.error..=high + errors * self.error).contains(&self.value);
        let verdict = match (is_within(-TO_ESTABLISH), is_within(TO_REFUTE)) {
            (true, _) => Verdict::Confirmed,
            (_, true) => Verdict::Undecided,
            _ => Verdict::NotConfirmed,
        };
        Finding { verdict, text: self.to_string() }
    }

    /// `slack` is the rounding of the printed value, or what its wording leaves open.
    pub(super) fn about(self, printed: f64, slack: f64) -> Finding {
        self.within(printed - slack, printed + slack)
    }

    pub(super) fn at_least(self, level: f64) -> Finding {
        self.within(level, f64::INFINITY)
    }

    pub(super) fn below(self, level: f64) -> Finding {
        let verdict = match level - self.value {
            gap if gap > TO_ESTABLISH * self.error => Verdict::Confirmed,
            gap if gap > -TO_REFUTE * self.error => Verdict::Undecided,
            _ => Verdict::NotConfirmed,
        };
        Finding { verdict, text: self.to_string() }
    }

    pub(super) fn less_than(self, other: Self) -> Finding {
        Finding { text: format!("{self} against {other}"), ..self.minus(other).below(0.0) }
    }
}

impl fmt::Display for Value {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}{}", number(self.value, self.error, self.decimals), self.unit)
    }
}

/// From best to worst.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Verdict {
    Confirmed,
    Undecided,
    NotConfirmed,
}

pub(super) struct Finding {
    pub(super) verdict: Verdict,
    pub(super) text: String,
}

impl Finding {
    pub(super) fn of(holds: bool, text: String) -> Self {
        Self { verdict: if holds { Verdict::Confirmed } else { Verdict::NotConfirmed }, text }
    }

    pub(super) fn named(self, label: impl fmt::Display) -> Self {
        Self { text: format!("{label} {}", self.text), ..self }
    }

    /// The worst of the verdicts, with all the evidence.
    pub(super) fn all(findings: impl IntoIterator<Item = Self>) -> Self {
        let both = |a: Self, b: Self| Self {
            verdict: a.verdict.max(b.verdict),
            text: format!("{}; {}", a.text, b.text),
        };
        findings
            .into_iter()
            .reduce(both)
            .unwrap_or(Self { verdict: Verdict::Undecided, text: "no data".into() })
    }
}

#[test]
fn verdicts_follow_the_errors() {
    use Verdict::{Confirmed, NotConfirmed, Undecided};
    let at = |value| Value::new(value, 0.5, 1);
    assert_eq!([88.9, 89.5, 91.6].map(|it| at(it).below(90.0).verdict), [Confirmed, Undecided, NotConfirmed]);
    assert_eq!(
        [88.4, 88.6, 90.9, 91.1].map(|it| at(it).at_least(90.0).verdict),
        [NotConfirmed, Undecided, Undecided, Confirmed]
    );
    assert_eq!(
        [87.0, 88.9, 90.1, f64::NAN].map(|it| at(it).within(85.5, 88.5).verdict),
        [Confirmed, Undecided, NotConfirmed, NotConfirmed]
    );
    assert_eq!(Finding::all([at(80.0).below(90.0), at(90.0).below(90.0)]).verdict, Undecided);
}
