"""Option expiry by exchange, against the dates that the exchanges' own rules give."""

from dataclasses import replace
from pathlib import Path

import exchange_calendars
import pandas as pd
import pytest

import calendar_effects as ce
from calendar_effects.effects import MarketDays, find_effect
from tests.support import random_returns


def panel_on(code, start, end, stated=True):
    sessions = exchange_calendars.get_calendar(code, start=start, end=end).sessions
    return ce.Panel(random_returns(sessions), exchange=code if stated else None)


def labelled(panel, effect="option-expiry"):
    labelling = find_effect(effect).label(panel.days, MarketDays(panel))
    days = panel.days[pd.Index(labelling.codes).astype(int) == 0]
    return " ".join(days.strftime("%m-%d")), {note.code: note for note in labelling.notes}


@pytest.mark.parametrize(
    ("code", "start", "end", "parameter", "expected", "words"),
    [
        # 11 August 2023 was Mountain Day.
        ("XTKS", "2023-07-01", "2023-09-30", "", "07-14 08-10 09-08", "second Friday"),
        ("XTKS", "2023-07-01", "2023-09-30", ":third_friday=1", "07-21 08-18 09-15", "third"),
        # 29 March 2024 was Good Friday.
        ("XHKG", "2024-02-01", "2024-04-30", "", "02-28 03-27 04-29", "last trading day but one"),
        ("XBOM", "2018-02-01", "2018-04-30", "", "02-22 03-28 04-26", "last Thursday"),
        ("XBOM", "2025-07-01", "2025-10-31", "", "07-31 08-28 09-30 10-28", "Tuesday"),
        # China puts an expiry off until after the new year's holiday.
        ("XSHG", "2024-01-01", "2024-03-31", "", "01-19 02-19 03-15", "etf=1"),
        ("XSHG", "2023-01-01", "2023-03-31", ":etf=1", "01-30 02-22 03-22", "fourth Wednesday"),
    ],
)
def test_each_exchanges_rule_is_used_and_printed(code, start, end, parameter, expected, words):
    days, notes = labelled(panel_on(code, start, end), f"option-expiry{parameter}")
    assert days == expected and words in notes["expiry_rule"].message
    assert not any(note.warning for note in notes.values())


def test_the_rule_of_etfs_is_chinas_alone():
    with pytest.raises(ce.InputError, match="China's ETF options"):
        labelled(panel_on("XTKS", "2023-07-01", "2023-09-30"), "option-expiry:etf=1")


def test_months_before_the_first_options_have_no_expiry():
    panel = panel_on("XSHG", "2019-01-01", "2020-12-31")
    days, notes = labelled(panel)
    assert len(days.split()) <= 13 and notes["before_options"].details[0] == "2019-01-02"
    assert "before_options" not in labelled(panel, "option-expiry:etf=1")[1]


@pytest.mark.parametrize("code", ["XTKS", "XHKG", "XNYS"])
def test_a_recognised_exchange_has_the_rule_of_a_stated_one(code):
    stated, recognised = (panel_on(code, "2021-01-04", "2023-12-20", s) for s in (True, False))
    assert labelled(recognised)[0].split()[:35] == labelled(stated)[0].split()[:35]


def test_an_exchange_whose_rule_is_unknown_is_refused_with_a_way_out():
    panel = panel_on("XASX", "2023-07-01", "2023-09-30")
    with pytest.raises(ce.InputError, match="third_friday=1"):
        labelled(panel)
    assert labelled(panel, "option-expiry:third_friday=1")[0] == "07-21 08-18 09-15"


def test_the_search_follows_the_stated_exchange():
    panel = panel_on("XTKS", "2022-01-01", "2023-12-31")
    [rule] = [r for r in ce.search(panel, permutations=9).rules if r.name == "option expiry"]
    second_fridays = pd.date_range("2022", "2024", freq="WOM-2FRI")
    expiries = panel.days[panel.days.searchsorted(second_fridays, side="right") - 1]
    series = 1e4 * panel.returns.mean(axis=1)
    assert rule.days == 24
    assert rule.gap_bp == pytest.approx(series[expiries].mean() - series.drop(expiries).mean())


def test_a_checkpoint_of_another_rule_is_not_reused(tmp_path):
    tokyo = panel_on("XTKS", "2022-01-01", "2023-12-31")
    second_fridays = pd.date_range("2022", "2024", freq="WOM-2FRI")
    tokyo.returns.loc[tokyo.days.intersection(second_fridays)] += 0.03

    def scan(panel):
        options = {"window": 2, "permutations": 99, "questions": "mean", "cache_dir": tmp_path}
        (cell,) = ce.scan(panel, effects="option-expiry", **options).cells
        return cell.groups[0].mean_bp, len(list(Path(tmp_path).rglob("*.json")))

    stale, fresh, again = scan(replace(tokyo, exchange="XNYS")), scan(tokyo), scan(tokyo)
    assert abs(stale[0]) < 50 and fresh[0] > 250
    assert (stale[1], fresh[1], again) == (1, 2, fresh)
