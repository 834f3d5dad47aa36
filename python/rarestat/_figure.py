"""Figures."""

from . import _core
from ._keywords import Path


class Figure:
    """A figure from ``plot()``. A notebook shows it."""

    def __init__(self, drawn: _core.Figure) -> None:
        self._drawn = drawn

    def with_title(self, title: str) -> "Figure":
        """The same figure under another title."""
        return Figure(self._drawn.with_title(title))

    def svg(self) -> str:
        """The figure as an SVG document."""
        return self._drawn.svg()

    def png(self) -> bytes:
        """The figure as the content of a PNG file."""
        return self._drawn.png()

    def save(self, path: Path) -> None:
        """Write the figure as SVG or PNG, by the extension."""
        self._drawn.save(path)

    def __repr__(self) -> str:
        return "<rarestat.Figure; save() writes it as SVG or PNG>"

    _repr_svg_ = svg
    _repr_png_ = png
