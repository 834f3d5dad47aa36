//! A batch of a model with spectra. Its lanes run along the events, so the data sets take turns.

use rarestat_poisson_core::{Monitor, Result};

use super::bracket::{POLISHED, bracket, cost_uncertainty};
use super::{Batch, Bracket, Controller, Next};
use crate::fit::descent::{Point, Signal};
use crate::model::Spectra;
use crate::spectra::{Depth, Forecast, SpectraFit};

/// A data set that needs more steps for one fit is dropped.
const MOST_STEPS: usize = 60;
/// A search among shapes or places of a peak is followed until a step promises less than this.
const SEARCHED: f64 = 1e-7;

fn bracket_of(
    Forecast { cost, rounding, gain, signal, slope, curvature }: Forecast,
    is_last: bool,
) -> Bracket {
    let point = Point { cost, rounding, gain, misprediction: 0.0, signal, slope, curvature, impossible: 0 };
    Bracket { is_final: is_last || cost_uncertainty(point) < POLISHED.max(rounding), ..bracket(point, 0.0) }
}

impl Batch<'_> {
    pub(super) fn run_spectra(
        &self,
        model: &Spectra,
        controller: &mut dyn Controller,
        monitor: &Monitor,
    ) -> Result<u64> {
        let (mut fit, mut start) = (SpectraFit::new(self.likelihood, model), Vec::new());
        while let Some((data, signal)) = controller.load(0)? {
            monitor.check()?;
            // Only the fit of a lone data set has the many starts that such rates need.
            if !self.likelihood.multimodal.is_empty() {
                continue;
            }
            fit.load(data, 0.0);
            start.clear();
            start.extend(
                (0..self.likelihood.signal())
                    .map(|it| self.usual_start(&data.auxiliary, it))
                    .chain([self.signal]),
            );
            let (mut target, mut steps) = (signal.within(self.likelihood).value(), 0);
            let mut is_one_descent = fit.is_one_descent();
            let mut latest = match is_one_descent {
                true => fit.start(|it| start[it], target),
                false => fit.search((&start, target), (SEARCHED, Depth::Peaks), monitor)?,
            };
            while let Some(forecast) = latest.filter(|it| is_one_descent || it.gain < 10.0 * SEARCHED) {
                if is_one_descent && fit.needs_search() {
                    is_one_descent = false;
                    latest = fit.search((&start, target), (SEARCHED, Depth::Peaks), monitor)?;
                    continue;
                }
                latest = match controller.decide(0, &bracket_of(forecast, !is_one_descent))? {
                    Next::Done => {
                        controller.finish(0, &|variable| fit.point[variable]);
                        None
                    }
                    Next::Continue if is_one_descent && steps < MOST_STEPS => {
                        steps += 1;
                        fit.advance()
                    }
                    Next::Continue => None,
                    Next::Fit(signal) => {
                        (target, steps) = (Signal::within(signal, self.likelihood).value(), 0);
                        start.clone_from(&fit.point);
                        match is_one_descent {
                            true => fit.retarget(target),
                            false => fit.search((&start, target), (SEARCHED, Depth::Peaks), monitor)?,
                        }
                    }
                };
            }
        }
        Ok(fit.evaluations)
    }
}
