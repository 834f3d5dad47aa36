"""Frozen dataclasses from the JSON of a report."""

import dataclasses
import json
import typing
from collections.abc import Callable
from functools import cache, partial
from types import UnionType
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

if TYPE_CHECKING:
    from numpy import float64
    from numpy.typing import NDArray

    Array: TypeAlias = NDArray[float64]
else:

    class Array:
        """A NumPy array of floats. Importing NumPy takes longer than most commands, so it is put off."""


_Record = TypeVar("_Record")


class Record:
    """A part of a report."""

    def to_dict(self: Any) -> dict[str, Any]:
        """The fields, as nested dictionaries."""
        return dataclasses.asdict(self)


class Arrays(Record):
    """A record that holds arrays, and is compared by their contents."""

    def _content(self) -> str:
        return json.dumps(self.to_dict(), default=lambda it: it.tolist())

    def __eq__(self, other: object) -> bool:
        return self._content() == other._content() if isinstance(other, type(self)) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._content())


def array(values: Any) -> Array:
    """Lists of numbers as an array."""
    import numpy

    return numpy.array(values, dtype=float)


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
    if hint is Array:
        return array
    if origin is tuple:
        item = _converter(arguments[0])
        return (lambda values: tuple(None if it is None else item(it) for it in values)) if item else tuple
    if isinstance(hint, type) and dataclasses.is_dataclass(hint):
        return partial(decode, hint)
    # JSON holds infinity as the string "inf".
    return float if hint is float else None
