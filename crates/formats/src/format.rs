//! The formats and their names.

use std::fmt;
use std::path::Path;
use std::str::FromStr;

use crate::text::error::Error;
use crate::text::wording::{listing, suggestion};

/// A file format that rarestat reads. It writes all but XML.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Format {
    /// rarestat's own schema, in RON.
    Ron,
    /// rarestat's own schema, in JSON.
    Json,
    /// A Combine datacard.
    Datacard,
    /// A pyhf (HistFactory JSON) workspace.
    HistFactory,
    /// A table with one row a channel, separated by commas (on reading, also by semicolons or bars).
    Csv,
    /// The same table, separated by tabs.
    Tsv,
    /// A RooFit workspace in the JSON of the HEP Statistics Serialization Standard.
    Hs3,
    /// The top file of HistFactory XML, which names its channels' files and their ROOT files.
    Xml,
}

impl Format {
    const ALL: [Self; 8] = [
        Self::Ron,
        Self::Json,
        Self::Datacard,
        Self::HistFactory,
        Self::Csv,
        Self::Tsv,
        Self::Hs3,
        Self::Xml,
    ];

    /// The format that a file of this name should be written in. Plain `.json` is rarestat's own;
    /// `.pyhf.json` and `.histfactory.json` are workspaces, and `.hs3.json` is HS3; `.txt`, `.dat` and `.card` are datacards.
    /// A further `.gz` is passed over.
    pub fn from_path(path: &Path) -> Option<Self> {
        let name = path.file_name()?.to_string_lossy().to_lowercase();
        let (stem, extension) = name.strip_suffix(".gz").unwrap_or(&name).rsplit_once('.')?;
        match extension {
            "json" if stem.ends_with(".pyhf") || stem.ends_with(".histfactory") => Some(Self::HistFactory),
            "json" if stem.ends_with(".hs3") => Some(Self::Hs3),
            "txt" | "dat" | "card" => Some(Self::Datacard),
            _ => extension.parse().ok(),
        }
    }

    fn name(self) -> &'static str {
        match self {
            Self::Ron => "ron",
            Self::Json => "json",
            Self::Datacard => "datacard",
            Self::HistFactory => "histfactory",
            Self::Csv => "csv",
            Self::Tsv => "tsv",
            Self::Hs3 => "hs3",
            Self::Xml => "xml",
        }
    }
}

impl fmt::Display for Format {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self.name())
    }
}

impl FromStr for Format {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        Self::ALL.into_iter().find(|format| format.name().eq_ignore_ascii_case(name)).ok_or_else(|| {
            let names = Self::ALL.map(Self::name);
            let hint = suggestion(name, names);
            Error::new(format!("`{name}` is not a format{hint}; the formats are {}", listing(names)))
        })
    }
}
