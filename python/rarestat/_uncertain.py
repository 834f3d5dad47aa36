"""Numbers of the ``uncertainties`` package, which know their errors and their correlations."""

import sys
from collections.abc import Mapping
from copy import copy
from typing import Any

from ._errors import InputError


def _is_uncertain(value: object) -> bool:
    return hasattr(value, "std_dev") and hasattr(value, "nominal_value")


def as_text(value: Any) -> Any:
    """Such a number as the text that states it; anything else as it is."""
    return f"{float(value.nominal_value)!r}+-{float(value.std_dev)!r}" if _is_uncertain(value) else value


def _are_correlated(values: list[Any]) -> bool:
    causes = [
        cause for it in values if _is_uncertain(it) for cause, size in it.error_components().items() if size
    ]
    return len(set(map(id, causes))) < len(causes)


def require_independent(values: list[Any], name: str) -> None:
    """Refuse such numbers if they are correlated, where only their errors would be kept."""
    if "uncertainties" in sys.modules and _are_correlated(values):
        raise InputError(
            f"{name}: some numbers are correlated, which only those of background= may be; state the common "
            "part with shared_signal_error, shared_background_error or a Factor"
        )


def spelled(columns: Mapping[str, Any], reading: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The keywords with such numbers as text, or as a covariance matrix where backgrounds are correlated."""
    columns, reading = dict(columns), dict(reading)
    given = {key: list(it) if isinstance(it, list | tuple) else [it] for key, it in columns.items()}
    given = {key: values for key, values in given.items() if any(map(_is_uncertain, values))}
    signal, background = given.get("signal", []), given.get("background", [])
    if not given.keys() <= {"signal", "background"}:
        raise InputError(f"{', '.join(given)}: only signal and background take a number with an error")
    for each in background or [None]:
        require_independent([*signal, each], "signal")
    texts = {key: [as_text(it) for it in values] for key, values in given.items()}
    if _are_correlated(background):
        if "background_covariance" in reading or "background_error" in columns:
            raise InputError("background: its numbers have errors and correlations already")
        package = sys.modules["uncertainties"]
        exact = [
            it if _is_uncertain(it) else 0 * next(filter(_is_uncertain, background)) for it in background
        ]
        reading["background_covariance"] = package.covariance_matrix(exact)
        texts["background"] = [package.nominal_value(it) for it in background]
    for key, values in texts.items():
        if isinstance(columns[key], list):
            # The copy keeps a Series' labels.
            columns[key] = copy(columns[key])
            columns[key][:] = values
        else:
            columns[key] = values
    return columns, reading
