"""Exceptions and warnings."""

import sys
import warnings
from collections.abc import Iterable


class Error(Exception):
    """The base of rarestat's exceptions."""


class InputError(Error, ValueError):
    """A value is wrong, or the method cannot be applied to it. Trying again will not help."""


class FormatError(InputError):
    """A file, workspace or shard cannot be read, or cannot be written as asked."""


class ComputationError(Error, RuntimeError):
    """The input is valid, but a numerical step could not be finished."""


class RarestatWarning(UserWarning):
    """Something that the user must know about a result."""


def warn(messages: Iterable[str]) -> None:
    """Issue each distinct message, at the line that called into the package."""
    for message in dict.fromkeys(messages):
        frame, level = sys._getframe(), 1
        while frame.f_back and frame.f_globals.get("__package__") == __package__:
            frame, level = frame.f_back, level + 1
        warnings.warn(message, RarestatWarning, stacklevel=level)
