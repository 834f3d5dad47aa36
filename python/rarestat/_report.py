"""The report of an analysis or a scan."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from . import _core, _notebook
from ._columns import numbers
from ._errors import InputError, warn
from ._experiment import Experiment
from ._figure import Figure
from ._keywords import Numbers, Progress
from ._progress import Meter
from ._records import decode
from ._results import Checks, Expected, Fit, Interval, PValues, Result, Significance

_DECODER = json.JSONDecoder()


@dataclass(frozen=True, repr=False)
class Report:
    """One result for each experiment and method, and the settings needed to compute them again.

    ``report[0]`` and ``report["bayes"]`` pick a result. With a single result, ``report.interval`` and the
    like are its fields.
    """

    results: tuple[Result, ...]
    version: str
    seed: int
    cl: float
    two_sided: bool
    nuisance_prior: str
    prior_cutoff: float
    constrain_nuisance: bool
    fix_signal_counts: bool
    divisions: tuple[int, ...]
    division_rule: str
    choice_cl: float | None
    toys: int | None
    error_factor: float
    _json: str = field(compare=False)
    _experiments: Sequence[tuple[str, Experiment]] = field(compare=False)
    _request: dict[str, Any] = field(compare=False)

    def __len__(self) -> int:
        return len(self.results)

    def __iter__(self) -> Iterator[Result]:
        return iter(self.results)

    def __getitem__(self, key: int | str | tuple[object, str]) -> Result:
        """A result by its position, its method, its experiment's label, or a pair of label and method."""
        if not isinstance(key, str | tuple):
            return self.results[key]
        key = (str(key[0]), key[1]) if isinstance(key, tuple) else key
        asked = self._request.get("method", "")
        asked = [asked] if isinstance(asked, str) else list(asked)
        found = []
        for index, result in enumerate(self.results):
            names = (result.method, asked[index % len(asked)])
            if key in (result.experiment, *names, *((result.experiment, name) for name in names)):
                found.append(result)
        if len(found) != 1:
            raise KeyError(f"{key!r} names {len(found)} of the report's {len(self)} results")
        return found[0]

    def _only(self) -> Result:
        if len(self.results) != 1:
            raise AttributeError(f"the report has {len(self)} results; pick one first, as in report[0]")
        return self.results[0]

    def _part(self, name: str, advice: str) -> Any:
        part = getattr(self._only(), name)
        if part is None:
            raise AttributeError(f"the result of {self._only().method} has no `{name}`; {advice}")
        return part

    @property
    def estimate(self) -> float:
        """The single result's estimate of the signal strength."""
        estimate: float = self._part("estimate", "it needs observed counts")
        return estimate

    @property
    def interval(self) -> Interval:
        """The single result's limits."""
        interval: Interval = self._part("interval", "it was skipped, or the method gives none")
        return interval

    @property
    def significance(self) -> Significance:
        """The single result's significance."""
        significance: Significance = self._part("significance", "it was skipped, or the method gives none")
        return significance

    @property
    def expected(self) -> Expected:
        """The single result's expected limits and significance."""
        expected: Expected = self._part("expected", "ask with expected=True or expected_signal=")
        return expected

    @property
    def at(self) -> PValues:
        """The single result's p-values at one signal strength."""
        at: PValues = self._part("at", "ask a frequentist method with at=")
        return at

    @property
    def checks(self) -> Checks:
        """The single result's checks of the significance."""
        checks: Checks = self._part("checks", "ask with true_values= or alternative_p=True")
        return checks

    @property
    def fit(self) -> Fit:
        """The single result's best fit."""
        fit: Fit = self._part("fit", "ask with fit=True")
        return fit

    @property
    def warnings(self) -> tuple[str, ...]:
        """The distinct warnings of all results."""
        return tuple(dict.fromkeys(warning for result in self.results for warning in result.warnings))

    def to_json(self) -> str:
        """What ``rarestat analyze --json`` prints."""
        return self._json

    def to_dict(self) -> dict[str, Any]:
        """The JSON report as a dictionary. Infinity is the string ``"inf"`` there."""
        return dict(json.loads(self._json))

    def to_csv(self) -> str:
        """What ``rarestat analyze --csv`` prints: one row for each result."""
        return _core.render_csv(self._json)

    def plot(
        self,
        kind: Literal["curve", "intervals", "belt", "band"] | None = None,
        *,
        scan_values: Numbers | None = None,
        scan_label: str = "Scan point",
        threads: int | None = None,
        progress: Progress = None,
    ) -> Figure:
        """Draw the band of expected limits if any, else the intervals of several results or the curve of one.

        ``scan_values`` places a scan's experiments on the band's axis; by default their labels do.
        """
        places = None if scan_values is None else numbers("scan_values", scan_values)
        if places is None and (kind == "band" or (kind is None and self._has_band())):
            places = self._numeric_labels()
        models = [(label, experiment._model) for label, experiment in self._experiments]
        with Meter(progress) as show:
            analysis = _core.Analysis(self._request)
            return Figure(analysis.draw(models, self._json, kind, (scan_label, places), (threads, show)))

    def _has_band(self) -> bool:
        return bool(self._request.get("expected")) and len(self._experiments) in (1, len(self))

    def _numeric_labels(self) -> list[float] | None:
        # The command takes labels for file names, in which a dash is no sign.
        try:
            return numbers("labels", [float(label) for label, _ in self._experiments])
        except (ValueError, InputError):
            return None

    def __repr__(self) -> str:
        return _core.render_analysis(self._json)

    def _repr_html_(self) -> str:
        notes = [_notebook.level(self.cl, self.two_sided), *(f"Warning: {it}" for it in self.warnings)]
        # Showing a report computes nothing more, so it never draws a curve.
        kind: Literal["band", "intervals"] = "band" if self._has_band() else "intervals"
        return _notebook.page([_row(it) for it in self], notes, lambda: self.plot(kind), repr(self))


def _row(result: Result) -> dict[str, object]:
    interval, significance, expected = result.interval, result.significance, result.expected
    return {
        "experiment": result.experiment,
        "method": result.method,
        "channels": result.channels,
        "estimate": result.estimate,
        "lower limit": interval and interval.lower,
        "upper limit": interval and interval.upper,
        "significance": significance and significance.z,
        "p-value": significance and significance.p,
        "expected upper limit": expected.upper[2] if expected and expected.upper else None,
        "expected significance": expected and expected.z,
        "CLs": result.at and result.at.cls,
    }


def deliver(text: str, experiments: Sequence[tuple[str, Experiment]], request: dict[str, Any]) -> Report:
    """The report of this JSON. Issues its warnings, but for those already issued about the experiments."""
    fields, _ = _DECODER.raw_decode(text)
    fields["_json"], fields["_experiments"], fields["_request"] = text, experiments, request
    report = decode(Report, fields)
    methods = len(report.results) // len(experiments)
    messages = [
        message if result.experiment is None else f"{result.experiment}: {message}"
        for index, result in enumerate(report.results)
        if result.warnings
        for message in result.warnings[len(experiments[index // methods][1].warnings) :]
    ]
    if messages:
        warn(messages)
    return report
