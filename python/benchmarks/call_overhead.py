"""What a call from Python adds to the same analysis within Rust."""

import timeit
import warnings
from typing import Any

import numpy as np

import rarestat
from rarestat import _core

# The two timings take turns, and the best of many short rounds is the one least disturbed by other work.
ROUNDS, CALLS = 2000, 5

ONE = {"observed": 88, "background_counts": 3, "background_scale": 10}
TWO = {"observed": [37, 51], "signal": [0.18, 0.82], "background_counts": [3, 1], "background_scale": 10}
THIRTY = {"observed": np.arange(30) + 9, "signal": np.linspace(0.1, 1, 30), "background": np.arange(30) + 8.0}
CASES: list[tuple[str, dict[str, Any], dict[str, Any]]] = [
    ("1 channel, numbers, profile z", ONE, {"method": "profile", "only": "significance"}),
    ("2 channels, lists, profile", TWO, {"method": "profile"}),
    ("2 channels, lists, bayes", TWO, {"method": "bayes"}),
    ("1 channel, numbers, default z", ONE, {"only": "significance"}),
    ("30 channels, arrays, profile", THIRTY, {"method": "profile"}),
]


def measure(columns: dict[str, Any], request: dict[str, Any]) -> tuple[float, float]:
    """Seconds a call within Rust, and from Python's keywords to its finished report."""
    model, analysis = rarestat.Experiment(**columns)._model, _core.Analysis(request)
    keywords = columns | request
    timer = timeit.Timer(lambda: rarestat.analyze(**keywords))
    rounds = [
        (analysis.native_seconds(model, CALLS, (None, None)), timer.timeit(CALLS) / CALLS)
        for _ in range(ROUNDS)
    ]
    return min(rust for rust, _ in rounds), min(python for _, python in rounds)


def main() -> None:
    warnings.simplefilter("ignore", rarestat.RarestatWarning)
    print(f"{'microseconds a call':<32}{'Rust':>8}{'Python':>8}{'added':>8}{'ratio':>8}")
    for name, columns, request in CASES:
        rust, python = measure(columns, request)
        added = python - rust
        print(f"{name:<32}{rust * 1e6:8.1f}{python * 1e6:8.1f}{added * 1e6:8.1f}{python / rust:8.2f}")


if __name__ == "__main__":
    main()
