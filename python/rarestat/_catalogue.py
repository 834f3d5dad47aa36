"""The methods by name."""

from dataclasses import dataclass

from . import _core
from ._records import Record


@dataclass(frozen=True)
class Method(Record):
    """A method, with the paper's ``verdict`` on it and a ``remark`` that gives the reason."""

    name: str
    alias: str | None
    description: str
    verdict: str
    remark: str


def methods() -> list[Method]:
    """The methods that ``rarestat methods`` lists, with the default first."""
    return [Method(**entry) for entry in _core.methods()]
