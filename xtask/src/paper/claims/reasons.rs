//! Why a claim is not confirmed. Each reason is a test: it is given only if the numbers bear it out.

use anyhow::Result;
use rarestat::Role;
use rarestat::coverage::PaperProblem;
use rarestat_poisson_core::internal::normal::tail;

use super::finding::{TO_REFUTE, Value};
use super::rows::{Rows, estimate, upper, width};
use crate::paper::analyses::Limits;
use crate::paper::studies::Setup;

/// The known background of Figure 2.
const BACKGROUND: f64 = 5.0;
/// The size of a one-sided test. The paper gives the unified one twice as much.
const ALPHA: f64 = 0.1;

/// The probability of the counts that `is_counted` picks, at this signal in Figure 2's problem.
fn chance(signal: f64, is_counted: impl Fn(f64) -> bool) -> f64 {
    let mean = BACKGROUND + signal;
    let (mut sum, mut term) = (0.0, (-mean).exp());
    for count in (0..100).map(f64::from) {
        sum += if is_counted(count) { term } else { 0.0 };
        term *= mean / (count + 1.0);
    }
    sum
}

/// Whether the unified ordering finds `count` at least as extreme as `observed`.
fn is_extreme(count: f64, observed: f64, signal: f64) -> bool {
    let ln_ratio = |count: f64| {
        let best = count.max(BACKGROUND);
        count * ((BACKGROUND + signal) / best).ln() + best
    };
    ln_ratio(count) <= ln_ratio(observed)
}

/// Whether a plain sum of the unified p-value crosses its threshold at `limit`.
fn is_unified_limit(limit: f64, p_value: impl Fn(f64) -> f64) -> bool {
    let [below, above] = [limit - 1e-3, limit + 1e-3].map(|it| p_value(it) >= 2.0 * ALPHA);
    below != above
}

/// For the CLs+b limits at counts of 0 and 1.
pub(super) fn no_signal_accepted(limits: &[Limits]) -> Option<String> {
    let [none, one] = [0.0, 1.0].map(|observed| chance(0.0, |count| count <= observed));
    (one < ALPHA && limits.iter().all(|it| it.upper == 0.0)).then(|| {
        format!(
            "The background alone gives so few events with probabilities of {none:.4} and {one:.4}, and any signal \
             lowers them, so every s above zero is rejected. At s = 0 all outcomes tie, and the p-value jumps to 1. \
             The paper holds that the limit cannot be exactly zero; we report the place of that jump."
        )
    })
}

/// Holds if the unified lower limit is the lesser at one count only, where low counts take more than α.
pub(super) fn unequal_tails(unified: &[Limits], cls: &[Limits]) -> Option<String> {
    let exceptions = (0..unified.len()).filter(|&it| unified[it].lower < cls[it].lower - 1e-3);
    let [index] = Vec::from_iter(exceptions)[..] else { return None };
    let (observed, limit) = (index as f64, unified[index].lower);
    let p_value = |signal| chance(signal, |count| is_extreme(count, observed, signal));
    let inside = limit + 1e-3;
    let high = chance(inside, |count| count >= observed);
    (is_unified_limit(limit, p_value) && high < ALPHA).then(|| {
        format!(
            "The one exception from n = 0 to {} is n = {index}, with {:.3} against {limit:.3}. The unified test shares \
             its 20% between both tails, and whole counts do not split it evenly. Just above its limit, an \
             independent sum gives {high:.3} to the high counts, which CLs rejects, and {:.3} to the low ones.",
            unified.len() - 1,
            cls[index].lower,
            p_value(inside) - high
        )
    })
}

/// For the limits of the unified test divided by CLb, at counts of 0 to 3.
pub(super) fn rise_starts_later(limits: &[Limits]) -> Option<String> {
    let is_right = limits.iter().zip(0_u32..).all(|(limit, observed)| {
        is_unified_limit(limit.upper, |signal| {
            let [with, without] =
                [signal, 0.0].map(|it| chance(it, |count| is_extreme(count, observed.into(), signal)));
            with / without
        })
    });
    (is_right && limits[..3].is_sorted_by(|fewer, more| fewer.upper > more.upper)).then(|| {
        "An independent sum gives the same four limits, with the paper's threshold of 2α. The defect that the paper \
         describes is there, but the rise starts at n = 2."
            .into()
    })
}

