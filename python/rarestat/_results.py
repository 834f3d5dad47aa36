"""What one method found. Every error is one Monte Carlo standard error, and 0 for an exact result."""

from dataclasses import dataclass

from ._records import Record


@dataclass(frozen=True)
class NamedValue(Record):
    """The value of a nuisance parameter: for a measured source, the mean of its auxiliary count."""

    name: str
    value: float


@dataclass(frozen=True)
class Interval(Record):
    """Limits on the signal strength. ``upper`` may be infinite; ``lower`` is None if the method gives none.

    It is ``empty`` if no positive strength lies between them. Min/Max gives the true values that set each.
    """

    lower: float | None
    upper: float
    lower_error: float | None
    upper_error: float
    empty: bool
    lower_worst_case: tuple[NamedValue, ...] = ()
    upper_worst_case: tuple[NamedValue, ...] = ()


@dataclass(frozen=True)
class Significance(Record):
    """How unlikely background alone makes the counts. ``z`` is at least 0, and finite if ``p`` underflows."""

    z: float
    p: float
    z_error: float
    toys: int
    worst_case: tuple[NamedValue, ...] = ()


@dataclass(frozen=True)
class Expected(Record):
    """What is expected before looking at the counts.

    ``upper`` holds the upper limit's quantiles at -2, -1, 0, +1 and +2 sigma under background alone, and
    ``z`` the median significance at ``signal``. ``ensemble`` says where the nuisance values came from.
    """

    upper: tuple[float, ...]
    upper_error: tuple[float, ...]
    signal: float | None
    z: float | None
    z_error: float | None
    ensemble: str


@dataclass(frozen=True)
class PValues(Record):
    """CLs+b, CLb and their ratio at one signal strength."""

    signal: float
    clsb: float
    clsb_error: float
    clb: float
    clb_error: float
    cls: float
    cls_error: float


@dataclass(frozen=True)
class Checks(Record):
    """The paper's checks of z: z_ef (``fixed``), z_er (``redrawn``) and the alternative p-value."""

    true_values: tuple[NamedValue, ...]
    fixed: Significance | None
    redrawn: Significance | None
    alternative: Significance | None


@dataclass(frozen=True)
class FittedNuisance(Record):
    """One nuisance parameter at the best fit. Its ``error`` is the fit's, not a Monte Carlo error.

    Where the reader renamed or rescaled it, the fields that start with ``file_`` give it as its file does.
    """

    name: str
    measured: float | None
    value: float
    error: float
    pull: float | None
    file_name: str | None = None
    file_value: float | None = None
    file_error: float | None = None
    file_measured: float | None = None


@dataclass(frozen=True)
class Fit(Record):
    """The maximum of the likelihood."""

    signal: float
    nuisances: tuple[FittedNuisance, ...]


@dataclass(frozen=True)
class Result(Record):
    """One method's results on one experiment. What it does not give, or was not asked for, is None.

    ``experiment`` is the label within a scan. ``channels`` counts those analysed after any merging, and
    ``lower_channels`` those behind the lower limit and the significance if they differ.
    """

    method: str
    channels: int
    estimate: float | None
    interval: Interval | None
    significance: Significance | None
    expected: Expected | None
    warnings: tuple[str, ...]
    experiment: str | None = None
    lower_channels: int | None = None
    at: PValues | None = None
    checks: Checks | None = None
    fit: Fit | None = None
