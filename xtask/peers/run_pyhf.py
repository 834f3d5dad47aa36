"""pyhf's side of the benchmark, with JAX's automatic derivatives and SciPy's optimiser."""

import numpy as np
import pyhf
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq

from job import Json, serve, timed, toys_within, workspace

# Enough for a spline to place every limit to 0.1%; pyhf's own search tests several times as many points.
SCAN_POINTS = 6


def load(job: Json) -> tuple[pyhf.Model, list[float]]:
    """Return the model and its observed data."""
    pyhf.set_backend("jax")
    space = pyhf.Workspace(workspace(job))
    model = space.model()
    return model, space.data(model)


def toys(job: Json) -> Json:
    """Find CLs+b and CLb at one signal strength from toys."""
    model, data = load(job)
    np.random.seed(1)

    def calculator(count: int) -> pyhf.infer.calculators.ToyCalculator:
        return pyhf.infer.calculators.ToyCalculator(data, model, ntoys=count, track_progress=False)

    # This also compiles the fits, which is not counted.
    observed = calculator(1).teststatistic(job["signal"])
    count = toys_within(job["seconds"], lambda count: calculator(count).distributions(job["signal"]))
    (with_signal, without), seconds = timed(lambda: calculator(count).distributions(job["signal"]))
    # The two fits that set up the ensembles cost as much as one more toy, which is not held against pyhf.
    per_toy = seconds / (2 * count + 1)
    return {
        "with_signal": {"p": float(with_signal.pvalue(observed)), "toys": count, "seconds_per_toy": per_toy},
        "background": {"p": float(without.pvalue(observed)), "toys": count, "seconds_per_toy": per_toy},
    }


def band(job: Json) -> Json:
    """Find the observed and the five expected asymptotic CLs limits, within a range known to hold them."""
    model, data = load(job)
    scan = np.geomspace(*job["range"], SCAN_POINTS)

    def limits() -> list[float]:
        tests = [pyhf.infer.hypotest(signal, data, model, return_expected_set=True) for signal in scan]
        curves = np.log(np.array([[observed, *expected] for observed, expected in tests]) / job["alpha"])
        return [float(brentq(CubicSpline(scan, curve), scan[0], scan[-1])) for curve in curves.T]

    pyhf.infer.hypotest(scan[0], data, model)  # Compiles the fits, which is not counted.
    values, seconds = timed(limits)
    return {"values": values, "seconds": seconds}


if __name__ == "__main__":
    serve({"toys": toys, "band": band})
