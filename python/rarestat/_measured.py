"""What a fit has measured. Values are in the units of the experiment's file."""

from dataclasses import dataclass

from ._diagnostics import ErrorPart, Yields
from ._records import Array, Arrays, Record


@dataclass(frozen=True)
class NamedImpact(Record):
    """The change of a parameter of interest with another held at its fit minus or plus its error."""

    name: str
    down: float
    up: float


@dataclass(frozen=True)
class Interest(Record):
    """A parameter of interest, with every interval at 68.3% and at 95% as a pair of ends.

    ``end_error`` is the largest Monte Carlo error of any end.
    """

    name: str
    value: float
    at_68: tuple[tuple[float, float], ...]
    at_95: tuple[tuple[float, float], ...]
    end_error: float
    breakdown: tuple[ErrorPart, ...] = ()
    impacts: tuple[NamedImpact, ...] = ()


@dataclass(frozen=True)
class PointTest(Record):
    """The rise of -2 ln L with some parameters held at ``values``, and its p-value."""

    names: tuple[str, ...]
    values: tuple[float, ...]
    statistic: float
    p: float
    p_error: float
    toys: int


@dataclass(frozen=True, eq=False)
class ConfidenceRegion(Arrays):
    """The closed outlines of two parameters' regions, each with a row for each of its points."""

    names: tuple[str, str]
    at_68: tuple[Array, ...]
    at_95: tuple[Array, ...]


@dataclass(frozen=True)
class Prediction(Record):
    """What a fit of other channels expects in one. The error leaves out that of the count."""

    name: str
    events: float
    error: float
    observed: float


@dataclass(frozen=True, eq=False)
class Regions(Arrays):
    """Each histogram's total after the fit, and the significance of its count."""

    yields: Yields
    is_masked: tuple[bool, ...]
    pulls: Array


@dataclass(frozen=True, eq=False)
class Bias(Arrays):
    """One parameter's estimates and pulls in toys, and how often its intervals hold the injected value."""

    name: str
    injected: float
    toys: int
    mean: float
    median: float
    spread: float
    pull_mean: float
    pull_spread: float
    coverage_68: float
    coverage_95: float
    estimates: Array
    pulls: Array