/// Holds if the mean is furthest off in the finest division, and by little beside the gap between the modes.
pub(super) fn modes_part(study: &Rows, truth: f64) -> Option<String> {
    let ((channels, finest), others) = study.fixed.split_last()?;
    let (low, high, mean) = (finest.mean_lower_mode?, finest.mean_upper_mode?, estimate(finest));
    let next = others.iter().map(|it| estimate(&it.1)).max_by(|a, b| a.value.total_cmp(&b.value))?;
    (next.value < mean.value && (mean.value - truth).abs() < 0.25 * (high - low)).then(|| {
        format!(
            "The paper gives no number, and the margin is ours. At {channels} channels the two modes average {low:.2} \
             and {high:.2}, so the priors' biases cancel for the most part but not wholly. What is left is {:.0}% of the \
             interval's mean width. With fewer channels the mean is at most {next}.",
            100.0 * (mean.value - truth) / width(finest).value
        )
    })
}

/// Holds if only one channel clearly misses the margin, where the estimate is often stopped at zero.
pub(super) fn stopped_at_zero(study: &Rows, truth: f64, margin: f64) -> Option<String> {
    let ((1, single), others) = study.fixed.split_first()? else { return None };
    let spread = single.spread_estimate?;
    let most = others.iter().map(|it| estimate(&it.1)).max_by(|a, b| a.value.total_cmp(&b.value))?;
    (most.value < truth + margin + TO_REFUTE * most.error && truth < 2.0 * spread).then(|| {
        format!(
            "The paper gives no number, and the margin is ours. Only the single channel clearly misses it, and \
             the other divisions give at most {most}. In one channel the estimate has a spread of {spread:.1} and \
             cannot be negative, which raises its mean."
        )
    })
}

/// Holds if the upper limit misses as often as the unified one of a Gaussian measurement that cannot be negative.
pub(super) fn weak_but_visible(study: &Rows, setup: Setup) -> Result<Option<String>> {
    let mut problem = PaperProblem::default();
    problem.signal_scale = setup.signal_scale;
    let channels = setup.divisions[0];
    let merged = rarestat::coverage::merge_channels(&problem.experiment()?, channels)?;
    let information = merged.channels().iter().map(|channel| {
        let [signal, background] = [Role::Signal, Role::Background].map(|role| {
            let sources = channel.sources.iter().filter(|it| it.role == role);
            sources.map(|it| it.rate.nominal() * it.scale).sum::<f64>()
        });
        signal * signal / (setup.true_signal * signal + background)
    });
    let strength = setup.true_signal * information.sum::<f64>().sqrt();
    // In standard deviations from the truth: the deficit whose ratio equals that of an excess of `excess`.
    let low_tail = |excess: f64| tail((excess * excess + strength * strength) / (2.0 * strength));
    let misses = |size: f64| {
        let mut excesses = (0..5000).map(|step| strength + 1e-3 * f64::from(step));
        excesses.find(|&it| tail(it) + low_tail(it) <= size).map_or(f64::NAN, low_tail)
    };
    let [share, at_90] = [2.0 * ALPHA, ALPHA].map(|size| Value::percent(misses(size), 0.0));
    let found = study.at(channels, upper);
    Ok(((100.0 - found.value - share.value).abs() <= TO_REFUTE * found.error).then(|| {
        format!(
            "The paper gives no number, and the margin is ours. This signal is still {strength:.2} standard deviations \
             from zero. For a Gaussian measurement of that size, the unified upper limit misses in {share} of \
             experiments at the paper's threshold of 2α, as we find. At a threshold of α it would miss in {at_90}."
        )
    }))
}
