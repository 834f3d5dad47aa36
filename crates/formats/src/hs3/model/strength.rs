//! The parameters of interest, and the signal that one of them multiplies.

use rarestat_poisson_core::{Constraint, Role};

use super::variables::{Measurement, Variable};
use super::workspace::{Read, Workspace};
use crate::model::import::sources;
use crate::text::wording::{listing, unknown};

impl Workspace<'_> {
    /// Chooses the signal strength among the file's parameters of interest and those of the options, and frees what is to
    /// be measured.
    pub(super) fn choose_strength(&mut self, of_file: &[String], warnings: &mut Vec<String>) {
        let (asked, for_fit) = (self.options.parameters_of_interest(), self.options.for_fit);
        let is_fixed = |name: &str| self.variables.get(name).is_some_and(Variable::is_fixed);
        let mut interest = Vec::from_iter(of_file.iter().map(String::as_str).filter(|it| !is_fixed(it)));
        interest.extend(of_file.first().map(String::as_str).filter(|_| interest.is_empty()));
        // A fit may be asked for a nuisance parameter, which leaves the signal what it is.
        let chosen =
            asked.first().filter(|it| !for_fit || of_file.is_empty() || of_file.iter().any(|own| own == *it));
        self.strength = chosen.or(interest.first()).copied().unwrap_or_default().to_owned();
        let others = listing(interest.iter().filter(|it| **it != self.strength));
        if !for_fit && !others.is_empty() {
            warnings.push(format!(
                "the signal strength is {}, and the other parameters of interest are free nuisances; choose with --poi, or \
                 fix them with --freeze: {others}",
                self.strength
            ));
        }
        let freed = asked.iter().copied().chain([&*self.strength]).filter(|it| is_fixed(it));
        let mut freed = Vec::from_iter(freed.map(String::from));
        freed.dedup();
        for name in freed {
            self.variables.entry(&name).is_constant = Some(false);
            self.notes.add("these are marked as constant, but they are what is being measured", name);
        }
        self.model.provenance.interest = interest.into_iter().map(String::from).collect();
    }

    /// Makes signals of the sources that the strength multiplies, if it does nothing else. Otherwise it stays a parameter,
    /// which only a fit can measure.
    pub(super) fn mark_signal(&mut self, warnings: &mut Vec<String>) -> Read<()> {
        let is_factor = |it: &Variable| {
            let is_free = it.as_parameter().0 == Constraint::Free && it.measurement().is_none();
            it.is_used && !it.is_in_formula && is_free
        };
        let (name, options) = (&*self.strength, self.options);
        let of_file = self.model.provenance.interest.iter().map(String::as_str);
        let asked = options.parameters_of_interest();
        let wanted = of_file
            .filter(|_| options.for_fit && asked.is_empty())
            .chain(asked.iter().copied())
            .chain([name]);
        let is_correlated = |it: &&Variable| matches!(it.measurement(), Some(Measurement::Correlated(_)));
        if let Some(variable) = wanted.filter_map(|it| self.variables.get(it)).find(is_correlated) {
            return Err(format!(
                "{} is correlated with others by a multivariate_normal_dist, which is not supported for a parameter of \
                 interest; option `poi` names another",
                variable.name
            ));
        }
        let candidates =
            || self.variables.list.iter().filter(|it| is_factor(it) && !it.is_fixed()).map(|it| &*it.name);
        let problem = match self.variables.get(name).filter(|it| it.is_used) {
            Some(variable) if is_factor(variable) => None,
            None if name.is_empty() => Some(format!(
                "the analysis has no parameter of interest, so name the signal strength with option `poi`. The free \
                 factors are: {}",
                Some(listing(candidates())).filter(|it| !it.is_empty()).unwrap_or("none".into())
            )),
            None => Some(format!(
                "the parameter of interest is {}",
                unknown(name, "free factor of the model", candidates())
            )),
            Some(_) => Some(format!(
                "the parameter of interest {name} is not just a free factor on some events, so it is no signal strength; \
                 `rarestat fit` measures it, and option `poi` names another"
            )),
        };
        let provenance = &mut self.model.provenance;
        provenance.strength =
            Some(name.to_owned()).filter(|it| self.variables.get(it).is_some_and(|it| it.is_used));
        if let Some(problem) = problem {
            if !options.for_fit {
                return Err(problem);
            } else if provenance.strength.is_some() {
                let variable = self.variables.entry(name);
                variable.value = options.asimov.or(variable.value);
            }
            return Ok(());
        }
        if provenance.interest.iter().all(|it| it == name) {
            provenance.interest.clear();
        }
        for source in sources(&mut self.model.channels) {
            if source.effects.extract_if(.., |it| it.parameter == name).count() > 0 {
                source.role = Role::Signal;
            }
        }
        let variable = self.variables.entry(name);
        variable.is_used = false;
        provenance
            .ranges
            .extend(variable.bounds.filter(|_| options.apply_bounds).map(|it| (name.to_owned(), it)));
        if variable.bounds.is_some_and(|it| it[0] < 0.0) && !options.for_fit {
            warnings.push(format!(
                "the file lets {name} go below zero and rarestat does not, so after a deficit ROOT gives another estimate \
                 and a slightly different limit"
            ));
        }
        Ok(())
    }
}
