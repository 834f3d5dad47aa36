"""Histograms that follow the UHI protocol, as counts and scales."""

import math
from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

from ._errors import InputError

# ROOT's TH1F keeps its contents and often its edges in single precision.
_SINGLE_PRECISION = 1e-6
# As many bins as a message can name and still be read.
_LISTED = 5
# Real counts have a common factor by chance less than once in so many times.
_UNLIKELY = 1000


def is_histogram(value: object) -> bool:
    """Whether this follows the UHI protocol."""
    return hasattr(value, "variances") and hasattr(value, "axes")


class Rate(NamedTuple):
    """One bin of a source: an auxiliary count or a known value, and what multiplies it."""

    is_measured: bool
    value: float
    scale: float = 1.0


def _close(first: float, second: float) -> bool:
    return math.isclose(first, second, rel_tol=_SINGLE_PRECISION)


def _same_bin(first: Any, second: Any) -> bool:
    # In a ROOT file, integer categories become labels, and the bins of an integer axis get edges.
    if isinstance(first, str) or isinstance(second, str):
        return str(first) == str(second)
    if not (isinstance(first, tuple) and isinstance(second, tuple)):
        edges = [it if isinstance(it, tuple) else (it, it + 1) for it in (first, second)]
        return edges[0] == edges[1]
    # Two ways to compute an edge at zero differ by a share of the width, not of the edge.
    slack = _SINGLE_PRECISION * min(first[1] - first[0], second[1] - second[0])
    return all(_close(a, b) or abs(a - b) <= slack < math.inf for a, b in zip(first, second, strict=True))


def _bin(axis: Any, index: int) -> Any:
    """A pair of edges, or a category."""
    found = axis[index]
    return tuple(map(float, found)) if hasattr(found, "__len__") and not isinstance(found, str) else found


def _is_weighted_root(histogram: Any) -> bool:
    """PyROOT gives a histogram with weights the kind of a profile."""
    is_a = getattr(histogram, "InheritsFrom", None)
    return is_a is not None and not any(map(is_a, ("TProfile", "TProfile2D", "TProfile3D")))


def _require_empty_buffer(name: str, histogram: Any) -> None:
    """ROOT can keep entries in a buffer, and they are in no bin until that is emptied."""
    if hasattr(histogram, "BufferEmpty"):
        histogram.BufferEmpty()
    elif hasattr(histogram, "has_member") and histogram.has_member("fBuffer"):
        # Its first number counts the entries, and is negative once they are in the bins too.
        buffer = histogram.member("fBuffer")
        if buffer is not None and len(buffer) and buffer[0] > 0:
            raise InputError(
                f"{name}: the histogram was saved with entries still in its buffer; "
                "call BufferEmpty() before writing it"
            )


