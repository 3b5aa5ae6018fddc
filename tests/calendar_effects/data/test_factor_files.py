"""Factors and rates that are given as assets."""

import numpy as np
import pytest

import calendar_effects as ce
from tests.calendar_effects.sample.studies import studied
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
    assert "averaged_factors" not in codes(studied(ce.load(FACTORS).select("SMB")))


def test_stocks_with_such_tickers_are_left_alone():
    assert studied(random_returns(80, ["RF", "CMA", "REG", "AAA", "BBB"])).data.assets == 5


def test_a_rate_that_is_all_there_is_gets_one_warning():
    study = studied(ce.load(saved(FACTORS), assets="RF"))
    assert [entry.warning for entry in study.notes if entry.code == "rates_tested"] == [True]
    assert "--assets RF" in study.provenance.command
