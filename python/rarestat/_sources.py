"""Experiments with histograms, several sources or shared parameters, in the schema of the experiment file."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal, TypeVar

from ._columns import Layout, numbers
from ._errors import InputError
from ._histograms import Rate, is_histogram
from ._keywords import Column, Errors, Intervals, Numbers, refuse
from ._reading import event_values, intervals

_Item = TypeVar("_Item")
_ROLES = ("signal", "background")
_OF_CHANNELS = ("observed", "channel", "histogram", "edges")


@dataclass(frozen=True)
class Parameter:
    """A nuisance parameter that sources share, through a ``Factor`` or a ``Shift`` on each.

    A log_normal one is a pull ``measured`` as 0; a gaussian one a factor ``measured`` as 1 with the error
    ``sigma``; a count one a rate measured by an auxiliary ``count``. Only the data determine a free one.
    Fits keep it within ``bounds``, if there are any. A free one is nominally 1, or its ``start``.
    """

    name: str
    kind: Literal["log_normal", "gaussian", "count", "free"] = "log_normal"
    _: KW_ONLY
    measured: float | None = None
    sigma: float | None = None
    count: float | None = None
    bounds: tuple[float, float] | None = None
    start: float | None = None


@dataclass(frozen=True)
class Factor:
    """Multiplies a source by a parameter, or for a log-normal one by ``kappa`` to the power of its pull.

    ``down`` and ``up`` give the factors at pulls of -1 and +1 instead. Each size may differ by channel. If
    only one is given, the other is its inverse, or without ``mirror`` it is 1.
    """

    parameter: str
    _: KW_ONLY
    kappa: Numbers | None = None
    down: Numbers | None = None
    up: Numbers | None = None
    interpolation: Literal["combine", "histfactory"] | None = None
    mirror: bool = True


@dataclass(frozen=True)
class Shift:
    """Adds to a source's rate an amount that depends on a pull (a log_normal parameter), as a histosys does.

    Give the changes at pulls of -1 and +1 as ``down`` and ``up``, or the varied rates themselves as
    ``down_template`` and ``up_template``, in the units of the source's own rate. The two sides are joined
    smoothly between pulls of plus and minus ``smooth_within``, by default 1. If only one side is given,
    the other is its mirror image, or without ``mirror`` no change.
    """

    parameter: str
    _: KW_ONLY
    down: Numbers | None = None
    up: Numbers | None = None
    down_template: Column | None = None
    up_template: Column | None = None
    smooth_within: float | None = None
    mirror: bool = True


@dataclass(frozen=True)
class Source:
    """One process, across all channels. Exactly one of the four rates is given, and it sets the role.

    ``error`` is that of a known rate, independent between channels: a number, or text such as "25%" or
    "+0.9/-0.6". ``passed`` of ``trials`` multiplies it by a measured efficiency. Each of ``formulas``
    multiplies it too, and is text in the parameters' names, such as "1 + 0.3 * c + c^2". In a ``Spectrum``
    it has a ``shape``, such as "gaussian(125 + 0.3 * scale, 1.5)", or a list of which the best counts.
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
    formulas: str | Sequence[str] = ()
    shape: str | Sequence[str] = ()


@dataclass(frozen=True)
class Region:
    """One histogram of an experiment, or a single count. Sources of one name in several are one process."""

    name: str
    _: KW_ONLY
    sources: Sequence[Source]
    observed: Column | None = None
    edges: Numbers | None = None


@dataclass(frozen=True)
class Spectrum:
    """A list of ``events`` within a ``range``, or a histogram of the counts ``observed``.

    The range is (low, high), or a list of such. Counts that are no histogram need ``edges``. Each source
    has a ``shape``, and its rate is its events within the range. Without data the analysis is blinded.
    """

    name: str
    _: KW_ONLY
    sources: Sequence[Source]
    range: Intervals | None = None
    events: Numbers | None = None
    edges: Numbers | None = None
    observed: Column | None = None


def _at(values: Sequence[_Item], channel: int) -> _Item:
    return values[channel % len(values)]


def _given(record: object, *names: str) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(record, name)) is not None}


def _each(name: str, items: Any, kind: type[_Item]) -> list[_Item]:
    found = list(items) if isinstance(items, list | tuple) else [items]
    for item in found:
        if not isinstance(item, kind):
            wanted = "string" if kind is str else f"rarestat.{kind.__name__}"
            raise InputError(f"{name}: {item!r} is not a {wanted}")
    return found


