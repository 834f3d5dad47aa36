//! Claims about methods that use toys, and about the profile likelihood.

use anyhow::Result;

use super::bayesian::limits_differ_by;
use super::finding::Finding;
use super::rows::{LEVEL, PRECISION, Reading, covers, falls_short, lower, mean_upper, upper, width};
use super::{Page, reasons};
use crate::paper::studies::{DEFAULT_METHOD, KNOWN, MEASURED_SIGNAL, PROFILE, STANDARD, Setup};

pub(super) fn fixed_counts(page: &mut Page<'_>) -> Result<()> {
    let (marginal, global) = (page.study(STANDARD.by("SSP-FMML"))?, page.study(STANDARD.by("SSP-FGML"))?);
    let default = page.study(STANDARD.by(DEFAULT_METHOD))?;
    for study in [&marginal, &global, &default] {
        page.claim(
            &format!("{} covers in every division.", study.method),
            &[study],
            study.judge_ends(covers),
        );
    }
    let bayes = page.study(STANDARD)?;
    let statement = "SSP-FMML's mean limits are very like the Bayesian ones [± 0.2].";
    page.claim(statement, &[&marginal, &bayes], limits_differ_by(&marginal, &bayes, 0.2));
    let statement = "The default method's are very close to SSP-FMML's [± 0.1].";
    page.claim(statement, &[&default, &marginal], limits_differ_by(&default, &marginal, 0.1));

    let hybrid_marginal = page.study(STANDARD.by("SHP-FMML").at(&[5, 30]))?;
    let hybrid_global = page.study(STANDARD.by("SHP-FGML").at(&[30]))?;
    for (study, printed) in [(&marginal, 3.9), (&hybrid_marginal, 3.8), (&global, 3.5), (&hybrid_global, 3.3)]
    {
        let statement = format!("The mean width of {} at 30 channels is about {printed}.", study.method);
        page.claim(&statement, &[study], study.at(30, width).about(printed, 0.05));
    }
    page.claim(
        "SHP-FMML's upper limit is about 0.1 below SSP-FMML's, here at 5 and 30 channels.",
        &[&hybrid_marginal, &marginal],
        hybrid_marginal.judge_against(&marginal, mean_upper, |it| it.about(-0.1, 0.05)).named("differs by"),
    );
    let statement = "SSP-FGML's upper limit covers at almost 100% with 1 channel [± 2].";
    page.claim(statement, &[&global], global.at(1, upper).about(100.0, 2.0));
    for (study, printed) in [(&marginal, 87.9), (&global, 90.0)] {
        let statement = format!(
            "The optimised upper coverage of {} is {printed:.1} ± {PRECISION}% [± twice that].",
            study.method
        );
        page.claim(&statement, &[study], upper(&study.optimised).about(printed, 2.0 * PRECISION));
    }
    let statement = "The optimised coverage of the default method is reasonably good [at least 88%].";
    page.claim(statement, &[&default], default.judge_optimised_ends(|it| it.at_least(88.0)));
    let measured = page.study(MEASURED_SIGNAL.by("SSP-FMML").at(&[30]))?;
    let statement = "With a measured signal, SSP-FMML too loses upper coverage at 30 channels.";
    page.claim(statement, &[&measured], falls_short(measured.at(30, upper)));
    Ok(())
}

pub(super) fn redrawn_counts(page: &mut Page<'_>) -> Result<()> {
    let predictive = page.study(STANDARD.by("SSPRN-FMML"))?;
    let predictive_global = page.study(STANDARD.by("SSPRN-FGML").at(&[3]))?;
    let (best_fit, adjusted) = (page.study(STANDARD.by("SMRN-FGML"))?, page.study(STANDARD.by("SARN-FGML"))?);
    let cls = page.study(STANDARD.by("cls"))?;
    for study in [&predictive, &predictive_global, &best_fit, &adjusted, &cls] {
        let statement = format!("The lower limit of {} does not cover.", study.method);
        page.claim(&statement, &[study], study.judge_least(lower, falls_short));
    }
    let (worst, _) = predictive.least(lower);
    let finding = Finding::of((2..=5).contains(&worst), format!("at {worst} channels"));
    page.claim("SSPRN-FMML's lower coverage is least at 2 to 5 channels.", &[&predictive], finding);
    let statement = "Optimised, SMRN-FGML's lower limit does not cover, and its upper limit does.";
    let ends = [falls_short(lower(&best_fit.optimised)), covers(upper(&best_fit.optimised))];
    page.claim(statement, &[&best_fit], Finding::all(ends));
    for study in [&adjusted, &cls] {
        let statement = format!("Optimised, neither limit of {} covers.", study.method);
        page.claim(&statement, &[study], study.judge_optimised_ends(falls_short));
    }
    page.claim("The upper limit of cls covers in every division.", &[&cls], cls.judge_each(upper, covers));
    let close = cls.judge_against(&adjusted, mean_upper, |it| it.about(0.0, 0.1)).named("differs by");
    page.claim("It is close to that of SARN-FGML [± 0.1].", &[&cls, &adjusted], close);

    let ratio = page.study(STANDARD.by("SSPRN-GM-CMR-NFLR").at(&[5, 10]))?;
    let statement = "The lower coverage of SSPRN-GM-CMR-NFLR is 86 to 88% from 5 channels, here at 5 and 10.";
    page.claim(statement, &[&ratio], ratio.judge_each(lower, |it| it.within(85.5, 88.5)));

    // The rule passes over a division with a signal count of zero, which 30 channels all but always have.
    let measured = MEASURED_SIGNAL.at(&[1, 2, 3, 5, 10]);
    let (best_fit, adjusted) = (page.study(measured.by("SMRN-FGML"))?, page.study(measured.by("SARN-FGML"))?);
    let statement =
        "With a measured signal, the optimised upper coverage of the fitted ensembles is 86 to 88%.";
    page.claim_of_each(statement, &[&best_fit, &adjusted], |it| upper(&it.optimised).within(85.5, 88.5));
    let cls = page.study(measured.by("cls"))?;
    page.claim("That of cls is about 88%.", &[&cls], upper(&cls.optimised).about(88.0, 0.5));
    Ok(())
}

