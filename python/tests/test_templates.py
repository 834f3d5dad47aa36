"""Shifts, histograms, patches, and the options that edit a model as it is read."""

import json
import math
import pickle

import hist
import numpy as np
import pyhf
import pytest

import rarestat
from rarestat import Experiment, Parameter, Shift, Source

pytestmark = pytest.mark.filterwarnings("ignore::rarestat.RarestatWarning")
ASYMPTOTIC = {"method": "asymptotic-cls", "cl": 0.95}


@pytest.fixture
def published(examples):
    return examples / "background-only.json", examples / "signals.patchset.json"


def search(background, shift, **keywords):
    sources = [Source("H", signal=[1, 2]), Source("top", background=background, shifts=[shift])]
    return Experiment(observed=[9, 4], sources=sources, parameters=[Parameter("jets")], **keywords)


def test_every_form_of_a_patch_gives_the_commands_report(published, command):
    path, patchset = published
    wanted = command("analyze", path, "--json", patch=patchset, **ASYMPTOTIC)
    content = json.loads(patchset.read_text())
    workspace, theirs = pyhf.Workspace(json.loads(path.read_text())), pyhf.PatchSet(content)
    for given, patch in [(path, patchset), (workspace, content), (workspace, theirs)]:
        assert rarestat.scan(given, patch=patch, **ASYMPTOTIC).to_json() == wanted
    one = rarestat.load(path, patch=patchset, patch_name="mass_600")
    operations = content["patches"][1]["patch"]
    for patch in [operations, [operations, []], theirs["mass_600"]]:
        assert rarestat.load(path, patch=patch) == one
    assert rarestat.load(theirs.apply(workspace, "mass_600")) == one
    assert one.histograms == {"search": [0, 1, 2]}
    with pytest.raises(rarestat.FormatError, match="with patch="):
        rarestat.load(path)
    with pytest.raises(rarestat.FormatError, match="patch_name="):
        rarestat.analyze(path, patch=patchset)


def test_a_written_workspace_has_our_likelihood_in_pyhf(published):
    experiment = rarestat.load(published[0], patch=published[1], patch_name="mass_600")
    workspace = pyhf.Workspace(experiment.to_workspace())
    assert workspace.channel_nbins == {"control": 1, "search": 3}
    model = workspace.model()
    found = rarestat.analyze(experiment, at=1, only="test", **ASYMPTOTIC)
    assert found.at.cls == pytest.approx(
        float(pyhf.infer.hypotest(1, workspace.data(model), model)), rel=2e-3
    )
    assert found[0].interval is None


def test_shifts_are_changes_or_templates():
    changes = search([8, 4], Shift("jets", down=[-1, 0], up=[2, 0]))
    assert changes == search([8, 4], Shift("jets", down_template=[7, 4], up_template=np.array([10, 4])))
    assert changes.to_dict()["format"] == 2
    assert changes.to_dict()["channels"][0]["sources"][1]["shifts"] == [
        {"parameter": "jets", "down": -1, "up": 2}
    ]
    assert pickle.loads(pickle.dumps(changes)) == changes
    with pytest.raises(rarestat.InputError, match="give down and up"):
        search([8, 4], Shift("jets", down=1, up_template=2))
    with pytest.raises(rarestat.InputError, match="their sum may not"):
        search([8, -4], Shift("jets", down=0, up=0))


def test_a_histograms_variations_keep_their_events_and_its_edges():
    def filled(*counts):
        return hist.new.Var([0, 1, 3]).Weight().fill(np.repeat([0.5, 2], counts), weight=0.5)

    shift = Shift("jets", down_template=filled(12, 0), up_template=filled(20, 2))
    first, second = search(filled(16, 0), shift, histogram="mass").to_dict()["channels"]
    assert (first["histogram"], first["edges"], second["edges"]) == ("mass", [0, 1], [1, 3])
    assert first["sources"][1]["shifts"] == [
        {"parameter": "jets", "down_fraction": -0.25, "up_fraction": 0.25}
    ]
    assert second["sources"][2]["shifts"] == [{"parameter": "jets", "down": 0, "up": 1}]
    with pytest.raises(rarestat.InputError, match="2 bins need one more"):
        search([8, 4], Shift("jets", down=0, up=1), histogram="mass", edges=[0, 1])


def test_reading_options_are_keywords(published):
    reading = {"patch": published[1], "patch_name": "mass_600"}
    frozen = rarestat.load(published[0], freeze={"top_norm": 1.1, "simulation": None}, **reading)
    assert frozen == rarestat.load(published[0], freeze=["top_norm=1.1", "sim*"], **reading)
    assert sorted(frozen.parameters) == ["diboson_rate", "fake_rate", "jet_scale"]
    assert rarestat.load(published[0], drop_channel="control", blind=True, **reading).observed is None
    assert rarestat.analyze(background=4, asimov=2.5, method="profile").estimate == pytest.approx(2.5)


def test_a_pickle_remembers_the_files_names_and_bounds(examples):
    content = json.loads((examples / "workspace.json").read_text())
    content["measurements"][0]["config"]["parameters"] += [
        {"name": "jet_scale", "bounds": [[0.5, math.inf]], "inits": [1]}
    ]
    experiment = pickle.loads(pickle.dumps(rarestat.load(content)))
    report = rarestat.analyze(experiment, method="profile", fit=True)
    assert report.fit.nuisances[0].file_name == "sideband[0]"
    assert any("jet_scale (" in it and "--apply-bounds" in it for it in report.warnings)
    held = rarestat.analyze(content, method="profile", fit=True, apply_bounds=True).fit.nuisances
    assert {it.name: it.value for it in held}["jet_scale"] == 0.5
