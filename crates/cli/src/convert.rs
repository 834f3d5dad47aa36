//! `rarestat convert`.

use std::path::PathBuf;

use clap::Args;
use rarestat_formats::Format;
use rarestat_poisson_core::internal::ExperimentExt;

use crate::failure::Failure;
use crate::inline::Inline;
use crate::input::Reading;
use crate::listed::{Headings, Listed};
use crate::{print, tell};

const EXAMPLES: &str = "\
Examples:
  rarestat convert card.txt --output experiment.ron
  rarestat convert experiment.ron --to histfactory --output workspace.json
  rarestat convert --observed 88 --background-counts 3 --background-scale 10 --to datacard";

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Convert {
    /// The experiment, in any format that rarestat reads; - is standard input
    #[arg(value_name = "FILE", conflicts_with = "inline")]
    files: Vec<PathBuf>,
    /// ron, json, datacard, histfactory, hs3, csv or tsv [default: from the output's extension, or ron]
    #[arg(long, value_name = "FORMAT")]
    to: Option<String>,
    /// Write here instead of to standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    inline: Inline,
    #[command(flatten)]
    reading: Reading,
    #[command(flatten)]
    simpler: Listed<Self>,
}

impl Headings for Convert {
    type Table = rarestat::Request;
    const HEADINGS: &[&str] = &[rarestat::internal::SIMPLER];
}

impl Convert {
    pub(crate) fn run(self) -> Result<(), Failure> {
        let format = match (&self.to, &self.output) {
            (Some(name), _) => name.parse().map_err(Failure::bad_input)?,
            (None, Some(path)) => Format::from_path(path).ok_or_else(|| {
                Failure::bad_input(format!("{}: the extension names no format; give --to", path.display()))
            })?,
            (None, None) => Format::Ron,
        };
        let loaded = match &self.files[..] {
            [] => self.inline.load(&self.reading)?,
            paths => self.reading.load(paths)?,
        };
        let rarestat::Request { prune, symmetrise, .. } = self.simpler.table()?;
        let experiment = rarestat::simplify(&loaded.experiment, prune, symmetrise)?;
        // The notes of a single file are no news to whoever converts it.
        let known = if self.files.len() > 1 { 0 } else { loaded.experiment.provenance().notes.len() };
        experiment.provenance().notes[known..].iter().for_each(|note| tell(note));
        let exported = rarestat_formats::write(&experiment, format)?;
        loaded
            .warnings
            .iter()
            .chain(&exported.warnings)
            .for_each(|warning| tell(&format!("warning: {warning}")));
        match self.output {
            Some(path) => Ok(exported.save(&path)?),
            None => print(&exported.text),
        }
    }
}
