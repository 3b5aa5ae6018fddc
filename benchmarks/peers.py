"""Time one peer for a relabelling, in a process of its own under a memory cap."""

import resource
import sys
import warnings
from collections.abc import Callable

import numpy as np

from benchmarks.floor import GROUPS
from benchmarks.timing import market, seconds

MEMORY_CAP = 12 << 30


def scipy_energy(x: np.ndarray, labels: np.ndarray) -> Callable[[int], object]:
    """The K-sample energy statistic, on distances made once."""
    from scipy.spatial.distance import pdist, squareform
    from scipy.stats import permutation_test

    distances = squareform(pdist(x))
    rows = [np.flatnonzero(labels == k) for k in range(GROUPS)]

    def energy(*groups: np.ndarray) -> float:
        within = sum(distances[np.ix_(group, group)].sum() / (2 * len(group)) for group in groups)
        return float(total - within)

    total = distances.sum() / (2 * len(x))
    return lambda count: permutation_test(
        rows, energy, n_resamples=count, alternative="greater", vectorized=False, rng=0
    )


def hyppo_ksample(x: np.ndarray, labels: np.ndarray) -> Callable[[int], object]:
    from hyppo.ksample import KSample

    groups = [x[labels == k] for k in range(GROUPS)]
    return lambda count: KSample("Dcorr").test(*groups, reps=count, auto=False, random_state=0)


if __name__ == "__main__":
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_CAP, MEMORY_CAP))
    warnings.simplefilter("ignore")
    name, n, p, count = sys.argv[1], *map(int, sys.argv[2:])
    peer = {"scipy": scipy_energy, "hyppo": hyppo_ksample}[name](
        market(n, p).to_numpy(), np.arange(n) % GROUPS
    )
    peer(2)
    # The difference leaves out what the peer does only once.
    print((seconds(lambda: peer(count + 2)) - seconds(lambda: peer(2))) / count)
