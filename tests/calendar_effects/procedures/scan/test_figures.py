"""The figures in a scan's table are the reference's, statsmodels' and those of `run`."""

from unittest.mock import ANY

import numpy as np
import pandas as pd
import pytest
from msgspec.structs import replace

import calendar_effects as ce
from tests.calendar_effects.stats.samples import newey_west
from tests.support import note, random_returns, reference, shared

DAYS = pd.bdate_range("2011-01-01", "2014-12-31")
MONDAYS = DAYS.day_of_week == 0
INDEX = random_returns(DAYS, ["Market"], seed=1)["Market"]
RETURNS = random_returns(DAYS, "ABCD").add(0.8 * INDEX, axis=0) + 0.0003
RETURNS.loc[MONDAYS, "A"] -= 0.004
PRICES = 100 * (1 + RETURNS).cumprod()
DRAWS = {"permutations": 99, "seed": 3}
SPAN = {"start": "2011-01-01", "end": "2014-12-31"}


def own_calendars():
    """B has holidays of its own, C starts late, and D is halted for two months."""
    prices = PRICES.copy()
    prices.iloc[np.random.default_rng(0).choice(len(DAYS), 40), 1] = np.nan
    prices.loc[:"2011-09-14", "C"] = prices.loc["2013-03":"2013-04", "D"] = np.nan
    return prices


def assert_is_the_study(cell, study):
    model = getattr(study.models, cell.model)
    assert (cell.days, cell.pvalue) == (study.data.days, model.verdict.pvalue)
    assert (cell.groups, cell.gaps) == (model.groups, model.gaps)
    if cell.model == "raw":
        assert cell.answers.mean == replace(study.answers.mean, scores=(), summary=ANY)
        assert (cell.means, cell.dividend_yield) == (model.means, study.data.dividend_yield)
        assert cell.spells == (study.spells.groups if study.spells and study.spells.rows else ())


def assert_is_the_reference(scan, entry, model="raw", without=None):
    expected = list(reference("tables").values())[entry]
    expected.pop(without, None)
    cells = {cell.market: cell for cell in scan.cells if cell.model == model}
    for name, row in expected.items():
        cell, groups = cells[name], row.pop("groups")
        found = {key: getattr(cell if key == "days" else cell.means, key) for key in row}
        assert found == pytest.approx(row, rel=1e-4)
        for group, figures in zip(cell.means.groups, groups.values(), strict=True):
            assert {key: getattr(group, key) for key in figures} == pytest.approx(figures, rel=1e-4)


def test_weekdays_in_national_indices_are_the_references():
    path, countries = (
        shared("data/world_indices_close.csv.gz"),
        ["US", "Chile", "Thailand", "Japan"],
    )
    options = {"by": "asset", "assets": countries, "years": "2003-2012", "permutations": 19}
    closes = pd.read_csv(path, index_col=0, parse_dates=True)[countries]
    uncleaned = ce.Panel(closes.apply(lambda own: own.dropna().pct_change()).iloc[1:])
    assert_is_the_reference(ce.scan(uncleaned, **options), 0)
    # The reference keeps 10 December 2010, a Thai holiday with the close repeated.
    scan = ce.scan(path, **options)
    assert_is_the_reference(scan, 0, without="Thailand")
    [thailand] = [cell for cell in scan.cells if cell.market == "Thailand"]
    assert thailand.days == 2447 - 1 and "2010-12-10" in note(thailand, "holiday_rows").message


def test_halloween_in_the_msci_countries_is_the_references():
    path = shared("monthly/msci_24_countries_monthly_returns.csv.gz")
    scan = ce.scan(path, by="asset", effect="halloween", permutations=19)
    assert len(scan.cells) == 24
    assert_is_the_reference(scan, 1)


def test_mondays_alphas_by_profitability_are_the_references():
    path = shared("data/french_5_factors_momentum_returns.csv.gz")
    factors = pd.read_csv(path, index_col=0, parse_dates=True)[["Mkt-RF", "SMB", "HML", "RF"]]
    scan = ce.scan(
        shared("data/french_profitability_deciles_returns.csv.gz"),
        by="asset",
        assets="OP1,OP10",
        years="1990-2019",
        effect="monday",
        factors=factors,
        risk_free=True,
        permutations=19,
    )
    assert_is_the_reference(scan, 2, "capm")


@pytest.mark.parametrize("given", [None, "january"])
def test_means_and_alphas_are_those_of_statsmodels(given):
    panel = ce.load(RETURNS, index=INDEX)
    scan = ce.scan(panel, by="asset", effect="monday", given=given, capm=True, permutations=19)
    assert (len(scan.cells), len(scan.pooled)) == (8, 2)
    series, ones = 1e4 * RETURNS.assign(Pooled=RETURNS.mean(axis=1)), np.ones(len(DAYS))
    controls = [DAYS.month == 1] if given else []
    for cell in (*scan.cells, *scan.pooled):
        factors, means = [INDEX] if cell.model == "capm" else [], cell.means
        for estimate, t, columns in [
            (means.mean_bp, means.t, [ones]),
            (means.groups[0].mean_bp, means.groups[0].t, [MONDAYS, ~MONDAYS]),
            (means.groups[1].mean_bp, means.groups[1].t, [~MONDAYS, MONDAYS]),
            (means.gap_bp, means.gap_t, [MONDAYS, ones, *controls]),
        ]:
            fit = newey_west(series[cell.market], 1.0 * np.column_stack([*columns, *factors]))
            assert (estimate, t) == pytest.approx((fit.params[0], fit.tvalues[0]))


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (RETURNS, {}),
        (RETURNS, {"effect": "halloween", "given": "january", "log": True}),
        (RETURNS, {"effect": "monday", "factors": INDEX.to_frame(), "risk_free": 2}),
        (own_calendars(), {}),
        (own_calendars(), {"effect": "turn-of-month"}),
        (own_calendars(), {"effect": "january", "monthly": True}),
    ],
    ids=["weekday", "controls", "factors", "gaps", "gaps in the month", "gaps, monthly"],
)
def test_each_asset_and_their_pool_are_what_run_gives(data, options):
    panel, options = ce.load(data), options | DRAWS | SPAN
    options |= {"risk_free_unit": "yearly-percent"} if "risk_free" in options else {}
    scan = ce.scan(panel, by="asset", **options)
    studies = {name: ce.run(panel, assets=name, questions="mean", **options) for name in "ABCD"}
    # The pool of single series of prices allows for dividends, as each of them does.
    whole = ce.load(data, dividends="excluded") if panel.reading.kind == "prices" else panel
    studies["Pooled"] = ce.run(whole, questions="mean", **options)
    assert {cell.market for cell in (*scan.cells, *scan.pooled)} == set(studies)
    for cell in (*scan.cells, *scan.pooled):
        assert_is_the_study(cell, studies[cell.market])
    assert {cell.adjusted_pvalue for cell in scan.pooled} == {None}


