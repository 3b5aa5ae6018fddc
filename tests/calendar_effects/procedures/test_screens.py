"""What scan, search, power and simulate say: each figure and group of a sentence is in a table."""

import re

import numpy as np
import pandas as pd
import pytest

import calendar_effects as ce
from calendar_effects.effects.definition import phrases_of
from calendar_effects.report.blocks import Heading, Items, Paragraph, Statement, Table
from calendar_effects.report.output import build_document
from tests.support import SIX, random_returns

DAYS = pd.bdate_range("2011-01-01", "2014-12-31")
MONTHS = pd.date_range("1990-01-31", "2013-12-31", freq="ME")
NUMBER = re.compile(r"(?<![\w.])[+−]?\d+(?:[.,]\d+)*")
# Years, the significance level and counts of a scan's rows describe a table, and are not in it.
ABOUT_THE_TABLE = re.compile(
    r"\b(19|20)\d\d\b|\S+% level|(\d+ of )?\d+ windows?|Of \d+ (tests?|effects?), (\d+ )?"
)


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


def outputs(result):
    """The sentences of the answer and the tables, on the screen and in the report."""
    document = build_document(result)
    first_heading = next(i for i, b in enumerate(document.blocks) if isinstance(b, Heading))
    for answer, blocks in (
        (document.brief,) * 2,
        (document.blocks[:first_heading], document.blocks),
    ):
        texts = [b.text for b in answer if isinstance(b, Statement)]
        if isinstance(result, ce.Scan):
            texts += [b.text for b in answer if isinstance(b, Paragraph)]
            texts += [
                i.text for b in answer if isinstance(b, Items) for i in b.items if not i.warning
            ]
        yield "\n".join(texts), [block for block in blocks if isinstance(block, Table)]


def words(tables):
    return " | ".join(text for t in tables for row in ([t.caption], *t.rows) for text in row)


def assert_figures_are_tabled(sentences, tables):
    figures = set(NUMBER.findall(ABOUT_THE_TABLE.sub("", sentences)))
    assert figures <= set(NUMBER.findall(words(tables))), sentences
    assert not re.search("held fixed|in some way|1 of 1 |None", sentences + words(tables))
    return len(figures)


SCANS = [
    (DAYS, {"start": "2011-03-15", "effect": ["weekday", "halloween"]}),
    (DAYS, {"end": "2012-12-31", "given": "turn-of-month"}),
    (DAYS, {"window": 2, "statistics": SIX}),
    (DAYS, {"window": 2, "effect": ["weekday", "half-month"], "alpha": 0.2}),
    (MONTHS, {"start": "1990-01-01", "effect": "all"}),
    (MONTHS, {"window": 12}),
]


def check_scan(scan):
    quoted = 0
    for sentences, [table] in outputs(scan):
        quoted += assert_figures_are_tabled(sentences, [table])
        lines = [line for line in sentences.splitlines() if re.match(r"\S+ effect[:,]", line)]
        for line in lines:
            name = line.partition(" effect")[0]
            rows = " | ".join(" ".join(row) for row in table.rows if row[0] == name)
            cell = next(c for c in scan.cells if c.effect_title.lower() == name.lower())
            for group in cell.groups:
                is_named = phrases_of(cell.effect).when(group.name) in line
                assert not is_named or group.name in rows, line
                assert "no evidence" not in line.partition(": ")[2][:11] or group.name not in rows
        assert len(lines) == len({cell.effect for cell in scan.cells})
    return quoted


@pytest.mark.parametrize("seed", range(12))
def test_scan(seed):
    dates, options = SCANS[seed // 2]
    scan = ce.scan(made_up(seed, dates), permutations=399, **options)
    assert check_scan(scan) or "window" in options


def test_a_long_scan_shows_the_windows_that_its_sentences_rest_on():
    returns = random_returns(pd.bdate_range("1999-01-01", "2014-12-31"), ["A"])
    weekday, year = returns.index.day_of_week, returns.index.year
    returns[(weekday == 0) & (year < 2002)] -= 0.02
    returns[(weekday == 4) & (year > 2012)] *= 4
    scan = ce.scan(returns, questions=["mean", "volatility"], permutations=699)
    check_scan(scan)
    (sentences, [brief]), (_, [whole]) = outputs(scan)
    assert "lower on Mondays in 1999–2001" in sentences and "higher on Fridays" in sentences
    assert f"found in {sum(cell.reject for cell in scan.cells)} of 16 windows" in sentences
    assert (len(brief.rows), len(whole.rows)) == (2, 16)


@pytest.mark.parametrize("seed", range(8))
def test_search(seed):
    options = {"given": "turn-of-month"} if seed % 4 == 2 else {}
    dates = MONTHS if seed % 4 == 3 else DAYS
    found = ce.search(made_up(seed, dates), permutations=199, **options)
    for sentences, tables in outputs(found):
        assert assert_figures_are_tabled(sentences, tables) >= 3
        assert all(rule.name.lower() in words(tables).lower() for rule in found.distinct)
    assert found.reject or found.rules[0].name.lower() not in str(found).lower()


@pytest.mark.parametrize(("seed", "dates"), [(0, DAYS), (1, MONTHS)])
def test_power(seed, dates):
    window = {"start": "2004-01-01", "end": "2011-12-31"}
    result = ce.power(made_up(seed, dates), **window, repetitions=1, permutations=99, alpha=0.1)
    for sentences, tables in outputs(result):
        assert assert_figures_are_tabled(sentences, tables) >= 2
        assert result.power.group in sentences and result.power.group in words(tables)
    if dates is MONTHS:
        assert "% a month" in result.summary
        assert not re.search(r"basis point|\bbp\b|\bdays?\b", str(result))
        assert result.plot().axes[0].get_xlabel() == "percent a month"


def test_simulate_counts_the_cells_of_its_table():
    result = ce.simulate(n=150, p=100, case="null", tests=["mod", "ca_mod"], repetitions=2)
    for sentences, [table] in outputs(result):
        rates = table.rows[0][table.left :]
        assert sentences.endswith(f"{sum('*' in rate for rate in rates)} of {len(rates)}.")
    assert str(result).count("An asterisk") == 1
