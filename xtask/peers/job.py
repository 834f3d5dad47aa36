"""What the peers' scripts share: a job comes in as JSON, runs within its time, and is answered as JSON."""

import json
import signal
import sys
import time
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

Json = dict[str, Any]
Result = TypeVar("Result")

# A trial this long measures the cost of a toy well enough to size the real run.
TRIAL_SECONDS = 0.2
# However slow a peer is, its rate is an average over this many toys of each hypothesis.
FEWEST_TOYS = 50


def serve(tasks: Mapping[str, Callable[[Json], Json]]) -> None:
    """Run the job in the file named first on the command line, and answer in the file named second."""
    job = json.loads(Path(sys.argv[1]).read_text())
    # This timer counts CPU time, and its signal ends the process even inside compiled code.
    signal.setitimer(signal.ITIMER_PROF, job["time_limit"])
    answer = tasks[job["task"]](job)
    Path(sys.argv[2]).write_text(json.dumps(answer, allow_nan=False))


def timed(work: Callable[[], Result]) -> tuple[Result, float]:
    """Return the result of `work` and the CPU seconds that it took."""
    start = time.process_time()
    result = work()
    return result, time.process_time() - start


def repeated(work: Callable[[], Result]) -> tuple[Result, float]:
    """Like `timed`, but average over enough calls to time quick work."""
    result, total = timed(work)
    calls = 1
    while total < TRIAL_SECONDS:
        total += timed(work)[1]
        calls += 1
    return result, total / calls


def toys_within(seconds: float, run: Callable[[int], object]) -> int:
    """Find how many toys `run` does in about `seconds`."""
    toys = 1
    while (spent := timed(partial(run, toys))[1]) < TRIAL_SECONDS:
        toys *= 4
    return max(round(toys * seconds / spent), FEWEST_TOYS)


def rescaled(space: Json) -> Json:
    """Rescale every free factor to start at 1. The likelihood stays, and the peers' optimisers do better."""
    settings = {entry["name"]: entry for entry in space["measurements"][0]["config"]["parameters"]}
    starts = {}
    for sample in (sample for channel in space["channels"] for sample in channel["samples"]):
        for name in (
            modifier["name"] for modifier in sample["modifiers"] if modifier["type"] == "normfactor"
        ):
            starts[name] = settings[name]["inits"][0]
            sample["data"] = [events * starts[name] for events in sample["data"]]
    for name, start in starts.items():
        settings[name].update(inits=[1.0], bounds=[[end / start for end in settings[name]["bounds"][0]]])
    return space


def workspace(job: Json) -> Json:
    """Return the job's model as a HistFactory workspace.

    The paper's channels become the bins of one channel, which the peers evaluate as one vector. Each
    background count is a bin of a control channel, tied to its signal bin by a shapefactor: a shapesys
    would fix the background at zero where the count is zero.
    """
    if "published" in job:
        return dict(job["published"])
    if "workspace" in job:
        return rescaled(job["workspace"])
    channels = job["channels"]
    # Nominal yields equal to the counts start every factor near its best fit, at 1.
    nominal = [max(channel["count"], 1.0) for channel in channels]
    shape = [{"name": "background", "type": "shapefactor", "data": None}]
    signal_sample = {
        "name": "signal",
        "data": [channel["signal"] for channel in channels],
        "modifiers": [{"name": "mu", "type": "normfactor", "data": None}],
    }
    background = [count * channel["scale"] for count, channel in zip(nominal, channels, strict=True)]
    strength = {"name": "mu", "inits": [job["start"]], "bounds": [[0.0, job["reach"]]]}
    factors = {
        "name": "background",
        "inits": [1.0] * len(channels),
        "bounds": [[1e-10, 20.0]] * len(channels),
    }
    return {
        "version": "1.0.0",
        "channels": [
            {"name": "control", "samples": [{"name": "background", "data": nominal, "modifiers": shape}]},
            {
                "name": "search",
                "samples": [signal_sample, {"name": "background", "data": background, "modifiers": shape}],
            },
        ],
        "observations": [
            {"name": "control", "data": [channel["count"] for channel in channels]},
            {"name": "search", "data": [channel["observed"] for channel in channels]},
        ],
        "measurements": [{"name": "benchmark", "config": {"poi": "mu", "parameters": [strength, factors]}}],
    }
