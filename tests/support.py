"""Paths and small builders that several test files use."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

ROOT = Path(__file__).parent.parent
REFERENCE = ROOT / "tests" / "reference"
SHARED = ROOT.parent / "shared"
RUN_EXAMPLE = ("run", "--market", "example", "--year", "2020")


def shared(relative):
    path = SHARED / relative
    if not path.exists():
        pytest.skip(f"needs {relative}, third-party data that the project may not ship")
    return path


def reference(name):
    return json.loads((REFERENCE / f"{name}.json").read_text())


def reference_sample(name):
    table = np.loadtxt(REFERENCE / f"{name}.csv", delimiter=",", skiprows=1)
    return table[:, 1:], table[:, 0].astype(int)


def monte_carlo_band(p, *draws):
    """Four standard errors of a difference between shares, each from that many draws."""
    return 4 * np.sqrt(p * (1 - p) * sum(1 / count for count in draws))


def random_returns(days=60, assets=("AAA", "BBB", "CCC"), start="2020-01-06", seed=0):
    dates = pd.bdate_range(start, periods=days) if isinstance(days, int) else days
    values = np.random.default_rng(seed).normal(0, 0.01, (len(dates), len(assets)))
    return pd.DataFrame(values, index=pd.DatetimeIndex(dates, name="date"), columns=list(assets))


def random_prices(*args, **kwargs):
    return (100 * (1 + random_returns(*args, **kwargs)).cumprod()).round(4)


def returns_of(prices):
    return (prices / prices.shift(1) - 1).iloc[1:]


def assert_returns(actual, expected, atol=1e-9):
    assert list(actual.index.strftime("%F")) == list(expected.index.strftime("%F"))
    assert sorted(actual.columns) == sorted(expected.columns)
    np.testing.assert_allclose(actual[expected.columns], expected, atol=atol, rtol=0)


def note(holder, code):
    found = [entry for entry in holder.notes if entry.code == code]
    assert found, f"no note {code!r} among {[entry.code for entry in holder.notes]}"
    return found[0]


def codes(holder):
    return {entry.code for entry in holder.notes}


def cli(*arguments, code=0):
    """Run the command line in this process. An uncaught exception fails the test."""
    from click.testing import CliRunner

    from calendar_effects.cli import main

    result = CliRunner().invoke(main, [str(word) for word in arguments], catch_exceptions=False)
    assert result.exit_code == code, result.stderr
    return result


def cli_json(*arguments):
    def strict(constant):
        raise AssertionError(f"{constant} is not JSON")

    extra = ["--no-report"] if arguments[0] in ("run", "scan", "power", "simulate") else []
    return json.loads(cli(*arguments, "--json", *extra).stdout, parse_constant=strict)


def write(name, text, encoding="utf-8"):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_bytes(text.encode(encoding))
    return name


def saved(frame, name="data.csv", **options):
    return write(name, frame.to_csv(lineterminator="\n", **options))


# The verdict's statistics in release 0.1.
SIX = "mod,ca_mod,mod_sum,level,volatility,single_asset"
