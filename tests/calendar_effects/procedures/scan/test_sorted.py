"""The table of a sort: its figures, its report, and its command."""

import shlex
from fractions import Fraction
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import calendar_effects as ce
from tests.calendar_effects.report.reading import Page
from tests.calendar_effects.sample.sorting import (
    ASSETS,
    MONTHS,
    long,
    means_of,
    sorted_by_hand,
    stocks,
    values,
    with_caps,
)
from tests.support import cli, cli_json, random_returns, reference, saved, shared

RETURNS, VALUES = stocks(), values()
CAPS = 1e6 * np.exp(values(seed=2) / 20 + np.linspace(0, 1, len(ASSETS)))
BY_HAND = sorted_by_hand(RETURNS, VALUES, 5)
QUICK = {"effect": "january", "permutations": 19}


def in_bp(means):
    return pytest.approx((1e4 * means).to_dict(), rel=1e-5)


# --- Real data.


@cache
def loaded(name, index=None):
    return ce.load(shared(name), index=index and shared(index))


def industries():
    return loaded("monthly/french_49_industries_monthly_original.csv.gz")


@cache
def industries_by(signal):
    return ce.scan(industries(), sort=signal, years="1963-2019", **QUICK)


def entry(words):
    [found] = [figures for name, figures in reference("tables").items() if words in name]
    return found


def assert_rows(scan, expected):
    cells = {cell.market: cell for cell in scan.cells}
    for name, row in expected.items():
        cell, groups = cells[name], row.pop("groups")
        found = {key: getattr(cell if key == "days" else cell.means, key) for key in row}
        assert found == pytest.approx(row, rel=1e-4), name
        for group, figures in zip(cell.means.groups, groups.values(), strict=True):
            assert {key: getattr(group, key) for key in figures} == pytest.approx(figures, rel=1e-4)


def test_momentum_in_industries_is_the_references():
    assert_rows(industries_by("momentum"), entry("sort momentum"))


@pytest.mark.parametrize("signal", ["same-month", "other-months"])
def test_seasonal_slopes_and_januaries_are_the_references(signal):
    scan, expected = industries_by(signal), entry(f"sort {signal}")
    assert_rows(scan, {"Slope": expected.pop("Slope")})
    januaries = {cell.market: cell.means.groups[0].mean_bp for cell in scan.cells}
    for name, row in expected.items():
        assert januaries[name] == pytest.approx(row["groups"]["January"]["mean_bp"], rel=1e-4)


@pytest.mark.parametrize(("signal", "fewest"), [("same-month", 5), ("other-months", 55)])
def test_seasonal_portfolios_are_those_of_exact_arithmetic(signal, fewest):
    """The reference parts a few exact ties at a breakpoint by rounding."""
    frame = industries().returns
    returns, ends = frame.to_numpy(), []
    lags = np.array([lag for lag in range(1, 241) if (lag % 12 == 0) == (signal == "same-month")])
    for month in np.flatnonzero((frame.index.year >= 1963) & (frame.index.year <= 2019)):
        past = np.round(1e4 * returns[month - lags])
        sums, counts = np.nansum(past, axis=0), (~np.isnan(past)).sum(axis=0)
        has = (counts >= fewest) & ~np.isnan(returns[month - 1])
        means = np.array(
            [Fraction(int(s), int(n)) for s, n in zip(sums[has], counts[has], strict=True)]
        )
        ordered = sorted(means)
        low, high = (
            ordered[whole] + Fraction(part, 5) * (ordered[whole + 1] - ordered[whole])
            for whole, part in (divmod(fifths * (len(means) - 1), 5) for fifths in (1, 4))
        )
        ends.append(
            [np.nanmean(returns[month, has][each]) for each in (means < low, means >= high)]
        )
    low, high = 1e4 * np.mean(ends, axis=0)
    found = means_of(industries_by(signal))
    assert [found["P1"], found["P5"], found["High-Low"]] == pytest.approx(
        [low, high, high - low], rel=1e-5
    )


def test_the_slopes_by_lag_are_the_references():
    found = {str(row.lag): row.slope for row in industries_by("same-month").lag_slopes}
    expected = entry("mean slope by lag")
    assert {lag: found[lag] for lag in expected} == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("weights", ["equal", "value"])
def test_january_by_size_is_the_references(weights):
    panel = loaded("monthly/crsp_msf_shrout_original.csv.gz")
    scan = ce.scan(panel, sort="size", portfolios=5, weights=weights, **QUICK)
    assert_rows(scan, entry(f"sort size, 5 portfolios, {weights}"))


@pytest.mark.parametrize("signal", ["beta", "volatility"])
def test_risk_in_us_stocks_is_the_references(signal):
    panel = loaded("data/us_2000_2016_prices.csv.gz", "data/us_sp500_close.csv.gz")
    fomc = {"labels": shared("data/fomc_scheduled.csv.gz"), "given": "none"}
    options = fomc if signal == "beta" else {}
    scan = ce.scan(panel, sort=signal, years="2002-2016", permutations=19, **options)
    assert_rows(scan, entry(f"sort {signal}"))


# --- Made-up data.


