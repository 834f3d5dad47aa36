//! How far each variable must move to change a shape beyond recognition, and which variables move peaks.
//!
//! A *step* is the error that one event leaves a variable: the inverse root of the shape's Fisher information. For the place
//! of a Gaussian it is the width. The likelihood has a maximum wherever a peak meets some events, so a fit must try a peak
//! at every step of its way.

use rarestat_poisson_core::internal::ConstraintExt;
use rarestat_poisson_core::internal::formula::Tape;
use rarestat_poisson_core::internal::shape::{Integrals, Room, node_widths, nodes};
use rarestat_poisson_core::{Constraint, Role};

use super::Variable;
use super::spectra::{FlatShape, Spectra, Sweep};

/// A shape is a peak if the middle half of its events lies within this share of the range.
const PEAK: f64 = 0.1;
/// A step moves a peak if it takes the median by this share of that middle half. A Gaussian's goes by 0.74.
const MOVED: f64 = 0.4;
/// A measured variable is followed for this many standard deviations. One that makes no more steps than this on the way
/// cannot take a peak from some events to others.
const REACH: f64 = 4.0;
const FEW_STEPS: usize = 4;
/// The most steps to each side in a scan, and among the further starts of a smooth shape.
const MOST_STEPS: [usize; 2] = [20_000, 2];

/// What one shape looks like at one point.
struct Look {
    step: f64,
    quartiles: [f64; 3],
}

fn look(shape: &FlatShape, range: &[[f64; 2]], point: &[f64], variable: usize) -> Option<Look> {
    let (mut arguments, mut slopes) = (Vec::new(), vec![0.0; shape.varying.len()]);
    shape.arguments_at(point, (&mut arguments, &mut Tape::default()), |place, of, slope| {
        slopes[place] += if of == variable { slope } else { 0.0 }
    });
    let (mut room, mut found) = (Room::default(), Integrals::default());
    shape.density.integrate((&arguments, &shape.varying), range, &mut room, &mut found).then_some(())?;
    found.panels.sort_by(|left, right| left[0].total_cmp(&right[0]));
    let places = Vec::from_iter(found.panels.iter().copied().map(nodes));
    shape.density.evaluate(&arguments, &shape.varying, &places, &mut room);
    let mean_score =
        slopes.iter().zip(&found.total[1..]).map(|(slope, it)| slope * it).sum::<f64>() / found.total[0];
    let (mut information, mut below, mut quartiles) = (0.0, 0.0, [0.0; 3]);
    for (&[from, to], rows) in found.panels.iter().zip(room.values.chunks(1 + slopes.len())) {
        let mut start = from;
        for (lane, width) in node_widths([from, to]).into_iter().enumerate() {
            let share = width * rows[0][lane] / found.total[0];
            if share > 0.0 {
                let slope: f64 = slopes.iter().zip(&rows[1..]).map(|(slope, row)| slope * row[lane]).sum();
                information += share * (slope / rows[0][lane] - mean_score).powi(2);
            }
            for (level, quartile) in [0.25, 0.5, 0.75].into_iter().zip(&mut quartiles) {
                if (below..below + share).contains(&level) {
                    *quartile = start + width * (level - below) / share;
                }
            }
            (below, start) = (below + share, start + width);
        }
    }
    Some(Look { step: information.sqrt().recip(), quartiles }).filter(|it| it.step.is_normal())
}

/// The values that a variable can take without a cost that no peak would make up for.
fn likely_range(variable: &Variable) -> [f64; 2] {
    let (centre, [below, above]) = match variable.constraint {
        Constraint::Count { count } => (count, [count.sqrt() + 1.0; 2]),
        other => (other.nominal(), other.sigmas().unwrap_or([f64::INFINITY; 2])),
    };
    [(centre - REACH * below).max(variable.lowest), (centre + REACH * above).min(variable.highest)]
}

impl Spectra {
    /// Whether the width of some peak can change by much.
    pub(super) fn has_loose_width(&self) -> bool {
        self.sweeps.iter().any(|it| it.is_scanned && !it.moves_a_peak)
    }

    /// Whether a point pulls a shape further than the scans reach, so that others as far out may be better.
    pub(crate) fn is_beyond_scans(&self, point: &[f64]) -> bool {
        let is_beyond = |it: &Sweep| {
            let [lowest, highest] = likely_range(&self.parts.variables[it.variable]);
            point[it.variable] < lowest || point[it.variable] > highest
        };
        self.sweeps.iter().any(|it| it.is_scanned) && self.sweeps.iter().any(is_beyond)
    }

    /// The variables along which a scan can miss a peak. Its steps suit the peak's nominal width, and no narrower one.
    pub(super) fn roughly_scanned(&self) -> impl Iterator<Item = usize> {
        let is_rough = |it: &&Sweep| it.is_cut_short || (it.moves_a_peak && self.has_loose_width());
        self.sweeps.iter().filter(is_rough).map(|it| it.variable)
    }

