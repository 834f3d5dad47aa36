"""Submissions against HEPData's validator and their reports, and tables against a Markdown parser."""

import math

import pytest
import yaml
from hepdata_validator.full_submission_validator import FullSubmissionValidator
from markdown_it import MarkdownIt

import rarestat

NAMES = ["100-200", "no: {a|b} *c* _d_ [e](f) `g` ~~h~~ #", "$x$ \\( <b> &lt;", "μ→π \U0001d707"]
CHECKS = dict.fromkeys(["expected", "yields", "impacts", "correlations", "breakdown", "cls_curve"], True)


@pytest.fixture(scope="module")
def search():
    counts = {"observed": [7, 4, 0, 2], "background_counts": [4, 2, 1, 3], "background_scale": 0.4}
    experiment = rarestat.Experiment(channel=NAMES, signal=1e-7, **counts)
    return rarestat.analyze(experiment, method="asymptotic-cls", at=1e7, profile_scan="signal", **CHECKS)


def submitted(report, folder, **options):
    """Each table of a valid submission, as its description and its columns by name."""
    path = folder / "submission.yaml"
    text, validator = report.to_hepdata(path, **options), FullSubmissionValidator()
    assert validator.validate(file=str(path)), [
        it.message for all in validator.get_messages().values() for it in all
    ]
    _, *tables = yaml.safe_load_all(text)
    return {
        table["name"]: {"description": table["description"]}
        | {
            it["header"]["name"]: it["values"]
            for it in table["independent_variables"] + table["dependent_variables"]
        }
        for table in tables
    }


def values(column):
    return [it["value"] for it in column]


def test_a_submission_holds_the_numbers_and_the_warnings_of_its_report(search, tmp_path):
    tables = submitted(search, tmp_path)
    limits, yields = tables["Limits"], tables["Yields after the fit"]
    found = [values(column)[0] for name, column in limits.items() if "upper limit" in name]
    assert found == pytest.approx(
        [search.interval.upper, *search.expected.upper, search.expected.mean], rel=1e-4
    )
    assert values(tables["CLs"]["Observed CLs"]) == pytest.approx([search.at.cls], rel=1e-4)
    after = search.yields.after
    assert values(yields["Total expected"]) == pytest.approx(after.total, rel=5e-3)
    errors = [it["errors"][0]["symerror"] for it in yields["Total expected"]]
    assert errors == pytest.approx(after.total_error, rel=0.05)
    matrix = search.fit.correlations.matrix
    assert values(tables["Correlations"]["Correlation"]) == pytest.approx(
        [it for row in matrix for it in row], rel=1e-4
    )
    assert values(tables["Profile likelihood"]["signal"]) == pytest.approx(
        search.fit.profile_scans[0].values, rel=1e-4
    )
    assert values(yields["Channel"]) == [
        "100\N{EN DASH}200",
        NAMES[1],
        r"$\$$x$\$$ $\backslash$( $\lt$b> $\&$lt;",
        NAMES[3],
    ]
    assert search.warnings
    assert all(it in table["description"] for it in search.warnings for table in tables.values())


def test_a_scan_has_a_row_for_each_point_and_a_plane_has_its_contour(tmp_path):
    def model(signal):
        return rarestat.Experiment(observed=100, signal=signal, background=100)

    options = {"method": "asymptotic-cls", "cl": 0.95}
    line = submitted(rarestat.scan({-5: model(10), 20: model(0.1)}, **options), tmp_path, scan_label="Mass")
    assert values(line["Limits"]["Mass"]) == [-5, 20]
    # The limit on the events is the same everywhere, so the contour is the line on which x + y is that limit.
    places = [(x, y) for x in range(2, 22, 3) for y in range(2, 22, 3)]
    plane = rarestat.scan({str(it): model(sum(it)) for it in places}, **options)
    contour = submitted(plane, tmp_path, scan_values=places)["Observed contour"]
    sums = [x + y for x, y in zip(values(contour["x"]), values(contour["y"]), strict=True)]
    assert sums == pytest.approx([plane[0].interval.upper * 4] * len(sums), rel=0.01)


def test_infinite_and_exact_results_are_valid_too(tmp_path):
    tables = submitted(rarestat.analyze(observed=3, background=0, method="profile", yields=True), tmp_path)
    assert float(values(tables["Significance"]["Observed significance"])[0]) == math.inf


def test_a_fit_is_submitted_with_its_intervals(examples, tmp_path):
    report = rarestat.fit(examples / "workspace.json", poi=["mu", "jet_scale"], region=True, at={"mu": 0})
    tables, mu = submitted(report, tmp_path), report["mu"]
    errors = tables["Measured parameters"]["Value"][0]["errors"][0]["asymerror"]
    assert [mu.value + errors[it] for it in ("minus", "plus")] == pytest.approx(mu.at_68[0], abs=0.01)
    assert values(tables["Intervals"]["Upper end"])[1] == pytest.approx(mu.at_95[0][1], rel=1e-4)
    assert len(tables["Confidence region 2"]["mu"]) == len(report.region.at_95[0])
    assert r"jet\_scale & $" in report.to_latex()


def test_names_and_warnings_come_through_markdown_as_text(search):
    tokens = MarkdownIt("js-default", {"html": True}).parse(search.to_markdown())
    texts = [
        "".join(part.content for part in it.children if part.type == "text") for it in tokens if it.children
    ]
    assert all(name in texts for name in NAMES)
    assert all(f"Warning: {it}" in texts for it in search.warnings)
    assert sum("See the warnings" in it for it in texts) == sum(it.type == "table_open" for it in tokens)


def test_limits_in_units_are_submitted_and_drawn_with_their_excluded_range(tmp_path):
    # Without events the limit is ln 10 of them, so these half-lives are excluded below 4, 2 and 1.
    points = {mass: rarestat.Experiment(observed=0, signal=1, background=0) for mass in (-10, 0, 10)}
    report = rarestat.scan(points, method="bayes", expected=True, power_constraint=True)
    report = report.in_units([it * math.log(10) for it in (4, 2, 1)], "half-life", inverse=True)
    report = report.with_theory(math.sqrt(2))
    ((found,),) = [it.observed for it in report.excluded]
    assert (found.low, found.high, found.is_open_below) == (-10, pytest.approx(5, abs=1e-3), True)
    tables = submitted(report, tmp_path)
    assert values(tables["Converted limits"]["Observed lower limit"]) == pytest.approx([4, 2, 1], rel=1e-4)
    assert values(tables["Limits"]["Expected upper limit, mean"])[0] == pytest.approx(2.3026, rel=1e-4)
    assert values(tables["Excluded ranges"]["From"]) == ["-10 or below"] * 2
    assert "Lower limit on half-life" in report.plot("band", theory=1).svg()
