"""Columns that change the answer: factors, delistings, codes, logs, and those that are no asset."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st

import calendar_effects as ce
from tests.support import assert_returns, codes, note, random_prices, returns_of, saved, write

PRICES = random_prices(60)
RETURNS = returns_of(PRICES)


def rows(asset="ticker", **fields):
    """A long table, with a column for each wide frame."""
    columns = {name: frame.rename_axis(columns=asset).stack() for name, frame in fields.items()}
    return pd.DataFrame(columns).dropna(how="all").reset_index()


def steps(row, column, before, after=1.0):
    factors = PRICES * 0 + after
    factors.iloc[:row, column] = before
    return factors


@given(row=st.integers(2, 58), split=st.sampled_from([0.1, 1.5, 2, 7]), seed=st.integers(0, 99))
@settings(max_examples=15)
def test_compustats_factors_undo_a_split_and_a_dividend(row, split, seed):
    ajexdi, trfd = steps(row, 0, split), steps(30, 1, 0.97)
    table = rows("tic", prccd=PRICES * ajexdi / trfd, ajexdi=ajexdi, trfd=trfd)
    table.loc[table["tic"] == "CCC", "trfd"] = np.nan
    panel = ce.load(table.sample(frac=1, random_state=seed))
    assert_returns(panel.returns, RETURNS)
    assert panel.reading.value_column == "prccd / ajexdi * trfd"
    assert "unadjusted" not in codes(panel)


def test_a_value_column_that_is_named_is_read_as_it_stands():
    raw = PRICES * steps(20, 0, 2)
    table = rows("tic", prccd=raw, ajexdi=steps(20, 0, 2))
    assert "not for dividends" in note(ce.load(table), "unadjusted").message
    panel = ce.load(table, value_column="prccd")
    assert_returns(panel.returns, returns_of(raw))
    assert note(panel, "unused_adjustments").warning


def test_a_factor_is_not_applied_to_a_close_that_has_it_already():
    factor = steps(20, 0, 0.5)
    assert_returns(ce.load(rows(close=PRICES / factor, adj_factor=factor)).returns, RETURNS)
    with pytest.raises(ce.InputError, match="adjusted already"):
        ce.load(rows(close=PRICES, adj_factor=factor))


@pytest.mark.parametrize("name", ["DlyRet", "DlyRetx", "RETX"])
def test_crsps_return_wins_over_a_raw_price(name):
    table = rows("PERMNO", DlyPrc=PRICES * steps(20, 0, 4), **{name: RETURNS})
    panel = ce.load(table)
    assert_returns(panel.returns.iloc[1:], RETURNS)
    assert ("unadjusted" in codes(panel)) == (name != "DlyRet")


@pytest.mark.parametrize(("last", "expected"), [(0.1, -0.56), (np.nan, -0.6), (-99, -0.6)])
def test_a_delisting_return_is_compounded_with_the_last(last, expected):
    returns, delisting = RETURNS.copy(), RETURNS * np.nan
    returns.iloc[40:, 0] = np.nan
    returns.iloc[40, 0], delisting.iloc[40, 0], delisting.iloc[-1, 1] = last, -0.6, -55
    panel = ce.load(rows("PERMNO", RET=returns, DLRET=delisting))
    returns.iloc[40, 0] = expected
    assert_returns(panel.returns, returns)
    assert len(note(panel, "delisting_returns").details) == 1


def test_a_delisting_return_on_every_row_is_refused():
    table = rows("PERMNO", RET=RETURNS, DLRET=RETURNS * 0 - 0.3)
    with pytest.raises(ce.InputError, match='value_column="RET"'):
        ce.load(table)
    assert_returns(ce.load(table, value_column="RET").returns, RETURNS)


@pytest.mark.parametrize("wild", [-66, -77, -88, -99, -9999, -3.5])
def test_a_few_wild_values_do_not_turn_fractions_into_percent(wild):
    returns = RETURNS.copy()
    returns.iloc[10:15, 0] = wild
    for source in (returns, rows("PERMNO", RET=returns)):
        assert_returns(ce.load(source).returns, returns.replace(wild, np.nan))


def test_a_loss_of_66_percent_is_no_code():
    returns = RETURNS.copy()
    returns.iloc[10, 0] = -0.66
    assert_returns(ce.load((100 * returns).round(9)).returns, returns)


@pytest.mark.parametrize("scale", [1, 100])
def test_log_returns_become_simple_ones(scale):
    prices = PRICES * steps(20, 0, 2.5)
    logs, expected = scale * np.log(prices).diff().iloc[1:], returns_of(prices)
    for panel in (
        ce.load(rows(log_return=logs)),
        ce.load(rows(**{"Return (log)": logs})),
        ce.load(logs.add_suffix("_log_ret")),
        ce.load(logs, kind="log"),
        ce.load(rows(close=prices, ret=logs)),
    ):
        assert_returns(panel.returns.dropna(), expected)
        assert panel.reading.kind == "log"


def test_one_assets_return_that_contradicts_its_closes():
    change = 100 * (RETURNS + np.array([0.05, 0, 0]))
    table = rows(close=PRICES, pct_chg=change)
    with pytest.raises(ce.InputError, match="closes beside it for AAA, "):
        ce.load(table)
    assert_returns(ce.load(table, value_column="close").returns, RETURNS)
    assert note(ce.load(table, value_column="pct_chg"), "returns_astray").details == ("AAA",)


def test_a_percent_sign_speaks_only_for_its_own_column():
    table = RETURNS.assign(AAA=RETURNS["AAA"].map("{:.8%}".format))
    assert_returns(ce.load(saved(table)).returns, RETURNS)


def test_yields_second_dates_and_empty_columns_are_no_assets():
    table = PRICES.assign(
        **{"AAA Dividend Yield": 200 / PRICES["AAA"], "Gone": np.nan, "BBB Volume": 5000.0}
    )
    table.insert(0, "Formatted", PRICES.index.strftime("%Y%m%d").astype(int))
    for source in (table, saved(table)):
        panel = ce.load(source)
        assert_returns(panel.returns, RETURNS)
        assert len(note(panel, "ignored_columns").details) == 3
        assert note(panel, "empty_assets").details == ("Gone",)


def test_a_fund_may_be_named_like_a_yield():
    prices = PRICES.set_axis(["US High Yield", "Vanguard High Dividend Yield", "US Growth"], axis=1)
    assert_returns(ce.load(prices).returns, returns_of(prices))


def test_each_column_goes_by_the_dates_on_its_left():
    late = PRICES["BBB"].iloc[5:]
    table = pd.concat([PRICES["AAA"].reset_index(), late.reset_index()], axis=1)
    path = saved(table.set_axis(["Date", "AAA", "Date.1", "BBB"], axis=1), index=False)
    assert_returns(ce.load(path).returns, returns_of(pd.concat([PRICES["AAA"], late], axis=1)))
    with pytest.raises(ce.InputError, match="holds other dates"):
        ce.load(saved(table.set_axis(["Date", "AAA", "When", "BBB"], axis=1), index=False))


def test_an_emptied_template_on_the_first_sheet_is_passed_over():
    template = (PRICES * np.nan).assign(Formatted=PRICES.index.strftime("%Y%m%d").astype(int))
    with pd.ExcelWriter("book.xlsx") as book:
        template.to_excel(book, sheet_name="Template")
        PRICES.to_excel(book, sheet_name="Data")
    assert_returns(ce.load("book.xlsx").returns, RETURNS)
    with pytest.raises(ce.InputError, match="dates, but no values"):
        ce.load("book.xlsx", sheet="Template")


@pytest.mark.parametrize("error_row", [1, 3])
def test_datastreams_header_and_failed_requests(error_row):
    header = [
        ["Name", "A INC - TOT RETURN IND", "#ERROR", "B INC - TOT RETURN IND"],
        ["Code", "AAA(RI)", "", "BBB(RI)~U$"],
        ["CURRENCY", "U$", "", "U$"],
    ]
    body = [[f"{day:%d/%m/%Y}", str(r.AAA), "", str(r.BBB)] for day, r in PRICES.iterrows()]
    (header + body)[error_row][2] = '"$$ER: E100,INVALID CODE OR EXPRESSION ENTERED"'
    panel = ce.load(write("ds.csv", "\n".join(map(",".join, header + body))))
    assert_returns(panel.returns, RETURNS[["AAA", "BBB"]])
    assert note(panel, "failed_requests").details == ("column 3",)


def test_datastreams_other_types_are_no_assets():
    table = PRICES.add_suffix("(RI)").join([PRICES + 5, (PRICES / 40).add_suffix("(PTBV)")])
    assert_returns(ce.load(table).returns, RETURNS)


def test_only_the_shares_of_an_indian_symbol_are_read():
    shares = rows("SYMBOL", CLOSE=PRICES).assign(SERIES="EQ")
    shares.loc[shares.index[-6:], "SERIES"] = "BE"
    bonds = rows("SYMBOL", CLOSE=PRICES.set_axis(["AAA", "DDD", "EEE"], axis=1) + 900)
    panel = ce.load(saved(pd.concat([shares, bonds.assign(SERIES="N2")]), index=False))
    assert_returns(panel.returns, RETURNS)
    assert note(panel, "other_series").details == ("N2",)


def test_two_issues_of_one_company_are_two_assets():
    table = rows("issue", prccd=PRICES)
    table["gvkey"] = table["issue"].map({"AAA": "001", "BBB": "001", "CCC": "002"})
    table["iid"] = table.pop("issue").map({"AAA": "01", "BBB": "02", "CCC": "01"})
    expected = RETURNS.set_axis(["001 01", "001 02", "002"], axis=1)
    assert_returns(ce.load(saved(table, index=False)).returns, expected)


@pytest.mark.parametrize(
    "names",
    [
        ["mdate", "open_d", "close_d"],
        ["dt", "open_pric", "cur_prc"],
        ["日期", "開盤指數", "收盤指數"],
        ["<DTYYYYMMDD>", "<OpenFixed>", "<CloseFixed>"],
    ],
)
def test_vendors_names_for_the_close(names):
    table = PRICES[["BBB", "AAA"]].reset_index().set_axis(names, axis=1)
    assert_returns(ce.load(saved(table, "AAA.csv", index=False)).returns, RETURNS[["AAA"]])


def test_crsps_indices_are_assets_only_without_a_stocks_return():
    indices = RETURNS.set_axis(["vwretd", "ewretd", "sprtrn"], axis=1)
    assert_returns(ce.load(indices).returns, indices)
    assert ce.load(indices.assign(RET=-RETURNS["AAA"])).reading.value_column == "RET"
