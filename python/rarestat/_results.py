"""What one method found. Every error is one Monte Carlo standard error, and 0 for an exact result."""

from dataclasses import dataclass

from ._diagnostics import (
    ClsCurve,
    Correlations,
    Distributions,
    ErrorPart,
    Goodness,
    Impact,
    Moved,
    ProfileScan,
    SignalInterval,
    Yields,
)
from ._records import Record


@dataclass(frozen=True)
class NamedValue(Record):
    """A place on an axis of a scan, or a nuisance parameter: for a source, its auxiliary count's mean."""

    name: str
    value: float


@dataclass(frozen=True)
class Interval(Record):
    """Limits on the signal strength. ``upper`` may be infinite; ``lower`` is None if the method gives none.

    It is ``empty`` if no positive strength lies between them. Min/Max gives the true values that set each.
    Where the power constraint has raised ``upper``, ``unconstrained_upper`` is the method's own.
    """

    lower: float | None
    upper: float
    lower_error: float | None
    upper_error: float
    empty: bool
    lower_worst_case: tuple[NamedValue, ...] = ()
    upper_worst_case: tuple[NamedValue, ...] = ()
    unconstrained_upper: float | None = None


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
    ``mean`` is the upper limit's mean, which is Feldman and Cousins' sensitivity.
    """

    upper: tuple[float, ...]
    upper_error: tuple[float, ...]
    signal: float | None
    z: float | None
    z_error: float | None
    ensemble: str
    mean: float | None = None
    mean_error: float | None = None


@dataclass(frozen=True)
class Converted(Record):
    """Limits on the quantity ``name``, which is ``unit`` times the signal strength, or else divided by it.

    ``expected`` holds the five rising quantiles of its upper limit, or of its lower one if it ``is_inverse``.
    """

    name: str
    unit: float
    is_inverse: bool
    lower: float | None
    upper: float | None
    lower_error: float | None
    upper_error: float | None
    expected: tuple[float, ...]
    expected_error: tuple[float, ...]


@dataclass(frozen=True)
class ExcludedRange(Record):
    """A stretch of a scan's axis. At an open end the scan does not show how far it reaches."""

    low: float
    high: float
    is_open_below: bool
    is_open_above: bool


@dataclass(frozen=True)
class Excluded(Record):
    """Where one method excludes a theory, by its observed and by its median expected limits."""

    method: str
    observed: tuple[ExcludedRange, ...] | None
    expected: tuple[ExcludedRange, ...] | None


@dataclass(frozen=True)
class Needed(Record):
    """The least local significance that gives the global one ``z``."""

    z: float
    local_z: float
    local_z_error: float


@dataclass(frozen=True)
class Global(Record):
    """How often background alone gives a scan's largest excess, at ``experiment``, at any of its points.

    A blinded scan has only ``needed``, for its middle point.
    """

    experiment: str
    method: str
    points: int
    local_z: float | None
    local_p: float | None
    local_z_error: float | None
    z: float | None
    p: float | None
    z_error: float | None
    trials_factor: float | None
    toys: int
    warnings: tuple[str, ...]
    warning_codes: tuple[str, ...]
    needed: tuple[Needed, ...] = ()


@dataclass(frozen=True)
class PValues(Record):
    """CLs+b, CLb and their ratio at one signal strength, which are None in a blinded analysis.

    ``expected_cls`` holds the quantiles from -2 to +2 sigma under background alone. With ``is_bound``, CLs is
    only an upper bound, because hardly any toy reached the data.
    """

    signal: float
    clsb: float | None
    clsb_error: float | None
    clb: float | None
    clb_error: float | None
    cls: float | None
    cls_error: float | None
    is_bound: bool = False
    expected_cls: tuple[float, ...] = ()
    expected_cls_error: tuple[float, ...] = ()
    expected_is_bound: tuple[bool, ...] = ()


@dataclass(frozen=True)
class Sensitivity(Record):
    """The least ``signal`` to reach ``z`` with probability ``power``, and the ``count`` needed."""

    z: float
    power: float
    signal: float
    signal_error: float
    count: int | None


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
    pull_error: float | None = None
    impact: Impact | None = None


@dataclass(frozen=True)
class Fit(Record):
    """The maximum of the likelihood."""

    signal: float
    nuisances: tuple[FittedNuisance, ...]
    signal_interval: SignalInterval | None = None
    breakdown: tuple[ErrorPart, ...] = ()
    correlations: Correlations | None = None
    profile_scans: tuple[ProfileScan, ...] = ()


@dataclass(frozen=True)
class PullsByEnd(Record):
    """Whether predictive toys had their pulls "drawn" or "fitted". The significance goes with ``lower``."""

    lower: str | None
    upper: str | None


@dataclass(frozen=True)
class Result(Record):
    """One method's results on one experiment. What it does not give, or was not asked for, is None.

    ``experiment`` is the label within a scan. ``channels`` counts those analysed after any merging, and
    ``lower_channels`` those behind the lower limit and the significance if they differ. ``notes`` say how
    the input was taken, and ``error`` why a point of a scan has no numbers. ``warning_codes`` has a stable
    code for each warning.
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
    method_label: str | None = None
    input_digest: str | None = None
    coordinates: tuple[NamedValue, ...] = ()
    sensitivity: Sensitivity | None = None
    goodness: Goodness | None = None
    yields: Yields | None = None
    distributions: Distributions | None = None
    cls_curve: ClsCurve | None = None
    error: str | None = None
    notes: tuple[str, ...] = ()
    pulls: PullsByEnd | None = None
    warning_codes: tuple[str, ...] = ()
    moved: tuple[Moved, ...] = ()
    converted: Converted | None = None
