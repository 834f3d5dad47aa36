//! Reading a method's name, and explaining one that means nothing.

use std::str::FromStr;

use rarestat_freq_lr::ByRatio;
use rarestat_neyman::Rule;
use rarestat_nuisance::Treatment;
use rarestat_poisson_core::Error;
use rarestat_poisson_core::internal::options::Named;

use super::{ALIASES, ENSEMBLES, Kind, MethodName, RATIOS, Recipe, SHORT_NAMES, Typed, WORDS, methods};

/// The reason that a name means nothing.
type Parsed<T> = Result<T, String>;

impl Named for MethodName {
    fn spelling(&self) -> String {
        self.label()
    }
}

impl FromStr for MethodName {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        let single = |name: &str| {
            kind(&words(name)).map(Self).map_err(|reason| {
                let hint = nearest(name).map_or(String::new(), |it| format!("Did you mean {it}? "));
                Error::invalid(
                    format!("method {name:?}"),
                    format!("{reason}. {hint}`rarestat methods` lists the names."),
                )
            })
        };
        let Some((lower, upper)) = name.split_once('+') else { return single(name) };
        let parts = [single(lower)?, single(upper)?];
        let problem = match (&parts[0].0, &parts[1].0) {
            (Kind::Gaps(_), _) | (_, Kind::Gaps(_)) => {
                "a limit without a background goes with no other".into()
            }
            (_, Kind::Asymptotic(_)) => format!("{upper} gives no upper limit"),
            (Kind::Toys(Recipe { ratio: Some(ByRatio::Background), adds_unified: false, .. }), _) => {
                format!("{lower} gives neither a lower limit nor a significance")
            }
            _ => return Ok(Self(Kind::Split(Box::new(parts)))),
        };
        Err(Error::invalid(format!("method {name:?}"), format!("{problem}; write LOWER+UPPER")))
    }
}

/// The parts of a name in capitals, whatever dashes or spaces part them.
fn words(name: &str) -> Vec<String> {
    let is_separator =
        |it: char| it.is_whitespace() || matches!(it, '-' | '_' | '\u{2010}'..='\u{2015}' | '\u{2212}');
    let name = name.to_uppercase().replace("MIN/MAX", "MINMAX").replace("MIN-MAX", "MINMAX");
    name.split(is_separator).filter(|word| !word.is_empty()).map(String::from).collect()
}

/// The name that this is a slip of one or two keys from.
fn nearest(name: &str) -> Option<String> {
    /// No name is this long, and the distance costs the product of the lengths.
    const LONGEST: usize = 100;
    let written: String = words(name).join("-").chars().take(LONGEST).collect();
    let known = methods()
        .into_iter()
        .map(|it| it.to_string())
        .chain(SHORT_NAMES.iter().map(|it| it.0).chain(WORDS.map(|it| it.0)).map(String::from));
    let distances = known.map(|it| (strsim::damerau_levenshtein(&written, &it.to_uppercase()), it));
    distances.min_by_key(|it| it.0).filter(|it| it.0 <= (written.len() / 3).min(2)).map(|it| it.1)
}

fn kind(written: &[String]) -> Parsed<Kind> {
    if let Some((_, kind)) = WORDS.into_iter().find(|it| words(it.0) == written) {
        return Ok(kind);
    } else if let Some((short, full)) = SHORT_NAMES.into_iter().find(|it| words(it.0) == written) {
        return Ok(Kind::Toys(Recipe { typed: Typed(Some(short)), ..recipe(&mut Reader(&words(full)))? }));
    } else if let Some((_, full)) = ALIASES.into_iter().find(|it| words(it.0) == written) {
        return kind(&words(full));
    }
    let mut reader = Reader(written);
    let kind = if reader.take(&[("ASYMPTOTIC", ())]).is_some() {
        let treatment = reader.treatment()?;
        if reader.ratio_and_rule()? == (ByRatio::Background, Rule::Plain) {
            return Err("the asymptotic significance takes its ratio against the maximum (MR)".into());
        }
        Kind::Asymptotic(treatment)
    } else if reader.take(&[("MINMAX", ()), ("MIN", ())]).is_some() {
        worst_case(&mut reader)?
    } else {
        Kind::Toys(recipe(&mut reader)?)
    };
    reader.0.first().map_or(Ok(kind), |word| Err(format!("{word} cannot follow what comes before it")))
}

