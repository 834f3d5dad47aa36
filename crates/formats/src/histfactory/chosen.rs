//! A workspace, patched, with the measurement that was chosen.

use serde::Deserialize;
use serde_json::Value;

use super::schema::{DEFAULT_POI, Region, Sample, Setting, Workspace};
use crate::model::options::ReadOptions;
use crate::patch::Patch;
use crate::text::error::{Fault, Parsed};
use crate::text::outline::Step::{Field, Item};
use crate::text::outline::{self, Step};
use crate::text::syntax::from_json;
use crate::text::wording::listing;

pub(super) struct Chosen<'a> {
    /// `None` once it is patched, when no line of the file is sure to be at fault.
    text: Option<&'a str>,
    pub(super) regions: &'a [Region],
    pub(super) poi: &'a str,
    pub(super) settings: &'a [Setting],
    /// The path to the record that holds `poi` and `settings`.
    pub(super) config: Vec<Step>,
}

/// The JSON of a workspace, with the options' patches applied.
pub(crate) fn patched_json(text: &str, options: &ReadOptions) -> Parsed<Value> {
    let mut value = Patch::workspace(&options.patch, text)?;
    let is_chosen = |it: &Value| options.measurement.as_ref().is_none_or(|name| it["name"] == **name);
    let settings = items(&value["measurements"]).iter().position(is_chosen);
    let settings = settings.map(|index| format!("/measurements/{index}/config/parameters"));
    Patch::apply_all(&options.patch, &options.patch_name, &mut value, settings.as_deref())
        .map_err(Fault::whole_file)?;
    Ok(value)
}

pub(super) fn patched(text: &str, options: &ReadOptions) -> Parsed<Workspace> {
    if options.patch.is_empty() {
        return from_json(text);
    }
    let value = patched_json(text, options)?;
    Workspace::deserialize(&value).or_else(|error| {
        // If the file itself is at fault, this gives the line.
        from_json::<Workspace>(text)?;
        let samples = items(&value["channels"])
            .iter()
            .flat_map(|it| items(&it["samples"]).iter().map(move |sample| (it, sample)));
        let mut faulty = samples.filter(|(_, sample)| Sample::deserialize(*sample).is_err());
        let place = faulty
            .next()
            .map(|(it, sample)| format!(", in sample {} of channel {}", sample["name"], it["name"]));
        Err(Fault::whole_file(format!("after patching{}: {error}", place.unwrap_or_default())))
    })
}

fn items(list: &Value) -> &[Value] {
    list.as_array().map_or(&[], Vec::as_slice)
}

impl<'a> Chosen<'a> {
    pub(super) fn new(
        text: &'a str,
        workspace: &'a Workspace,
        options: &'a ReadOptions,
        warnings: &mut Vec<String>,
    ) -> Parsed<Self> {
        let names = || workspace.measurements.iter().map(|measurement| measurement.name.as_str());
        let index = match &options.measurement {
            None => 0,
            Some(wanted) => names().position(|name| name == wanted).ok_or_else(|| {
                let known = if workspace.measurements.is_empty() { "none".into() } else { listing(names()) };
                Fault::whole_file(format!("no measurement is called `{wanted}`; the workspace has {known}"))
            })?,
        };
        let (regions, settings) = (&workspace.channels, &workspace.parameters);
        let asked = options.parameters_of_interest().first().copied().filter(|_| !options.for_fit);
        let bare = Self {
            text: options.patch.is_empty().then_some(text),
            regions,
            poi: asked.unwrap_or(DEFAULT_POI),
            settings,
            config: Vec::new(),
        };
        let Some(measurement) = workspace.measurements.get(index) else {
            warnings.push(format!(
                "the file has no measurement, so the signal strength is taken to be {}",
                bare.poi
            ));
            return Ok(bare);
        };
        if !settings.is_empty() {
            return Err(
                bare.fault(&[Field("parameters")], "a workspace's parameters belong in a measurement")
            );
        }
        if options.measurement.is_none() && workspace.measurements.len() > 1 {
            let all = listing(names());
            warnings.push(format!(
                "the first of the measurements {all} is used; choose another with --measurement"
            ));
        }
        let config = vec![Field("measurements"), Item(index), Field("config")];
        Ok(Self {
            poi: asked.unwrap_or(&measurement.config.poi),
            settings: &measurement.config.parameters,
            config,
            ..bare
        })
    }

    pub(super) fn offset(&self, path: &[Step]) -> Option<usize> {
        outline::offset(self.text?, path)
    }

    pub(super) fn fault(&self, path: &[Step], problem: impl Into<String>) -> Fault {
        let prefix = if self.text.is_some() { "" } else { "after patching: " };
        Fault::at(self.offset(path), prefix.to_owned() + &problem.into())
    }
}
