"""Run independent jobs here, on several cores or on a Dask cluster, saving each as it ends."""

import hashlib
import json
import warnings
from collections.abc import Callable, Generator, Hashable, Iterable, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any, TypeAlias

from calendar_effects.errors import InputError, WorkerError
from calendar_effects.progress import track
from calendar_effects.settings import check_whole
from calendar_effects.storage import PathLike, cache_folder, write_atomically
from calendar_effects.version import __version__

CHECKPOINT_FORMAT = 1
# Raise this when a correction changes what a job returns, so that no saved result is reused.
METHOD_REVISION = 1
_MAX_JOBS = 512
_CLUSTER_TIMEOUT = 15

Finished: TypeAlias = Generator[tuple["_Ticket", Any], None, None]


@dataclass(frozen=True)
class Job:
    """`function(*arguments)` returns plain JSON data that depend on `identity` alone."""

    key: Hashable
    identity: str
    function: Callable[..., Any]
    arguments: tuple[Any, ...]


@dataclass(frozen=True)
class Unsaved:
    """A job's answer that must not be reused, such as a failure that may not recur."""

    value: Any


@dataclass(frozen=True)
class _Ticket:
    key: Hashable
    digest: str


@dataclass(frozen=True)
class Runner:
    jobs: int = 1
    scheduler: str | None = None
    cache_dir: PathLike | None = None
    resume: bool = True

    def __post_init__(self) -> None:
        if self.jobs != -1:
            check_whole("--jobs", self.jobs, 1, _MAX_JOBS)

    def run(self, kind: str, jobs: Iterable[Job | None], total: int) -> dict[Hashable, Any]:
        """Return each job's answer by its key. A None in `jobs` only advances the bar."""
        folder = cache_folder(self.cache_dir) / "checkpoints" / kind
        answers: dict[Hashable, Any] = {}
        with track(kind.capitalize(), total) as advance:

            def unfinished() -> Iterator[tuple[_Ticket, Job]]:
                for job in jobs:
                    if job is not None:
                        identity = f"{METHOD_REVISION} {job.identity}"
                        ticket = _Ticket(job.key, hashlib.sha256(identity.encode()).hexdigest())
                        saved = _read_checkpoint(folder, ticket.digest) if self.resume else None
                        if saved is None:
                            yield ticket, job
                            continue
                        answers[job.key] = saved
                    advance(1)

            finished = (
                _on_cluster(unfinished(), self.scheduler)
                if self.scheduler
                else _locally(unfinished(), self.jobs)
            )
            with closing(finished):
                for ticket, answer in finished:
                    if isinstance(answer, Unsaved):
                        answer = answer.value
                    else:
                        _write_checkpoint(folder, ticket.digest, answer)
                    answers[ticket.key] = answer
                    advance(1)
        return answers


def _checksum(digest: str, answer: Any) -> str:
    return hashlib.sha256(json.dumps([digest, answer]).encode()).hexdigest()


def _write_checkpoint(folder: Path, digest: str, answer: Any) -> None:
    content = {"format": CHECKPOINT_FORMAT, "sha256": _checksum(digest, answer), "result": answer}
    write_atomically({folder / f"{digest}.json": json.dumps(content).encode()})


def _read_checkpoint(folder: Path, digest: str) -> Any:
    """Return None for a checkpoint that is absent or damaged, and so has to be made again."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        content = json.loads((folder / f"{digest}.json").read_bytes())
        if content["format"] == CHECKPOINT_FORMAT and content["sha256"] == _checksum(
            digest, content["result"]
        ):
            return content["result"]
    return None


def _work(ticket: _Ticket, job: Job) -> tuple[_Ticket, Any]:
    return ticket, job.function(*job.arguments)


def _locally(pending: Iterator[tuple[_Ticket, Job]], jobs: int) -> Finished:
    if jobs == 1:
        yield from (_work(*pair) for pair in pending)
        return
    from concurrent.futures import BrokenExecutor

    from joblib import Parallel, delayed

    parallel = Parallel(jobs, return_as="generator_unordered", batch_size=1, max_nbytes=None)
    try:
        yield from parallel(delayed(_work)(*pair) for pair in pending)
    except BrokenExecutor as error:
        raise WorkerError(
            "A worker process died, perhaps for want of memory. What is finished is saved: run the "
            "same command with fewer --jobs."
        ) from error


def _version() -> str:
    return __version__


def _on_cluster(pending: Iterator[tuple[_Ticket, Job]], address: str) -> Finished:
    """Data go out with each job and answers come back, so the workers need no shared disk."""
    try:
        import distributed
    except ImportError:
        raise InputError(
            '--scheduler needs Dask. Install it with: pip install "dask[distributed]"'
        ) from None
    from concurrent.futures import CancelledError

    try:
        client = distributed.Client(address, timeout=_CLUSTER_TIMEOUT, set_as_default=False)
    except ValueError as error:
        raise InputError(
            f"--scheduler {address!r} is no address such as tcp://host:8786."
        ) from error
    except OSError as error:
        raise WorkerError(
            f"No Dask scheduler answers at {address}. Start one, or drop --scheduler."
        ) from error
    try:
        with client:
            client.wait_for_workers(1, timeout=4 * _CLUSTER_TIMEOUT)
            if set(client.run(_version).values()) != {__version__}:
                raise WorkerError(
                    f"Install calendar-effects {__version__} on every worker of {address}."
                )
            running = distributed.as_completed(loop=client.loop)

            def top_up() -> None:
                room = 2 * max(1, sum(client.nthreads().values())) - running.count()
                for pair in islice(pending, max(0, room)):
                    with warnings.catch_warnings():
                        warnings.filterwarnings("ignore", "Sending large graph")
                        running.add(client.submit(_work, *pair, pure=False))

            top_up()
            for future in running:
                yield future.result()
                top_up()
    except (OSError, CancelledError, ImportError, distributed.KilledWorker) as error:
        raise WorkerError(
            f"The cluster at {address} failed ({error}). It needs a running worker with "
            "calendar-effects installed. What is finished is saved, and the same command resumes."
        ) from error
