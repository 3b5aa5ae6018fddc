"""The sections on periods, change, the joint regression and the textbook, as users meet them."""

import numpy as np
import pandas as pd
import pytest

import calendar_effects as ce
from tests.calendar_effects.report.reading import Page, value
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


@pytest.mark.parametrize("split", [None, "2012-01-01"])
def test_a_change_is_told_with_the_answer_and_tabled(split):
    result = study(FADED, split=split)
    change, page = result.change, Page.of(result, full=True)
    before = FADED.index < change.date
    expected = [
        1e4 * (FADED[part & MONDAYS[:, 0]].mean() - FADED[part & ~MONDAYS[:, 0]].mean()).item()
        for part in (before, ~before)
    ]
    monday = page.table("Differences before" if split else "Test of a change")[0]
    shown = [cell for heading, cell in monday.items() if heading.startswith("Difference")]
    assert monday["Group"] == change.group == "Monday"
    assert list(map(value, shown)) == pytest.approx(expected, abs=0.5)
    assert all(cell in change.summary for cell in shown) and change.summary in str(result)
    assert "Monday: rolling difference" in page.text


def test_without_evidence_of_a_change_no_group_or_date_is_named():
    result = study()
    change, [row] = result.change, Page.of(result, full=True).table("Test of a change")
    assert change.summary.startswith("No evidence")
    for text in (change.summary, " ".join(row.values())):
        assert change.group not in text and change.date not in text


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
    assert "rolling difference" in Page.of(result).text


def test_the_window_that_is_named_is_tested():
    assert study(FADED, split="2010-07-01").change.pvalue is not None


def test_a_group_that_ends_before_the_split_casts_no_doubt_on_the_others():
    saturdays = pd.date_range("2010-01-01", "2011-12-31", freq="W-SAT")
    returns = pd.concat([FADED, RETURNS.iloc[: len(saturdays)].set_axis(saturdays)]).sort_index()
    result = study(returns, split="2012-01-01")
    assert result.change.group == "Monday" and result.change.pvalue < 1e-6
    assert result.change.summary.endswith("under 25 days on one side: Saturday.")


def test_the_base_is_named_in_any_case_and_a_wrong_one_lists_the_groups():
    result = study(base="friday")
    assert (result.joint.base, result.joint.rows[1].term) == ("Friday", "Monday")
    assert result.joint.rows[0].coefficient_bp == pytest.approx(result.groups[4].mean_bp)
    assert "the base, Friday" in str(result)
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
    assert "Did it change?" not in Page.of(result).headings
    assert "GARCH is left out: it needs 500 rows." in str(result)


def test_the_textbook_adds_its_tables_and_they_survive_the_json(tmp_path):
    returns = ce.example().returns.loc["2015":"2018"].iloc[:, :1]
    assert study(returns, effect="month").to_dict()["pairs"] == []
    result = study(returns, effect="month", textbook=True)
    assert result.garch.mean_pvalue is result.garch.volatility_pvalue is None
    assert len(Page.of(result).table("Pairs of groups")) == 21
    sizes = {"pairs": 66, "garch": 12, "moments": 13, "diagnostics": 3, "spells": 48, "by_year": 4}
    assert {name: len(result.to_frame(name)) for name in sizes} == sizes
    (tmp_path / "study.json").write_text(result.to_json())
    assert ce.open_result(tmp_path / "study.json").to_json() == result.to_json()


def test_monthly_rows_speak_of_months_and_percent():
    result = study(MONTHLY, effect="january", base="other months")
    januaries = 100 * MONTHLY["Index"].iloc[::12]
    assert [row.percent for row in result.spells.rows] == pytest.approx(januaries.tolist())
    assert result.path.percent[0] == pytest.approx(januaries.mean(), abs=1e-4)
    page = Page.of(result, full=True)
    joint = page.table("dummies, in percent a month")
    assert "the base, Other months" in page.text and "basis points" not in page.text
    gap = januaries.mean() - 100 * MONTHLY["Index"].drop(januaries.index).mean()
    assert value(joint[1]["Estimate"]) == round(gap, 2)
    rows = result.plot("boxes").axes[0].get_yticklabels()
    assert [row.get_text() for row in rows] == ["January", "Other months"]


def test_spells_compound_simple_returns_even_where_logs_are_tested():
    plain, logs = (study(effect="halloween", log=log) for log in (False, True))
    assert logs.joint.rows[0].coefficient_bp < plain.joint.rows[0].coefficient_bp
    np.testing.assert_allclose(*([row.percent for row in s.spells.rows] for s in (plain, logs)))
    assert note(plain, "spells_cut_short").message.startswith("2 ")


def test_the_published_study_of_istanbul_in_log_returns():
    monday, _, wednesday, *_ = study(shared("studies/bist100.csv"), log=True).groups
    assert round(monday.mean_bp, 2) == 19.20
    # That study counts a return of 0 for Wednesday 2023-02-08, a row without a move or a volume.
    assert round(wednesday.mean_bp * wednesday.days / (wednesday.days + 1), 2) == -6.67


@pytest.mark.parametrize(
    ("effect", "beside"), [("turn-of-month", "Around the event"), ("month", "By year")]
)
def test_the_path_stands_beside_the_days_that_it_cumulates_or_else_the_years(effect, beside):
    exhibits = study(effect=effect)._repr_html_().split("<figure>")
    [with_path] = [exhibit for exhibit in exhibits if "mean cumulated return" in exhibit]
    assert with_path.count("<svg") == 2 and beside in with_path


def test_the_table_of_spells_says_which_returns_it_compounds():
    closes = 50 * (1 + RETURNS["Index"]).cumprod()
    opens = closes / (1 + one_index("2010-01-01", "2013-12-31", seed=1)["Index"])
    panel = ce.load(pd.DataFrame({"Open": opens, "Close": closes}))
    result = study(panel, effect="halloween", part="overnight", log=True)
    assert len(Page.of(result).table("Compounded overnight simple return")) == 2


def test_the_table_of_mod_has_the_adjusted_pvalues_beside_the_papers():
    result = ce.analyze(RETURNS.iloc[:250], permutations=99)
    shown = Page.of(result, full=True).table("maximum-of-differences")
    wanted = [result.models.raw.verdict.components[n].adjusted_pvalue for n in ("mod", "ca_mod")]
    assert [value(row["Adjusted p"]) for row in shown] == pytest.approx(wanted, abs=5e-4)


def test_a_table_or_figure_that_is_copied_alone_says_what_it_is():
    wild = RETURNS * (1 + MONDAYS) - 0.01 * MONDAYS
    options = {"statistics": ["mean", "volatility"], "textbook": True, "title": "My index"}
    page = Page.of(ce.analyze(wild, permutations=199, **options), full=True)
    for kind, captions in (("Table", page.tables), ("Figure", page.texts["figcaption"])):
        numbers, titles = zip(*(caption.split(". ", 1) for caption in captions), strict=True)
        assert list(numbers) == [f"{kind} {k + 1}" for k in range(len(captions))]
        assert len(set(titles)) == len(titles) > 4
        assert all("(My index, 2010–2013)" in title for title in titles)
