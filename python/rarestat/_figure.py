"""Figures."""

import json
from collections.abc import Iterable
from typing import Any

from . import _core
from ._keywords import Path


def style_words(style: str | Iterable[str]) -> list[str]:
    """The choices of a figure's ``style``, which is one of them, several with commas, or a list."""
    return [it.strip() for it in style.split(",")] if isinstance(style, str) else list(style)


class Figure:
    """A figure from ``plot()``. A notebook shows it."""

    def __init__(self, drawn: _core.Figure) -> None:
        self._drawn = drawn

    def with_title(self, title: str) -> "Figure":
        """The same figure under another title."""
        return Figure(self._drawn.with_title(title))

    def labelled(
        self, *, title: str | None = None, x_label: str | None = None, y_label: str | None = None
    ) -> "Figure":
        """The same figure with another title, or other labels on its axes."""
        drawn = self._drawn if title is None else self._drawn.with_title(title)
        drawn = drawn if x_label is None else drawn.with_x_label(x_label)
        return Figure(drawn if y_label is None else drawn.with_y_label(y_label))

    def draw(self, ax: Any) -> "Figure":
        """Draw it on matplotlib axes: one, which is divided if need be, or a list of one for each panel."""
        if ax is not None:
            from ._matplotlib import draw

            draw(json.loads(self._drawn.description()), ax)
        return self

    def pdf(self) -> bytes:
        """The figure as the content of a PDF file."""
        return self._drawn.pdf()

    def svg(self) -> str:
        """The figure as an SVG document."""
        return self._drawn.svg()

    def png(self) -> bytes:
        """The figure as the content of a PNG file."""
        return self._drawn.png()

    def save(self, path: Path) -> None:
        """Write the figure as SVG, PNG or PDF, by the extension."""
        self._drawn.save(path)

    def __getstate__(self) -> str:
        return self._drawn.description()

    def __setstate__(self, state: str) -> None:
        self._drawn = _core.Figure.of_description(state)

    def __repr__(self) -> str:
        return "<rarestat.Figure; save() writes it as SVG, PNG or PDF>"

    _repr_svg_ = svg
    _repr_png_ = png