class _SpreadShift:
    """A shift whose inputs have been read."""

    def __init__(self, shift: Shift, source: str, layout: Layout) -> None:
        given = _given(shift, "down", "up", "down_template", "up_template")
        kinds = {key.endswith("_template") for key in given}
        if len(kinds) != 1:
            raise InputError(
                f"the shift of {source} by {shift.parameter}: give down and up, or down_template and "
                "up_template, or one side alone"
            )
        self._is_template, self._is_mirrored = kinds.pop(), shift.mirror
        self._fixed = _given(shift, "parameter", "smooth_within")
        self._sides = {}
        for key, column in given.items():
            name = f"{key} of {shift.parameter} on {source}"
            is_binned = self._is_template and is_histogram(column)
            side = layout.bins(name, column).values if is_binned else layout.numbers(name, column)
            self._sides[key.removesuffix("_template")] = side

    def entries(self, channel: int, nominal: float, unit: float, suffix: str) -> list[dict[str, Any]]:
        """Its entry for one channel, in multiples of ``unit``; none if it changes nothing there."""
        origin = nominal if self._is_template else 0
        changes = {key: _at(side, channel) - origin for key, side in self._sides.items()}
        missing = -sum(changes.values()) if self._is_mirrored else 0
        down, up = changes.get("down", missing), changes.get("up", missing)
        return [{**self._fixed, "down" + suffix: down / unit, "up" + suffix: up / unit}] if down or up else []


class _Spread:
    """A source whose inputs have been read."""

    def __init__(self, source: Source, layout: Layout, parameters: Sequence[str]) -> None:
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
            if list(spread) in (["down"], ["up"]):
                ((side, values),) = spread.items()
                other = [1 / it if factor.mirror and it else 1 for it in values]
                spread["up" if side == "down" else "down"] = other
            self._factors.append((_given(factor, "parameter", "interpolation"), spread))
        self._formulas = [
            {"expression": it, "arguments": [name for name in parameters if name in it]}
            for it in _each("formulas", source.formulas, str)
        ]
        shapes = _each("shape", source.shape, str)
        self._shapes = {"shape": shapes} if shapes else {}
        self._shifts = [_SpreadShift(it, label, layout) for it in _each("shifts", source.shifts, Shift)]

    def entries(self, channel: int) -> list[dict[str, Any]]:
        rate, scale = _at(self._rates, channel), _at(self._scales, channel)
        factors = [
            {**fixed, **{key: _at(values, channel) for key, values in sizes.items()}}
            for fixed, sizes in self._factors
        ]
        common = {**self._name, **self._shapes, "factors": factors, "formulas": self._formulas}
        nominal = rate.value * rate.scale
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


def observed_counts(given: Any, layout: Layout) -> list[float]:
    """The events of a histogram, a list or a single number."""
    return (
        layout.bins("observed", given).counts() if is_histogram(given) else layout.numbers("observed", given)
    )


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
        fields["observed"] = observed_counts(observed, layout)
    if "channel" in columns:
        fields["name"] = layout.names(columns["channel"])
    shared = _each("parameters", parameters, Parameter)
    spread = [
        _Spread(source, layout, [it.name for it in shared]) for source in _each("sources", sources, Source)
    ]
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
    entries = [_given(it, "name", "kind", "measured", "sigma", "count", "bounds", "start") for it in shared]
    return {"format": 3, "parameters": entries, "channels": channels}, layout.warnings


def describe_regions(
    regions: Sequence[Region], parameters: Sequence[Parameter]
) -> tuple[dict[str, Any], list[str]]:
    """The same for several regions, one after another."""
    content: dict[str, Any] = {}
    channels, warnings = [], []
    for region in _each("regions", regions, Region):
        columns = {"histogram": region.name, **_given(region, "observed", "edges")}
        try:
            content, own = describe(columns, None, region.sources, parameters)
        except InputError as error:
            raise InputError(f"{region.name}: {error}") from None
        for index, channel in enumerate(content["channels"]):
            channel["name"] = f"{region.name}[{index}]" if len(content["channels"]) > 1 else region.name
        channels += content["channels"]
        warnings += [f"{region.name}: {it}" for it in own]
    return {**content, "channels": channels}, warnings


def _data(spectrum: Spectrum, layout: Layout) -> dict[str, Any]:
    """The fields of a spectrum that say what was seen, and where."""
    data = _given(spectrum, "name")
    if spectrum.range is not None:
        data["range"] = intervals("range", spectrum.range)
    if spectrum.events is not None:
        data["events"] = event_values(spectrum.events)
    if spectrum.observed is not None:
        data["observed"] = observed_counts(spectrum.observed, layout)
    if spectrum.edges is not None:
        data["edges"] = numbers("edges", spectrum.edges)
    elif is_histogram(spectrum.observed):
        data["bins"] = layout.edges(None, 1)
    return data


def describe_spectra(
    spectra: Sequence[Spectrum], regions: Sequence[Region], parameters: Sequence[Parameter]
) -> tuple[dict[str, Any], list[str]]:
    """The same for spectra, with any regions beside them."""
    content, warnings = describe_regions(regions, parameters)
    entries = []
    for spectrum in _each("spectra", spectra, Spectrum):
        layout = Layout()
        try:
            own, _ = describe({}, None, spectrum.sources, parameters)
            if len(own["channels"]) > 1:
                raise InputError("a source of a spectrum has one rate, which is its events within the range")
            entries.append({**_data(spectrum, layout), **own["channels"][0]})
        except InputError as error:
            raise InputError(f"{spectrum.name}: {error}") from None
        content = {**own, "channels": content["channels"]}
        warnings += [f"{spectrum.name}: {it}" for it in layout.warnings]
    return {**content, "spectra": entries}, warnings
