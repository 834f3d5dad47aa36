"""Measuring parameters, and predicting channels from a fit of others."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from html import escape
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

from . import _core
from ._columns import numbers
from ._diagnostics import Correlations, Goodness, Moved, ProfileScan, Yields
from ._errors import InputError, warn
from ._experiment import Experiment, ExperimentLike, resolve
from ._figure import Figure, style_words
from ._keywords import Columns, FitOptions, FitRequest, Path, Progress, Reading, Sorter, spelled_out
from ._measured import Bias, ConfidenceRegion, Interest, PointTest, Prediction, Regions
from ._progress import Meter
from ._reading import with_patterns
from ._records import decode
from ._results import FittedNuisance
from ._tables import Tables, saved

if TYPE_CHECKING:
    from typing_extensions import Unpack

_sort = Sorter(Columns, Reading, FitRequest)
Kind: TypeAlias = Literal[
    "region",
    "regions",
    "bias",
    "profile",
    "pulls",
    "impacts",
    "breakdown",
    "correlations",
    "yields",
    "prefit",
    "goodness",
]


@dataclass(frozen=True, repr=False)
class FitReport(Tables):
    """What ``fit`` has found. ``report["mu"]`` picks a parameter of interest.

    What was not asked for is None or empty. ``masked`` has each channel that was predicted, and ``regions``
    the totals of all histograms.
    """

    method: str
    version: str
    seed: int
    toys: int | None
    interest: tuple[Interest, ...]
    warnings: tuple[str, ...]
    warning_codes: tuple[str, ...]
    _json: str = field(compare=False)
    _request: dict[str, Any] = field(compare=False)
    interest_correlations: Correlations | None = None
    test: PointTest | None = None
    region: ConfidenceRegion | None = None
    masked: tuple[Prediction, ...] = ()
    regions: Regions | None = None
    bias: tuple[Bias, ...] = ()
    parameters: tuple[FittedNuisance, ...] = ()
    correlations: Correlations | None = None
    profile_scans: tuple[ProfileScan, ...] = ()
    yields: Yields | None = None
    goodness: Goodness | None = None
    moved: tuple[Moved, ...] = ()
    notes: tuple[str, ...] = ()

    def __getitem__(self, name: str) -> Interest:
        found = {it.name: it for it in self.interest}
        if name not in found:
            raise KeyError(f"{name!r} is no parameter of interest; there are {', '.join(found) or 'none'}")
        return found[name]

    def to_json(self) -> str:
        """What ``rarestat fit --json`` prints."""
        return self._json

    def to_dict(self) -> dict[str, Any]:
        """The JSON report as a dictionary. Infinities are the strings ``"inf"`` and ``"-inf"`` there."""
        return dict(json.loads(self._json))

    def to_hepdata(self, path: Path | None = None) -> str:
        """A HEPData submission as one YAML file. It is also written to ``path``."""
        return saved(_core.Measurement.submission(self._json), path)

    def plot(
        self,
        kind: Kind | None = None,
        *,
        of: str | None = None,
        style: str | Iterable[str] = (),
        ax: Any = None,
        title: str | None = None,
        x_label: str | None = None,
        y_label: str | None = None,
    ) -> Figure:
        """Draw the figure of this kind, by default the one that shows most of what was asked for.

        of
            The parameter of interest to show, or for "yields" and "prefit" the histogram.
        style
            How to draw "yields" and "prefit", as for ``Report.plot``.
        ax
            Draw it on these matplotlib axes too.
        """
        if of is not None and kind is None:
            raise InputError("of: name the kind of figure too")
        name = kind if of is None else f"{kind}:{of}"
        drawn = _core.Measurement(self._request).draw(self._json, name, style_words(style))
        return Figure(drawn).labelled(title=title, x_label=x_label, y_label=y_label).draw(ax)

    def _written(self, style: str) -> str:
        return _core.Measurement.render(self._json, style)

    def _repr_html_(self) -> str:
        return f"<pre>{escape(repr(self))}</pre>"


def _number(option: str, value: Any) -> str:
    return ",".join(map(repr, numbers(option, value)))


def _range(option: str, name: str, ends: Any) -> str:
    if ends is None:
        return name
    if isinstance(ends, str) or not hasattr(ends, "__len__") or len(ends) != 2:
        raise InputError(f"{option}: the range of {name} is {ends!r}, which is not a pair of ends")
    is_open = [it is None or it in (float("inf"), float("-inf")) for it in ends]
    low, high = ("" if skip else _number(option, it) for it, skip in zip(ends, is_open, strict=True))
    return f"{name}={low}:{high}"


def _spelt(request: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords as the command's text."""
    options = with_patterns(request)
    for key in ("at", "inject"):
        if isinstance(given := options.get(key), Mapping):
            options[key] = ",".join(f"{name}={_number(key, it)}" for name, it in given.items())
        elif given is not None and not isinstance(given, str):
            options[key] = _number(key, given)
    for key in ("bounds", "profile_scan"):
        if isinstance(given := options.get(key), Mapping):
            options[key] = [_range(key, *item) for item in given.items()]
    return options


@spelled_out(FitOptions)
def fit(
    experiment: ExperimentLike | None = None,
    *,
    threads: int | None = None,
    progress: Progress = None,
    **options: "Unpack[FitOptions]",
) -> FitReport:
    """Measure the signal strength or other parameters, or fit some channels and predict the others.

    >>> import rarestat
    >>> report = rarestat.fit(observed=90, signal=10, background=100)
    >>> round(report["signal"].value, 2), [round(end, 2) for end in report["signal"].at_68[0]]
    (-1.0, [-1.92, -0.02])

    The experiment is given as for ``analyze``, but needs no signal. ``at`` and ``inject`` also take a
    dictionary of names and values, ``strength`` and ``group`` one of names and patterns, and ``bounds`` and
    ``profile_scan`` one of names and pairs of ends.
    """
    columns, reading, request = _sort(options)
    if "poi" in request and experiment is not None and not isinstance(experiment, Experiment):
        reading["poi"] = request["poi"]  # A workspace may have marked them as constant.
    model, request = resolve(experiment, columns, {**reading, "for_fit": True})._model, _spelt(request)
    with Meter(progress) as show:
        text = _core.Measurement(request).run(model, (threads, show))
    fields = json.loads(text)
    fields.update(*fields.pop("results"), _json=text, _request=request)
    report = decode(FitReport, fields)
    warn(report.warnings[len(model.warnings) :])
    return report