fn worst_case(reader: &mut Reader<'_>) -> Parsed<Kind> {
    let is_exchanged = reader.take(&[("E", ())]).is_some();
    reader.expect(&[("RN", ())], "RN, since with fixed auxiliary counts the worst case is trivial,")?;
    if reader.take(&ESTIMATES).is_some() {
        return Err("ordering by the estimate makes the worst case trivial".into());
    }
    match (reader.treatment()?, reader.ratio_and_rule()?) {
        (_, (ByRatio::Background, _)) => Err("Min/Max takes the ratio CMR or UMR".into()),
        (treatment, (ordering, Rule::Plain)) => Ok(Kind::WorstCase { treatment, ordering, is_exchanged }),
        _ => Err("dividing by CL_b makes the worst upper limit infinite, so Min/Max takes FLR".into()),
    }
}

const ESTIMATES: [(&str, Option<Treatment>); 3] =
    [("FML", None), ("FGML", Some(Treatment::Profile)), ("FMML", Some(Treatment::Marginal))];
const TREATMENTS: [(&str, Treatment); 2] = [("GM", Treatment::Profile), ("MM", Treatment::Marginal)];

fn recipe(reader: &mut Reader<'_>) -> Parsed<Recipe> {
    let named: Vec<_> = ENSEMBLES.iter().map(|it| (it.name, it)).collect();
    let ensembles: Vec<_> = std::iter::from_fn(|| reader.take(&named)).collect();
    match ensembles[..] {
        [first, second] if first == second => return Err(format!("{} is named twice", first.name)),
        [first, second] if first.priors != second.priors => {
            return Err("the two ensembles of an envelope must share their priors".into());
        }
        [_, _, _, ..] => return Err("an envelope has two ensembles".into()),
        _ => {}
    }
    let (estimate, of_ratio) = (reader.take(&ESTIMATES), reader.take(&TREATMENTS));
    // After FGML or FMML alone, UMR-FLR is the addition to the lower limit.
    let has_ratio =
        estimate.is_none() || of_ratio.is_some() || reader.0.first().is_some_and(|word| word != "UMR");
    if ensembles.is_empty()
        && estimate.is_none()
        && of_ratio.is_none()
        && !RATIOS.iter().any(|it| reader.0.first().is_some_and(|word| word == it.0))
    {
        return Err("no method has that name".into());
    }
    let (ratio, rule) = if has_ratio {
        reader.ratio_and_rule().map(|(ratio, rule)| (Some(ratio), rule))?
    } else {
        (None, Rule::Plain)
    };
    let ratio = match (estimate, ratio, rule) {
        (None, ..) | (_, None, _) => ratio,
        (_, Some(ByRatio::Constrained), Rule::Plain) => Some(ByRatio::ConstrainedOrEstimate),
        (_, Some(ByRatio::Constrained), _) => {
            return Err(
                "the test of the estimate already protects the upper limit, so it takes FLR, not NFLR".into(),
            );
        }
        _ => return Err("the estimate can be tested together only with CMR".into()),
    };
    let treatment = match (estimate.flatten(), of_ratio) {
        (Some(first), Some(second)) if first != second => {
            return Err("FGML goes with GM, and FMML with MM".into());
        }
        (first, second) => first.or(second),
    };
    match (ensembles.is_empty(), treatment) {
        (true, Some(_)) => {
            return Err(
                "it does not say where toys come from; start with an ensemble such as SSP or SARN".into()
            );
        }
        (false, None) => {
            return Err("it does not say whether to maximise (FGML, GM) or marginalise (FMML, MM)".into());
        }
        _ => {}
    }
    let adds_unified = reader.take(&[("UMR", ())]).is_some();
    if adds_unified {
        reader.expect(&[("FLR", ())], "FLR")?;
        if ratio == Some(ByRatio::Unified) {
            return Err("UMR-FLR adds nothing to a method that is UMR already".into());
        }
    }
    Ok(Recipe {
        ensembles,
        treatment: treatment.unwrap_or(Treatment::Profile),
        ratio,
        rule,
        adds_unified,
        typed: Typed(None),
    })
}

