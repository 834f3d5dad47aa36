"""Arrays, workspaces, histograms and shared parameters."""

import inspect
import json
import pickle
import warnings

import boost_histogram as bh
import hist
import numpy as np
import pyhf
import pytest
import uproot

import rarestat
from rarestat import Experiment, Factor, Parameter, Source

# Bin 1 has sum w = 4 and sum w^2 = 10, bin 2 has 1 and 0.5, and bin 3 is empty.
PLACES, WEIGHTS = [0.5, 0.5, 1.5, 1.5], [1, 3, 0.5, 0.5]
EFFECTIVE = {"background_counts": [1.6, 2, 0], "background_scale": [2.5, 0.5, 10.5 / 5]}


def weighted(places=PLACES, weights=WEIGHTS):
    return hist.new.Reg(3, 0, 3).Weight().fill(places, weight=weights)


def counted(places):
    return hist.new.Reg(3, 0, 3).Double().fill(places)


@pytest.mark.parametrize(
    "observed",
    [(4, 6), range(4, 8, 2), np.array([4, 6], "u1"), np.array([4, 0, 6], ">f4")[::2], [np.int64(4), 6.0]],
)
def test_every_kind_of_list_is_the_same(observed):
    assert Experiment(observed=observed, background=np.float32(2)) == Experiment(
        observed=[4, 6], background=2
    )


@pytest.mark.parametrize("keyword", ["background", "background_counts"])
def test_weights_become_effective_counts(keyword):
    with pytest.warns(rarestat.RarestatWarning, match=r"no entries in bin 3 \(2 to 3\).* 2\.1,"):
        experiment = Experiment(observed=counted([0.5, 2.5, 2.5]), **{keyword: weighted()})
    assert experiment == Experiment(observed=[1, 0, 2], **EFFECTIVE)
    assert rarestat.analyze(experiment, method="profile").warnings[0] == experiment.warnings[0]


def test_a_given_scale_for_empty_bins_needs_no_warning():
    scales = {"signal": 4, "background": [9, 9, 7]}
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        found = Experiment(
            signal=weighted(), background=weighted(), background_scale=2, empty_bin_scale=scales
        )
    counts = EFFECTIVE["background_counts"]
    assert found == Experiment(
        signal_counts=counts,
        signal_scale=[2.5, 0.5, 4],
        background_counts=counts,
        background_scale=[5, 1, 14],
    )


def test_an_unweighted_sideband_is_its_counts():
    sideband = bh.Histogram(bh.axis.Integer(0, 3), storage=bh.storage.Int64()).fill([0, 0, 0, 2])
    experiment = Experiment(background_counts=sideband, background_scale=10)
    assert experiment == Experiment(background_counts=[3, 0, 1], background_scale=10)
    assert not experiment.warnings


def test_a_root_file_gives_the_same_experiment(tmp_path):
    with uproot.recreate(tmp_path / "search.root") as file:
        file["data"], file["mc"] = np.histogram([0.5, 2.5, 2.5], 3, (0, 3)), weighted()
    with uproot.open(tmp_path / "search.root") as file:
        assert Experiment(observed=file["data"], background=file["mc"]) == Experiment(
            observed=[1, 0, 2], **EFFECTIVE
        )
        assert Experiment(observed=counted([0.5]), background=file["mc"]).observed == [1, 0, 0]


def test_two_dimensions_run_along_the_last_axis(tmp_path):
    data = hist.new.StrCat(["ee", "mm"]).Reg(2, 0, 2).Double().fill(["ee", "mm", "mm"], [1.5, 0.5, 0.5])
    assert Experiment(observed=data, background=1).observed == [0, 1, 2, 0]
    with uproot.recreate(tmp_path / "plane.root") as file:
        file["data"] = data
    with uproot.open(tmp_path / "plane.root") as file:
        assert Experiment(observed=file["data"], background=data).observed == [0, 1, 2, 0]


@pytest.mark.parametrize("axis", [hist.axis.Integer(5, 7), hist.axis.IntCategory([5, 9])])
def test_integer_axes_match_their_copies_in_a_root_file(tmp_path, axis):
    data = hist.Hist(axis).fill([5, 5])
    with uproot.recreate(tmp_path / "jets.root") as file:
        file["data"] = data
    with uproot.open(tmp_path / "jets.root") as file:
        assert Experiment(observed=file["data"], background=data).observed == [2, 0]


def test_a_dictionary_takes_numpys_numbers_and_names_a_nan():
    channel = {"observed": np.int64(3), "background": np.float32(2)}
    assert rarestat.load({"channels": [channel]}) == Experiment(observed=3, background=2)
    with pytest.raises(rarestat.FormatError, match=r"\['channels'\]\[1\]\['observed'\]: nan"):
        rarestat.load({"channels": [channel, channel | {"observed": np.nan}]})


def test_contents_without_variances_are_known_with_a_warning():
    by_hand = counted([])
    by_hand.view()[:] = [4, 0.5, 0]
    for histogram in by_hand, counted([]).fill([0.5, 1.5], weight=[4, 0.5]):
        with pytest.warns(rarestat.RarestatWarning, match="exactly known"):
            assert Experiment(background=histogram) == Experiment(background=[4, 0.5, 0])


