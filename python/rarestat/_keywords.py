"""The keyword arguments, in groups. Each is the command-line flag of that name; None means its default."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from os import PathLike
from typing import Any, Literal, Protocol, SupportsFloat, TypeAlias, TypedDict

from ._errors import InputError


class Histogram(Protocol):
    """What rarestat uses of the UHI protocol, which hist, boost-histogram and uproot follow."""

    @property
    def axes(self) -> Any: ...
    @property
    def kind(self) -> Any: ...
    def values(self) -> Any: ...
    def variances(self) -> Any: ...


Path: TypeAlias = str | PathLike[str]
Numbers: TypeAlias = SupportsFloat | Iterable[SupportsFloat]
Column: TypeAlias = Numbers | Histogram
# A file, a list of operations or a patchset's dictionary. pyhf's and jsonpatch's objects serve too.
PatchLike: TypeAlias = Path | Sequence[Mapping[str, Any]] | Mapping[str, Any]
Progress: TypeAlias = bool | Callable[[str, int, int], object] | None


class Columns(TypedDict, total=False):
    channel: Iterable[str] | None
    observed: Column | None
    signal: Column | None
    signal_counts: Column | None
    signal_scale: Numbers | None
    background: Column | None
    background_counts: Column | None
    background_scale: Numbers | None


class EmptyBins(TypedDict, total=False):
    empty_bin_scale: Numbers | Mapping[str, Numbers] | None


class ExperimentOptions(Columns, EmptyBins): ...


class Reading(EmptyBins, total=False):
    stat_only: bool
    measurement: str | None
    patch: PatchLike | Sequence[PatchLike] | None
    patch_name: str | Sequence[str] | None
    apply_bounds: bool
    freeze: str | Sequence[str] | Mapping[str, float | None] | None
    drop_channel: str | Sequence[str] | None
    blind: bool
    asimov: float | None
    mass: Numbers | None
    keyword: str | Sequence[str] | Mapping[str, object] | None
    mc_statistics: Literal["file", "poisson"] | None


class MethodOptions(TypedDict, total=False):
    method: str | Sequence[str] | None
    cl: float
    two_sided: bool
    nuisance_prior: Literal["safe", "exchanged", "hybrid", "uniform", "jeffreys", "inverse"] | None
    prior_cutoff: float | None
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


class Request(Precision, Divisions, total=False):
    only: Literal["interval", "significance", "test"] | None
    expected: bool
    expected_signal: float | None
    at: float | None
    fit: bool
    true_values: Numbers | None
    alternative_p: bool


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


class ScanOptions(Request, Reading): ...


class CurveOptions(Precision, Columns, Reading): ...


class CoverageOptions(Study, PaperProblem, Reading): ...


class Sorter:
    """Sorts a function's keywords into the groups that it takes."""

    def __init__(self, *groups: type) -> None:
        self._groups = range(len(groups))
        self._places = {name: index for index, group in enumerate(groups) for name in group.__annotations__}

    def __call__(self, options: Mapping[str, Any]) -> list[dict[str, Any]]:
        groups: list[dict[str, Any]] = [{} for _ in self._groups]
        for name, value in options.items():
            if name not in self._places:
                from difflib import get_close_matches

                hint = "".join(f"; did you mean {it!r}?" for it in get_close_matches(name, self._places, 1))
                raise TypeError(f"unexpected keyword argument {name!r}{hint}")
            if value is not None:
                groups[self._places[name]][name] = value if type(value) in _SCALARS else _own(value)
        return groups


_SCALARS = frozenset([bool, int, float, str])


def _own(value: Any) -> Any:
    """A copy of a list, array or iterator, because a report uses its options again for figures."""
    if type(value) is list:
        return value.copy()
    if hasattr(value, "tolist"):
        # Masked entries become None, which is refused.
        return value.tolist()
    return list(value) if hasattr(value, "__next__") else value


def refuse(options: Mapping[str, object], reason: str) -> None:
    """Refuse keywords that would have no effect."""
    given = [name for name, value in options.items() if value is not None and value is not False]
    if given:
        raise InputError(f"{', '.join(given)}: {reason}")
