"""Run independent jobs here, on several cores or on a cluster, with checkpoints and progress."""

import hashlib
import json
import logging
import os
import pickle
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Generator, Hashable, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Any, TypeAlias

import msgspec

from calendar_effects.common.files import PathLike, cache_folder, write_atomically
from calendar_effects.common.messages import Flag, Message
from calendar_effects.common.notes import Note
from calendar_effects.common.text import counted
from calendar_effects.errors import InputError, WorkerError, WriteError
from calendar_effects.version import __version__

CHECKPOINT_FORMAT = 1
# Raise this when a correction changes what a job returns, so that no saved result is reused.
METHOD_REVISION = 1
CACHE_UNWRITABLE = "cache_unwritable"

_showing = ContextVar("showing", default=False)

_CLUSTER_TIMEOUT = 15
_FIRST_WORKER_TIMEOUT = 60
# One to work on and one at hand, so that no thread waits for its data.
_JOBS_PER_THREAD = 2
_PARENT_CHECK_SECONDS = 0.5
_TRIAL_SECONDS, _WORTH_WORKERS = 0.5, 8
# Work is judged by its pace in the first seconds, and is announced if it will take a minute.
_SECONDS_TO_JUDGE, _MINUTE = 5, 60
# Workers finish their first jobs late, and then several at once.
_STEPS_TO_JUDGE = 5
# A test that outgrows its plan goes on to so many times the permutations.
_GROWTH = 5


@dataclass(frozen=True)
class JobResult:
    """What a job returns: plain JSON data, and any notes.

    A failure that may not recur is not `reusable`.
    """

    value: Any
    notes: tuple[Note, ...] = ()
    reusable: bool = True


@dataclass(frozen=True)
class Job:
    """A piece of work. What `function(*arguments)` returns depends on `identity` alone."""

    key: Hashable
    identity: str
    function: Callable[..., JobResult]
    arguments: tuple[Any, ...]

    @property
    def digest(self) -> str:
        """The name under which it is saved."""
        return hashlib.sha256(f"{METHOD_REVISION} {self.identity}".encode()).hexdigest()


# A worker sends back the job's key and digest with its result, to say which job it was.
_Finished: TypeAlias = tuple[Hashable, str, JobResult]
_Stream: TypeAlias = Generator[_Finished, None, None]


@dataclass(frozen=True)
class Runner:
    """Where jobs run and are saved. Without a number of `jobs`, long work gets every core."""

    jobs: int | None = None
    scheduler: str | None = None
    cache_dir: PathLike | None = None
    resume: bool = True

    def __post_init__(self) -> None:
        if self.jobs == 0:
            raise InputError(Message("{--jobs} must be 1 or more, or -1 for one a core."))

    def run(
        self, procedure: str, jobs: Iterable[Job | None], total: int
    ) -> dict[Hashable, JobResult]:
        """Return what each job gave, by its key. A None in `jobs` only advances the bar.

        A job that could not be saved has a warning among its notes.
        """
        checkpoints = Checkpoints(self.cache_dir, procedure)
        done: dict[Hashable, JobResult] = {}
        with track(procedure.capitalize(), total) as advance:

            def unfinished() -> Iterator[Job]:
                for job in jobs:
                    if job is not None:
                        saved = checkpoints.read(job.digest) if self.resume else None
                        if saved is None:
                            yield job
                            continue
                        done[job.key] = saved
                    advance(1)

            stream = (
                _on_cluster(unfinished(), self.scheduler)
                if self.scheduler
                else _locally(unfinished(), self.jobs, lambda: total - len(done))
            )
            with closing(stream):
                for key, digest, finished in stream:
                    done[key] = _saved(checkpoints, digest, finished)
                    advance(1)
        return done


def mention_if_long(seconds: float) -> bool:
    """Say so if work will take over a minute. It is no note, since it depends on the machine."""
    if seconds > _MINUTE:
        minutes = counted(round(seconds / _MINUTE), "minute")
        logging.getLogger("calendar_effects").warning("This will take roughly %s.", minutes)
    return seconds > _MINUTE


