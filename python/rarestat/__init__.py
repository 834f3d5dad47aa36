"""Limits on a signal rate, and its significance, from event counts with uncertain background and acceptance.

>>> import rarestat
>>> report = rarestat.analyze(observed=0, background=0, method="bayes")
>>> round(report.interval.upper, 2)
2.3

Keywords are the flags of the ``rarestat`` command, and the numbers are the command's for the same seed.
"""

from ._analysis import analyze, scan
from ._catalogue import Method, methods
from ._core import VERSION as _VERSION
from ._coverage import Shard, coverage, coverage_shard, merge
from ._curves import Belt, Curve, Curves, belt, curves
from ._errors import ComputationError, Error, FormatError, InputError, RarestatWarning
from ._experiment import Experiment, load, loads
from ._figure import Figure
from ._report import Report
from ._results import (
    Checks,
    Expected,
    Fit,
    FittedNuisance,
    Interval,
    NamedValue,
    PValues,
    Result,
    Significance,
)
from ._sources import Factor, Parameter, Shift, Source
from ._study import CoverageReport, CoverageRow, Fraction, Incidents, Share, UniformityRow

__version__: str = _VERSION

__all__ = [
    "Belt",
    "Checks",
    "ComputationError",
    "CoverageReport",
    "CoverageRow",
    "Curve",
    "Curves",
    "Error",
    "Expected",
    "Experiment",
    "Factor",
    "Figure",
    "Fit",
    "FittedNuisance",
    "FormatError",
    "Fraction",
    "Incidents",
    "InputError",
    "Interval",
    "Method",
    "NamedValue",
    "PValues",
    "Parameter",
    "RarestatWarning",
    "Report",
    "Result",
    "Shard",
    "Share",
    "Shift",
    "Significance",
    "Source",
    "UniformityRow",
    "analyze",
    "belt",
    "coverage",
    "coverage_shard",
    "curves",
    "load",
    "loads",
    "merge",
    "methods",
    "scan",
]

# Pickles and tracebacks then use the public names, which stay when the private modules change.
for _name in __all__:
    globals()[_name].__module__ = __name__
