//! A workspace's variables, and the kind of parameter that each becomes.

use std::collections::HashMap;

use rarestat_poisson_core::internal::{ConstraintExt, FormulaExt, MAX_MAGNITUDE};
use rarestat_poisson_core::{Constraint, Formula};

use crate::hs3::schema::{
    Analysis, Axis, DEFAULT_DOMAIN, DEFAULT_VALUES, Document, Domain, GLOBAL_OBSERVABLES, Setting, allow,
    flag,
};
use crate::model::draft::{ANY_VALUE, Nuisance, Origin};

/// What a constraint says about one variable, in the file's units.
#[derive(Clone, PartialEq)]
pub(super) enum Measurement {
    Gaussian {
        measured: f64,
        sigma: f64,
    },
    /// The count's mean is the variable times the exposure.
    Poisson {
        count: f64,
        exposure: f64,
    },
    /// Every value within its bounds is as likely.
    Flat,
    /// It is this function of independent pulls.
    Correlated(Formula),
}

pub(super) struct Variable {
    pub(super) name: String,
    pub(super) value: Option<f64>,
    pub(super) is_constant: Option<bool>,
    pub(super) bounds: Option<[f64; 2]>,
    /// By a distribution of the file.
    pub(super) stated: Option<Measurement>,
    /// By a modifier that gives only the type of its constraint. A distribution takes its place.
    pub(super) implied: Option<Measurement>,
    /// Whether it drives a `normsys` or a `histosys`.
    pub(super) is_pull: bool,
    /// Whether it stands for the statistics of this experiment's own simulation.
    pub(super) is_private: bool,
    pub(super) is_used: bool,
    pub(super) is_in_formula: bool,
}

impl Variable {
    pub(super) fn range(&self) -> [f64; 2] {
        self.bounds.unwrap_or(ANY_VALUE)
    }

    pub(super) fn is_fixed(&self) -> bool {
        self.is_constant == Some(true) || self.bounds.is_some_and(|[lowest, highest]| lowest == highest)
    }

    pub(super) fn measurement(&self) -> Option<&Measurement> {
        self.stated.as_ref().or(self.implied.as_ref()).filter(|_| !self.is_fixed())
    }

    /// As in ROOT, one without a value starts in the middle of its range.
    pub(super) fn start(&self) -> f64 {
        let [lowest, highest] = self.range();
        let middle = if highest - lowest < MAX_MAGNITUDE { lowest.midpoint(highest) } else { 0.0 };
        let value = self.value.unwrap_or(middle);
        if self.is_constant == Some(true) { value } else { value.max(lowest).min(highest) }
    }

    /// Its constraint in our terms, and what our value must be multiplied by to give the file's.
    pub(super) fn as_parameter(&self) -> (Constraint, f64) {
        /// A measurement further out than this many errors is of a quantity such as a mass, and of no pull.
        const FARTHEST_PULL: f64 = 10.0;
        let [lowest, highest] = self.range();
        match self.measurement() {
            None if self.is_pull && self.is_fixed() => (Constraint::Normal { measured: 0.0 }, 1.0),
            None | Some(Measurement::Flat) if self.is_pull => (Constraint::Uniform { lowest, highest }, 1.0),
            Some(&Measurement::Gaussian { measured, sigma })
                if self.is_pull || (sigma == 1.0 && lowest < 0.0 && measured.abs() < FARTHEST_PULL) =>
            {
                (Constraint::Normal { measured: measured / sigma }, sigma)
            }
            Some(&Measurement::Gaussian { measured, sigma }) => {
                (Constraint::Gaussian { measured, sigma }, 1.0)
            }
            Some(&Measurement::Poisson { count, exposure }) => {
                (Constraint::Count { count }, exposure.recip())
            }
            _ => (Constraint::Free, 1.0),
        }
    }

    /// Its value in the file, as a formula of our parameters. `None` if the two are the same.
    pub(super) fn in_our_terms(&self) -> Option<Formula> {
        match (self.measurement(), self.as_parameter().1) {
            (Some(Measurement::Correlated(formula)), _) => Some(formula.clone()),
            (_, unit) => (unit != 1.0).then(|| Formula::product(unit, Some(&self.name))),
        }
    }

    /// As in other workspaces, the bounds of pulls and factors apply on request. Those of anything else in a formula or
    /// a shape always do, since it may have no meaning beyond them.
    pub(super) fn nuisance(&self) -> Nuisance {
        /// A factor that is measured so many errors above zero is kept positive. A fit that minds gets a warning.
        const FAR_FROM_ZERO: f64 = 6.0;
        let ((constraint, unit), [lowest, highest]) = (self.as_parameter(), self.range());
        let (fixed, bounds) = (self.is_fixed(), self.bounds);
        let plain = Nuisance { unit, fixed, ..Nuisance::new(&self.name, constraint, self.start() / unit) };
        let range = Some([lowest, highest]);
        match constraint {
            _ if fixed => Nuisance { bounds: Some(ANY_VALUE), ..plain },
            Constraint::Uniform { .. } => plain,
            Constraint::Normal { .. } if unit != 1.0 => Nuisance { range: bounds, ..plain },
            Constraint::Count { .. } => {
                Nuisance { bounds: bounds.map(|_| [lowest.max(0.0), highest]), ..plain }
            }
            _ if constraint.is_pull() => Nuisance { bounds, ..plain },
            Constraint::Free if self.is_in_formula || self.start() < 0.0 => {
                Nuisance { range, origin: Origin::Ours, ..plain }
            }
            Constraint::Free => Nuisance { bounds: range, states_bounds: bounds.is_some(), ..plain },
            Constraint::Gaussian { measured, sigma } if lowest < 0.0 && measured < FAR_FROM_ZERO * sigma => {
                Nuisance { range, ..plain }
            }
            _ if self.is_in_formula || constraint.nominal() < 0.0 => Nuisance { range, ..plain },
            _ => Nuisance { bounds, ..plain },
        }
    }
}

