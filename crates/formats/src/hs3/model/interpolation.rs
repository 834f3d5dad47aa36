//! HistFactory's ways to interpolate between variations.

use rarestat_poisson_core::internal::morph::Morph;
use rarestat_poisson_core::internal::{FormulaExt, ResponseExt};
use rarestat_poisson_core::{Formula, Interpolation, Response};
use serde_json::Value;

use super::workspace::{Read, Workspace};
use crate::hs3::expressions::{composed, joined, log_normal_text};
use crate::hs3::schema::Node;
use crate::model::export::morph_text;

/// How a variation grows with its pull.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Curve {
    /// Two straight lines.
    Linear,
    /// Two exponentials.
    Exponential,
    /// A parabola between pulls of ±1, and its tangents beyond.
    Parabolic,
    /// Two straight lines, joined by a polynomial between pulls of ±1.
    SmoothLinear,
    /// Two exponentials, joined likewise.
    SmoothExponential,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) struct Code {
    pub(super) curve: Curve,
    /// Whether the change is added to what the earlier variations have given, and does not multiply it.
    pub(super) adds: bool,
}

impl Code {
    /// One of ROOT's numbers, one of the standard's names, or a record that spells it out. ROOT's 4, which is the default,
    /// means another curve for a factor than for a template.
    pub(super) fn read(value: Option<&Value>, is_of_factor: bool) -> Read<Self> {
        use Curve::{Exponential, Linear, Parabolic, SmoothExponential, SmoothLinear};
        let value = value.cloned().unwrap_or(4.into());
        let spelling = ["type", "in", "out"].map(|it| value[it].as_str());
        let (curve, adds) = match (value.as_f64(), value.as_str(), spelling) {
            (Some(4.0), ..) if is_of_factor => (SmoothExponential, false),
            (Some(0.0), ..) | (.., [Some("add"), Some("poly1"), None | Some("poly1")]) => (Linear, true),
            (Some(1.0), ..) | (_, Some("log"), _) | (.., [Some("mult"), Some("exp"), None | Some("exp")]) => {
                (Exponential, false)
            }
            (Some(2.0 | 3.0), ..) | (.., [Some("add"), Some("poly2"), Some("poly1")]) => (Parabolic, true),
            (Some(4.0), ..) | (.., [Some("add"), Some("poly6"), Some("poly1")]) => (SmoothLinear, true),
            (Some(5.0), ..) | (.., [Some("mult"), Some("poly6"), Some("exp")]) => (SmoothExponential, false),
            (Some(6.0), ..) | (.., [Some("mult"), Some("poly6"), Some("poly1")]) => (SmoothLinear, false),
            (_, Some("lin"), _) => (Linear, !is_of_factor),
            (_, Some("parabolic"), _) => (Parabolic, !is_of_factor),
            (_, Some("poly6"), _) => (SmoothLinear, !is_of_factor),
            _ => return Err(format!("the interpolation {value} is not supported")),
        };
        Ok(Self { curve, adds })
    }
}

/// A factor that is `down` and `up` at pulls of ∓1.
#[derive(Clone, Copy)]
pub(super) struct Normsys<'a> {
    /// The name of a variable or of a function.
    pub(super) pull: &'a str,
    pub(super) down: f64,
    pub(super) up: f64,
    pub(super) code: Code,
}

impl Normsys<'_> {
    /// The same factor as one of the model's own, which fits follow faster than a formula.
    pub(super) fn response(self) -> Option<Response> {
        /// The polynomial of a factor within this ratio of 1 stays positive.
        const MODERATE: f64 = 3.0;
        /// ROOT stops a factor at zero and we do not, which is of no account for a dip of less than this.
        const DIP: f64 = 1e-4;
        let Self { down, up, code, .. } = self;
        let response = |interpolation| Response::LogNormal { down, up, interpolation };
        match code.curve {
            Curve::Exponential if (down * up - 1.0).abs() <= 4.0 * f64::EPSILON => {
                Some(Response::log_normal(up))
            }
            Curve::SmoothExponential => Some(response(Interpolation::HistFactory)).filter(|it| {
                [down, up].iter().all(|it| (MODERATE.recip()..MODERATE).contains(it))
                    || (-50..50).all(|step| it.factor(f64::from(step) / 50.0) > -DIP)
            }),
            _ => None,
        }
    }

    /// The factor less 1 as an expression of `@0`.
    fn change(self) -> String {
        let Self { down, up, code, .. } = self;
        let morph = Morph::new(down - 1.0, up - 1.0, 1.0);
        let (odd, even) = (morph.odd, if morph.even.abs() <= f64::EPSILON { 0.0 } else { morph.even });
        match code.curve {
            Curve::Exponential => format!("pow(@0>0.0?{up:?}:{down:?},abs(@0))-1.0"),
            Curve::SmoothExponential => log_normal_text(down, up, Interpolation::HistFactory) + "-1.0",
            _ if even == 0.0 => format!("({odd:?})*@0"),
            Curve::Linear => format!("({odd:?})*@0+({even:?})*abs(@0)"),
            Curve::Parabolic => format!("({odd:?})*@0+({even:?})*(abs(@0)<1.0?@0*@0:2.0*abs(@0)-1.0)"),
            Curve::SmoothLinear => morph_text(morph, "@0"),
        }
    }
}

