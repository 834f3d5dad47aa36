"""The global significance of a scan."""

import math
from concurrent.futures import ThreadPoolExecutor

import pytest

import rarestat


def windows(**options):
    signals = {10: [1, 0, 0], 20: [0, 1, 0], 30: [0, 0, 1]}
    points = {
        mass: rarestat.Experiment(observed=[9, 2, 3], signal=it, background=2) for mass, it in signals.items()
    }
    with pytest.warns(rarestat.RarestatWarning, match="global significance: The points 10 and 20"):
        return rarestat.scan(points, method="cls", only="significance", **options)


def test_three_windows_have_a_trials_factor_of_three():
    report = windows(global_=True)
    local = 1 - sum(math.exp(-2) * 2**count / math.factorial(count) for count in range(9))
    assert report.global_.experiment == "10"
    assert report.global_.p == pytest.approx(1 - (1 - local) ** 3, rel=0.06)
    assert report.to_dict()["global"]["z"] == report.global_.z
    assert "Global, 3." in report.plot().svg()


def test_an_executor_and_a_stored_scan_give_the_same_report(tmp_path):
    class Refusing:
        def submit(self, *arguments):
            raise AssertionError("the scan was complete")

    output = tmp_path / "scan.json"
    with ThreadPoolExecutor(2) as pool:
        report = windows(global_=True, executor=pool, output=output)
    assert report.to_json() == windows(**{"global": True}).to_json()
    assert report.to_json() == windows(global_=True, executor=Refusing(), output=output).to_json()
