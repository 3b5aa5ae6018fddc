"""Use the machine: numba's kernels where they pay, BLAS's threads, and memory."""

import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from mod_engine import kernels
from mod_engine.inputs import Floats, Ints


def keep_freed_memory() -> None:
    """Stop glibc from handing arrays back to the system, only to fault them in again.

    It keeps up to twice the largest block that it has seen freed, for blocks of up to 32 MiB
    (mallopt(3)). The block here is never written, so it takes no memory.
    """
    np.empty(31 << 20, dtype=np.uint8)


# --- Share out BLAS's threads: batches run side by side, and small products run alone.


Item = TypeVar("Item")
Answer = TypeVar("Answer")

# Each thread holds a batch in memory, and they share one interpreter lock.
_MAX_THREADS = 8
# Multiplications that take one thread a few milliseconds.
_SMALL_PRODUCT = 1 << 27
# BLAS's thread count belongs to the whole process, so one caller at a time may lower it.
_lowering = threading.Lock()


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def _lowered_to(threads: int) -> Iterator[bool]:
    """Lower BLAS's threads for a while. Yield False, and change nothing, if another caller has."""
    if not _lowering.acquire(blocking=False):
        yield False
        return
    try:
        with _blas().limit(limits=threads):
            yield True
    finally:
        _lowering.release()


def one_thread() -> AbstractContextManager[bool]:
    """Keep BLAS to one thread for a while, where rounding must not depend on their number."""
    return _lowered_to(1)


def product(left: Floats, right: Floats, out: Floats | None = None) -> Floats:
    """`left @ right`. A woken OpenBLAS thread spins for 0.1 s, on a core that the batches need."""
    if left.size * right.shape[1] > _SMALL_PRODUCT:
        return np.matmul(left, right, out=out)
    with _lowered_to(1):
        return np.matmul(left, right, out=out)