def test_overflow_is_not_dropped_silently():
    with pytest.warns(rarestat.RarestatWarning, match="overflow bins hold 2,"):
        Experiment(observed=counted([-1, 0.5, 7]), background=1)


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        (
            {"background": weighted(weights=[1, 3, 0.5, -2])},
            r"background: the content of bin 2 \(1 to 2\) is -1.5",
        ),
        ({"background": weighted(weights=[1, 3, 2, -2])}, r"bin 2 \(1 to 2\) cancel"),
        ({"background": weighted([], [])}, "every bin is empty"),
        ({"background": weighted(), "empty_bin_scale": 0}, "not positive"),
        ({"background_counts": counted([]).fill([1], weight=2)}, "Weight storage"),
        ({"background": hist.new.Reg(3, 0, 3).Mean()}, "profile"),
        ({"background": weighted(), "observed": hist.new.Reg(3, 0, 6).Double()}, "different bins"),
        ({"background": [1, 2], "observed": hist.new.Reg(1, 0, 6).Double()}, "observed has 1 values but"),
        ({"background": 1, "observed": weighted([0.5], [0.3])}, "is weighted"),
        ({"background": weighted(), "observed": [1, -1, 1]}, "^channel 2: the observed count is -1"),
        ({"sources": [Source(signal=1, background=1)]}, "exactly one"),
        ({"sources": [Source(signal=1)], "background": 1}, "belongs in a Source"),
        ({"sources": [Source(signal=1, factors=[Factor("lumi", kappa=1.1)])]}, "lumi.* not declared"),
    ],
)
def test_what_cannot_be_used_is_named(keywords, words):
    with pytest.raises(rarestat.InputError, match=words):
        Experiment(**keywords)


def test_sources_and_parameters_are_those_of_a_file():
    built = Experiment(
        observed=[7, 46],
        channel=["a", "b"],
        sources=[
            Source("s", signal=[2.4, 0], factors=[Factor("lumi", kappa=1.02), Factor("trigger")]),
            Source(
                "top", background_counts=[2, 40], scale=0.5, factors=[Factor("lumi", down=[0.9, 0.8], up=1.1)]
            ),
        ],
        parameters=[Parameter("lumi"), Parameter("trigger", "gaussian", sigma=0.04)],
    )
    signal = 'factors: [(parameter: "lumi", kappa: 1.02), (parameter: "trigger")]'
    assert built == rarestat.loads(f"""(format: 1,
        parameters: [(name: "lumi", kind: log_normal), (name: "trigger", kind: gaussian, sigma: 0.04)],
        channels: [
            (name: "a", observed: 7, sources: [(name: "s", signal: 2.4, {signal}), (name: "top",
                background_counts: 2, scale: 0.5, factors: [(parameter: "lumi", down: 0.9, up: 1.1)])]),
            (name: "b", observed: 46, sources: [(name: "s", signal: 0, {signal}), (name: "top",
                background_counts: 40, scale: 0.5, factors: [(parameter: "lumi", down: 0.8, up: 1.1)])]),
        ])""")


def test_experiments_survive_pickles_and_dictionaries(examples):
    for name in "datacard.txt", "systematics.ron", "workspace.json", "yields.csv":
        experiment = rarestat.load(examples / name)
        copy = pickle.loads(pickle.dumps(experiment))
        assert (copy, copy.warnings) == (experiment, experiment.warnings)
        assert rarestat.load(experiment.to_dict()) == experiment


def test_merging_adds_neighbours():
    assert Experiment(observed=[1, 2, 3, 4], background=1).merged(2).observed == [3, 7]


def pyhf_cls(workspace, signal):
    model = workspace.model()
    return float(pyhf.infer.hypotest(signal, workspace.data(model), model, test_stat="qtilde"))


def test_a_workspace_gives_pyhfs_cls(workspace):
    report = rarestat.analyze(workspace, method="asymptotic-cls", at=1.0)
    assert report.at.cls == pytest.approx(pyhf_cls(workspace, 1.0), rel=1e-3)
    with pytest.raises(TypeError, match=r"pyhf\.Workspace.* not a Model"):
        rarestat.analyze(workspace.model())


def test_pyhf_finds_the_limit_of_an_exported_workspace():
    experiment = Experiment(observed=[12, 7], signal=[4, 6], background_counts=[20, 9], background_scale=0.5)
    upper = rarestat.analyze(experiment, method="asymptotic-cls", cl=0.95).interval.upper
    assert pyhf_cls(pyhf.Workspace(experiment.to_workspace()), upper) == pytest.approx(0.05, rel=1e-3)


@pytest.mark.parametrize("function", [rarestat.analyze, rarestat.fit])
def test_every_option_of_the_tables_is_a_keyword_with_its_help(function):
    options = dict(rarestat._core.options_help(function is rarestat.fit))
    keywords = {*inspect.signature(function).parameters, *inspect.signature(rarestat.join).parameters}
    assert "goodness_of_fit" in options
    assert options.keys() <= {it.removesuffix("_") for it in keywords}
    assert " ".join(options["goodness_of_fit"].split()) in " ".join(function.__doc__.split())


def test_a_histogram_with_entries_in_its_buffer_is_not_taken_for_empty(tmp_path):
    with uproot.recreate(tmp_path / "a.root") as file:
        file["data"] = counted([])
    with uproot.open(tmp_path / "a.root") as file:
        histogram = file["data"]
    # ROOT's buffer has the number of its entries, and then the weight and the place of each.
    histogram.bases[0]._members["fBuffer"] = np.array([2, 1, 0.5, 1, 2.5])
    with pytest.raises(rarestat.InputError, match="BufferEmpty"):
        Experiment(observed=histogram, background=1)


def test_hs3_is_read_from_a_dictionary_and_takes_a_parameter_of_interest(examples):
    document = json.loads(rarestat.load(examples / "histfactory.xml").to_text("hs3"))
    wanted = rarestat.fit(examples / "histfactory.xml").interest[0].value
    document["analyses"][0]["parameters_of_interest"] = []
    with pytest.raises(rarestat.InputError, match="poi"):
        rarestat.load(document)
    assert rarestat.fit(document, poi="mu").interest[0].value == pytest.approx(wanted, abs=1e-4)