pub(super) fn profile(page: &mut Page<'_>) -> Result<()> {
    let (profile, bayes) = (page.study(PROFILE)?, page.study(STANDARD)?);
    let ends = [
        profile.judge_least(lower, falls_short).named("lower"),
        profile.judge_least(upper, falls_short).named("upper"),
    ];
    page.claim("Its coverage falls short in some divisions.", &[&profile], Finding::all(ends));
    let worse = |end: Reading| end(&profile.optimised).less_than(profile.least(end).1);
    let findings = [worse(lower).named("lower"), worse(upper).named("upper")];
    page.claim("Optimising by its own width makes that worse.", &[&profile], Finding::all(findings));
    let shorter = profile.judge_against(&bayes, width, |it| it.below(0.0)).named("widths differ by");
    page.claim("Its intervals are shorter than the Bayesian ones.", &[&profile, &bayes], shorter);
    Ok(())
}

pub(super) fn weak_signals(page: &mut Page<'_>) -> Result<()> {
    let weak = |setup: Setup| Setup { signal_scale: setup.signal_scale / 20.0, ..setup.at(&[5]) };
    let mut at_weak_signal = |statement: &str, setups: &[Setup], coverage: f64, slack: f64| -> Result<()> {
        let studies = setups.iter().map(|it| page.study(weak(*it))).collect::<Result<Vec<_>>>()?;
        let statement = format!("At t_a = 0.25/20, {statement}");
        page.claim_of_each(&statement, &Vec::from_iter(&studies), |it| {
            let found = it.at(5, upper);
            if slack == 0.0 {
                Finding::of(found.value == coverage, found.to_string())
            } else {
                found.about(coverage, slack)
            }
        });
        if let Some(index) = setups.iter().position(|it| it.method == "UMR-FLR") {
            page.explain(reasons::weak_but_visible(&studies[index], weak(setups[index]))?);
        }
        Ok(())
    };
    at_weak_signal(
        "the CLs+b upper limit still excludes the true signal 10% of the time [± 1].",
        &[KNOWN.by("CMR-FLR")],
        LEVEL,
        1.0,
    )?;
    let never = [KNOWN, KNOWN.by("FML"), KNOWN.by("CMR-NFLR")];
    at_weak_signal("the Bayesian, FML and CLs upper limits never do.", &never, 100.0, 0.0)?;
    let hardly = [KNOWN.by("profile"), KNOWN.by("UMR-FLR")];
    at_weak_signal("the profile and unified upper limits almost never do [± 2].", &hardly, 100.0, 2.0)?;
    let default = [STANDARD.by(DEFAULT_METHOD)];
    at_weak_signal(
        "the default method, with a measured background, needs no division by CLb.",
        &default,
        100.0,
        0.0,
    )?;

    let none = |setup: Setup| Setup { true_signal: 0.0, ..setup.at(&[5]) };
    let unified = page.study(none(KNOWN.by("UMR-FLR")))?;
    page.claim(
        "At s = 0, the unified lower limit does not cover.",
        &[&unified],
        falls_short(unified.at(5, lower)),
    );
    let central = page.study(none(KNOWN.by("bayes-central")))?;
    let statement = "At s = 0, the central Bayesian lower limit never covers.";
    let found = central.at(5, lower);
    page.claim(statement, &[&central], Finding::of(found.value == 0.0, found.to_string()));
    for (setup, rates) in [(KNOWN, "known rates"), (STANDARD, "a measured background")] {
        let (bayes, default) = (page.study(none(setup))?, page.study(none(setup.by(DEFAULT_METHOD)))?);
        let statement = format!("At s = 0, with {rates}, the recommended lower limits cover.");
        page.claim_of_each(&statement, &[&bayes, &default], |it| covers(it.at(5, lower)));
    }
    Ok(())
}
