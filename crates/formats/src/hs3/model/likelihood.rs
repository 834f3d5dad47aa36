//! The terms of a likelihood: its distributions with their data, and its constraints.

use std::collections::{HashMap, HashSet};

use rarestat_poisson_core::Experiment;
use serde_json::Value;

use super::modifiers::Region;
use super::spectra::Pending;
use super::variables::Measurement;
use super::workspace::{Read, Workspace};
use crate::hs3::expressions::plain;
use crate::hs3::schema::{Analysis, Data, Document, Likelihood, Node, allow};
use crate::model::draft::Culprit;
use crate::model::options::ReadOptions;
use crate::text::error::{Fault, Parsed};

/// The distributions that a single number is observed of.
const OF_POINTS: [&str; 4] = ["poisson_dist", "gaussian_dist", "normal_dist", "multivariate_normal_dist"];

/// A term that gives channels.
enum Observation<'a> {
    Histogram(Region<'a>, Option<&'a Data>),
    Spectrum(Pending<'a>),
    Count(&'a Node),
}

/// `locate` gives the offset in the file of the distribution of this name.
pub(crate) fn experiment(
    document: &Document,
    analysis: &Analysis,
    options: &ReadOptions,
    warnings: &mut Vec<String>,
    locate: &dyn Fn(&str) -> Option<usize>,
) -> Parsed<Experiment> {
    let at = |node: &Node, problem| Fault::at(locate(&node.name), problem);
    let likelihood = likelihood(document, analysis, warnings).map_err(Fault::whole_file)?;
    let mut workspace = Workspace::new(document, analysis, options).map_err(Fault::whole_file)?;
    workspace.choose_strength(&analysis.parameters_of_interest, warnings);
    let data: HashMap<_, _> = document.data.iter().map(|it| (&*it.name, it)).collect();
    let (mut observations, mut seen) = (Vec::new(), HashSet::new());
    for (index, name) in likelihood.distributions.iter().enumerate() {
        let node = workspace.distribution(name).map_err(Fault::whole_file)?;
        if !seen.insert(name) {
            return Err(at(node, node.within("the likelihood has it twice, which is not supported".into())));
        }
        let found = workspace.observe(node, likelihood.data.get(index).unwrap_or(&Value::Null), &data);
        observations.extend(found.map_err(|it| at(node, it))?.into_iter().map(|it| (node, it)));
    }
    for name in &likelihood.aux_distributions {
        workspace.add_constraint(workspace.distribution(name).map_err(Fault::whole_file)?);
    }
    // A product of constraints adds its factors to the list.
    let mut next = 0;
    while let Some(&node) = workspace.constraints.get(next) {
        let count = workspace.enter(node, |it| it.constrain(node)).map_err(|it| at(node, it))?;
        observations.extend(count.map(|it| (it, Observation::Count(it))));
        next += 1;
    }
    let (mut origins, mut has_no_data) = (Vec::new(), false);
    for (node, observation) in observations {
        let added = match observation {
            Observation::Histogram(region, data) => {
                has_no_data |= data.is_none();
                workspace.add_histogram(&region, data).map_err(|it| region.node.within(it))
            }
            Observation::Spectrum(pending) => workspace.add_spectrum(pending).map_err(|it| node.within(it)),
            Observation::Count(count) => workspace.add_count(count).map_err(|it| count.within(it)),
        };
        added.map_err(|it| at(node, it))?;
        origins.resize(workspace.model.channels.len(), node);
    }
    if origins.is_empty() {
        return Err(Fault::whole_file(format!("the likelihood {} counts no events", likelihood.name)));
    } else if has_no_data && !options.blind && options.asimov.is_none() {
        warnings.push("a channel has no observed data, so the analysis is blinded".into());
        workspace.model.channels.iter_mut().for_each(|it| it.observed = None);
    }
    workspace.mark_signal(warnings).map_err(Fault::whole_file)?;
    workspace.note_idle_constraints(&document.distributions);
    workspace.note_lost_constraints(document);
    let Workspace { variables, mut model, empty_bins, mut notes, .. } = workspace;
    for variable in variables.list.iter().filter(|it| it.is_used) {
        let is_measured = !matches!(variable.measurement(), None | Some(Measurement::Flat));
        model.provenance.private.extend((variable.is_private && is_measured).then(|| variable.name.clone()));
        if is_measured && variable.stated.is_none() && !variable.is_pull && !variable.is_private {
            notes.add(
                "no distribution constrains these factors, so `Gauss` gives them an error of 100%",
                &variable.name,
            );
        }
        model.nuisances.push(variable.nuisance());
    }
    warnings.extend(notes.warnings());
    empty_bins.finish(&mut model.channels, options, warnings);
    model.finish(options, warnings, |culprit| match culprit {
        Culprit::Channel(index) => locate(&origins.get(index)?.name),
        Culprit::Parameter(_) => None,
    })
}

fn likelihood<'a>(
    document: &'a Document,
    analysis: &Analysis,
    warnings: &mut Vec<String>,
) -> Read<&'a Likelihood> {
    let within = |problem| format!("the analysis {}: {problem}", analysis.name);
    allow(&analysis.fields, &["prior"]).map_err(within)?;
    if analysis.fields.get("prior").is_some_and(|it| !it.is_null()) {
        warnings.push(within("its prior is not used, since each method has its own".into()));
    }
    let found = document.likelihoods.iter().find(|it| it.name == analysis.likelihood);
    let found =
        found.ok_or_else(|| within(format!("the file has no likelihood `{}`", analysis.likelihood)))?;
    let within = |problem| format!("the likelihood {}: {problem}", found.name);
    allow(&found.fields, &[]).map_err(within)?;
    match [found.distributions.len(), found.data.len()] {
        [models, data] if data == 0 || data == models => Ok(found),
        [models, data] => Err(within(format!("it has {models} distributions, and {data} sets of data"))),
    }
}