@contextmanager
def track(
    description: str, total: int | None, seconds: float = 0
) -> Iterator[Callable[[int], object]]:
    """Yield a function that advances the bar. Long work is announced: by its expected `seconds`,
    or else by its pace.
    """
    done, calls, is_said = 0, 0, _showing.get() or mention_if_long(seconds)
    first: tuple[float, int] | None = None

    def advance(steps: int) -> None:
        nonlocal done, calls, is_said, first
        done, calls = done + steps, calls + 1
        # What comes before the first step says nothing of the pace.
        first = first or (time.monotonic(), done)
        spent = time.monotonic() - first[0]
        has_pace = spent > (_SECONDS_TO_JUDGE if calls > _STEPS_TO_JUDGE else _MINUTE)
        if total and done > first[1] and has_pace and not is_said:
            planned = total if done <= total else _GROWTH * total
            is_said = mention_if_long(spent * (planned - done) / (done - first[1]))
        show(done)

    with _bar(description, total) as show:
        token = _showing.set(True)
        try:
            yield advance
        finally:
            _showing.reset(token)


@contextmanager
def _bar(description: str, total: int | None) -> Iterator[Callable[[int], object]]:
    """Yield a function that shows how much is done. Work inside other work has no bar."""
    if _showing.get() or not (sys.stderr and sys.stderr.isatty()):
        yield lambda done: None
        return

    from rich import progress
    from rich.console import Console

    bar = progress.Progress(
        progress.SpinnerColumn(finished_text=""),
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )
    with bar:
        task = bar.add_task(description, total=total)
        # Work that outgrows its plan is not finished, so its bar goes on moving.
        yield lambda done: bar.update(task, completed=done, total=total and max(total, done + 1))


# --- Finished jobs, saved so that an interrupted run can resume.


class Checkpoints:
    """The saved jobs of one procedure."""

    def __init__(self, cache_dir: PathLike | None, procedure: str) -> None:
        self.folder = cache_folder(cache_dir) / "checkpoints" / procedure

    def _path(self, digest: str) -> Path:
        return self.folder / f"{digest}.json"

    def read(self, digest: str) -> JobResult | None:
        """Return None for a checkpoint that is absent or damaged, and so has to be made again."""
        with suppress(OSError, ValueError, KeyError, TypeError, msgspec.ValidationError):
            content = json.loads(self._path(digest).read_bytes())
            is_whole = content["sha256"] == _checksum(digest, content["result"])
            if content["format"] == CHECKPOINT_FORMAT and is_whole:
                notes = msgspec.convert(content.get("notes", ()), tuple[Note, ...])
                return JobResult(content["result"], notes)
        return None

    def write(self, digest: str, finished: JobResult) -> None:
        content = {
            "format": CHECKPOINT_FORMAT,
            "method_revision": METHOD_REVISION,
            "version": __version__,
            "sha256": _checksum(digest, finished.value),
            "result": finished.value,
            "notes": msgspec.to_builtins(finished.notes),
        }
        write_atomically({self._path(digest): json.dumps(content).encode()})


def _checksum(digest: str, value: Any) -> str:
    return hashlib.sha256(json.dumps([digest, value]).encode()).hexdigest()


def _saved(checkpoints: Checkpoints, digest: str, finished: JobResult) -> JobResult:
    try:
        if finished.reusable:
            checkpoints.write(digest, finished)
    except WriteError as error:
        note = unwritable_cache_note(error, "finished parts of the work")
        return replace(finished, notes=(*finished.notes, note))
    return finished


def unwritable_cache_note(error: WriteError, unsaved: str) -> Note:
    """The warning that `unsaved` could not be cached. It names no path, as reports get shared."""
    message = Message(
        "The cache folder cannot be written ({reason}), so {unsaved} were not saved for the next "
        "run. No figure is affected. Give another folder with {--cache-dir}.",
        reason=getattr(error.__cause__, "strerror", None) or "no reason given",
        unsaved=unsaved,
    )
    return Note(CACHE_UNWRITABLE, message, warning=True)


# --- On this machine.