def map_in_order(
    work: Callable[[Item], Answer], items: Iterable[Item]
) -> Generator[Answer, None, None]:
    """Like `map`. Half of a batch's work is not a matrix product, and would leave cores idle.

    It takes no more threads than BLAS has, so OMP_NUM_THREADS and joblib's limits hold.
    """
    available = min((int(pool["num_threads"]) for pool in _blas().info()), default=1)
    threads = min(available, _MAX_THREADS)
    with _lowered_to(available // threads) if threads > 1 else nullcontext(False) as lowered:
        yield from _side_by_side(work, items, threads) if lowered else map(work, items)


def _side_by_side(
    work: Callable[[Item], Answer], items: Iterable[Item], threads: int
) -> Iterator[Answer]:
    pool = ThreadPoolExecutor(threads)
    try:
        pending: deque[Future[Answer]] = deque()
        for item in items:
            pending.append(pool.submit(work, item))
            if len(pending) > threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


# --- Load the compiled kernels where numba is installed and the work pays for loading it.


# Roughly what the kernels save in one permutation, on one core.
_SECONDS_PER_PAIR, _SECONDS_PER_OBSERVATION = 1.5e-11, 4e-8
_SECONDS_PER_OBSERVATION_OF_ONE_VARIABLE = 1.2e-8
# Importing numba and reading its cache take about half of this.
_WORTH_LOADING_SECONDS = 1.5
_WORTH_INSTALLING_SECONDS = 5.0

_SIGNATURES = {
    "group_codes": ["(intp[:, ::1], intp[::1])"],
    "own_links": ["(uint64[:, ::1], uint16[:, ::1], intp[:, ::1], intp)"],
    "line_links": ["(uint16[:, ::1], intp[:, ::1], intp[::1], intp)"],
    "unscaled_scores": ["(intp[:, ::1], uint16[:, ::1], float64[::1], float64[::1], float64[::1])"],
    "group_sums": [
        "(float32[:, ::1], uint16[:, ::1], intp)",
        "(float64[:, ::1], uint16[:, ::1], intp)",
    ],
    "pair_sums": ["(complex128[::1], intp[:, ::1], intp[::1])"],
    "add_matches": ["(float64[:, ::1], uint16[:, ::1], float64[:, ::1], intp, intp)"],
}

# What the kernels would have saved this process so far. Many short runs add up to a long one.
_seconds_at_stake = 0.0


@dataclass(frozen=True)
class Kernels:
    """The functions of `mod_engine.kernels`, compiled. They release the interpreter lock."""

    group_codes: Callable[..., Ints]
    own_links: Callable[..., Ints]
    line_links: Callable[..., Ints]
    unscaled_scores: Callable[..., Floats]
    group_sums: Callable[..., Floats]
    pair_sums: Callable[..., Any]
    add_matches: Callable[..., None]


def would_gain_from_numba(
    n_observations: int, n_resamples: int, n_variables: int | None = None
) -> bool:
    """Say whether installing numba would save several seconds of counting links.

    Parameters
    ----------
    n_observations : int
        The rows of the sample.
    n_resamples : int
        The permutations, summed over all runs of this size.
    n_variables : int, optional
        The columns, if known. One variable's links are far quicker to count.

    Returns
    -------
    bool
        True if the run is long and numba is absent or does not work.

    Examples
    --------
    >>> would_gain_from_numba(250, 9999)
    False
    """
    if _saving(n_observations, n_resamples, n_variables == 1) < _WORTH_INSTALLING_SECONDS:
        return False
    return load() is None


def expect_relabellings(
    n_observations: int, n_resamples: int, n_variables: int | None = None
) -> None:
    """Say how much work this process has before it, so that numba is used from the first test.

    Otherwise a series of short tests runs in NumPy until it has lost as much time as loading
    takes. No figure depends on it, and saying the same again changes nothing.

    Parameters
    ----------
    n_observations : int
        The rows of a typical sample.
    n_resamples : int
        The permutations, summed over all the tests.
    n_variables : int, optional
        The columns, if known.

    Returns
    -------
    None

    Examples
    --------
    >>> expect_relabellings(250, 2 * 999)
    """
    global _seconds_at_stake
    saving = _saving(n_observations, n_resamples, n_variables == 1)
    _seconds_at_stake = max(_seconds_at_stake, saving)


def kernels_for(
    n_observations: int, n_resamples: int, one_variable: bool = False
) -> Kernels | None:
    """Return the kernels for a run that counts links, or None where NumPy should do the work."""
    global _seconds_at_stake
    _seconds_at_stake += _saving(n_observations, n_resamples, one_variable)
    return load() if _seconds_at_stake >= _WORTH_LOADING_SECONDS else None


def _saving(n: int, n_resamples: int, one_variable: bool) -> float:
    if one_variable:
        return n_resamples * n * _SECONDS_PER_OBSERVATION_OF_ONE_VARIABLE
    return n_resamples * n * (n * _SECONDS_PER_PAIR + _SECONDS_PER_OBSERVATION)


@cache
def load() -> Kernels | None:
    """Return the kernels, each compiled or read from the cache at its first call; or None."""
    try:
        import numba
    except (ImportError, OSError):  # llvmlite raises OSError where its library does not load
        return None
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined, unused-ignore]
        return None
    _teach_bit_count(numba)
    compiled = cache(partial(_compile, numba))

    def call(name: str, *arguments: Any) -> Any:
        return compiled(name)(*arguments)

    return Kernels(**{name: partial(call, name) for name in _SIGNATURES})


def _compile(numba: Any, name: str) -> Any:
    function, signatures = getattr(kernels, name), _SIGNATURES[name]
    try:
        return numba.njit(signatures, nogil=True, cache=True)(function)
    except Exception:
        # An unwritable, full or damaged cache fails in many ways. Any other fault recurs here.
        return numba.njit(signatures, nogil=True)(function)


def _teach_bit_count(numba: Any) -> None:
    """Have compiled code replace `kernels.bit_count` by LLVM's, which becomes vector code."""

    def typed(_context: Any, _word: Any) -> Any:
        def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
            return builder.ctpop(arguments[0])

        return numba.int64(numba.uint64), emit

    instruction = numba.extending.intrinsic(typed)
    numba.extending.overload(kernels.bit_count)(lambda word: lambda word: instruction(word))
