//! A workspace's modifiers and their settings, as nuisances and factors.

use std::collections::HashMap;

use rarestat_poisson_core::{Constraint, Interpolation, Response, Role, Shift, Source};

use super::chosen::Chosen;
use super::schema::{Data, Kind, Modifier, Setting, indexed};
use super::settings::{Overrides, check_setting};
use super::uses::{Place, Targets, Use, group_by_name, split_into_parameters};
use crate::model::draft::{Nuisance, add_factor, effective_count};
use crate::model::empty_bins::EmptyBins;
use crate::model::import::ForeignModel;
use crate::model::options::{McStatistics, ReadOptions};
use crate::model::simulation::Simulated;
use crate::text::error::Parsed;
use crate::text::outline::Step::{Field, Item};
use crate::text::wording::listing;

struct Builder<'a> {
    chosen: &'a Chosen<'a>,
    first_bins: &'a [usize],
    model: &'a mut ForeignModel,
    options: &'a ReadOptions,
    places: HashMap<String, Place>,
    notes: Notes,
    empty_bins: EmptyBins,
}

/// Names for each warning that may concern many bins.
#[derive(Default)]
struct Notes {
    kept_fixed: Vec<String>,
    empty_staterrors: Vec<String>,
    negative: Vec<String>,
    without_sigma: Vec<String>,
}

/// Refuses a workspace in which the parameter of interest multiplies no events.
fn check_poi(chosen: &Chosen<'_>, groups: &[Vec<Use<'_>>], options: &ReadOptions) -> Result<(), String> {
    let poi = chosen.poi;
    let normfactors =
        groups.iter().map(|uses| uses[0].modifier).filter(|first| first.kind == Kind::Normfactor);
    let normfactors = listing(normfactors.map(|modifier| &modifier.name));
    let advice = match options.patch.is_empty() {
        true => {
            "A background-only workspace needs a signal: add its patch, or its patchset, with option `patch`. \
             `rarestat fit` takes it as it is"
        }
        false => "The patch adds no such signal either",
    };
    match groups.iter().find(|uses| uses[0].modifier.name == poi) {
        _ if options.for_fit => Ok(()),
        _ if poi.is_empty() => {
            Err("the measurement names no poi, so there is no signal; option `poi` names one".into())
        }
        Some(uses) if uses[0].modifier.kind != Kind::Normfactor => Err(format!(
            "the poi `{poi}` is a {}, not a normfactor, so it is no signal strength; `rarestat fit` measures it",
            uses[0].modifier.kind
        )),
        Some(uses) if uses.iter().flat_map(|used| used.yields).any(|&events| events != 0.0) => Ok(()),
        Some(_) => Err(format!("the samples of the poi `{poi}` have no events. {advice}")),
        None if normfactors.is_empty() => {
            Err(format!("no sample has the poi `{poi}` as a normfactor. {advice}"))
        }
        None => Err(format!(
            "no sample has the poi `{poi}` as a normfactor (there are only {normfactors}). {advice}"
        )),
    }
}

/// Marks the signal and adds every nuisance. Returns where each nuisance first appears.
pub(super) fn apply(
    chosen: &Chosen<'_>,
    first_bins: &[usize],
    model: &mut ForeignModel,
    options: &ReadOptions,
    warnings: &mut Vec<String>,
) -> Parsed<HashMap<String, Place>> {
    let groups = group_by_name(chosen, warnings)?;
    let setting_path = |index| [&chosen.config[..], &[Field("parameters"), Item(index)]].concat();
    let mut settings = HashMap::new();
    for (index, setting) in chosen.settings.iter().enumerate() {
        if settings.insert(setting.name.as_str(), index).is_some() {
            return Err(chosen.fault(&setting_path(index), format!("{} has two settings", setting.name)));
        }
    }
    check_poi(chosen, &groups, options)
        .map_err(|problem| chosen.fault(&[&chosen.config[..], &[Field("poi")]].concat(), problem))?;

    model.provenance.strength = Some(chosen.poi.to_owned()).filter(|it| !it.is_empty());
    let (places, notes, empty_bins) = Default::default();
    let mut builder = Builder { chosen, first_bins, model, options, places, notes, empty_bins };
    let unset = Setting::default();
    for uses in &groups {
        let Modifier { name, kind, .. } = uses[0].modifier;
        let index = settings.remove(name.as_str());
        let setting = index.map_or(&unset, |index| &chosen.settings[index]);
        let fault = |problem| {
            let path = index.map_or(uses[0].place.path().into(), setting_path);
            chosen.fault(&path, format!("{kind} {name}: {problem}"))
        };
        let parameters = split_into_parameters(chosen, uses)?;
        check_setting(*kind, setting, parameters.len()).map_err(fault)?;
        if name == chosen.poi && *kind == Kind::Normfactor {
            let bounds =
                Overrides::of(setting, 0).bounds.or(kind.default_bounds()).filter(|_| options.apply_bounds);
            builder.model.provenance.ranges.extend(bounds.map(|it| (name.clone(), it)));
            parameters[0].iter().for_each(|&(used, bin)| builder.source(used, bin).role = Role::Signal);
            if setting.fixed == Some(true) {
                warnings.push(format!("the poi {name} is marked as fixed, but it is what is being measured"));
            }
            if setting.bounds.iter().flatten().any(|range| range[0] < 0.0) && !options.for_fit {
                warnings.push(format!(
                    "the measurement lets the poi {name} go below zero and rarestat does not, so after a deficit \
                     pyhf gives another estimate and a slightly different limit"
                ));
            }
            continue;
        }
        for (position, targets) in parameters.iter().enumerate() {
            let name = indexed(name, position, parameters.len());
            builder.add(name, targets, &Overrides::of(setting, position)).map_err(fault)?;
        }
    }
    let idle = chosen.settings.iter().map(|setting| &setting.name);
    let idle = idle.filter(|name| settings.contains_key(name.as_str())).cloned().collect();
    Ok(builder.finish(idle, warnings))
}