impl<'a> Workspace<'a> {
    /// An exponential needs a positive factor. ROOT puts the precision of a double in the place of any other.
    pub(super) fn normsys<'p>(&mut self, pull: &'p str, sides: [f64; 2], code: Code) -> Normsys<'p> {
        let needs_positive = matches!(code.curve, Curve::Exponential | Curve::SmoothExponential);
        if needs_positive && sides.iter().any(|&it| it <= 0.0) {
            self.notes
                .add("as when ROOT reads HS3, a factor that is not positive is taken as 2e-16, for", pull);
        }
        let [down, up] = sides.map(|it| if needs_positive && it <= 0.0 { f64::EPSILON } else { it });
        Normsys { pull, down, up, code }
    }

    /// The factor that these give in turn, which ROOT stops at zero.
    pub(super) fn factor_of(&mut self, variations: &[Normsys<'_>]) -> Read<Formula> {
        let mut total: Option<Formula> = None;
        for variation in variations {
            let change = composed(&variation.change(), &[self.named(variation.pull)?])?;
            self.count(total.as_ref().unwrap_or(&change), 1)?;
            total = Some(match total {
                None => composed("1.0+@0", &[change])?,
                Some(total) if variation.code.adds => composed("@0+@1", &[total, change])?,
                Some(total) => composed("@0*(1.0+@1)", &[total, change])?,
            });
        }
        let total = joined(&Vec::from_iter(total), "*", 1.0)?;
        match variations.iter().all(|it| it.code.curve == Curve::Exponential) {
            true => Ok(total),
            false => composed("max(0.0,@0)", &[total]),
        }
    }

    /// ROOT's `FlexibleInterpVar` outside a histogram.
    pub(super) fn interpolated(&mut self, node: &'a Node) -> Read<Formula> {
        let (pulls, codes) = (node.list("vars")?, node.list("interpolationCodes")?);
        let (low, high) = (node.list("low")?, node.list("high")?);
        let nominal =
            node.field("nom")?.as_f64().filter(|&it| it > 0.0).ok_or("its `nom` is no positive number")?;
        if [codes.len(), low.len(), high.len()] != [pulls.len(); 3] {
            return Err("its lists differ in length".into());
        }
        let mut variations = Vec::new();
        for index in 0..pulls.len() {
            let (Some(pull), Some(down), Some(up)) =
                (pulls[index].as_str(), low[index].as_f64(), high[index].as_f64())
            else {
                return Err("it needs names as its `vars`, and numbers as its `low` and `high`".into());
            };
            variations.push(self.normsys(
                pull,
                [down / nominal, up / nominal],
                Code::read(Some(&codes[index]), true)?,
            ));
        }
        // Without changes that add, each is a factor of its own.
        let size = if variations.iter().any(|it| it.code.adds) { variations.len() } else { 1 };
        let mut factors = variations.chunks(size).map(|it| self.factor_of(it)).collect::<Read<Vec<_>>>()?;
        factors.push(Formula::product(nominal, None));
        joined(&factors, "*", 1.0)
    }
}

/// The log-normal factor that a formula of one pull is, if it is written as those usually are and has the same values.
pub(super) fn as_log_normal(formula: &Formula) -> Option<Response> {
    /// These lie on both sides of each join, and beyond any range that a pull has.
    const PULLS: [f64; 12] = [-12.0, -4.3, -1.7, -0.8, -0.45, -0.1, 0.2, 0.4, 0.7, 2.1, 4.9, 12.0];
    const ROUNDING: f64 = 1e-11;
    let text = formula.expression();
    let interpolation = match ["exp(", "pow(", "(abs(@0)<1.0?"].iter().position(|it| text.starts_with(it))? {
        0 | 1 if !text.contains('?') => Interpolation::Combine,
        _ => Interpolation::HistFactory,
    };
    let [down, up] = [-1.0, 1.0].map(|pull| formula.at(|_| pull));
    let response = Response::LogNormal { down, up, interpolation };
    let agrees = |&pull: &f64| (formula.at(|_| pull) / response.factor(pull) - 1.0).abs() < ROUNDING;
    PULLS.iter().all(agrees).then_some(response)
}
