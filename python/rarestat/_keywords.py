"""The keyword arguments, in groups. Each is the command-line flag of that name; None means its default."""

from __future__ import annotations

import inspect
import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence
from os import PathLike
from typing import Any, Literal, Protocol, SupportsFloat, TypeAlias, TypedDict, TypeVar

from . import _core
from ._errors import InputError
from ._pandas import Labelled, is_series

_Function = TypeVar("_Function", bound=Callable[..., Any])


class Histogram(Protocol):
    """What rarestat uses of the UHI protocol, which hist, boost-histogram and uproot follow."""

    @property
    def axes(self) -> Any: ...
    @property
    def kind(self) -> Any: ...
    def values(self) -> Any: ...
    def variances(self) -> Any: ...


class Uncertain(Protocol):
    """A number of the ``uncertainties`` package."""

    @property
    def nominal_value(self) -> float: ...
    @property
    def std_dev(self) -> float: ...


class Frame(Protocol):
    """A pandas DataFrame."""

    @property
    def iloc(self) -> Any: ...
    @property
    def columns(self) -> Any: ...


Path: TypeAlias = str | PathLike[str]
Numbers: TypeAlias = SupportsFloat | Iterable[SupportsFloat]
Column: TypeAlias = Numbers | Histogram
# A rate may be text such as "3.2+-0.8", and an error text such as "25%" or "+0.9/-0.6".
Rates: TypeAlias = Column | str | Uncertain | Iterable[SupportsFloat | str | Uncertain]
Errors: TypeAlias = SupportsFloat | str | Iterable[SupportsFloat | str]
# A file, a list of operations or a patchset's dictionary. pyhf's and jsonpatch's objects serve too.
PatchLike: TypeAlias = Path | Sequence[Mapping[str, Any]] | Mapping[str, Any]
Patterns: TypeAlias = str | Sequence[str] | Mapping[str, str | Sequence[str]]
Ranges: TypeAlias = str | Sequence[str] | Mapping[str, tuple[float | None, float | None] | None]
Intervals: TypeAlias = Sequence[float] | Sequence[Sequence[float]]
Point: TypeAlias = float | str | Mapping[str, float]
Progress: TypeAlias = bool | Callable[[str, int, int], object] | None


class Columns(TypedDict, total=False):
    channel: Iterable[str] | None
    observed: Column | None
    signal: Rates | None
    signal_error: Errors | None
    signal_passed: Numbers | None
    signal_trials: Numbers | None
    signal_counts: Column | None
    signal_scale: Numbers | None
    background: Rates | None
    background_error: Errors | None
    background_counts: Column | None
    background_scale: Numbers | None


class EmptyBins(TypedDict, total=False):
    empty_bin_scale: Numbers | Mapping[str, Numbers] | None


class SharedErrors(EmptyBins, total=False):
    error_model: Literal["gamma", "gaussian", "log-normal"] | None
    shared_signal_error: float | str | None
    shared_background_error: float | str | None
    background_covariance: Path | Iterable[Iterable[SupportsFloat]] | Frame | None


class ExperimentOptions(Columns, SharedErrors): ...


class Edits(TypedDict, total=False):
    stat_only: bool
    freeze: str | Sequence[str] | Mapping[str, float | None] | None
    drop_channel: str | Sequence[str] | None
    blind: bool
    asimov: float | None
    for_fit: bool


class Joining(Edits, total=False):
    separate: str | Sequence[str] | None
    rename: str | Sequence[str] | Mapping[str, str] | None


class Reading(SharedErrors, Edits, total=False):
    measurement: str | None
    poi: str | Sequence[str] | None
    patch: PatchLike | Sequence[PatchLike] | None
    patch_name: str | Sequence[str] | None
    apply_bounds: bool
    mass: Numbers | None
    keyword: str | Sequence[str] | Mapping[str, object] | None
    mc_statistics: Literal["file", "poisson"] | None
    peak: str | None
    range: str | Intervals | None
    background_shape: str | Sequence[str] | None
    peak_events: float | None
    column: str | int | None


class MethodOptions(TypedDict, total=False):
    method: str | Sequence[str] | None
    cl: float
    two_sided: bool
    nuisance_prior: Literal["safe", "exchanged", "hybrid", "uniform", "jeffreys", "inverse"] | None
    prior_cutoff: float | None
    pulls: Literal["safe", "drawn", "fitted"] | None
    constrain_nuisance: bool
    fix_signal_counts: bool
    seed: int
    toys: float | None


class Divisions(TypedDict, total=False):
    divisions: int | Iterable[int] | None
    division_rule: str | None
    choice_cl: float | None


