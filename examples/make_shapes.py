"""Writes shapes.root, the invented histograms of shapes.txt. It needs hist and uproot."""

from pathlib import Path

import hist
import numpy as np
import uproot
from numpy.typing import ArrayLike

EDGES = np.array([200.0, 300, 400, 500, 600, 700, 800, 1000])
CENTRES = (EDGES[1:] + EDGES[:-1]) / 2


def histogram(events: ArrayLike, weight: float) -> hist.Hist:
    """Simulated events of one weight."""
    made = hist.Hist(hist.axis.Variable(EDGES), storage=hist.storage.Weight())
    made.view().value = np.asarray(events)
    made.view().variance = np.asarray(events) * weight
    return made


def main() -> None:
    """A falling top background with its control region, a few simulated fakes, and a peak at each mass."""
    top = np.array([92, 41, 18, 7.6, 3.1, 1.3, 0.7])
    regions = {
        "search": (top, [6, 3, 1.5, 1.5, 0, 0, 0], [103, 41, 22, 8, 6, 3, 0]),
        "control": (8 * top, [4.5, 1.5, 1.5, 0, 0, 0, 0], [771, 352, 148, 66, 23, 12, 5]),
    }
    with uproot.recreate(Path(__file__).with_name("shapes.root")) as file:
        for region, (events, fakes, seen) in regions.items():
            file[f"{region}/data_obs"] = histogram(seen, 1)
            file[f"{region}/fakes"] = histogram(fakes, 1.5)
            for name, slope in ("top", 0), ("top_jetsUp", 0.03), ("top_jetsDown", -0.02):
                file[f"{region}/{name}"] = histogram(events * (1 + slope) ** np.arange(7), 0.02)
        for mass in range(400, 901, 100):
            peak = np.exp(-0.5 * ((CENTRES - mass) / (0.12 * mass)) ** 2) * np.diff(EDGES)
            file[f"search/signal{mass}"] = histogram(
                np.round(9 * (600 / mass) ** 3 * peak / peak.sum(), 2), 0.01
            )


if __name__ == "__main__":
    main()
