//! Where experiments come from: files, standard input, or flags.

use std::io::Read;
use std::path::{Path, PathBuf};

use clap::Args;
use rarestat::Experiment;
use rarestat_formats::internal::{OF_ANY, OF_EVENTS, OF_FILES, OF_JOINS};
use rarestat_formats::{Covariance, Imported, Patch, ReadOptions};
use rayon::prelude::*;

use crate::failure::Failure;
use crate::listed::{Headings, Listed, flag};
use crate::lists::{List, steps};
use crate::scans::Point;

/// An experiment, with what was noticed while reading it.
pub(crate) struct Loaded {
    pub(crate) experiment: Experiment,
    pub(crate) warnings: Vec<String>,
}

#[derive(Args)]
#[command(next_help_heading = OF_FILES)]
pub(crate) struct Reading {
    /// A JSON Patch for a workspace, or a pyhf patchset, whose patches make a scan; may be repeated
    #[arg(long, value_name = "FILE")]
    patch: Vec<PathBuf>,
    /// Fill in $MASS in a datacard or a shape. Several, or FROM:TO:STEP, make a scan, of one file or of a file for each
    #[arg(long, value_name = "M", allow_hyphen_values = true, value_parser = steps)]
    mass: Vec<List<f64>>,
    #[command(flatten)]
    listed: Listed<Self>,
    /// A square table of the backgrounds' covariances; or with their errors, of their correlations
    #[arg(long, value_name = "FILE", help_heading = OF_ANY)]
    background_covariance: Option<PathBuf>,
    /// The files are one experiment. They share their signal strength, and parameters of one name
    #[arg(long, help_heading = OF_JOINS)]
    join: bool,
    /// Whether the experiment is to be fitted, and so needs no signal.
    #[arg(skip)]
    pub(crate) for_fit: bool,
}

impl Headings for Reading {
    type Table = ReadOptions;
    const HEADINGS: &[&str] = &[OF_FILES, OF_EVENTS, OF_ANY, OF_JOINS];
}

const STANDARD_INPUT: &str = "standard input";

impl Loaded {
    fn new(imported: Imported) -> Self {
        Self { experiment: imported.experiment, warnings: imported.warnings }
    }

    pub(crate) fn labelled(self, label: impl Into<String>) -> Point {
        Point { label: label.into(), experiment: Ok(self.experiment), warnings: self.warnings }
    }
}

impl Reading {
    fn masses(&self) -> Vec<f64> {
        self.mass.iter().flat_map(|it| &it.items).copied().collect()
    }

    pub(crate) fn options(&self) -> Result<ReadOptions, Failure> {
        let mut options = self.listed.table()?;
        options.patch = self.patch.iter().map(|path| Patch::read(path)).collect::<Result<_, _>>()?;
        (options.mass, options.for_fit) = (self.masses().first().copied(), self.for_fit);
        options.background_covariance =
            self.background_covariance.as_deref().map(Covariance::read).transpose()?;
        Ok(options)
    }

    /// The one experiment of a file, or of several that are joined.
    pub(crate) fn load(&self, paths: &[PathBuf]) -> Result<Loaded, Failure> {
        match paths {
            _ if self.masses().len() > 1 => {
                Err(Failure::bad_input("only `rarestat analyze` and `rarestat fit` take several masses"))
            }
            _ if self.join => joined(paths, &self.options()?),
            [path] => load(path, &self.options()?),
            _ => Err(Failure::bad_input("give one file, or --join to make one experiment of several")),
        }
    }

    /// The joined experiment, at each patch of a patchset or at each mass.
    fn load_joined(&self, paths: &[PathBuf]) -> Result<(Vec<Point>, bool), Failure> {
        let options = self.options()?;
        let points = match rarestat_formats::internal::points_of_a_join(&options)? {
            Some(points) => points,
            None if self.masses().len() > 1 => {
                self.masses().into_iter().map(|it| at_mass(&options, it)).collect()
            }
            None => return Ok((vec![joined(paths, &options)?.labelled("joined")], false)),
        };
        let read =
            |(name, options): (String, ReadOptions)| match rarestat_formats::read_joined(paths, &options) {
                Ok((experiment, warnings)) => Loaded { experiment, warnings }.labelled(name),
                Err(error) => Point { label: name, experiment: Err(error.to_string()), warnings: Vec::new() },
            };
        Ok((points.into_par_iter().map(read).collect(), true))
    }