#[derive(Default)]
pub(super) struct Variables {
    pub(super) list: Vec<Variable>,
    /// The names that the analysis lists as auxiliary measurements.
    pub(super) global: Vec<String>,
    places: HashMap<String, usize>,
}

impl Variables {
    /// With the default ranges and values, and over those the analysis's own.
    pub(super) fn of(document: &Document, analysis: &Analysis) -> Result<Self, String> {
        let mut variables = Self::default();
        let domains: HashMap<_, _> = document.domains.iter().map(|it| (&*it.name, it)).collect();
        let own = analysis.domains.iter().filter_map(|it| domains.get(&**it));
        let mut seen = std::collections::HashSet::new();
        let mut global = Vec::new();
        for domain in domains.get(DEFAULT_DOMAIN).into_iter().chain(own).filter(|it| seen.insert(&it.name)) {
            if domain.kind != Domain::PRODUCT {
                return Err(format!(
                    "the domain {} is a {}, which is not supported",
                    domain.name, domain.kind
                ));
            }
            domain.axes.iter().try_for_each(|it| variables.bound(it))?;
            global.extend(domain.axes.iter().filter(|_| domain.name.ends_with(GLOBAL_OBSERVABLES)));
        }
        let point = |name: &str| document.parameter_points.iter().find(|it| it.name == name);
        let missing = |name| format!("the analysis starts at `{name}`, and the file has no such point");
        let own = analysis.init.as_ref().map(|name| point(name).ok_or_else(|| missing(name))).transpose()?;
        let default = match (point(DEFAULT_VALUES), own, &document.parameter_points[..]) {
            (None, None, [only]) => Some(only),
            (None, None, [_, _, ..]) => {
                return Err(format!(
                    "the file has several parameter points, and neither is one called {DEFAULT_VALUES} nor has the \
                     analysis an `init`"
                ));
            }
            (default, ..) => default,
        };
        for setting in default.into_iter().chain(own).flat_map(|it| &it.parameters) {
            variables.set(setting).map_err(|problem| format!("the parameter {}: {problem}", setting.name))?;
        }
        global.iter().for_each(|it| variables.entry(&it.name).is_constant = Some(true));
        variables.global = global.into_iter().map(|it| it.name.clone()).collect();
        Ok(variables)
    }

    fn bound(&mut self, axis: &Axis) -> Result<(), String> {
        let finite =
            |end: Option<f64>, side: usize| end.unwrap_or(ANY_VALUE[side]).clamp(ANY_VALUE[0], ANY_VALUE[1]);
        let [lowest, highest] = [finite(axis.min, 0), finite(axis.max, 1)];
        if lowest > highest {
            return Err(format!("the range of {} is from {lowest} to {highest}; it must rise", axis.name));
        }
        self.entry(&axis.name).bounds = Some([lowest, highest]).filter(|it| *it != ANY_VALUE);
        Ok(())
    }

    fn set(&mut self, setting: &Setting) -> Result<(), String> {
        allow(&setting.fields, &["min", "max", "nbins", "edges", "err", "relErr"])?;
        let [min, max] = ["min", "max"].map(|end| setting.fields.get(end).and_then(|it| it.as_f64()));
        if self.entry(&setting.name).bounds.is_none() {
            self.bound(&Axis::between(&setting.name, [min, max]))?;
        }
        let variable = self.entry(&setting.name);
        variable.value = setting.value.or(variable.value);
        variable.is_constant = setting.is_constant.as_ref().map(flag).transpose()?.or(variable.is_constant);
        Ok(())
    }

    pub(super) fn get(&self, name: &str) -> Option<&Variable> {
        self.places.get(name).map(|&place| &self.list[place])
    }

    /// The variable of this name, which is added if it is new.
    pub(super) fn entry(&mut self, name: &str) -> &mut Variable {
        let place = self.places.get(name).copied().unwrap_or(self.list.len());
        if place == self.list.len() {
            self.places.insert(name.into(), place);
            self.list.push(Variable {
                name: name.into(),
                value: None,
                is_constant: None,
                bounds: None,
                stated: None,
                implied: None,
                is_pull: false,
                is_private: false,
                is_used: false,
                is_in_formula: false,
            });
        }
        &mut self.list[place]
    }

    /// The same, with this value and these bounds unless the file gives it its own.
    pub(super) fn declare(&mut self, name: &str, value: f64, bounds: Option<[f64; 2]>) -> &mut Variable {
        let variable = self.entry(name);
        if variable.value.is_none() || variable.is_constant.is_none() {
            variable.bounds = variable.bounds.or(bounds);
        }
        variable.value.get_or_insert(value);
        variable
    }

    /// The arguments of a formula that are not fixed.
    pub(super) fn floating<'f>(&self, formula: &'f Formula) -> Vec<&'f str> {
        let arguments = formula.arguments().iter().map(String::as_str);
        arguments.filter(|it| self.get(it).is_some_and(|it| !it.is_fixed())).collect()
    }

    /// The value of a formula where fits start.
    pub(super) fn at_start(&self, formula: &Formula) -> f64 {
        formula.at(|name| self.get(name).map_or(f64::NAN, Variable::start))
    }
}