class Precision(MethodOptions, total=False):
    error_factor: float


class Checks(TypedDict, total=False):
    goodness_of_fit: bool
    yields: bool
    fit: bool
    impacts: bool
    breakdown: bool
    group: Patterns | None
    correlations: bool
    prune: float | None
    symmetrise: bool


class FitRequest(Checks, total=False):
    poi: str | Sequence[str] | None
    strength: Patterns | None
    bounds: Ranges | None
    mask: str | Sequence[str] | None
    method: Literal["profile", "fc"] | None
    seed: int
    toys: float | None
    at: Point | None
    region: bool
    inject: Point | None
    profile_scan: Ranges | None


class Request(Precision, Divisions, Checks, total=False):
    only: Literal["interval", "significance", "test"] | None
    expected: bool
    power_constraint: bool
    expected_signal: float | None
    at: float | None
    contour: bool
    cls_curve: bool
    distributions: bool
    sensitivity: float | None
    power: float | None
    profile_scan: str | Sequence[str] | None
    true_values: Numbers | None
    alternative_p: bool
    global_: bool


class PaperProblem(TypedDict, total=False):
    uncertain: Literal["none", "background", "signal", "both"] | None
    channels: int | None
    slope: float | None
    signal_total: float | None
    signal_scale: float | None
    background_total: float | None
    background_scale: float | None


class Study(MethodOptions, Divisions, total=False):
    experiments: float
    true_signal: Numbers | None
    uniformity: bool
    posterior_modes: bool


class AnalysisOptions(Request, Columns, Reading): ...


class FitOptions(FitRequest, Columns, Reading): ...


class ModelOptions(Columns, Reading): ...


class CurveOptions(Precision, Columns, Reading): ...


class CoverageOptions(Study, PaperProblem, Reading): ...


def _spelled(option: str) -> str:
    return "global_" if option == "global" else option


class Sorter:
    """Sorts a function's keywords into the groups that it takes."""

    def __init__(self, *groups: type) -> None:
        self._groups = range(len(groups))
        self._places = {name: index for index, group in enumerate(groups) for name in group.__annotations__}

    def __call__(self, options: Mapping[str, Any]) -> list[dict[str, Any]]:
        groups: list[dict[str, Any]] = [{} for _ in self._groups]
        for given, value in options.items():
            name = _spelled(given)
            if name not in self._places:
                from difflib import get_close_matches

                # A looser match would offer a keyword of another meaning.
                near = get_close_matches(name, self._places, 1, cutoff=0.85)
                hint = "".join(f"; did you mean {it!r}?" for it in near)
                raise TypeError(f"unexpected keyword argument {name!r}{hint}")
            if value is not None:
                groups[self._places[name]][name] = value if type(value) in _SCALARS else _own(value)
        return groups


_SCALARS = frozenset([bool, int, float, str])


def _own(value: Any) -> Any:
    """A copy of a list, array or iterator, because a report uses its options again for figures."""
    if type(value) is list:
        return value.copy()
    if is_series(value):
        return Labelled(value.tolist(), value.index)
    if hasattr(value, "tolist"):
        # Masked entries become None, which is refused.
        return value.tolist()
    return list(value) if hasattr(value, "__next__") else value


def refuse(options: Mapping[str, object], reason: str) -> None:
    """Refuse keywords that would have no effect."""
    given = [name for name, value in options.items() if value is not None and value is not False]
    if given:
        raise InputError(f"{', '.join(given)}: {reason}")


_HELP = [{_spelled(name): text for name, text in _core.options_help(of_fit)} for of_fit in (False, True)]
_WRAPPER = textwrap.TextWrapper(width=100, initial_indent="    ", subsequent_indent="    ")


def spelled_out(group: type) -> Callable[[_Function], _Function]:
    """Show a function's ``**options`` as the keywords of this group, with their help, and for completion."""

    def decorate(function: _Function) -> _Function:
        signature = inspect.signature(function)
        parameters = [it for it in signature.parameters.values() if it.kind != it.VAR_KEYWORD]
        for name, hint in group.__annotations__.items():
            text = getattr(hint, "__forward_arg__", hint)
            parameters.append(
                inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=text)
            )
        function.__dict__["__signature__"] = signature.replace(parameters=parameters)
        if function.__doc__:
            table = _HELP[group is FitOptions]
            described = [(name, text) for name, text in table.items() if name in group.__annotations__]
            entries = (f"{name}\n{_WRAPPER.fill(text)}" for name, text in described)
            function.__doc__ = "\n".join([inspect.cleandoc(function.__doc__), "", *entries])
        return function

    return decorate
