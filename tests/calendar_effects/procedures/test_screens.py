"""What scan, search, power and simulate say on the screen."""

import re

import numpy as np
import pandas as pd
import pytest

import calendar_effects as ce
from tests.calendar_effects.report.reading import Page
from tests.support import SIX, random_returns

DAYS = pd.bdate_range("2011-01-01", "2014-12-31")
MONTHS = pd.date_range("1990-01-31", "2013-12-31", freq="ME")


def made_up(seed, dates=DAYS):
    """One series or six, with some of: a shifted group, a wild one, and one with winners."""
    rng = np.random.default_rng(seed)
    returns = random_returns(dates, list("ABCDEF")[: 6 if seed % 2 else 1], seed=seed)
    group = dates.day_of_week if dates is DAYS else dates.month - 1
    scale = 1 if dates is DAYS else 3
    shifted, wild, ranked = rng.permutation(5)[:3]
    returns[group == shifted] += scale * rng.choice([0, 0.002, -0.005])
    returns[group == wild] *= rng.choice([1, 1.8])
    returns[group == ranked] += (
        scale * rng.choice([0, 0.006]) * np.linspace(-1, 1, returns.shape[1])
    )
    return ce.load(returns, kind="returns")


SCANS = [
    (DAYS, {"start": "2011-03-15", "effect": ["weekday", "halloween"]}),
    (DAYS, {"end": "2012-12-31", "given": "turn-of-month"}),
    (DAYS, {"window": 2, "statistics": SIX}),
    (DAYS, {"window": 2, "effect": ["weekday", "half-month"], "alpha": 0.2}),
    (MONTHS, {"start": "1990-01-01", "effect": "all"}),
    (MONTHS, {"window": 12}),
]


def screen(result):
    text = str(result)
    assert not re.search("held fixed|in some way|1 of 1 |None", text)
    return text


@pytest.mark.parametrize("seed", range(12))
def test_a_scan_has_one_line_for_each_effect(seed):
    dates, options = SCANS[seed // 2]
    scan = ce.scan(made_up(seed, dates), permutations=399, **options)
    named = [line.split(" effect")[0].lower() for line in scan.summary]
    assert sorted(named) == sorted({cell.effect_title.lower() for cell in scan.cells})
    text = " ".join(screen(scan).split())
    assert all(text.count(line) == 1 for line in scan.summary)


def test_a_long_scan_names_the_years_of_each_finding():
    returns = random_returns(pd.bdate_range("1999-01-01", "2014-12-31"), ["A"])
    weekday, year = returns.index.day_of_week, returns.index.year
    returns[(weekday == 0) & (year < 2002)] -= 0.02
    returns[(weekday == 4) & (year > 2012)] *= 4
    text = screen(ce.scan(returns, questions=["mean", "volatility"], permutations=699))
    assert "lower on Mondays in 1999–2001" in text and "higher on Fridays in 2013–2014" in text
    assert "5 of 16" in text


@pytest.mark.parametrize("seed", range(8))
def test_a_search_names_its_distinct_rules_and_no_other_winner(seed):
    options = {"given": "turn-of-month"} if seed % 4 == 2 else {}
    dates = MONTHS if seed % 4 == 3 else DAYS
    found = ce.search(made_up(seed, dates), permutations=199, **options)
    text = screen(found).lower()
    assert all(rule.name.lower() in text for rule in found.distinct)
    assert (found.rules[0].name.lower() in text) == found.reject


@pytest.mark.parametrize(("seed", "dates"), [(0, DAYS), (1, MONTHS)])
def test_power_names_its_group_and_its_unit(seed, dates):
    window = {"start": "2004-01-01", "end": "2011-12-31"}
    result = ce.power(made_up(seed, dates), **window, repetitions=1, permutations=99, alpha=0.1)
    assert result.power.group in result.summary and result.power.group in screen(result)
    unit = "percent a month" if dates is MONTHS else "basis points a day"
    assert result.plot().axes[0].get_xlabel() == unit
    assert ("% a month" in result.summary) == (dates is MONTHS)
    assert ("basis point" in str(result)) == (dates is DAYS)


def test_simulate_counts_the_cells_of_its_table():
    result = ce.simulate(n=150, p=100, case="null", tests=["mod", "ca_mod"], repetitions=2)
    [row] = Page.of(result).table("Rejection rates")
    marked = sum("*" in row[test] for test in ("MOD", "CA-MOD"))
    assert result.summary.endswith(f"{marked} of 2.")
    assert screen(result).count("An asterisk") == 1
