//! A workspace's modifiers and their settings, as nuisances and factors.

use std::collections::{HashMap, HashSet};

use rarestat_poisson_core::{Constraint, Interpolation, Rate, Response, Role, Source};

use super::read::{Chosen, indexed};
use super::schema::{Data, Kind, Modifier, Setting};
use crate::ReadOptions;
use crate::error::{Fault, Parsed};
use crate::import::{ForeignModel, Nuisance, add_factor, snapped, warn_of_bounds};
use crate::outline::Step::{self, Field, Item};
use crate::wording::{listing, suggestion};

/// Where a modifier stands in the file.
#[derive(Clone, Copy)]
pub(super) struct Place {
    region: usize,
    sample: usize,
    modifier: usize,
}

impl Place {
    pub(super) fn path(&self) -> [Step; 6] {
        let Self { region, sample, modifier } = *self;
        [Field("channels"), Item(region), Field("samples"), Item(sample), Field("modifiers"), Item(modifier)]
    }
}

/// One modifier on one sample.
#[derive(Clone, Copy)]
struct Use<'a> {
    place: Place,
    modifier: &'a Modifier,
    yields: &'a [f64],
}

impl Use<'_> {
    /// Of a `shapesys` or a `staterror`, whose data has been checked.
    fn uncertainty(&self, bin: usize) -> f64 {
        match &self.modifier.data {
            Some(Data::Uncertainties(uncertainties)) => uncertainties[bin],
            _ => 0.0,
        }
    }
}

/// The samples' bins that one parameter multiplies.
type Targets<'a> = Vec<(Use<'a>, usize)>;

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
            chosen.fault(&path, format!("{} {name}: {problem}", kind_name(*kind)))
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

fn kind_name(kind: Kind) -> String {
    format!("{kind:?}").to_lowercase()
}

fn modifier_fault(chosen: &Chosen<'_>, used: &Use<'_>, problem: &str) -> Fault {
    let region = &chosen.regions[used.place.region];
    let (kind, name, sample) =
        (kind_name(used.modifier.kind), &used.modifier.name, &region.samples[used.place.sample].name);
    chosen.fault(
        &used.place.path(),
        format!("{kind} {name} (sample {sample} of channel {}) {problem}", region.name),
    )
}

/// The uses of each name, in the order of the file.
fn group_by_name<'a>(chosen: &Chosen<'a>) -> Parsed<Vec<Vec<Use<'a>>>> {
    let (mut groups, mut positions) = (Vec::<Vec<Use<'a>>>::new(), HashMap::new());
    // A normsys and a histosys of one name share their pull.
    let family =
        |modifier: &Modifier| if modifier.kind == Kind::Histosys { Kind::Normsys } else { modifier.kind };
    for (region, entry) in chosen.regions.iter().enumerate() {
        for (sample, entry) in entry.samples.iter().enumerate() {
            let mut seen = HashSet::new();
            for (index, modifier) in entry.modifiers.iter().enumerate() {
                let used =
                    Use { place: Place { region, sample, modifier: index }, modifier, yields: &entry.data };
                let fault = |problem: &str| modifier_fault(chosen, &used, problem);
                check_data(&used).map_err(fault)?;
                if !seen.insert((&modifier.name, modifier.kind)) {
                    return Err(fault("is applied twice"));
                }
                let position = *positions.entry(&modifier.name).or_insert(groups.len());
                match groups.get_mut(position) {
                    None => groups.push(vec![used]),
                    Some(group) if family(group[0].modifier) != family(modifier) => {
                        return Err(fault(&format!(
                            "has the name of a {}",
                            kind_name(group[0].modifier.kind)
                        )));
                    }
                    Some(_) if modifier.kind == Kind::Shapesys => {
                        return Err(fault("has the name of another shapesys, and those cannot be shared"));
                    }
                    Some(group) => group.push(used),
                }
            }
        }
    }
    Ok(groups)
}

