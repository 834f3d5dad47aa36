//! The table of warnings. Scripts test for the codes, so a code never changes; the words may.

use std::fmt;

use crate::json::rounded;

/// Each row is a variant with its fields, its code, and the arguments of `format!` that word it.
macro_rules! warnings {
    ($($name:ident $({ $($field:ident: $type:ty),+ })? = $code:literal: $($words:expr),+;)+) => {
        /// Something that the user must know about a result.
        #[derive(Debug, Clone, PartialEq)]
        pub enum Warning {
            $(#[doc = $code] $name $({ $(#[doc = stringify!($field)] $field: $type),+ })?),+
        }

        impl Warning {
            /// The code of each variant.
            pub const CODES: &[&str] = &[$($code),+];

            /// What scripts know it by.
            pub fn code(&self) -> &'static str {
                match self {
                    $(Self::$name { .. } => $code),+
                }
            }
        }

        impl fmt::Display for Warning {
            fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
                match self {
                    $(Self::$name $({ $($field),+ })? => write!(out, $($words),+)),+
                }
            }
        }
    };
}

/// Three digits of a limit, and its error if that shows in them.
fn quick_limit(value: f64, error: f64) -> String {
    let decimals = if value != 0.0 { (2.0 - value.abs().log10().floor()).max(0.0) as usize } else { 0 };
    match error > 0.005 * value.abs() {
        true => format!("{value:.decimals$} ± {error:.decimals$} by a quick run"),
        false => format!("{value:.decimals$}"),
    }
}

fn rough_share(share: f64) -> String {
    let most = [2, 5, 10, 20, 50].into_iter().find(|&it| 100.0 * share < f64::from(it));
    most.map_or("half or more".into(), |it| format!("up to {it}%"))
}

fn titled(title: &str, items: &[String]) -> String {
    if items.is_empty() { String::new() } else { format!(" {title}: {}.", items.join("; ")) }
}

