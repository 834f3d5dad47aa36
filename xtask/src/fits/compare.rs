//! Holds the engine's fits of one model against the reference.

use std::fmt::Write;

use rarestat_binned::{Bracket, Fit, Likelihood};
use rarestat_poisson_core::internal::random::stream;

use super::case::{Case, DATA_SETS};
use super::cost::Cost;
use super::engine::{self, FITS, warns};
use super::models::Size;
use super::search::{confirmed, polished, search};
use super::simplex::Minimum;

/// A cost that is off by more than this is a miss. It is 0.01 in −2 ln L.
const TOLERANCE: f64 = 0.005;
/// A fitted value may lie beyond its bound by this much rounding error.
const BOUND_ROUNDING: f64 = 1e-9;
const NEXT_TO_ZERO: f64 = 1e-40;
/// The seed of the reference's random starts, apart from those of the models.
const SEARCH_SEED: u64 = 2;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Route {
    /// The data, in a fit of their own.
    Fitter,
    /// The data or a toy, in a batch.
    Batch,
    /// A toy that the batch dropped, in a fit of its own.
    Dropped,
}

#[derive(Debug, Clone, PartialEq)]
pub(super) enum Verdict {
    Right,
    /// The engine is lower than the reference's own search, which is a weakness of the reference.
    Lower(f64),
    /// The cost is wrong, as described.
    Missed(String),
    Failed(String),
    /// Neither side found a point that can give all the counts at once.
    Impossible,
}

/// How one fit went by one route.
pub(super) struct Outcome {
    /// Names the data set and the fit.
    pub(super) fit: String,
    pub(super) route: Route,
    pub(super) verdict: Verdict,
    pub(super) is_warned: bool,
}

#[derive(Default)]
pub(super) struct Comparison {
    pub(super) outcomes: Vec<Outcome>,
    /// The data sets that the batch dropped.
    pub(super) dropped: usize,
    /// The points and the costs of every fit, for a reader.
    pub(super) details: String,
}

/// What the reference knows of one fit, as its own costs.
struct Costs {
    /// The least of its own search.
    searched: f64,
    /// At the point of the engine's single fit.
    at_fit: f64,
    /// The least that is known, which may lie near that point.
    least: f64,
    /// What the engine adds for the bins that no point fills. `None` if the single fit does not tell.
    stand_in: Option<f64>,
}

impl Costs {
    fn right_or_lower(&self, cost: f64) -> Verdict {
        if cost < self.searched - TOLERANCE { Verdict::Lower(self.searched - cost) } else { Verdict::Right }
    }

    fn judge_fit(&self, fit: &Fit) -> Verdict {
        let error = fit.cost - self.stand_in.unwrap_or(0.0) - self.at_fit;
        match fit.clone().finished() {
            Err(error) => Verdict::Failed(error.to_string()),
            Ok(_) if self.least.is_infinite() => Verdict::Impossible,
            Ok(_) if self.at_fit > self.least + TOLERANCE => {
                Verdict::Missed(format!("the cost is {:.3e} too high", self.at_fit - self.least))
            }
            Ok(_) if error.abs() <= TOLERANCE => self.right_or_lower(self.at_fit),
            Ok(_) => Verdict::Missed(format!("the stated cost is {error:.3e} from that at its point")),
        }
    }

    fn judge_bracket(&self, bracket: &Bracket) -> Verdict {
        let Some(stand_in) = self.stand_in else { return Verdict::Impossible };
        match bracket.cost.map(|end| end - stand_in - self.least) {
            _ if self.least.is_infinite() => Verdict::Impossible,
            [lower, _] if lower > TOLERANCE || lower.is_nan() => {
                Verdict::Missed(format!("the bracket is {lower:.3e} too high"))
            }
            [_, upper] if upper < -TOLERANCE || upper.is_nan() => {
                Verdict::Missed(format!("the bracket is {:.3e} below every known point", -upper))
            }
            _ => self.right_or_lower(bracket.cost[1] - stand_in),
        }
    }
}