    pub(super) fn find_sweeps(&mut self) {
        let typical = Vec::from_iter(self.parts.variables.iter().map(|it| it.typical));
        let mut sweeps = Vec::from_iter(typical.iter().map(|_| None::<Sweep>));
        for index in 0..self.spectra.len() {
            let (spectrum, mut widest) = (&self.spectra[index], f64::INFINITY);
            for (role, shape) in
                spectrum.components.iter().flat_map(|it| it.shapes.clone().map(|shape| (it.role, shape)))
            {
                for variable in self.shapes[shape].variables() {
                    let at = |value: f64| {
                        let point = [&typical[..variable], &[value], &typical[variable + 1..]].concat();
                        look(&self.shapes[shape], &spectrum.range, &point, variable)
                    };
                    let span = [spectrum.range[0][0], spectrum.range[spectrum.range.len() - 1][1]];
                    let (new, breadth) = sweep((variable, &self.parts.variables[variable]), role, span, at);
                    widest = widest.min(if new.moves_a_peak { breadth } else { f64::INFINITY });
                    sweeps[variable] = Some(match sweeps[variable].take() {
                        None => new,
                        Some(old) => {
                            let (step, is_of_signal) =
                                (old.step.min(new.step), old.is_of_signal && new.is_of_signal);
                            let rank = |it: &Sweep| (it.moves_a_peak, it.is_scanned, it.values.len());
                            Sweep { step, is_of_signal, ..if rank(&new) > rank(&old) { new } else { old } }
                        }
                    });
                }
            }
            self.spectra[index].widest = self.spectra[index].length.min(widest);
        }
        self.sweeps = sweeps.into_iter().flatten().collect();
    }
}

/// The sweep of one variable in one shape, and the width of the middle half of that shape's events.
fn sweep(
    (index, variable): (usize, &Variable),
    role: Role,
    span: [f64; 2],
    at: impl Fn(f64) -> Option<Look>,
) -> (Sweep, f64) {
    let mut sweep = Sweep {
        variable: index,
        step: f64::INFINITY,
        values: Vec::new(),
        moves_a_peak: false,
        is_scanned: false,
        is_cut_short: false,
        is_of_signal: role == Role::Signal,
    };
    let Some(Look { step, quartiles }) = at(variable.typical) else { return (sweep, f64::INFINITY) };
    let (breadth, [lowest, highest]) = (quartiles[2] - quartiles[0], likely_range(variable));
    let is_peak = breadth < PEAK * (span[1] - span[0]);
    // The end of the range stops a peak on one side, and a falling shape changes its breadth along with its median.
    let is_moved = |side: f64| {
        at(variable.typical + side * step).is_some_and(|it| {
            let stretch = (it.quartiles[2] - it.quartiles[0]) / breadth;
            (it.quartiles[1] - quartiles[1]).abs() > MOVED * breadth && (0.7..1.4).contains(&stretch)
        })
    };
    (sweep.step, sweep.moves_a_peak) = (step, is_peak && (is_moved(-1.0) || is_moved(1.0)));
    sweep.is_scanned = is_peak || role == Role::Signal;
    if !sweep.is_scanned && variable.constraint.is_measured() {
        return (sweep, breadth);
    }
    for (side, end) in [(-1.0, lowest), (1.0, highest)] {
        // Towards a width of zero the likelihood grows without end, so a width is scanned only up to a proper bound.
        if sweep.is_scanned && !sweep.moves_a_peak && !(end.is_finite() && at(end).is_some()) {
            continue;
        }
        let (mut value, mut step, most) =
            (variable.typical, step, MOST_STEPS[usize::from(!sweep.is_scanned)]);
        for taken in 1..=most {
            sweep.is_cut_short |= sweep.is_scanned && taken == most;
            let next = (value + side * step).clamp(lowest.min(value), highest.max(value));
            let Some(there) = at(next).filter(|_| next != value) else { break };
            sweep.values.push(next);
            // Beyond the range only a peak's flank is left, which piles up at the end.
            if sweep.moves_a_peak
                && (there.quartiles[1] - span[0]).min(span[1] - there.quartiles[1]) < 0.3 * breadth
            {
                break;
            }
            (value, step) = (next, there.step.min(2.0 * step));
        }
    }
    let may_stay = variable.constraint.is_measured() || !sweep.moves_a_peak;
    if sweep.is_scanned && sweep.values.len() <= FEW_STEPS && may_stay {
        return (Sweep { values: Vec::new(), moves_a_peak: false, is_scanned: false, ..sweep }, breadth);
    }
    sweep.values.push(variable.typical);
    sweep.values.sort_by(f64::total_cmp);
    (sweep, breadth)
}
