//! The bins of a `histfactory_dist`, as channels.

use std::collections::HashSet;

use rarestat_poisson_core::internal::fixing::multiply;
use rarestat_poisson_core::internal::{ConstraintExt, FormulaExt, MAX_MAGNITUDE};
use rarestat_poisson_core::{Bin, Channel, Constraint, Formula, Morphing, Rate, Response, Shift, Source};

use super::interpolation::Normsys;
use super::modifiers::{Action, Region};
use super::observed::{Binning, counts};
use super::workspace::{Read, Workspace};
use crate::histfactory::indexed;
use crate::hs3::expressions::{is_sum, uses};
use crate::hs3::ranges::deepest_shift;
use crate::hs3::schema::{Data, NO_FACTOR, Sample};
use crate::model::draft::{Nuisance, add_factor};
use crate::model::options::McStatistics;
use crate::model::simulation::Simulated;

/// The pull of a `histosys`, what one of its units is in the file, and its two templates.
type Morph<'a> = (&'a str, f64, [&'a [f64]; 2]);

/// What the bins of a sample share.
struct Shared<'a> {
    /// Without a rate. Several if a factor is a sum that holds the signal strength.
    sources: Vec<Source>,
    morphs: Vec<Morph<'a>>,
    /// Factors that depend on the observable.
    varying: Vec<Formula>,
}

impl Workspace<'_> {
    pub(super) fn add_histogram(&mut self, region: &Region<'_>, data: Option<&Data>) -> Read<()> {
        let binning = Binning::new(&region.node.axes, region.bins)?;
        let counts = data.map(|it| counts(it, &binning)).transpose()?;
        let first = self.model.channels.len();
        for bin in 0..region.bins {
            let mut channel = Channel::blinded([]).named(indexed(region.name, bin, region.bins));
            channel.observed = counts.as_ref().map(|it| it[bin]);
            channel.bin = (region.bins > 1).then(|| Bin::of(region.name));
            channel.bin.iter_mut().for_each(|it| it.edges = binning.edges(bin));
            self.model.channels.push(channel);
        }
        let mut names = HashSet::new();
        for (index, (sample, actions)) in region.samples.iter().enumerate() {
            let name =
                if sample.name.is_empty() { format!("sample {}", index + 1) } else { sample.name.clone() };
            let within = |problem| format!("sample {name}: {problem}");
            if !names.insert(name.clone()) {
                return Err(within("it appears twice".into()));
            }
            let shared = self.shared(&name, actions, &binning).map_err(within)?;
            for bin in 0..region.bins {
                let place = Place { region, sample, binning: &binning, bin, channel: first + bin };
                self.add_cell(&place, actions, &shared).map_err(within)?;
            }
        }
        Ok(())
    }

    fn shared<'r>(
        &mut self,
        name: &str,
        actions: &'r [Action<'r>],
        binning: &Binning<'_>,
    ) -> Read<Shared<'r>> {
        let (mut factors, mut variations, mut morphs) = (Vec::new(), Vec::<Normsys<'_>>::new(), Vec::new());
        for action in actions {
            match action {
                Action::Factor(name) => {
                    let factor = self.named(name)?;
                    let is_piece = name.trim_end_matches(|it: char| it.is_ascii_digit()).ends_with("_part");
                    if is_piece && is_sum(&factor) {
                        self.notes.add(
                            "ROOT's export cuts a formula at each `*`, and so turns a+b*c into (a+b)*c; check that these \
                             sums are factors of the original formulas",
                            *name,
                        );
                    }
                    factors.push(factor);
                }
                Action::Normsys { pull, sides, code } => variations.push(self.normsys(pull, *sides, *code)),
                Action::Histosys { pull, sides } => {
                    let is_variable = !self.functions.contains_key(&**pull);
                    let variable = self.variables.entry(pull);
                    let (constraint, unit) = variable.as_parameter();
                    if !(is_variable && constraint.is_pull()) {
                        return Err(format!(
                            "histosys {pull}: a template's parameter must be a variable with a Gaussian constraint of its own"
                        ));
                    }
                    variable.is_used = true;
                    morphs.push((&**pull, unit, *sides));
                }
                _ => {}
            }
        }
        // Up to the last change that is added, the factors depend on each other.
        let (tied, apart) =
            variations.split_at(variations.iter().rposition(|it| it.code.adds).map_or(0, |it| it + 1));
        factors.extend((!tied.is_empty()).then(|| self.factor_of(tied)).transpose()?);
        let mut source = Source::background(Rate::Known(1.0)).named(name);
        for variation in apart.iter().filter(|it| [it.down, it.up] != [1.0; 2]) {
            if !variation.response().is_some_and(|it| self.add_effect(&mut source, variation.pull, it)) {
                factors.push(self.factor_of(&[*variation])?);
            }
        }
        let (varying, constant): (Vec<_>, Vec<_>) =
            factors.into_iter().partition(|factor| binning.axes.iter().any(|it| uses(factor, &it.name)));
        Ok(Shared { sources: self.times(&source, &constant)?, morphs, varying })
    }

    fn add_cell(&mut self, place: &Place<'_>, actions: &[Action<'_>], shared: &Shared<'_>) -> Read<()> {
        let &Place { region, sample, binning, bin, channel } = place;
        let (events, first) = (sample.data.contents[bin], self.model.channels[channel].sources.len());
        let (mut parameters, mut error, mut empty) = (Vec::new(), None, None);
        for action in actions {
            match action {
                Action::Bins { parameters: each, .. } if each[bin] == NO_FACTOR => {}
                Action::Bins { parameters: each, is_counted: true } if events == 0.0 => {
                    self.empty_bins.note(bin, &sample.name, region.name);
                    match self.options.empty_bin_scale {
                        Some(_) => empty = Some(format!("{}_{}_{}", each[bin], sample.name, region.name)),
                        None => parameters.push(&*each[bin]),
                    }
                }
                Action::Bins { parameters: each, .. } => parameters.push(&each[bin]),
                Action::Staterror if error.is_none() => {
                    let (name, has_error) = &region.statistics[bin];
                    let is_held = *has_error && self.variables.entry(name).is_fixed();
                    error = sample
                        .data
                        .errors
                        .as_ref()
                        .map(|it| it[bin].unwrap_or(0.0).abs())
                        .filter(|_| !is_held);
                    if is_held || self.options.mc_statistics != Some(McStatistics::Poisson) {
                        parameters.push(name);
                    }
                }
                _ => {}
            }
        }
        let centre = |name: &str| Some(Formula::product(binning.centre(name, bin)?, None));
        let varying =
            shared.varying.iter().map(|it| it.substituted(centre).map_err(|error| error.to_string()));
        let mut factors = varying.collect::<Read<Vec<_>>>()?;
        factors.iter().try_for_each(|it| self.count(it, 1))?;
        for name in parameters.extract_if(.., |it| self.functions.contains_key(it)).collect::<Vec<_>>() {
            factors.push(self.named(name)?);
        }
        let mut sources = Vec::new();
        for source in &shared.sources {
            let mut source = filled(source, events, bin, &shared.morphs);
            for name in &parameters {
                if !self.add_effect(&mut source, name, Response::Proportional) {
                    self.apply(&mut source, &Formula::product(1.0, Some(name)))?;
                }
            }
            if factors.is_empty() {
                sources.push(source)
            } else {
                sources.extend(self.times(&source, &factors)?)
            }
        }
        let is_counted = error.is_some() && self.options.mc_statistics == Some(McStatistics::Poisson);
        if sources.len() > 1 {
            self.terms.add(sources.iter().map(|it| 1 + it.effects.len() + it.shifts.len()).sum())?;
            if is_counted || empty.is_some() {
                return Err(
                    "a sum with the signal strength multiplies it, so its bins cannot be read as counts"
                        .into(),
                );
            }
        }
        self.model.simulated.extend(error.map(|error| Simulated { channel, source: first, error }));
        if let Some(name) = empty {
            add_factor(&mut sources[0], &name, Response::Proportional);
            self.model.provenance.private.push(name.clone());
            self.model.nuisances.push(Nuisance::new(&name, Constraint::Count { count: 0.0 }, 0.0));
            self.empty_bins.rescue(channel, first, name);
        }
        self.model.channels[channel].sources.extend(sources);
        Ok(())
    }
}

