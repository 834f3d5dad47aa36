"""HTML for notebooks. Every piece of text is escaped here."""

from base64 import b64encode
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from html import escape

from ._errors import InputError
from ._figure import Figure


def _text(value: object) -> str:
    text = "-" if value is None else f"{value:.4g}" if isinstance(value, float) else str(value)
    # Notebooks would typeset whatever stands between two dollar signs in one element.
    return escape(text).replace("$", "<span>$</span>")


def table(rows: Sequence[Mapping[str, object]]) -> str:
    """A table, without the columns that hold nothing."""
    names = dict.fromkeys(name for row in rows for name in row)
    shown = [name for name in names if any(row.get(name) is not None for row in rows)]
    head = "".join(f"<th>{_text(name)}</th>" for name in shown)
    body = "".join(
        f"<tr>{''.join(f'<td>{_text(row.get(name))}</td>' for name in shown)}</tr>" for row in rows
    )
    return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"


def page(
    rows: Sequence[Mapping[str, object]], notes: Iterable[str], draw: Callable[[], Figure], text: str
) -> str:
    """A report: its main numbers, notes and figure, with the full text folded below."""
    parts = [table(rows), *(f"<p>{_text(note)}</p>" for note in notes)]
    # Some reports, such as a significance alone, have nothing to draw.
    with suppress(InputError):
        image = b64encode(draw().svg().encode()).decode()
        parts.append(f'<img alt="The table as a figure" src="data:image/svg+xml;base64,{image}">')
    parts.append(f"<details><summary>Full report</summary><pre>{escape(text)}</pre></details>")
    return f"<div>{''.join(parts)}</div>"


def level(cl: float, two_sided: bool) -> str:
    """What a confidence level refers to."""
    return f"{100 * cl:.10g}% confidence {'for the whole interval' if two_sided else 'at each end'}."
