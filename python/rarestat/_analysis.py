"""Analyses of one experiment, and scans over many."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from contextlib import closing
from typing import TYPE_CHECKING, Any

from . import _core
from ._errors import InputError
from ._executors import Executor, as_completed
from ._experiment import Experiment, ExperimentLike, resolve
from ._keywords import AnalysisOptions, Columns, Progress, Reading, Request, ScanOptions, Sorter
from ._progress import Meter
from ._reading import prepared
from ._report import Report, deliver

if TYPE_CHECKING:
    from typing_extensions import Unpack

_sort = Sorter(Columns, Reading, Request)
_sort_scan = Sorter(Reading, Request)


def analyze(
    experiment: ExperimentLike | None = None,
    *,
    threads: int | None = None,
    progress: Progress = None,
    **options: Unpack[AnalysisOptions],
) -> Report:
    """The estimate, limits and significance of one experiment, by one method or several.

    The experiment is an ``Experiment``, anything that ``load`` reads (with its keywords), or the keywords of
    ``Experiment``: observed; signal or signal_counts; background or background_counts; and their scales,
    signal_scale and background_scale.

    method
        A name from ``methods()``, or a list of them. By default the paper's recommendation.
    cl, two_sided
        The confidence level of each end (0.9), or with ``two_sided`` of the whole interval.
    only
        "interval" or "significance" skips the other, and "test" both, which leaves the p-values at ``at``.
    expected, expected_signal
        Add the upper limits expected under background alone; the median significance at this signal strength.
    at, fit
        Add CLs+b, CLb and CLs at this signal strength; each nuisance parameter's fitted value and pull.
    true_values, alternative_p
        Add the exact significances at these true nuisance values; the alternative p-value.
    nuisance_prior, prior_cutoff
        "safe", "exchanged", "hybrid", "uniform", "jeffreys" or "inverse"; where the prior 1/mu is cut off.
    constrain_nuisance, fix_signal_counts
        Keep Min/Max within the paper's confidence limits; keep the signal's auxiliary counts fixed in it.
    divisions, division_rule, choice_cl
        Merge neighbouring channels to each of these numbers, and choose one by this rule at this level.
    seed, toys, error_factor
        The seed; a fixed number of toys; or the allowed Monte Carlo errors as a multiple of the default.
    threads, progress
        All cores by default; results never depend on it. True, False or a function of (unit, done, total).
    """
    columns, reading, request = _sort(options)
    experiment = resolve(experiment, columns, reading)
    with Meter(progress) as show:
        text = _core.Analysis(request).one(experiment._model, (threads, show))
    return deliver(text, [("", experiment)], request)


def _points(experiments: Any, reading: dict[str, Any]) -> list[tuple[str, Any, dict[str, Any]]]:
    """The label of each point of a scan, what to read, and how."""
    is_keyed = isinstance(experiments, Mapping)
    if isinstance(masses := reading.get("mass"), list | tuple | range):
        cards = [experiments] * len(masses) if isinstance(experiments, str | os.PathLike) else list(experiments)
        if is_keyed or len(cards) != len(masses):
            raise InputError("with several masses, give one card, or a list of one for each mass")
        return [(f"mass {mass:.15g}", card, {**reading, "mass": mass}) for card, mass in zip(cards, masses, strict=True)]
    if isinstance(experiments, str | os.PathLike | Experiment) or (is_keyed and "channels" in experiments):
        names = _core.Patch.scan_points(reading)
        if names is None:
            raise TypeError(
                "a scan takes a list or dictionary of experiments, or a workspace with a patchset; analyze() "
                "takes a single one"
            )
        return [(name, experiments, {**reading, "patch_name": name}) for name in names]
    if is_keyed:
        return [(str(label), given, reading) for label, given in experiments.items()]
    return [
        (os.fspath(given) if isinstance(given, str | os.PathLike) else f"experiment {number}", given, reading)
        for number, given in enumerate(experiments, 1)
    ]


def _analyze_point(label: str, experiment: Experiment, request: dict[str, Any], threads: int) -> str:
    return _core.Analysis(request).many([(label, experiment._model)], (threads, None))


def scan(
    experiments: Iterable[ExperimentLike] | Mapping[Any, ExperimentLike] | ExperimentLike,
    *,
    executor: Executor | None = None,
    threads: int | None = None,
    progress: Progress = None,
    **options: Unpack[ScanOptions],
) -> Report:
    """Analyse many experiments, such as the points of a mass scan, with the options of ``analyze``.

    A dictionary's keys label the results, as do the paths in a list. One workspace with a patchset as
    ``patch`` gives a point for each patch, labelled by its name, and a list of ``mass`` one for each mass.
    ``executor``, a Dask ``Client`` or a
    ``concurrent.futures`` executor, gets one task an experiment, each of ``threads`` threads (by default 1).
    The report is the same with any executor or none, and each result is the one that ``analyze`` gives.
    """
    reading, request = _sort_scan(options)
    points = _points(experiments, prepared(reading))
    labelled = [(label, resolve(given, {}, dict(options))) for label, given, options in points]
    if not labelled:
        raise InputError("the scan has no experiments")
    analysis = _core.Analysis(request)
    with Meter(progress) as show:
        if executor is None:
            text = analysis.many([(label, it._model) for label, it in labelled], (threads, show))
        else:
            # Joining nothing checks the options here, before any task waits in a queue.
            analysis.join([], (threads, None))
            tasks = ((label, experiment, request, threads or 1) for label, experiment in labelled)
            parts = [""] * len(labelled)
            with closing(as_completed(executor, _analyze_point, tasks)) as outcomes:
                for done, (index, part) in enumerate(outcomes, 1):
                    parts[index] = part
                    if show:
                        show("experiments", done, len(parts))
            text = analysis.join(parts, (1, None))
    return deliver(text, labelled, request)