struct Reader<'a>(&'a [String]);

impl Reader<'_> {
    /// Takes the next word if it is one of these.
    fn take<T: Copy>(&mut self, choices: &[(&str, T)]) -> Option<T> {
        let (word, rest) = self.0.split_first()?;
        let (_, meaning) = choices.iter().find(|it| it.0 == word)?;
        self.0 = rest;
        Some(*meaning)
    }

    fn expect<T: Copy>(&mut self, choices: &[(&str, T)], wanted: &str) -> Parsed<T> {
        let place = self.0.first().map_or("at the end".into(), |word| format!("in place of {word}"));
        self.take(choices).ok_or(format!("{wanted} is needed {place}"))
    }

    fn treatment(&mut self) -> Parsed<Treatment> {
        self.expect(&TREATMENTS, "GM or MM")
    }

    fn ratio_and_rule(&mut self) -> Parsed<(ByRatio, Rule)> {
        let ratio = self.expect(&RATIOS, "an ordering (FGML, FMML, or GM or MM with BR, CMR or UMR)")?;
        Ok((ratio, self.expect(&[("FLR", Rule::Plain), ("NFLR", Rule::Normalised)], "a rule, FLR or NFLR,")?))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_listed_name_reads_back() {
        for method in methods() {
            assert_eq!(method.to_string().parse(), Ok(method));
        }
    }

    #[test]
    fn spellings_reach_the_full_name() {
        for (written, full) in [
            ("ssp--fmml--mm--mr--flr", "SSP-FMML-MM-CMR-FLR"),
            ("Min/Max\u{2013}E\u{2013}RN\u{2013}MM\u{2013}CMR\u{2013}FLR", "MinMax-E-RN-MM-CMR-FLR"),
            ("Asymptotic GM--MR--FLR", "Asymptotic-GM-MR-FLR"),
            ("Feldman-Cousins", "SARN-GM-UMR-FLR"),
            ("sarn-fgml-umr-flr", "SARN-FGML-UMR-FLR"),
            ("umr", "UMR-FLR"),
            ("Default", "SSP-FMML-MM-CMR-FLR"),
            ("fc", "SARN-GM-UMR-FLR"),
            ("sarn-fgml+CLs", "SARN-FGML+SARN-GM-CMR-NFLR"),
        ] {
            assert_eq!(written.parse::<MethodName>().unwrap().to_string(), full);
        }
    }

    #[test]
    fn a_meaningless_name_is_explained() {
        for (written, words) in [
            ("bayse", "Did you mean bayes?"),
            ("SSP-FMML-GM-CMR-FLR", "FGML goes with GM"),
            ("SARN-GM-CMR-NLFR", "in place of NLFR. Did you mean SARN-GM-CMR-NFLR?"),
            ("FMML", "where toys come from"),
            ("SSP-CMR-FLR", "maximise"),
            ("MinMax-RN-GM-CMR-NFLR", "takes FLR"),
            ("SSP-SEP-FMML", "share their priors"),
            ("bayes+Asymptotic-MM-MR-FLR", "no upper limit"),
            ("", "no method has that name"),
            ("rolke", "that name. `rarestat methods`"),
        ] {
            let message = written.parse::<MethodName>().unwrap_err().to_string();
            assert!(message.contains(words), "{message}");
        }
    }
}
