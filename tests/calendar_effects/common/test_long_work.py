"""Long work says that it is long, and gets every core. The clock is a made-up one."""

import os
from itertools import count
from types import SimpleNamespace

import pandas as pd
import pytest

import calendar_effects as ce
from calendar_effects.common import jobs
from calendar_effects.common.jobs import Job, JobResult, Runner, track
from tests.support import random_returns

RETURNS = random_returns(pd.bdate_range("2011-01-01", "2014-12-31"))


@pytest.fixture
def clock(monkeypatch):
    """It stands still until a test sets `now`, or gives it another `monotonic`."""
    fake = SimpleNamespace(now=0, monotonic=lambda: fake.now)
    monkeypatch.setattr(jobs, "time", fake)
    return fake


def test_work_that_is_expected_to_be_long_says_so_once_at_its_start(clock, caplog):
    with track("Work", 10, seconds=180) as advance:
        assert caplog.messages == ["This will take roughly 3 minutes."]
        clock.now = 100
        advance(1)
        with track("Part of it", 10, seconds=180):
            assert len(caplog.messages) == 1


@pytest.mark.parametrize(("pace", "said"), [(0.5, []), (3, ["This will take roughly 5 minutes."])])
def test_other_work_is_judged_by_its_pace(clock, caplog, pace, said):
    with track("Work", 100) as advance:
        for _ in range(100):
            clock.now += pace
            advance(1)
    assert caplog.messages == said


def test_a_slow_start_does_not_pass_for_the_pace(clock, caplog):
    """A test measures its distances, for some seconds, before its first permutation."""
    with track("Permuting", 2000, seconds=15) as advance:
        clock.now = 6
        for _ in range(100):
            clock.now += 0.09
            advance(20)
    assert caplog.messages == []


def test_work_that_outgrows_its_plan_is_announced(clock, caplog):
    """So does a test that goes on from 1,999 permutations to 9,999."""
    with track("Permuting", 2000, seconds=40) as advance:
        for _ in range(100):
            clock.now += 2
            advance(100)
    assert len(caplog.messages) == 1


def test_a_quick_study_says_nothing_of_its_time(clock, caplog):
    ce.run(RETURNS, year=2011)
    assert not [message for message in caplog.messages if "will take" in message]


def processes(runner):
    work = [Job(k, str(k), lambda: JobResult(os.getpid()), ()) for k in range(6)]
    done = runner.run("scan", work, len(work))
    return [done[k].value for k in range(len(work))]


def test_quick_work_starts_no_workers(clock):
    assert set(processes(Runner())) == {os.getpid()}


@pytest.mark.skipif(os.cpu_count() == 1, reason="needs two cores")
def test_slow_work_goes_to_workers_unless_told_otherwise(clock):
    clock.monotonic = count(step=10).__next__
    first, *others = processes(Runner(resume=False))
    assert first == os.getpid() and first not in others
    assert set(processes(Runner(jobs=1, resume=False))) == {first}


def test_the_figures_are_those_of_one_process(clock):
    clock.monotonic = count(step=10).__next__
    options = {"permutations": 99, "resume": False}
    assert ce.scan(RETURNS, **options) == ce.scan(RETURNS, jobs=1, **options)
    options |= {"year": 2011, "repetitions": 10, "permutations": 199}
    assert ce.power(RETURNS, **options) == ce.power(RETURNS, jobs=1, **options)
