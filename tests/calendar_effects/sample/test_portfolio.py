"""The portfolio has every asset while it lives, and an asset's figures are its own."""

import exchange_calendars
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st

import calendar_effects as ce
import mod_engine
from tests.support import random_prices, random_returns

DAYS = pd.bdate_range("2015-01-01", "2019-12-31")


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(0, 2**32))
def test_the_groups_means_are_those_of_all_the_living(seed):
    rng = np.random.default_rng(seed)
    returns = random_returns(DAYS, list("ABCDEFGHIJ"), seed=seed)
    for column, row in enumerate(rng.integers(300, 1000, 3)):
        returns.iloc[slice(row) if column % 2 else slice(row, None), column] = np.nan
    study = ce.analyze(returns, permutations=9)
    expected = 1e4 * returns.mean(axis=1).groupby(DAYS.day_of_week).mean()
    assert [group.mean_bp for group in study.groups] == pytest.approx(expected.tolist())
    assert (study.data.assets, study.data.portfolio_assets) == (7, 10)


def test_an_effect_in_the_stocks_that_died_is_found():
    returns = random_returns(DAYS, list("ABCDEFGHIJ"))
    returns.iloc[DAYS.day_of_week == 0, :4] -= 0.008
    returns.iloc[1000:, :4] = np.nan
    assert ce.analyze(returns, permutations=499).answers.mean.found
    assert not ce.analyze(returns, permutations=499, missing="drop").reject


def test_the_engines_market_is_tested_by_the_mean_and_level_alone():
    returns, labels = random_returns(200).to_numpy(), np.arange(200) % 5
    market = random_returns(200, ["M"], seed=1).to_numpy()

    def statistics(data, **options):
        names = ["mean", "level", "volatility", "mod"]
        result = mod_engine.omnibus_test(data, labels, statistics=names, n_resamples=9, **options)
        return [result.components[name].statistic for name in names]

    expected = statistics(market)[:2] + statistics(returns)[2:]
    assert statistics(returns, market=market[:, 0]) == pytest.approx(expected)


def test_a_country_among_others_has_the_figures_that_it_has_alone():
    def closes(code, seed):
        sessions = exchange_calendars.get_calendar(code, start=DAYS[0], end=DAYS[-1]).sessions
        return random_prices(sessions, [code], seed=seed)

    countries = [closes(code, seed) for seed, code in enumerate(["XNYS", "XTKS", "XHKG"])]
    world = ce.load(pd.concat(countries, axis=1, sort=True))
    rows = ce.analyze(world, effect="halloween", permutations=9).regression
    tokyo = 1e4 * countries[1]["XTKS"].pct_change().dropna()
    winter = (tokyo.index.month > 10) | (tokyo.index.month < 5)
    (row,) = [row for row in rows if row.series == "XTKS" and row.group.startswith("Nov")]
    assert row.coefficient_bp == pytest.approx(tokyo[winter].mean() - tokyo[~winter].mean())
    together, alone = (
        ce.search(data, permutations=9, **more).rules[0]
        for data, more in ((world, {"asset": "XTKS"}), (ce.load(countries[1]), {}))
    )
    assert (together.name, together.z) == (alone.name, alone.z)


def test_a_segment_has_its_members_while_they_live():
    returns = random_returns(DAYS, list("ABCDEFGHIJ"))
    returns.iloc[1000:, :2] = np.nan
    segments = dict.fromkeys("ABC", "First") | dict.fromkeys("DEFGHIJ", "Rest")
    rows = ce.analyze(returns, segments=segments, permutations=9).regression
    (row,) = [row for row in rows if (row.series, row.group) == ("First", "Monday")]
    first, monday = 1e4 * returns[list("ABC")].mean(axis=1), DAYS.day_of_week == 0
    assert row.coefficient_bp == pytest.approx(first[monday].mean() - first[~monday].mean())
