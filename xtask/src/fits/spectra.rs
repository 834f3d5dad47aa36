//! Random spectra, whose fits are held against simplex searches of a likelihood with closed integrals.

use std::f64::consts::{FRAC_1_SQRT_2, PI};

use anyhow::Result;
use rand::RngExt;
use rarestat::{Channel, Constraint, Experiment, Parameter, Rate, Response, Shape, Source, Spectrum};
use rarestat_binned::{Fitter, Signal};
use rarestat_nuisance::internal::Model;
use rarestat_poisson_core::Monitor;
use rarestat_poisson_core::internal::random::stream;
use statrs::function::erf::erfc;

use super::compare::{Outcome, Route, Verdict};
use super::engine::{FITS, batch_of, warns};
use super::simplex::{Terrain, descend};

/// The variables, in the order of a point. Each model has the rate, s, and some of the others.
const NAMES: [&str; 6] = ["rate", "slope", "tilt", "place", "width", "s"];
/// The range is from 0 to this, perhaps with a gap.
const END: f64 = 10.0;
/// A fit misses if its cost is this much too high.
const MISS: f64 = 0.005;

#[derive(Debug)]
struct Case {
    intervals: Vec<[f64; 2]>,
    /// The count of each interval, if those are bins.
    counts: Vec<f64>,
    events: Vec<f64>,
    is_gaussian: bool,
    width: f64,
    /// The error of the peak's place, which is infinite if that is free, and the factor of its width's error.
    errors: [f64; 2],
    /// Whether the background may be an exponential, and whether a straight line. With neither it is flat.
    backgrounds: [bool; 2],
    /// The count of a channel that holds a quarter of the background.
    control: Option<f64>,
}

impl Case {
    fn new(number: u64) -> Self {
        let rng = &mut stream(28, number);
        let mut pick = |choices: &[f64]| choices[rng.random_range(0..choices.len())];
        let (size, signal) = (pick(&[0.0, 1.0, 3.0, 10.0, 40.0, 200.0]), pick(&[0.0, 0.0, 1.0, 4.0, 20.0]));
        let (width, fall, kind) =
            (pick(&[0.08, 0.2, 0.5]), pick(&[1.0, 1.0, 2.0]), pick(&[0.0, 1.0, 2.0, 3.0]) as u8);
        let errors = [width * pick(&[0.0, 0.0, 0.3, 2.0, f64::INFINITY]), pick(&[1.0, 1.2])];
        let intervals = match pick(&[0.0, 0.0, 1.0, 2.0]) {
            0.0 => vec![[0.0, END]],
            1.0 => vec![[0.0, 6.0], [7.0, END]],
            _ => (0..50).map(|it| [it, it + 1].map(|edge| END * f64::from(edge) / 50.0)).collect(),
        };
        let (is_gaussian, control) = (
            pick(&[0.0, 1.0, 1.0]) > 0.0,
            Some((size * pick(&[0.0, 0.25, 0.5])).round()).filter(|_| number.is_multiple_of(4)),
        );
        let mut events = Vec::from_iter((0..size as usize).map(|_| END * rng.random::<f64>().powf(fall)));
        events.extend(
            (0..signal as usize).map(|_| 4.2 + 3.0 * width * (rng.random::<f64>() - rng.random::<f64>())),
        );
        events.retain(|x| intervals.iter().any(|it| (it[0]..it[1]).contains(x)));
        let count = |bin: &[f64; 2]| events.iter().filter(|it| (bin[0]..bin[1]).contains(it)).count() as f64;
        let counts = if intervals.len() > 2 { intervals.iter().map(count).collect() } else { Vec::new() };
        Self {
            intervals,
            counts,
            events,
            is_gaussian,
            width,
            errors,
            backgrounds: [kind & 1 == 1, kind & 2 == 2],
            control,
        }
    }

    /// The range of each variable. One that the model lacks has a single value.
    fn bounds(&self) -> [[f64; 2]; 6] {
        let of = |is_used: bool, bounds: [f64; 2]| if is_used { bounds } else { [0.0; 2] };
        let place =
            if self.errors[0].is_finite() { of(self.errors[0] > 0.0, [-50.0, 50.0]) } else { [1.0, 9.0] };
        let [slope, tilt] = [of(self.backgrounds[0], [-2.0, 2.0]), of(self.backgrounds[1], [0.0, 20.0])];
        [[0.0, 1e6], slope, tilt, place, of(self.errors[1] > 1.0, [-50.0, 50.0]), [0.0, 1e6]]
    }

