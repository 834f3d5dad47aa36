"""The report of an analysis or a scan."""

import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from html import escape
from typing import Any, Generic, Literal, TypeAlias, TypeVar, cast

from . import _core, _notebook
from ._columns import numbers
from ._diagnostics import ClsCurve, Distributions, Goodness, Yields
from ._errors import InputError, warn
from ._experiment import Experiment
from ._figure import Figure, style_words
from ._keywords import Numbers, Path, Progress
from ._pandas import from_csv
from ._progress import Meter
from ._reading import with_patterns
from ._records import decode
from ._results import (
    Checks,
    Converted,
    Excluded,
    Expected,
    Fit,
    Global,
    Interval,
    PValues,
    Result,
    Sensitivity,
    Significance,
)
from ._tables import Tables, saved

_Value = TypeVar("_Value")
_DECODER = json.JSONDecoder()
# Each label with its experiment, or with the reason why it could not be read.
Points: TypeAlias = Sequence[tuple[str, Experiment | str]]
Kind: TypeAlias = Literal[
    "curve",
    "intervals",
    "belt",
    "band",
    "significance",
    "contour",
    "cls",
    "distributions",
    "pulls",
    "impacts",
    "breakdown",
    "correlations",
    "profile",
    "yields",
    "prefit",
    "goodness",
]


def models(points: Points) -> list[tuple[str, _core.Model | str]]:
    """The points as the compiled half takes them."""
    return [(label, it if isinstance(it, str) else it._model) for label, it in points]


def compiled(request: dict[str, Any]) -> _core.Analysis:
    """The request as the compiled half takes it."""
    return _core.Analysis(with_patterns(request))


class _Part(Generic[_Value]):
    """The field of this name of a report's single result. ``advice`` says how to get it if it is missing."""

    def __init__(self, advice: str) -> None:
        self._advice = advice

    def __set_name__(self, owner: type, name: str) -> None:
        self._name, self.__doc__ = name, f"The single result's ``{name}``."

    def __get__(self, report: "Report | None", owner: type | None = None) -> _Value:
        if report is None:
            return cast(_Value, self)
        if len(report) != 1:
            raise AttributeError(f"the report has {len(report)} results; pick one first, as in report[0]")
        result = report.results[0]
        if (part := getattr(result, self._name)) is None:
            advice = result.error or self._advice
            raise AttributeError(f"the result of {result.method} has no `{self._name}`; {advice}")
        return cast(_Value, part)


