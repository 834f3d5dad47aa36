"""Dictionaries and the keywords of ``load``, in the forms that the compiled half takes."""

import json
import math
import os
from collections.abc import Iterable, Mapping
from typing import Any

from . import _core
from ._columns import numbers
from ._errors import FormatError, InputError
from ._pandas import is_frame


def _plain(value: Any, place: str, field: str = "") -> Any:
    """The value in JSON's types, without NumPy's."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Mapping):
        return {str(key): _plain(item, f"{place}[{key!r}]", key) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item, f"{place}[{index}]", field) for index, item in enumerate(value)]
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, float) and (math.isfinite(value) or (field == "bounds" and math.isinf(value))):
        return value
    raise FormatError(f"{place}: {value!r} is neither text nor a finite number")


def as_json(value: Any, name: str) -> bytes:
    """The text of a file with this content. Errors call it ``name``."""
    return json.dumps(_plain(value, name)).encode()


def _patch(given: Any) -> _core.Patch:
    if isinstance(given, _core.Patch):
        return given
    if isinstance(given, str | os.PathLike):
        # A missing file is Python's own FileNotFoundError.
        os.stat(given)
        return _core.Patch.read(given)
    if hasattr(given, "patches"):
        members = [{"metadata": it.metadata, "patch": it.patch} for it in given.patches]
        given = {"metadata": given.metadata, "patches": members}
    return _core.Patch.parse(as_json(getattr(given, "patch", given), "patch"))


def _covariance(given: Any) -> _core.Covariance:
    if isinstance(given, _core.Covariance):
        return given
    if isinstance(given, str | os.PathLike):
        os.stat(given)
        return _core.Covariance.read(given)
    labels = []
    if is_frame(given):
        if given.index.is_unique and set(given.index) == set(given.columns):
            given = given[given.index]
        named = [
            list(it) for it in (given.index, given.columns) if all(isinstance(label, str) for label in it)
        ]
        labels, given = named[0] if named else [], given.to_numpy()
    if not isinstance(given, Iterable) or isinstance(given, Mapping):
        raise InputError("background_covariance: give a file, a DataFrame, or a row for each channel")
    return _core.Covariance([numbers("background_covariance", row) for row in given], labels)


def _frozen(name: str, value: Any) -> str:
    if value is not None and (isinstance(value, bool) or not hasattr(value, "__float__")):
        raise InputError(f"freeze: the value of {name} is {value!r}, which is neither a number nor None")
    return name if value is None else f"{name}={float(value)!r}"


def intervals(name: str, given: Any) -> list[list[float]]:
    """One pair of numbers, or several."""
    rows = given.tolist() if hasattr(given, "tolist") else given
    is_several = isinstance(rows, list | tuple) and any(isinstance(it, Iterable) for it in rows)
    pairs = [numbers(name, it) for it in (rows if is_several else [rows])]
    if any(len(it) != 2 for it in pairs):
        raise InputError(f"{name}: give (low, high), or a list of such pairs")
    return pairs


def event_values(given: Any) -> list[float]:
    """A list or an array of them, which may be empty."""
    values = given.tolist() if hasattr(given, "tolist") else given
    return [] if isinstance(values, list | tuple) and not values else numbers("events", values)


def prepared(reading: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords with each patch and matrix read, and frozen values and keywords spelt out."""
    options = dict(reading)
    if "patch" in options:
        given = options["patch"]
        is_several = isinstance(given, list | tuple) and not any(
            isinstance(it, Mapping) and "op" in it for it in given
        )
        options["patch"] = [_patch(it) for it in (given if is_several else [given])]
    if "background_covariance" in options:
        options["background_covariance"] = _covariance(options["background_covariance"])
    if isinstance(options.get("freeze"), Mapping):
        options["freeze"] = [_frozen(*item) for item in options["freeze"].items()]
    if "range" in options and not isinstance(given := options["range"], str):
        is_text = isinstance(given, list) and all(isinstance(it, str) for it in given)
        options["range"] = (
            given if is_text else [f"{low!r}:{high!r}" for low, high in intervals("range", given)]
        )
    if "column" in options:
        options["column"] = str(options["column"])
    for key in ("keyword", "rename"):
        if isinstance(options.get(key), Mapping):
            options[key] = [f"{name}={value}" for name, value in options[key].items()]
    return options


def with_patterns(request: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords with each dictionary of names and patterns spelt out."""
    options = dict(request)
    for key in ("group", "strength"):
        if isinstance(given := options.get(key), Mapping):
            options[key] = [
                f"{name}={it if isinstance(it, str) else ','.join(it)}" for name, it in given.items()
            ]
    return options
