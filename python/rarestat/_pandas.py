"""pandas' Series and DataFrames, which are recognised without importing pandas."""

import csv
import io
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

from ._errors import InputError
from ._uncertain import as_text, require_independent


class Labelled(list[Any]):
    """The values of a Series, with its labels."""

    def __init__(self, values: Iterable[Any], labels: Iterable[Any]) -> None:
        super().__init__(values)
        self.labels = list(labels)


def is_series(value: object) -> bool:
    """Whether this is a Series."""
    return hasattr(value, "iloc") and not hasattr(value, "columns")


def is_frame(value: object) -> bool:
    """Whether this is a DataFrame."""
    return hasattr(value, "iloc") and hasattr(value, "columns")


class Alignment:
    """Values go by position. This refuses inputs whose labels say that they should not."""

    def __init__(self) -> None:
        self._seen: list[tuple[str, list[Any]]] = []

    def check(self, name: str, given: Any) -> None:
        """Take in one more input, which need not have labels."""
        if not isinstance(given, Labelled) and not is_series(given):
            return
        labels = given.labels if isinstance(given, Labelled) else list(given.index)
        if len(labels) < 2 or any(labels == theirs for _, theirs in self._seen):
            return
        for other, theirs in self._seen:
            shared = set(labels) & set(theirs)
            for pair in zip(labels, theirs, strict=False):
                if pair[0] != pair[1] and (moved := [it for it in pair if it in shared]):
                    raise InputError(
                        f"{other} and {name} have the label {moved[0]!r} at different positions; put them in "
                        "one order with .reindex(), or pass .to_numpy() to match them by position"
                    )
        self._seen.append((name, labels))


def as_table(frame: Any) -> bytes:
    """A DataFrame as CSV, with every digit. An index of names gives the channels' names."""
    header = [str(it) for it in frame.columns]
    cells = frame.astype(object).where(frame.notna(), "").to_numpy().tolist()
    require_independent([cell for row in cells for cell in row], "the DataFrame")
    rows = [[as_text(cell) for cell in row] for row in cells]
    has_names = frame.index.name == "channel" or all(isinstance(it, str) for it in frame.index)
    if has_names and "channel" not in map(str.lower, header):
        header, rows = (
            ["channel", *header],
            [[name, *row] for name, row in zip(frame.index, rows, strict=True)],
        )
    text = io.StringIO()
    csv.writer(text).writerows([header, *rows])
    return text.getvalue().encode()


def _cell(text: str) -> object:
    for number in int, float:
        with suppress(ValueError):
            return number(text or "nan")
    return {"true": True, "false": False}.get(text, text)


def from_csv(text: str, **exact: Sequence[object]) -> Any:
    """The DataFrame of a report's CSV. ``exact`` replaces text that was made safe for spreadsheets."""
    import pandas

    header, *rows = csv.reader(io.StringIO(text))
    frame = pandas.DataFrame([list(map(_cell, row)) for row in rows], columns=header)
    return frame.assign(**{name: values for name, values in exact.items() if name in frame})
