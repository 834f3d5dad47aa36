"""Scans over many experiments."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from contextlib import closing
from typing import TYPE_CHECKING, Any

from . import _core
from ._errors import FormatError, InputError
from ._executors import Executor, as_completed
from ._experiment import Experiment, ExperimentLike, resolve
from ._keywords import AnalysisOptions, Columns, Path, Progress, Reading, Request, Sorter, refuse, spelled_out
from ._pandas import Alignment, Labelled, is_frame
from ._progress import Meter
from ._reading import prepared
from ._report import Points, Report, compiled, deliver, models

if TYPE_CHECKING:
    from typing_extensions import Unpack

_sort = Sorter(Columns, Reading, Request)


def _of_rows(columns: dict[str, Any], reading: dict[str, Any]) -> Points:
    """An experiment for each row of the two-dimensional inputs."""
    tables: dict[str, list[Any]] = {}
    alignment, labels = Alignment(), None
    for name, given in columns.items():
        if is_frame(given):
            tables[name] = [Labelled(row, given.columns) for row in given.to_numpy().tolist()]
            alignment.check(name, Labelled((), given.index))
            labels = labels or [str(it) for it in given.index]
        elif (
            isinstance(given, list | tuple)
            and given
            and hasattr(given[0], "__len__")
            and not isinstance(given[0], str)
        ):
            tables[name] = list(given)
    if not tables:
        raise InputError("give experiments, or a keyword such as observed= with a row for each experiment")
    if len(sizes := set(map(len, tables.values()))) > 1:
        raise InputError(f"{' and '.join(tables)} have different numbers of rows")
    labels = labels or [f"experiment {number + 1}" for number in range(*sizes)]
    # A DataFrame is left as it is, since its labels are checked against each row's.
    if "background_covariance" in reading and not is_frame(reading["background_covariance"]):
        reading = {**reading, **prepared({"background_covariance": reading["background_covariance"]})}
    points = []
    for label, rows in zip(labels, zip(*tables.values(), strict=True), strict=True):
        try:
            points.append(
                (label, resolve(None, {**columns, **dict(zip(tables, rows, strict=True))}, reading))
            )
        except InputError as error:
            raise InputError(f"{label}: {error}") from None
    return points


def _grid(experiments: Any, reading: dict[str, Any]) -> list[tuple[str, Any, dict[str, Any]]] | None:
    """The label of each mass or patch, what to read, and how; None if the experiments are listed."""
    is_keyed = isinstance(experiments, Mapping)
    if isinstance(masses := reading.get("mass"), list | tuple | range):
        is_one = isinstance(experiments, str | os.PathLike) or "peak" in reading
        cards = [experiments] * len(masses) if is_one else list(experiments)
        if is_keyed or len(cards) != len(masses):
            raise InputError("with several masses, give one card, or a list of one for each mass")
        return [
            (f"mass {mass:.15g}", card, {**reading, "mass": mass})
            for card, mass in zip(cards, masses, strict=True)
        ]
    is_single = isinstance(experiments, str | os.PathLike | Experiment) or is_frame(experiments)
    if not is_single and not (is_keyed and "channels" in experiments):
        return None
    if (names := _core.Patch.scan_points(reading)) is None:
        raise TypeError(
            "a scan takes a list or dictionary of experiments, or a workspace with a patchset; analyze() "
            "takes a single one"
        )
    return [(name, experiments, {**reading, "patch_name": name}) for name in names]


def _listed(experiments: Any, reading: dict[str, Any]) -> Points:
    if isinstance(experiments, Mapping):
        return [(str(label), resolve(given, {}, reading)) for label, given in experiments.items()]
    return [
        (
            os.fspath(given) if isinstance(given, str | os.PathLike) else f"experiment {number}",
            resolve(given, {}, reading),
        )
        for number, given in enumerate(experiments, 1)
    ]


def _attempt(given: Any, reading: dict[str, Any]) -> Experiment | str:
    try:
        return resolve(given, {}, reading)
    except FormatError as error:
        return str(error)


def _analyze_point(
    label: str, experiment: Experiment, request: dict[str, Any], is_grid: bool, threads: int
) -> str:
    return compiled(request).point(label, experiment._model, is_grid, (threads, None))


def _global_part(points: Points, request: dict[str, Any], number: int, threads: int) -> str:
    return _core.Scan(compiled(request), models(points), None).part(number, (threads, None))


@spelled_out(AnalysisOptions)
def scan(
    experiments: Iterable[ExperimentLike] | Mapping[Any, ExperimentLike] | ExperimentLike | None = None,
    *,
    executor: Executor | None = None,
    output: Path | None = None,
    threads: int | None = None,
    progress: Progress = None,
    **options: Unpack[AnalysisOptions],
) -> Report:
    """Analyse many experiments, such as the points of a mass scan, with the options of ``analyze``.

    >>> import rarestat
    >>> report = rarestat.scan(observed=[[0], [1]], background=0, method="bayes")
    >>> [round(result.interval.upper, 2) for result in report]
    [2.3, 3.89]

    A dictionary's keys label the results, as do the paths in a list. One workspace with a patchset as
    ``patch`` gives a point for each patch, and a list of ``mass`` one for each mass. Without ``experiments``,
    each row of a two-dimensional keyword gives one. A point that fails has an ``error``, and a warning.

    output
        Keep the finished points in this file, and resume from it if it exists.
    executor
        A Dask ``Client`` or a ``concurrent.futures`` executor. It gets one task an experiment, and one
        for each 20 seconds or so of a global significance, each of ``threads`` threads (by default 1). The
        report is the same with any executor or none.
    """
    columns, reading, request = _sort(options)
    grid = None
    if experiments is None:
        points = _of_rows(columns, reading)
    else:
        refuse(columns, "cannot be given together with experiments as the first argument")
        reading = prepared(reading)
        grid = _grid(experiments, reading)
        points = (
            _listed(experiments, reading)
            if grid is None
            else [(label, _attempt(given, how)) for label, given, how in grid]
        )
    if not points:
        raise InputError("the scan has no experiments")
    whole, is_grid = _core.Scan(compiled(request), models(points), output), grid is not None
    with Meter(progress) as show:
        if executor is not None:
            pending = whole.pending((threads, None))
            tasks = ((*points[index], request, is_grid, threads or 1) for index in pending)
            try:
                with closing(as_completed(executor, _analyze_point, tasks)) as outcomes:
                    for done, (position, part) in enumerate(outcomes, len(points) - len(pending) + 1):
                        whole.add(pending[position], part)
                        if show:
                            show("experiments", done, len(points))
                # The first part of a global significance shows how many more it needs.
                while numbers := whole.pending_parts():
                    parts = ((points, request, number, threads or 1) for number in numbers)
                    with closing(as_completed(executor, _global_part, parts)) as outcomes:
                        for done, (position, part) in enumerate(outcomes, 1):
                            whole.add_part(numbers[position], part)
                            if show:
                                show("samples", done, len(numbers))
            finally:
                whole.save()
        text = whole.finish(is_grid, (threads, None if executor else show))
    return deliver(text, points, request)
