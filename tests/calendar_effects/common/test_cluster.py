"""A real Dask scheduler without this package, and two worker processes, all on loopback."""

import json
import os
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import calendar_effects as ce
from calendar_effects.common import jobs
from tests.support import cli

pytestmark = pytest.mark.slow

distributed = pytest.importorskip("distributed")


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.fixture
def cluster(tmp_path):
    processes = []

    def start(*arguments, has_package=True):
        # A folder and a cache of its own, so that nothing can pass through a shared disk.
        home = tmp_path / f"node{len(processes)}"
        home.mkdir()
        command = [
            sys.executable,
            "-m",
            "dask",
            *arguments,
            "--host",
            "127.0.0.1",
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
        ]
        environment = os.environ | {"CALENDAR_EFFECTS_CACHE": str(home / "cache")}
        if not has_package:
            # The folder's module is found before the installed package.
            (home / "calendar_effects.py").write_text("raise ModuleNotFoundError(__name__)")
        processes.append(
            subprocess.Popen(command, cwd=home, env=environment, stderr=subprocess.DEVNULL)
        )

    try:
        record = tmp_path / "scheduler.json"
        start("scheduler", "--port", "0", "--scheduler-file", str(record), has_package=False)
        wait_until(lambda: record.exists() and record.read_text().endswith("}"))
        address = json.loads(record.read_text())["address"]
        for _ in range(2):
            start("worker", address, "--nthreads", "1", "--no-nanny")
        with distributed.Client(address) as client:
            client.wait_for_workers(2, timeout=120)
        yield address, processes[1:], start
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_results_match_a_local_run_though_a_worker_is_killed(cluster, tmp_path):
    address, workers, start = cluster
    design = {"n": 150, "p": 50, "tests": ["mod", "omnibus"], "repetitions": 300}
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(
            ce.simulate, scheduler=address, cache_dir=tmp_path / "remote", **design
        )
        wait_until(lambda: len(list(Path("remote").rglob("*.json"))) >= 3 or running.done())
        workers[0].kill()
        assert len(list(Path("remote").rglob("*.json"))) < 30
        assert running.result() == ce.simulate(**design)

    panel = ce.example()
    for run, options in (
        (ce.scan, {"years": "2018-2020"}),
        (ce.power, {"year": 2020, "repetitions": 2}),
    ):
        options |= {"capm": True, "permutations": 99, "resume": False}
        assert run(panel, scheduler=address, **options) == run(panel, **options)
    assert not list(tmp_path.glob("node*/cache"))

    start("worker", address, "--nthreads", "1", "--no-nanny", has_package=False)
    with distributed.Client(address) as client:
        client.wait_for_workers(2, timeout=120)
    with pytest.raises(ce.WorkerError, match=r"Install calendar-effects .* on every worker"):
        ce.simulate(scheduler=address, **design)


def test_a_cluster_of_one_thread_does_the_work_itself(cluster):
    address, workers, _ = cluster
    workers[0].kill()
    with distributed.Client(address) as client:
        wait_until(lambda: len(client.nthreads()) == 1)
    job = jobs.Job(0, "where", lambda: jobs.JobResult(os.getpid()), ())
    assert jobs.Runner(scheduler=address).run("scan", [job], 1)[0].value == workers[1].pid


def test_no_scheduler_is_a_clear_error(monkeypatch):
    monkeypatch.setattr(jobs, "_CLUSTER_TIMEOUT", 0.3)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        assert (
            "No Dask scheduler"
            in cli("simulate", "--table", "1", "--scheduler", address, code=1).stderr
        )
