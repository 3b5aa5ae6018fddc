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


@dataclass(frozen=True)
class Row:
    work: str
    value: float
    target: float | None = None
    at_most: bool = True
    unit: str = "×"

    def __str__(self) -> str:
        if self.target is None:
            return f"| {self.work} | {self.value:.3g}{self.unit} | | |"
        met = self.value <= self.target if self.at_most else self.value >= self.target
        target = f"{'≤' if self.at_most else '≥'} {self.target:g}{self.unit}"
        return (
            f"| {self.work} | {self.value:.3g}{self.unit} | {target} |"
            f" {'met' if met else 'MISSED'} |"
        )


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
    return statistics.median(seconds(top) / seconds(bottom) for _ in range(pairs))


def process(words: Sequence[object], **environment: str) -> Callable[[], float]:
    """Return a function that runs a whole process and gives its peak memory in GB."""

    def run() -> float:
        arguments = [str(word) for word in words]
        child = subprocess.Popen(
            arguments,
            env=os.environ | environment,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        _, status, usage = os.wait4(child.pid, 0)
        child.returncode = os.waitstatus_to_exitcode(status)
        if child.returncode:
            raise subprocess.CalledProcessError(child.returncode, arguments)
        return usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e9 / 1024)

    return run


def market(days: int, assets: int) -> pd.DataFrame:
    """Fat-tailed returns with a common factor."""
    rng = np.random.default_rng(0)
    values = 0.01 * (rng.standard_t(5, (days, 1)) + rng.standard_t(5, (days, assets)))
    dates = pd.bdate_range(end="2020-12-31", periods=days, name="date")
    return pd.DataFrame(values.round(6), dates).add_prefix("S")


def panel_file(
    data: Path | None, name: str, days: int, assets: int, scratch: Path
) -> tuple[Path, str]:
    """The real panel if `data` has it, else one of its shape; and a word that says which."""
    if data and (data / name).exists():
        return data / name, "real"
    market(days, assets).to_csv(scratch / name)
    return scratch / name, "simulated"
