//! Counted channels and histograms, each as a `histfactory_dist`.

use std::collections::HashSet;
use std::ops::Range;

use rarestat_poisson_core::internal::log_normal::LogNormal;
use rarestat_poisson_core::{Channel, Constraint, Formula, Interpolation, Response, Role};
use serde_json::json;

use super::writer::{Observation, Writer, Written};
use crate::hs3::expressions::log_normal_text;
use crate::hs3::ranges::{PULL_RANGE, deepest_shift};
use crate::hs3::schema::{Axis, CHANNEL_PREFIX, Contents, Data, Entry, Modifier, NO_FACTOR, Node, Sample};
use crate::model::export::Process;

/// The bins in which a process has the same factors, apart from those of single bins.
struct Template {
    name: String,
    role: Role,
    factors: Vec<(usize, Response)>,
    formulas: Vec<(Formula, Vec<usize>)>,
    contents: Vec<f64>,
    /// Of each pull, its changes to each bin at -1 and at +1.
    shifts: Vec<(usize, [Vec<f64>; 2])>,
    /// For counts and for Gaussians: lists that have a nuisance for each bin.
    layers: [Vec<Vec<Option<usize>>>; 2],
    /// What each bin must be raised by, so that ROOT's floor at zero is out of its pulls' reach.
    offsets: Vec<f64>,
}

impl Template {
    fn fill(&mut self, bin: usize, process: &Process, writer: &Writer) {
        let (bins, mut unit, mut filled) = (self.contents.len(), 1.0, [0; 2]);
        for &(nuisance, _) in process.factors.iter().filter(|it| writer.is_of_one_bin[it.0]) {
            let kind =
                usize::from(!matches!(writer.model.nuisances[nuisance].constraint, Constraint::Count { .. }));
            let layers = &mut self.layers[kind];
            layers.resize(layers.len().max(filled[kind] + 1), vec![None; bins]);
            layers[filled[kind]][bin] = Some(nuisance);
            (unit, filled[kind]) = (unit * writer.unit(nuisance), filled[kind] + 1);
        }
        let mut variance = 0.0;
        for (pull, shift) in &process.shifts {
            let place = self.shifts.iter().position(|it| it.0 == *pull).unwrap_or_else(|| {
                self.shifts.push((*pull, [vec![0.0; bins], vec![0.0; bins]]));
                self.shifts.len() - 1
            });
            let [down, up] = &mut self.shifts[place].1;
            (down[bin], up[bin]) = (shift.down * unit, shift.up * unit);
            variance += (deepest_shift(down[bin], up[bin]) / PULL_RANGE).powi(2);
        }
        let is_settled = process.is_floored && process.shifts.is_empty();
        self.contents[bin] = unit * if is_settled { process.rate.max(0.0) } else { process.rate };
        if !process.is_floored {
            self.offsets[bin] = (PULL_RANGE * f64::sqrt(variance) - self.contents[bin]).max(0.0);
        }
    }
}

/// Those of the histogram, if its bins have any and leave no gaps.
fn edges(channels: &[Channel]) -> Option<Vec<f64>> {
    let bins = channels.iter().map(|it| it.bin.as_ref()?.edges).collect::<Option<Vec<_>>>()?;
    let are_adjacent = bins.windows(2).all(|it| it[0][1] == it[1][0]);
    are_adjacent.then(|| [bins[0][0]].into_iter().chain(bins.iter().map(|it| it[1])).collect())
}

