//! A channel's file: its data, its samples and their systematics.

use std::collections::HashSet;

use super::build::{Build, LUMI};
use super::element::Element;
use crate::hs3::schema::{
    Axis, CHANNEL_PREFIX, Contents, Data, Entry, MEASURED_PREFIX, Modifier, Node, Sample, Setting,
};
use crate::root::Histogram;
use crate::text::error::Parsed;

/// ROOT's defaults: the relative error below which a bin's statistics are left out, and the bounds of a `ShapeFactor`.
const THRESHOLD: f64 = 0.05;
const SHAPE_FACTOR_RANGE: [f64; 2] = [0.0, 1000.0];
/// The attributes that say where a histogram is.
const PLACE: [&str; 3] = ["InputFile", "HistoPath", "HistoName"];

/// The file and the directory that an element hands down to those inside it.
#[derive(Clone, Copy, Default)]
struct Folder<'a> {
    file: &'a str,
    directory: &'a str,
}

impl<'a> Folder<'a> {
    fn inside(self, element: Element<'a>, [file, directory, _]: [&str; 3]) -> Self {
        Self {
            file: element.get(file).unwrap_or(self.file),
            directory: element.get(directory).unwrap_or(self.directory),
        }
    }
}

/// What the samples of a channel share.
struct Region<'a> {
    name: &'a str,
    /// Those of its first histogram.
    edges: Vec<f64>,
    constraint: &'static str,
}

fn gammas(stem: &str, bins: usize) -> Vec<String> {
    (0..bins).map(|bin| format!("gamma_{stem}_bin_{bin}")).collect()
}

impl Build {
    pub(super) fn add_channel(&mut self, element: Element<'_>) -> Parsed<()> {
        if element.tag() != "Channel" {
            return Err(element.fault("a file that an Input names must hold a Channel"));
        }
        let children =
            element.allow(&[&["Name"], &PLACE[..]].concat(), &["Data", "StatErrorConfig", "Sample"])?;
        let tagged = |tag: &'static str| children.iter().copied().filter(move |it| it.tag() == tag);
        let (name, folder) = (element.required("Name")?, Folder::default().inside(element, PLACE));
        let model = format!("{CHANNEL_PREFIX}{name}");
        if !self.is_new(&model) {
            return Err(element.fault("another channel has this name"));
        }
        let (mut region, mut threshold) =
            (Region { name, edges: Vec::new(), constraint: "Poisson" }, THRESHOLD);
        if let Some(config) = tagged("StatErrorConfig").next_back() {
            config.allow(&["RelErrorThreshold", "ConstraintType"], &[])?;
            region.constraint = config.constraint(region.constraint)?;
            threshold = config.number("RelErrorThreshold", Some(threshold))?;
        }
        let mut node = Node::new(
            &model,
            "histfactory_dist",
            serde_json::json!({"staterror": {"relThreshold": threshold}}),
        );
        for sample in tagged("Sample") {
            node.samples.push(Entry::Record(self.sample(
                sample,
                folder.inside(sample, PLACE),
                &mut region,
            )?));
        }
        if node.samples.is_empty() {
            return Err(element.fault("it has no Sample"));
        }
        let (axis, mut data) =
            (Axis::with_edges(format!("obs_x_{name}"), region.edges.clone()), serde_json::Value::Null);
        if let Some(observed) = tagged("Data").next() {
            observed.allow(&PLACE, &[])?;
            let counts = self.histogram(observed, folder, PLACE, &mut region)?.contents;
            // Whole numbers that went through a weighted histogram in single precision.
            let counts =
                counts.into_iter().map(|it| if it as f32 == it.round() as f32 { it.round() } else { it });
            self.document.data.push(Data::binned(model.clone(), axis.clone(), counts.collect()));
            data = model.clone().into();
        }
        if tagged("Data").nth(1).is_some() {
            self.notes.add("only the first Data is read in the channels", name);
        }
        node.axes.push(axis);
        self.document.distributions.push(node);
        self.likelihood.distributions.push(model);
        self.likelihood.data.push(data);
        Ok(())
    }

