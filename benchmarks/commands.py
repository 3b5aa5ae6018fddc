"""Whole processes: a cold run, two jobs against one, and peak memory."""

import sys
from collections.abc import Iterator
from pathlib import Path

from benchmarks.timing import (
    COMMAND,
    ONE_THREAD,
    Row,
    market,
    market_prices,
    panel_file,
    peak_gigabytes,
    process,
    ratio,
)

_QUIET = ("--json", "--no-report")
_BASELINE = """
import sys, pandas
from statsmodels.regression.linear_model import OLS
from benchmarks.floor import products
products(*pandas.read_csv(sys.argv[1], index_col=0).dropna(axis=1).shape)
"""


def cold(data: Path | None, scratch: Path) -> Iterator[Row]:
    path, which = panel_file(data, "cn_2020_returns.csv.gz", 243, 3268, scratch)
    value = ratio(
        process([*COMMAND, "run", path, *_QUIET]), process([sys.executable, "-c", _BASELINE, path])
    )
    yield Row(f"cold `run --json`, China 2020 ({which}), over imports, read and floor", value, 1.75)
    for flag in ("--help", "--version"):
        log = process([sys.executable, "-X", "importtime", *COMMAND[1:], flag])().stderr
        yield Row(
            f"`{flag}`: numpy and pandas modules imported",
            log.count(b"numpy") + log.count(b"pandas"),
            0,
            unit="",
        )


def jobs(data: Path | None, scratch: Path) -> Iterator[Row]:
    works = {
        "`scan` of the example, 28 five-year windows × 2 effects": (
            "scan --market example --years 1991-2022 --window 5 --step 1 --effect weekday --effect"
            " turn-of-month --permutations 9999"
        ),
        "`simulate --table 1`, MOD and CA-MOD": "simulate --table 1 --test mod --test ca_mod",
    }
    for title, words in works.items():
        command = [*COMMAND, *words.split(), *_QUIET, "--no-resume", "--cache-dir", scratch]
        one, two = (process([*command, "--jobs", count], **ONE_THREAD) for count in (1, 2))
        yield Row(f"{title}, one job over two", ratio(one, two, 3, warm=False), 1.7, at_most=False)


def memory(data: Path | None, scratch: Path) -> Iterator[Row]:
    long, which = panel_file(data, "french_25_returns.csv.gz", 25_000, 25, scratch)
    # Prices at full precision, with a late listing as R writes it, are the costly kind to read.
    prices = market_prices(2501, 5000)
    prices["LATE"] = prices["S0"].shift(500)
    wide, index = scratch / "wide.csv", scratch / "index.csv"
    prices.to_csv(wide, na_rep="NA")
    market(2501, 1).to_csv(index)
    runs: dict[str, list[object]] = {
        f"25,000 × 25 ({which})": [long],
        "2,500 × 5,000 with `--capm`": [wide, "--index", index, "--capm"],
    }
    for title, words in runs.items():
        peak = peak_gigabytes([*COMMAND, "run", *words, "--out", scratch])
        yield Row(f"peak memory of `run` with its reports, {title}", peak, 2, unit=" GB")
    example = [*COMMAND, "run", "--market", "example", "--year", 2020, *_QUIET]
    few, many = (peak_gigabytes([*example, "--permutations", count]) for count in (999, 199_999))
    yield Row("peak memory at 199,999 permutations over 999", many / few)
