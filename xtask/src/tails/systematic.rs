//! Small models with one large pull, symmetric or one-sided, and their tails as sums over outcomes.
//!
//! Every outcome gets the full fit. A pull that is drawn is summed on a grid. Where its measurement is redrawn, the
//! measurements that make an outcome extreme are found by bisection.

use anyhow::Result;
use rarestat::{Channel, Constraint, Experiment, Parameter, Rate, Response, Shift, Source};
use rarestat_neyman::internal::Test;
use rarestat_nuisance::Redraw;
use rarestat_nuisance::internal::{Data, Hypothesis};
use rarestat_poisson_core::internal::normal::{ln_density, tail};

/// Pulls and their measurements are followed to this many standard deviations.
const REACH: f64 = 7.0;
/// Counts above this are not summed.
const MOST_EVENTS: usize = 150;
/// Outcomes that are less likely than this share of the tail found so far are left out.
const NEGLIGIBLE: f64 = 3e-4;
/// Tails below this would take too many fits.
const RAREST: f64 = 1e-7;

/// Each row is a channel's events, signal and background, and a number that picks how the pull acts there.
pub(super) fn experiment(rows: &[[f64; 4]], is_one_sided: bool) -> Result<Experiment> {
    let channel = |&[events, signal, background, kind]: &[f64; 4]| {
        let (known, size) = (Source::background(Rate::Known(background)), 0.25 * background);
        let (kappa, background) = match (kind as usize, is_one_sided) {
            (0, false) => (1.0, known.affected_by("pull", Response::log_normal(1.4))),
            (1, false) => (1.15, known.affected_by("pull", Response::log_normal(0.8))),
            (_, false) => (1.0, known.shifted_by(Shift::new("pull", -size, 1.5 * size))),
            (0, true) => (1.0, known.shifted_by(Shift::new("pull", size, 2.0 * size))),
            (1, true) => (1.15, known.shifted_by(Shift::new("pull", 0.0, 2.0 * size))),
            (_, true) => (1.0, known.shifted_by(Shift::new("pull", -0.5 * size, -0.5 * size))),
        };
        let signal = Source::signal(Rate::Known(signal)).affected_by("pull", Response::log_normal(kappa));
        Channel::new(events, [signal, background])
    };
    let pull = Parameter::new("pull", Constraint::Normal { measured: 0.0 });
    Ok(Experiment::with_parameters(Vec::from_iter(rows.iter().map(channel)), [pull])?)
}

fn poisson(mean: f64) -> Vec<f64> {
    let mut law = vec![(-mean).exp()];
    (1..=MOST_EVENTS).for_each(|count| law.push(law[count - 1] * mean / count as f64));
    law
}

/// The probability of a measurement around `centre` that `is_extreme`, which is looked at in unit steps.
fn share(
    centre: f64,
    reach: f64,
    is_extreme: impl Fn(f64) -> rarestat::Result<bool>,
) -> rarestat::Result<f64> {
    let (mut before, steps) = (is_extreme(centre - reach)?, (2.0 * reach) as u32);
    let mut total = f64::from(before);
    for step in 1..=steps {
        let (mut low, mut high) = (f64::from(step - 1) - reach, f64::from(step) - reach);
        if is_extreme(centre + high)? != before {
            while high - low > 2e-3 {
                let middle = low.midpoint(high);
                *(if is_extreme(centre + middle)? == before { &mut low } else { &mut high }) = middle;
            }
            total += if before { -1.0 } else { 1.0 } * tail(low.midpoint(high));
            before = !before;
        }
    }
    Ok(total)
}

/// The tail of one or two channels at `signal`. `None` if it is too rare.
pub(super) fn sum(test: &Test<'_>, signal: f64, truth: &Hypothesis) -> rarestat::Result<Option<f64>> {
    let (statistic, region, centre) = (test.statistic(), test.region(signal)?, truth.centres()[0]);
    let is_extreme = |counts: &[f64], measured: f64| {
        let curve = statistic.curve(&Data::new(counts.to_vec(), vec![measured]))?;
        region.contains(&*curve, curve.peak()?)
    };
    let (is_drawn, channels) = (truth.redraw == Redraw::Nothing, statistic.model().channels());
    let grid = (-140..=140)
        .map(|it| f64::from(it) * REACH / 140.0)
        .map(|it| (it, ln_density(it).exp() * REACH / 140.0));
    let mut outcomes = vec![0.0; (MOST_EVENTS + 1).pow(channels as u32)];
    for (pull, weight) in if is_drawn { grid.collect() } else { vec![(centre, 1.0)] } {
        let laws = Vec::from_iter(statistic.model().expected(signal, &[pull]).into_iter().map(poisson));
        for (row, other) in outcomes.chunks_mut(MOST_EVENTS + 1).zip(laws.get(1).unwrap_or(&vec![1.0])) {
            row.iter_mut().zip(&laws[0]).for_each(|(total, it)| *total += weight * other * it);
        }
    }
    let (mut outcomes, mut total) = (Vec::from_iter(outcomes.into_iter().enumerate()), 0.0);
    outcomes.sort_by(|one, other| other.1.total_cmp(&one.1));
    for (index, probability) in outcomes {
        let least = NEGLIGIBLE * RAREST.max(total);
        if probability < least {
            break;
        }
        let counts = &[index % (MOST_EVENTS + 1), index / (MOST_EVENTS + 1)].map(|it| it as f64)[..channels];
        let reach = (2.0 * (probability / least).ln()).sqrt().ceil().clamp(1.0, REACH);
        total += probability
            * match is_drawn {
                true => is_extreme(counts, 0.0)?.into(),
                false => share(centre, reach, |measured| is_extreme(counts, measured))?,
            };
    }
    Ok(Some(total).filter(|&it| it > RAREST))
}
