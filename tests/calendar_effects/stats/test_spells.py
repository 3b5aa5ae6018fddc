"""Spells, the table by year, the boxes and the mean path."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st

from tests.calendar_effects.sample.studies import studied
from tests.calendar_effects.stats.samples import one_index, reference_case
from tests.support import codes

RETURNS = one_index("2009-12-01", "2016-01-31")
SERIES = RETURNS["Index"]
WINDOW = {"start": "2010-01-01", "end": "2015-12-31"}


def compounded(series):
    return 100 * ((1 + series).prod() - 1)


@pytest.mark.parametrize(
    "key",
    ["spells: spy_ohlcv_original, month, 1994-2023", "spells: djia_close, halloween, 1950-2018"],
)
def test_the_reference_figures(key):
    panel, options, expected = reference_case(key)
    groups = {group.name: group for group in studied(panel, **options).spells.groups}
    for name, figures in expected.items():
        found = {figure: getattr(groups[name], figure) for figure in figures}
        assert found == pytest.approx(figures, rel=1e-4)


@settings(max_examples=5, deadline=None, derandomize=True)
@given(st.integers(0, 70), st.integers(0, 70))
def test_the_spells_are_the_months_that_lie_whole_in_the_window(late, early):
    tested = SERIES["2010":"2015"].iloc[late : -early or None]
    start, end = tested.index[[0, -1]]
    spells = studied(RETURNS, effect="month", start=start, end=end).spells
    months = [month for _, month in SERIES.groupby(SERIES.index.to_period("M"))]
    whole = [month for month in months if month.index.isin(tested.index).all()]
    assert [(row.start, row.end) for row in spells.rows] == [
        tuple(month.index[[0, -1]].strftime("%F")) for month in whole
    ]
    assert [row.percent for row in spells.rows] == pytest.approx(list(map(compounded, whole)))
    assert spells.cut_short == tested.index.to_period("M").nunique() - len(whole)


def test_a_hole_cuts_a_spell_once_and_spares_its_whole_neighbours():
    holed = RETURNS.drop(RETURNS["2012-02-01":"2012-03-09"].index)
    study = studied(holed, effect="halloween", **WINDOW)
    winters = study.spells
    assert [group.count for group in winters.groups] == [4, 6]
    assert winters.cut_short == 3
    assert {box.unit for box in study.boxes} == {"bp"}
    months = studied(holed, effect="month", **WINDOW).spells
    assert [group.count for group in months.groups[:4]] == [6, 5, 5, 6]


def test_a_spell_belongs_to_the_year_in_which_it_ends():
    study = studied(RETURNS, effect="halloween", **WINDOW)
    spells = study.spells
    table = study.by_year
    assert (table.unit, table.years) == ("percent", tuple(range(2010, 2016)))
    assert table.means[0][0] is None
    assert [(box.unit, box.count) for box in study.boxes] == [
        ("percent", 5),
        ("percent", 6),
    ]
    assert table.means[1][0] == pytest.approx(compounded(SERIES["2010-11":"2011-04"]))
    winters = np.array([row[0] for row in table.means], dtype=float)
    assert spells.groups[0].best_year == table.years[np.nanargmax(winters)]
    assert spells.groups[0].worst_percent == pytest.approx(np.nanmin(winters))


def test_other_days_have_no_spells_so_the_boxes_show_days():
    study = studied(RETURNS, effect="turn-of-month", **WINDOW)
    spells = study.spells
    assert [(group.name, group.count) for group in spells.groups] == [("Turn of month", 71)]
    assert spells.rows[0].percent == pytest.approx(compounded(SERIES["2010-01-29":"2010-02-03"]))
    assert [box.unit for box in study.boxes] == ["bp", "bp"]


def test_a_group_that_is_held_fixed_leaves_its_neighbours_whole():
    spells = studied(RETURNS, effect="month", given="january", **WINDOW).spells
    assert [group.count for group in spells.groups] == [6] * 11


def test_single_days_have_daily_means_by_year_and_no_spells():
    study = studied(RETURNS, **WINDOW)
    assert study.spells is None and study.path is None
    series = 1e4 * SERIES["2010":"2015"]
    expected = series.groupby([series.index.year, series.index.day_of_week]).mean().unstack()
    np.testing.assert_allclose(study.by_year.means, expected)
    box, mondays = study.boxes[0], series[series.index.day_of_week == 0]
    assert [box.low, box.lower_quartile, box.median, box.upper_quartile, box.high] == pytest.approx(
        mondays.quantile([0.05, 0.25, 0.5, 0.75, 0.95]).tolist()
    )


def test_the_path_through_the_year_averages_whole_years():
    path = studied(RETURNS, effect="month", start="2010-03-01", end="2015-12-31").path
    assert (path.kind, path.cycles, len(path.steps)) == ("year", 5, 366)
    for step, month in ((91, "03"), (366, "12")):
        so_far = [compounded(SERIES[f"{year}" : f"{year}-{month}"]) for year in range(2011, 2016)]
        assert path.percent[step - 1] == pytest.approx(np.mean(so_far), abs=1e-4)


@pytest.mark.parametrize("effect", ["turn-of-month", "half-month"])
def test_the_path_round_the_months_end_jumps_on_its_last_day(effect):
    last_days = RETURNS.index.isin(pd.date_range("2009", "2017", freq="BME"))
    path = studied(RETURNS * 1e-3 + 0.01 * last_days[:, None], effect=effect, **WINDOW).path
    assert (path.kind, path.cycles) == ("month", 71)
    assert path.percent == pytest.approx([float(step >= 0) for step in path.steps], abs=0.01)


def test_two_whole_years_are_too_few_for_a_path():
    study = studied(RETURNS, effect="month", start="2010-02-01", end="2013-03-31")
    assert study.path is None and "path_left_out" in codes(study)
