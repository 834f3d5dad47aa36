"""Frozen dataclasses from the JSON of a report."""

import dataclasses
import typing
from collections.abc import Callable
from functools import cache, partial
from types import UnionType
from typing import Any, TypeVar

_Record = TypeVar("_Record")


class Record:
    """A part of a report."""

    def to_dict(self: Any) -> dict[str, Any]:
        """The fields, as nested dictionaries."""
        return dataclasses.asdict(self)


def decode(kind: type[_Record], fields: dict[str, Any]) -> _Record:
    """Build a record from a JSON object, which it takes over. Absent fields keep their defaults."""
    for name, convert in _converters(typing.cast(type, kind)):
        value = fields.get(name)
        if value is not None and type(value) is not float:
            fields[name] = convert(value)
    # A frozen dataclass's own constructor would cost more than the quicker analyses.
    record = object.__new__(kind)
    object.__setattr__(record, "__dict__", fields)
    return record


@cache
def _converters(kind: type) -> list[tuple[str, Callable[[Any], Any]]]:
    hints = typing.get_type_hints(kind).items()
    return [(name, convert) for name, hint in hints if name[0] != "_" and (convert := _converter(hint))]


def _converter(hint: Any) -> Callable[[Any], Any] | None:
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if origin in (UnionType, typing.Union):
        return _converter(arguments[0])
    if origin is tuple:
        item = _converter(arguments[0])
        return (lambda values: tuple(map(item, values))) if item else tuple
    if isinstance(hint, type) and dataclasses.is_dataclass(hint):
        return partial(decode, hint)
    # JSON holds infinity as the string "inf".
    return float if hint is float else None
