"""The sections on periods, change, the joint regression and the textbook, as users meet them."""

import re

import numpy as np
import pandas as pd
import pytest

import calendar_effects as ce
from calendar_effects.report.blocks import Figures, Heading, Table
from calendar_effects.report.drawing import svg
from calendar_effects.report.study import study_document
from tests.calendar_effects.stats.samples import one_index
from tests.support import note, shared

RETURNS = one_index("2010-01-01", "2013-12-31")
MONDAYS = (RETURNS.index.day_of_week == 0)[:, None]
FADED = RETURNS - 0.01 * MONDAYS * (RETURNS.index < "2012")[:, None]
MONTHLY = 4 * one_index("2010-01-01", "2011-01-01").iloc[:240].set_axis(
    pd.date_range("2000-01", periods=240, freq="ME")
)


def study(returns=RETURNS, **options):
    return ce.analyze(returns, permutations=99, statistics="mean", **options)


def blocks(result, kind):
    return [block for block in study_document(result).blocks if isinstance(block, kind)]


def table(result, name):
    return next(block for block in blocks(result, Table) if block.name == name)


def figures(result):
    return {figure.name: figure for block in blocks(result, Figures) for figure in block.figures}


@pytest.mark.parametrize("split", [None, "2012-01-01"])
def test_all_that_the_sentence_on_a_change_says_stands_in_its_table(split):
    result = study(FADED, split=split)
    shown, summary = table(result, "change"), result.change.summary
    assert summary.startswith("The gap on Mondays changed")
    assert ("clearest split" in summary) == (split is None)
    quoted = re.findall(r"[+−]?\d[\d.e-]*\d", summary)
    assert len(quoted) == 4
    assert set(quoted) <= set(" ".join([shown.caption, *shown.rows[0]]).split())
    assert (summary in str(result)) == (split is not None)
    assert "Monday: rolling gap" in svg(figures(result)["rolling_gap"], str)


def test_without_evidence_of_a_change_no_group_or_date_is_named():
    result = study()
    assert result.change.summary.startswith("No evidence that any group's gap changed")
    assert table(result, "change").rows[0][:2] == ["Any", "Any date"]


@pytest.mark.parametrize("split", ["2009-05-01", "2010-01-04", "2014-01-01"])
def test_a_split_at_the_edge_is_refused_with_the_window(split):
    with pytest.raises(ce.InputError, match="inside 2010-01-01 to 2013-12-31"):
        study(split=split)


@pytest.mark.parametrize(
    ("returns", "split", "span"),
    [(MONTHLY, "2009-01-01", "25 years"), (FADED, "2010-06-01", "6 months")],
)
def test_a_split_with_little_on_one_side_has_gaps_but_no_pvalue(returns, split, span):
    result = study(returns, split=split)
    change = result.to_dict()["change"]
    assert change["pvalue"] is None
    assert {(group["t"], group["adjusted_pvalue"]) for group in change["groups"]} == {(None, None)}
    assert all(group["before_bp"] is not None for group in change["groups"])
    assert f"It takes about {span} on each side." in str(result)
    assert "rolling gap" in svg(figures(result)["rolling_gap"], str)


def test_the_window_that_is_named_is_tested():
    assert study(FADED, split="2010-07-01").change.pvalue is not None


def test_a_group_that_ends_before_the_split_casts_no_doubt_on_the_others():
    saturdays = pd.date_range("2010-01-01", "2011-12-31", freq="W-SAT")
    returns = pd.concat([FADED, RETURNS.iloc[: len(saturdays)].set_axis(saturdays)]).sort_index()
    result = study(returns, split="2012-01-01")
    assert result.change.summary.startswith("The gap on Mondays changed")
    assert result.change.summary.endswith("under 25 days on one side: Saturday.")


def test_the_base_is_named_in_any_case_and_a_wrong_one_lists_the_groups():
    result = study(base="friday")
    assert (result.joint.base, result.joint.rows[1].term) == ("Friday", "Monday")
    assert result.joint.rows[0].coefficient_bp == pytest.approx(result.groups[4].mean_bp)
    assert "The base is Friday" in str(result)
    with pytest.raises(ce.InputError, match=r"'Sunday', which is no tested group.*'Friday'"):
        study(base="Sunday")
    assert study(base="wed").joint.base == "Wednesday"
    with pytest.raises(ce.InputError, match=r"several groups. Choose from 'Tuesday', 'Thursday'\."):
        study(base="t")


def test_a_short_window_leaves_sections_out_with_plain_notes():
    result = study(year=2010, textbook=True)
    assert (result.change, result.by_year, result.garch) == (None, None, None)
    for code in ("change_left_out", "by_year_left_out", "garch_left_out"):
        assert not note(result, code).warning
    assert "Did it change?" not in [heading.text for heading in blocks(result, Heading)]
    assert "GARCH is left out: it needs 500 rows." in str(result)


