"""At each limit there is an answer, and beyond it a refusal that names the limit."""

import gzip
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import calendar_effects as ce
from calendar_effects.common import limits
from tests.support import cli, random_prices, random_returns, saved, write

RETURNS = random_returns()


@pytest.mark.parametrize("command", [ce.run, ce.backtest])
@pytest.mark.parametrize("groups", [401, 3000])
def test_too_many_groups(command, groups):
    returns = random_returns(2 * groups, "A", start="1990-01-01")
    labels = "G" + pd.Series(np.arange(2 * groups) % groups, returns.index).astype(str)
    with pytest.raises(ce.InputError, match=f"{groups:,} groups; the limit is 400"):
        command(returns, labels=labels)


def test_too_many_strata():
    returns = random_returns(5005, start="1990-01-01")
    weeks = "W" + pd.Series(np.arange(5005) // 5, returns.index).astype(str)
    with pytest.raises(ce.InputError, match=r"1,001 strata; the limit .* is 1,000"):
        ce.run(returns, given=weeks, permutations=9)


@pytest.mark.parametrize("separator", [",", ";", "\t", "|"])
def test_too_many_columns(monkeypatch, separator):
    path = saved(RETURNS, sep=separator)
    monkeypatch.setattr(limits, "MAX_COLUMNS", 4)
    assert ce.load(path).returns.shape == RETURNS.shape
    monkeypatch.setattr(limits, "MAX_COLUMNS", 3)
    with pytest.raises(ce.InputError, match="4 columns is over the limit of 3"):
        ce.load(path)


@pytest.mark.parametrize(("separator", "preamble"), [(" ", 0), (",", 13)])
def test_too_many_columns_between_spaces_or_under_a_preamble(monkeypatch, separator, preamble):
    wide = random_returns(assets=[f"S{k}" for k in range(50)])
    path = write("data.csv", preamble * "Note\n" + wide.to_csv(sep=separator))
    monkeypatch.setattr(limits, "MAX_COLUMNS", 40)
    with pytest.raises(ce.InputError, match="51 columns is over the limit of 40"):
        ce.load(path)


@pytest.mark.parametrize("row", ["\n", ",,,\n", ",,,\r\n", '"","","",""\n'])
def test_too_many_empty_rows(monkeypatch, row):
    text = RETURNS.to_csv(lineterminator="\n") + 100 * row
    Path("data.csv.gz").write_bytes(gzip.compress(text.encode()))
    monkeypatch.setattr(limits, "MAX_EMPTY_ROWS", 100)
    assert ce.load("data.csv.gz").returns.shape == RETURNS.shape
    monkeypatch.setattr(limits, "MAX_EMPTY_ROWS", 99)
    with pytest.raises(ce.InputError, match="empty rows are over the limit of 99"):
        ce.load("data.csv.gz")


def test_too_many_empty_rows_after_a_long_table(monkeypatch):
    monkeypatch.setattr(limits, "MAX_EMPTY_ROWS", 99)
    path = write("data.csv", random_returns(2000).to_csv(lineterminator="\n") + 100 * ",,,\n")
    with pytest.raises(ce.InputError, match="empty rows are over the limit of 99"):
        ce.load(path)


def test_a_parquet_file_of_repeated_rows(monkeypatch):
    monkeypatch.setattr(limits, "MAX_REPEATED_ROWS", 10)
    RETURNS.to_parquet("real.parquet")
    assert ce.load("real.parquet").returns.shape == RETURNS.shape
    RETURNS.reset_index().iloc[np.zeros(200_000, int)].to_parquet("same.parquet", index=False)
    with pytest.raises(ce.InputError, match=r"200,000 rows .* limit for such a table is 10 rows"):
        ce.load("same.parquet")


def test_prices_that_are_held_as_returns_are_a_mistake_of_unit():
    path = saved(0.4 * random_prices(600, "A"))
    refusal = cli("backtest", path, "--hold", "mon", "--kind", "returns", code=2).stderr
    assert "probably prices or percents: check --kind" in refusal


@pytest.mark.parametrize("around", ["-100000:100000", "-1000:0", (0, 1000)])
def test_a_window_too_far_around_events(around):
    with pytest.raises(ce.InputError, match="limit of 999 trading days"):
        ce.run(RETURNS, labels=RETURNS.index[5::20], around=around)
