//! From `shapes` lines to histograms.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::path::{Path, PathBuf};

use rarestat_poisson_core::internal::MAX_MAGNITUDE;

use super::line::{Line, Word};
use crate::model::options::ReadOptions;
use crate::root::{Budget, Histogram, RootFile};
use crate::text::error::Parsed;
use crate::text::limits::Terms;
use crate::text::wording::{Notes, number_text};

/// The process whose histogram is the data.
pub(super) const DATA: &str = "data_obs";
/// Well below what a system lets a program have open.
const MOST_OPEN: usize = 100;

/// One process in one bin, with the `shapes` line that applies to it.
#[derive(Clone, Copy)]
pub(super) struct Address<'a> {
    bin: &'a str,
    process: &'a str,
    file: Word<'a>,
    nominal: Word<'a>,
    varied: Option<Word<'a>>,
}

pub(super) struct Shapes<'a> {
    /// The rest of each line, by its bin and its process.
    lines: HashMap<(&'a str, &'a str), &'a [Word<'a>]>,
    /// Each `$NAME` beyond the three that every card has, and its value.
    keywords: Vec<(String, String)>,
    /// That of the card.
    folder: Option<&'a Path>,
    files: HashMap<String, RootFile>,
    budget: Budget,
    /// Half the bins read, since two make a shift.
    bins: Terms,
    notes: Notes,
}

