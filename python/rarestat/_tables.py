"""What the reports of analyses and of fits share: their tables, in each style."""

from abc import ABC, abstractmethod

from . import _core
from ._keywords import Path


def saved(text: str, path: Path | None) -> str:
    """The text, after it has been written to ``path`` if there is one."""
    if path is not None:
        _core.write_text(path, text)
    return text


class Tables(ABC):
    """A report that can be printed and published."""

    @abstractmethod
    def _written(self, style: str) -> str: ...

    def to_latex(self, path: Path | None = None) -> str:
        """The tables and warnings as LaTeX, rounded for a paper. It is also written to ``path``."""
        return saved(self._written("latex") + "\n", path)

    def to_markdown(self, path: Path | None = None) -> str:
        """The tables and warnings as Markdown, rounded for a paper. It is also written to ``path``."""
        return saved(self._written("markdown") + "\n", path)

    def __repr__(self) -> str:
        return self._written("terminal")
