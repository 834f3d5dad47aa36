//! A workspace's modifiers and their settings, as nuisances and factors.

use std::collections::HashMap;

use rarestat_poisson_core::{Constraint, Interpolation, Rate, Response, Role, Source};

use super::read::{Chosen, indexed};
use super::schema::{Data, Kind, Modifier, Setting};
use super::settings::{Overrides, check_setting};
use super::uses::{Place, Targets, Use, group_by_name, refuse_histosys, split_into_parameters};
use crate::ReadOptions;
use crate::error::Parsed;
use crate::import::{ForeignModel, Nuisance, add_factor, snapped, warn_of_bounds};
use crate::outline::Step::{Field, Item};
use crate::wording::{listing, suggestion};

struct Builder<'a> {
    chosen: &'a Chosen<'a>,
    first_bins: &'a [usize],
    model: &'a mut ForeignModel,
    options: &'a ReadOptions,
    places: HashMap<String, Place>,
    empty_bins: Vec<String>,
    kept_fixed: Vec<String>,
    empty_staterrors: Vec<String>,
}

/// Marks the signal and adds every nuisance. Returns where each nuisance first appears.
pub(super) fn apply(
    chosen: &Chosen<'_>,
    first_bins: &[usize],
    model: &mut ForeignModel,
    options: &ReadOptions,
    warnings: &mut Vec<String>,
) -> Parsed<HashMap<String, Place>> {
    let groups = group_by_name(chosen)?;
    let setting_path = |index| [&chosen.config[..], &[Field("parameters"), Item(index)]].concat();
    let mut settings = HashMap::new();
    for (index, setting) in chosen.settings.iter().enumerate() {
        if settings.insert(setting.name.as_str(), index).is_some() {
            return Err(chosen.fault(&setting_path(index), format!("{} has two settings", setting.name)));
        }
    }
    let normfactors =
        groups.iter().map(|uses| uses[0].modifier).filter(|first| first.kind == Kind::Normfactor);
    let normfactors: Vec<_> = normfactors.map(|modifier| modifier.name.as_str()).collect();
    if !normfactors.contains(&chosen.poi) {
        let (poi, hint) = (chosen.poi, suggestion(chosen.poi, normfactors));
        let problem =
            format!("the poi `{poi}` is not a normfactor of any sample{hint}, so there is no signal");
        return Err(chosen.fault(&[&chosen.config[..], &[Field("poi")]].concat(), problem));
    }

    let (places, empty_bins, kept_fixed, empty_staterrors) = Default::default();
    let mut builder =
        Builder { chosen, first_bins, model, options, places, empty_bins, kept_fixed, empty_staterrors };
    let (unset, mut bounded) = (Setting::default(), Vec::new());
    for uses in &groups {
        let Modifier { name, kind, .. } = uses[0].modifier;
        let index = settings.remove(name.as_str());
        let setting = index.map_or(&unset, |index| &chosen.settings[index]);
        let fault = |problem| {
            let path = index.map_or(uses[0].place.path().into(), setting_path);
            chosen.fault(&path, format!("{kind} {name}: {problem}"))
        };
        refuse_histosys(chosen, uses, setting, options)?;
        let parameters = split_into_parameters(chosen, uses)?;
        check_setting(*kind, setting, parameters.len()).map_err(fault)?;
        if setting.bounds.is_some() && (setting.fixed != Some(true) || name == chosen.poi) {
            bounded.push(name.as_str());
        }
        if name == chosen.poi {
            parameters[0].iter().for_each(|&(used, bin)| builder.source(used, bin).role = Role::Signal);
            if setting.fixed == Some(true) {
                warnings.push(format!("the poi {name} is marked as fixed, but it is what is being measured"));
            }
            continue;
        }
        for (position, targets) in parameters.iter().enumerate() {
            let name = indexed(name, position, parameters.len());
            builder.add(name, targets, &Overrides::of(setting, position)).map_err(fault)?;
        }
    }
    warn_of_bounds(&bounded, warnings);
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
        let mut nuisance = Nuisance { name, constraint: Constraint::Free, start, fixed };
        match first.modifier.kind {
            Kind::Normsys | Kind::Histosys => {
                nuisance.constraint = Constraint::Normal { measured: overrides.measured.unwrap_or(0.0) };
                nuisance.start = overrides.start.unwrap_or(0.0);
            }
            _ if start < 0.0 => return Err(format!("starts at {start}; a factor cannot be negative")),
            Kind::Normfactor | Kind::Shapefactor => {}
            Kind::Lumi => {
                let (Some(measured), Some(sigma)) = (overrides.measured, overrides.sigma) else {
                    return Err("the measurement must give its auxdata and sigmas".into());
                };
                nuisance.constraint = Constraint::Gaussian { measured, sigma };
                nuisance.start = overrides.start.unwrap_or(measured);
                nuisance.fixed |= sigma == 0.0;
            }
            Kind::Staterror => self.staterror(&mut nuisance, targets, overrides),
            Kind::Shapesys => self.shapesys(&mut nuisance, first, bin, overrides)?,
        }
        for &(used, bin) in targets {
            let response = match (used.modifier.kind, &used.modifier.data) {
                (Kind::Histosys, _) | (_, Some(Data::Factors { hi: 1.0, lo: 1.0 })) => continue,
                (_, &Some(Data::Factors { hi: up, lo: down })) => {
                    Response::LogNormal { down, up, interpolation: Interpolation::HistFactory }
                }
                _ => Response::Proportional,
            };
            add_factor(self.source(used, bin), &nuisance.name, response);
        }
        self.places.insert(nuisance.name.clone(), first.place);
        self.model.nuisances.push(nuisance);
        Ok(())
    }

    /// One Gaussian factor on the sum of the samples, with their uncertainties added in quadrature.
    fn staterror(&mut self, nuisance: &mut Nuisance, targets: &Targets<'_>, overrides: &Overrides) {
        let total: f64 = targets.iter().map(|(used, bin)| used.yields[*bin]).sum();
        let spread = targets.iter().fold(0.0, |sum: f64, (used, bin)| sum.hypot(used.uncertainty(*bin)));
        if total == 0.0 && spread > 0.0 {
            self.empty_staterrors.push(nuisance.name.clone());
        }
        let natural = if total > 0.0 { spread / total } else { 0.0 };
        let sigma = overrides.sigma.unwrap_or(natural);
        nuisance.constraint = Constraint::Gaussian { measured: overrides.measured.unwrap_or(1.0), sigma };
        if sigma == 0.0 && total > 0.0 && overrides.fixed == Some(false) {
            self.kept_fixed.push(nuisance.name.clone());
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
            let (sample, channel) = (&region.samples[used.place.sample].name, &region.name);
            self.empty_bins.push(format!("bin {bin} of sample {sample} in channel {channel}"));
            if let Some(scale) = self.options.empty_bin_scale {
                self.source(used, bin).rate = Rate::Known(scale);
                (nuisance.constraint, nuisance.start) = (Constraint::Count { count: 0.0 }, 0.0);
            }
            return Ok(());
        }
        let released = overrides.fixed == Some(false);
        if uncertainty == 0.0 && !(released && overrides.exposure.is_some()) {
            self.kept_fixed.extend(released.then(|| nuisance.name.clone()));
            nuisance.fixed = true;
            return Ok(());
        }
        let natural = if uncertainty > 0.0 { (events / uncertainty).powi(2) } else { 1.0 };
        // A tiny count must not become zero, because it is also the exposure.
        let natural = if natural > 0.5 { snapped(natural) } else { natural };
        let (exposure, count) =
            (overrides.exposure.unwrap_or(natural), overrides.measured.unwrap_or(natural));
        if !(exposure > 0.0 && exposure.is_finite() && count >= 0.0) {
            return Err(format!(
                "bin {bin} has the factor {exposure} and the auxiliary count {count}; both must be positive"
            ));
        }
        self.source(used, bin).scale /= exposure;
        (nuisance.constraint, nuisance.start) = (Constraint::Count { count }, nuisance.start * exposure);
        Ok(())
    }

    fn finish(self, idle_settings: Vec<String>, warnings: &mut Vec<String>) -> HashMap<String, Place> {
        let empty = match self.options.empty_bin_scale {
            Some(scale) => format!("shapesys bins with zero yield were read as 0 auxiliary events of scale {scale}"),
            None => "shapesys bins with zero yield have lost their scale, so they are fixed at exactly zero, as in \
                     pyhf, which can overstate a significance (give the events that one auxiliary event stands \
                     for with --empty-bin-scale)"
                .into(),
        };
        if self.options.empty_bin_scale.is_some() && self.empty_bins.is_empty() {
            warnings.push("--empty-bin-scale has no effect, because no shapesys bin has zero yield".into());
        }
        for (note, names) in [
            (empty.as_str(), self.empty_bins),
            (
                "staterror bins with zero yield are fixed at zero despite their uncertainty, as in pyhf",
                self.empty_staterrors,
            ),
            (
                "bins with no uncertainty stay fixed despite `fixed: false`, where pyhf would give them one of 100%",
                self.kept_fixed,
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
