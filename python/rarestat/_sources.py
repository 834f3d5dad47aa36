"""Experiments with histograms, several sources or shared parameters, in the schema of the experiment file."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal, TypeVar

from ._columns import Layout
from ._errors import InputError
from ._histograms import Rate, is_histogram
from ._keywords import Column, Errors, Numbers, refuse

_Item = TypeVar("_Item")
_ROLES = ("signal", "background")
_OF_CHANNELS = ("observed", "channel", "histogram", "edges")


@dataclass(frozen=True)
class Parameter:
    """A nuisance parameter that sources share, through a ``Factor`` or a ``Shift`` on each.

    A log_normal one is a pull ``measured`` as 0; a gaussian one a factor ``measured`` as 1 with the error
    ``sigma``; a count one a rate measured by an auxiliary ``count``. Only the data determine a free one.
    Fits keep it within ``bounds``, if there are any.
    """

    name: str
    kind: Literal["log_normal", "gaussian", "count", "free"] = "log_normal"
    _: KW_ONLY
    measured: float | None = None
    sigma: float | None = None
    count: float | None = None
    bounds: tuple[float, float] | None = None


@dataclass(frozen=True)
class Factor:
    """Multiplies a source by a parameter, or for a log-normal one by ``kappa`` to the power of its pull.

    ``down`` and ``up`` give the factors at pulls of -1 and +1 instead. Each size may differ by channel.
    """

    parameter: str
    _: KW_ONLY
    kappa: Numbers | None = None
    down: Numbers | None = None
    up: Numbers | None = None
    interpolation: Literal["combine", "histfactory"] | None = None


@dataclass(frozen=True)
class Shift:
    """Adds to a source's rate an amount that depends on a pull (a log_normal parameter), as a histosys does.

    Give the changes at pulls of -1 and +1 as ``down`` and ``up``, or the varied rates themselves as
    ``down_template`` and ``up_template``, in the units of the source's own rate. The two sides are joined
    smoothly between pulls of plus and minus ``smooth_within``, by default 1.
    """

    parameter: str
    _: KW_ONLY
    down: Numbers | None = None
    up: Numbers | None = None
    down_template: Column | None = None
    up_template: Column | None = None
    smooth_within: float | None = None


@dataclass(frozen=True)
class Source:
    """One process, across all channels. Exactly one of the four rates is given, and it sets the role.

    ``error`` is that of a known rate, independent between channels: a number, or text such as "25%" or
    "+0.9/-0.6". ``passed`` of ``trials`` multiplies it by a measured efficiency.
    """

    name: str | None = None
    _: KW_ONLY
    signal: Column | None = None
    signal_counts: Column | None = None
    background: Column | None = None
    background_counts: Column | None = None
    scale: Numbers | None = None
    error: Errors | None = None
    passed: Numbers | None = None
    trials: Numbers | None = None
    factors: Sequence[Factor] = ()
    shifts: Sequence[Shift] = ()
    empty_bin_scale: Numbers | None = None


def _at(values: Sequence[_Item], channel: int) -> _Item:
    return values[channel % len(values)]


def _given(record: object, *names: str) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(record, name)) is not None}


def _each(name: str, items: Any, kind: type[_Item]) -> list[_Item]:
    found = list(items) if isinstance(items, list | tuple) else [items]
    for item in found:
        if not isinstance(item, kind):
            raise InputError(f"{name}: {item!r} is not a rarestat.{kind.__name__}")
    return found


class _SpreadShift:
    """A shift whose inputs have been read."""

    def __init__(self, shift: Shift, source: str, layout: Layout) -> None:
        given = _given(shift, "down", "up", "down_template", "up_template")
        self._is_template = list(given) == ["down_template", "up_template"]
        if not self._is_template and list(given) != ["down", "up"]:
            raise InputError(
                f"the shift of {source} by {shift.parameter}: give down and up, or down_template and "
                "up_template"
            )
        self._fixed = _given(shift, "parameter", "smooth_within")
        self._sides = []
        for key, column in given.items():
            name = f"{key} of {shift.parameter} on {source}"
            is_binned = self._is_template and is_histogram(column)
            self._sides.append(
                layout.bins(name, column).values if is_binned else layout.numbers(name, column)
            )

    def entries(self, channel: int, nominal: float, unit: float, suffix: str) -> list[dict[str, Any]]:
        """Its entry for one channel, in multiples of ``unit``; none if it changes nothing there."""
        down, up = (_at(side, channel) - (nominal if self._is_template else 0) for side in self._sides)
        return [{**self._fixed, "down" + suffix: down / unit, "up" + suffix: up / unit}] if down or up else []


class _Spread:
    """A source whose inputs have been read."""

    def __init__(self, source: Source, layout: Layout) -> None:
        given = _given(source, "signal", "signal_counts", "background", "background_counts")
        if len(given) != 1:
            raise InputError(
                f"{source.name or 'a source'}: give exactly one of signal, signal_counts, background and "
                "background_counts"
            )
        ((keyword, column),) = given.items()
        self._name, self._role = _given(source, "name"), keyword.removesuffix("_counts")
        label, empty = source.name or keyword, source.empty_bin_scale
        if is_histogram(column):
            scales = None if empty is None else layout.numbers(f"empty_bin_scale of {label}", empty)
            if scales and min(scales) <= 0:
                raise InputError(f"empty_bin_scale of {label}: {min(scales):g} is not positive")
            refuse({"error": source.error}, f"{label} is a histogram, with errors of its own; pass .values()")
            self._rates = layout.bins(label, column).rates(keyword, scales, layout.warnings)
        else:
            refuse({"empty_bin_scale": empty}, f"applies only to a histogram, which {label} is not")
            self._rates = [Rate(keyword != self._role, value) for value in layout.numbers(label, column)]
        self._scales = layout.numbers(f"the scale of {label}", 1 if source.scale is None else source.scale)
        stated = _given(source, "error", "passed", "trials").items()
        self._stated = {key: layout.errors(f"{key} of {label}", it) for key, it in stated}
        self._factors = []
        for factor in _each("factors", source.factors, Factor):
            sizes = _given(factor, "kappa", "down", "up").items()
            spread = {key: layout.numbers(f"{key} of {factor.parameter} on {label}", it) for key, it in sizes}
            self._factors.append((_given(factor, "parameter", "interpolation"), spread))
        self._shifts = [_SpreadShift(it, label, layout) for it in _each("shifts", source.shifts, Shift)]

    def entries(self, channel: int) -> list[dict[str, Any]]:
        rate, scale = _at(self._rates, channel), _at(self._scales, channel)
        factors = [
            {**fixed, **{key: _at(values, channel) for key, values in sizes.items()}}
            for fixed, sizes in self._factors
        ]
        common, nominal = {**self._name, "factors": factors}, rate.value * rate.scale
        field = self._role + ("_counts" if rate.is_measured else "")
        stated = {key: _at(values, channel) for key, values in self._stated.items()}
        entry = {**common, **stated, field: rate.value, "scale": rate.scale * scale}

        def shifts(unit: float, suffix: str) -> list[dict[str, Any]]:
            return [it for shift in self._shifts for it in shift.entries(channel, nominal, unit, suffix)]

        if not rate.is_measured:
            return [{**entry, "shifts": shifts(rate.scale, "")}]
        if nominal:
            return [{**entry, "shifts": shifts(nominal, "_fraction")}]
        # What fills an empty bin is no fraction of its count, so it is a source of its own.
        filling = shifts(1, "")
        return [entry, {**common, self._role: 0, "scale": scale, "shifts": filling}] if filling else [entry]


def _short_sources(columns: Mapping[str, Any], empty_bin_scale: Any) -> list[Source]:
    """The one signal and one background of the keywords."""
    is_binned = {it: is_histogram(columns.get(it, columns.get(f"{it}_counts"))) for it in _ROLES}
    if not isinstance(empty_bin_scale, Mapping):
        empty_bin_scale = {
            it: empty_bin_scale for it in _ROLES if is_binned[it] or not any(is_binned.values())
        }
    if not set(empty_bin_scale) <= set(_ROLES):
        raise InputError("empty_bin_scale: its keys are 'signal' and 'background'")
    sources = []
    for role in _ROLES:
        rate: dict[str, Any] = {key: columns[key] for key in (role, f"{role}_counts") if key in columns}
        rate = rate or ({"signal": 1} if role == "signal" else {})
        if len(rate) != 1:
            raise InputError(f"give either {role} (a known rate) or {role}_counts (a measured one)")
        rate.update({key: columns.get(f"{role}_{key}") for key in ("scale", "error", "passed", "trials")})
        sources.append(Source(**rate, empty_bin_scale=empty_bin_scale.get(role)))
    return sources


def describe(
    columns: Mapping[str, Any],
    empty_bin_scale: Any,
    sources: Sequence[Source] | None,
    parameters: Sequence[Parameter],
) -> tuple[dict[str, Any], list[str]]:
    """The content of an experiment file, and warnings about the inputs."""
    if sources is None:
        sources = _short_sources(columns, empty_bin_scale)
    else:
        rates = {key: value for key, value in columns.items() if key not in _OF_CHANNELS}
        refuse({**rates, "empty_bin_scale": empty_bin_scale}, "with sources=, this belongs in a Source")
    layout = Layout()
    fields: dict[str, Sequence[object]] = {}
    if (observed := columns.get("observed")) is not None:
        read = is_histogram(observed)
        fields["observed"] = (
            layout.bins("observed", observed).counts() if read else layout.numbers("observed", observed)
        )
    if "channel" in columns:
        fields["name"] = layout.names(columns["channel"])
    spread = [_Spread(source, layout) for source in _each("sources", sources, Source)]
    if "histogram" in columns:
        fields["histogram"] = layout.names(columns["histogram"], "histogram")
        fields["edges"] = layout.edges(columns.get("edges"), len(set(fields["histogram"])))
    elif "edges" in columns:
        raise InputError("edges: give the histogram a name too, with histogram=")
    channels = [
        {
            **{key: _at(it, index) for key, it in fields.items()},
            "sources": [entry for it in spread for entry in it.entries(index)],
        }
        for index in range(layout.channels)
    ]
    if layout.channels > 1 and len(fields.get("observed", ())) == 1:
        layout.warnings.append(
            f"one observed count serves {layout.channels} channels, each of which has seen it"
        )
    shared = _each("parameters", parameters, Parameter)
    entries = [_given(it, "name", "kind", "measured", "sigma", "count", "bounds") for it in shared]
    return {"format": 2, "parameters": entries, "channels": channels}, layout.warnings
