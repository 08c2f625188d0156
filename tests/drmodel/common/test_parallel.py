"""Real worker processes, and a real Dask cluster on loopback."""

import os
import signal
import socket
import subprocess
import sys
import time
from functools import partial

import psutil
import pytest
from distributed import LocalCluster

from drmodel.case import load_case
from drmodel.clearing import clear
from drmodel.common import parallel
from drmodel.common.errors import InputError, SolveError
from drmodel.common.parallel import spread
from formulations.extensive import Extensive
from tests.formulations.extensive.markets import solve_all

LOOPBACK = "127.0.0.1"
CASE = load_case("three_loads")


def local_cluster(workers):
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=2,
        host=LOOPBACK,
        scheduler_port=0,
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"},
        silence_logs=100,
    )


@pytest.fixture(scope="module")
def scheduler():
    with local_cluster(2) as cluster:
        yield cluster.scheduler_address


@pytest.fixture(params=["processes", "dask"])
def where(request):
    if request.param == "dask":
        return {"scheduler": request.getfixturevalue("scheduler")}
    return {"workers": 2}


def test_the_same_markets_as_serial_though_a_worker_dies_midway(where, tmp_path):
    def fatal_once(function, task):
        if task[0] == 1 and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os._exit(1)
        return function(task)

    with spread(**where) as mapper:

        def accident(function, tasks):
            return mapper(partial(fatal_once, function), tasks)

        _, found = solve_all(Extensive("highs"), CASE.problem, mapper=accident)
        # An item that looks like one of Dask's own tasks stays an item.
        assert list(mapper(lambda item: item, [(len, "ab"), 2, 2])) == [(len, "ab"), 2, 2]
        assert os.getpid() not in mapper(lambda _: os.getpid(), [0])
        with pytest.raises(InputError, match="workers must be"):
            list(mapper(lambda count: spread(count).__enter__(), [0]))
    _, expected = solve_all(Extensive("highs"), CASE.problem)
    assert (tmp_path / "died").exists()
    assert found.gain.tolist() == expected.gain.tolist()
    assert found.dispatch.tolist() == expected.dispatch.tolist()


def test_clear_on_a_cluster(scheduler):
    assert clear(CASE, "highs", scheduler=scheduler).payments.equals(clear(CASE, "highs").payments)


def test_work_that_always_kills_its_worker_is_an_error():
    with spread(2) as mapper, pytest.raises(SolveError, match="a worker process died"):
        list(mapper(os._exit, [1]))


def test_a_cluster_with_no_worker_and_one_that_goes_away(monkeypatch):
    monkeypatch.setattr(parallel, "NO_WORKER_SECONDS", 0.1)
    with local_cluster(0) as cluster, spread(scheduler=cluster.scheduler_address) as mapper:
        with pytest.raises(SolveError, match="has had no worker"):
            list(mapper(abs, [1]))
        cluster.close()
        with pytest.raises(SolveError, match="lost the Dask scheduler"):
            list(mapper(abs, [1]))


def test_a_scheduler_that_does_not_answer(monkeypatch):
    monkeypatch.setattr(parallel, "CONNECT_SECONDS", 0.3)
    with socket.socket() as closed:
        closed.bind((LOOPBACK, 0))
        port = closed.getsockname()[1]
        for address in (f"tcp://{LOOPBACK}:{port}", f"nonsense://{LOOPBACK}:{port}", ""):
            with pytest.raises(InputError, match="no Dask scheduler answers"):
                spread(scheduler=address).__enter__()


def test_arguments():
    with spread() as serial, spread(1) as single:
        assert serial is single is map
    for arguments in ({"workers": 0}, {"workers": 2.5}, {"workers": 2, "scheduler": ""}):
        with pytest.raises(InputError, match="workers"):
            spread(**arguments).__enter__()


UNGUARDED_SCRIPT = """
import os, pathlib, sys, time
from drmodel.common.parallel import spread

def work(name):
    pathlib.Path(name).touch()
    time.sleep(600)

print("started", flush=True)
try:
    with spread(2) as mapper:
        list(mapper(work, ["first", "second", "third"]))
except KeyboardInterrupt:
    sys.exit(130)
"""


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize("how", ["ctrl-c", "killed"])
def test_no_process_outlives_a_script_without_a_main_guard(how, tmp_path):
    (tmp_path / "script.py").write_text(UNGUARDED_SCRIPT)
    with subprocess.Popen(
        [sys.executable, "script.py"],
        cwd=tmp_path,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        # A shell starts background jobs with Ctrl-C ignored, and children inherit that.
        preexec_fn=partial(signal.signal, signal.SIGINT, signal.SIG_DFL),
    ) as script:
        try:
            wait_until(lambda: (tmp_path / "first").exists() and (tmp_path / "second").exists())
            children = psutil.Process(script.pid).children(recursive=True)
            if how == "ctrl-c":
                os.killpg(script.pid, signal.SIGINT)
            else:
                script.kill()
            out, err = script.communicate(timeout=120)
        finally:
            script.kill()
    assert len(children) >= 2
    wait_until(lambda: all(map(has_ended, children)))
    assert out == "started\n"
    if how == "ctrl-c":
        assert (script.returncode, err) == (130, "")
