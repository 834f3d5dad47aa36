"""Spectra, from arrays and from classes."""

import math

import numpy as np
import pytest

import rarestat
from rarestat import Experiment, Factor, Parameter, Source, Spectrum

LINE = {"range": [(1475, 1545), (1555, 1575)], "peak": "gaussian(1525, 1.2)", "background_shape": "flat"}


def test_an_array_a_file_and_the_classes_give_one_result(examples):
    events = np.loadtxt(examples / "line.csv", skiprows=1)
    sources = [
        Source(signal=1, shape=LINE["peak"]),
        Source(background=1, shape="flat", factors=[Factor("rate")]),
    ]
    built = Experiment(
        spectra=[Spectrum("energy", range=LINE["range"], events=events, sources=sources)],
        parameters=[Parameter("rate", "free", start=11)],
    )
    experiments = [rarestat.load(events, **LINE), rarestat.load(examples / "line.csv", **LINE), built]
    limits = [rarestat.analyze(it, method="profile").interval.upper for it in experiments]

    # At the best fit the yields add up to the events, so one number is left to vary.
    peak = np.exp(-0.5 * ((events - 1525) / 1.2) ** 2) / (1.2 * math.sqrt(2 * math.pi))
    rates = np.linspace(1, 30, 30_000)[:, None]

    def cost(signal):
        return np.min(signal + rates[:, 0] - np.log(signal * peak + rates / 90).sum(axis=1))

    least = min(cost(it) for it in np.linspace(0, 2, 101))
    assert [2 * (cost(it) - least) for it in limits] == pytest.approx([1.28155**2] * 3, abs=2e-3)


def test_a_list_without_events_has_the_poisson_limit():
    report = rarestat.analyze([], method="maximum-gap", **{**LINE, "background_shape": "none"})
    assert report.interval.upper == pytest.approx(math.log(10))


def test_the_fitted_spectrum_holds_the_events(examples):
    (result,) = rarestat.analyze(examples / "line.csv", method="profile", yields=True, **LINE).results
    (spectrum,) = result.yields.spectra
    assert spectrum.observed.sum() == 11
    assert spectrum.expected.sum() == pytest.approx(11)


@pytest.mark.parametrize(
    ("events", "words"), [([1500, math.nan], "line 2|events"), (np.ones((2, 2)), "two dimensions")]
)
def test_bad_events_are_refused(events, words):
    with pytest.raises(rarestat.InputError, match=words):
        rarestat.load(events, **LINE)
