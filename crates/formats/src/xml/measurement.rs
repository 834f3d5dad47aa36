//! The elements of the top file that set parameters up: `Function` and `Measurement`.

use rarestat_poisson_core::Formula;
use serde_json::json;

use super::build::{Build, LUMI, Term};
use super::element::Element;
use crate::hs3::schema::{Analysis, MEASURED_PREFIX, Node, Setting};
use crate::hs3::spelt;
use crate::text::error::Parsed;
use crate::text::wording::listing;

const LUMI_CONSTRAINT: &str = "lumiConstraint";
const MEASURED_LUMI: &str = "nominalLumi";
/// The sigma of the Gaussian that stands for a uniform constraint.
const UNIFORM_SIGMA: f64 = 100.0;
const PULL_RANGE: [f64; 2] = [-5.0, 5.0];
/// The range of the luminosity, in units of its value, and that of a `Gamma` term's factor.
const FACTOR_RANGE: [f64; 2] = [0.0, 10.0];

/// What of a measurement has to wait until the channels are read.
pub(super) struct Measurement {
    pub(super) analysis: Analysis,
    settings: Vec<Setting>,
    has_lumi_error: bool,
}

impl Build {
    /// Its `Dependents` are names, each perhaps with `[value]`, `[low,high]` or `[value,low,high]`.
    pub(super) fn add_function(&mut self, element: Element<'_>) -> Parsed<()> {
        element.allow(&["Name", "Expression", "Dependents"], &[])?;
        let (name, mut names) = (element.required("Name")?, Vec::new());
        for piece in element.required("Dependents")?.split(']') {
            let (listed, numbers) = piece.split_once('[').map_or((piece, None), |it| (it.0, Some(it.1)));
            names.extend(listed.split(',').map(str::trim).filter(|it| !it.is_empty()));
            let Some(numbers) = numbers else { continue };
            let number = |text: &str| text.trim().parse().ok().filter(|it: &f64| it.is_finite());
            let (value, range) = match numbers.split(',').map(number).collect::<Option<Vec<f64>>>().as_deref()
            {
                Some(&[value]) => (value, None),
                Some(&[low, high]) => (low.midpoint(high), Some([low, high])),
                Some(&[value, low, high]) => (value, Some([low, high])),
                _ => {
                    return Err(element
                        .fault(format!("write `[{numbers}]` as [value], [low,high] or [value,low,high]")));
                }
            };
            self.declare(names.last().ok_or_else(|| element.fault("a range has no name"))?, value, range);
        }
        let formula = Formula::new(element.required("Expression")?, names).map_err(|it| element.fault(it))?;
        if !self.is_new(name) {
            return Err(element.fault("its name is taken"));
        }
        self.add_expression(name, spelt(&formula, str::to_owned));
        Ok(())
    }

    fn add_expression(&mut self, name: &str, expression: String) {
        self.document.functions.push(Node::new(name, "generic_function", json!({"expression": expression})));
    }

    /// `measured` is the name of the constant that holds the auxiliary measurement.
    fn add_gaussian(&mut self, name: &str, parameter: &str, measured: &str, sigma: f64) {
        let fields = json!({"x": parameter, "mean": measured, "sigma": sigma});
        self.document.distributions.push(Node::new(name, "gaussian_dist", fields));
        self.likelihood.aux_distributions.push(name.into());
    }

    /// `BinLow` and `BinHigh` change nothing in ROOT either, and an `Asimov` only adds a set of data.
    pub(super) fn measurement(&mut self, element: Element<'_>) -> Parsed<Measurement> {
        let attributes = ["Name", "Lumi", "LumiRelErr", "BinLow", "BinHigh", "Mode", "ExportOnly"];
        let children = element.allow(&attributes, &["POI", "ParamSetting", "ConstraintTerm", "Asimov"])?;
        let (lumi, error) = (element.number("Lumi", Some(1.0))?, element.number("LumiRelErr", Some(0.1))?);
        if lumi <= 0.0 || error < 0.0 {
            return Err(element.fault("Lumi must be positive, and LumiRelErr cannot be negative"));
        }
        self.declare(LUMI, lumi, (error > 0.0).then(|| FACTOR_RANGE.map(|it| it * lumi)));
        if error > 0.0 {
            self.declare(MEASURED_LUMI, lumi, None);
            self.add_gaussian(LUMI_CONSTRAINT, LUMI, MEASURED_LUMI, lumi * error);
        }
        let (name, mut settings) = (element.get("Name").unwrap_or_default(), Vec::new());
        let mut analysis = Analysis { name: name.into(), ..Analysis::default() };
        for child in children {
            match child.tag() {
                "POI" => {
                    analysis.parameters_of_interest.extend(child.allow(&[], &[]).map(|_| child.names())?)
                }
                "ParamSetting" => {
                    child.allow(&["Val", "Const"], &[])?;
                    let value = child.get("Val").map(|_| child.number("Val", None)).transpose()?;
                    let is_constant = child.flag("Const", false)?;
                    settings.extend(child.names().into_iter().map(|it| Setting::new(it, value, is_constant)));
                }
                "ConstraintTerm" => {
                    let Some(term) = constraint_term(child)? else { continue };
                    self.constraint_terms.extend(child.names().into_iter().map(|it| (it, term)));
                }
                _ => {}
            }
        }
        Ok(Measurement { analysis, settings, has_lumi_error: error > 0.0 })
    }