    /// The histogram that these attributes of an element name. It must have the channel's bins.
    fn histogram(
        &mut self,
        element: Element<'_>,
        folder: Folder<'_>,
        attributes: [&str; 3],
        region: &mut Region<'_>,
    ) -> Parsed<Histogram> {
        /// Edges that differ by less than this share of the axis are the same, but for rounding.
        const ROUNDING: f64 = 1e-6;
        let Folder { file, directory } = folder.inside(element, attributes);
        let path = [directory.trim_end_matches('/'), element.required(attributes[2])?].join("/");
        let (path, fault) =
            (path.trim_start_matches('/'), |it| element.fault(format!("the file {file} {it}")));
        if file.is_empty() {
            return Err(element.fault(format!("it needs {}", attributes[0])));
        }
        let histogram = self.files.histogram(self.locator.find(file).map_err(fault)?, path).map_err(fault)?;
        self.terms.add(histogram.contents.len().div_ceil(2)).map_err(|it| element.fault(it))?;
        if region.edges.is_empty() {
            region.edges.clone_from(&histogram.edges);
        }
        let (bins, channel) = (region.edges.len() - 1, region.name);
        if histogram.contents.len() != bins {
            let found = histogram.contents.len();
            return Err(element
                .fault(format!("`{path}` has {found} bins, but the first sample of {channel} has {bins}")));
        }
        let rounding = ROUNDING * (region.edges[bins] - region.edges[0]);
        if region.edges.iter().zip(&histogram.edges).any(|(first, own)| (first - own).abs() > rounding) {
            self.notes.add(
                "these histograms have other edges than their channel's first, and their bins are matched in order. ROOT \
                 may differ",
                path,
            );
        }
        Ok(histogram)
    }

    fn sample(
        &mut self,
        element: Element<'_>,
        folder: Folder<'_>,
        region: &mut Region<'_>,
    ) -> Parsed<Sample> {
        let kinds = ["NormFactor", "OverallSys", "HistoSys", "ShapeSys", "ShapeFactor", "StatError"];
        let children = element.allow(&[&["Name", "NormalizeByTheory"], &PLACE[..]].concat(), &kinds)?;
        let (name, nominal) = (element.required("Name")?, self.histogram(element, folder, PLACE, region)?);
        if !element.flag("NormalizeByTheory", true)? {
            self.not_by_theory.push(format!("{name} in {}", region.name));
        }
        let (mut modifiers, mut errors, mut seen) =
            (vec![Modifier::new("normfactor", LUMI)], None, HashSet::new());
        for child in children {
            // ROOT adds up the templates of one name. What it does with the others depends on its version.
            if child.tag() != "HistoSys" && !seen.insert((child.tag(), child.get("Name"))) {
                return Err(child.fault(format!("the sample {name} has it twice")));
            } else if child.tag() == "StatError" {
                errors = self.errors(child, &nominal, folder, region)?;
                continue;
            }
            modifiers.extend(self.modifier(child, folder, region)?);
        }
        if errors.is_some() {
            let parameters = gammas(&format!("stat_{}", region.name), nominal.contents.len());
            modifiers.push(self.of_bins("staterror", "staterror", parameters, None, Some(region.constraint)));
        }
        let data = Contents { contents: nominal.contents, errors };
        Ok(Sample { name: name.into(), data, modifiers, ..Sample::default() })
    }

    /// Those of the sample's own histogram, unless another gives relative ones. `None` if they are switched off.
    fn errors(
        &mut self,
        element: Element<'_>,
        nominal: &Histogram,
        folder: Folder<'_>,
        region: &mut Region<'_>,
    ) -> Parsed<Option<Vec<Option<f64>>>> {
        element.allow(&[&["Activate"], &PLACE[..]].concat(), &[])?;
        if !element.flag("Activate", false)? {
            return Ok(None);
        } else if element.get("HistoName").is_none_or(str::is_empty) {
            let error = |variance: f64| Some(variance.abs().sqrt()).filter(|it| it.is_finite());
            return Ok(Some(
                nominal.variances.as_ref().unwrap_or(&nominal.contents).iter().map(|&it| error(it)).collect(),
            ));
        }
        // Here alone, an empty attribute is the same as none.
        let own = PLACE.map(|it| if element.get(it) == Some("") { "none" } else { it });
        let relative = self.histogram(element, folder, own, region)?.contents;
        Ok(Some(
            relative
                .iter()
                .zip(&nominal.contents)
                .map(|(share, events)| Some((share * events).abs()))
                .collect(),
        ))
    }

