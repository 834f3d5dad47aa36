//! From `shapes` lines to histograms.

use std::collections::HashMap;
use std::path::Path;

use super::frames::{self, Frame, Frames};
use super::line::{Line, Word};
use crate::model::options::ReadOptions;
use crate::root::{Histogram, RootFiles};
use crate::text::error::Parsed;
use crate::text::limits::Terms;
use crate::text::locate::Locator;
use crate::text::wording::{EXPORT_TO_HS3, Notes, number_text};

/// The process whose histogram is the data.
pub(super) const DATA: &str = "data_obs";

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
    locator: Locator,
    files: RootFiles,
    frames: Frames,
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
            locator: Locator::of_card(folder),
            files: RootFiles::default(),
            frames: Frames::default(),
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

    /// The names of the file and of the nominal histogram in it, or of a varied one such as `jetsUp`, and the word that
    /// the latter comes from.
    fn names<'b>(&self, address: Address<'b>, variation: Option<&str>) -> Parsed<([String; 2], Word<'b>)> {
        let object = match (variation, address.varied) {
            (None, _) => address.nominal,
            (_, Some(varied)) => varied,
            (Some(name), None) => {
                return Err(address
                    .nominal
                    .fault(format!("the line has no pattern for varied histograms, such as {name}")));
            }
        };
        let filled = |word| self.filled(word, address, variation.unwrap_or_default());
        let name = filled(address.file)?;
        if let Some(extension) = frames::unread_extension(&name) {
            return Err(address.file.fault(format!(
                "{name} is a table of shapes that Combine reads through pandas; save it as .csv, and not as .{extension}"
            )));
        } else if object.text.contains(':') && !frames::is_csv(&name) {
            return Err(object.fault(format!(
                "`{}` is in a RooWorkspace, whose objects need RooFit. If the model is fixed templates of binned data, save \
                 them as TH1 histograms and name those here. Otherwise run text2workspace.py, {EXPORT_TO_HS3}",
                object.text
            )));
        }
        Ok(([name, filled(object)?], object))
    }

    /// Asks a table, or else a ROOT file, about one histogram.
    fn with<T>(
        &mut self,
        address: Address<'_>,
        variation: Option<&str>,
        of_table: fn(&Frame, &str) -> Result<T, String>,
        of_root: fn(&mut RootFiles, &Path, &str) -> Result<T, String>,
    ) -> Parsed<T> {
        let ([name, path], object) = self.names(address, variation)?;
        let fault = |word: Word<'_>, problem: String| word.fault(format!("the file {name} {problem}"));
        let of_file = |problem| fault(address.file, problem);
        let file = self.locator.find(&name).map_err(of_file)?;
        let answer = if frames::is_csv(&name) {
            of_table(self.frames.open(file).map_err(of_file)?, &path)
        } else {
            self.files.open(file).map_err(of_file)?;
            of_root(&mut self.files, file, &path)
        };
        answer.map_err(|it| fault(object, it))
    }

    pub(super) fn has(&mut self, address: Address<'_>, variation: &str) -> Parsed<bool> {
        Ok(address.varied.is_some() && self.with(address, Some(variation), Frame::has, RootFiles::has)?)
    }

    /// With its contents in single precision, as Combine holds them.
    pub(super) fn histogram(&mut self, address: Address<'_>, variation: Option<&str>) -> Parsed<Histogram> {
        let mut histogram = self.with(address, variation, Frame::histogram, RootFiles::histogram)?;
        histogram.contents.iter_mut().for_each(|it| *it = f64::from(*it as f32));
        if histogram.is_zoomed {
            let ([_, path], _) = self.names(address, variation)?;
            self.notes.add(
                "these histograms were saved with a zoomed axis, and all their bins count. Combine differs, since it \
                 takes their integrals over the bins on show",
                path,
            );
        }
        self.bins
            .add(histogram.contents.len().div_ceil(2))
            .map_err(|problem| address.nominal.fault(problem))?;
        Ok(histogram)
    }

    pub(super) fn warnings(self) -> impl Iterator<Item = String> {
        self.notes.warnings().chain(self.locator.warnings())
    }
}
