"""Template cards whose ROOT files uproot wrote."""

import numpy as np
import pytest
import uproot
from uproot.writing.identify import to_TAxis, to_TH1x

import rarestat

CARD = "shapes * * in.root $DIR/$PROCESS\nbin a\nobservation -1\nbin a\nprocess s\nprocess 0\nrate -1\n"


@pytest.mark.parametrize("compression", [None, uproot.ZLIB(4), uproot.LZMA(4), uproot.LZ4(4), uproot.ZSTD(4)])
@pytest.mark.parametrize("dtype", ["i1", "i2", "i4", "f4", "f8"])
def test_every_compression_and_element_type(tmp_path, compression, dtype):
    contents = np.arange(202) % 7
    axis = to_TAxis("xaxis", "", 200, 0.0, 400.0)
    made = to_TH1x("h", "", contents.astype(dtype), 0.0, 0.0, 0.0, 0.0, 0.0, None, axis)
    with uproot.recreate(tmp_path / "in.root", compression=compression) as file:
        file["a/b/data_obs"] = np.histogram([1.0], 3)
        file["a/b/data_obs"] = file["a/b/s"] = made
    (tmp_path / "card.txt").write_text(CARD)
    experiment = rarestat.load(tmp_path / "card.txt", keyword={"DIR": "a/b"})
    assert experiment.observed == contents[1:-1].tolist()
    assert experiment.to_dict()["channels"][3]["edges"] == [6, 8]


def test_masses_make_a_scan_as_in_the_command(examples, command):
    options = {"mass": [500, 700], "method": "asymptotic-cls", "mc_statistics": "poisson"}
    report = rarestat.scan(examples / "shapes.txt", **options)
    assert [it.experiment for it in report.results] == ["mass 500", "mass 700"]
    assert report.to_json() == command("analyze", examples / "shapes.txt", "--json", **options)
