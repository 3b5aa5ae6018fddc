"""The bare float32 products that a verdict needs: (n + p) x n times n x (K * B)."""

import numpy as np

GROUPS, RELABELLINGS = 5, 9999


def products(n: int, p: int, batch: int = 500) -> None:
    left = np.ones((n + p, n), dtype=np.float32)
    labels = np.zeros((n, GROUPS * batch), dtype=np.float32)
    labels[np.arange(n), np.arange(n) % GROUPS] = 1
    out = np.empty((n + p, GROUPS * batch), dtype=np.float32)
    for _ in range(round(RELABELLINGS / batch)):
        np.matmul(left, labels, out=out)
