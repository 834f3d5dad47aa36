//! JSON Patches (RFC 6902) and pyhf's patchsets, which add a signal to a published workspace.

mod digest;
mod growth;

use std::collections::{BTreeMap, HashSet};
use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};

use json_patch::PatchOperation;
use serde::Deserialize;
use serde_json::Value;

use self::growth::Growth;
use crate::text::error::{Error, Fault, Parsed};
use crate::text::outline::Step::{Field, Item};
use crate::text::syntax::{from_json, with_finite_infinities};
use crate::text::wording::{closest, listing};
use crate::text::{bytes, encoding, outline};

const PATCHSET_VERSION: &str = "1.0.0";

/// A JSON Patch for a workspace, or a pyhf patchset. It is cheap to clone.
#[derive(Debug, Clone, PartialEq)]
pub struct Patch {
    origin: String,
    content: Arc<Content>,
    checked: Checked,
}

/// The text and the content of the workspace that a patchset was last found to fit, which all points of a scan share.
#[derive(Debug, Clone, Default)]
struct Checked(Arc<Mutex<Option<(String, Value)>>>);

impl PartialEq for Checked {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

#[derive(Debug, PartialEq)]
enum Content {
    Operations(Vec<Value>),
    Set(Patchset),
}

/// Fields that say nothing about the model are not looked at.
#[derive(Debug, PartialEq, Deserialize)]
struct Patchset {
    metadata: SetMetadata,
    patches: Vec<Member>,
    version: Option<String>,
}

#[derive(Debug, PartialEq, Deserialize)]
struct SetMetadata {
    digests: BTreeMap<String, String>,
    #[serde(default)]
    labels: Vec<Value>,
}

#[derive(Debug, PartialEq, Deserialize)]
struct Member {
    metadata: MemberMetadata,
    patch: Vec<Value>,
}

#[derive(Debug, PartialEq, Deserialize)]
struct MemberMetadata {
    name: String,
    #[serde(default)]
    values: Vec<Value>,
}

/// Whether JSON text is a list of a patch's operations.
pub(crate) fn is_patch(text: &str) -> bool {
    text.trim_start().starts_with('[') && outline::find(text, &[Item(0), Field("op")]).is_some()
}

pub(crate) fn is_patchset(text: &str) -> bool {
    outline::find(text, &[Field("patches")]).is_some()
}

impl Patch {
    /// Reads a file of at most 128 MiB.
    pub fn read(path: &Path) -> Result<Self, Error> {
        let origin = path.display().to_string();
        Self::parse(&bytes::of_file(path, &origin)?, &origin)
    }

    /// Reads the content of a file. Messages call it `origin`.
    pub fn parse(content: &[u8], origin: &str) -> Result<Self, Error> {
        bytes::check_size(content.len() as u64, origin)?;
        // A wrong guess at the code page shows as a path that is not found, or in a name.
        let text = encoding::decode(content, &mut Vec::new())
            .map_err(|problem| Error::new(format!("{origin}: the file {problem}")))?;
        let content =
            Content::parse(&with_finite_infinities(&text)).map_err(|fault| fault.in_file(origin, &text))?;
        Ok(Self { origin: origin.into(), content: content.into(), checked: Checked::default() })
    }

    pub(crate) fn is_set(&self) -> bool {
        self.as_set().is_some()
    }

    fn as_set(&self) -> Option<&Patchset> {
        if let Content::Set(set) = &*self.content { Some(set) } else { None }
    }

