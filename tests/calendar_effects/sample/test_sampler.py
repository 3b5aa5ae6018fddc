"""One builder of samples: every procedure gets the same series from the same flags."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

import calendar_effects as ce
from tests.calendar_effects.sample.studies import assert_portfolio, portfolio_in
from tests.support import (
    cli,
    cli_json,
    codes,
    note,
    random_prices,
    random_returns,
    reference,
    saved,
    shared,
)

DAYS = pd.bdate_range("2017-01-02", "2019-12-31")
SUNDAY_WEEK = pd.bdate_range("2017-01-01", "2019-12-31", freq="C", weekmask="Sun Mon Tue Wed Thu")
QUICK = {"permutations": 19}


def late_listings():
    returns = random_returns(DAYS, list("ABCDEFGH"))
    returns.iloc[:200, 0] = returns.iloc[:400, 1] = returns.iloc[600:, 2] = np.nan
    return ce.load(returns)


def mixed_weeks(filled=False):
    parts = [random_prices(DAYS, "ABCDE"), random_prices(SUNDAY_WEEK, "FGH", seed=1)]
    prices = pd.concat(parts, axis=1, sort=True)
    return ce.load(prices.ffill() if filled else prices)


def assert_searched(found, series):
    """The search had that series, by its days and by the figure of each weekday."""
    assert found.data.days == len(series)
    gaps, weekdays = {rule.name: rule.gap_bp for rule in found.rules}, series.index.day_name()
    for day in weekdays.unique():
        gap = series[weekdays == day].mean() - series[weekdays != day].mean()
        assert gaps[day] == pytest.approx(1e4 * gap)


@pytest.mark.parametrize(
    ("make", "missing"),
    [(late_listings, "auto"), *product([late_listings, mixed_weeks], ["drop", "keep"])],
)
def test_the_same_flags_give_every_procedure_the_same_series(make, missing):
    panel, flags = make(), {"missing": missing, "exclude": "E", "start": "2017-02-01"}
    study = ce.run(panel, **flags, **QUICK)
    dropped = () if missing == "auto" else study.data.dropped_assets
    tested = [name for name in panel.returns if name not in ("E", *dropped)]
    series = panel.returns.loc[portfolio_in(study).index, tested].mean(axis=1)
    assert_portfolio(study, series)
    search, backtest = ce.search(panel, **flags, **QUICK), ce.backtest(panel, **flags, lookback=1)
    assert_searched(search, series)
    assert search.data.portfolio == backtest.data.portfolio == study.data.portfolio
    positions = ce.backtest_positions(panel, **flags, lookback=1).market
    assert list(positions.index) == list(series["2018":].index)
    assert backtest.strategies.market.mean_bp == pytest.approx(1e4 * (positions * series).mean())


def test_each_header_says_which_portfolio_was_used():
    panel = late_listings()
    assert "portfolio of 6 to 8 assets · balanced panel of 5" in str(ce.run(panel, **QUICK))
    assert "equal-weighted portfolio of 5 assets" in str(ce.run(panel, missing="drop", **QUICK))
    assert "equal-weighted portfolio of 6 to 8 assets" in str(ce.search(panel, **QUICK))


@pytest.mark.parametrize("missing", ["auto", "drop", "keep"])
def test_some_assets_weekend_is_left_out_whatever_the_policy(missing):
    study = ce.run(mixed_weeks(filled=True), missing=missing, start="2017-02-01", **QUICK)
    assert [group.name for group in study.groups] == ["Monday", "Tuesday", "Wednesday", "Thursday"]
    assert study.data.assets == 8


def test_one_stray_sunday_stops_nothing():
    returns = random_returns(DAYS, ["A"]).reindex(pd.date_range(DAYS[0], DAYS[-1]))
    returns.loc["2018-06-03"] = 0.01
    study = ce.run(ce.Panel(returns), **QUICK)
    assert len(study.groups) == 5 and note(study, "lone_days").details == ("2018-06-03",)


def test_value_weights_are_those_of_the_row_before_in_every_procedure():
    panel = late_listings()
    values = random_prices(DAYS, panel.returns.columns, seed=5) * np.arange(1, 9) ** 2
    lagged = values.shift().where(panel.returns.notna())
    expected = ((panel.returns * lagged).sum(axis=1) / lagged.sum(axis=1)).iloc[1:]
    study = ce.run(panel, weights=values, **QUICK)
    assert_portfolio(study, expected)
    assert_searched(ce.search(panel, weights=values, **QUICK), expected)
    assert study.settings.missing == "keep" and study.data.portfolio.startswith("value-weighted")
    mondays = expected[expected.index.day_of_week == 0]
    assert study.groups[0].mean_bp == pytest.approx(1e4 * mondays.mean())
    alone = ce.run(expected.to_frame("M"), **QUICK).models.raw.verdict.components
    assert study.models.raw.verdict.components.mean.statistic == pytest.approx(alone.mean.statistic)
    assert "size" in set(study.to_frame("cross_section")["sorted_by"])
    with pytest.raises(ce.InputError, match="needs market values"):
        ce.run(panel, weights="value")


@pytest.mark.parametrize("weights", ["equal", "value"])
def test_the_reference_january_in_monthly_stocks(weights):
    expected = reference("study")[
        f"weights {weights}: crsp_msf_shrout_original, january, 1985-2009, gaps kept"
    ]
    path = shared("monthly/crsp_msf_shrout_original.csv.gz")
    options = {"start": "1985-01-01", "weights": weights, "missing": "keep", "questions": "mean"}
    study = ce.run(path, effect="january", **options, **QUICK)
    row, days = study.regression[0], [group.days for group in study.groups]
    mean = np.average([group.mean_bp for group in study.groups], weights=days)
    ours = {"mean_bp": mean, "rows": row.days, "gap_bp": row.coefficient_bp, "t": row.t}
    assert ours == pytest.approx(expected, rel=1e-4)


def test_the_reference_statistics_of_monthly_industries():
    expected = reference("study")[
        "monthly: french_49_industries (value-weighted), month, 1970-2019"
    ]
    path = shared("monthly/french_49_industries_monthly_original.csv.gz")
    study = ce.run(path, start="1970-01-01", end="2019-12-31", **QUICK)
    parts = study.models.raw.verdict.components
    assert {key: parts[key].statistic for key in expected} == pytest.approx(expected, rel=1e-4)
    assert (study.effect, study.data.frequency) == ("month", "monthly")


def test_monthly_rows_speak_of_months_and_refuse_what_needs_days():
    months = pd.date_range("2000-01-31", "2019-12-31", freq="ME")
    returns = 4 * random_returns(months, ["A"])
    returns[months.month == 1] += 0.06
    study = ce.run(returns, effect="january", permutations=999, risk_free=6.0)
    january = 100 * returns["A"][months.month == 1].mean() - 0.5
    assert f"+{january:.2f}% against" in study.answers.mean.summary
    assert "Other months" in str(study) and " bp" not in str(study) and "days" not in str(study)
    with pytest.raises(ce.InputError, match="weekday"):
        ce.run(returns, effect="weekday")


def test_a_daily_rate_is_compounded_to_months():
    months = pd.date_range("2017-01-31", "2019-12-31", freq="ME")
    returns, rate = 4 * random_returns(months, ["A"]), pd.Series(0.0002, DAYS, name="RF")
    study = ce.run(returns, risk_free=rate, risk_free_unit="daily-fraction", **QUICK)
    excess = returns["A"].to_numpy() - ((1 + rate).resample("ME").prod() - 1).to_numpy()
    assert study.groups[1].mean_bp == pytest.approx(1e4 * excess[months.month == 2].mean())


def test_a_six_day_market_pays_a_yearly_rate_once():
    days = pd.bdate_range("2021-01-01", "2021-12-31", freq="C", weekmask="1111110")
    returns = random_returns(days, ["A"])
    plain, excess = (ce.run(returns, risk_free=rate, **QUICK) for rate in (None, 6.0))
    pairs = zip(plain.groups, excess.groups, strict=True)
    assert sum(a.days * (a.mean_bp - b.mean_bp) for a, b in pairs) == pytest.approx(600, abs=3)


def test_log_returns_are_those_of_the_portfolio():
    returns = 5 * random_returns(DAYS, ["A", "B"])
    study = ce.run(returns, log=True, **QUICK)
    expected = np.log1p(returns.mean(axis=1))[DAYS.day_of_week == 0].mean()
    assert study.groups[0].mean_bp == pytest.approx(1e4 * expected)
    assert "log returns" in study.summary and study.data.name == "data_log"
    returns.iloc[-1, 0] = -1
    assert "total_losses" in codes(ce.run(returns, log=True, **QUICK))


def test_both_parts_of_the_day_are_shown_and_either_is_tested():
    close = random_prices(DAYS, ["Close"])["Close"]
    opens = close.shift().bfill() * (1 + random_returns(DAYS, ["A"], seed=2)["A"] / 2)
    saved(pd.DataFrame({"Open": opens, "Close": close}))
    mondays = DAYS[1:][DAYS[1:].day_of_week == 0]
    expected = {"overnight": opens / close.shift() - 1, "intraday": close / opens - 1}
    whole = cli_json("run", "data.csv", "--permutations", 19)["groups"][0]
    for part, returns in expected.items():
        tested = cli_json("run", "data.csv", "--part", part, "--permutations", 19)
        assert tested["groups"][0]["mean_bp"] == pytest.approx(1e4 * returns[mondays].mean())
        assert whole[f"{part}_bp"] == pytest.approx(tested["groups"][0]["mean_bp"])
        assert f"--part {part}" in tested["provenance"]["command"]
    assert (
        "whole days"
        in cli("run", "data.csv", "--part", "intraday", "--risk-free", 2, code=2).stderr
    )


def test_the_reference_parts_of_spy():
    expected = reference("study")["parts: spy_ohlcv_original, 1994-2023, mean_bp by weekday"]
    path, window = (
        shared("data/spy_ohlcv_original.csv.gz"),
        {"start": "1994-01-01", "end": "2023-12-31"},
    )
    groups = ce.run(path, questions="mean", **window, **QUICK).groups
    for part, means in expected.items():
        assert [getattr(group, f"{part}_bp") for group in groups] == pytest.approx(means, rel=1e-4)
