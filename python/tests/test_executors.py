"""The same report wherever the work runs."""

import json
import multiprocessing
import os
import signal
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor

import pytest
from distributed import Client, LocalCluster

import rarestat

STUDY = {
    "method": ["bayes", "SSP-FMML"],
    "experiments": 110,
    "true_signal": [1, 2],
    "toys": 100,
    "channels": 2,
}
POINTS = {n: rarestat.Experiment(observed=[n, 4], signal=[1, 2], background_counts=[3, 0]) for n in range(4)}
SCAN = {"method": ["cls", "profile"], "toys": 500, "seed": 5}


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(processes=True, **options) as cluster, Client(cluster) as client:
        yield client


@pytest.fixture(params=["threads", "dask", *{"fork", "spawn"} & set(multiprocessing.get_all_start_methods())])
def executor(request):
    if request.param == "dask":
        yield request.getfixturevalue("client")
    elif request.param == "threads":
        with ThreadPoolExecutor(3) as pool:
            yield pool
    else:
        with ProcessPoolExecutor(2, multiprocessing.get_context(request.param)) as pool:
            yield pool


def test_an_executor_changes_nothing(executor, examples):
    # The local runs come first, so that a forked worker inherits a pool of the size that it will ask for.
    card = examples / "datacard.txt"
    for run in [
        lambda **where: rarestat.coverage(**STUDY, **where),
        lambda **where: rarestat.coverage(card, method="profile", experiments=60, **where),
        lambda **where: rarestat.scan({**POINTS, "card": card}, stat_only=False, **SCAN, **where),
    ]:
        local, seen = run(threads=1), []
        remote = run(executor=executor, progress=lambda *step, seen=seen: seen.append(step))
        assert remote.to_json() == local.to_json()
        assert seen[-1][1] == seen[-1][2]


def test_a_study_on_an_executor_resumes_from_its_file(executor, tmp_path):
    state, alone = tmp_path / "state.json", tmp_path / "alone.json"
    wanted = rarestat.coverage(**STUDY, output=alone)

    class Stalling:
        """Finishes the blocks backwards, but for the third."""

        def __init__(self):
            self.tasks = []

        def submit(self, function, *arguments):
            self.tasks.append((Future(), function(*arguments)))
            if len(self.tasks) == 6:
                for index in (5, 4, 3, 1, 0):
                    self.tasks[index][0].set_result(self.tasks[index][1])
                self.tasks[2][0].set_exception(TimeoutError())
            return self.tasks[-1][0]

    with pytest.raises(TimeoutError):
        rarestat.coverage(**STUDY, output=state, executor=Stalling())
    assert json.loads(state.read_text())["blocks_done"] == 2
    seen = []
    resumed = rarestat.coverage(
        **STUDY, output=state, executor=executor, progress=lambda *it: seen.append(it)
    )
    assert (len(seen), seen[-1]) == (4, ("experiments", 220, 220))
    assert resumed.to_json() == wanted.to_json()
    assert state.read_text() == alone.read_text()
    with pytest.raises(rarestat.InputError, match="cannot be resumed"):
        rarestat.coverage(**STUDY, seed=2, output=state, executor=executor)


def test_a_workers_error_names_the_experiment(executor):
    points = {**POINTS, "asimov": rarestat.Experiment(observed=2.5, background=1)}
    with pytest.raises(rarestat.InputError, match=r"asimov: .*not a whole number"):
        rarestat.scan(points, executor=executor, **SCAN)


def test_a_worker_killed_mid_study_changes_nothing(client):
    study, killed = STUDY | {"experiments": 600}, []
    workers = client.run(os.getpid)

    def kill_a_busy_worker(_unit, done, total):
        busy = [address for address, tasks in client.processing().items() if tasks]
        if busy and not killed:
            os.kill(workers[busy[0]], getattr(signal, "SIGKILL", signal.SIGTERM))
            killed.append((busy[0], done / total))

    report = rarestat.coverage(**study, executor=client, progress=kill_a_busy_worker)
    ((address, progress),) = killed
    assert progress < 0.5
    assert address not in client.nthreads()
    assert report.to_json() == rarestat.coverage(**study).to_json()


def test_stopping_cancels_the_blocks_not_begun():
    futures = []

    class Recording(ThreadPoolExecutor):
        def submit(self, *task):
            futures.append(super().submit(*task))
            return futures[-1]

    def interrupt(*_):
        raise KeyboardInterrupt

    with Recording(1) as pool, pytest.raises(KeyboardInterrupt):
        rarestat.coverage(method="bayes", experiments=1e9, executor=pool, progress=interrupt)
    assert futures[-1].cancelled()


def test_mistakes_are_found_before_anything_is_sent(tmp_path):
    closed = ThreadPoolExecutor()
    closed.shutdown()
    with pytest.raises(rarestat.InputError, match="confidence level"):
        rarestat.scan(POINTS, cl=95, executor=closed)
    with pytest.raises(rarestat.InputError, match="division"):
        rarestat.coverage(divisions=[70], executor=closed)
    with pytest.raises(rarestat.FormatError, match="folder does not exist"):
        rarestat.coverage(output=tmp_path / "absent" / "state.json", executor=closed)
    with pytest.raises(rarestat.InputError, match="neither"):
        rarestat.coverage(executor=4)