warnings! {
    // The input. Its reader words these, since they name places in a file.
    Input { text: String } = "input": "{text}";
    Other { text: String } = "other": "{text}";

    // The choice of method.
    AdvisedAgainst { remark: &'static str } = "advised-against": "The paper advises against this method: {remark}.";
    ExchangedPriors = "exchanged-priors":
        "The paper advises against exchanged priors, which can give completely wrong results.";
    LevelOfTables { cl: f64 } = "level-of-tables":
        "Feldman and Cousins' tables give the level of the whole interval, which here is {}% and not {}%. For their \
         level, add --two-sided.", rounded(200.0 * cl - 100.0), rounded(100.0 * cl);
    NotGiven { method: String, what: &'static str } = "not-given": "{method} gives no {what}.";
    NothingToCheck = "not-given": "There is no significance to check.";
    LowCounts = "low-counts":
        "The counts are too low for asymptotic formulae, so this result may be inaccurate. Use a toy method: the \
         default, smirnov, or cls.";
    OneSidedVariations = "one-sided-variations":
        "Some systematics move the yields the same way up and down, or much further one way. That biases the fitted \
         signal, which asymptotic formulae do not allow for, so this result may be inaccurate. Compare with cls.";
    DrawnPulls { effects: String } = "drawn-pulls":
        "This model's one-sided or very large variations bias toys that draw their pulls, which can make {effects}. \
         Leave out --pulls drawn.";
    BelowCls { upper: f64, cls: f64, error: f64 } = "below-cls":
        "There is no excess, and this method's upper limit is {:.0}% below that \
         of CLs, which is about {}. It covers, but it excludes signals that the experiment could hardly have seen; \
         consider quoting cls.", 100.0 * (1.0 - upper / cls), quick_limit(*cls, *error);
    MayBeBelowCls { failure: String } = "below-cls":
        "After a deficit this method's upper limit can be well below that of CLs, for which rarestat {failure}.";
    SplitTies { what: String, found: f64, known: f64, remedy: String } = "split-ties":
        "Even a negligible error splits ties between toys that would be as extreme as the data. So the errors make the \
         result stronger: {what} is {}, and would be {} without them. {remedy}.", quick_limit(*found, 0.0), quick_limit(*known, 0.0);
    FavouredDivision { rule: String } = "division-rule":
        "The rule {rule} favours downward fluctuations of the width, so the limits may cover less often than stated. \
         Check them with a coverage study.";
    NoDivision { what: &'static str } = "no-division":
        "Every division has a zero in the expected {what}, so the one with fewest channels is used.";

    // The model.
    ZeroBackground { names: String } = "zero-background":
        "There are events in {names}, where the background is known to be zero, so background alone is impossible. \
         If that zero is an empty sample, give it as a background count of 0 with its scale.";
    NeedsPhysicsModel { names: String } = "needs-physics-model":
        "The signals {names} look like the terms of a coupling or an interference, which need a physics model. Here \
         they are simply added up under one strength, so the results may mean nothing. Give each its formula with a \
         rateParam, and use `rarestat fit`.";
    EventsLeftOut { names: String } = "events-left-out":
        "Neither signal nor background can give the events in {names}, so they are left out.";
    EmptySamples { names: String, divisions: String } = "empty-samples":
        "The background count is zero in {names}, which widens the interval a lot. With --divisions {divisions}, \
         neighbouring channels are merged by the paper's rule.";
    FittedEmptySamples { names: String } = "fitted-empty-samples":
        "The background count is zero in {names}. A method that fits the background can then overstate the \
         significance and the lower limit; compare with the default method.";
    FreeNormalisation { names: String } = "free-normalisation":
        "A free normalisation ({names}) takes a flat prior, and toys hold it at its fit. That matters only if its \
         control region has few events; then give that region as a background count instead.";
    RatesCutOff { names: String } = "rates-cut-off":
        "In {names}, a measured source stands beside rates that can be negative. The marginal likelihood cuts each of \
         those off at zero, and not only their sum, so it is approximate there; compare with cls.";
    SmallCountInFormula { names: String, few: f64 } = "small-count-in-formula":
        "A formula rests on fewer than {few} events in {names}. The safe priors are safe for a count that multiplies, \
         and lean the wrong way for one that divides; compare with cls.";
    PriorCutoff { cutoff: f64, affected: String, other: f64 } = "prior-cutoff":
        "The prior's cut-off ({cutoff:e}) has a noticeable effect on the {affected}, because an auxiliary count is \
         zero. Compare with --prior-cutoff {other:e}.";
    MaximisedCount { name: String } = "maximised-count":
        "The test statistic maximises over {name}, whose count is near zero, because the model is too large or too \
         tightly measured to integrate over it. The test is still valid, but it is not the marginal one and may be weaker.";

    // The fits.
    PoorFit { bins: Vec<String>, total: Vec<String>, pulls: Vec<String> } = "poor-fit":
        "The model does not describe the data, even at its best fit, so limits and significances from it may be \
         wrong.{}{}{}", titled("Worst bins", bins), titled("Worst total", total), titled("Worst pulls", pulls);
    OutsideRange { count: usize, names: String } = "outside-range":
        "Events outside the range are left out: {count} in {names}.";
    FineBins { names: String } = "fine-bins":
        "A long list of events is fitted in fine bins ({names}). That moves a result by a few hundredths of its error.";
    ShapeAtBound { names: String } = "shape-at-bound":
        "A parameter of a shape ends on its bound ({names}), so the result depends on that bound. A free parameter \
         without bounds stops at 0.";
    RoughScan { names: String } = "rough-scan":
        "The fits may miss a narrow peak along {names}, so the results may be wrong. Narrow its range, or fix the peak's \
         width.";
    DensityAtZero { names: String } = "density-at-zero":
        "In a fit, a negative source takes the density of {names} to zero. Fits cannot go below that, which acts as a bound.";
    FreePeak { names: String } = "free-peak":
        "The place of a peak is free ({names}), so the formulae give a local significance, which is too high for a \
         search of the whole range. Use a toy method.";
    FitNotChecked { failure: String } = "fit-not-checked":
        "The model was not checked against the data, because rarestat {failure}.";
    MissedMaximum { signal: f64 } = "missed-maximum":
        "At a signal strength of {signal:.4} the fit may have missed the highest maximum, so the results may be wrong. \
         Either the likelihood has very many maxima, or no values were found at which every bin with events expects some.";
    SecondMaximum { lower_by: f64, name: String, signal: f64 } = "second-maximum":
        "The likelihood has a second maximum, only {lower_by:.2} lower in its logarithm, with another value of {name} \
         and a signal strength of {signal:.4}. The estimate and the fitted values describe only the higher one, and \
         another tool may find the other. Strengths near it may be allowed even if they lie outside the limits; test that one \
         with --at.";
    BeyondBounds { names: String } = "beyond-bounds":
        "The bounds that the file's own tool applies would change the fit of {names}, so that tool gives another \
         result. To keep within them, use --apply-bounds.";
    NegativeSum { names: String } = "negative-sum":
        "In a fit, the sources of {names} add up to less than zero, which is taken as no events. Other tools may fail \
         there, or give another result.";
    Degenerate = "degenerate":
        "The counts cannot tell the signal from a free normalisation, so the estimate is arbitrary and the limits \
         depend on how each method treats it. Add a control channel, or a constraint.";
    NotPositive { names: String } = "not-positive":
        "The matrix of second derivatives is not positive definite at the fit, mostly in {names}. The fit lies on a \
         corner, or is no maximum. The matrix was damped to invert it, so the fitted errors, correlations, impacts and \
         errors of yields cannot be trusted. A profile scan shows the likelihood itself.";
    OnCorner { names: String } = "on-corner":
        "The fit puts {names} on a corner of a formula, where the likelihood has no second derivative. Limits and \
         significances hold, but the fitted errors, correlations, impacts and errors of yields cannot be trusted. A profile \
         scan shows the likelihood itself.";
    Undetermined { names: String } = "undetermined":
        "The data do not determine {names}: the likelihood is flat or nearly so there, or in a combination. Those \
         fitted values and errors mean little, and so do the correlations, impacts and errors of yields that rest on \
         them. Freeze a parameter, or add a constraint or a control channel.";
    FitAtZero = "fit-at-zero":
        "The fitted signal is held at zero, where impacts and correlations hardly show. To see which systematics \
         matter, use --asimov with a signal strength near the limit.";
    ImpactCutShort { names: String } = "fit-at-zero":
        "The signal stops at zero, which cuts short the impact of {names}. With --asimov 1, impacts are those on the \
         expected signal.";
    NoImpact { names: String } = "no-impact": "A fit did not converge, so there is no impact for {names}.";
    GoodnessBound = "goodness-bound":
        "No toy fits as badly as the data, so the goodness of fit's p-value is only an upper bound.";
    PerfectFit = "perfect-fit":
        "The model fits the data perfectly, as it does with Asimov data or with no more bins than free parameters, so \
         the goodness of fit tests nothing.";

    // Measurements.
    NotWilks { reason: String } = "wilks":
        "{reason}, so Wilks' theorem may not hold, and the intervals and p-values may be inaccurate. Compare with \
         toys: -m fc.";
    DoubtfulFit = "missed-maximum":
        "A fit may have missed the highest maximum, so the results may be wrong. Either the likelihood has very many \
         maxima, or no values were found at which every bin with events expects some.";
    OtherMaximum { lower_by: f64, name: String, value: f64 } = "second-maximum":
        "The likelihood has a second maximum at {name} = {value:.4}, only {lower_by:.2} lower in its logarithm. The \
         intervals take it in. The fitted values, errors, correlations and yields describe only the first.";
    NoEventsExpected { name: String } = "no-events-expected":
        "An interval of {name} may reach values at which its channels expect no events at all, and ends where they would \
         expect fewer.";
    OnlyInMasked { names: String } = "only-in-masked":
        "No fitted channel determines {names}, so the prediction takes the starting value and has no error for it.";
    FailedBiasFits { toys: u64 } = "failed-fits":
        "The fit failed for {toys} of the toys. They count as not covered, and have no estimate.";

    // The toys and the integrals.
    FailedFits { toys: u64 } = "failed-fits":
        "The fit failed for {toys} of the toys. They were counted as extreme, and the stated error allows for the opposite.";
    FailedExpectedFits = "failed-fits":
        "Some fits of the toys behind the expected results failed; the errors allow for that.";
    NoExtremeToy = "no-extreme-toy":
        "No toy was as extreme as the data, however far it was tilted. The probability is given as 0, but it may only \
         be too small to find.";
    MissedTail = "missed-tail":
        "The toys may have missed a part of a rare tail, so its probability may be larger than stated, by more than \
         its error. Compare with another seed, and with more toys.";
    SeveralMaxima { share: f64 } = "several-maxima":
        "The likelihood of some toys has several maxima, and their fits do not always find the highest. That may \
         change a p-value by {}, which its error leaves out.", rough_share(*share);
    OfExpected { doubt: Box<Warning> } = "doubtful-expected": "For the expected results: {doubt}";
    Asymptotic { sigmas: f64 } = "beyond-toys":
        "The p-value is the asymptotic one, because toys of a model with shared parameters are not run beyond {sigmas} \
         standard deviations.";
    ImpreciseSignificance { allowed: f64 } = "imprecise":
        "The cap on toys was reached before the significance was good to {allowed}.";
    ImpreciseLimit = "imprecise": "A limit did not reach the requested precision; its error is as stated.";
    RoughSensitivity = "imprecise": "The search for the sensitivity did not settle, so it is only a rough value.";
    RoughIntegral = "rough-integral":
        "The integral over the shared parameters is rough, and its error may be larger than stated. They are very \
         many, or a Gaussian factor lets the signal come near zero; a log-normal one does not.";
    AcceptedAgain { signal: f64 } = "accepted-again":
        "The p-value jumps, and the test may accept signal strengths again near {signal:.3e}, beyond this limit and \
         its error. Toys cannot tell. An exact sum can, and is tried if no error is shared and the number of toys \
         is not set.";
    LimitMayJump = "limit-may-jump":
        "With so few events and an estimate of zero, the upper limit can jump by a quarter on a small change in the \
         statistic, in which the systematics are integrated out only approximately. The limit is valid, but compare \
         with cls.";
    WorstCaseUnsettled = "worst-case-unsettled":
        "The search for the worst nuisance values had not settled when it reached its cap.";
    WorstCaseByToys = "worst-case-by-toys":
        "The worst nuisance values were searched for with toys, and the stated error is only that at the values found. \
         The true worst case can be slightly worse, by about 0.03 standard deviations; compare another seed.";

    // Results that are no ordinary numbers.
    AllRejected = "empty-interval":
        "The test rejects every positive signal strength, because there are far fewer events than the background \
         should give. The interval is empty or the single point 0; a CLs method avoids this.";
    EmptyInterval = "empty-interval": "The interval is empty: its lower limit is above its upper limit.";
    NoPosterior = "no-posterior":
        "The posterior cannot be normalised, because the auxiliary counts allow an acceptance of almost zero, so there \
         is no finite upper limit. Measure the signal with more events.";
    InfiniteEstimate = "infinite-estimate":
        "The estimate is infinite: the likelihood keeps rising with the signal strength, because the measured \
         acceptance may be zero.";
    InfiniteLimit = "infinite-limit": "The upper limit is infinite: no signal strength is too large for these data.";
    InfiniteExpected = "infinite-expected": "Some expected upper limits are infinite.";
    InfiniteSignificance = "infinite-significance":
        "The significance is infinite: the background that this method assumes can never give these counts.";
    NoSensitivity = "no-sensitivity": "No signal strength gives that significance with that probability.";

    // Scans and coverage studies.
    CoarseScan { one: String, other: String } = "coarse-scan":
        "The points {one} and {other} are so far apart that a peak could lie between them. The global significance holds \
         for the points of this scan; add points if a signal may lie anywhere.";
    Resumed { version: String } = "resumed":
        "This point was resumed as rarestat {version} computed it, so it lacks any later correction, and running it \
         again may give other toys. To compute it anew, keep the scan in another file.";
    ResumedUnchecked { version: String } = "resumed":
        "This point was resumed as rarestat {version} computed it, so it lacks any later correction, and running it \
         again may give other toys. That release did not record the parameters' starting values, ignored bounds and \
         groups, or the bins' edges, so a change in those has gone unnoticed. To compute it anew, keep the scan in \
         another file.";
    MixedReleases { versions: String } = "resumed":
        "The releases {versions} each ran a part of this study, so running it again gives other toys, and the earlier \
         part lacks any later correction.";
    TrueRateOfZero { names: String } = "true-rate-of-zero":
        "An auxiliary count of zero is taken as a true rate of zero ({names}). The real rate is probably higher: \
         repeat the study with a fractional count, such as 0.5, in its place.";
    TrueNormalisation { names: String } = "true-normalisation":
        "A free normalisation is taken to be truly 1, or its start if it has one ({names}).";
    FailedExperiments { place: String, failed: u64, of: u64, first: String } = "failed-experiments":
        "{place}: {failed} of {of} experiments failed, and count against the method. The first: {first}";
    InfiniteInStudy { place: String, count: u64, of: u64, what: &'static str } = "infinite-in-study":
        "{place}: {count} of {of} {what} are infinite, and left out of the means.";
}