    /// The pull of a systematic's templates.
    pub(super) fn pull(&mut self, systematic: &str) -> String {
        let name = format!("alpha_{systematic}");
        if !self.names.contains(&name) {
            self.declare(&name, 0.0, Some(PULL_RANGE));
            let is_uniform = matches!(self.constraint_terms.get(systematic), Some(Term::Uniform));
            let measured = format!("{MEASURED_PREFIX}{name}");
            self.declare(&measured, 0.0, None);
            self.add_gaussian(
                &format!("{name}Constraint"),
                &name,
                &measured,
                if is_uniform { UNIFORM_SIGMA } else { 1.0 },
            );
        }
        name
    }

    /// The variable or the function that drives a systematic's factors. `None` if those are left out.
    pub(super) fn pull_of_factor(&mut self, systematic: &str) -> Option<String> {
        let function = format!("alphaOfBeta_{systematic}");
        match self.constraint_terms.get(systematic).copied() {
            None | Some(Term::Uniform) => return Some(self.pull(systematic)),
            Some(Term::None) => {
                self.notes.add("as in ROOT, NoConstraint takes out the OverallSys of", systematic);
                return None;
            }
            _ if !self.is_new(&function) => {}
            Some(Term::LogNormal(error)) => {
                let pull = self.pull(systematic);
                self.add_expression(&function, format!("(pow({:?},{pull})-1.0)/{error:?}", 1.0 + error));
            }
            Some(Term::Gamma(error)) => {
                // A gamma density in the factor is the likelihood of a count.
                let (factor, count) = (format!("beta_{systematic}"), error.powi(-2));
                let [mean, measured, constraint] = [
                    format!("{factor}_mean"),
                    format!("{MEASURED_PREFIX}{factor}"),
                    format!("{factor}Constraint"),
                ];
                self.declare(&factor, 1.0, Some(FACTOR_RANGE));
                self.declare(&measured, count, None);
                self.add_expression(&function, format!("({factor}-1.0)/{error:?}"));
                self.add_expression(&mean, format!("{factor}*{count:?}"));
                let fields = json!({"x": measured, "mean": mean});
                self.document.distributions.push(Node::new(&constraint, "poisson_dist", fields));
                self.likelihood.aux_distributions.push(constraint);
                self.notes.add(
                    "these Gamma terms are the likelihood of a count, and peak at 1. ROOT differs, since it keeps and \
                     normalises that count within 0 to 10",
                    systematic,
                );
            }
        }
        Some(function)
    }

    /// Applies the settings, and warns of those that nothing has.
    pub(super) fn settle(&mut self, measurement: Measurement, warnings: &mut Vec<String>) -> Analysis {
        let Measurement { analysis, settings, has_lumi_error } = measurement;
        let is_lumi_free =
            has_lumi_error && !settings.iter().any(|it| it.name == LUMI && it.is_constant.is_some());
        if is_lumi_free && !self.not_by_theory.is_empty() {
            warnings.push(format!(
                "as in ROOT 6.40, the luminosity's error acts on all samples. pyhf and older versions of ROOT differ, since \
                 they leave out those with NormalizeByTheory=\"False\": {}",
                listing(&self.not_by_theory)
            ));
        }
        for setting in settings {
            match self.names.contains(&setting.name) {
                true => self.values.push(setting),
                false => self
                    .notes
                    .add("as in ROOT, settings that belong to no parameter were skipped", setting.name),
            }
        }
        analysis
    }
}

/// `None` for a Gaussian, which every pull has anyway. ROOT makes no use of its uncertainty.
fn constraint_term(element: Element<'_>) -> Parsed<Option<Term>> {
    element.allow(&["Type", "RelativeUncertainty"], &[])?;
    match (element.required("Type")?, element.number("RelativeUncertainty", Some(0.0))?) {
        ("NoConstraint", 0.0) => Ok(Some(Term::None)),
        ("Gaussian", _) => Ok(None),
        ("Uniform", _) => Ok(Some(Term::Uniform)),
        ("Gamma", error) if error > 0.0 => Ok(Some(Term::Gamma(error))),
        ("LogNormal", error) if error > 0.0 => Ok(Some(Term::LogNormal(error))),
        (kind, error) => Err(element.fault(format!(
            "the Type {kind} with a RelativeUncertainty of {error} is not supported; Gamma and LogNormal need a positive \
             one, and NoConstraint takes none"
        ))),
    }
}