def test_a_row_gets_the_permutations_that_it_needs_and_is_the_study_with_as_many():
    scan = ce.scan(RETURNS[["A", "B"]], by="asset")
    assert [cell.permutations for cell in scan.cells] == [9999, 1999]
    for cell in scan.cells:
        study = ce.run(RETURNS[[cell.market]], questions="mean", permutations=cell.permutations)
        assert_is_the_study(cell, study)


def test_a_segment_keeps_the_overall_test_and_its_weights():
    options = {"weights": PRICES, "start": "2012-01-01", "end": "2012-12-31", **DRAWS}
    scan = ce.scan(
        RETURNS, by="segment", segments=dict(zip("ABCD", "xyxy", strict=True)), **options
    )
    assert [cell.market for cell in scan.cells] == ["x", "y"]
    for cell, assets in zip(scan.cells, ("A,C", "B,D"), strict=True):
        assert_is_the_study(cell, ce.run(RETURNS, assets=assets, **options))
    assert_is_the_study(*scan.pooled, ce.run(RETURNS, questions="mean", **options))


def test_mod_and_ca_mod_are_those_of_run_on_returns_and_on_residuals():
    panel = ce.load(RETURNS, index=INDEX)
    scan = ce.scan(panel, years="2011-2012", capm=True, **DRAWS)
    studies = {year: ce.run(panel, year=year, capm=True, **DRAWS) for year in (2011, 2012)}
    assert [cell.model for cell in scan.cells] == ["raw", "capm"] * 2
    for cell in scan.cells:
        model = getattr(studies[int(cell.start[:4])].models, cell.model)
        for name in ("mod", "ca_mod"):
            ours, published = getattr(cell, name), getattr(model.published, name)
            assert (ours.statistic, ours.asymptotic_pvalue, ours.pvalue) == (
                published.statistic,
                published.pvalue,
                model.verdict.components[name].pvalue,
            )
    single = ce.scan(RETURNS[["A"]], years=2011, **DRAWS)
    assert [(cell.mod, cell.ca_mod) for cell in single.cells] == [(None, None)]


def test_the_periods_of_one_row_pool_to_the_whole_span():
    [pooled] = ce.scan(RETURNS, window=2, **DRAWS).pooled
    assert_is_the_study(pooled, ce.run(RETURNS, questions="mean", **DRAWS))


@pytest.mark.parametrize("calendars", ["the same", "their own"])
@pytest.mark.parametrize("monthly", [False, True], ids=["daily", "monthly"])
def test_the_pool_of_several_files_is_what_run_gives_them_together(calendars, monthly):
    prices = PRICES if calendars == "the same" else own_calendars()
    for name in "AB":
        prices[name].dropna().to_csv(f"{name}.csv")
    options = DRAWS | SPAN | {"questions": "mean", "effect": "halloween", "monthly": monthly}
    [pooled] = ce.scan(["A.csv", "B.csv"], by="file", **options).pooled
    study = ce.run(["A.csv", "B.csv"], **options)
    assert (pooled.days, pooled.means, pooled.pvalue) == (
        study.data.days,
        study.models.raw.means,
        study.pvalue,
    )


def test_the_pool_allows_for_the_dividends_that_any_file_lacks():
    markets = {
        "total": ce.load(PRICES[["A"]], dividends="included"),
        "price": ce.load(PRICES[["B"]], dividends=1.8),
    }
    scan = ce.scan(markets, by="file", **SPAN, **DRAWS)
    assert [cell.dividend_yield for cell in (*scan.cells, *scan.pooled)] == [None, 1.8, 1.8]


def test_only_the_change_test_of_run_says_that_an_effect_changed():
    returns = RETURNS[["B", "C"]].copy()
    returns.loc[MONDAYS & (DAYS.year < 2013), "B"] -= 0.015
    scan = ce.scan(returns, by="asset", window=2, permutations=199)
    assert [change.market for change in scan.changes] == ["B", "C"]
    for change in scan.changes:
        own = ce.run(returns, assets=change.market, questions="mean", permutations=199).change
        shared_fields = ("pvalue", "group", "date", "before_bp", "after_bp")
        assert change == replace(change, **{key: getattr(own, key) for key in shared_fields})
    changed, steady = scan.changes
    assert changed.adjusted_pvalue == 2 * changed.pvalue <= 0.05 < steady.adjusted_pvalue
    assert "changed over time in B." in scan.summary[0]