    /// The experiment of each file; or of each patch of a patchset, or each mass. Also says whether it is one of the
    /// latter, where a point that cannot be read is no reason to give up the others.
    pub(crate) fn load_all(&self, paths: &[PathBuf]) -> Result<(Vec<Point>, bool), Failure> {
        if self.join {
            return self.load_joined(paths);
        }
        let (options, masses) = (self.options()?, self.masses());
        let points = match (options.scan_points()?, paths, &masses[..]) {
            (Some(points), [path], _) => {
                Vec::from_iter(points.into_iter().map(|point| (path.clone(), point)))
            }
            (Some(_), ..) => {
                return Err(Failure::bad_input(
                    "a patchset belongs to one workspace, so give only that file",
                ));
            }
            (None, _, [] | [_]) => {
                let label = |path: &Path| {
                    if path.as_os_str() == "-" { STANDARD_INPUT.into() } else { path.display().to_string() }
                };
                let points = paths.iter().map(|path| Ok(load(path, &options)?.labelled(label(path))));
                return Ok((points.collect::<Result<_, Failure>>()?, false));
            }
            (None, _, masses) if [1, masses.len()].contains(&paths.len()) => {
                paths.iter().cloned().cycle().zip(masses.iter().map(|&it| at_mass(&options, it))).collect()
            }
            _ => return Err(Failure::bad_input("with several masses, give one card, or one for each mass")),
        };
        // Standard input can be read only once. Beyond this many bytes the reader refuses it.
        let mut piped = Vec::new();
        if paths.iter().any(|path| path.as_os_str() == "-") {
            std::io::stdin().take(1 << 28).read_to_end(&mut piped).map_err(Failure::bad_input)?;
        }
        let read = |(path, (name, options)): (PathBuf, (String, ReadOptions))| {
            let imported = match path.to_str() {
                Some("-") => rarestat_formats::parse(&piped, STANDARD_INPUT, &options),
                _ => rarestat_formats::read(&path, &options),
            };
            match imported {
                Ok(imported) => Loaded::new(imported).labelled(name),
                Err(error) => Point { label: name, experiment: Err(error.to_string()), warnings: Vec::new() },
            }
        };
        Ok((points.into_par_iter().map(read).collect(), true))
    }

    /// Refuses the options that only a file gives any meaning.
    pub(crate) fn require_no_file_options(&self) -> Result<(), Failure> {
        let own = [
            (!self.patch.is_empty()).then_some("patch"),
            (!self.mass.is_empty()).then_some("mass"),
            self.join.then_some("join"),
        ];
        refuse_given(
            self.listed
                .given_under(OF_FILES)
                .filter(|&it| !(self.for_fit && it == "poi"))
                .chain(self.listed.given_under(OF_EVENTS))
                .chain(self.listed.given_under(OF_JOINS))
                .chain(own.into_iter().flatten()),
        )
    }

    /// Refuses all these options, where there is no experiment for them to act on.
    pub(crate) fn require_unused(&self) -> Result<(), Failure> {
        self.require_no_file_options()?;
        refuse_given(
            self.listed
                .given_under(OF_ANY)
                .chain(self.background_covariance.as_ref().map(|_| "background_covariance")),
        )
    }
}

fn refuse_given(mut given: impl Iterator<Item = &'static str>) -> Result<(), Failure> {
    given
        .next()
        .map_or(Ok(()), |name| Err(Failure::bad_input(format!("--{} applies only to a file", flag(name)))))
}

fn load(path: &Path, options: &ReadOptions) -> Result<Loaded, Failure> {
    Ok(Loaded::new(match path.to_str() {
        Some("-") => rarestat_formats::read_from(std::io::stdin().lock(), STANDARD_INPUT, options)?,
        _ => rarestat_formats::read(path, options)?,
    }))
}

fn joined(paths: &[PathBuf], options: &ReadOptions) -> Result<Loaded, Failure> {
    if paths.iter().any(|it| it.as_os_str() == "-") {
        return Err(Failure::bad_input("--join takes files, and not standard input"));
    }
    let (experiment, warnings) = rarestat_formats::read_joined(paths, options)?;
    Ok(Loaded { experiment, warnings })
}

fn at_mass(options: &ReadOptions, mass: f64) -> (String, ReadOptions) {
    let mut options = options.clone();
    options.mass = Some(mass);
    (format!("mass {mass}"), options)
}
