"""A scan's table of changes and its figure of the differences."""

import numpy as np
import pandas as pd
import pytest

import calendar_effects as ce
from tests.calendar_effects.report.reading import Page, value
from tests.calendar_effects.report.results import DAYS, MONTHS
from tests.support import random_returns, saved


def fading_january():
    returns = 3 * random_returns(MONTHS, "ABC")
    returns.loc[(MONTHS.month == 1) & (MONTHS.year < 2002), "C"] += 0.4
    return returns


def test_a_change_that_no_draw_reaches_has_a_bound():
    scan = ce.scan(fading_january(), by="asset", effect="january", window=6, permutations=199)
    first, *others = Page.of(scan).table("Tests of a change")
    assert (first["p"], first["Adjusted p"]) == ("≤ 0.0050", "≤ 0.0150")
    assert not any("≤" in row["p"] + row["Adjusted p"] for row in others)


def test_a_change_is_in_the_unit_of_its_rows_although_no_period_was_tested():
    returns = fading_january()
    returns.loc[MONTHS.year % 3 == 0, "C"] = np.nan
    scan = ce.scan(returns, by="asset", effect="january", window=3, permutations=999)
    assert all(cell.error for cell in scan.cells if cell.market == "C")
    first, *_ = Page.of(scan).table("Tests of a change")
    assert first["Asset"] == "C" and value(first["Before"]) == pytest.approx(40, abs=3)
    assert len(first["Clearest split"]) == len("2002-01")


def test_daily_and_monthly_rows_have_a_figure_each():
    months = pd.date_range("2011-01-31", "2014-12-31", freq="ME")
    monthly = 3 * random_returns(months, "CD")
    for returns in (random_returns(DAYS, "AB"), monthly):
        for name in returns:
            saved(returns[[name]], f"folder/{name}.csv")
    figures = ce.scan("folder", by="file", effect="halloween", permutations=19).figures()
    by_day, by_month = (figure.axes[0] for name, figure in figures.items() if "differences" in name)
    assert [label.get_text() for label in by_day.get_yticklabels()] == ["A", "B"]
    assert (by_day.get_xlabel(), by_month.get_xlabel()) == ("basis points a day", "percent a month")
    winter = months.month.isin([11, 12, 1, 2, 3, 4])
    expected = 100 * (monthly[winter].mean() - monthly[~winter].mean())
    np.testing.assert_allclose(by_month.collections[1].get_offsets()[:, 0], expected)


def test_of_many_portfolios_over_time_the_spread_is_named():
    returns = 3 * random_returns(MONTHS, [f"S{k}" for k in range(45)])
    options = {"effect": "january", "window": 11, "permutations": 19}
    scan = ce.scan(returns, sort="momentum", portfolios=8, **options)
    [legend] = scan.plot("differences").legends
    assert [text.get_text() for text in legend.texts] == ["High-Low"]
    assert "last 39 of 45" in Page.of(ce.scan(returns, by="asset", **options)).text


def test_an_effect_that_only_the_pool_could_test_has_no_empty_figure():
    options = {"effect": ["monday", "january"], "window": 1, "permutations": 19}
    scan = ce.scan(random_returns(DAYS, "A"), **options)
    assert all(cell.error for cell in scan.cells if cell.effect == "january")
    assert [cell.effect for cell in scan.pooled] == ["monday", "january"]
    assert [name for name in scan.figures() if "differences" in name] == ["differences"]
