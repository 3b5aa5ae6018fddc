"""How the benchmarks measure and report."""

import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
COMMAND = (sys.executable, "-m", "calendar_effects")
_MEASURE_PEAK = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


@dataclass(frozen=True)
class Row:
    work: str
    value: float
    target: float | None = None
    at_most: bool = True
    unit: str = "×"

    def __str__(self) -> str:
        value = f"{self.value:{'.3g' if self.value < 100 else ',.0f'}}{self.unit}"
        if self.target is None:
            return f"| {self.work} | {value} | | |"
        met = self.value <= self.target if self.at_most else self.value >= self.target
        target = f"{'≤' if self.at_most else '≥'} {self.target:g}{self.unit}"
        return f"| {self.work} | {value} | {target} | {'met' if met else 'MISSED'} |"


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def ratio(
    top: Callable[[], object], bottom: Callable[[], object], pairs: int = 5, warm: bool = True
) -> float:
    """The median of ratios from runs in turn, so that a drifting machine moves both alike."""
    if warm:
        top(), bottom()
    return timed_pairs(top, bottom, pairs)[0]


def timed_pairs(
    top: Callable[[], object], bottom: Callable[[], object], pairs: int
) -> tuple[float, float, float]:
    """The medians of the ratio, and of each one's seconds."""
    times = [(seconds(top), seconds(bottom)) for _ in range(pairs)]
    tops, bottoms = zip(*times, strict=True)
    ratios = [above / below for above, below in times]
    return statistics.median(ratios), statistics.median(tops), statistics.median(bottoms)


def process(
    words: Sequence[object], **environment: str
) -> Callable[[], subprocess.CompletedProcess[bytes]]:
    """Return a function that runs a whole process."""
    return lambda: subprocess.run(
        [str(word) for word in words], env=os.environ | environment, capture_output=True, check=True
    )


def peak_gigabytes(words: Sequence[object]) -> float:
    """A child's peak starts at its parent's, so a small process in between does the measuring."""
    peak = int(subprocess.check_output([sys.executable, "-c", _MEASURE_PEAK, *map(str, words)]))
    return peak * (1 if sys.platform == "darwin" else 1024) / 1e9


def market(days: int, assets: int) -> pd.DataFrame:
    """Fat-tailed returns with a common factor."""
    rng = np.random.default_rng(0)
    values = 0.01 * (rng.standard_t(5, (days, 1)) + rng.standard_t(5, (days, assets)))
    dates = pd.bdate_range(end="2020-12-31", periods=days, name="date")
    return pd.DataFrame(values.round(6), dates).add_prefix("S")


def market_prices(days: int, assets: int) -> pd.DataFrame:
    return 100 * (1 + market(days, assets)).cumprod()


def panel_file(
    data: Path | None, name: str, days: int, assets: int, scratch: Path
) -> tuple[Path, str]:
    """The real panel if `data` has it, else one of its shape; and a word that says which."""
    if data and (data / name).exists():
        return data / name, "real"
    market(days, assets).to_csv(scratch / name)
    return scratch / name, "simulated"
