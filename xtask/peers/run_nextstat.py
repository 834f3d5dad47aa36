"""nextstat's side of the benchmark, in its fast evaluation mode."""

import json

from nextstat import _core as nextstat

from job import Json, repeated, serve, timed, toys_within, workspace

# The relative precision to which the limits are compared.
TOLERANCE = 1e-3


def load(job: Json) -> nextstat.HistFactoryModel:
    """Return the model, which holds its observed data."""
    nextstat.set_threads(1)
    nextstat.set_eval_mode("fast")
    return nextstat.HistFactoryModel.from_workspace(json.dumps(workspace(job)))


def toys(job: Json) -> Json:
    """Find CLs+b and CLb at one signal strength from toys."""
    model = load(job)

    def run(count: int) -> Json:
        result = nextstat.hypotest_toys(job["signal"], model, n_toys=count, seed=1, return_meta=True)
        if not isinstance(result, dict):
            raise TypeError(f"hypotest_toys returned {result!r}")
        return dict(result)

    count = toys_within(job["seconds"], run)
    result, seconds = timed(lambda: run(count))
    per_toy = seconds / (2 * count)
    return {
        "with_signal": {"p": result["clsb"], "toys": count, "seconds_per_toy": per_toy},
        "background": {"p": result["clb"], "toys": count, "seconds_per_toy": per_toy},
    }


def cls(job: Json) -> Json:
    """Find the asymptotic CLs value at one signal strength."""
    model = load(job)
    value, seconds = repeated(lambda: nextstat.hypotest(job["signal"], model))
    return {"values": [value], "seconds": seconds}


def profile(job: Json) -> Json:
    """Find the profile-likelihood interval, with the fit that it starts from."""
    model = load(job)

    def interval() -> list[float]:
        ends = nextstat.profile_ci_py(
            model, nextstat.fit(model), param_idx=model.poi_index(), chi2_level=job["chi2"], tol=TOLERANCE
        )
        return [ends["ci_lower"], ends["ci_upper"]]

    values, seconds = repeated(interval)
    return {"values": values, "seconds": seconds}


def band(job: Json) -> Json:
    """Find the observed and the five expected asymptotic CLs limits, within a range known to hold them."""
    model = load(job)
    low, high = job["range"]

    def limits() -> list[float]:
        result = nextstat.upper_limit(
            model, method="root", alpha=job["alpha"], lo=low, hi=high, rtol=TOLERANCE
        )
        if not isinstance(result, tuple):
            raise TypeError(f"upper_limit returned {result!r}")
        return [result[0], *sorted(result[1])]

    values, seconds = repeated(limits)
    return {"values": values, "seconds": seconds}


if __name__ == "__main__":
    serve({"toys": toys, "cls": cls, "profile": profile, "band": band})
