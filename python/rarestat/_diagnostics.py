"""What is looked at after the fit."""

from dataclasses import dataclass
from typing import Any

from ._records import Array, Arrays, Record


@dataclass(frozen=True)
class SignalInterval(Record):
    """One standard deviation either side of the fitted signal, from its profile likelihood."""

    lower: float
    upper: float


@dataclass(frozen=True)
class ErrorPart(Record):
    """The total, statistical or systematic error of the fitted signal, or a group's part of it.

    ``down`` is None if the interval stops at zero.
    """

    name: str
    down: float | None
    up: float


@dataclass(frozen=True)
class Impact(Record):
    """The change of the fitted signal with a parameter held at its fit minus or plus its error."""

    down: float
    up: float


@dataclass(frozen=True)
class Moved(Record):
    """One result on the ``whole`` model, and on the pruned or symmetrised one."""

    name: str
    whole: float
    simplified: float


@dataclass(frozen=True, eq=False)
class Correlations(Arrays):
    """The correlations of the nuisance parameters, and last of the signal."""

    names: tuple[str, ...]
    matrix: Array


@dataclass(frozen=True, eq=False)
class ProfileScan(Arrays):
    """Twice the fall of the log-likelihood at each of a parameter's ``values``."""

    name: str
    values: Array
    statistic: Array


@dataclass(frozen=True, eq=False)
class SampleYields(Arrays):
    """One sample's events in each channel, and their error."""

    name: str
    is_signal: bool
    events: Array
    error: Array


@dataclass(frozen=True, eq=False)
class Stack(Arrays):
    """The events expected in each channel at the strength ``signal``."""

    signal: float
    samples: tuple[SampleYields, ...]
    total: Array
    total_error: Array


@dataclass(frozen=True, eq=False)
class SpectrumSource(Arrays):
    """One source's density in a spectrum, and the shape that was taken from each of its lists."""

    name: str
    is_signal: bool
    chosen_shapes: tuple[str, ...]
    density: Array


@dataclass(frozen=True, eq=False)
class FittedSpectrum(Arrays):
    """A spectrum beside its fit: counts in ``bins``, and at ``places`` the events for each unit.

    Spectra with the same range and bins are added up. ``events`` has their values, if they are few.
    """

    name: str
    bins: Array
    observed: Array
    expected: Array
    events: Array
    places: Array
    sources: tuple[SpectrumSource, ...]
    total: Array
    total_error: Array


@dataclass(frozen=True, eq=False)
class Yields(Arrays):
    """What the model expects ``before`` and ``after`` the fit. When blind, only the first is there."""

    channels: tuple[str, ...]
    histograms: tuple[str | None, ...]
    edges: tuple[tuple[float, ...] | None, ...]
    observed: Array
    before: Stack
    after: Stack | None
    spectra: tuple[FittedSpectrum, ...] = ()

    def to_pandas(self) -> Any:
        """A row for each channel and sample, and for each channel's total."""
        import pandas

        rows: dict[tuple[int, int], dict[str, object]] = {}
        for when, stack in (("before", self.before), ("after", self.after)):
            samples = (
                [*stack.samples, SampleYields("total", False, stack.total, stack.total_error)]
                if stack
                else []
            )
            for index, channel in enumerate(self.channels):
                for position, it in enumerate(samples):
                    row = rows.setdefault((index, position), {"channel": channel, "sample": it.name})
                    row.update({when: it.events[index], f"{when}_error": it.error[index]})
        return pandas.DataFrame(rows.values())


@dataclass(frozen=True)
class Goodness(Record):
    """The saturated ``statistic``, and the share ``p`` of toys that fit as badly, with their histogram."""

    statistic: float
    p: float
    p_error: float
    toys: int
    bin_width: float
    histogram: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Distributions(Arrays):
    """The statistic that tests the strength ``tested``: in toys with this ``signal``, and in toys without."""

    tested: float
    signal: float
    observed: float | None
    asimov: float
    with_signal: Array
    background: Array


@dataclass(frozen=True, eq=False)
class ClsCurve(Arrays):
    """CLs at each ``signal``. Each row of ``expected`` holds its quantiles from -2 to +2 sigma.

    The flags say which values are only upper bounds, and are empty if none is.
    """

    signal: Array
    observed: Array
    expected: Array
    observed_is_bound: tuple[bool, ...] = ()
    expected_is_bound: tuple[tuple[bool, ...], ...] = ()
