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

    ``group`` also takes a dictionary of group names and patterns of parameters.

    threads, progress
        All cores by default; results never depend on it. True, False or a function of (unit, done, total).
    """
    columns, reading, request = _sort(options)
    experiment = resolve(experiment, columns, reading)
    with Meter(progress) as show:
        text = compiled(request).one(experiment._model, (threads, show))
    return deliver(text, [("", experiment)], request)
