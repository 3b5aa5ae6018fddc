"""Spare loops over large temporary arrays the cost of fresh pages."""

import numpy as np


def keep_freed_memory() -> None:
    """Stop glibc from handing arrays back to the system, only to fault them in again.

    It keeps up to twice the largest block that it has seen freed, for blocks of up to 32 MiB
    (mallopt(3)). The block here is never written, so it takes no memory.
    """
    np.empty(31 << 20, dtype=np.uint8)