@dataclass(frozen=True, repr=False)
class Report(Tables):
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
    _experiments: Points = field(compare=False)
    _request: dict[str, Any] = field(compare=False)
    excluded: tuple[Excluded, ...] = ()
    global_: Global | None = None

    def __len__(self) -> int:
        return len(self.results)

    def __iter__(self) -> Iterator[Result]:
        return iter(self.results)

    def __getitem__(self, key: float | str | tuple[object, str]) -> Result:
        """A result by its position, its method, its experiment's label, or a pair of label and method."""
        if not isinstance(key, str | tuple | float):
            is_label = any(label == str(key) for label, _ in self._experiments)
            if not is_label or -len(self) <= key < len(self):
                if is_label and self.results[key].experiment != str(key):
                    warn([f"report[{key}] goes by position; report['{key}'] is the result with that label"])
                return self.results[key]
        key = (str(key[0]), key[1]) if isinstance(key, tuple) else str(key)
        asked = self._request.get("method", "")
        asked = [asked] if isinstance(asked, str) else list(asked)
        found = []
        for index, result in enumerate(self.results):
            names = (result.method, result.method_label or result.method, asked[index % len(asked)])
            if key in (result.experiment, *names, *((result.experiment, name) for name in names)):
                found.append(result)
        if len(found) != 1:
            raise KeyError(f"{key!r} names {len(found)} of the report's {len(self)} results")
        return found[0]

    estimate = _Part[float]("it needs observed counts")
    interval = _Part[Interval]("it was skipped, or the method gives none")
    significance = _Part[Significance]("it was skipped, or the method gives none")
    expected = _Part[Expected]("ask with expected=True or expected_signal=")
    converted = _Part[Converted]("ask with in_units()")
    at = _Part[PValues]("ask a frequentist method with at=")
    checks = _Part[Checks]("ask with true_values= or alternative_p=True")
    fit = _Part[Fit]("ask with fit=True")
    sensitivity = _Part[Sensitivity]("ask with sensitivity=")
    yields = _Part[Yields]("ask with yields=True")
    goodness = _Part[Goodness]("ask with goodness_of_fit=True")
    distributions = _Part[Distributions]("ask with distributions=True")
    cls_curve = _Part[ClsCurve]("ask with cls_curve=True")

    @property
    def warnings(self) -> tuple[str, ...]:
        """The distinct warnings of all results."""
        of_points = (warning for result in self.results for warning in result.warnings)
        return tuple(dict.fromkeys((*of_points, *(self.global_.warnings if self.global_ else ()))))

    def in_units(self, unit: Numbers, name: str = "the quantity", *, inverse: bool = False) -> "Report":
        """The report with its limits also in your units, as each result's ``converted``.

        unit
            The quantity at a signal strength of 1: one number, or one for each experiment of a scan.
        inverse
            The quantity is ``unit`` divided by the signal strength, as a half-life is.
        """
        text = _core.Analysis.converted(self._json, name, numbers("unit", unit), inverse)
        return _decoded(text, self._experiments, self._request)

    def with_theory(self, theory: Numbers, *, scan_values: Numbers | None = None) -> "Report":
        """The report of a scan with the ranges in which it excludes a theory, as ``excluded``.

        theory
            One number, or one for each experiment: signal strengths, or values in the units of ``in_units``.
        scan_values
            The place of each experiment on the axis, by default from their labels.
        """
        placing = (None, _places(scan_values) or self._numeric_labels(), numbers("theory", theory))
        text = _core.Analysis.with_theory(models(self._experiments), self._json, placing)
        return _decoded(text, self._experiments, self._request)

    def to_json(self) -> str:
        """What ``rarestat analyze --json`` prints."""
        return self._json

    def to_dict(self) -> dict[str, Any]:
        """The JSON report as a dictionary. Infinity is the string ``"inf"`` there."""
        return dict(json.loads(self._json))

    def to_csv(self, path: Path | None = None) -> str:
        """What ``rarestat analyze --csv`` prints: one row for each result. It is also written to ``path``."""
        return saved(_core.render_csv(self._json), path)

    def to_hepdata(
        self,
        path: Path | None = None,
        *,
        scan_values: Numbers | Iterable[Numbers] | None = None,
        scan_label: str | None = None,
    ) -> str:
        """A HEPData submission as one YAML file. It is also written to ``path``.

        scan_values, scan_label
            As for ``plot``: the place of each experiment of a scan, and the name of its one axis.
        """
        places = _places(scan_values)
        if places is None and len(self._experiments) > 1 and not any(it.coordinates for it in self):
            places = self._numeric_labels()
        placing = (scan_label, places, None)
        return saved(_core.Analysis.submission(models(self._experiments), self._json, placing), path)

    def to_pandas(self) -> Any:
        """The same rows as a DataFrame."""
        return from_csv(self.to_csv(), file=[it.experiment for it in self])

    def plot(
        self,
        kind: Kind | None = None,
        *,
        ax: Any = None,
        histogram: str | None = None,
        style: str | Iterable[str] = (),
        title: str | None = None,
        x_label: str | None = None,
        y_label: str | None = None,
        scan_values: Numbers | Iterable[Numbers] | None = None,
        scan_label: str | None = None,
        theory: Numbers | None = None,
        threads: int | None = None,
        progress: Progress = None,
    ) -> Figure:
        """Draw the figure of this kind, by default the one that shows most of what was asked for.

        ax
            Draw it on these matplotlib axes too.
        histogram
            The one histogram to show of "yields" or "prefit".
        style
            For those two: the axis "linear", "logarithmic" or "equal-width"; events "per-bin" or "per-unit";
            the signal "stacked" or "overlaid". By default, what suits the histogram.
        scan_values, scan_label, theory
            A number for each experiment of a band, or a pair for a contour, by default from their labels; the
            name of the band's axis; and what a theory predicts at each, as for ``with_theory``.
        """
        places = _places(scan_values)
        is_band = kind == "band" or (kind is None and self._has_band() and len(self._experiments) > 1)
        is_of_excess = self._request.get("global_") or self._request.get("only") == "significance"
        is_along = kind == "significance" or (kind is None and is_of_excess and len(self._experiments) > 1)
        if places is None and (is_band or is_along):
            places = self._numeric_labels()
        name = kind if histogram is None else f"{kind or 'yields'}:{histogram}"
        placing = (scan_label, places, None if theory is None else numbers("theory", theory))
        with Meter(progress) as show:
            drawn = compiled(self._request).draw(
                models(self._experiments), self._json, (name, style_words(style)), placing, (threads, show)
            )
        return Figure(drawn).labelled(title=title, x_label=x_label, y_label=y_label).draw(ax)

    def _has_band(self) -> bool:
        has_limits = self._request.get("only") != "test"
        return bool(self._request.get("expected")) and has_limits and len(self._experiments) in (1, len(self))

    def _numeric_labels(self) -> list[list[float]] | None:
        # The command takes labels for file names, in which a dash is no sign.
        try:
            return [numbers("labels", float(label)) for label, _ in self._experiments]
        except (ValueError, InputError):
            return None

    def _written(self, style: str) -> str:
        return _core.render_analysis(self._json, style)

    def _convention(self) -> list[str]:
        line = None if self._request.get("method") else _core.Analysis.convention(models(self._experiments))
        return [line] if line else []

    def __repr__(self) -> str:
        return "\n\n".join([super().__repr__(), *self._convention()])

    def _repr_html_(self) -> str:
        if self.excluded or self.global_ or any(it.converted for it in self):
            return f"<pre>{escape(repr(self))}</pre>"
        has_lower = any(it.interval and it.interval.lower is not None for it in self)
        notes = [
            _notebook.level(self.cl, self.two_sided, has_lower),
            *dict.fromkeys(note for it in self for note in it.notes),
            *self._convention(),
        ]
        notes += [f"Warning: {it}" for it in self.warnings]
        # Showing a report computes nothing more, so it never draws a curve.
        kind: Literal["band", "intervals"] = "band" if self._has_band() else "intervals"
        return _notebook.page([_row(it) for it in self], notes, lambda: self.plot(kind), self.__repr__)