impl Writer {
    fn templates(&mut self, run: Range<usize>) -> Written<Vec<Template>> {
        let (mut templates, bins) = (Vec::<Template>::new(), run.len());
        for (bin, cell) in self.model.bins[run].iter().enumerate() {
            for process in cell.processes.iter().filter(|it| it.rate != 0.0 || !it.shifts.is_empty()) {
                let factors =
                    Vec::from_iter(process.factors.iter().copied().filter(|it| !self.is_of_one_bin[it.0]));
                let is_same = |it: &Template| {
                    it.name == process.name && it.factors == factors && it.formulas == process.formulas
                };
                let place = templates.iter().rposition(is_same).unwrap_or(templates.len());
                if place == templates.len() {
                    self.terms.add(bins.saturating_mul(1 + process.shifts.len()))?;
                    let (name, role, formulas) =
                        (process.name.clone(), process.role, process.formulas.clone());
                    let (contents, offsets, (shifts, layers)) =
                        (vec![0.0; bins], vec![0.0; bins], Default::default());
                    templates.push(Template {
                        name,
                        role,
                        factors,
                        formulas,
                        contents,
                        shifts,
                        layers,
                        offsets,
                    });
                }
                let before = templates[place].shifts.len();
                templates[place].fill(bin, process, self);
                self.terms.add(bins.saturating_mul(templates[place].shifts.len() - before) / 2)?;
                for (pull, _) in
                    process.shifts.iter().filter(|it| it.1.smooth_within != 1.0 && it.1.down != -it.1.up)
                {
                    self.notes.add(
                        "a histosys joins its two sides between pulls of -1 and 1, so results can differ for shifts \
                         that are smooth within another width",
                        &self.model.nuisances[*pull].name,
                    );
                }
            }
        }
        Ok(templates)
    }

    /// `run` is where these channels stand in the model.
    pub(super) fn histogram(&mut self, channels: &[Channel], run: Range<usize>) -> Written<Observation> {
        let first = &self.model.bins[run.start];
        let name = format!(
            "{CHANNEL_PREFIX}{}",
            first.histogram.as_ref().filter(|_| run.len() > 1).unwrap_or(&first.name)
        );
        let mut node = Node::new(self.model.claim(&name), "histfactory_dist", json!({}));
        let label = node.name[CHANNEL_PREFIX.len()..].to_owned();
        let mut samples = Vec::new();
        for template in self.templates(run.clone())? {
            let has_offsets = !template.shifts.is_empty() && template.offsets.iter().any(|&it| it > 0.0);
            let offsets =
                Vec::from_iter(template.offsets.iter().map(|&it| if has_offsets { it } else { 0.0 }));
            let raised =
                Vec::from_iter(template.contents.iter().zip(&offsets).map(|(own, offset)| own + offset));
            let mut sample = self.sample(&template, &template.name, &label, raised.clone())?;
            for (pull, sides) in &template.shifts {
                let sides = sides
                    .each_ref()
                    .map(|it| it.iter().zip(&raised).map(|(shift, own)| own + shift).collect());
                sample.modifiers.push(self.constrained(Modifier::histosys(self.name(*pull), sides), *pull));
            }
            samples.push(sample);
            if has_offsets {
                let (name, lowered) =
                    (format!("{}_offset", template.name), offsets.iter().map(|it| 0.0 - it).collect());
                samples.push(self.sample(&template, &name, &label, lowered)?);
                self.notes.add(
                    "ROOT would stop these samples at zero where their pulls take them below it, so each is raised, and a \
                     negative sample with _offset in its name takes that back",
                    &template.name,
                );
            }
        }
        if samples.is_empty() {
            let data = Contents { contents: vec![0.0; run.len()], errors: None };
            samples.push(Sample { name: "nothing".into(), data, ..Sample::default() });
        }
        let edges = edges(channels).unwrap_or_else(|| (0..=run.len()).map(|it| it as f64).collect());
        let axis = Axis::with_edges(self.model.claim(&format!("obs_x_{label}")), edges);
        let counts = channels.iter().filter_map(|it| it.observed).collect();
        let distribution = node.name.clone();
        self.name_constraints(&mut samples);
        (node.axes, node.samples) = (vec![axis.clone()], samples.into_iter().map(Entry::Record).collect());
        self.document.distributions.push(node);
        Ok(Observation { label, distribution, data: Data::binned(String::new(), axis, counts) })
    }

