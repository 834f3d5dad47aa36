//! A measurement's settings for one modifier, checked and dealt out to its parameters.

use rarestat_poisson_core::internal::MAX_MAGNITUDE;

use super::schema::{Kind, Setting};

pub(super) fn check_setting(kind: Kind, setting: &Setting, parameters: usize) -> Result<(), String> {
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
pub(super) struct Overrides {
    pub(super) start: Option<f64>,
    pub(super) measured: Option<f64>,
    pub(super) exposure: Option<f64>,
    pub(super) sigma: Option<f64>,
    pub(super) fixed: Option<bool>,
    pub(super) bounds: Option<[f64; 2]>,
}

impl Overrides {
    pub(super) fn of(setting: &Setting, position: usize) -> Self {
        let [start, measured, exposure, sigma] =
            [&setting.inits, &setting.auxdata, &setting.factors, &setting.sigmas]
                .map(|list| list.as_ref().map(|list| list[position]));
        let finite = |bound: f64| bound.clamp(-MAX_MAGNITUDE, MAX_MAGNITUDE);
        let bounds = setting.bounds.as_ref().map(|list| list[position].map(finite));
        Self { start, measured, exposure, sigma, fixed: setting.fixed, bounds }
    }
}
