"""Run batches side by side, on the threads that BLAS would otherwise use for each in turn."""

import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from typing import TypeVar

from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Answer = TypeVar("Answer")

# Each thread holds a batch in memory, and they share one interpreter lock.
_MAX_THREADS = 8
# BLAS's thread count belongs to the whole process, so one caller at a time may lower it.
_lowering = threading.Lock()


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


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
