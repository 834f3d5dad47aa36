"""The package against the command: the same keywords give the same bytes."""

import re
import subprocess
import sys

import pytest

import rarestat
from rarestat import _keywords

ONE = {"observed": 9, "background_counts": 3, "background_scale": 1.5}
TWO = {"observed": [37, 51], "signal": [0.18, 0.82], "background_counts": [3, 0], "background_scale": 10}
FOUR = {
    "observed": [9, 6, 4, 5],
    "signal_counts": [2, 4, 9, 20],
    "signal_scale": 0.1,
    "background": [8, 5, 2, 1],
}


@pytest.mark.parametrize(
    "keywords",
    [
        TWO,
        TWO | {"method": ["cls", "bayes"], "seed": 2**64 - 1, "toys": 2000, "cl": 0.95, "two_sided": True},
        TWO | {"method": "SSP-FMML", "error_factor": 5, "nuisance_prior": "inverse", "prior_cutoff": 1e-3},
        ONE | {"method": "asymptotic-cls", "expected": True, "at": 4, "fit": True},
        ONE | {"only": "significance", "true_values": [3.5], "alternative_p": True, "expected_signal": 5},
        ONE | {"method": "MinMax-RN-MM-CMR-FLR", "only": "significance", "constrain_nuisance": True},
        {"observed": 4, "signal_counts": 9, "background": 1, "method": "MinMax-RN-MM-CMR-FLR"}
        | {"only": "significance", "fix_signal_counts": True},
        FOUR | {"method": "profile", "divisions": [1, 2, 4], "division_rule": "each-limit", "choice_cl": 0.8},
        {"background": 3, "method": "bayes", "expected": True},
    ],
)
def test_an_analysis_is_the_commands(command, keywords):
    assert rarestat.analyze(**keywords).to_json() == command("analyze", "--json", **keywords)


@pytest.mark.parametrize("name", ["datacard.txt", "systematics.ron", "workspace.json", "yields.csv"])
@pytest.mark.parametrize("reading", [{}, {"stat_only": True}])
def test_a_file_reads_as_the_command_reads_it(command, examples, name, reading):
    keywords = {"method": "profile", **reading}
    report = rarestat.analyze(examples / name, **keywords)
    assert report.to_json() == command("analyze", examples / name, "--json", **keywords)
    assert repr(report) == command("analyze", examples / name, **keywords)
    assert report.to_csv().strip() == command("analyze", examples / name, "--csv", **keywords)


@pytest.mark.parametrize(
    "keywords",
    [
        {"method": ["bayes", "profile"], "experiments": 60, "true_signal": [1, 3], "posterior_modes": True},
        {"method": "profile", "experiments": 60, "uniformity": True, "divisions": [1, 5], "seed": 9},
        {"method": "SSP-FMML", "experiments": 8, "toys": 200, "uncertain": "both", "channels": 4, "slope": 2}
        | {"signal_total": 70, "signal_scale": 0.3, "background_total": 40, "background_scale": 2},
    ],
)
def test_a_study_is_the_commands(command, keywords):
    report = rarestat.coverage(**keywords)
    assert report.to_json() == command("coverage", "--json", **keywords)
    assert repr(report) == command("coverage", **keywords)


def test_a_scan_and_its_band_are_the_commands(command, tmp_path):
    paths = [tmp_path / f"mass{mass}.ron" for mass in (100, 150, 300)]
    for observed, path in enumerate(paths, 2):
        rarestat.Experiment(observed=observed, background=3).save(path)
    keywords = {"method": "asymptotic-cls", "expected": True}
    report = rarestat.scan(paths, **keywords)
    assert report.to_json() == command("analyze", *paths, "--json", plot=tmp_path / "band.svg", **keywords)
    assert report.plot().svg() == (tmp_path / "band.svg").read_text(encoding="utf-8")


def test_shards_from_both_sides_merge(command, examples, tmp_path):
    keywords, card = {"method": "profile", "experiments": 170}, examples / "datacard.txt"
    command("coverage", card, shard="1/3", output=tmp_path / "1.json", **keywords)
    rarestat.coverage_shard("2/3", card, output=tmp_path / "2.json", **keywords)
    third = rarestat.coverage_shard("3/3", card, **keywords)
    third.save(tmp_path / "3.json")
    whole = command("coverage", card, "--json", **keywords)
    assert rarestat.merge([third, tmp_path / "1.json", str(tmp_path / "2.json")]).to_json() == whole
    assert command("merge", "--json", *tmp_path.glob("*.json")) == whole
    (tmp_path / "1.json").write_text((tmp_path / "1.json").read_text(), encoding="utf-16")
    assert rarestat.merge(tmp_path.glob("*.json")).to_json() == whole
    with pytest.raises(FileNotFoundError):
        rarestat.merge(tmp_path / "4.json")
    with pytest.raises(IsADirectoryError):
        rarestat.merge(tmp_path)
    with pytest.raises(rarestat.FormatError, match="is not a shard"):
        rarestat.merge(card)
    with pytest.raises(rarestat.InputError, match="2 of 3 missing"):
        rarestat.merge([third])


@pytest.mark.parametrize("to", ["ron", "json", "datacard", "histfactory", "csv", "tsv"])
def test_conversion_is_the_commands(command, to):
    assert rarestat.Experiment(**TWO).to_text(to).rstrip("\n") == command("convert", to=to, **TWO)


@pytest.mark.parametrize(
    ("name", "options", "elsewhere"),
    [
        (
            "analyze",
            _keywords.AnalysisOptions,
            {
                "csv",
                "plot_kind",
                "plot_style",
                "latex",
                "markdown",
                "hepdata",
                "unit",
                "unit_name",
                "unit_inverse",
                "scan_values",
                "scan_label",
                "title",
                "x_label",
                "y_label",
                "theory",
                "output",
            },
        ),
        ("coverage", _keywords.CoverageOptions, {"shard", "output"}),
    ],
)
def test_every_flag_has_a_keyword(command, name, options, elsewhere):
    flags = {it.replace("-", "_") for it in re.findall(r"^ +(?:-\w, )?--([\w-]+)", command(name, "-h"), re.M)}
    of_joins, of_the_shell = {"join", "separate", "rename"}, {"help", "verbose", "threads", "json", "plot"}
    assert flags - {it.rstrip("_") for it in options.__annotations__} == of_joins | of_the_shell | elsewhere


def test_the_catalogue_is_the_commands(command):
    listed = re.findall(r"^(\S+)(?: \(also: (\S+)\))?\n    ", command("methods"), re.M)
    assert [(it.name, it.alias or "") for it in rarestat.methods()] == listed


def test_the_module_runs_as_the_command():
    run = [sys.executable, "-m", "rarestat"]
    assert subprocess.check_output([*run, "--version"], text=True).split() == [
        "rarestat",
        rarestat.__version__,
    ]
    refused = subprocess.run(
        [*run, "analyze", "--observed=-1", "--background=1"], capture_output=True, text=True
    )
    assert (refused.returncode, refused.stdout) == (2, "")
    assert "cannot be negative" in refused.stderr
