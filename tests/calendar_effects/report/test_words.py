"""Every procedure speaks in the field's words, and of months where its rows are months."""

import re
from functools import cache

import numpy as np
import pandas as pd
import pytest

import calendar_effects as ce
from tests.calendar_effects.report.reading import Page
from tests.calendar_effects.report.results import DAILY, MONTHLY, MONTHS, result_of
from tests.support import cli, random_returns

COINED = (
    r"(?i:verdict|relabell|\bspells?\b|wilder|calmer|held-out|false.alarm|made-up)"
    r"|\bRose\b|\bBound\b"
)


def uses(pattern, text):
    return [text[max(0, m.start() - 40) : m.end() + 20] for m in re.finditer(pattern, text)]


@cache
def all_text(name):
    result = result_of(name)
    reports = [Page.of(result, full).text for full in (False, True)]
    return " ".join([str(result), *reports, *(note.message for note in result.notes)])


@pytest.mark.parametrize("name", DAILY | MONTHLY)
def test_no_screen_or_report_has_a_coined_word(name):
    assert uses(COINED, all_text(name)) == []


@pytest.mark.parametrize("case", ["null", "mean"])
def test_a_simulation_of_the_papers_cells_has_no_coined_word(case):
    result = ce.simulate(n=150, p=100, case=case, tests="mod", repetitions=2)
    assert result.cells[0].published and uses(COINED, f"{result} {Page.of(result).text}") == []


@pytest.mark.parametrize(
    "command", ["", "run", "scan", "power", "search", "backtest", "simulate", "report"]
)
def test_no_help_has_a_coined_word(command):
    text = " ".join(cli(*command.split(), "--help").stdout.split())
    assert text.startswith("Usage:") and uses(COINED, text) == []


@pytest.mark.parametrize("name", MONTHLY)
def test_monthly_output_never_says_days(name):
    text = all_text(name)
    # One note has to say so: it names what the months cannot show.
    for note in result_of(name).notes:
        text = text.replace(note.message, "") if note.code == "rules_need_days" else text
    assert uses(r"(?i)\bdays?\b|\bdaily\b", text) == []


def test_a_monthly_study_has_no_basis_points_and_no_day_in_a_date():
    assert uses(r"\bbp\b|basis point|on some months|\d-31\b", all_text("monthly-run")) == []


def test_long_names_of_monthly_groups_are_explained_in_months():
    names = np.array([f"{word} of a very long and winding name" for word in ("One", "Two")])
    labels = pd.Series(names[np.arange(len(MONTHS[::5])) % 2], MONTHS[::5])
    study = ce.run(random_returns(MONTHS, "ABCD"), labels=labels, permutations=19)
    text = Page.of(study, full=True).text
    assert "G3 is Other months" in text
