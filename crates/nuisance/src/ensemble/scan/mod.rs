//! Toys of background alone that all the points of a scan share, and tilts of them towards a peak at each point.
//!
//! The toys are those of one model, which has the channels of every point. Each point takes its own data from them.

mod banded;
mod point;
mod tilts;
mod way;

use rarestat_binned::Zones;
use rarestat_poisson_core::{Error, Result};
use rayon::prelude::*;

use super::generator::Generator;
use super::hypothesis::{Ensemble, EnsembleExt, Hypothesis};
use crate::model::{Data, Model};
use crate::prior::Prior;
use point::{Background, Point};

pub use tilts::{SCALES, ScanTilts};
pub use way::Way;

/// A toy of a scan.
pub struct ScanToy {
    data: Data,
    /// It stands for all that is random and has no score of its own.
    pub seed: u64,
    /// For each score: the count that it gave, or else the score itself.
    features: Vec<f64>,
    /// The untilted mean of each of those counts.
    means: Vec<f64>,
}

/// Makes the toys of a scan.
pub struct ScanGenerator<'a> {
    generator: Generator<'a>,
    hypothesis: Hypothesis,
    /// Whether each score gives a count.
    is_count: Vec<bool>,
    /// Whether each channel can have events.
    can_have_events: Vec<bool>,
    points: Vec<Point<'a>>,
    zones: Option<Zones>,
}

impl<'a> ScanGenerator<'a> {
    /// The `points` must have the data and the backgrounds of the `shared` model.
    pub fn new(
        shared: &'a Model<'a>,
        points: &'a [Model<'a>],
        ensemble: &Ensemble,
        prior: Prior,
    ) -> Result<Self> {
        let layouts =
            |model: &'a Model<'a>| model.spectra().map(|it| (model.kept[it.bin], it.is_binned, it.range));
        if !points.iter().all(|it| layouts(it).eq(layouts(shared))) {
            return Err(Error::invalid(
                "global",
                "a spectrum without any background must have a signal at every point",
            ));
        }
        let hypothesis = ensemble.hypothesis(shared, 0.0, prior)?;
        let background = Background::new(shared, &hypothesis);
        let points =
            Vec::from_par_iter(points.par_iter().map(|it| Point::new(it, &background, ensemble, prior)));
        let expectations = points.iter().filter_map(|it| it.model.expectation(0.0, &it.centres));
        let zones = Zones::of_scan(&Vec::from_iter(expectations));
        let generator = Generator::with_zones(shared, &[&hypothesis], zones.as_ref()).with_listed_steps();
        let measurements = generator.repeated.iter().map(|it| it.1.is_none());
        let is_count = (generator.drawn.iter().map(|_| false))
            .chain(measurements)
            .chain((0..generator.regions()).map(|_| true))
            .collect();
        let can_have_events = hypothesis.can_have_events(shared);
        Ok(Self { generator, hypothesis, is_count, can_have_events, points, zones })
    }

    /// The number of scores in a toy.
    pub fn dimensions(&self) -> usize {
        self.is_count.len()
    }

    /// A toy as the model of one point sees it.
    pub fn data(&self, toy: &ScanToy, point: usize) -> Data {
        self.points[point].data(toy)
    }

    /// The positions among the scores of the first measurement, and of the first region's count.
    fn firsts(&self) -> [usize; 2] {
        let drawn = self.generator.drawn.len();
        [drawn, drawn + self.generator.repeated.len()]
    }
}
