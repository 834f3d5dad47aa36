"""Errors as people state them, pandas, and slips."""

import inspect
import math
import pickle

import hist
import numpy as np
import openpyxl
import pandas as pd
import pyhf
import pytest
import uproot
from uncertainties import ufloat

import rarestat
from rarestat import Experiment, InputError, RarestatWarning, Source, analyze

COUNTED = Experiment(observed=5, background_counts=16, background_scale=0.25)


@pytest.mark.parametrize(
    "keywords",
    [
        {"background": 4, "background_error": 1},
        {"background": np.array([4.0]), "background_error": "25%"},
        {"background": "4 ± 1"},
        {"background": ufloat(4, 1)},
        {"background": pd.Series([ufloat(4, 1)])},
        {"sources": [Source(signal=1), Source(background=4, error="25%")]},
    ],
)
def test_every_way_to_state_an_error_gives_the_same_count(keywords):
    assert Experiment(observed=5, **keywords) == COUNTED


def test_correlated_numbers_keep_their_correlation():
    common = ufloat(1, 0.1)
    found = Experiment(observed=[40, 70], background=[40 * common, 60 * common + ufloat(0, 8)])
    matrix = Experiment(observed=[40, 70], background=[40, 60], background_covariance=[[16, 24], [24, 100]])
    assert analyze(found, method="profile").interval.upper == pytest.approx(
        analyze(matrix, method="profile").interval.upper
    )
    with pytest.raises(InputError, match="correlated"):
        Experiment(observed=5, signal=common, background=4 * common)


def test_the_note_on_the_error_model_survives_a_pickle():
    experiment = pickle.loads(pickle.dumps(Experiment(observed=5, background="4+-1", error_model="gaussian")))
    assert "Gaussian" in analyze(experiment, method="profile")[0].notes[0]


def test_a_frame_is_read_with_every_digit_and_a_report_becomes_one(tmp_path):
    frame = pd.DataFrame({"observed": [5, 2], "background": [1 / 3, 1.234]}, index=["=a", "b"])
    assert rarestat.load(frame) == Experiment(channel=["=a", "b"], observed=[5, 2], background=[1 / 3, 1.234])
    report = rarestat.scan({"=1": frame, "007": frame}, method="bayes")
    table = report.to_pandas()
    assert list(table.iloc[:, 0]) == ["=1", "007"]
    assert list(table["upper"]) == [it.interval.upper for it in report]
    assert report.to_csv(tmp_path / "a.csv") == (tmp_path / "a.csv").read_bytes().decode()
    study = rarestat.coverage(method="bayes", experiments=50, divisions=1)
    assert study.to_pandas()["upper_coverage"][0] == study.rows[0].upper_coverage


def test_series_in_different_orders_are_refused():
    observed, background = pd.Series({"a": 20, "b": 2}), pd.Series({"b": 2.0, "a": 20.0})
    with pytest.raises(InputError, match="different positions"):
        analyze(observed=observed, background=background)
    with pytest.raises(InputError, match="different positions"):
        Experiment(observed=observed, sources=[Source(signal=1), Source(background=background)])
    matrix = pd.DataFrame(np.diag([1.0, 4.0]), index=background.index, columns=background.index)
    with pytest.raises(InputError, match="different positions"):
        analyze(observed=observed, background=[20, 2], background_covariance=matrix)
    assert analyze(observed=observed, background=background.reindex(observed.index)).significance.z == 0


def test_each_row_of_an_array_is_an_experiment():
    report = rarestat.scan(
        observed=np.zeros((2, 3)), signal=[[1, 1, 1], [1, 2, 3]], background=[1, 2, 3], method="bayes"
    )
    assert [it.interval.upper for it in report] == pytest.approx([math.log(10) / 3, math.log(10) / 6])
    with pytest.raises(InputError, match=r"scan\(\)"):
        analyze(observed=np.zeros((2, 3)), background=1)


def test_a_workbook_with_units_and_a_total_is_its_table(tmp_path):
    book = openpyxl.Workbook()
    rows = [["channel", "observed", "background", "background_error"], [None, "events", "events", None]]
    for row in [*rows, ["a", 5, 4, 0.25], ["b", 2, 1.5, 0.5], ["Total", 7, 5.5]]:
        book.active.append(row)
    book.active["D3"].number_format = "0%"
    book.save(tmp_path / "a.xlsx")
    wanted = Experiment(channel=["a", "b"], observed=[5, 2], background=[4, 1.5], background_error=[1, 0.5])
    assert rarestat.load(tmp_path / "a.xlsx") == wanted


def test_a_bare_pyhf_model_is_a_blinded_analysis():
    spec = pyhf.simplemodels.uncorrelated_background([3.0], [4.0], [1.0]).spec
    plain = Experiment(signal=3, background_counts=16, background_scale=0.25)
    limits = [analyze(it, method="asymptotic-cls", expected=True).expected.upper for it in (spec, plain)]
    assert limits[0] == pytest.approx(limits[1])


def test_a_pair_that_was_meant_as_value_and_error_is_warned_of():
    with pytest.warns(RarestatWarning, match="serves 2 channels"):
        analyze(observed=5, background=(3.2, 0.8))


def test_weights_that_lost_their_variances_are_warned_of(tmp_path):
    with uproot.recreate(tmp_path / "a.root") as file:
        file["top"] = hist.new.Reg(3, 0, 3).Double().fill([0, 1, 1, 2, 2, 2], weight=20)
    with uproot.open(tmp_path / "a.root") as file, pytest.warns(RarestatWarning, match="multiples of 20"):
        Experiment(observed=[20, 40, 60], background=file["top"])


@pytest.mark.parametrize("base", ["TH1", "TProfile"])
def test_pyroot_calls_both_weights_and_profiles_means(base):
    class Root:
        kind, axes, variances = "MEAN", ([(0, 1)],), None

        def values(self):
            return np.array([4.0])

        def InheritsFrom(self, name):
            return name == base

        def GetBin(self, index):
            return index

        def GetBinError(self, index):
            return {1: 1.0}[index]

    if base == "TH1":
        assert Experiment(observed=5, background=Root()) == COUNTED
    else:
        with pytest.raises(InputError, match="profile"):
            Experiment(observed=5, background=Root())


def test_keywords_show_in_signatures_and_hints_do_no_harm():
    for function in rarestat.analyze, rarestat.scan, rarestat.Experiment:
        assert "background_error" in inspect.signature(function).parameters
    with pytest.raises(TypeError, match=r"'background_sigma'$"):
        analyze(observed=5, background_sigma=1)


def test_a_number_finds_its_label_and_a_long_report_stays_small():
    report = rarestat.scan(
        {mass: Experiment(observed=0, background=0, signal=mass) for mass in range(1000, 3000)},
        method="bayes",
    )
    assert report[2500].interval.upper == pytest.approx(math.log(10) / 2500)
    with pytest.warns(RarestatWarning, match="by position"):
        assert report[1000].experiment == "2000"
    assert len(report._repr_html_()) < 100_000
