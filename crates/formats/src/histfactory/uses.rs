//! Which samples and bins each of a workspace's parameters multiplies.

use std::collections::HashMap;

use super::chosen::Chosen;
use super::schema::{Data, Kind, Modifier};
use crate::text::error::{Fault, Parsed};
use crate::text::outline::Step::{self, Field, Item};
use crate::text::wording::listing;

/// Where a modifier stands in the file.
#[derive(Clone, Copy)]
pub(super) struct Place {
    pub(super) region: usize,
    pub(super) sample: usize,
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
pub(super) struct Use<'a> {
    pub(super) place: Place,
    pub(super) modifier: &'a Modifier,
    pub(super) yields: &'a [f64],
}

impl Use<'_> {
    /// Of a `shapesys` or a `staterror`, whose data has been checked.
    pub(super) fn uncertainty(&self, bin: usize) -> f64 {
        match &self.modifier.data {
            Some(Data::Uncertainties(uncertainties)) => uncertainties[bin],
            _ => 0.0,
        }
    }
}

/// The samples' bins that one parameter multiplies.
pub(super) type Targets<'a> = Vec<(Use<'a>, usize)>;

fn modifier_fault(chosen: &Chosen<'_>, used: &Use<'_>, problem: &str) -> Fault {
    let region = &chosen.regions[used.place.region];
    let (kind, name, sample) =
        (used.modifier.kind, &used.modifier.name, &region.samples[used.place.sample].name);
    chosen.fault(
        &used.place.path(),
        format!("{kind} {name} (sample {sample} of channel {}) {problem}", region.name),
    )
}

/// The uses of each name, in the order of the file.
pub(super) fn group_by_name<'a>(
    chosen: &Chosen<'a>,
    warnings: &mut Vec<String>,
) -> Parsed<Vec<Vec<Use<'a>>>> {
    let (mut groups, mut positions) = (Vec::<Vec<Use<'a>>>::new(), HashMap::new());
    let mut repeated = Vec::new();
    // A normsys and a histosys of one name share their pull.
    let family =
        |modifier: &Modifier| if modifier.kind == Kind::Histosys { Kind::Normsys } else { modifier.kind };
    for (region, entry) in chosen.regions.iter().enumerate() {
        for (sample, entry) in entry.samples.iter().enumerate() {
            let last: HashMap<_, _> = entry.modifiers.iter().map(|it| (&it.name, it.kind)).zip(0..).collect();
            for (index, modifier) in entry.modifiers.iter().enumerate() {
                let used =
                    Use { place: Place { region, sample, modifier: index }, modifier, yields: &entry.data };
                let fault = |problem: &str| modifier_fault(chosen, &used, problem);
                check_data(&used).map_err(fault)?;
                let counted = last[&(&modifier.name, modifier.kind)];
                if counted != index && modifier.kind != Kind::Shapesys {
                    let differs = entry.modifiers[counted].data != modifier.data;
                    repeated.extend(differs.then(|| format!("{} on {}", modifier.name, entry.name)));
                    continue;
                }
                let position = *positions.entry(&modifier.name).or_insert(groups.len());
                match groups.get_mut(position) {
                    None => groups.push(vec![used]),
                    Some(group) if family(group[0].modifier) != family(modifier) => {
                        return Err(fault(&format!("has the name of a {}", group[0].modifier.kind)));
                    }
                    Some(_) if modifier.kind == Kind::Shapesys => {
                        return Err(fault("has the name of another shapesys, and those cannot be shared"));
                    }
                    Some(group) => group.push(used),
                }
            }
        }
    }
    if !repeated.is_empty() {
        warnings.push(format!(
            "of a modifier that a sample lists twice only the last counts, as in pyhf: {}",
            listing(repeated)
        ));
    }
    Ok(groups)
}

fn check_data(used: &Use<'_>) -> Result<(), &'static str> {
    match (used.modifier.kind, &used.modifier.data) {
        (Kind::Normfactor | Kind::Shapefactor | Kind::Lumi, None) => Ok(()),
        (Kind::Histosys, Some(Data::Templates { hi_data, lo_data }))
            if hi_data.len() == used.yields.len() && lo_data.len() == used.yields.len() =>
        {
            Ok(())
        }
        (Kind::Histosys, _) => {
            Err("needs hi_data and lo_data, each with one yield for each bin, as its data")
        }
        (Kind::Normfactor | Kind::Shapefactor | Kind::Lumi, _) => Err("takes null as its data"),
        (Kind::Normsys, &Some(Data::Factors { hi, lo })) if hi > 0.0 && lo > 0.0 => Ok(()),
        (Kind::Normsys, _) => Err("needs a positive hi and lo as its data"),
        (_, Some(Data::Uncertainties(each))) if each.len() == used.yields.len() => Ok(()),
        _ => Err("needs one uncertainty for each bin as its data"),
    }
}

/// The parameters behind one name, in pyhf's order.
pub(super) fn split_into_parameters<'a>(chosen: &Chosen<'_>, uses: &[Use<'a>]) -> Parsed<Vec<Targets<'a>>> {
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
