"""Reports, curves, errors and warnings."""

import base64
import dataclasses
import math
import pickle
import re
import warnings

import numpy as np
import pytest

import rarestat

ONE = {"observed": 9, "background_counts": 3, "background_scale": 1.5}


def test_no_events_give_the_textbook_limit():
    report = rarestat.analyze(observed=0, background=0, method="bayes", cl=0.95)
    assert report.interval.upper == pytest.approx(-math.log(0.05), rel=1e-6)
    assert report.cl == 0.95


def test_curves_are_the_poisson_tails():
    s = np.linspace(0.5, 9, 18)
    curves = rarestat.curves(observed=2, background=1.5, method="FML", s=s)
    mean = s + 1.5
    np.testing.assert_allclose(curves.upper.values, np.exp(-mean) * (1 + mean + mean**2 / 2), rtol=1e-8)
    np.testing.assert_allclose(curves.lower.values, 1 - np.exp(-mean) * (1 + mean), rtol=1e-8)
    np.testing.assert_array_equal(curves.upper.signal, s)
    assert (curves.upper.quantity, curves.upper.threshold) == ("p-value", pytest.approx(0.1))


def test_the_belt_holds_the_poisson_quantiles():
    belt = rarestat.belt(observed=7, background=0, method="FML", s=[5, 10])
    # The 10% and 90% quantiles of Poisson counts with means 5 and 10.
    np.testing.assert_allclose([belt.left, belt.right], [[2, 6], [8, 14]], rtol=1e-6)
    assert (len(belt.histogram), belt.observed) == (2, pytest.approx(7))


def assert_mirrors(record, written):
    """Every field of the JSON is a declared attribute with that value."""
    if isinstance(written, dict) and not isinstance(record, dict):
        declared = {field.name: getattr(record, field.name) for field in dataclasses.fields(record)}
        for name in written.keys() - {"format"}:
            assert_mirrors(declared[name], written[name])
    elif isinstance(written, list):
        assert isinstance(record, tuple)
        for pair in zip(record, written, strict=True):
            assert_mirrors(*pair)
    else:
        assert record == (math.inf if written == "inf" else written)


@pytest.mark.parametrize(
    "compute",
    [
        lambda: rarestat.analyze(
            **ONE, expected=True, at=3, fit=True, true_values=3, method="asymptotic-cls"
        ),
        lambda: rarestat.analyze(**ONE, true_values=3, alternative_p=True, only="significance"),
        lambda: rarestat.analyze(**ONE, method="MinMax-RN-MM-CMR-FLR", only="significance"),
        lambda: rarestat.scan([rarestat.Experiment(observed=5, signal_counts=0, background=1)]),
        lambda: rarestat.coverage(method="bayes", experiments=10, posterior_modes=True),
        lambda: rarestat.coverage(method="profile", experiments=10, uniformity=True),
    ],
)
def test_reports_mirror_their_json_and_survive_pickling(compute):
    report = compute()
    copy = pickle.loads(pickle.dumps(report))
    assert_mirrors(copy, report.to_dict())
    assert (copy, hash(copy), repr(copy)) == (report, hash(report), repr(report))
    assert copy._repr_html_() == report._repr_html_()


def test_infinity_is_a_float_but_a_label_stays_text():
    report = rarestat.scan({"inf": rarestat.Experiment(observed=5, signal_counts=0, background=1)})
    assert (report[0].experiment, report.interval.upper) == ("inf", math.inf)


def test_results_are_picked_by_label_and_method():
    points = {mass: rarestat.Experiment(observed=mass, background=2) for mass in (3, 7)}
    report = rarestat.scan(points, method=["cls", "bayes"])
    alone = rarestat.analyze(points[7], method="cls")
    assert report["7", "cls"] == report[2] == dataclasses.replace(alone[0], experiment="7")
    assert report[7, "SARN-GM-CMR-NFLR"] == report[2]
    with pytest.raises(KeyError, match="names 2 of"):
        report["bayes"]
    with pytest.raises(AttributeError, match="has 4 results"):
        _ = report.interval
    with pytest.raises(AttributeError, match="expected=True"):
        _ = alone.expected


def test_numeric_labels_place_the_band():
    points = {mass: rarestat.Experiment(observed=3, signal=mass, background=2) for mass in (0.5, 1.25, 2.75)}
    report = rarestat.scan(points, method="asymptotic-cls", expected=True)
    assert report.plot().svg() == report.plot(scan_values=list(points)).svg()
    assert report.plot().svg() != report.plot(scan_values=[1, 2, 3]).svg()


