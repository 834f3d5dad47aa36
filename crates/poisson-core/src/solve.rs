//! One-dimensional roots and maxima: argmin's Brent solvers, with NaN and their step caps made into errors.

use std::cell::RefCell;

use argmin::core::{CostFunction, IterState, Problem, Solver, State};
use argmin::solver::brent::{BrentOpt, BrentRoot};

use crate::{Error, Result};

/// Several times what bisection needs to reach rounding error from any bracket that callers pass.
const MAX_STEPS: usize = 400;

/// An argument and a function's value there.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Sample {
    /// The argument.
    pub at: f64,
    /// The value.
    pub value: f64,
}

/// A zero or sign change of `function` between two samples of opposite sign, to an absolute `tolerance`.
pub fn root(mut function: impl FnMut(f64) -> Result<f64>, ends: [Sample; 2], tolerance: f64) -> Result<f64> {
    let known_or_new =
        |at| ends.iter().find(|end| end.at == at).map_or_else(|| function(at), |end| Ok(end.value));
    Ok(run(BrentRoot::new(ends[0].at, ends[1].at, tolerance), known_or_new)?.at)
}

/// A local maximum of `function` between `low` and `high`, to an absolute `tolerance`.
pub fn maximum(
    mut function: impl FnMut(f64) -> Result<f64>,
    low: f64,
    high: f64,
    tolerance: f64,
) -> Result<Sample> {
    let solver = BrentOpt::new(low, high).set_tolerance(f64::EPSILON.sqrt(), tolerance);
    let least = run(solver, |at| Ok(-function(at)?))?;
    Ok(Sample { value: -least.value, ..least })
}

struct Objective<F>(RefCell<F>);

impl<F: FnMut(f64) -> Result<f64>> CostFunction for Objective<F> {
    type Param = f64;
    type Output = f64;

    fn cost(&self, at: &f64) -> std::result::Result<f64, argmin::core::Error> {
        match self.0.borrow_mut()(*at)? {
            value if value.is_nan() => Err(stopped(format!("the function is undefined at {at}")).into()),
            value => Ok(value),
        }
    }
}

type Iterate = IterState<f64, (), (), (), (), f64>;

fn run<F: FnMut(f64) -> Result<f64>>(
    mut solver: impl Solver<Objective<F>, Iterate>,
    function: F,
) -> Result<Sample> {
    let ours =
        |error: argmin::core::Error| error.downcast().unwrap_or_else(|other| stopped(other.to_string()));
    let mut problem = Problem::new(Objective(RefCell::new(function)));
    let mut state = solver.init(&mut problem, Iterate::new()).map_err(ours)?.0;
    for _ in 0..MAX_STEPS {
        state = solver.next_iter(&mut problem, state).map_err(ours)?.0;
        if let (true, Some(&at)) = (state.terminated(), state.get_param()) {
            return Ok(Sample { at, value: state.get_cost() });
        }
    }
    Err(stopped(format!("it had not converged after {MAX_STEPS} steps")))
}

fn stopped(reason: String) -> Error {
    Error::unfinished("a one-dimensional search", reason)
}
