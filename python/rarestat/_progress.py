"""One line of progress on standard error."""

import sys
from collections.abc import Callable
from time import monotonic

from ._errors import InputError
from ._keywords import Progress

# Work that ends sooner shows nothing, and the line changes no faster than a notebook can follow.
_QUIET_SECONDS = 0.5
_REDRAW_SECONDS = 0.2
_BAR = 24


def _is_watched() -> bool:
    return sys.stderr is not None and ("ipykernel" in sys.modules or sys.stderr.isatty())


class Meter:
    """A context that gives the function to report progress to, if any, and wipes the line afterwards."""

    _width = 0
    # The current step's unit and total, and when it was first seen with how many done.
    _step = ("", 0)
    _start = (0.0, 0)

    def __init__(self, progress: Progress) -> None:
        self._progress = progress
        self._next_draw = monotonic() + (0 if progress else _QUIET_SECONDS)

    def __enter__(self) -> Callable[[str, int, int], object] | None:
        if self._progress is None or self._progress is True:
            return self._draw
        if self._progress is False:
            return None
        if not callable(self._progress):
            raise InputError(f"progress: {self._progress!r} is not True, False or a function")
        return self._progress

    def __exit__(self, *_: object) -> None:
        if self._width:
            print("\r" + " " * self._width, end="\r", file=sys.stderr, flush=True)

    def _draw(self, unit: str, done: int, total: int) -> None:
        now = monotonic()
        if (unit, total) != self._step or done < self._start[1]:
            self._step, self._start = (unit, total), (now, done)
        if now < self._next_draw or not (self._progress or _is_watched()):
            return
        self._next_draw = now + _REDRAW_SECONDS
        line = f"[{'#' * (_BAR * min(done, total) // total):<{_BAR}}] {done:,}/{total:,} {unit}"
        if self._start[1] < done < total:
            left = round((now - self._start[0]) * (total - done) / (done - self._start[1]))
            line += f", {left // 3600}:{left // 60 % 60:02}:{left % 60:02} left"
        self._width = max(self._width, len(line))
        print("\r" + line.ljust(self._width), end="", file=sys.stderr, flush=True)