def test_a_notebook_gets_a_table_and_a_figure_with_names_as_text():
    report = rarestat.scan({"<b>$x$": rarestat.Experiment(**ONE)}, method="bayes")
    page = report._repr_html_()
    assert f"<td>{report.interval.upper:.4g}</td>" in page
    assert "<b>" not in page
    assert base64.b64decode(re.search('base64,([^"]*)', page)[1]).decode() == report.plot("intervals").svg()


def test_figures_are_saved_by_extension(tmp_path):
    figure = rarestat.analyze(**ONE, method="bayes").plot().with_title("Dimuon search")
    figure.save(tmp_path / "curve.png")
    assert (tmp_path / "curve.png").read_bytes().startswith(b"\x89PNG")
    assert "Dimuon search" in figure._repr_svg_()
    with pytest.raises(rarestat.InputError, match=r"\.png or \.pdf"):
        figure.save(tmp_path / "curve.jpg")


def test_each_warning_is_issued_once_at_the_callers_line(examples):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        report = rarestat.analyze(examples / "systematics.ron", stat_only=True, method=["profile", "bayes"])
    assert report.warnings
    assert tuple(str(it.message) for it in caught) == report.warnings
    assert {(it.category, it.filename) for it in caught} == {(rarestat.RarestatWarning, __file__)}


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"observed": [1, -2]}, "channel 2: the observed count is -2"),
        ({"observed": [1, math.nan]}, "channel 2.*NaN"),
        ({"observed": np.ma.array([1, 2], mask=[0, 1])}, "observed: None is not a number"),
        ({"observed": np.ones((2, 2))}, "observed: it has two dimensions"),
        ({"observed": np.array([1j])}, "observed: 1j is not a number"),
        ({"observed": "twelve"}, "observed: .*twelve"),
        ({"observed": True}, "observed: True is not"),
        ({"observed": {1, 2}}, "observed: .* not a set"),
        ({"observed": []}, "observed is empty"),
        ({"observed": [1, 2], "signal": [1, 2, 3]}, "observed has 2 values but signal has 3"),
        ({"background": 1}, "not both"),
        ({"observed": None}, r"\(expected=True\).* divisions=, fit=True or"),
        ({"method": "bayse"}, "bayes"),
        ({"method": []}, "empty"),
        ({"true_values": {0: 3.5}}, "true_values: .* is not a list"),
        ({"true_values": {3.5, 2}}, "true_values: .* is not a list"),
        ({"cl": 95}, "write 0.95"),
        ({"toys": 1000.5}, "toys: 1000.5 is not a whole number"),
        ({"seed": -1}, "seed: -1"),
        ({"expected": "no"}, "expected: 'no' is not True or False"),
        ({"threads": 0}, "threads: 0"),
        ({"progress": "yes"}, "progress: 'yes'"),
        ({"stat_only": True}, "stat_only: applies only to a file"),
        ({"empty_bin_scale": 2}, "only to a histogram"),
    ],
)
def test_bad_input_is_named(keywords, words):
    with pytest.raises(rarestat.InputError, match=words) as caught:
        rarestat.analyze(**ONE | keywords)
    assert pickle.loads(pickle.dumps(caught.value)).args == caught.value.args


def test_other_mistakes_have_their_own_exceptions(tmp_path):
    with pytest.raises(TypeError, match="did you mean 'background_counts'"):
        rarestat.analyze(observed=1, background_count=1)
    with pytest.raises(FileNotFoundError):
        rarestat.load(tmp_path / "absent.ron")
    with pytest.raises(rarestat.FormatError, match="line 2"):
        rarestat.loads("observed,background\n3,x\n")
    with pytest.raises(rarestat.FormatError, match=r"^empty_bin_scale= is -1"):
        rarestat.loads("observed,background\n3,1\n", empty_bin_scale=-1)
    with pytest.raises(rarestat.InputError, match=r"set toys=$"):
        rarestat.belt(**ONE, method="SSP-FMML", s=[1, 2], toys=100, cl=0.999)
    with pytest.raises(rarestat.InputError, match="observed: cannot be given together"):
        rarestat.analyze(rarestat.Experiment(**ONE), observed=2)
    with pytest.raises(rarestat.InputError, match="slope: describes the paper's"):
        rarestat.coverage(rarestat.Experiment(**ONE), slope=2)
