"""Coverage studies: here, on an executor, or in shards."""

from __future__ import annotations

import json
import os
import stat
from collections.abc import Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from . import _core
from ._errors import warn
from ._executors import Executor, as_completed
from ._experiment import Experiment, ExperimentLike, resolve
from ._keywords import (
    CoverageOptions,
    PaperProblem,
    Path,
    Progress,
    Reading,
    Sorter,
    Study,
    refuse,
    spelled_out,
)
from ._progress import Meter
from ._records import decode
from ._study import CoverageReport

if TYPE_CHECKING:
    from typing_extensions import Unpack

_sort = Sorter(Reading, PaperProblem, Study)


@dataclass(frozen=True)
class Shard:
    """The exact totals of one part of a study, for ``merge`` or ``rarestat merge``."""

    part: str
    _json: str = field(repr=False)

    def save(self, path: Path) -> None:
        """Write the shard file."""
        _core.write_text(path, self._json)

    def to_dict(self) -> dict[str, Any]:
        """The content of the shard file."""
        return dict(json.loads(self._json))


@dataclass(frozen=True)
class _Plan:
    """All that a worker needs to build the same study."""

    experiment: Experiment | None
    paper: dict[str, Any]
    options: dict[str, Any]

    @staticmethod
    def of(given: ExperimentLike | None, keywords: CoverageOptions) -> _Plan:
        reading, paper, options = _sort(keywords)
        if given is None:
            refuse(reading, "applies only to a file or workspace")
            return _Plan(None, paper, options)
        refuse(paper, "describes the paper's test problem, so it cannot be given with an experiment")
        return _Plan(resolve(given, {}, reading), paper, options)

    def build(self) -> _core.Study:
        return _core.Study(self.experiment._model if self.experiment else None, self.paper, self.options)


def _run_block(plan: _Plan, index: int, threads: int) -> str:
    return plan.build().block(index, (threads, None))


def _require_readable(path: Path) -> None:
    """Raise Python's own OSError for a file that cannot be opened. A pipe must be opened only once."""
    if not stat.S_ISFIFO(os.stat(path).st_mode):
        open(path, "rb").close()


def _run_shard(
    study: _core.Study, part: str, output: Path | None, threads: int | None, progress: Progress
) -> str:
    if output is not None and os.path.exists(output):
        _require_readable(output)
    with Meter(progress) as show:
        return study.shard(part, output, (threads, show))


def _run_on(
    executor: Executor,
    plan: _Plan,
    study: _core.Study,
    output: Path | None,
    threads: int | None,
    progress: Progress,
) -> str:
    totals = study.totals(output)
    first, done = totals.blocks, totals.experiments
    tasks = ((plan, index, 1 if threads is None else threads) for index in range(first, study.blocks))
    with Meter(progress) as show, closing(as_completed(executor, _run_block, tasks)) as blocks:
        for position, block in blocks:
            done += totals.add(first + position, block)
            if show:
                show("experiments", done, study.experiments)
    return totals.shard()


def _deliver(merger: _core.Merger, issued: Sequence[str]) -> CoverageReport:
    text = merger.finish()
    report = decode(CoverageReport, {**json.loads(text), "_json": text})
    warn(message for message in report.warnings if message not in issued)
    return report


@spelled_out(CoverageOptions)
def coverage(
    experiment: ExperimentLike | None = None,
    *,
    executor: Executor | None = None,
    output: Path | None = None,
    threads: int | None = None,
    progress: Progress = None,
    **options: Unpack[CoverageOptions],
) -> CoverageReport:
    """Check by pseudo-experiments how often a method's limits hold.

    The truth is the experiment's nominal rates, or without one the paper's test problem, which takes
    uncertain ("none", "background", "signal" or "both"), channels, slope, signal_total, signal_scale,
    background_total and background_scale. The method, level, priors, divisions, seed and toys are set as in
    ``analyze``.

    experiments, true_signal
        The number of pseudo-experiments (1000) at each of these signal strengths (2 for the paper's, else 1).
    uniformity
        Test instead whether p-values are uniform under background alone.
    posterior_modes
        Also report the posterior's mode under each end's prior.
    output
        Keep the study's state in this file, and resume from it if it exists.
    executor
        A Dask ``Client`` or a ``concurrent.futures`` executor. It gets one task a block of experiments,
        each of ``threads`` threads (by default 1). The report is the same with any executor or none.
    """
    plan = _Plan.of(experiment, options)
    study, merger = plan.build(), _core.Merger()
    warn(study.warnings)
    if executor is None:
        whole = _run_shard(study, "1/1", output, threads, progress)
    else:
        whole = _run_on(executor, plan, study, output, threads, progress)
    merger.add("the study", whole)
    return _deliver(merger, study.warnings)


@spelled_out(CoverageOptions)
def coverage_shard(
    shard: str,
    experiment: ExperimentLike | None = None,
    *,
    output: Path | None = None,
    threads: int | None = None,
    progress: Progress = None,
    **options: Unpack[CoverageOptions],
) -> Shard:
    """Run part "I/N" of the study that ``coverage`` would run, with I from 1."""
    study = _Plan.of(experiment, options).build()
    warn(study.warnings)
    return Shard(shard, _run_shard(study, shard, output, threads, progress))


def merge(shards: Iterable[Shard | Path]) -> CoverageReport:
    """Join every shard of a study, as objects or files in any order, into the report of the unsplit run."""
    merger = _core.Merger()
    for shard in [shards] if isinstance(shards, Shard | str | os.PathLike) else shards:
        if isinstance(shard, Shard):
            merger.add(f"shard {shard.part}", shard._json)
        else:
            _require_readable(shard)
            merger.add_file(shard)
    return _deliver(merger, ())
