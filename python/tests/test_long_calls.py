"""Progress, the GIL and Ctrl-C. The endless calls here would run for days if they could not be stopped."""

import json
import signal
import subprocess
import sys
import threading

import pytest

import rarestat

TWO = {"observed": [37, 51], "signal": [0.18, 0.82], "background_counts": [3, 1], "background_scale": 10}
STUDY = {"method": "bayes", "experiments": 1500, "divisions": [1, 30]}
# Only a hang takes this long.
PATIENCE = 60

posix = pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT to a process")


def interrupt_after_a_line(arguments):
    """The exit status and standard error of a process that gets Ctrl-C once it has written a line there."""

    def hear_ctrl_c():
        # Background jobs of a shell script start with it ignored.
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with subprocess.Popen(arguments, stderr=subprocess.PIPE, text=True, preexec_fn=hear_ctrl_c) as process:
        try:
            assert process.stderr.readline()
            process.send_signal(signal.SIGINT)
            return process.wait(PATIENCE), process.stderr.read()
        finally:
            process.kill()


@posix
@pytest.mark.parametrize(
    "call", [f"analyze(**{TWO}, only='significance', toys=1e12", "coverage(experiments=1e9"]
)
def test_ctrl_c_stops_a_call_and_the_next_one_works(call):
    script = f"""
import sys, threading, rarestat
# Only a call that has released the GIL lets this thread speak.
threading.Timer(0.5, print, ["running"], dict(file=sys.stderr)).start()
try:
    rarestat.{call}, progress=False)
except KeyboardInterrupt:
    print(rarestat.analyze(observed=5, background=2, method="profile").estimate, file=sys.stderr)
"""
    assert interrupt_after_a_line([sys.executable, "-Wignore", "-c", script]) == (0, "3.0\n")


@posix
def test_ctrl_c_stops_the_command(executable):
    status, _ = interrupt_after_a_line([executable, "coverage", "-m", "bayes", "--experiments", "1e9"])
    assert status == -signal.SIGINT


def test_an_interrupted_study_resumes_from_its_file(tmp_path):
    state = tmp_path / "state.json"

    def interrupt(_unit, done, _total):
        if done > 50:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        rarestat.coverage(**STUDY, output=state, progress=interrupt, threads=1)
    saved, seen = 50 * json.loads(state.read_text())["blocks_done"], []
    assert 0 < saved < STUDY["experiments"]
    resumed = rarestat.coverage(**STUDY, output=state, progress=lambda *step: seen.append(step))
    assert seen[0][1] >= saved
    assert seen[-1] == ("experiments", 1500, 1500)
    assert resumed == rarestat.coverage(**STUDY)
    with pytest.raises(rarestat.InputError, match="cannot be resumed"):
        rarestat.coverage(**STUDY, seed=2, output=state)


def test_a_long_call_holds_up_no_other():
    started, finished = threading.Event(), threading.Event()

    def watch(*_):
        started.set()
        if finished.is_set():
            raise TimeoutError

    def endless():
        with pytest.raises(TimeoutError):
            rarestat.coverage(method="bayes", experiments=1e9, threads=1, progress=watch)

    thread = threading.Thread(target=endless, daemon=True)
    thread.start()
    assert started.wait(PATIENCE)
    assert rarestat.analyze(observed=5, background=2, method="profile", threads=1).estimate == 3
    finished.set()
    thread.join()


def test_the_bar_is_drawn_on_request_and_not_into_a_log(capsys):
    rarestat.coverage(method="profile", experiments=50)
    assert capsys.readouterr().err == ""
    rarestat.coverage(method="profile", experiments=50, progress=True)
    assert "/50 experiments" in capsys.readouterr().err