impl<'a> Shapes<'a> {
    pub(super) fn new(
        shapes: &'a [Line<'a>],
        folder: Option<&'a Path>,
        options: &ReadOptions,
    ) -> Parsed<Self> {
        let mut lines = HashMap::new();
        for line in shapes {
            let (process, bin, rest) = match line.rest.as_slice() {
                [process, bin, rest @ ..]
                    if rest.len() > 1 || rest.first().is_some_and(|it| it.text == "FAKE") =>
                {
                    (process, bin, rest)
                }
                _ => {
                    return Err(line.first.fault("write this as shapes PROCESS BIN FILE HISTOGRAM [VARIED]"));
                }
            };
            if lines.insert((bin.text, process.text), rest).is_some() {
                return Err(process
                    .fault(format!("there are two shapes lines for {} in bin {}", process.text, bin.text)));
            }
        }
        let mass = options.mass.map(|mass| ("$MASS".to_owned(), number_text(mass)));
        let others = options.keyword.iter().filter_map(|it| it.split_once('='));
        let keywords = Vec::from_iter(
            mass.into_iter().chain(others.map(|(name, value)| (format!("${name}"), value.into()))),
        );
        let mut notes = Notes::default();
        let words = || shapes.iter().flat_map(|line| &line.rest);
        for (keyword, _) in
            keywords.iter().filter(|(name, _)| name != "$MASS" && !words().any(|it| it.text.contains(name)))
        {
            notes.add("--keyword has no effect, because no shapes line has it", keyword);
        }
        Ok(Self {
            lines,
            keywords,
            folder,
            files: HashMap::new(),
            budget: Budget::default(),
            bins: Terms::default(),
            notes,
        })
    }

    /// `None` where the card only counts.
    pub(super) fn address(&self, bin: &'a str, process: &'a str) -> Option<Address<'a>> {
        let choices = [(bin, process), (bin, "*"), ("*", process), ("*", "*")];
        match **choices.iter().find_map(|it| self.lines.get(it))? {
            [file, nominal, ref rest @ ..] if file.text != "FAKE" => {
                Some(Address { bin, process, file, nominal, varied: rest.first().copied() })
            }
            _ => None,
        }
    }

    fn filled(&self, word: Word<'_>, address: Address<'_>, systematic: &str) -> Parsed<String> {
        /// Keywords whose values hold keywords could grow without end.
        const LONGEST: usize = 10_000;
        let own = [("$PROCESS", address.process), ("$CHANNEL", address.bin), ("$SYSTEMATIC", systematic)];
        let mut text = word.text.to_owned();
        for (name, value) in own.into_iter().chain(self.keywords.iter().map(|it| (&*it.0, &*it.1))) {
            if text.len() + text.matches(name).count() * value.len() > LONGEST {
                return Err(word.fault(format!("the name is longer than the limit of {LONGEST}")));
            }
            text = text.replace(name, value);
        }
        match text.split_once('$') {
            Some((_, rest)) if rest.starts_with("MASS") => {
                Err(word.fault("the card has $MASS, so give it with option `mass`"))
            }
            Some(_) => Err(word.fault(format!(
                "`{text}` has a keyword without a value; give NAME=VALUE with option `keyword`"
            ))),
            None => Ok(text),
        }
    }

    /// Does something with the nominal histogram, or with a varied one such as `jetsUp`.
    fn with<T>(
        &mut self,
        address: Address<'_>,
        variation: Option<&str>,
        action: fn(&mut RootFile, &str, &mut Budget) -> Result<T, String>,
    ) -> Parsed<T> {
        let object = match (variation, address.varied) {
            (None, _) => address.nominal,
            (_, Some(varied)) => varied,
            (Some(name), None) => {
                return Err(address
                    .nominal
                    .fault(format!("the line has no pattern for varied histograms, such as {name}")));
            }
        };
        if object.text.contains(':') {
            return Err(object.fault(format!(
                "`{}` is in a RooWorkspace, whose objects need RooFit. If the model is fixed templates of binned data, save \
                 them as TH1 histograms and name those here. A fit of functions, or of unbinned data, needs Combine",
                object.text
            )));
        }
        let [name, path] =
            [address.file, object].map(|it| self.filled(it, address, variation.unwrap_or_default()));
        let (name, path) = (name?, path?);
        let fault = |word: Word<'_>, problem: String| word.fault(format!("the file {name} {problem}"));
        if self.files.len() > MOST_OPEN {
            self.files.clear();
        }
        let file = match self.files.entry(name.clone()) {
            Entry::Occupied(entry) => entry.into_mut(),
            Entry::Vacant(entry) => {
                let file = locate(&name, self.folder, &mut self.notes).and_then(|it| RootFile::open(&it));
                entry.insert(file.map_err(|it| fault(address.file, it))?)
            }
        };
        action(file, &path, &mut self.budget).map_err(|it| fault(object, it))
    }

    pub(super) fn has(&mut self, address: Address<'_>, variation: &str) -> Parsed<bool> {
        Ok(address.varied.is_some() && self.with(address, Some(variation), RootFile::has)?)
    }

    /// With its contents in single precision, as Combine holds them.
    pub(super) fn histogram(&mut self, address: Address<'_>, variation: Option<&str>) -> Parsed<Histogram> {
        let histogram = self.with(address, variation, |file, path, budget| {
            let mut histogram = file.histogram(path, budget)?;
            for (bin, content) in (1..).zip(&mut histogram.contents) {
                if content.is_nan() || content.abs() > MAX_MAGNITUDE {
                    return Err(format!("has a histogram `{path}` whose bin {bin} is {content:e}"));
                }
                *content =
                    if content.abs() < MAX_MAGNITUDE.recip() { 0.0 } else { f64::from(*content as f32) };
            }
            Ok(histogram)
        })?;
        self.bins
            .add(histogram.contents.len().div_ceil(2))
            .map_err(|problem| address.nominal.fault(problem))?;
        Ok(histogram)
    }

    pub(super) fn warnings(self) -> impl Iterator<Item = String> {
        self.notes.warnings()
    }
}

/// Looks in the working directory and then beside the card, as Combine does.
fn locate(name: &str, folder: Option<&Path>, notes: &mut Notes) -> Result<PathBuf, String> {
    let places = [Some(PathBuf::from(name)), folder.map(|it| it.join(name))];
    let mut found = places.into_iter().flatten().filter(|it| it.is_file());
    let first = found.next().ok_or(match folder {
        Some(_) => "is neither in the working directory nor beside the card",
        None => "is not in the working directory",
    })?;
    if found.next().is_some_and(|second| second.canonicalize().ok() != first.canonicalize().ok()) {
        notes.add(
            "as in Combine, these files were taken from the working directory, and not from beside the card",
            name,
        );
    }
    Ok(first)
}