    fn experiment(&self) -> Result<Experiment> {
        let (bounds, mut parameters) = (self.bounds(), vec![Parameter::new(NAMES[0], Constraint::Free)]);
        for index in (1..5).filter(|&it| bounds[it][0] < bounds[it][1]) {
            parameters.push(match bounds[index] {
                [-50.0, _] => Parameter::new(NAMES[index], Constraint::Normal { measured: 0.0 }),
                [lowest, highest] => Parameter::new(NAMES[index], Constraint::Free)
                    .bounded(lowest, highest)
                    .starting_at([0.0, 1.0, 5.0][index - 1]),
            });
        }
        let place = match self.errors[0] {
            0.0 => "4.0".into(),
            f64::INFINITY => "place".into(),
            error => format!("4 + {error} * place"),
        };
        let width = if self.errors[1] > 1.0 {
            format!("{} * {}^width", self.width, self.errors[1])
        } else {
            self.width.to_string()
        };
        let peak = if self.is_gaussian {
            format!("gaussian({place}, {width})")
        } else {
            format!("breit_wigner({place}, 2 * {width})")
        };
        let rate =
            |events| Source::background(Rate::Known(events)).affected_by(NAMES[0], Response::Proportional);
        let shapes = ["exponential(slope)", "bernstein(tilt)"]
            .into_iter()
            .zip(self.backgrounds)
            .filter(|it| it.1)
            .map(|it| it.0);
        let mut background = rate(1.0);
        background.shapes = shapes
            .chain((self.backgrounds == [false; 2]).then_some("flat"))
            .map(Shape::new)
            .collect::<Result<_, _>>()?;
        let spectrum = match self.counts.is_empty() {
            true => Spectrum::of_events(self.intervals.clone(), self.events.clone()),
            false => Spectrum::of_bins(
                &Vec::from_iter(self.intervals.iter().map(|it| it[0]).chain([END])),
                self.counts.clone(),
            ),
        };
        let line = Channel::of_spectrum(
            spectrum,
            [Source::signal(Rate::Known(1.0)).shaped(Shape::new(&peak)?), background],
        );
        let channels = [line].into_iter().chain(self.control.map(|it| Channel::new(it, [rate(0.25)])));
        Ok(Experiment::with_parameters(Vec::from_iter(channels), parameters)?)
    }

    /// The cost with one of the backgrounds. Both have one parameter, so neither has a penalty beyond the other's.
    fn cost(&self, point: &[f64], is_line: bool) -> f64 {
        let &[rate, slope, tilt, place, pull, signal] = point else { return f64::NAN };
        let (mean, width) = (
            if self.errors[0].is_finite() { 4.0 + self.errors[0] * place } else { place },
            self.width * self.errors[1].powf(pull),
        );
        // Each shape is a density and its integral.
        let peak = |x: f64| match (x - mean) / width {
            z if self.is_gaussian => {
                [(-0.5 * z * z).exp() / (2.0 * PI).sqrt() / width, 0.5 * erfc(-z * FRAC_1_SQRT_2)]
            }
            z => [1.0 / (1.0 + z * z) / width, z.atan()],
        };
        let smooth = |x: f64| match is_line {
            true => [1.0 + (tilt - 1.0) * x / END, x + 0.5 * (tilt - 1.0) * x * x / END],
            false => [(slope * x).exp(), if slope == 0.0 { x } else { (slope * x).exp_m1() / slope }],
        };
        let within = |shape: &dyn Fn(f64) -> [f64; 2], [from, to]: [f64; 2]| shape(to)[1] - shape(from)[1];
        let total =
            |shape: &dyn Fn(f64) -> [f64; 2]| self.intervals.iter().map(|&it| within(shape, it)).sum::<f64>();
        let (of_peak, of_smooth) = (signal / total(&peak), rate / total(&smooth));
        let term = |count: f64, mean: f64| if count > 0.0 { count * mean.max(1e-300).ln() } else { 0.0 };
        let logarithms: f64 = match self.counts.is_empty() {
            true => {
                self.events.iter().map(|&x| term(1.0, of_peak * peak(x)[0] + of_smooth * smooth(x)[0])).sum()
            }
            false => self
                .intervals
                .iter()
                .zip(&self.counts)
                .map(|(&bin, &count)| {
                    term(count, of_peak * within(&peak, bin) + of_smooth * within(&smooth, bin))
                })
                .sum(),
        };
        let pulls = 0.5 * (pull * pull + if self.errors[0].is_finite() { place * place } else { 0.0 });
        let cost =
            signal + rate - logarithms + pulls + self.control.map_or(0.0, |it| 0.25 * rate - term(it, rate));
        if cost.is_nan() { f64::INFINITY } else { cost }
    }

