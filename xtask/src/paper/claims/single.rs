//! Claims that need no study.

use anyhow::Result;
use rarestat::coverage::{PaperProblem, merge_channels};
use rarestat::{Request, Role};
use rarestat_bayes::{Credible, SignalPrior};
use rarestat_nuisance::internal::PriorsExt;
use statrs::distribution::{ContinuousCDF, Gamma};

use super::finding::{Finding, Value};
use super::{Page, reasons};
use crate::paper::analyses::{COMPARED, Limits, WithoutBackground, analyze, example, limits_by_count};
use crate::paper::studies::STANDARD;

/// Exact limits are found far more finely than this.
const EQUAL: f64 = 1e-5;

pub(super) fn claims(page: &mut Page<'_>) -> Result<()> {
    let empty_last_channel = |(channels, printed)| -> Result<Finding> {
        let merged = merge_channels(&PaperProblem::default().experiment()?, channels)?;
        let backgrounds =
            merged.channels()[channels - 1].sources.iter().filter(|it| it.role == Role::Background);
        Ok(Value::percent((-backgrounds.map(|it| it.rate.nominal()).sum::<f64>()).exp(), 0.0)
            .about(printed, 0.5))
    };
    let chances = [(5, 12.0), (10, 40.0), (30, 76.0)].into_iter().map(empty_last_channel);
    page.claim(
        "The last of 5, 10 and 30 channels has no background count in 12%, 40% and 76% of experiments.",
        &[],
        Finding::all(chances.collect::<Result<Vec<_>>>()?),
    );

    let hybrid = rarestat_nuisance::Priors::new(rarestat::PriorScheme::Hybrid).at(rarestat::End::Upper);
    let median = |count: f64| -> Result<Finding> {
        Ok(Value::new(Gamma::new(hybrid.shape(count), 1.0)?.inverse_cdf(0.5), 0.0, 3).about(count, 0.01))
    };
    page.claim(
        "The hybrid prior puts the posterior's median at the count, here 1, 2, 5 and 20 [± 0.01].",
        &[],
        Finding::all([1.0, 2.0, 5.0, 20.0].into_iter().map(median).collect::<Result<Vec<_>>>()?),
    );

    let gap = |count| -> Result<f64> {
        let problem = WithoutBackground::new(count)?;
        let modified = problem.limits(Credible::ModifiedCentral, SignalPrior::Uniform)?;
        Ok(problem.limits(Credible::Central, SignalPrior::Inverse)?.lower - modified.lower)
    };
    let (least, most) = extremes((1..=50).map(gap).collect::<Result<Vec<_>>>()?);
    page.claim(
        "Without background, the modified lower limit is always below the central one under 1/s, here for n = 1 to 50.",
        &[],
        Finding::of(least > 0.0, format!("lower by {least:.4} to {most:.4}")),
    );

    let mut request = Request::default();
    request.divisions = STANDARD.divisions.into();
    let chosen = analyze(&example(6)?, "bayes", request)?.channels;
    page.claim(
        "The standard rule merges the 30-channel example to 5 channels.",
        &[],
        Finding::of(chosen == 5, format!("{chosen} channels")),
    );
    figure_2(page)
}

fn extremes(values: impl IntoIterator<Item = f64>) -> (f64, f64) {
    values
        .into_iter()
        .fold((f64::INFINITY, f64::NEG_INFINITY), |(least, most), it| (least.min(it), most.max(it)))
}

fn listed(limits: &[Limits], end: fn(&Limits) -> f64) -> String {
    Vec::from_iter(limits.iter().map(|it| format!("{:.3}", end(it)))).join(", ")
}

/// The least and greatest amount by which one method's lower limit exceeds another's.
fn excess(method: &str, other: &str) -> Result<(f64, f64)> {
    Ok(extremes(limits_by_count(method)?.iter().zip(limits_by_count(other)?).map(|(a, b)| a.lower - b.lower)))
}

fn figure_2(page: &mut Page<'_>) -> Result<()> {
    let mut claim = |statement: &str, holds, text, reason| {
        page.claim(&format!("Figure 2: {statement}"), &[], Finding::of(holds, text));
        page.explain(reason);
    };

    let central = &limits_by_count("bayes-central")?[..5];
    let is_positive = central.iter().all(|it| it.lower > 0.0);
    claim(
        "the central Bayesian lower limit is above zero even for n < 5.",
        is_positive,
        listed(central, |it| it.lower),
        None,
    );

    let others =
        COMPARED.iter().filter(|it| it.0 != "bayes-central").map(|it| Ok(excess("bayes-central", it.0)?.0));
    let (least, _) = extremes(others.collect::<Result<Vec<_>>>()?);
    claim("it is the highest lower limit.", least > 0.0, format!("higher by at least {least:.3}"), None);

    let plain = &limits_by_count("CMR-FLR")?[..2];
    claim(
        "the CLs+b upper limit is close to zero for n = 0 and 1 [below 0.01], but not zero.",
        plain.iter().all(|it| it.upper > 0.0 && it.upper < 0.01),
        listed(plain, |it| it.upper),
        reasons::no_signal_accepted(plain),
    );

    let (least, most) = excess("UMR-FLR", "CMR-NFLR")?;
    let text = format!("lower by {least:.3} to {most:.3}");
    let reason = reasons::unequal_tails(&limits_by_count("UMR-FLR")?, &limits_by_count("CMR-NFLR")?);
    claim("the CLs lower limit is lower than the unified one.", least > -EQUAL && most > EQUAL, text, reason);

    let (least, most) = excess("FML-CMR-FLR", "CMR-NFLR")?;
    let apart = most.max(-least).abs();
    claim(
        "FML-CMR-FLR and CMR-NFLR have the same lower limit.",
        apart < EQUAL,
        format!("at most {apart:.5} apart"),
        None,
    );

    let divided = &limits_by_count("UMR-NFLR")?[..4];
    claim(
        "divided by CLb, the unified upper limit rises as n falls from 3 to 0.",
        divided.is_sorted_by(|fewer, more| fewer.upper > more.upper),
        format!("n = 0 to 3: {}", listed(divided, |it| it.upper)),
        reasons::rise_starts_later(divided),
    );

    let (by_estimate, bayes) = (limits_by_count("FML")?[0].upper, limits_by_count("bayes")?[0].upper);
    let text = format!("n = 0: {by_estimate:.2} against {bayes:.2}");
    claim("at a low count the FML upper limit is above the Bayesian one.", by_estimate > bayes, text, None);
    Ok(())
}
