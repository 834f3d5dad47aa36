"""Numbers, arrays and histograms as one value a channel."""

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Any

from ._errors import InputError
from ._histograms import Bins, is_histogram
from ._pandas import Alignment, is_frame


def items(name: str, given: Any) -> list[Any]:
    """A single value, a list or a one-dimensional array as a list."""
    given = given.tolist() if hasattr(given, "tolist") else given
    if is_histogram(given) or is_frame(given) or isinstance(given, Mapping | set | frozenset | bytes):
        raise InputError(f"{name}: give a number, a list or an array, not a {type(given).__name__}")
    values = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not values:
        raise InputError(f"the list {name} is empty")
    if isinstance(values[0], list | tuple):
        raise InputError(f"{name}: it has two dimensions; scan() takes a row for each experiment")
    return values


def numbers(name: str, given: Any) -> list[float]:
    """The same of finite numbers."""
    values = items(name, given)
    for value in values:
        if hasattr(value, "std_dev"):
            raise InputError(f"{name}: here, give the value and its error apart, with error= in a Source")
        if isinstance(value, bool) or not hasattr(value, "__float__") or not math.isfinite(value):
            raise InputError(f"{name}: {value!r} is not a finite number")
    return [float(value) for value in values]


class Layout:
    """Collects the inputs of one experiment, and sees that they describe the same channels."""

    def __init__(self) -> None:
        self.channels = 1
        self.warnings: list[str] = []
        self._alignment = Alignment()
        self._fixed_by: str | None = None
        self._first: Bins | None = None

    def _fix(self, name: str, channels: int) -> None:
        if self._fixed_by is not None and channels != self.channels:
            raise InputError(
                f"{self._fixed_by} has {self.channels} values but {name} has {channels}; give one value a "
                "channel, or a single value for all channels"
            )
        self._fixed_by, self.channels = self._fixed_by or name, channels

    def numbers(self, name: str, given: Any) -> list[float]:
        """A single value, which serves all channels, or one for each."""
        return self._placed(name, given, numbers(name, given))

    def errors(self, name: str, given: Any) -> list[float | str]:
        """The same of numbers, or text such as "25%"."""
        values = [it if isinstance(it, str) else numbers(name, it)[0] for it in items(name, given)]
        return self._placed(name, given, values)

    def _placed(self, name: str, given: Any, values: list[Any]) -> list[Any]:
        self._alignment.check(name, given)
        if len(values) > 1:
            self._fix(name, len(values))
        return values

    def names(self, given: Iterable[str], keyword: str = "channel") -> list[str]:
        """A name for each channel, or one for all."""
        self._alignment.check(keyword, given)
        names = [given] if isinstance(given, str) else [str(name) for name in given]
        if len(names) != 1:
            self._fix(keyword, len(names))
        return names

    def edges(self, given: Any, histograms: int) -> Sequence[tuple[float, float] | None]:
        """Each channel's edges: those given, or else those of the inputs' one axis, if they have such."""
        if given is None:
            return (self._first.edges() if self._first and histograms == 1 else None) or [None]
        if histograms > 1:
            raise InputError("edges: they describe one histogram, and there are several")
        edges = numbers("edges", given)
        if len(edges) < 2 or (self._fixed_by is not None and len(edges) != self.channels + 1):
            raise InputError(
                f"edges: there are {len(edges)}, and {self.channels} bins need one more than that"
            )
        self._fix("edges", len(edges) - 1)
        return list(pairwise(edges))

    def bins(self, name: str, histogram: Any) -> Bins:
        """A histogram, which must be binned like every other."""
        bins = Bins(name, histogram)
        self._first = self._first or bins
        bins.require_binning_of(self._first)
        self._fix(name, len(bins.values))
        self.warnings += bins.flow_warnings()
        return bins