fn check_data(used: &Use<'_>) -> Result<(), &'static str> {
    match (used.modifier.kind, &used.modifier.data) {
        (Kind::Normfactor | Kind::Shapefactor | Kind::Lumi, None) | (Kind::Histosys, _) => Ok(()),
        (Kind::Normfactor | Kind::Shapefactor | Kind::Lumi, _) => Err("takes null as its data"),
        (Kind::Normsys, &Some(Data::Factors { hi, lo })) if hi > 0.0 && lo > 0.0 => Ok(()),
        (Kind::Normsys, _) => Err("needs a positive hi and lo as its data"),
        (_, Some(Data::Uncertainties(each))) if each.iter().any(|&uncertainty| uncertainty < 0.0) => {
            Err("has a negative uncertainty")
        }
        (_, Some(Data::Uncertainties(each))) if each.len() == used.yields.len() => Ok(()),
        _ => Err("needs one uncertainty for each bin as its data"),
    }
}

/// A histosys that is held at a pull of 0 changes nothing. Any other cannot be modelled.
fn refuse_histosys(
    chosen: &Chosen<'_>,
    uses: &[Use<'_>],
    setting: &Setting,
    options: &ReadOptions,
) -> Parsed<()> {
    let held = options.stat_only || setting.fixed == Some(true);
    let nominal = setting.inits.iter().flatten().all(|&pull| pull == 0.0);
    match uses.iter().find(|used| used.modifier.kind == Kind::Histosys) {
        Some(used) if !(held && nominal) => {
            Err(modifier_fault(chosen, used, "is not supported, unless it is fixed at a pull of 0"))
        }
        _ => Ok(()),
    }
}

/// The parameters behind one name, in pyhf's order.
fn split_into_parameters<'a>(chosen: &Chosen<'_>, uses: &[Use<'a>]) -> Parsed<Vec<Targets<'a>>> {
    let by_bin = |uses: &[Use<'a>]| -> Vec<Targets<'a>> {
        (0..uses[0].yields.len()).map(|bin| uses.iter().map(|&used| (used, bin)).collect()).collect()
    };
    Ok(match uses[0].modifier.kind {
        Kind::Shapefactor | Kind::Shapesys => {
            if let Some(other) = uses.iter().find(|used| used.yields.len() != uses[0].yields.len()) {
                return Err(modifier_fault(
                    chosen,
                    other,
                    "is shared by channels with different numbers of bins",
                ));
            }
            by_bin(uses)
        }
        // Shared between samples, but not between channels, which pyhf sorts by name.
        Kind::Staterror => {
            let mut regions: Vec<_> =
                uses.chunk_by(|left, right| left.place.region == right.place.region).collect();
            regions.sort_by_key(|uses| &chosen.regions[uses[0].place.region].name);
            regions.into_iter().flat_map(by_bin).collect()
        }
        _ => vec![uses.iter().flat_map(|&used| (0..used.yields.len()).map(move |bin| (used, bin))).collect()],
    })
}

fn check_setting(kind: Kind, setting: &Setting, parameters: usize) -> Result<(), String> {
    let length = |list: &Option<Vec<f64>>| list.as_ref().map(Vec::len);
    for (field, length, applies) in [
        ("inits", length(&setting.inits), true),
        ("bounds", setting.bounds.as_ref().map(Vec::len), true),
        ("auxdata", length(&setting.auxdata), !matches!(kind, Kind::Normfactor | Kind::Shapefactor)),
        ("factors", length(&setting.factors), kind == Kind::Shapesys),
        ("sigmas", length(&setting.sigmas), matches!(kind, Kind::Staterror | Kind::Lumi)),
    ] {
        match length {
            Some(_) if !applies => return Err(format!("the setting {field} does not apply to it")),
            Some(length) if length != parameters => {
                return Err(format!("the setting {field} has {length} values, and needs {parameters}"));
            }
            _ => {}
        }
    }
    Ok(())
}

/// A setting's values for one parameter.
struct Overrides {
    start: Option<f64>,
    measured: Option<f64>,
    exposure: Option<f64>,
    sigma: Option<f64>,
    fixed: Option<bool>,
}

impl Overrides {
    fn of(setting: &Setting, position: usize) -> Self {
        let [start, measured, exposure, sigma] =
            [&setting.inits, &setting.auxdata, &setting.factors, &setting.sigmas]
                .map(|list| list.as_ref().map(|list| list[position]));
        Self { start, measured, exposure, sigma, fixed: setting.fixed }
    }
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