impl<'a> Workspace<'a> {
    /// Pairs a distribution with its data, and gathers the constraints in it.
    fn observe(
        &mut self,
        node: &'a Node,
        given: &Value,
        all: &HashMap<&str, &'a Data>,
    ) -> Read<Vec<Observation<'a>>> {
        let missing = |name| node.within(format!("the file has no data `{name}`"));
        let data =
            given.as_str().filter(|it| *it != "0").map(|name| all.get(name).ok_or_else(|| missing(name)));
        let data = data.transpose()?.copied();
        let point =
            data.filter(|it| it.kind == "point").map_or(given, |it| it.fields.get("value").unwrap_or(given));
        if let Some(value) = point.as_f64().filter(|_| OF_POINTS.contains(&&*node.kind)) {
            let is_inline = data.is_none();
            return self.enter(node, |this| this.observe_number(node, value, is_inline));
        }
        let axes = Vec::from_iter(data.into_iter().flat_map(|it| &it.axes).map(|it| &*it.name));
        node.axes
            .iter()
            .map(|it| &*it.name)
            .chain(axes.iter().copied())
            .for_each(|it| _ = self.variables.entry(it));
        let parts = self.observing(node, &axes)?;
        let only_event = data
            .filter(|it| it.weights.iter().flatten().all(|&it| it == 1.0))
            .and_then(|it| it.entries.as_deref());
        match (&parts[..], data, only_event) {
            ([], Some(data), _) => {
                Err(node.within(format!("it does not depend on the axes of its data {}", data.name)))
            }
            ([], ..) => Ok(Vec::new()),
            ([only], ..) if only.kind == "histfactory_dist" => {
                only.axes.iter().for_each(|it| _ = self.variables.entry(&it.name));
                Ok(vec![Observation::Histogram(self.enter(only, |this| this.region(only))?, data)])
            }
            (_, _, Some([values]))
                if values.len() == axes.len() && parts.iter().all(|it| OF_POINTS.contains(&&*it.kind)) =>
            {
                axes.iter().zip(values).for_each(|(axis, &value)| self.hold(axis, value));
                Ok(parts.into_iter().filter_map(|it| self.as_count(it)).collect())
            }
            ([only], Some(data), _) => {
                Ok(vec![Observation::Spectrum(self.spectrum(&node.name, only, data)?)])
            }
            ([only], None, _) => Err(only.within("the likelihood gives it no data".into())),
            _ => Err(node.within("several of its factors depend on its data, which is not supported".into())),
        }
    }

    fn hold(&mut self, name: &str, value: f64) {
        let variable = self.variables.entry(name);
        (variable.value, variable.is_constant) = (Some(value), Some(true));
    }

    /// An observed count is a channel, and any other observed number constrains a parameter.
    fn as_count(&mut self, node: &'a Node) -> Option<Observation<'a>> {
        if node.kind == "poisson_dist" {
            return self.is_constraint.insert(&node.name).then_some(Observation::Count(node));
        }
        self.add_constraint(node);
        None
    }

    /// A 0 that stands in the likelihood itself may only say that there are no data, so it sets no constant anew.
    fn observe_number(&mut self, node: &'a Node, value: f64, is_inline: bool) -> Read<Vec<Observation<'a>>> {
        let (name, mean) = (node.field("x")?.as_str(), self.formula(node.field("mean")?)?);
        let is_placeholder = is_inline && value == 0.0;
        if let Some(name) = name.filter(|it| !self.functions.contains_key(it) && plain(&mean) != Some(it)) {
            let is_set = self.variables.get(name).is_some_and(|it| it.is_fixed());
            if !is_placeholder || !(is_set || self.variables.floating(&mean).is_empty()) {
                self.hold(name, value);
            }
        }
        Ok(self.as_count(node).into_iter().collect())
    }
}
