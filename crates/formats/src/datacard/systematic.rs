//! A line with an entry for each column.

use std::collections::BTreeMap;

use super::line::Word;
use crate::text::error::Parsed;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Kind {
    /// `lnN`, or with a uniform pull `lnU`.
    LogNormal { is_uniform: bool },
    /// `gmN`, with its count.
    Counted(f64),
    /// `gmM`.
    Gamma,
    /// `trG`, or with a range `unif`.
    Linear(Option<[f64; 2]>),
    /// The spellings of `shape`. One that is optional is an `lnN` where there are no histograms.
    Shape { is_logarithmic: bool, is_uniform: bool, is_optional: bool },
}

impl Kind {
    /// The kind of this type, which takes its own numbers from the front of `words`.
    pub(super) fn read(name: Word<'_>, spelling: &str, words: &mut &[Word<'_>]) -> Parsed<Option<Self>> {
        let mut own = |what: &str| {
            let problem =
                || name.fault(format!("{spelling} needs {what}, and then an entry for each column"));
            words.split_off_first().copied().ok_or_else(problem)
        };
        Ok(Some(match (spelling, spelling.strip_suffix('?').unwrap_or(spelling)) {
            ("lnN" | "lnU", _) => Self::LogNormal { is_uniform: spelling == "lnU" },
            ("gmN", _) => {
                Self::Counted(own("the auxiliary count N")?.amount(&format!("the count N of {}", name.text))?)
            }
            ("gmM", _) => Self::Gamma,
            ("trG", _) => Self::Linear(None),
            ("unif", _) => {
                let mut end = || own("the two ends of its range")?.number("an end of the range");
                Self::Linear(Some([end()?, end()?]))
            }
            (_, stem @ ("shape" | "shape2" | "shapeN" | "shapeN2" | "shapeU")) => Self::Shape {
                is_logarithmic: stem.contains('N'),
                is_uniform: stem == "shapeU",
                is_optional: stem != spelling,
            },
            _ => return Ok(None),
        }))
    }
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Entry<'a> {
    pub(super) word: Word<'a>,
    /// The first number of `down/up`.
    pub(super) down: Option<f64>,
    pub(super) up: f64,
    /// The systematic's name in those of its histograms, which a renaming leaves alone.
    pub(super) histograms: &'a str,
}

impl<'a> Entry<'a> {
    /// `None` for a dash, or the 0 that older cards write for no effect.
    pub(super) fn read(word: Word<'a>, name: &'a str, kind: Kind) -> Parsed<Option<Self>> {
        if word.is_dash() {
            return Ok(None);
        }
        let what = format!("the factor of {name}");
        let (down, up) = match (word.sides(), kind) {
            (Some([down, up]), Kind::LogNormal { .. } | Kind::Shape { is_optional: true, .. }) => {
                let (down, up) = (down.amount(&what)?, up.amount(&what)?);
                if down == 0.0 || up == 0.0 {
                    return Err(word.fault(format!("{what} is {}; both sides must be positive", word.text)));
                }
                (Some(down), up)
            }
            (_, Kind::Linear(_)) => (None, word.number(&what)?),
            _ => (None, word.amount(&what)?),
        };
        Ok((up != 0.0).then_some(Self { word, down, up, histograms: name }))
    }

    /// Whether it has an effect on a line of this kind.
    pub(super) fn acts(self, kind: Kind) -> bool {
        !matches!(kind, Kind::LogNormal { .. }) || self.factors() != [1.0; 2]
    }

    /// As a log-normal factor, at pulls of -1 and +1.
    pub(super) fn factors(self) -> [f64; 2] {
        [self.down.unwrap_or(1.0 / self.up), self.up]
    }
}

pub(super) struct Systematic<'a> {
    pub(super) name: Word<'a>,
    pub(super) kind: Kind,
    /// By column.
    pub(super) entries: BTreeMap<usize, Entry<'a>>,
}

impl Systematic<'_> {
    /// Whether any entry has an effect.
    pub(super) fn acts(&self) -> bool {
        self.entries.values().any(|it| it.acts(self.kind))
    }
}

/// What Combine calls a nuisance whose name starts with a digit.
pub(super) fn with_combines_prefix(name: &str) -> Option<String> {
    name.starts_with(|it: char| it.is_ascii_digit()).then(|| format!("theta{name}"))
}
