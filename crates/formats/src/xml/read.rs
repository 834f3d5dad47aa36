//! The top file, which names the channels' files and holds the measurements.

use std::path::Path;

use rarestat_poisson_core::Experiment;

use super::build::Build;
use super::element::{Element, parse, with_declaration_first};
use crate::hs3;
use crate::hs3::schema::{DEFAULT_DOMAIN, DEFAULT_VALUES, Domain, Point};
use crate::model::options::ReadOptions;
use crate::text::error::{Fault, Parsed};
use crate::text::limits::FILE_BYTES;
use crate::text::locate::Locator;
use crate::text::wording::{listing, unknown};
use crate::text::{bytes, encoding};

/// Whether the text opens as XML does.
pub(crate) fn recognises(text: &str) -> bool {
    ["<?xml", "<!", "<Combination", "<Channel"].iter().any(|tag| text.trim_start().starts_with(tag))
}

/// `folder` is the top file's, where the others may be.
pub(crate) fn read(
    text: &str,
    folder: Option<&Path>,
    options: &ReadOptions,
    warnings: &mut Vec<String>,
) -> Parsed<Experiment> {
    let text = with_declaration_first(text);
    let document = parse(&text)?;
    let top = Element::root(&document);
    match top.tag() {
        "Combination" => {}
        "Channel" => {
            return Err(
                top.fault("this is one channel of HistFactory XML; give the top file, with its Combination")
            );
        }
        _ => return Err(top.fault("the file is XML, but not a Combination of HistFactory")),
    }
    let children = top.allow(&["OutputFilePrefix", "Mode"], &["Function", "Input", "Measurement"])?;
    let tagged = |tag: &str| Vec::from_iter(children.iter().copied().filter(|it| it.tag() == tag));
    let mut build = Build::new(Locator::of_xml(folder));
    let measurement = build.measurement(chosen(top, &tagged("Measurement"), options, warnings)?)?;
    tagged("Function").into_iter().try_for_each(|it| build.add_function(it))?;
    let (inputs, mut size) = (tagged("Input"), text.len());
    if inputs.is_empty() {
        return Err(top.fault("it has no Input"));
    }
    for input in &inputs {
        input.allow(&[], &[])?;
        let name = input.text();
        let fault = |problem: String| input.fault(format!("the file {name} {problem}"));
        let content =
            bytes::of_file(build.locator.find(&name).map_err(fault)?, &name).map_err(|it| input.fault(it))?;
        let text = with_declaration_first(&encoding::decode(&content, warnings).map_err(fault)?);
        size += text.len();
        if size > FILE_BYTES {
            return Err(fault(format!("takes the XML past the limit of {} MiB", FILE_BYTES >> 20)));
        }
        let added = parse(&text).and_then(|it| build.add_channel(Element::root(&it)));
        added.map_err(|fault| Fault::at(input.offset(), format!("in {}", fault.in_file(&name, &text))))?;
    }
    let analysis = build.settle(measurement, warnings);
    let Build { mut document, likelihood, ranges, values, locator, notes, .. } = build;
    warnings.extend(locator.warnings().chain(notes.warnings()));
    document.likelihoods.push(likelihood);
    document.domains.push(Domain::new(DEFAULT_DOMAIN, ranges));
    document.parameter_points.push(Point { name: DEFAULT_VALUES.into(), parameters: values });
    let channels = &document.likelihoods[0].distributions;
    let locate = |name: &str| Some(inputs[channels.iter().position(|it| it == name)?].offset());
    hs3::experiment(&document, &analysis, options, warnings, &locate)
}

fn chosen<'a>(
    top: Element<'_>,
    measurements: &[Element<'a>],
    options: &ReadOptions,
    warnings: &mut Vec<String>,
) -> Parsed<Element<'a>> {
    let names = || measurements.iter().map(|it| it.get("Name").unwrap_or_default());
    let Some(wanted) = &options.measurement else {
        if measurements.len() > 1 {
            let all = listing(names());
            warnings.push(format!(
                "the first of the measurements {all} is used; choose another with --measurement"
            ));
        }
        return measurements.first().copied().ok_or_else(|| top.fault("it has no Measurement"));
    };
    let missing = || {
        Fault::whole_file(format!("option `measurement` names {}", unknown(wanted, "measurement", names())))
    };
    Ok(measurements[names().position(|it| it == wanted).ok_or_else(missing)?])
}
