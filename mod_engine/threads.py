"""Share out BLAS's threads: batches run side by side, and small products run alone."""

import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache
from typing import TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from mod_engine._types import Floats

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