class Bins:
    """A histogram's bins in a row, the last axis running fastest, without underflow and overflow."""

    def __init__(self, name: str, histogram: Any) -> None:
        if histogram.kind != "COUNT" and not _is_weighted_root(histogram):
            raise InputError(f"{name}: a profile histogram holds means, not counts")
        _require_empty_buffer(name, histogram)
        self.name, self._histogram = name, histogram
        self._axes = [[_bin(axis, index) for index in range(len(axis))] for axis in histogram.axes]
        self.values: list[float] = histogram.values().astype(float).ravel().tolist()
        self._variances: list[float] | None = None
        if histogram.kind != "COUNT":
            places = product(*(range(1, len(axis) + 1) for axis in self._axes))
            self._variances = [histogram.GetBinError(histogram.GetBin(*it)) ** 2 for it in places]
        elif (variances := histogram.variances()) is not None:
            self._variances = variances.astype(float).ravel().tolist()
        for what, values in (("content", self.values), ("variance", self._variances or [])):
            for index, value in enumerate(values):
                if not 0 <= value < math.inf:
                    advice = "it cannot be negative, so merge bins" if value < 0 else "it must be finite"
                    raise InputError(f"{name}: the {what} of {self._label([index])} is {value:g}; {advice}")

    def _label(self, indices: Sequence[int]) -> str:
        """Bins by their number from 1, which is their channel's, and by their place."""
        places = list(product(*self._axes))

        def one(index: int) -> str:
            parts = (f"{it[0]:g} to {it[1]:g}" if isinstance(it, tuple) else str(it) for it in places[index])
            return f"bin {index + 1} ({', '.join(parts)})"

        more = f" and {len(indices) - _LISTED} more" if len(indices) > _LISTED else ""
        return ", ".join(map(one, indices[:_LISTED])) + more

    def edges(self) -> list[tuple[float, float]] | None:
        """The edges of each bin, if there is one axis and they are finite."""
        axis, *others = self._axes
        is_numeric = all(isinstance(it, tuple) and math.isfinite(it[1] - it[0]) for it in axis)
        return axis if is_numeric and not others else None

    def require_binning_of(self, other: "Bins") -> None:
        """Refuse bins that are not those of another histogram."""
        is_same = list(map(len, self._axes)) == list(map(len, other._axes)) and all(
            all(map(_same_bin, ours, theirs)) for ours, theirs in zip(self._axes, other._axes, strict=True)
        )
        if not is_same:
            raise InputError(f"{self.name} and {other.name} are histograms with different bins")

    def flow_warnings(self) -> list[str]:
        """Say so if there are entries outside the axes."""
        try:
            with_flow = self._histogram.values(flow=True)
        except TypeError:
            # The protocol does not require flow bins.
            return []
        if (with_flow != 0).sum() == sum(value != 0 for value in self.values):
            return []
        outside = float(with_flow.sum(dtype=float)) - sum(self.values)
        return [f"{self.name}: the underflow and overflow bins hold {outside:g}, which is not used"]

    def counts(self) -> list[float]:
        """The contents as observed events."""
        if self._variances is not None and any(self._variances):
            pairs = enumerate(zip(self.values, self._variances, strict=True))
            weighted = [index for index, (value, variance) in pairs if not _close(value, variance)]
            # Errors that were never set, or set by hand, do not make whole counts weighted.
            if weighted and not all(value.is_integer() for value in self.values):
                raise InputError(
                    f"{self.name}: {self._label(weighted[:1])} is weighted, so it is no Poisson count; "
                    "pass .values() to use the contents all the same"
                )
        return self.values

    def rates(self, keyword: str, empty_scales: Sequence[float] | None, warnings: list[str]) -> list[Rate]:
        """Each bin as (sum w)^2 / (sum w^2) effective events, of (sum w^2) / (sum w) each."""
        variances, wants_counts = self._variances, keyword.endswith("_counts")
        is_unweighted = variances is not None and all(map(_close, self.values, variances))
        # A histogram that was given its contents by hand reports them as its variances too.
        is_by_hand = is_unweighted and not wants_counts and not all(it.is_integer() for it in self.values)
        if variances is None or is_by_hand or (any(self.values) and not any(variances)):
            problem = f"{self.name}: the histogram does not record the variance of its weights"
            if wants_counts:
                raise InputError(f"{problem}; fill it with Weight storage or Sumw2, or pass .values()")
            warnings.append(f"{problem}, so it is taken as exactly known")
            return [Rate(False, value) for value in self.values]

        if is_unweighted and (sign := self._sign_of_weights()):
            warnings.append(
                f"{self.name}: its variances equal its contents, so these are taken for counts, but {sign}. "
                "If it was filled with weights, their variances were lost; use Weight storage or Sumw2"
            )
        rates = []
        empty = [index for index, value in enumerate(self.values) if value == 0]
        if empty and empty_scales is None:
            empty_scales = [self._typical_weight(variances)]
            if not is_unweighted:
                warnings.append(
                    f"{self.name}: no entries in {self._label(empty)}; one there is taken to weigh "
                    f"{empty_scales[0]:.4g}, the histogram's sum of squared weights over its sum of weights. "
                    "Set empty_bin_scale if you know better"
                )
        for index, (value, variance) in enumerate(zip(self.values, variances, strict=True)):
            if value == 0 and variance > 0:
                raise InputError(f"{self.name}: the weights in {self._label([index])} cancel, so merge bins")
            if value == 0 and empty_scales:
                rates.append(Rate(True, 0.0, empty_scales[index % len(empty_scales)]))
            elif is_unweighted or variance == 0:
                rates.append(Rate(variance > 0, value))
            else:
                rates.append(Rate(True, value * value / variance, variance / value))
        return rates

    def _sign_of_weights(self) -> str | None:
        if not all(it.is_integer() for it in self.values):
            return "they are not whole numbers"
        filled = {int(it) for it in self.values if it}
        if len(filled) > 1 and (unit := math.gcd(*filled)) ** min(len(filled), _UNLIKELY) >= _UNLIKELY:
            return f"all are multiples of {unit}"
        if hasattr(self._histogram, "member"):
            entries, total = (
                self._histogram.member("fEntries"),
                self._histogram.values(flow=True).sum(dtype=float),
            )
            if entries and not _close(entries, total):
                return f"{entries:g} entries gave a sum of {total:g}"
        return None

    def _typical_weight(self, variances: Sequence[float]) -> float:
        if not any(self.values):
            raise InputError(
                f"{self.name}: every bin is empty, so give the weight of one entry as empty_bin_scale"
            )
        return sum(variances) / sum(self.values)
