//! The samples of a `histfactory_dist`: what their modifiers do, and the variables and constraints that those imply.

use std::borrow::Cow;

use rarestat_poisson_core::MAX_COUNT;
use serde_json::Value;

use super::interpolation::{Code, Curve};
use super::variables::Measurement;
use super::workspace::{Read, Workspace};
use crate::hs3::ranges::PULL_RANGE;
use crate::hs3::schema::{CHANNEL_PREFIX, Entry, MEASURED_PREFIX, Modifier, Node, Sample, Variation, allow};
use crate::model::draft::effective_count;

pub(super) struct Region<'a> {
    pub(super) node: &'a Node,
    pub(super) name: &'a str,
    pub(super) bins: usize,
    pub(super) samples: Vec<(&'a Sample, Vec<Action<'a>>)>,
    /// The parameter of each bin's `staterror`, and whether the bin has any error.
    pub(super) statistics: Vec<(String, bool)>,
}

/// What a modifier does to its sample.
pub(super) enum Action<'a> {
    /// It multiplies it by a variable or a function.
    Factor(&'a str),
    Normsys {
        pull: Cow<'a, str>,
        sides: [f64; 2],
        code: Code,
    },
    Histosys {
        pull: Cow<'a, str>,
        sides: [&'a [f64]; 2],
    },
    /// It multiplies each bin by its own variable, which may be measured by a count of simulated events.
    Bins {
        parameters: Vec<String>,
        is_counted: bool,
    },
    Staterror,
}

/// How a modifier is constrained.
#[derive(Clone, Copy, PartialEq)]
enum Constrained<'a> {
    Unsaid,
    Not,
    Constant,
    Gauss,
    Poisson,
    By(&'a str),
}

impl<'a> Constrained<'a> {
    fn of_type(kind: &str) -> Option<Self> {
        match kind {
            "Gauss" | "Gaussian" => Some(Self::Gauss),
            "Poisson" => Some(Self::Poisson),
            "Const" => Some(Self::Constant),
            _ => None,
        }
    }

    fn required(kind: &str) -> Read<Self> {
        Self::of_type(kind)
            .ok_or_else(|| format!("the constraint {kind} is not supported; Gauss and Poisson are"))
    }

    /// That of the modifier's parameter at this place.
    fn of(modifier: &'a Modifier, index: usize, workspace: &Workspace<'_>) -> Read<Self> {
        match (
            &modifier.constraints,
            &modifier.constraint_name,
            &modifier.constraint,
            &modifier.constraint_type,
        ) {
            (Some(each), ..) => {
                let name = each.get(index).ok_or("it has fewer constraints than parameters")?;
                Ok(name.as_deref().map_or(Self::Not, Self::By))
            }
            (_, Some(name), ..) => Ok(Self::By(name)),
            (_, _, Some(name), _) if workspace.distributions.contains_key(&**name) => Ok(Self::By(name)),
            (_, _, Some(kind), _) | (.., Some(kind)) => Self::required(kind),
            _ => Ok(Self::Unsaid),
        }
    }
}

fn name_of(modifier: &Modifier) -> &str {
    modifier.name.as_ref().or(modifier.parameter.as_ref()).map_or("without a name", String::as_str)
}

/// The parameter of each bin, by ROOT's names unless the modifier has its own.
fn parameters(modifier: &Modifier, stem: &str, bins: usize) -> Read<Vec<String>> {
    match modifier.parameters.len() {
        0 => Ok((0..bins).map(|bin| format!("gamma_{stem}_bin_{bin}")).collect()),
        length if length == bins => Ok(modifier.parameters.clone()),
        length => Err(format!("it has {length} parameters for {bins} bins")),
    }
}

impl<'a> Workspace<'a> {
    pub(super) fn region(&mut self, node: &'a Node) -> Read<Region<'a>> {
        allow(&node.fields, &["staterror", "default_interpolation"])?;
        let name = node.name.strip_prefix(CHANNEL_PREFIX).unwrap_or(&node.name);
        let mut region = Region { node, name, bins: 0, samples: Vec::new(), statistics: Vec::new() };
        for sample in &node.samples {
            let Entry::Record(sample) = sample else { return Err("its samples must be records".into()) };
            let (bins, within) = (sample.data.contents.len(), |it| format!("sample {}: {it}", sample.name));
            if region.samples.is_empty() {
                region.bins = bins;
            } else if bins != region.bins {
                return Err(within(format!("it has {bins} bins, but the first sample has {}", region.bins)));
            }
            allow(&sample.fields, &[]).map_err(within)?;
            self.terms.add(bins.saturating_mul(1 + sample.modifiers.len()))?;
            let mut actions = Vec::new();
            for modifier in &sample.modifiers {
                let action = self.action(modifier, sample, node.fields.get("default_interpolation"));
                actions.push(
                    action.map_err(|it| within(format!("{} {}: {it}", modifier.kind, name_of(modifier))))?,
                );
            }
            region.samples.push((sample, actions));
        }
        if region.bins == 0 {
            return Err("it has no samples, or no bins".into());
        }
        region.statistics = self.statistics(&region).map_err(|problem| format!("staterror: {problem}"))?;
        Ok(region)
    }

    fn action(
        &mut self,
        modifier: &'a Modifier,
        sample: &'a Sample,
        default: Option<&Value>,
    ) -> Read<Action<'a>> {
        allow(&modifier.fields, &[])?;
        let (nominal, interpolation) = (&sample.data.contents, modifier.interpolation.as_ref().or(default));
        let sides = modifier.data.as_ref().and_then(|Variation { lo, hi, .. }| lo.as_ref().zip(hi.as_ref()));
        let parameter = modifier.parameter.as_ref().or(modifier.parameters.first());
        match (&*modifier.kind, sides) {
            ("normfactor", _) => {
                let name = parameter.or(modifier.name.as_ref()).ok_or("it names no parameter")?;
                self.declare_scalar(name, false, Constrained::of(modifier, 0, self)?)?;
                Ok(Action::Factor(name))
            }
            ("custom", _) => Ok(Action::Factor(name_of(modifier))),
            ("normsys", Some((&Entry::Number(down), &Entry::Number(up)))) => {
                let code = Code::read(interpolation, true)?;
                let is_known = |name: &&String| self.variables.get(name).is_some_and(|it| it.value.is_some());
                let pull = match (parameter.filter(is_known), Constrained::of(modifier, 0, self)?) {
                    // It only names a constraint, and so does not make a pull of its parameter.
                    (Some(name), by @ Constrained::By(_)) if [down, up] == [1.0; 2] => {
                        self.declare_scalar(name, false, by).map(|()| name.into())
                    }
                    _ => self.pull(modifier, parameter),
                };
                Ok(Action::Normsys { pull: pull?, sides: [down, up], code })
            }
            ("normsys", _) => Err("it needs the numbers hi and lo as its data".into()),
            ("histosys", Some((Entry::Record(down), Entry::Record(up))))
                if [down.contents.len(), up.contents.len()] == [nominal.len(); 2] =>
            {
                let sides = [&down.contents[..], &up.contents];
                check_morph(Code::read(interpolation, false)?, nominal, sides).map_err(|what| {
                    format!(
                        "the interpolation {} is {what}; code 4 (poly6) is",
                        interpolation.unwrap_or(&Value::Null)
                    )
                })?;
                Ok(Action::Histosys { pull: self.pull(modifier, parameter)?, sides })
            }
            ("histosys", _) => {
                Err("it needs hi and lo as its data, each with the contents of every bin".into())
            }
            ("shapesys" | "shapefactor", _) => self.of_bins(modifier, nominal),
            ("staterror", _) => Ok(Action::Staterror),
            _ => Err("this type of modifier is not supported".into()),
        }
    }

    fn pull(&mut self, modifier: &'a Modifier, parameter: Option<&'a String>) -> Read<Cow<'a, str>> {
        let name: Cow<'_, str> = match (parameter, &modifier.name) {
            (Some(name), _) => name.into(),
            (None, Some(name)) => format!("alpha_{name}").into(),
            _ => return Err("it names no parameter".into()),
        };
        self.declare_scalar(&name, true, Constrained::of(modifier, 0, self)?)?;
        Ok(name)
    }

    /// The auxiliary measurement that ROOT gives a parameter whose constraint it makes itself.
    fn measured(&mut self, name: &str, default: f64) -> f64 {
        let variable = self.variables.declare(&format!("{MEASURED_PREFIX}{name}"), default, None);
        variable.is_constant = Some(true);
        variable.start()
    }

    /// Declares the parameter of a `normfactor`, or else a pull.
    fn declare_scalar(&mut self, name: &str, is_pull: bool, constrained: Constrained<'_>) -> Read<()> {
        if let Constrained::By(constraint) = constrained {
            self.add_constraint(self.distribution(constraint)?);
        }
        if self.functions.contains_key(name) {
            return Ok(());
        }
        let (value, bounds) = if is_pull { (0.0, Some([-PULL_RANGE, PULL_RANGE])) } else { (1.0, None) };
        let variable = self.variables.declare(name, value, bounds);
        let (is_new, is_implied) = (is_pull && !variable.is_pull, variable.implied.is_some());
        variable.is_pull |= is_pull;
        match constrained {
            Constrained::Poisson => {
                return Err("its Poisson constraint needs a distribution of its own".into());
            }
            Constrained::Constant => drop(variable.is_constant.get_or_insert(true)),
            Constrained::Unsaid if !is_pull => {}
            Constrained::Gauss | Constrained::Unsaid if !is_implied => {
                let measured = self.measured(name, value);
                self.imply(name, Measurement::Gaussian { measured, sigma: 1.0 }, "Constraint");
            }
            _ if is_new => drop(self.measured(name, value)),
            _ => {}
        }
        Ok(())
    }

    /// ROOT takes a distribution of the parameter's name with this `ending` if there is one, and otherwise makes it.
    fn imply(&mut self, name: &str, measurement: Measurement, ending: &str) {
        let own = if name == "Lumi" { "lumiConstraint".into() } else { format!("{name}{ending}") };
        if let Some(&node) = self.distributions.get(&*own) {
            self.add_constraint(node);
        }
        if *self.variables.entry(name).implied.get_or_insert(measurement.clone()) != measurement {
            self.notes.add("as in ROOT, only the first of several different errors counts for", name);
        }
    }

    /// A `shapesys` or a `shapefactor`. ROOT writes the latter as a `shapesys` whose errors are all zero.
    fn of_bins(&mut self, modifier: &'a Modifier, nominal: &[f64]) -> Read<Action<'a>> {
        let parameters = parameters(modifier, name_of(modifier), nominal.len())?;
        let errors = modifier.data.as_ref().and_then(|it| it.vals.as_ref());
        if errors.is_some_and(|it| it.len() != nominal.len()) {
            return Err("it needs one relative error for each bin as its `vals`".into());
        }
        let has_errors = errors.into_iter().flatten().flatten().any(|&it| it > 0.0);
        let mut is_counted = false;
        for (bin, name) in parameters.iter().enumerate() {
            let constrained = Constrained::of(modifier, bin, self)?;
            is_counted |= has_errors && constrained == Constrained::Poisson;
            match (errors.map(|it| it[bin]), constrained) {
                (Some(None), _) if nominal[bin] != 0.0 => {
                    return Err(format!("bin {bin} has no finite error"));
                }
                (Some(error), _) => self.declare_bin(name, error.unwrap_or(0.0), constrained, has_errors)?,
                (None, Constrained::Gauss | Constrained::Poisson) => {
                    return Err("its constraint needs `vals`".into());
                }
                (None, Constrained::Unsaid) => self.declare_bin(name, 0.0, Constrained::Not, false)?,
                (None, _) => self.declare_bin(name, 0.0, constrained, false)?,
            }
        }
        Ok(Action::Bins { parameters, is_counted })
    }

    /// The factor of one bin, with this relative error. `has_errors` says whether it is meant to be constrained.
    fn declare_bin(
        &mut self,
        name: &str,
        error: f64,
        constrained: Constrained<'_>,
        has_errors: bool,
    ) -> Read<()> {
        if let Constrained::By(constraint) = constrained {
            self.add_constraint(self.distribution(constraint)?);
        }
        if self.functions.contains_key(name) {
            return Ok(());
        }
        let bounds = [0.0, if error > 0.0 { 1.0 + PULL_RANGE * error } else { MAX_COUNT }];
        let variable = self.variables.declare(name, 1.0, Some(bounds));
        variable.is_private |= has_errors;
        let exposure = effective_count(1.0, error);
        let measurement = match constrained {
            Constrained::By(_) | Constrained::Not => return Ok(()),
            _ if error <= 0.0 || constrained == Constrained::Constant => {
                if !*variable.is_constant.get_or_insert(true) && has_errors {
                    self.notes.add(
                        "these bins have no error and are not constant, so as in ROOT they are free",
                        name,
                    );
                }
                return Ok(());
            }
            // No count can be so large, and such an error changes nothing.
            _ if exposure > MAX_COUNT => {
                variable.is_constant = Some(true);
                return Ok(());
            }
            Constrained::Poisson => Measurement::Poisson { count: self.measured(name, exposure), exposure },
            _ => {
                let measured = self.measured(name, 1.0);
                self.note_truncation(name, measured / error);
                Measurement::Gaussian { measured, sigma: error }
            }
        };
        self.imply(name, measurement, "_constraint");
        Ok(())
    }

    /// One factor for each bin, on all the samples that have a `staterror`. Their errors add in quadrature.
    fn statistics(&mut self, region: &Region<'a>) -> Read<Vec<(String, bool)>> {
        let (mut totals, mut variances, mut first) = (vec![0.0; region.bins], vec![0.0; region.bins], None);
        for (sample, _) in &region.samples {
            let Some(modifier) = sample.modifiers.iter().find(|it| it.kind == "staterror") else { continue };
            let errors = sample.data.errors.as_ref().filter(|it| it.len() == region.bins);
            let errors =
                errors.ok_or_else(|| format!("the sample {} needs `errors` for each bin", sample.name))?;
            for (bin, (events, error)) in sample.data.contents.iter().zip(errors).enumerate() {
                let error = error.or((*events == 0.0).then_some(0.0));
                totals[bin] += events;
                variances[bin] +=
                    error.ok_or_else(|| format!("{} has no error in bin {bin}", sample.name))?.powi(2);
            }
            let first: &Modifier = first.get_or_insert(modifier);
            if first.parameters != modifier.parameters
                || Constrained::of(first, 0, self)? != Constrained::of(modifier, 0, self)?
            {
                return Err(
                    "its samples have different parameters or constraints, which is not supported".into()
                );
            }
        }
        let Some(modifier) = first else { return Ok(Vec::new()) };
        let settings = region.node.fields.get("staterror").unwrap_or(&Value::Null);
        let of_channel = ["constraint_type", "constraint"].iter().find_map(|it| settings[it].as_str());
        let mut statistics = Vec::new();
        for (bin, name) in
            parameters(modifier, &format!("stat_{}", region.name), region.bins)?.into_iter().enumerate()
        {
            let error = if totals[bin] > 0.0 { f64::sqrt(variances[bin]) / totals[bin] } else { 0.0 };
            let constrained = match Constrained::of(modifier, bin, self)? {
                Constrained::Unsaid => Constrained::required(of_channel.unwrap_or("Poisson"))?,
                own => own,
            };
            self.declare_bin(&name, error, constrained, true)?;
            if settings["relThreshold"].as_f64().is_some_and(|threshold| error < threshold) {
                self.variables.entry(&name).is_constant.get_or_insert(true);
            }
            statistics.push((name, error > 0.0));
        }
        Ok(statistics)
    }
}

/// The model's shifts are smooth straight lines. A variation that is symmetric is the same under the other codes that add.
fn check_morph(code: Code, nominal: &[f64], [down, up]: [&[f64]; 2]) -> Result<(), &'static str> {
    /// Templates are often kept in single precision.
    const ROUNDING: f64 = 2e-7;
    let is_symmetric = |bin: usize| {
        (down[bin] + up[bin] - 2.0 * nominal[bin]).abs() <= ROUNDING * (down[bin].abs() + up[bin].abs())
    };
    match code {
        Code { adds: false, .. } => Err("not supported for a template"),
        Code { curve: Curve::SmoothLinear, .. } => Ok(()),
        _ if (0..nominal.len()).all(is_symmetric) => Ok(()),
        _ => Err("supported for a template only if its variation is symmetric"),
    }
}
