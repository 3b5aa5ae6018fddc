"""What a search shows: the measure that z tests, its rows' unit, and its cautions."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import calendar_effects as ce
from calendar_effects.effects.holidays import MarketDays
from calendar_effects.effects.rules import catalogue_for
from calendar_effects.stats.data_snooping import RuleSet, max_z_test
from mod_engine.statistics import volatility_weights
from tests.support import codes, monte_carlo_band, random_returns

NOISE = random_returns(pd.bdate_range("2011-01-01", "2014-12-31"), ["A", "B"])
LOW_MONDAYS = NOISE - 0.006 * (NOISE.index.day_of_week == 0)[:, None]
MONTHS = pd.date_range("1990-01-31", "2013-12-31", freq="ME")
QUICK = {"permutations": 199}


def test_the_weighted_gap_shows_what_a_crash_hides_from_the_plain_one():
    series = LOW_MONDAYS["A"].copy()
    series["2013-01":"2013-02"] *= 12
    series["2013-02-18"] = 2.5
    found = ce.search(ce.Panel(series.to_frame()), **QUICK)
    monday = found.distinct[0]
    assert monday.name == "Monday" and monday.gap_bp > 0 > monday.z
    assert f"{monday.weighted_gap_bp:.1f} bp".replace("-", "−") in found.summary
    assert all(np.sign(rule.weighted_gap_bp) == np.sign(rule.z) for rule in found.rules)

    weights = pd.Series(volatility_weights(series), series.index)
    for part, record in ((series, monday), (series[: monday.halves[0].end], monday.halves[0])):
        design = np.column_stack([part.index.day_of_week == 0, np.ones(len(part))])
        model = sm.WLS(1e4 * part.to_numpy(), design, weights[part.index])
        fit = model.fit(cov_type="HAC", cov_kwds={"maxlags": int(4 * (len(part) / 100) ** (2 / 9))})
        assert record.weighted_gap_bp == pytest.approx(fit.params[0])
    assert record.weighted_error_bp == pytest.approx(fit.bse[0])


def test_one_factor_or_a_spread_is_no_average_of_factors():
    factors = NOISE.set_axis(["Mkt-RF", "SMB"], axis=1)
    warned = [
        "averaged_factors" in codes(ce.search(factors, **options, **QUICK))
        for options in ({}, {"asset": "SMB"}, {"spread": ("Mkt-RF", "SMB")})
    ]
    assert warned == [True, False, False]


def test_weights_logarithms_and_a_rate_are_named_once():
    found = ce.search(NOISE, weights=(1 + NOISE).cumprod(), log=True, risk_free=2, **QUICK)
    assert "the excess log returns of the value-weighted portfolio in 2011" in found.summary
    assert "in value-weighted excess log returns:" in str(found).splitlines()[0]


def test_monthly_rows_speak_of_months_and_percent():
    returns = 5 * random_returns(MONTHS, ["A"])
    returns[MONTHS.month == 1] += 0.1
    found = ce.search(returns, **QUICK)
    assert f"+{found.rules[0].weighted_gap_bp / 100:.2f}%" in (found.summary)
    assert found.distinct[0].name == "January" and "% a month" in found.summary
    assert not {"bp", "day", "days", "Days"} & set(str(found).replace(".", " ").split())
    assert found.plot("over_time").axes[0].get_ylabel().endswith("(%)")


def test_the_level_holds_on_skewed_and_autocorrelated_months():
    """A real stock's months, made stale, in runs of about a year that have lost their dates."""
    daily = ce.example().returns["AMD"]
    months = np.expm1(np.log1p(daily).resample("ME").sum()).ewm(alpha=0.8).mean()
    assert months.skew() > 0.3 and months.autocorr() > 0.15
    market = MarketDays(ce.load(random_returns(MONTHS)))
    rules, rows = catalogue_for(MONTHS, market).marks.astype(float), np.arange(len(MONTHS))
    rng, runs, alarms = np.random.default_rng(0), 600, 0
    for seed in range(runs):
        skips = np.where(rng.random(len(rows)) < 1 / 12, rng.integers(400, size=len(rows)), 0)
        series = months.to_numpy()[(rows + skips.cumsum()) % len(months)]
        flips = max_z_test(
            RuleSet(series, rules, rows, 0 * rows, np.empty((len(rows), 0))), 99, seed, 0.05
        )
        alarms += flips.adjusted_pvalue.min() <= 0.05
    assert alarms / runs == pytest.approx(0.05, abs=monte_carlo_band(0.05, runs))
