"""Limits on a signal rate, and its significance, from event counts with uncertain background and acceptance.

>>> import rarestat
>>> report = rarestat.analyze(observed=0, background=0, method="bayes")
>>> round(report.interval.upper, 2)
2.3

Keywords are the flags of the ``rarestat`` command, and the numbers are the command's for the same seed.
"""

from ._analysis import analyze
from ._catalogue import Method, methods
from ._core import VERSION as _VERSION
from ._coverage import Shard, coverage, coverage_shard, merge
from ._curves import Belt, Curve, Curves, belt, curves
from ._diagnostics import (
    ClsCurve,
    Correlations,
    Distributions,
    ErrorPart,
    FittedSpectrum,
    Goodness,
    Impact,
    Moved,
    ProfileScan,
    SampleYields,
    SignalInterval,
    SpectrumSource,
    Stack,
    Yields,
)
from ._errors import ComputationError, Error, FormatError, InputError, RarestatWarning
from ._experiment import Experiment, load, loads
from ._figure import Figure
from ._fit import FitReport, fit
from ._join import join
from ._measured import Bias, ConfidenceRegion, Interest, NamedImpact, PointTest, Prediction, Regions
from ._report import Report
from ._results import (
    Checks,
    Converted,
    Excluded,
    ExcludedRange,
    Expected,
    Fit,
    FittedNuisance,
    Global,
    Interval,
    NamedValue,
    Needed,
    PullsByEnd,
    PValues,
    Result,
    Sensitivity,
    Significance,
)
from ._scan import scan
from ._simulation import Simulation, simulate
from ._sources import Factor, Parameter, Region, Shift, Source, Spectrum
from ._study import CoverageReport, CoverageRow, Fraction, Incidents, Share, UniformityRow

__version__: str = _VERSION

__all__ = [
    "Belt",
    "Bias",
    "Checks",
    "ClsCurve",
    "ComputationError",
    "ConfidenceRegion",
    "Converted",
    "Correlations",
    "CoverageReport",
    "CoverageRow",
    "Curve",
    "Curves",
    "Distributions",
    "Error",
    "ErrorPart",
    "Excluded",
    "ExcludedRange",
    "Expected",
    "Experiment",
    "Factor",
    "Figure",
    "Fit",
    "FitReport",
    "FittedNuisance",
    "FittedSpectrum",
    "FormatError",
    "Fraction",
    "Global",
    "Goodness",
    "Impact",
    "Incidents",
    "InputError",
    "Interest",
    "Interval",
    "Method",
    "Moved",
    "NamedImpact",
    "NamedValue",
    "Needed",
    "PValues",
    "Parameter",
    "PointTest",
    "Prediction",
    "ProfileScan",
    "PullsByEnd",
    "RarestatWarning",
    "Region",
    "Regions",
    "Report",
    "Result",
    "SampleYields",
    "Sensitivity",
    "Shard",
    "Share",
    "Shift",
    "SignalInterval",
    "Significance",
    "Simulation",
    "Source",
    "Spectrum",
    "SpectrumSource",
    "Stack",
    "UniformityRow",
    "Yields",
    "analyze",
    "belt",
    "coverage",
    "coverage_shard",
    "curves",
    "fit",
    "join",
    "load",
    "loads",
    "merge",
    "methods",
    "scan",
    "simulate",
]

# Pickles and tracebacks then use the public names, which stay when the private modules change.
for _name in __all__:
    globals()[_name].__module__ = __name__
