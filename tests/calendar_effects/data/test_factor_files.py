"""Factors and rates that are given as assets."""

import numpy as np
import pytest

import calendar_effects as ce
from calendar_effects.data.factors import as_assets
from tests.support import codes, note, random_returns, saved

FACTORS = random_returns(80, ["Mkt.RF", "SMB", "HML"]).assign(RF=np.arange(80) // 20 / 1e4 + 1e-4)


def test_of_a_file_of_factors_the_market_is_tested():
    path = saved(FACTORS)
    study, market = (ce.analyze(path, assets=a, permutations=9) for a in (None, "Mkt.RF"))
    assert study.groups == market.groups
    assert note(study, "averaged_factors").details == ("SMB", "HML")
    assert note(study, "rates_left_out").details == ("RF",)
    with pytest.raises(ce.InputError, match="SMB, HML are factors"):
        ce.analyze(FACTORS[["SMB", "HML"]])


def test_the_warning_goes_with_the_other_factors():
    assert "averaged_factors" not in codes(as_assets(as_assets(ce.load(FACTORS)).select("SMB")))


def test_stocks_with_such_tickers_are_left_alone():
    panel = ce.load(random_returns(80, ["RF", "CMA", "REG", "AAA", "BBB"]))
    assert as_assets(panel) is panel


def test_a_rate_that_is_all_there_is_gets_one_warning():
    panel = as_assets(as_assets(ce.load(saved(FACTORS), assets="RF")))
    assert [entry.code for entry in panel.notes if entry.warning] == ["rates_tested"]
    assert "--assets" in panel.repeating_arguments()