/// One bin of one sample.
struct Place<'a> {
    region: &'a Region<'a>,
    sample: &'a Sample,
    binning: &'a Binning<'a>,
    bin: usize,
    /// The bin's position in the model.
    channel: usize,
}

/// A sample's source in one bin. ROOT stops a template that has variations at zero. Floors slow fits down, so there is
/// one only where pulls within their range can reach it.
fn filled(shared: &Source, events: f64, bin: usize, morphs: &[Morph<'_>]) -> Source {
    // What is left of a cancellation in single precision can be below the model's range.
    let rate = if events.abs() < MAX_MAGNITUDE.recip() { 0.0 } else { events };
    let (mut source, mut lowest) = (shared.clone(), rate);
    source.rate = Rate::Known(rate);
    for &(pull, unit, sides) in morphs {
        let [down, up] = sides.map(|it| it[bin] - events);
        lowest += deepest_shift(down, up);
        match source.shifts.iter_mut().find(|it| it.parameter == pull) {
            _ if down == 0.0 && up == 0.0 => {}
            Some(earlier) => {
                (earlier.down, earlier.up) = (earlier.down + down * unit, earlier.up + up * unit)
            }
            None => {
                let mut shift = Shift::new(pull, down * unit, up * unit);
                shift.smooth_within = unit.recip();
                source.shifts.push(shift);
            }
        }
    }
    match source.shifts.is_empty() {
        true if !morphs.is_empty() => source.rate = Rate::Known(rate.max(0.0)),
        false if lowest <= 0.0 => source.morphing = Morphing::Floored,
        _ => {}
    }
    // The shared source has kept the sign of its factors in its rate.
    multiply(&mut source, shared.rate.nominal());
    source
}