    /// Names the constraints of parameters that are only in functions, each by a `normsys` that changes nothing. In a
    /// product with those constraints, ROOT would mistake the histogram's likelihood and its auxiliary measurements.
    fn name_constraints(&mut self, samples: &mut [Sample]) {
        let named: HashSet<_> =
            samples.iter().flat_map(|it| &it.modifiers).filter_map(|it| it.constraint_name.clone()).collect();
        for (nuisance, _) in self.take_constraints().into_iter().filter(|it| !named.contains(&it.1)) {
            samples[0]
                .modifiers
                .push(self.constrained(Modifier::normsys(self.name(nuisance), 1.0, 1.0), nuisance));
        }
    }

    fn constrained(&self, modifier: Modifier, nuisance: usize) -> Modifier {
        Modifier { constraint_name: self.constraint(nuisance), ..modifier }
    }

    /// A sample with these contents, and the template's factors.
    fn sample(
        &mut self,
        template: &Template,
        stem: &str,
        label: &str,
        contents: Vec<f64>,
    ) -> Written<Sample> {
        let (mut name, mut number) = (stem.to_owned(), 1);
        let joined = |name: &str| [format!("{label}_{name}"), format!("{name}_{label}_epsilon")];
        while joined(&name).iter().any(|it| self.joined_names.contains(it)) {
            number += 1;
            name = format!("{stem}_{number}");
        }
        self.joined_names.extend(joined(&name));
        let is_signal = template.role == Role::Signal;
        let mut modifiers =
            Vec::from_iter(is_signal.then(|| Modifier::new("normfactor", &self.model.strength)));
        for &(nuisance, response) in &template.factors {
            let parameter = self.name(nuisance).to_owned();
            modifiers.push(match response {
                Response::LogNormal { down, up, interpolation: Interpolation::HistFactory } => {
                    self.constrained(Modifier::normsys(&parameter, down, up), nuisance)
                }
                // ROOT's code 1 is a plain power of each side.
                Response::LogNormal { down, up, interpolation }
                    if LogNormal::new(down, up, interpolation).logarithm.even == 0.0 =>
                {
                    let modifier =
                        Modifier { interpolation: Some(1.into()), ..Modifier::normsys(&parameter, down, up) };
                    self.constrained(modifier, nuisance)
                }
                Response::LogNormal { down, up, interpolation } => {
                    let text = log_normal_text(down, up, interpolation);
                    custom(&self.function(&format!("{parameter}_factor"), &text, &[nuisance])?)
                }
                _ => self.constrained(Modifier::new("normfactor", &parameter), nuisance),
            });
        }
        for (formula, arguments) in &template.formulas {
            modifiers.push(custom(&self.function(
                &format!("{name}_factor"),
                &formula.expression(),
                arguments,
            )?));
        }
        for (layers, constraint) in template.layers.iter().zip(["Poisson", "Gauss"]) {
            for (number, layer) in (1..).zip(layers) {
                let parameters =
                    layer.iter().map(|it| it.map_or(NO_FACTOR, |it| self.name(it)).to_owned()).collect();
                let error =
                    |nuisance: &Option<usize>| match nuisance.map(|it| self.model.nuisances[it].constraint) {
                        Some(Constraint::Count { count }) => count.sqrt().recip(),
                        Some(Constraint::Gaussian { sigma, .. }) => sigma,
                        _ => 0.0,
                    };
                let (name, errors) =
                    (format!("{name}_{constraint}{number}"), layer.iter().map(error).collect());
                let modifier = Modifier::of_bins("shapesys", &name, parameters, Some(errors));
                modifiers.push(Modifier { constraint_type: Some(constraint.into()), ..modifier });
            }
        }
        Ok(Sample { name, data: Contents { contents, errors: None }, modifiers, ..Sample::default() })
    }
}

fn custom(function: &str) -> Modifier {
    Modifier { parameter: None, ..Modifier::new("custom", function) }
}