impl Builder<'_> {
    fn source(&mut self, used: Use<'_>, bin: usize) -> &mut Source {
        &mut self.model.channels[self.first_bins[used.place.region] + bin].sources[used.place.sample]
    }

    fn add(&mut self, name: String, targets: &Targets<'_>, overrides: &Overrides) -> Result<(), String> {
        let (first, bin) = targets[0];
        let (start, fixed) = (overrides.start.unwrap_or(1.0), overrides.fixed == Some(true));
        let bounds = overrides.bounds.or(first.modifier.kind.default_bounds());
        let states_bounds = bounds != first.modifier.kind.default_bounds();
        let mut nuisance =
            Nuisance { fixed, bounds, states_bounds, ..Nuisance::new(name, Constraint::Free, start) };
        match first.modifier.kind {
            Kind::Normsys | Kind::Histosys => {
                nuisance.constraint = Constraint::Normal { measured: overrides.measured.unwrap_or(0.0) };
                nuisance.start = overrides.start.unwrap_or(0.0);
            }
            Kind::Normfactor | Kind::Shapefactor => {}
            _ if start < 0.0 => return Err(format!("starts at {start}; such a factor cannot be negative")),
            Kind::Lumi => {
                let is_held = fixed || self.options.stat_only;
                let measured = (overrides.measured.or(is_held.then_some(start)))
                    .ok_or("the measurement must give its auxdata and sigmas, or fix it")?;
                self.notes
                    .without_sigma
                    .extend((overrides.sigma.is_none() && !is_held).then(|| nuisance.name.clone()));
                let sigma = overrides.sigma.unwrap_or(1.0);
                nuisance.constraint = Constraint::Gaussian { measured, sigma };
                nuisance.start = overrides.start.unwrap_or(measured);
                nuisance.fixed |= sigma == 0.0;
            }
            Kind::Staterror => {
                for (used, bin) in targets.iter().filter(|_| !fixed) {
                    let (channel, error) =
                        (self.first_bins[used.place.region] + bin, used.uncertainty(*bin).abs());
                    self.model.simulated.push(Simulated { channel, source: used.place.sample, error });
                }
                if self.options.mc_statistics == Some(McStatistics::Poisson) && !fixed {
                    return Ok(());
                }
                self.staterror(&mut nuisance, targets, overrides);
            }
            Kind::Shapesys => self.shapesys(&mut nuisance, first, bin, overrides)?,
        }
        if let (Constraint::Count { .. }, Some([lowest, _])) = (nuisance.constraint, &mut nuisance.bounds) {
            *lowest = lowest.max(0.0);
        }
        if let Some([lowest, highest]) = nuisance.bounds
            && self.options.apply_bounds
            && lowest == highest
        {
            (nuisance.fixed, nuisance.start) = (true, lowest / nuisance.unit);
        }
        for &(used, bin) in targets {
            let response = match &used.modifier.data {
                Some(Data::Templates { hi_data, lo_data }) => {
                    let [down, up] = [lo_data, hi_data].map(|varied| varied[bin] - used.yields[bin]);
                    let shift = (down != 0.0 || up != 0.0).then(|| Shift::new(&nuisance.name, down, up));
                    self.source(used, bin).shifts.extend(shift);
                    continue;
                }
                Some(Data::Factors { hi: 1.0, lo: 1.0 }) => continue,
                &Some(Data::Factors { hi: up, lo: down }) => {
                    Response::LogNormal { down, up, interpolation: Interpolation::HistFactory }
                }
                _ => Response::Proportional,
            };
            add_factor(self.source(used, bin), &nuisance.name, response);
        }
        if matches!(first.modifier.kind, Kind::Staterror | Kind::Shapesys) {
            self.model.provenance.private.push(nuisance.name.clone());
        }
        self.places.insert(nuisance.name.clone(), first.place);
        self.model.nuisances.push(nuisance);
        Ok(())
    }

    /// One Gaussian factor on the sum of the samples, with their uncertainties added in quadrature.
    fn staterror(&mut self, nuisance: &mut Nuisance, targets: &Targets<'_>, overrides: &Overrides) {
        let add = |[total, spread]: [f64; 2], (used, bin): &(Use<'_>, usize)| {
            [total + used.yields[*bin], spread.hypot(used.uncertainty(*bin))]
        };
        let [total, spread] = targets.iter().fold([0.0; 2], add);
        let is_signal = |Use { place, .. }: &Use<'_>| {
            let sample = &self.chosen.regions[place.region].samples[place.sample];
            sample.modifiers.iter().any(|it| it.name == self.chosen.poi)
        };
        if overrides.sigma.is_none() && targets.iter().any(|it| is_signal(&it.0)) {
            let [total, spread] = targets.iter().filter(|it| !is_signal(&it.0)).fold([0.0; 2], add);
            let width = if total > 0.0 { spread / total } else { 0.0 };
            self.model.provenance.background_widths.push((nuisance.name.clone(), width));
        }
        if total <= 0.0 && spread > 0.0 {
            self.notes.empty_staterrors.push(nuisance.name.clone());
        }
        let natural = if total > 0.0 { spread / total } else { 0.0 };
        let sigma = overrides.sigma.unwrap_or(natural);
        nuisance.constraint = Constraint::Gaussian { measured: overrides.measured.unwrap_or(1.0), sigma };
        if sigma == 0.0 && total > 0.0 && overrides.fixed == Some(false) {
            self.notes.kept_fixed.push(nuisance.name.clone());
        }
        nuisance.fixed |= sigma == 0.0 || (natural == 0.0 && overrides.fixed.is_none());
    }

    /// pyhf multiplies the yield by gamma, and measures gamma × exposure by a Poisson count.
    fn shapesys(
        &mut self,
        nuisance: &mut Nuisance,
        used: Use<'_>,
        bin: usize,
        overrides: &Overrides,
    ) -> Result<(), String> {
        let (events, uncertainty) = (used.yields[bin], used.uncertainty(bin));
        if events == 0.0 {
            let region = &self.chosen.regions[used.place.region];
            self.empty_bins.note(bin, &region.samples[used.place.sample].name, &region.name);
            nuisance.fixed |= self.options.empty_bin_scale.is_none();
            if self.options.empty_bin_scale.is_some() {
                (nuisance.constraint, nuisance.start, nuisance.bounds) =
                    (Constraint::Count { count: 0.0 }, 0.0, None);
                let channel = self.first_bins[used.place.region] + bin;
                self.empty_bins.rescue(channel, used.place.sample, nuisance.name.clone());
            }
            return Ok(());
        } else if events < 0.0 || uncertainty < 0.0 {
            self.notes.negative.extend((uncertainty != 0.0).then(|| nuisance.name.clone()));
            nuisance.fixed = true;
            return Ok(());
        }
        let released = overrides.fixed == Some(false);
        if uncertainty == 0.0 && !(released && overrides.exposure.is_some()) {
            self.notes.kept_fixed.extend(released.then(|| nuisance.name.clone()));
            nuisance.fixed = true;
            return Ok(());
        }
        let natural = if uncertainty > 0.0 { effective_count(events, uncertainty) } else { 1.0 };
        let (exposure, count) =
            (overrides.exposure.unwrap_or(natural), overrides.measured.unwrap_or(natural));
        if !(exposure > 0.0 && exposure.is_finite() && count >= 0.0) {
            return Err(format!(
                "bin {bin} has the factor {exposure} and the auxiliary count {count}; both must be positive"
            ));
        }
        self.source(used, bin).scale /= exposure;
        nuisance.unit = exposure.recip();
        (nuisance.constraint, nuisance.start) = (Constraint::Count { count }, nuisance.start * exposure);
        Ok(())
    }

    fn finish(self, idle_settings: Vec<String>, warnings: &mut Vec<String>) -> HashMap<String, Place> {
        self.empty_bins.finish(&mut self.model.channels, self.options, warnings);
        for (note, names) in [
            (
                "staterror bins with no positive yield are fixed despite their uncertainty, as in pyhf",
                self.notes.empty_staterrors,
            ),
            (
                "bins with no uncertainty stay fixed despite `fixed: false`, where pyhf would give them one of 100%",
                self.notes.kept_fixed,
            ),
            ("shapesys bins with a negative yield or uncertainty are fixed, as in pyhf", self.notes.negative),
            (
                "the measurement gives no sigmas, so as in pyhf the uncertainty is 100%, for",
                self.notes.without_sigma,
            ),
            ("settings that belong to no modifier were skipped", idle_settings),
        ] {
            if !names.is_empty() {
                warnings.push(format!("{note}: {}", listing(names)));
            }
        }
        self.places
    }
}