    /// The names that `wanted` chooses from the patchset among `patches`; `None` if there is no patchset.
    pub(crate) fn chosen_names<'a>(
        patches: &'a [Self],
        wanted: &'a [String],
    ) -> Result<Option<Vec<&'a str>>, String> {
        let mut sets = patches.iter().filter_map(|patch| Some((&patch.origin, patch.as_set()?)));
        let (origin, set) = match (sets.next(), sets.next()) {
            (Some(first), Some(second)) => {
                return Err(format!(
                    "{} and {} are both patchsets; option `patch` takes only one",
                    first.0, second.0
                ));
            }
            (Some(only), _) => only,
            _ if wanted.is_empty() => return Ok(None),
            _ => {
                return Err(
                    "option `patch_name` chooses from a patchset, so give one with option `patch`".into()
                );
            }
        };
        let names = || set.patches.iter().map(|member| member.metadata.name.as_str());
        if let Some(unknown) = wanted.iter().find(|wanted| !names().any(|name| name == *wanted)) {
            let hint =
                closest(unknown, names()).map_or_else(String::new, |it| format!(" (did you mean `{it}`?)"));
            return Err(format!(
                "{origin} has no patch called `{unknown}`{hint}; it has {}",
                listing(names())
            ));
        }
        let mut seen = HashSet::new();
        let chosen = wanted.iter().map(String::as_str).filter(|&name| seen.insert(name));
        Ok(Some(if wanted.is_empty() { names().collect() } else { chosen.collect() }))
    }

    /// The content of a workspace, ready for these patches. For all points of a patchset it is parsed and checked once.
    pub(crate) fn workspace(patches: &[Self], text: &str) -> Parsed<Value> {
        let set = patches.iter().find(|it| it.as_set().is_some());
        let mut checked = set.map(|it| it.checked.0.lock().unwrap_or_else(PoisonError::into_inner));
        if let Some((_, workspace)) = checked.as_ref().and_then(|it| it.as_ref()).filter(|it| it.0 == text) {
            return Ok(workspace.clone());
        }
        let mut workspace = from_json(text)?;
        set.iter().try_for_each(|it| it.check_digests(text)).map_err(Fault::whole_file)?;
        make_numbers_floats(&mut workspace);
        checked.iter_mut().for_each(|it| **it = Some((text.into(), workspace.clone())));
        Ok(workspace)
    }

    /// The labels of the patchset among `patches`, with the values of the one patch that is chosen, where those are numbers.
    pub(crate) fn coordinates(patches: &[Self], wanted: &[String]) -> Vec<(String, f64)> {
        let Some(set) = patches.iter().find_map(Self::as_set) else { return Vec::new() };
        let member =
            set.patches.iter().find(|it| wanted.first().is_none_or(|name| *name == it.metadata.name));
        let values = set.metadata.labels.iter().zip(member.iter().flat_map(|it| &it.metadata.values));
        values.filter_map(|(label, value)| Some((label.as_str()?.into(), value.as_f64()?))).collect()
    }

    /// Applies each patch in turn. `settings` is the pointer to the chosen measurement's parameters, if there is one.
    pub(crate) fn apply_all(
        patches: &[Self],
        wanted: &[String],
        workspace: &mut Value,
        settings: Option<&str>,
    ) -> Result<(), String> {
        let name = match Self::chosen_names(patches, wanted)?.as_deref() {
            None => "",
            Some(&[name]) => name,
            Some(names) => {
                let (count, names) = (names.len(), listing(names));
                return Err(format!(
                    "one experiment is needed here, and the patchset gives {count}; choose with option \
                     `patch_name` from {names}"
                ));
            }
        };
        let mut growth = Growth::default();
        for patch in patches {
            let (operations, label) = match &*patch.content {
                Content::Operations(operations) => (operations.as_slice(), patch.origin.clone()),
                Content::Set(set) => {
                    let member = set.patches.iter().find(|member| member.metadata.name == name);
                    (member.map_or(&[][..], |it| &it.patch), format!("{name} in {}", patch.origin))
                }
            };
            for (number, operation) in (1..).zip(operations) {
                apply(operation, workspace, settings, &mut growth)
                    .map_err(|problem| format!("operation {number} of the patch {label} {problem}"))?;
            }
        }
        Ok(())
    }

    fn check_digests(&self, workspace: &str) -> Result<(), String> {
        let origin = &self.origin;
        for (algorithm, wanted) in self.as_set().iter().flat_map(|set| &set.metadata.digests) {
            let found = digest::digest(workspace, algorithm)
                .ok_or_else(|| format!("{origin} has a digest of the unknown kind `{algorithm}`"))?;
            if !found.eq_ignore_ascii_case(wanted) {
                return Err(format!(
                    "the patchset {origin} was made for another workspace: it asks for the {algorithm} digest \
                     {wanted}, and this one has {found}. Give the workspace that was published with it, unchanged"
                ));
            }
        }
        Ok(())
    }
}

impl Content {
    fn parse(text: &str) -> Parsed<Self> {
        outline::check_nesting(text)?;
        if text.trim_start().starts_with('[') {
            return from_json(text).map(Self::Operations);
        } else if !is_patchset(text) {
            let problem =
                "the file is neither a JSON Patch, which is a list of operations, nor a pyhf patchset";
            return Err(Fault::whole_file(problem));
        }
        let (set, mut names): (Patchset, _) = (from_json(text)?, HashSet::new());
        let fault = |path: &[_], problem: String| Err(Fault::at(outline::offset(text, path), problem));
        if let Some(version) = set.version.as_deref().filter(|&version| version != PATCHSET_VERSION) {
            fault(
                &[Field("version")],
                format!("the patchset has version {version}; only {PATCHSET_VERSION} is supported"),
            )
        } else if let Some(index) = set.patches.iter().position(|member| !names.insert(&member.metadata.name))
        {
            fault(
                &[Field("patches"), Item(index)],
                format!("two patches are called {}", set.patches[index].metadata.name),
            )
        } else if set.patches.is_empty() {
            fault(&[Field("patches")], "the patchset has no patches".into())
        } else if set.metadata.digests.is_empty() {
            fault(
                &[Field("metadata"), Field("digests")],
                "the patchset has no digest to check the workspace by".into(),
            )
        } else {
            Ok(Self::Set(set))
        }
    }
}

/// The error completes the sentence "the operation ...".
fn apply(
    operation: &Value,
    workspace: &mut Value,
    settings: Option<&str>,
    growth: &mut Growth,
) -> Result<(), String> {
    let mut operation = operation.clone();
    make_numbers_floats(&mut operation);
    // pyhf applies a bare patch to a model, whose parameters are those of the measurement.
    for field in ["path", "from"] {
        if let (Some(Value::String(pointer)), Some(settings)) = (operation.get_mut(field), settings)
            && let Some(rest) = pointer.strip_prefix("/parameters")
        {
            *pointer = format!("{settings}{rest}");
        }
    }
    growth.allow(&operation, workspace)?;
    let operation: PatchOperation =
        serde_json::from_value(operation).map_err(|error| format!("is not valid: {error}"))?;
    json_patch::patch_unsafe(workspace, &[operation]).map_err(|error| {
        format!(
            "does not fit the workspace at `{}` ({}); it may have been made for another",
            error.path, error.kind
        )
    })
}

/// A patch's `test` compares numbers by their values, and the library by their types too.
fn make_numbers_floats(value: &mut Value) {
    match value {
        Value::Array(items) => items.iter_mut().for_each(make_numbers_floats),
        Value::Object(fields) => fields.values_mut().for_each(make_numbers_floats),
        Value::Number(number) => *value = number.as_f64().into(),
        _ => {}
    }
}
