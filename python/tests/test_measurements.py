import math
import pickle

import hist
import numpy as np
import pytest

import rarestat
from rarestat import Experiment, Factor, Parameter, Region, Shift, Source

pytestmark = pytest.mark.filterwarnings("ignore::rarestat.RarestatWarning")


def upper(experiment, **options):
    return rarestat.analyze(experiment, method="asymptotic-cls", **options).interval.upper


def search(*signal, observed=(4, 5)):
    top = [Factor("norm")]
    control = Region("CR", observed=120, sources=[Source("top", background=100, factors=top)])
    background = Source("top", background=[3, 2], factors=[*top, Factor("transfer", kappa=1.2)])
    regions = [control, Region("SR", observed=observed, edges=[0, 1, 3], sources=[background, *signal])]
    return Experiment(regions=regions, parameters=[Parameter("norm", "free"), Parameter("transfer")])


def test_a_fit_gives_the_commands_report(command, examples):
    options = {"at": "mu=1", "impacts": True, "profile_scan": "mu=-1:2"}
    report = rarestat.fit(
        examples / "workspace.json", at={"mu": 1}, impacts=True, profile_scan={"mu": (-1, 2)}
    )
    assert report.to_json() == command("fit", examples / "workspace.json", json=True, **options)
    assert repr(report) == command("fit", examples / "workspace.json", **options)
    assert report["mu"].at_68[0][0] < report["mu"].value < report["mu"].at_68[0][1]
    assert "Change of the fitted mu" in report.plot("impacts", of="mu").svg()


def test_regions_without_a_signal_are_fitted_and_predicted():
    report = rarestat.fit(pickle.loads(pickle.dumps(search())), mask="SR")
    assert [it.name for it in report.masked] == ["SR[0]", "SR[1]"]
    after = report.regions.yields.after
    assert [after.total[1], after.total_error[1]] == pytest.approx(
        [6, 6 * math.hypot(120**-0.5, math.log(1.2))]
    )
    assert "Predicted" in report.plot().svg()
    with pytest.raises(rarestat.InputError, match="no channel expects any signal"):
        rarestat.analyze(search())


def test_a_formula_gives_both_signs_of_a_coupling():
    sources = [Source("sm", background=100, formulas="1 + 0.25 * c^2")]
    experiment = Experiment(observed=200, sources=sources, parameters=[Parameter("c", "free")])
    negative, positive = rarestat.fit(experiment, poi="c")["c"].at_68
    events = 100 + 25 * np.square([*negative, *positive])
    assert negative[1] < 0 < positive[0]
    assert 2 * (events - 200 + 200 * np.log(200 / events)) == pytest.approx([1] * 4, abs=1e-3)


@pytest.mark.parametrize(
    ("one_side", "both"),
    [
        ({"shifts": [Shift("x", up_template=13)]}, {"shifts": [Shift("x", down=-3, up=3)]}),
        ({"shifts": [Shift("x", down=-2, mirror=False)]}, {"shifts": [Shift("x", down=-2, up=0)]}),
        ({"factors": [Factor("x", down=0.8)]}, {"factors": [Factor("x", down=0.8, up=1.25)]}),
    ],
)
def test_one_side_of_a_variation_implies_the_other(one_side, both):
    def built(variation):
        sources = [Source(signal=2), Source(background=10, **variation)]
        return Experiment(observed=12, sources=sources, parameters=[Parameter("x")])

    assert built(one_side) == built(both)


def test_a_built_experiment_takes_other_data_and_edits():
    signal = Source("signal", signal=[1, 2])
    filled = hist.Hist.new.Variable([0, 1, 3]).Double().fill([0.5, 2, 2])
    assert search(signal).with_observed({"SR": filled}) == search(signal, observed=[1, 2])
    assert search(signal).edited(asimov=2).observed == pytest.approx([100, 5, 6])
    frozen = upper(search(signal), freeze={"norm": 2, "transfer": None}, drop_channel="CR")
    assert frozen == pytest.approx(upper(Experiment(observed=[4, 5], signal=[1, 2], background=[6, 4])))
    with pytest.raises(rarestat.InputError, match="SR has 2 channels, not 3"):
        search().with_observed({"SR": [1, 2, 3]})


def test_a_join_is_the_commands(command, examples):
    files = [examples / "datacard.txt", examples / "workspace.json", examples / "yields.csv"]
    joined = rarestat.join(files)
    assert joined.to_text() == command("convert", *files, join=True) + "\n"
    assert "share the signal strength" in joined.notes[-1]
