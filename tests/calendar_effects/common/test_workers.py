"""Worker processes do not outlive the process that started them, and leave Ctrl-C to it."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

from calendar_effects.common.jobs import Job, JobResult, Runner
from tests.support import ROOT

# One worker is kept busy, and the other never gets a job.
PARENT = """
import pathlib, time
from calendar_effects.common.jobs import Job, Runner

def busy():
    pathlib.Path("started").touch()
    time.sleep(600)

Runner(jobs=2).run("scan", [Job(0, "busy", busy, ())], 1)
"""
# Far above what a loaded machine needs, and far below the five minutes that idle workers linger.
PATIENCE = 60


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL], ids=lambda how: how.name)
def test_workers_end_with_a_killed_parent(how):
    parent = psutil.Popen(
        [sys.executable, "-c", PARENT],
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        stderr=subprocess.DEVNULL,
    )
    children = []
    try:
        wait_until(Path("started").exists)
        children = parent.children(recursive=True)
        assert len(children) >= 2
        parent.send_signal(how)
        wait_until(lambda: not any(map(is_alive, children)))
    finally:
        for process in filter(is_alive, [parent, *children]):
            process.kill()
        parent.wait()


def test_a_worker_does_not_see_ctrl_c_and_its_parent_does():
    def is_blocked():
        return signal.SIGINT in signal.pthread_sigmask(signal.SIG_BLOCK, ())

    job = Job(0, "mask", lambda: JobResult({"blocked": is_blocked()}), ())
    assert Runner(jobs=2).run("scan", [job], 1)[0].value == {"blocked": True}
    assert not is_blocked()