def test_the_textbook_adds_its_tables_and_they_survive_the_json(tmp_path):
    returns = ce.example().returns.loc["2015":"2018"].iloc[:, :1]
    assert study(returns, effect="month").to_dict()["pairs"] == []
    result = study(returns, effect="month", textbook=True)
    assert result.garch.mean_pvalue is result.garch.volatility_pvalue is None
    assert len(table(result, "pairs").rows) == 21
    sizes = {"pairs": 66, "garch": 12, "moments": 13, "diagnostics": 3, "spells": 48, "by_year": 4}
    assert {name: len(result.to_frame(name)) for name in sizes} == sizes
    (tmp_path / "study.json").write_text(result.to_json())
    assert ce.open_result(tmp_path / "study.json").to_json() == result.to_json()


def test_monthly_rows_speak_of_months_and_percent():
    result = study(MONTHLY, effect="january", base="other months")
    januaries = 100 * MONTHLY["Index"].iloc[::12]
    assert [row.percent for row in result.spells.rows] == pytest.approx(januaries.tolist())
    assert result.path.percent[0] == pytest.approx(januaries.mean(), abs=1e-4)
    joint = table(result, "joint")
    assert joint.caption.endswith("percent a month") and "Other months" in joint.note
    gap = januaries.mean() - 100 * MONTHLY["Index"].drop(januaries.index).mean()
    assert float(joint.rows[1][1].rstrip("*").replace("−", "-")) == round(gap, 2)
    drawn = "".join(svg(figures(result)[name], str) for name in ("boxes", "by_year", "path"))
    assert "Other months" in drawn and "basis points" not in drawn


def test_spells_compound_simple_returns_even_where_logs_are_tested():
    plain, logs = (study(effect="halloween", log=log) for log in (False, True))
    assert logs.joint.rows[0].coefficient_bp < plain.joint.rows[0].coefficient_bp
    np.testing.assert_allclose(*([row.percent for row in s.spells.rows] for s in (plain, logs)))
    assert note(plain, "spells_cut_short").message.startswith("2 spells")


def test_the_published_study_of_istanbul_in_log_returns():
    monday, _, wednesday, *_ = study(shared("studies/bist100.csv"), log=True).groups
    assert round(monday.mean_bp, 2) == 19.20
    # That study counts a return of 0 for Wednesday 2023-02-08, a row without a move or a volume.
    assert round(wednesday.mean_bp * wednesday.days / (wednesday.days + 1), 2) == -6.67


@pytest.mark.parametrize(
    ("effect", "rows"),
    [
        ("turn-of-month", [["boxes", "by_year"], ["event", "path"]]),
        ("month", [["boxes", "path"], ["by_year"]]),
    ],
)
def test_the_days_round_an_event_and_their_path_are_one_exhibit(effect, rows):
    result = study(effect=effect)
    shown = [[figure.name for figure in block.figures] for block in blocks(result, Figures)]
    assert [names for names in shown if {"path", "by_year"} & set(names)] == rows


def test_the_table_of_spells_says_which_returns_it_compounds():
    closes = 50 * (1 + RETURNS["Index"]).cumprod()
    opens = closes / (1 + one_index("2010-01-01", "2013-12-31", seed=1)["Index"])
    panel = ce.load(pd.DataFrame({"Open": opens, "Close": closes}))
    result = study(panel, effect="halloween", part="overnight", log=True)
    assert table(result, "spells").caption.startswith("Compounded overnight simple return of")


def test_the_table_of_mod_has_the_adjusted_pvalues_beside_the_papers():
    result = ce.analyze(RETURNS.iloc[:250], permutations=99)
    shown = table(result, "mod")
    column = shown.header.index("Adjusted p")
    wanted = [result.models.raw.verdict.components[n].adjusted_pvalue for n in ("mod", "ca_mod")]
    assert [float(row[column]) for row in shown.rows] == pytest.approx(wanted, abs=5e-4)


def test_a_table_that_is_copied_alone_says_what_it_is():
    wild = RETURNS * (1 + MONDAYS) - 0.01 * MONDAYS
    result = ce.analyze(wild, permutations=199, statistics=["mean", "volatility"], textbook=True)
    assert [block.caption for block in blocks(result, Table) if block.name == "drivers"] == [
        "The days that add most to the gap on Mondays",
        "The days that add most to the difference in the moves on Mondays",
    ]
    assert all("GARCH" in table(result, name).caption for name in ("garch", "garch_parameters"))
    assert "descriptive statistics" in table(result, "moments").caption
