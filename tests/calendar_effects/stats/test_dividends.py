"""A finding has to outlast the dividends that the returns lack, in every procedure alike."""

import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st

import calendar_effects as ce
from tests.support import cli, cli_json, random_returns, saved, shared

DAYS = pd.bdate_range("2008-01-01", "2019-12-31")
ON_TUESDAY = DAYS.day_of_week == 1
# So calm that a yield of 2.5% a year stands far above the noise.
CALM = random_returns(DAYS, ["Index"]) / 10
QUICK = {"permutations": 499}


def prices(loss_a_year, returns=CALM, **stated):
    """A price that loses so many percent a year on Tuesdays."""
    falls = loss_a_year / 100 / 52 * ON_TUESDAY
    return ce.load(100 * (1 + returns.sub(falls, axis=0)).cumprod(), **stated)


def test_a_loss_that_a_yield_explains_is_inconclusive_and_keeps_its_pvalue():
    doubted, taken = (ce.analyze(prices(2.5, dividends=d), **QUICK) for d in (None, "included"))
    assert taken.reject and taken.inconclusive is None
    assert not doubted.reject and not doubted.answers.mean.found
    assert doubted.inconclusive == doubted.answers.mean.inconclusive == "dividends"
    assert doubted.pvalue == taken.pvalue
    assert doubted.summary.startswith("Inconclusive") and "total-return" in doubted.summary
    (page,) = doubted.save(".", formats="html")
    assert "Inconclusive" in page.read_text("utf-8") and "Evidence of" not in str(doubted)


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.floats(2, 12), st.floats(0.5, 12))
def test_a_loss_stands_if_it_is_well_above_the_stated_yield_and_never_if_below(loss, stated):
    study = ce.analyze(prices(loss, dividends=stated), questions="mean", permutations=199)
    if loss <= stated:
        assert study.inconclusive == "dividends"
    elif loss > stated + 1.5:
        assert study.reject and "dividend" not in study.summary


def test_volatility_stands_beside_a_mean_that_is_withheld():
    study = ce.analyze(prices(2.5, CALM.mul(1 + (DAYS.day_of_week == 4), axis=0)), **QUICK)
    assert study.reject and study.inconclusive is None
    assert study.answers.volatility.found and study.answers.mean.inconclusive


def test_a_panel_that_does_not_say_is_taken_to_include_them():
    study = ce.analyze(prices(2.5, random_returns(DAYS) / 10), **QUICK)
    assert study.reject and "taken to include dividends" in str(study)


def test_assets_that_trade_every_day_pay_none():
    coin = random_returns(pd.date_range("2008", "2019"), ["Coin"]) / 10
    coin[coin.index.day_of_week == 1] -= 0.0005
    assert ce.analyze(ce.load((1 + coin).cumprod()), **QUICK).reject


def test_no_finding_in_the_cross_section_stands_without_dividends():
    returns = random_returns(DAYS[:750], list("ABCDEFGH"))
    returns.loc[ON_TUESDAY[:750]] += [0.01, -0.01] * 4
    answers = [
        ce.analyze(ce.load(returns, dividends=stated), **QUICK).answers.cross_section
        for stated in ("included", "excluded")
    ]
    assert [(a.found, a.inconclusive) for a in answers] == [(True, None), (False, "dividends")]


@pytest.mark.parametrize(("loss", "stands"), [(2.5, False), (12, True)])
def test_every_procedure_judges_alike(loss, stands):
    panel, reason = prices(loss), None if stands else "dividends"
    (cell,) = ce.scan(panel, window=12, **QUICK).cells
    search = ce.search(panel, **QUICK)
    market = ce.backtest(panel, lookback=3).strategies.market
    hold = ce.backtest(panel, hold="Mon,Wed,Thu,Fri", risk_free=0, **QUICK).hold
    found = [(cell.reject, cell.inconclusive), (search.reject, search.inconclusive)]
    found += [(market.real, market.inconclusive), (hold.reject, hold.inconclusive)]
    assert found == [(stands, reason)] * 4


def test_power_counts_an_inconclusive_run_as_not_found():
    def share(dividends):
        panel = ce.load((1 + CALM).cumprod(), dividends=dividends)
        frame = ce.power(panel, questions="mean", repetitions=5, permutations=99).to_frame()
        return frame[frame["kind"] == "mean"]["verdict"].iloc[-1]

    assert (share("included"), share("excluded")) == (1, 0)


def test_the_command_states_a_yield_and_repeats_it():
    path = saved(100 * (1 + CALM.sub(0.0005 * ON_TUESDAY, axis=0)).cumprod())
    assert "Inconclusive" in cli("run", path, "--permutations", 499, "--no-report").stdout
    study = cli_json("run", path, "--permutations", 499, "--dividends", 0.8)
    assert study["models"]["raw"]["verdict"]["reject"] and study["data"]["dividend_yield"] == 0.8
    assert "--dividends 0.8" in study["provenance"]["command"]
    assert "--dividends" in cli("run", path, "--dividends", 0.03, code=2).stderr


@pytest.mark.parametrize(
    ("name", "effect", "years"),
    [
        ("djia_close", "weekday", (1953, 1979)),
        ("djia_close", "halloween", (1953, 2017)),
        ("sp500_close", "turn-of-month", (1953, 1987)),
        ("sp500_close", "pre-holiday", (1953, 1987)),
    ],
)
def test_the_classic_effects_outlast_dividends(name, effect, years):
    window = {"start": f"{years[0]}-01-01", "end": f"{years[1]}-12-31"}
    study = ce.analyze(shared(f"data/{name}.csv.gz"), effect=effect, permutations=1999, **window)
    assert study.data.dividend_yield == 3 and study.answers.mean.found


def test_londons_ex_dividend_thursday_is_inconclusive():
    panel = ce.load(shared("data/world_indices_close.csv.gz"), assets="UK")
    answer = ce.analyze(panel, start="2014-10-06", questions="mean").answers.mean
    assert (answer.group, answer.inconclusive) == ("Thursday", "dividends")
    assert answer.pvalue < 0.01


def test_mod_alone_carries_no_verdict_on_a_panel_without_dividends():
    returns = random_returns(DAYS[:750], list("ABCDEFGH"))
    returns.iloc[ON_TUESDAY[:750], :2] -= 0.03
    panels = (ce.load(returns, dividends=stated) for stated in ("included", "excluded"))
    studies = [ce.analyze(panel, statistics="mod,ca_mod", **QUICK) for panel in panels]
    assert [(s.reject, s.inconclusive) for s in studies] == [(True, None), (False, "dividends")]
