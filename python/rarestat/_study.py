"""What a coverage study found."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, Literal

from . import _core, _notebook
from ._figure import Figure
from ._keywords import Path
from ._pandas import from_csv
from ._records import Record


@dataclass(frozen=True)
class Fraction(Record):
    """The Wilson score interval of a binomial share, at one standard deviation."""

    low: float
    high: float


@dataclass(frozen=True)
class Incidents(Record):
    """The pseudo-experiments in which something went wrong: how many, the first (from 1), and its message."""

    count: int
    first_experiment: int | None
    first_cause: str | None


@dataclass(frozen=True)
class CoverageRow(Record):
    """One method's limits in one division at one true signal strength.

    A failed experiment counts as one that does not cover. Means and spreads are over finite values. In an
    optimised row, ``chosen`` says how often each of the study's divisions gave the upper limit.
    """

    method: str
    channels: int | Literal["optimised"]
    true_signal: float
    experiments: int
    lower_coverage: float | None
    lower_coverage_interval: Fraction | None
    upper_coverage: float | None
    upper_coverage_interval: Fraction | None
    both_coverage: float | None
    both_coverage_interval: Fraction | None
    mean_lower: float | None
    spread_lower: float | None
    mean_upper: float | None
    spread_upper: float | None
    mean_width: float | None
    spread_width: float | None
    mean_estimate: float | None
    spread_estimate: float | None
    infinite_lower: int
    infinite_upper: int
    infinite_estimates: int
    empty_intervals: int
    failed: Incidents
    warned: Incidents
    mean_lower_mode: float | None = None
    mean_upper_mode: float | None = None
    chosen: tuple[int, ...] = ()


@dataclass(frozen=True)
class Share(Record):
    """The share of experiments with a p-value at or below a threshold. More overstates significances."""

    threshold: float
    share: float
    interval: Fraction


@dataclass(frozen=True)
class UniformityRow(Record):
    """One method's p-values in one division, under background alone."""

    method: str
    channels: int | Literal["optimised"]
    experiments: int
    shares: tuple[Share, ...]
    failed: Incidents
    warned: Incidents
    chosen: tuple[int, ...] = ()


_SHOWN = ("method", "channels", "true_signal", "lower_coverage", "upper_coverage", "mean_lower", "mean_upper")


@dataclass(frozen=True, repr=False)
class CoverageReport:
    """The results of a study, and in ``study`` all that is needed to run it again.

    ``rows`` go by method, then true signal, then division, with the optimised one last. A test of
    uniformity fills ``uniformity`` instead.
    """

    rows: tuple[CoverageRow, ...]
    version: str
    methods: tuple[str, ...]
    study: dict[str, Any] = field(hash=False)
    warnings: tuple[str, ...]
    _json: str = field(compare=False)
    uniformity: tuple[UniformityRow, ...] = ()
    warning_codes: tuple[str, ...] = ()

    def __iter__(self) -> Iterator[CoverageRow | UniformityRow]:
        yield from self.rows
        yield from self.uniformity

    def to_json(self) -> str:
        """What ``rarestat coverage --json`` prints."""
        return self._json

    def to_dict(self) -> dict[str, Any]:
        """The JSON report as a dictionary."""
        return dict(json.loads(self._json))

    def to_csv(self, path: Path | None = None) -> str:
        """The rows as CSV, which is also written to ``path``."""
        text = _core.render_study_csv(self._json)
        if path is not None:
            _core.write_text(path, text)
        return text

    def to_pandas(self) -> Any:
        """The same rows as a DataFrame."""
        return from_csv(self.to_csv())

    def plot(self, *, ax: Any = None) -> Figure:
        """Draw the study's figure, also on these matplotlib axes."""
        return Figure(_core.Figure.of_study(self._json)).draw(ax)

    def __repr__(self) -> str:
        return _core.render_study(self._json)

    def _repr_html_(self) -> str:
        rows = [{name.replace("_", " "): getattr(row, name) for name in _SHOWN} for row in self.rows]
        for row in self.uniformity:
            shares = {f"p ≤ {it.threshold:g}": it.share for it in row.shares}
            rows.append({"method": row.method, "channels": row.channels, **shares})
        notes = [f"{self.study['experiments']} experiments a row."]
        notes += [_notebook.level(self.study["level"], self.study["two_sided"])] if self.rows else []
        return _notebook.page(
            rows, notes + [f"Warning: {it}" for it in self.warnings], self.plot, self.__repr__
        )
