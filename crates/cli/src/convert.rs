//! `rarestat convert`.

use std::path::PathBuf;

use clap::Args;
use rarestat_formats::Format;

use crate::failure::Failure;
use crate::inline::Inline;
use crate::input::Reading;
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
    file: Option<PathBuf>,
    /// ron, json, datacard, histfactory, csv or tsv [default: from the output's extension, or ron]
    #[arg(long, value_name = "FORMAT")]
    to: Option<String>,
    /// Write here instead of to standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    inline: Inline,
    #[command(flatten)]
    reading: Reading,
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
        let loaded = match &self.file {
            Some(path) => self.reading.load(path)?,
            None => self.inline.load(&self.reading)?,
        };
        let exported = rarestat_formats::write(&loaded.experiment, format)?;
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
