"""Each figure shows the numbers of its report, on either back end."""

import json
import pickle
import sys
from concurrent.futures import ThreadPoolExecutor
from types import ModuleType

import numpy as np
import pytest
from matplotlib.figure import Figure

import rarestat

CHECKS = [
    "expected",
    "impacts",
    "breakdown",
    "correlations",
    "yields",
    "goodness_of_fit",
    "distributions",
    "cls_curve",
]


@pytest.fixture(scope="module")
def report(examples):
    checks = dict.fromkeys(CHECKS, True)
    return rarestat.analyze(
        examples / "shapes.txt", mass=600, method="asymptotic-cls", at=1, profile_scan="signal", **checks
    )


def marks(figure):
    chart = json.loads(figure._drawn.description())["chart"]
    return [mark for strip in chart["strips"] for panel in strip["panels"] for mark in panel]


def points(figure, label=""):
    return np.array(
        [
            it
            for mark in marks(figure)
            if label in (mark["label"] or "")
            for piece in mark["pieces"]
            for it in piece
        ]
    )


SHOWN = {
    "impacts": (
        0,
        lambda it: [value for row in it.fit.nuisances for value in (row.impact.down, row.impact.up)],
    ),
    "pulls": (0, lambda it: [row.pull for row in it.fit.nuisances if row.pull is not None]),
    "breakdown": (0, lambda it: [it.fit.signal, it.fit.signal_interval.lower, it.fit.signal_interval.upper]),
    "profile": (1, lambda it: it.fit.profile_scans[0].statistic),
    "yields": (1, lambda it: [*it.yields.after.total, *it.yields.observed[:6]]),
    "prefit": (1, lambda it: it.yields.before.total + it.yields.before.total_error),
    "goodness": (0, lambda it: [it.goodness.statistic]),
    "distributions": (0, lambda it: [it.distributions.observed]),
    "cls": (0, lambda it: [it.interval.upper]),
    "curve": (0, lambda it: [it.interval.upper]),
    "intervals": (0, lambda it: [it.interval.upper]),
    "band": (None, lambda it: [it.interval.upper, *it.expected.upper]),
}


@pytest.mark.parametrize("kind", SHOWN)
def test_a_figure_holds_the_numbers_of_its_report(report, kind):
    axis, wanted = SHOWN[kind]
    style = "per-bin" if kind in ("yields", "prefit") else ()
    drawn = points(report.plot(kind, style=style))[:, slice(None) if axis is None else axis]
    assert all(np.isclose(drawn, it, rtol=1e-8, atol=1e-12).any() for it in wanted(report))


@pytest.mark.parametrize("kind", [*SHOWN, "correlations"])
def test_a_figure_pickles_and_draws_on_matplotlib(report, kind, tmp_path):
    ax = Figure().subplots()
    figure = report.plot(kind, ax=ax, title=r"$\sqrt{s}$ and $\nonsense$")
    assert pickle.loads(pickle.dumps(figure)).svg() == figure.svg()
    artists = [it for panel in (ax, *ax.child_axes) for it in (*panel.lines, *panel.patches)]
    assert len(artists) >= len(marks(figure)) > 0
    ax.figure.savefig(tmp_path / "a.png")


def test_the_contour_separates_the_excluded_points_on_any_executor(examples, tmp_path):
    options = {
        "patch": examples / "grid.patchset.json",
        "method": "asymptotic-cls",
        "cl": 0.95,
        "at": 1,
        "only": "test",
        "expected": True,
    }
    report = rarestat.scan(examples / "background-only.json", **options)
    with ThreadPoolExecutor(2) as pool:
        for _ in range(2):
            again = rarestat.scan(
                examples / "background-only.json", executor=pool, output=tmp_path / "state.json", **options
            )
            assert again.to_json() == report.to_json()
    line = points(report.plot(), "Observed")
    for daughter in 0, 100:
        row = [it for it in report if it.coordinates[1].value == daughter]
        last = max(it.coordinates[0].value for it in row if it.at.cls < 0.05)
        crossings = line[np.isclose(line[:, 1], daughter), 0]
        assert last < crossings.max() < last + 100


def test_yields_follow_their_style(report):
    seen, of_search = report.yields.observed[:7], {"kind": "yields", "histogram": "search"}
    # The last bin is twice as wide as the others.
    x, y = points(report.plot(**of_search), "Data").T
    assert (x[-1], y.tolist()) == (900, [*seen[:6], seen[6] / 2])
    x, y = points(report.plot(**of_search, style="equal-width"), "Data").T
    assert (x.tolist(), y.tolist()) == ([it + 0.5 for it in range(7)], list(seen))
    (signal,) = [it.events for it in report.yields.after.samples if it.is_signal]
    figure = report.plot(**of_search, style=["logarithmic", "per-bin", "overlaid"])
    assert points(figure, "Signal")[:, 1].max() == pytest.approx(signal.max())
    for kind, style in ("yields", "round"), ("yields", "stacked,overlaid"), ("pulls", "stacked"):
        with pytest.raises(rarestat.InputError, match="style"):
            report.plot(kind, style=style)


def test_the_title_leaves_room_for_the_label_of_mplhep(report, monkeypatch):
    monkeypatch.setitem(sys.modules, "mplhep", ModuleType("mplhep"))
    ax = Figure().subplots()
    report.plot("cls", ax=ax)
    label = ax.text(0.5, 1.005, "Experiment", transform=ax.transAxes, va="bottom", fontsize=13)
    ax.figure.draw_without_rendering()
    assert ax.title.get_window_extent().y0 > label.get_window_extent().y1


def test_toys_and_asimov_data_are_arrays(report):
    toys = rarestat.simulate(signal=[1, 2], background=[3, 50], s=2, toys=4000)
    assert toys.asimov == pytest.approx([5, 54])
    assert toys.counts.mean(axis=0) == pytest.approx([5, 54], abs=0.4)
    assert toys.counts.var(axis=0) == pytest.approx([5, 54], rel=0.1)
    stack = report.yields.after
    assert sum(it.events for it in stack.samples) == pytest.approx(stack.total)
    assert report.yields.to_pandas().query("sample == 'total'")["after"].tolist() == stack.total.tolist()
    assert pickle.loads(pickle.dumps(report)) == report