/// The reference's cost at a fit's point, which is infinite beyond a bound.
fn at_fit(cost: &Cost<'_>, fit: &Fit) -> Minimum {
    let (mut point, mut is_inside) = ([fit.values(), &[fit.signal()]].concat(), true);
    for (index, value) in point.iter_mut().enumerate() {
        let fixed = [cost.axes[index].centre; 2];
        let [lowest, highest] =
            if index < cost.moving { cost.reference.variables[index].range } else { fixed };
        is_inside &= (lowest - BOUND_ROUNDING..=highest + BOUND_ROUNDING).contains(value);
        *value = value.clamp(lowest, highest);
    }
    // A formula such as x/y has no value where both are zero, and the engine then takes its limit.
    // It raises the formula's arguments first, and s only if that is not enough.
    for raised in [point.len() - 1, point.len()] {
        let is_near = cost.at(&point) < fit.cost + TOLERANCE;
        if !is_near {
            point[..raised.min(cost.moving)]
                .iter_mut()
                .filter(|it| **it == 0.0)
                .for_each(|it| *it = NEXT_TO_ZERO);
        }
    }
    Minimum { cost: if is_inside { cost.at(&point) } else { f64::INFINITY }, point }
}

/// A point to seven digits, with exponents only where they are needed.
fn written(point: &[f64]) -> String {
    format!("{:?}", Vec::from_iter(point.iter().map(|&it| it as f32)))
}

pub(super) fn compare(case: &Case, size: Size, number: u64) -> Comparison {
    let likelihood = Likelihood::new(&case.experiment, &Vec::from_iter(0..case.reference.bins));
    let mut comparison = Comparison::default();
    let Comparison { outcomes, dropped, details } = &mut comparison;
    let brackets = engine::batch(&likelihood, case).unwrap_or_else(|error| {
        let verdict = Verdict::Failed(error);
        outcomes.push(Outcome { fit: "all fits".into(), route: Route::Batch, verdict, is_warned: false });
        vec![Vec::new(); DATA_SETS.len()]
    });
    *dropped = brackets.iter().filter(|it| it.len() < FITS.len()).count();
    for (set, data) in case.data_sets.iter().enumerate() {
        for (index, (name, signal)) in FITS.into_iter().enumerate() {
            let (name, rng) = (format!("{}, {name}", DATA_SETS[set]), &mut stream(SEARCH_SEED, number));
            let (fit, bracket) = (engine::single(&likelihood, data, signal), brackets[set].get(index));
            let mut cost = Cost::new(&case.reference, data, signal, case.signal_scale);
            let fitted = fit.as_ref().ok().map(|fit| at_fit(&cost, fit).point);
            cost.leave_out_unfillable_bins(fitted.as_deref(), rng);
            let fitted = fit.as_ref().ok().map(|fit| at_fit(&cost, fit));
            let mut least = search(&cost, size, rng);
            let (searched, at_fit) = (least.cost, fitted.as_ref().map_or(f64::INFINITY, |it| it.cost));
            let left_out = case.reference.bins - cost.bins.len();
            let stand_in = match left_out {
                0 => Some(0.0),
                _ => fit.as_ref().ok().map(|it| it.cost - at_fit).filter(|it| it.is_finite()),
            };
            if let Some(fitted) = fitted.clone().filter(|it| it.cost < searched - TOLERANCE) {
                least = polished(&cost, fitted);
            }
            if let Some(upper) = bracket.zip(stand_in).map(|(it, stand_in)| it.cost[1] - stand_in) {
                least = confirmed(&mut cost, least, upper + TOLERANCE, size, rng);
            }
            let costs = Costs { searched, at_fit, least: least.cost.min(at_fit), stand_in };

            let mut record = |route, verdict, is_warned| {
                outcomes.push(Outcome { fit: name.clone(), route, verdict, is_warned });
            };
            if let Some(bracket) = bracket {
                record(Route::Batch, costs.judge_bracket(bracket), bracket.is_local);
            }
            let route = if set == 0 { Route::Fitter } else { Route::Dropped };
            match &fit {
                _ if route == Route::Dropped && bracket.is_some() => {}
                Ok(fit) => record(route, costs.judge_fit(fit), warns(fit)),
                Err(error) => record(route, Verdict::Failed(error.clone()), false),
            }

            // Writing to a string cannot fail.
            let _ = writeln!(details, "{name}, with {left_out} bins left out");
            let _ = writeln!(details, "    reference {:.6} at {}", least.cost, written(&least.point));
            if let (Ok(Fit { cost, stop, .. }), Some(Minimum { point, .. })) = (&fit, &fitted) {
                let _ = writeln!(
                    details,
                    "    fitter    {at_fit:.6} at {}, states {cost:.6}, {stop:?}",
                    written(point)
                );
            }
            let ends = bracket.map_or("dropped".into(), |it| format!("{:.6?}", it.cost));
            let _ = writeln!(details, "    batch     {ends}");
        }
    }
    comparison
}
