//! `reproduce-paper`: the tables, figures and claims of I. B. Smirnov, "Analysis of multichannel measurements of
//! rare processes with uncertain expected background and acceptance", computed afresh.

mod analyses;
mod claims;
mod figures;
mod markdown;
mod run;
mod studies;
mod table1;
mod table2;

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use clap::{Args, ValueEnum};

use self::run::{Effort, Run, Store, timed};

#[derive(Args)]
pub(crate) struct Options {
    /// Run a small version with large errors, and write it to target/paper/quick
    #[arg(long)]
    quick: bool,
    /// Make only these parts
    #[arg(long, value_name = "PART", value_delimiter = ',', default_value = "tables,figures,claims")]
    only: Vec<Part>,
    /// Take the results that earlier runs left in target/paper/results, even if the library has changed since
    #[arg(long)]
    reuse: bool,
    /// Print only this cell of Table 2, such as "MinMax-RN-GM-CMR-FLR 3: upper", with its reason; may be repeated
    #[arg(long, value_name = "CELL", conflicts_with = "only")]
    cell: Vec<String>,
    /// Write to this folder [default: docs/paper]
    #[arg(long, value_name = "FOLDER")]
    output: Option<PathBuf>,
    /// The figures' file format
    #[arg(long, default_value = "svg", value_parser = ["svg", "png"])]
    format: String,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Part {
    Tables,
    Figures,
    Claims,
}

fn repository() -> &'static Path {
    Path::new(concat!(env!("CARGO_MANIFEST_DIR"), "/.."))
}

pub(crate) fn reproduce(options: &Options) -> Result<()> {
    let (effort, usual_folder) =
        if options.quick { (Effort::Quick, "target/paper/quick") } else { (Effort::Full, "docs/paper") };
    let folder = options.output.clone().unwrap_or_else(|| repository().join(usual_folder));
    let kept = repository().join("target/paper/results");
    for folder in [&folder, &kept] {
        fs::create_dir_all(folder).with_context(|| format!("cannot create {}", folder.display()))?;
    }
    let run = Run { effort, store: if options.reuse { Store::reusing(kept) } else { Store::fresh(kept) } };
    if !options.cell.is_empty() {
        println!("{}", table2::some_cells(&run, &options.cell)?);
        return Ok(());
    }
    let write = |name: &str, page: String| -> Result<()> {
        Ok(rarestat_formats::write_atomically(&folder.join(name), page.as_bytes())?)
    };
    timed("Everything", || {
        if options.only.contains(&Part::Tables) {
            let (table2, failed) = timed("Tables", || table2::section(&run))?;
            write(
                "tables.md",
                [markdown::opening("The paper's tables", &run), table1::section(), table2].join("\n"),
            )?;
            ensure!(
                failed == 0,
                "{failed} cells of Table 2 could not be computed; tables.md has their errors"
            );
        }
        if options.only.contains(&Part::Figures) {
            write("figures.md", timed("Figures", || figures::draw(&run, &folder, &options.format))?)?;
        }
        if options.only.contains(&Part::Claims) {
            write("claims.md", timed("Claims", || claims::page(&run))?)?;
        }
        Ok(())
    })?;
    println!("Wrote {}", folder.canonicalize()?.display());
    Ok(())
}
