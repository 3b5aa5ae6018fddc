"""A made-up file of the size of CRSP's daily stock file, and the commands on it."""

import gzip
import json
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from itertools import pairwise
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq
from pandas.tseries.holiday import USFederalHolidayCalendar

from benchmarks.timing import COMMAND, Row

# A child's peak starts at its parent's, so a small process in between does the measuring.
_MEASURE = """
import resource, subprocess, sys, time
start = time.perf_counter()
code = subprocess.run(sys.argv[1:]).returncode
print(code, time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""
_ROWS_A_PIECE = 1_000_000
_SHARE_UNTRADED, _SHARE_MIDPOINTS = 0.0005, 0.02


@dataclass(frozen=True)
class StockFile:
    """`listed` places on an exchange, each filled by one stock after another, `stocks` in all."""

    days: int = 15_000
    stocks: int = 20_000
    listed: int = 5_000
    seed: int = 0

    def dates(self) -> np.ndarray:
        holidays = USFederalHolidayCalendar().holidays("1900", "2025").to_numpy("datetime64[D]")
        back = np.arange(1 - self.days, 1)
        return np.busday_offset(np.datetime64("2024-12-31"), back, holidays=holidays)

    def lives(self) -> tuple[np.ndarray, np.ndarray]:
        """Each stock's first row among the dates, and the row after its last."""
        rng = np.random.default_rng(self.seed)
        changes = rng.integers(1, self.days, (self.listed, self.stocks // self.listed - 1))
        edges = np.pad(np.sort(changes), ((0, 0), (1, 1)), constant_values=(0, self.days))
        first, after = edges[:, :-1].ravel(), edges[:, 1:].ravel()
        order = rng.permutation(np.flatnonzero(after > first))
        return first[order], after[order]

    def pieces(self) -> Iterator[pa.Table]:
        """The rows by stock and then by date, as WRDS gives them, some stocks at a time."""
        dates, (first, after) = self.dates(), self.lives()
        rng = np.random.default_rng(self.seed + 1)
        is_monday = pd.DatetimeIndex(dates).day_of_week == 0
        market = 0.0005 + 0.007 * rng.standard_t(5, self.days) - 0.001 * is_monday
        piece = np.cumsum(after - first) // _ROWS_A_PIECE
        for stocks in np.split(np.arange(len(first)), np.flatnonzero(np.diff(piece)) + 1):
            lengths = (after - first)[stocks]
            starts = np.cumsum(lengths) - lengths
            stock = np.repeat(np.arange(len(stocks)), lengths)
            day = np.arange(len(stock)) - starts[stock] + first[stocks][stock]
            moves = market[day] * rng.uniform(0.5, 1.5, len(stocks))[stock]
            moves += 0.015 * rng.standard_normal(len(day))
            growth = np.cumsum(moves)
            prices = 30 * np.exp(growth - growth[starts][stock])
            shares = rng.lognormal(9, 1.5, len(stocks)).round()[stock]
            untraded = rng.random(len(day)) < _SHARE_UNTRADED
            signs = np.where(rng.random(len(day)) < _SHARE_MIDPOINTS, -1, 1)
            delisted = (day == after[stocks][stock] - 1) & (day < self.days - 1)
            yield pa.table(
                {
                    "PERMNO": (10_000 + stocks[stock]).astype(np.int32),
                    "date": dates[day],
                    "SHRCD": np.full(len(day), 11, np.int8),
                    "EXCHCD": (1 + stocks[stock] % 3).astype(np.int8),
                    "PRC": pa.array(signs * prices.round(4), mask=untraded),
                    "VOL": pa.array(100 * rng.integers(1, 5000, len(day)), mask=untraded),
                    "RET": pa.array(np.expm1(moves).round(6), mask=untraded),
                    "DLRET": pa.array(np.full(len(day), -0.1), mask=~delisted),
                    "SHROUT": shares,
                    "vwretd": np.expm1(market).round(6)[day],
                }
            )

    def write(self, path: Path, by: str = "year") -> Path:
        """Write `.parquet`, `.csv` or `.csv.gz`; with no suffix, Parquet partitioned `by` a column.

        A partition has a file for each piece with rows in it, as when a table is saved in chunks.
        """
        schema = next(StockFile(2, 1, 1).pieces()).schema
        if path.suffix == ".parquet":
            with pq.ParquetWriter(path, schema) as writer:
                for piece in self.pieces():
                    writer.write_table(piece)
        elif not path.suffix:
            for number, piece in enumerate(self.pieces()):
                rows = piece.append_column("year", pc.year(piece["date"])).sort_by(by)
                rows = rows if by == "year" else rows.drop_columns("year")
                starts = np.unique(rows[by].to_numpy(), return_index=True)[1]
                for start, end in pairwise([*starts, len(rows)]):
                    folder = path / f"{by}={rows[by][start]}"
                    folder.mkdir(parents=True, exist_ok=True)
                    pq.write_table(
                        rows[start:end].drop_columns(by), folder / f"{number:03}.parquet"
                    )
        else:
            is_packed = path.suffix == ".gz"
            with (
                gzip.open(path, "wb", compresslevel=1) if is_packed else path.open("wb") as file,
                pyarrow.csv.CSVWriter(file, schema) as writer,
            ):
                for piece in self.pieces():
                    writer.write_table(piece)
        return path


class _Cost(NamedTuple):
    seconds: float
    gigabytes: float
    printed: str


def _measured(*words: object, code: int = 0) -> _Cost:
    """A command's time by the clock, its largest process, and what it printed."""
    command = [sys.executable, "-c", _MEASURE, *map(str, (*COMMAND, *words))]
    done = subprocess.run(command, capture_output=True, text=True)
    *printed, last = done.stdout.splitlines()
    exit_code, seconds, peak = map(float, last.split())
    if exit_code != code:
        raise RuntimeError(done.stderr)
    gigabytes = peak * (1 if sys.platform == "darwin" else 1024) / 1e9
    return _Cost(seconds, gigabytes, "\n".join(printed))


def _figures(study: _Cost) -> list[float]:
    """All the study's figures by size, since the layouts differ in the order of their assets."""
    found: list[float] = []
    models = json.dumps(json.loads(study.printed)["models"])
    json.loads(models, parse_float=lambda text: found.append(float(text)))
    return sorted(found)


def large(data: Path | None, scratch: Path) -> Iterator[Row]:
    """It takes about 15 minutes, and 10 GB of disk."""
    quiet = ("--no-report", "--json", "--cache-dir", scratch / "cache")
    whole = StockFile().write(scratch / "crsp.parquet")
    layouts = {
        "one Parquet file": whole,
        "4,500 files by year": StockFile().write(scratch / "years"),
        "20,000 files by stock": StockFile().write(scratch / "stocks", by="PERMNO"),
    }
    for layout, path in layouts.items():
        costs = [_measured("run", path, *quiet, code=2) for _ in range(3)]
        yield Row(f"Refusing all of {layout}", median(c.seconds for c in costs), 10, unit=" s")
        yield Row("the same, peak memory", max(c.gigabytes for c in costs), 1, unit=" GB")

    first, last = date(2015, 1, 1), date(2019, 12, 31)
    # With the month before, which shows whether a return on the first day spans a gap.
    in_window = (pc.field("date") >= date(2014, 12, 1)) & (pc.field("date") <= last)
    cut = pq.read_table(whole, filters=in_window)
    pq.write_table(cut, scratch / "cut.parquet")
    with pa.CompressedOutputStream(scratch / "cut.csv.gz", "gzip") as file:
        pyarrow.csv.write_csv(cut, file)
    text = StockFile().write(scratch / "crsp.csv.gz")
    cost = _measured("inspect", text, *quiet[1:])
    yield Row("Copying a gzipped CSV, once", cost.seconds, unit=" s")
    yield Row("the same, peak memory", cost.gigabytes, unit=" GB")
    five_years = ("--start", first, "--end", last, *quiet)
    for name, paths in (("cut.parquet", layouts), ("cut.csv.gz", {"the CSV": text})):
        from_cut = _measured("run", scratch / name, *five_years)
        yield Row(f"Five years from {name}, which has no others", from_cut.seconds, unit=" s")
        for layout, path in paths.items():
            cost = _measured("run", path, *five_years)
            np.testing.assert_allclose(_figures(cost), _figures(from_cut), rtol=1e-9)
            yield Row(f"from {layout}, over that", cost.seconds / from_cut.seconds, 1.5)
            yield Row("the same, peak memory", cost.gigabytes, unit=" GB")

    for work, *words in (
        ("A scan of twelve five-year windows on 2 jobs", "scan", "--window", 5, "--jobs", 2),
        ("A sort by size", "scan", "--sort", "size"),
        ("A backtest with value weights", "backtest", "--weights", "value"),
        ("A search with value weights", "search", "--weights", "value"),
    ):
        cost = _measured(*words, whole, *quiet)
        yield Row(work, cost.seconds, unit=" s")
        yield Row("the same, peak memory of a process", cost.gigabytes, 4, unit=" GB")