    /// Whether the background is the straight line, for each that the model has.
    fn choices(&self) -> impl Iterator<Item = bool> {
        [false, true]
            .into_iter()
            .filter(|&it| if it { self.backgrounds[1] } else { self.backgrounds != [false, true] })
    }

    /// The lowest cost from starts with the peak all along its way.
    fn least(&self, signal: Signal) -> f64 {
        let mut bounds = self.bounds();
        bounds[5] = if signal == Signal::Free { bounds[5] } else { [0.0; 2] };
        let (size, mut least) = (self.events.len() as f64, f64::INFINITY);
        let places = match self.errors[0] {
            error if error == 0.0 || signal != Signal::Free => vec![bounds[3][0].midpoint(bounds[3][1])],
            f64::INFINITY => {
                (0..=(8.0 / self.width) as u32).map(|it| 1.0 + self.width * f64::from(it)).collect()
            }
            _ => (-8..=8).map(|it| 0.5 * f64::from(it)).collect(),
        };
        let step = if self.errors[0].is_finite() { 0.3 } else { 0.5 * self.width };
        let widths = [1.0 + size.sqrt(), 0.2, 0.5, step, 0.5, 1.0];
        for (is_line, &place) in self.choices().flat_map(|it| places.iter().map(move |place| (it, place))) {
            let terrain = Terrain {
                at: &|point| self.cost(point, is_line),
                clamp: &|index, value| value.clamp(bounds[index][0], bounds[index][1]),
                width: &|index| widths[index],
                moving: NAMES.len(),
            };
            let first = descend(&terrain, &[size + 0.5, 0.0, 1.0, place, 0.0, 2.0], 1.0);
            least = least.min(if first.cost < least + 0.5 {
                descend(&terrain, &first.point, 0.3).cost
            } else {
                first.cost
            });
        }
        least
    }
}

/// How the fits of one model's data turn out, by each route.
pub(super) fn outcomes(number: u64) -> Result<Vec<Outcome>> {
    let (case, mut found) = (Case::new(number), Vec::new());
    let experiment = case.experiment()?;
    let model = Model::new(&experiment)?;
    let (likelihood, data) = (&*model.any_likelihood(), model.observed());
    let names = model.named(&data.auxiliary);
    let brackets = batch_of(likelihood, std::slice::from_ref(data), (&data.auxiliary, 1.0))
        .map_err(anyhow::Error::msg)?;
    // The two costs differ by a constant, which the first fit sets.
    let mut offset = None;
    for (position, (name, signal)) in FITS.into_iter().enumerate() {
        let mut add =
            |route, verdict, is_warned| found.push(Outcome { fit: name.into(), route, verdict, is_warned });
        let fit = match Fitter::new(likelihood, data)
            .thorough_if(true)
            .fit(signal, None, &Monitor::default())?
            .finished()
        {
            Ok(fit) => fit,
            Err(error) => {
                add(Route::Fitter, Verdict::Failed(format!("{error} in {case:?}")), false);
                continue;
            }
        };
        let value = |name: &str| names.iter().position(|it| it.name == name).map_or(0.0, |it| fit.value(it));
        let point = Vec::from_iter(NAMES[..5].iter().map(|it| value(it)).chain([fit.signal()]));
        let own = case.choices().map(|it| case.cost(&point, it)).fold(f64::INFINITY, f64::min);
        let (offset, least) = (*offset.get_or_insert(fit.cost - own), case.least(signal).min(own));
        let verdict = |excess: f64| match excess.abs() > MISS {
            true => Verdict::Missed(format!("by {excess:.4} at {point:?} in {case:?}")),
            false => Verdict::Right,
        };
        add(Route::Fitter, verdict((own - least).max((fit.cost - offset - own).abs())), warns(&fit));
        match brackets[0].get(position) {
            Some(bracket) => add(Route::Batch, verdict(bracket.cost[1] - offset - least), false),
            None => {
                let toy = Fitter::new(likelihood, data).fit(signal, None, &Monitor::default())?;
                add(Route::Dropped, verdict(toy.cost - offset - least), warns(&toy));
            }
        }
    }
    Ok(found)
}