def test_the_rows_are_the_portfolios_their_spread_and_the_regression():
    scan = ce.scan(RETURNS, sort=VALUES, **QUICK)
    assert list(means_of(scan)) == list(BY_HAND) and means_of(scan) == in_bp(BY_HAND.mean())
    januaries = {cell.market: cell.means.groups[0].mean_bp for cell in scan.cells}
    assert januaries == in_bp(BY_HAND[BY_HAND.index.month == 1].mean())
    sorting = scan.sorting
    assert (sorting.months, sorting.unsorted, sorting.fewest, sorting.most) == (119, 1, 4, 5)


def test_the_slope_is_not_weighted():
    scan = ce.scan(with_caps(RETURNS, CAPS), sort=VALUES, weights="value", **QUICK)
    assert means_of(scan) == in_bp(sorted_by_hand(RETURNS, VALUES, 5, CAPS.shift()).mean())


def test_the_rate_is_not_taken_off_the_spread_or_the_slope_and_alphas_are_statsmodels():
    factors = 4 * random_returns(MONTHS, ["Mkt-RF", "SMB"], seed=7)
    path = saved(factors.assign(RF=0.003), "factors.csv")
    scan = ce.scan(RETURNS, sort=VALUES, factors=path, risk_free=True, **QUICK)
    excess = BY_HAND - 0.003 * ~BY_HAND.columns.isin(["High-Low", "Slope"])
    assert means_of(scan) == in_bp(excess.mean())
    design = sm.add_constant(factors.loc[excess.index])
    alphas = excess.apply(lambda row: sm.OLS(row, design).fit().params["const"])
    assert means_of(scan, scan.cells[-1].model) == in_bp(alphas)


@pytest.mark.parametrize(
    ("options", "years"),
    [({"start": 2005}, range(2005, 2011)), ({"only": "2003-2008"}, range(2003, 2009))],
)
def test_signals_look_back_before_the_rows_that_are_tested(options, years):
    scan = ce.scan(RETURNS, sort="momentum:first=1,last=1", **options, **QUICK)
    expected = sorted_by_hand(RETURNS, RETURNS, 5)
    assert means_of(scan) == in_bp(expected[expected.index.year.isin(years)].mean())


def test_daily_rows_are_compounded_before_a_monthly_slope():
    daily = random_returns(pd.bdate_range("2001", "2005-12-31"), ASSETS)
    scan = ce.scan(daily, sort=VALUES, monthly=True, **QUICK)
    monthly = (1 + daily).resample("ME").prod() - 1
    assert means_of(scan) == in_bp(sorted_by_hand(monthly, VALUES[:60], 5).mean())


def test_names_have_a_spread_but_no_slope():
    names = VALUES.map(lambda value: "Big" if value > 0 else "Small")
    found = means_of(ce.scan(RETURNS, sort=long(names), **QUICK))
    assert list(found) == ["Big", "Small", "Small minus Big"]
    assert found["Small minus Big"] == pytest.approx(found["Small"] - found["Big"], abs=1e-3)


@pytest.mark.parametrize("last", [20, 1])
def test_the_slopes_by_lag_are_means_of_each_months_regression(last):
    scan = ce.scan(RETURNS, sort=f"same-month:last={last}", start=2006, **QUICK)
    found = {row.lag: row.slope for row in scan.lag_slopes}
    for lag in (1, 12, 24, 48):
        pairs = pd.concat([RETURNS.shift(lag).stack(), RETURNS.stack()], axis=1).dropna()
        months = pairs[pairs.index.get_level_values(0).year >= 2006].groupby(level=0)
        slopes = [np.polyfit(*month.to_numpy().T, 1)[0] for _, month in months]
        assert found.get(lag) == pytest.approx(np.mean(slopes), rel=1e-5), lag


@pytest.fixture
def files():
    saved(with_caps(RETURNS, CAPS), "stocks.csv", index=False)
    saved(long(VALUES).assign(other=1.5), "signal.csv", index=False)


@pytest.mark.usefixtures("files")
@pytest.mark.parametrize(
    "flags",
    [
        "--sort size --weights value --portfolios 2",
        "--sort momentum:last=6 --portfolios 2 --window 4 --exclude S03",
        "--sort signal.csv --read sort:value-column=signal --without 2005",
    ],
)
def test_the_command_repeats_the_table(flags):
    first = cli_json("scan", "stocks.csv", *flags.split(), "--effect=january", "--permutations=19")
    assert {cell["error"] for cell in first["cells"]} == {None}
    assert cli_json(*shlex.split(first["provenance"]["command"])[1:]) == first


@pytest.mark.usefixtures("files")
@pytest.mark.parametrize(
    ("flags", "named"),
    [
        ("--portfolios 3", "--sort"),
        ("--sort size --by asset", "--by"),
        ("--sort size --log", "--log"),
    ],
)
def test_flags_that_do_not_go_together_are_refused(flags, named):
    assert named in cli("scan", "stocks.csv", *flags.split(), code=2).stderr


@pytest.mark.usefixtures("files")
def test_a_saved_table_gives_the_same_report_again():
    flags = "--sort same-month --portfolios 2 --effect january --permutations 19"
    cli("scan", "stocks.csv", *flags.split(), "--format", "json,html", "--out", "first")
    [result], [page] = Path("first").glob("*.json"), Path("first").glob("*.html")
    cli("report", result, "--format", "html", "--out", "again")
    html = page.read_text("utf-8")
    assert Path("again", page.name).read_text("utf-8") == html
    rows = Page(html).table("mean returns")
    assert [row["Portfolio"] for row in rows] == ["P1", "P2", "High-Low", "Slope", "Intercept"]
