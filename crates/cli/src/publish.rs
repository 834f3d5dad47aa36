//! The options that write a report for publication.

use std::path::PathBuf;

use clap::Args;
use rarestat_formats::internal::require_writable;
use rarestat_formats::write_atomically;

use crate::failure::Failure;
use crate::render::Style;

#[derive(Args)]
pub(crate) struct Publish {
    /// Also write the tables and warnings as LaTeX, rounded for a paper
    #[arg(long, value_name = "FILE.tex")]
    latex: Option<PathBuf>,
    /// The same as Markdown
    #[arg(long, value_name = "FILE.md")]
    markdown: Option<PathBuf>,
    /// Also write the results as a HEPData submission
    #[arg(long, value_name = "FILE.yaml")]
    hepdata: Option<PathBuf>,
}

impl Publish {
    /// Checks each path before any work is spent. The extension keeps a forgotten path from overwriting an experiment's file.
    pub(crate) fn check(&self) -> Result<(), Failure> {
        for (flag, path, extension) in [
            ("--latex", &self.latex, "tex"),
            ("--markdown", &self.markdown, "md"),
            ("--hepdata", &self.hepdata, "yaml"),
        ] {
            let Some(path) = path else { continue };
            if path.extension().is_none_or(|it| it != extension) {
                return Err(Failure::bad_input(format!(
                    "{flag} takes the file to write, whose name must end in .{extension}, and not {:?}",
                    path.display().to_string()
                )));
            }
            require_writable(path)?;
        }
        Ok(())
    }

    /// Writes every file that can be, and returns the first failure.
    pub(crate) fn save(
        &self,
        tables: impl Fn(Style) -> String,
        submission: impl FnOnce() -> Result<String, Failure>,
    ) -> Result<(), Failure> {
        let write = |path: &PathBuf, text: String| Ok(write_atomically(path, text.as_bytes())?);
        let saved = [
            self.latex.as_ref().map(|path| write(path, tables(Style::Latex) + "\n")),
            self.markdown.as_ref().map(|path| write(path, tables(Style::Markdown) + "\n")),
            self.hepdata.as_ref().map(|path| write(path, submission()?)),
        ];
        saved.into_iter().flatten().collect()
    }
}
