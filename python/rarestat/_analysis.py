"""The analysis of one experiment."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ._experiment import ExperimentLike, resolve
from ._keywords import AnalysisOptions, Columns, Progress, Reading, Request, Sorter, spelled_out
from ._progress import Meter
from ._report import Report, compiled, deliver

if TYPE_CHECKING:
    from typing_extensions import Unpack

_sort = Sorter(Columns, Reading, Request)


@spelled_out(AnalysisOptions)
def analyze(
    experiment: ExperimentLike | None = None,
    *,
    threads: int | None = None,
    progress: Progress = None,
    **options: Unpack[AnalysisOptions],
) -> Report:
    """The estimate, limits and significance of one experiment, by one method or several.

    >>> import rarestat
    >>> report = rarestat.analyze(observed=5, background="3.2+-0.8", method="bayes")
    >>> round(report.interval.upper, 1)
    6.5

    The experiment is an ``Experiment``, anything that ``load`` reads (with its keywords), or the keywords of
    ``Experiment``, such as observed, signal, background, background_error and background_counts.

    method
        A name from ``methods()``, or a list of them. By default the paper's recommendation.
    cl, two_sided
        The confidence level of each end (0.9), or with ``two_sided`` of the whole interval.
    only
        "interval" or "significance" skips the other, and "test" both, which leaves the p-values at ``at``.
    expected, expected_signal
        Add the upper limits expected under background alone; the median significance at this signal strength.
    sensitivity, power
        Add the signal that reaches this significance with this probability (0.5).
    at, contour
        Add CLs+b, CLb and CLs at this signal strength; spend toys only where they decide on its exclusion.
    cls_curve, distributions
        Add CLs against the signal strength, with its band; toys of the test statistic under both hypotheses.
    fit, impacts, correlations, profile_scan
        Add the best fit and its pulls; each parameter's impact; their matrix; the profiles of these names.
    breakdown, group
        Split the fitted signal's error, also by a dictionary of group names and patterns of parameters.
    yields, goodness_of_fit
        Add each sample's events before and after the fit; the fit's p-value by toys.
    true_values, alternative_p
        Add the exact significances at these true nuisance values; the alternative p-value.
    nuisance_prior, prior_cutoff
        "safe", "exchanged", "hybrid", "uniform", "jeffreys" or "inverse"; where the prior 1/mu is cut off.
    pulls
        "drawn" or "fitted" in predictive toys, or "safe": fitted where drawing would overstate a result.
    constrain_nuisance, fix_signal_counts
        Keep Min/Max within the paper's confidence limits; keep the signal's auxiliary counts fixed in it.
    divisions, division_rule, choice_cl
        Merge neighbouring channels to each of these numbers, and choose one by this rule at this level.
    seed, toys, error_factor
        The seed; a fixed number of toys; or the allowed Monte Carlo errors as a multiple of 0.005 on z and
        0.2% on a limit. Without either, a costly model may stop at 0.02 and 1%.
    threads, progress
        All cores by default; results never depend on it. True, False or a function of (unit, done, total).
    """
    columns, reading, request = _sort(options)
    experiment = resolve(experiment, columns, reading)
    with Meter(progress) as show:
        text = compiled(request).one(experiment._model, (threads, show))
    return deliver(text, [("", experiment)], request)
