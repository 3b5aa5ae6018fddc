"""Results with windows, seasons and rows left out can be repeated, saved and reopened."""

import shlex
from pathlib import Path

import pandas as pd
import pytest

import calendar_effects as ce
from tests.support import cli, cli_json, random_prices, saved

PRICES = random_prices(pd.date_range("2010-12-31", "2015-12-31"), "A")
REPORTED = [
    "run --effect 27oct-5jan --without 2013-03",
    "scan --effect oct27-jan5 --window 5 --without 2013",
    "search --seasons --without mon",
    "backtest --hold nov-apr --hold turn",
    "backtest --hold oct27-jan5",
]


def arguments(request):
    command, *options = request.split()
    return [command, saved(PRICES), *options, "--permutations", 19]


@pytest.mark.parametrize(
    "request_",
    [
        *REPORTED,
        "run --effect trading-days:first=-9,last=-5 --only 2011 --only 2013-2014",
        "run --effect jul+jan --given fri+mon",
        "backtest --hold 27oct-5jan",
        "backtest --hold jan --hold feb --hold turn",
        "backtest --hold mon+fri",
        "backtest --hold fri+mon",
        "backtest --hold weekend",
        "backtest --hold jan-mar+oct",
        "backtest --hold trading-days:last=-5,first=-9",
    ],
)
def test_the_recorded_command_repeats_the_result(request_):
    def figures(result):
        keys = ("summary", "models", "hold", "seasons", "hindsight_pvalue")
        return {key: result.get(key) for key in keys}

    first = cli_json(*arguments(request_), "--no-report")
    again = cli_json(*shlex.split(first["provenance"]["command"])[1:], "--no-report")
    assert figures(again) == figures(first)


@pytest.mark.parametrize("request_", REPORTED)
def test_a_saved_result_is_reopened(request_):
    shown = cli(*arguments(request_), "--format", "json", "--out", "out").stdout
    [path] = Path("out").glob("*.json")
    assert str(ce.open_result(path)).splitlines()[0] == shown.splitlines()[0]


@pytest.mark.slow
@pytest.mark.parametrize("request_", REPORTED)
def test_a_reopened_result_is_written_in_every_format(request_):
    cli(*arguments(request_), "--format", "json", "--out", "out")
    [path] = Path("out").glob("*.json")
    cli("report", path, "--format", "html,pdf,docx,xlsx,csv,tex", "--full", "--out", "again")
    written = {file.suffix for file in Path("again").rglob("*")}
    assert {".pdf", ".html", ".docx", ".xlsx", ".tex", ".csv"} <= written