def _locally(pending: Iterator[Job], jobs: int | None, left: Callable[[], int]) -> _Stream:
    if jobs is None:
        # Workers take seconds to start, so the first jobs show whether they would pay.
        jobs, began = 1, time.monotonic()
        for count, job in enumerate(pending, 1):
            yield _work(job)
            spent = time.monotonic() - began
            if spent > _TRIAL_SECONDS and left() > 1 and left() * spent / count > _WORTH_WORKERS:
                jobs = -1
                break
    if jobs == 1:
        yield from map(_work, pending)
        return
    from concurrent.futures import BrokenExecutor

    from joblib import Parallel, delayed

    parallel = Parallel(
        jobs,
        backend="loky",
        return_as="generator_unordered",
        batch_size=1,
        max_nbytes=None,
        initializer=_end_with_parent,
        initargs=(os.getpid(),),
    )
    try:
        with ExitStack() as stack:
            with _interrupts_held_back():
                results = parallel(map(delayed(_work), pending))
                stack.callback(_cancel_quietly, results)
            yield from results
    except BrokenExecutor as error:
        raise WorkerError(
            Message(
                "A worker process died, perhaps for want of memory. What is finished is saved: "
                "run the same command with fewer {--jobs}."
            )
        ) from error


def _work(job: Job) -> _Finished:
    return job.key, job.digest, job.function(*job.arguments)


def _end_with_parent(parent_id: int) -> None:
    """Make this worker exit when its parent is gone. A killed parent cannot tell it to."""
    from multiprocessing import parent_process

    def watch() -> None:
        # On Windows an orphan keeps its parent's id, but it has a handle to wait on.
        parent = parent_process()
        if os.name == "nt" and parent:
            parent.join()
        else:
            while os.getppid() == parent_id:
                time.sleep(_PARENT_CHECK_SECONDS)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _interrupts_held_back() -> Iterator[None]:
    """Workers started here never see Ctrl-C, so none prints a traceback. Their parent ends them."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    from multiprocessing import resource_tracker

    from joblib.externals.loky.backend import resource_tracker as workers_tracker

    # These let the signal through again as they start, so they go first.
    resource_tracker.ensure_running()
    workers_tracker.ensure_running()
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _cancel_quietly(results: _Stream) -> None:
    # joblib warns of the tasks that it cancels.
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        results.close()


# --- On a cluster.


def _on_cluster(pending: Iterator[Job], address: str) -> _Stream:
    """Run the jobs on Dask. Data go out with each, so the workers need no shared disk.

    joblib's Dask backend would not do: it waits for ever on a job that kills its workers, and it
    runs the jobs in this process if the cluster has one thread.
    """
    from concurrent.futures import CancelledError

    client = _connect(address)
    from distributed import KilledWorker, as_completed

    try:
        with client:
            _check_workers(client, address)
            running = as_completed(loop=client.loop)

            def top_up() -> None:
                room = _JOBS_PER_THREAD * max(1, sum(client.nthreads().values())) - running.count()
                running.update([_submit(client, job) for job in islice(pending, max(0, room))])

            top_up()
            for future in running:
                yield future.result()
                top_up()
    except (OSError, CancelledError, ImportError, KilledWorker) as error:
        raise WorkerError(
            f"The cluster at {address} failed ({error}). It needs a running worker with "
            "calendar-effects installed. What is finished is saved, and the same command resumes."
        ) from error


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            Message('{--scheduler} needs Dask. Install it with: pip install "dask[distributed]"')
        ) from None
    try:
        return Client(address, timeout=_CLUSTER_TIMEOUT, set_as_default=False)
    except ValueError as error:
        raise InputError(
            Message.joined(Flag("scheduler", address), " is no address such as tcp://host:8786.")
        ) from error
    except OSError as error:
        raise WorkerError(
            Message(
                "No Dask scheduler answers at {address}. Start one, or drop {--scheduler}.",
                address=address,
            )
        ) from error


def _check_workers(client: Any, address: str) -> None:
    client.wait_for_workers(1, timeout=_FIRST_WORKER_TIMEOUT)
    # A worker without the package gives an error in its version's place.
    versions = client.run(_version, on_error="return")
    if any(version != __version__ for version in versions.values()):
        raise WorkerError(f"Install calendar-effects {__version__} on every worker of {address}.")


def _version() -> str:
    return __version__


def _submit(client: Any, job: Job) -> Any:
    import cloudpickle

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        return client.submit(pickle.loads, cloudpickle.dumps(_Sealed(job)), pure=False)


@dataclass(frozen=True)
class _Sealed:
    """A job that is done by unpickling it.

    A scheduler unpickles each task, but leaves bytes alone. Sent as bytes, with `pickle.loads` for
    the task, a job needs this package on the workers only.
    """

    job: Job

    def __reduce__(self) -> tuple[Any, ...]:
        return _work, (self.job,)