    fn of_bins(
        &mut self,
        kind: &str,
        name: &str,
        parameters: Vec<String>,
        errors: Option<Vec<f64>>,
        constraint: Option<&str>,
    ) -> Modifier {
        self.names.extend(parameters.iter().cloned());
        self.names
            .extend(constraint.iter().flat_map(|_| &parameters).map(|it| format!("{MEASURED_PREFIX}{it}")));
        Modifier {
            constraint_type: constraint.map(String::from),
            ..Modifier::of_bins(kind, name, parameters, errors)
        }
    }

    /// `None` if the measurement takes it out.
    fn modifier(
        &mut self,
        element: Element<'_>,
        folder: Folder<'_>,
        region: &mut Region<'_>,
    ) -> Parsed<Option<Modifier>> {
        let (name, bins) = (element.required("Name")?, region.edges.len() - 1);
        let allow = |own: &[&[&str]]| element.allow(&[&["Name"][..], &own.concat()].concat(), &[]);
        Ok(Some(match element.tag() {
            "NormFactor" => {
                allow(&[&["Val", "Low", "High", "Const"]])?;
                let [value, low, high] = ["Val", "Low", "High"].map(|it| element.number(it, None));
                let (value, low, high) = (value?, low?, high?);
                if !(low < high && (low..=high).contains(&value)) {
                    return Err(element.fault("Low must be below High, and Val between them"));
                } else if element.flag("Const", false)? {
                    self.notes.add(
                        "Const has no effect on a NormFactor, and ROOT no longer accepts it; a ParamSetting can fix",
                        name,
                    );
                }
                self.declare(name, value, Some([low, high]));
                Modifier::new("normfactor", name)
            }
            "OverallSys" => {
                allow(&[&["Low", "High"]])?;
                let (low, high) = (element.number("Low", None)?, element.number("High", None)?);
                return Ok(self.pull_of_factor(name).map(|pull| Modifier::normsys(&pull, low, high)));
            }
            "HistoSys" => {
                let low = ["HistoFileLow", "HistoPathLow", "HistoNameLow"];
                let high = ["HistoFileHigh", "HistoPathHigh", "HistoNameHigh"];
                allow(&[&low, &high])?;
                let [low, high] = [low, high].map(|it| self.histogram(element, folder, it, region));
                Modifier::histosys(&self.pull(name), [low?.contents, high?.contents])
            }
            "ShapeSys" => {
                allow(&[&["ConstraintType"], &PLACE])?;
                let errors = self.histogram(element, folder, PLACE, region)?.contents;
                self.of_bins(
                    "shapesys",
                    name,
                    gammas(name, bins),
                    Some(errors),
                    Some(element.constraint("Gauss")?),
                )
            }
            _ => {
                allow(&[&["Const"], &PLACE])?;
                let starts = match element.get("HistoName") {
                    Some(_) => self.histogram(element, folder, PLACE, region)?.contents,
                    None => vec![1.0; bins],
                };
                self.terms.add(bins).map_err(|it| element.fault(it))?;
                let (parameters, is_constant) = (gammas(name, bins), element.flag("Const", false)?);
                for (parameter, start) in parameters.iter().zip(starts) {
                    self.declare(parameter, start, Some(SHAPE_FACTOR_RANGE));
                    self.values.extend(is_constant.then(|| Setting::new(parameter, None, true)));
                }
                self.of_bins("shapefactor", name, parameters, None, None)
            }
        }))
    }
}
