"""HTML for notebooks. Every piece of text is escaped here."""

from base64 import b64encode
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from html import escape

from ._errors import InputError
from ._figure import Figure

# More rows than these would bloat a notebook, and nobody would read them there.
_MOST_ROWS = 200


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
    rows: Sequence[Mapping[str, object]],
    notes: Iterable[str],
    draw: Callable[[], Figure],
    text: Callable[[], str],
) -> str:
    """A report: its main numbers, notes and figure, with the full text folded below."""
    notes = list(notes)
    parts = [table(rows[:_MOST_ROWS]), *(f"<p>{_text(note)}</p>" for note in notes[:_MOST_ROWS])]
    if max(len(rows), len(notes)) > _MOST_ROWS:
        more = f"Of {len(rows)} rows and {len(notes)} notes and warnings, the first {_MOST_ROWS} are shown."
        return f"<div>{''.join(parts)}<p>{more} print() and to_pandas() give them all.</p></div>"
    # Some reports, such as a significance alone, have nothing to draw.
    with suppress(InputError):
        image = b64encode(draw().svg().encode()).decode()
        parts.append(f'<img alt="The table as a figure" src="data:image/svg+xml;base64,{image}">')
    parts.append(f"<details><summary>Full report</summary><pre>{escape(text())}</pre></details>")
    return f"<div>{''.join(parts)}</div>"


def level(cl: float, two_sided: bool, has_lower: bool = True) -> str:
    """What a confidence level refers to."""
    if not has_lower:
        return f"{100 * ((1 + cl) / 2 if two_sided else cl):.10g}% confidence."
    return f"{100 * cl:.10g}% confidence {'for the whole interval' if two_sided else 'at each end'}."