def _places(scan_values: Numbers | Iterable[Numbers] | None) -> list[list[float]] | None:
    if scan_values is None:
        return None
    rows = list(scan_values) if isinstance(scan_values, Iterable) else [scan_values]
    return [numbers("scan_values", it) for it in rows]


def _row(result: Result) -> dict[str, object]:
    interval, significance, expected = result.interval, result.significance, result.expected
    return {
        "experiment": result.experiment,
        "method": result.method_label or result.method,
        "channels": result.channels,
        "estimate": result.estimate,
        "lower limit": interval and interval.lower,
        "upper limit": interval and interval.upper,
        "significance": significance and significance.z,
        "p-value": significance and significance.p,
        "expected upper limit": expected.upper[2] if expected and expected.upper else None,
        "expected significance": expected and expected.z,
        "CLs": result.at and result.at.cls,
        "error": result.error,
    }


def _decoded(text: str, experiments: Points, request: dict[str, Any]) -> Report:
    fields, _ = _DECODER.raw_decode(text)
    fields["_json"], fields["_experiments"], fields["_request"] = text, experiments, request
    if "global" in fields:
        fields["global_"] = fields.pop("global")
    return decode(Report, fields)


def deliver(text: str, experiments: Points, request: dict[str, Any]) -> Report:
    """The report of this JSON. Issues its warnings, but for those already issued about the experiments."""
    report = _decoded(text, experiments, request)
    methods = len(report.results) // len(experiments)
    messages: list[str] = []
    for index, result in enumerate(report.results):
        if result.warnings or result.error:
            read = experiments[index // methods][1]
            new = result.warnings[0 if isinstance(read, str) else len(read.warnings) :]
            new += (f"this point failed: {result.error}",) if result.error else ()
            messages += [it if result.experiment is None else f"{result.experiment}: {it}" for it in new]
    if report.global_:
        messages += [f"global significance: {it}" for it in report.global_.warnings]
    if messages:
        warn(messages)
    return report
