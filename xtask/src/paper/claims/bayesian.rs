//! Claims about Bayesian intervals, and about all methods when the rates are known.

use anyhow::Result;
use rarestat::PriorScheme;
use rarestat::coverage::{Rule, Uncertain};

use super::finding::{Finding, Value};
use super::rows::{LEVEL, Rows, covers, estimate, falls_short, lower, mean_lower, mean_upper, upper, width};
use super::{Page, reasons};
use crate::paper::studies::{EXCHANGED, KNOWN, MEASURED_SIGNAL, STANDARD, Setup};

/// Judges how far a study's mean limits are from another's.
pub(super) fn limits_differ_by(study: &Rows, other: &Rows, margin: f64) -> Finding {
    let close = |difference: Value| difference.about(0.0, margin);
    Finding::all([
        study.judge_against(other, mean_lower, close).named("lower limits differ by"),
        study.judge_against(other, mean_upper, close).named("upper by"),
    ])
}

pub(super) fn known_rates(page: &mut Page<'_>) -> Result<()> {
    let bayes = page.study(KNOWN)?;
    let statement = "Both Bayesian limits cover near 91% in every division [± 1].";
    page.claim(statement, &[&bayes], bayes.judge_ends(|it| it.about(91.0, 1.0)));
    let (two, thirty) = (bayes.at(2, width), bayes.at(30, width));
    let mut plateau = two.about(thirty.value, 0.1 * thirty.value);
    plateau.text = format!("{} at 1 channel, {two} at 2, {thirty} at 30", bayes.at(1, width));
    page.claim("The width levels off from 2 channels [within 10%].", &[&bayes], plateau);
    let statement = "The mean estimate almost equals the true 2 [± 0.05].";
    page.claim(statement, &[&bayes], bayes.judge_each(estimate, |it| it.about(2.0, 0.05)));

    let apart = page.study(Setup { rule: Rule::EachLimit, ..KNOWN })?;
    let statement = "Choosing the division for each limit alone leaves about 83% [± 1].";
    page.claim(statement, &[&apart], apart.judge_optimised_ends(|it| it.about(83.0, 1.0)));

    let central = page.study(KNOWN.by("bayes-central"))?;
    page.claim(
        "The unmodified central lower limit does not cover.",
        &[&central],
        central.judge_least(lower, falls_short),
    );

    let fml = page.study(Setup { rule: Rule::OwnWidth, ..KNOWN.by("FML") })?;
    let near_level = |coverage: Value| coverage.about(LEVEL, 1.0);
    let findings = [fml.judge_ends(near_level), fml.judge_optimised_ends(near_level).named("optimised:")];
    page.claim(
        "FML covers near 90% [± 1], also when optimised by its own width.",
        &[&fml],
        Finding::all(findings),
    );
    let statement = "Its mean limits are almost the Bayesian ones [± 0.1].";
    page.claim(statement, &[&fml, &bayes], limits_differ_by(&fml, &bayes, 0.1));

    let (by_background, cls) =
        (page.study(KNOWN.by("BR-NFLR").at(&[5]))?, page.study(KNOWN.by("CMR-NFLR").at(&[5]))?);
    page.claim_of_each(
        "So is the CLs upper limit, at 5 channels [± 0.1], and it covers.",
        &[&by_background, &cls],
        |it| {
            let difference = it.at(5, mean_upper).minus(bayes.at(5, mean_upper));
            Finding::all([
                difference.about(0.0, 0.1).named("differs by"),
                covers(it.at(5, upper)).named("upper"),
            ])
        },
    );
    Ok(())
}

/// The number of channels at which the mean width passes zero, by linear interpolation.
fn crossing(study: &Rows) -> Value {
    let found = study.fixed.windows(2).find_map(|pair| {
        let [(from, before), (to, after)] = [&pair[0], &pair[1]].map(|it| (it.0 as f64, width(&it.1)));
        let channels_per_width = (to - from) / (before.value - after.value);
        (before.value > 0.0 && after.value <= 0.0).then(|| {
            Value::new(
                from + before.value * channels_per_width,
                before.error.max(after.error) * channels_per_width,
                1,
            )
        })
    });
    found.unwrap_or(Value::new(f64::NAN, 0.0, 1))
}

pub(super) fn measured_background(page: &mut Page<'_>) -> Result<()> {
    let safe = page.study(STANDARD)?;
    page.claim("With safe priors both limits cover in every division.", &[&safe], safe.judge_ends(covers));
    let statement = "The optimised division covers at almost exactly 90% [± 2].";
    page.claim(statement, &[&safe], safe.judge_optimised_ends(|it| it.about(LEVEL, 2.0)));
    let (narrowest, least) = safe.least(width);
    let text =
        format!("{least} at {narrowest} channels; {} at 1, {} at 30", safe.at(1, width), safe.at(30, width));
    let valley = Finding::of((2..=10).contains(&narrowest), text);
    page.claim("The interval is narrowest at a middling number of channels.", &[&safe], valley);
    let statement = "The mean of the two modes is very close to the true 2 [± 0.15].";
    page.claim(statement, &[&safe], safe.judge_each(estimate, |it| it.about(2.0, 0.15)));
    page.explain(reasons::modes_part(&safe, 2.0));

    let hybrid = page.study(Setup { priors: PriorScheme::Hybrid, ..STANDARD })?;
    let statement = "Hybrid priors give almost the same limits [± 0.2].";
    page.claim(statement, &[&hybrid, &safe], limits_differ_by(&hybrid, &safe, 0.2));

    let exchanged = page.study(EXCHANGED)?;
    let statement = "With exchanged priors the mean limits cross near 15 channels [± 2].";
    page.claim(statement, &[&exchanged], crossing(&exchanged).about(15.0, 2.0).named("at"));

    let jeffreys = page.study(Setup { priors: PriorScheme::Jeffreys, ..STANDARD })?;
    let statement = "The prior 1/√μ gives almost exact estimates [± 0.15].";
    page.claim(statement, &[&jeffreys], jeffreys.judge_each(estimate, |it| it.about(2.0, 0.15)));
    page.explain(reasons::stopped_at_zero(&jeffreys, 2.0, 0.15));

    let both = page.study(Setup { uncertain: Uncertain::Both, ..STANDARD })?;
    let findings = [both.judge_ends(covers), both.judge_optimised_ends(covers).named("optimised:")];
    page.claim(
        "With the signal measured as well, both limits still cover.",
        &[&both],
        Finding::all(findings),
    );
    Ok(())
}

pub(super) fn measured_signal(page: &mut Page<'_>) -> Result<()> {
    let safe = page.study(MEASURED_SIGNAL)?;
    page.claim("The lower limit covers in every division.", &[&safe], safe.judge_each(lower, covers));
    page.claim(
        "The upper coverage falls from 92% at 1 channel to 86% at 30.",
        &[&safe],
        Finding::all([safe.at(1, upper).about(92.0, 0.5), safe.at(30, upper).about(86.0, 0.5)]),
    );
    let statement = "The optimised upper limit covers slightly less than stated.";
    page.claim(statement, &[&safe], falls_short(upper(&safe.optimised)));
    for priors in [PriorScheme::Hybrid, PriorScheme::Exchanged] {
        let other = page.study(Setup { priors, ..MEASURED_SIGNAL.at(&[30]) })?;
        let statement = format!("At 30 channels the upper coverage is lower still with {priors} priors.");
        page.claim(&statement, &[&other, &safe], other.at(30, upper).less_than(safe.at(30, upper)));
    }
    Ok(())
}
