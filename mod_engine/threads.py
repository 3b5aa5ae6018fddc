"""Share out BLAS's threads: batches run side by side, and small products run alone."""

import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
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


def product(left: Floats, right: Floats, out: Floats | None = None) -> Floats:
    """`left @ right`. A woken OpenBLAS thread spins for 0.1 s, on a core that the batches need."""
    if left.size * right.shape[1] > _SMALL_PRODUCT or not _lowering.acquire(blocking=False):
        return np.matmul(left, right, out=out)
    try:
        with _blas().limit(limits=1):
            return np.matmul(left, right, out=out)
    finally:
        _lowering.release()


def map_in_order(
    work: Callable[[Item], Answer], items: Iterable[Item]
) -> Generator[Answer, None, None]:
    """Like `map`. Half of a batch's work is not a matrix product, and would leave cores idle.

    It takes no more threads than BLAS has, so OMP_NUM_THREADS and joblib's limits hold.
    """
    available = min((int(pool["num_threads"]) for pool in _blas().info()), default=1)
    threads = min(available, _MAX_THREADS)
    if threads < 2 or not _lowering.acquire(blocking=False):
        yield from map(work, items)
        return
    pool = ThreadPoolExecutor(threads)
    try:
        with _blas().limit(limits=available // threads):
            pending: deque[Future[Answer]] = deque()
            for item in items:
                pending.append(pool.submit(work, item))
                if len(pending) > threads:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
        _lowering.release()
