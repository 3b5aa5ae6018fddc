"""The engine against its floor, its peers and the full Sigma."""

import statistics
import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np

import mod_engine
from benchmarks.floor import GROUPS, RELABELLINGS, products
from benchmarks.timing import Row, market, ratio, seconds


def verdict_call(
    n: int, p: int, names: tuple[str, ...] = mod_engine.DEFAULT_STATISTICS
) -> Callable[[], object]:
    days = np.arange(n)
    return partial(
        mod_engine.omnibus_test,
        market(n, p).to_numpy(),
        days % GROUPS,
        blocks=days // GROUPS,
        statistics=names,
        n_resamples=RELABELLINGS,
    )


def floor(data: Path | None, scratch: Path) -> Iterator[Row]:
    for n, p, target, pairs in ((243, 898, 2.5, 9), (2500, 500, 1.5, 3)):
        # The floor gets whichever batch suits it best.
        batch = min((100, 500, 2000), key=lambda size: seconds(partial(products, n, p, size)))
        yield Row(
            f"six statistics, {n:,} × {p}, over the floor",
            ratio(verdict_call(n, p), partial(products, n, p, batch), pairs),
            target,
        )


def peers(data: Path | None, scratch: Path) -> Iterator[Row]:
    for name, n, p, count, pairs, target in (
        ("scipy", 243, 898, 3000, 7, 4),
        ("scipy", 2500, 500, 100, 3, 25),
        ("hyppo", 243, 898, 200, 1, 20),
        ("hyppo", 2500, 500, 6, 1, 20),
    ):
        if not find_spec(name):
            print(f"{name} is not installed: pip install '.[peers]'", file=sys.stderr)
            continue
        verdict = verdict_call(n, p, mod_engine.STATISTICS)
        verdict()
        words = [sys.executable, "-m", "benchmarks.peers", name, *map(str, (n, p, count))]
        value = statistics.median(
            float(subprocess.check_output(words, timeout=600)) / (seconds(verdict) / RELABELLINGS)
            for _ in range(pairs)
        )
        work = f"{name} over the overall test, {n:,} × {p}, a permutation"
        yield Row(work, value, target, at_most=False)


def sigma(data: Path | None, scratch: Path) -> Iterator[Row]:
    n = 2500
    x, labels = market(n, 500).to_numpy(), np.arange(n) % GROUPS
    result = mod_engine.mod_test(x, labels)
    m, p12, p22 = n / GROUPS, result.p12, result.p0 * (1 - result.p0)
    c = 1 / (n - m) + 1 / (m - 1)
    rho = (c * p12 - (3 * p12 - p22) / (m - 1) ** 2) / (c * (p22 - p12))
    between = (m - 1) / (n - m) * (p22 - (n + 2) * p12) / ((n - 1) * (p22 - p12))

    def in_full() -> object:
        full = np.where(labels[:, None] == labels, rho, between)
        np.fill_diagonal(full, 1)
        return np.linalg.eigh(full)

    work = "Sigma and its eigenvectors alone, over MOD and CA-MOD from the data, 2,500 × 500"
    yield Row(work, ratio(in_full, partial(mod_engine.mod_tests, x, labels)), 10, at_most=False)
