"""The rows of a scan's table: which there are, and how each format shows them."""

import shlex

import docx
import numpy as np
import openpyxl
import pandas as pd
import pytest

import calendar_effects as ce
from tests.calendar_effects.report.reading import Page, pdf_text, value
from tests.support import cli, cli_json, note, random_returns, saved

DAYS = pd.bdate_range("2011-01-01", "2014-12-31")
RETURNS = random_returns(DAYS, "ABCD")
MONTHS = pd.date_range("2001-01-31", "2010-12-31", freq="ME")


@pytest.fixture
def files():
    saved(RETURNS, "wide.csv")
    saved(RETURNS[["A"]], "folder/a.csv"), saved(RETURNS[["B"]], "folder/b.csv")
    for name, sectors in (("sectors.csv", "xxyy"), ("one_sector.csv", "xxxx")):
        saved(pd.DataFrame({"ticker": list("ABCD"), "sector": list(sectors)}), name, index=False)


@pytest.fixture
def workbook():
    with pd.ExcelWriter("book.xlsx") as book:
        for seed, name in enumerate(("East", "West")):
            random_returns(DAYS[:260], "ABC", seed=seed).to_excel(book, sheet_name=name)


@pytest.mark.usefixtures("files", "workbook")
@pytest.mark.parametrize(
    ("flags", "rows"),
    [
        ("wide.csv --by asset --exclude C", "A B D"),
        ("wide.csv --by asset --assets A,B --window 2", "A A B B"),
        ("wide.csv --by asset --monthly --effect january", "A B C D"),
        ("wide.csv --by segment --segments sectors.csv", "x y"),
        ("book.xlsx --by sheet", "East West"),
        ("book.xlsx --by sheet --assets A,B", "East West"),
        ("folder --by file --years 2011", "a b"),
        ("folder/a.csv folder/b.csv --each --effect halloween", "a b"),
    ],
)
def test_each_kind_has_its_rows_and_its_command_repeats_it(flags, rows):
    first = cli_json("scan", *flags.split(), "--permutations", 19)
    assert [cell["market"] for cell in first["cells"]] == rows.split()
    assert {cell["error"] for cell in first["cells"]} == {None} and first["pooled"]
    again = cli_json(*shlex.split(first["provenance"]["command"])[1:])
    assert again == first


@pytest.mark.usefixtures("files", "workbook")
@pytest.mark.parametrize(
    ("flags", "way_out"),
    [
        ("wide.csv --each", "--by asset"),
        ("wide.csv --by file", "--by asset"),
        ("wide.csv --by sheet", "--by asset"),
        ("wide.csv --by segment --segments one_sector.csv", "--by asset"),
        ("folder/a.csv --by asset", "--by file"),
        ("book.xlsx --assets A --by asset", "--by sheet"),
    ],
)
def test_one_row_is_refused_with_the_kind_that_would_work(flags, way_out):
    message = " ".join(cli("scan", *flags.split(), code=2).stderr.split())
    assert "only one" in message and way_out in message


@pytest.mark.usefixtures("files")
@pytest.mark.parametrize(
    ("flags", "named"),
    [
        ("--by segment", "--segments"),
        ("--segments sectors.csv", "--by segment"),
        ("--each --by asset", "--each"),
    ],
)
def test_flags_that_do_not_go_together_are_refused(flags, named):
    assert named in cli("scan", "wide.csv", *flags.split(), code=2).stderr


def test_a_row_that_cannot_be_tested_says_why_and_the_rest_go_on():
    returns = RETURNS.copy()
    returns.loc[:"2013", "B"] = np.nan
    options = {"by": "asset", "effect": "halloween", "permutations": 99}
    scan = ce.scan(returns, **options)
    failed = scan.cells[1]
    assert "three years" in failed.error and (failed.pvalue, failed.means) == (None, None)
    assert note(scan, "failed_cells").warning
    without = ce.scan(returns, exclude="B", **options)
    assert [cell for cell in scan.cells if not cell.error] == list(without.cells)
    page = Page.of(scan)
    assert page.table("mean returns")[1]["N"] == "not tested" and "three years" in page.text
    assert scan.to_frame()["error"].notna().tolist() == [False, True, False, False]


def test_the_report_shows_each_rows_figures():
    monthly = 3 * random_returns(MONTHS, "ABCD")
    scan = ce.scan(monthly, by="asset", effect="halloween", permutations=99)
    rows = Page.of(scan).table("mean returns in percent a month")
    assert [row["Asset"] for row in rows] == [*"ABCD", "Pooled"]
    winter = MONTHS.month.isin([11, 12, 1, 2, 3, 4])
    for row, cell in zip(rows, (*scan.cells, *scan.pooled), strict=True):
        series = monthly.assign(Pooled=monthly.mean(axis=1))[cell.market]
        inside, outside = 100 * series[winter].mean(), 100 * series[~winter].mean()
        for heading, expected in {
            "November to April": (inside, cell.means.groups[0].t),
            "May to October": (outside, cell.means.groups[1].t),
            "Difference": (inside - outside, cell.means.gap_t),
        }.items():
            shown = [value(part) for part in row[heading].rstrip(")").split("(")]
            assert shown == pytest.approx(expected, abs=0.0051)
        # The first and the last winter are cut short.
        seasons = (1 + series[winter]).groupby((MONTHS.year + (MONTHS.month > 6))[winter]).prod()
        whole = seasons.iloc[1:-1] - 1
        assert value(row["Period return (%)"]) == pytest.approx(100 * whole.mean(), abs=0.0051)
        assert value(row["% positive"]) == round(100 * (whole > 0).mean())
        assert value(row["p"]) == cell.pvalue
    assert [value(row["Adjusted p"]) for row in rows[:-1]] == [
        c.adjusted_pvalue for c in scan.cells
    ]


def test_of_hundreds_of_rows_the_strongest_are_shown_and_all_are_saved():
    names = [f"S{k:03}" for k in range(200)]
    returns = 3 * random_returns(MONTHS, names)
    returns.loc[MONTHS.month == 1, "S150"] += 0.3
    scan = ce.scan(returns, by="asset", effect="january", permutations=99)
    pvalues = {cell.market: cell.pvalue for cell in scan.cells}
    on_screen = [w[0] for w in map(str.split, str(scan).splitlines()) if w and w[0] in pvalues]
    *in_report, last = [row["Asset"] for row in Page.of(scan).table("mean returns")]
    for shown in (on_screen, in_report):
        assert 10 <= len(shown) <= 100 and shown[0] == "S150"
        assert [pvalues[name] for name in shown] == sorted(pvalues.values())[: len(shown)]
    assert last == "Pooled" and len(" ".join(scan.summary)) < 700
    assert pd.read_csv(scan.save(formats="csv")[0])["market"].tolist() == names
    book = openpyxl.load_workbook(*scan.save(formats="xlsx"), read_only=True)
    for sheet in ("Table 1", "cells"):
        assert sorted(row[0] for row in book[sheet].values if row[0] in pvalues) == names


def test_the_figures_have_each_rows_difference_and_its_course():
    options = {"by": "asset", "effect": "monday", "permutations": 19}
    [axes] = ce.scan(RETURNS, **options).plot().axes
    assert [label.get_text() for label in axes.get_yticklabels()] == [*"ABCD", "Pooled"]
    scan = ce.scan(RETURNS, window=2, **options)
    drawn = [list(line.get_ydata()) for line in scan.plot().axes[0].lines[:5]]
    gaps = [cell.means.gap_bp for cell in (*scan.cells, *scan.pooled)]
    np.testing.assert_allclose(drawn, np.reshape(gaps, (5, 2)))


def test_users_names_stay_text():
    names = ["=1+1", "<b>&", "007", "[red]x", "$a_b$", "#let"]
    scan = ce.scan(ce.Panel(random_returns(140, names)), by="asset", permutations=19)
    pdf, word, excel = (scan.save(formats=name)[0] for name in ("pdf", "docx", "xlsx"))
    page, book = Page.of(scan), openpyxl.load_workbook(excel)
    assert [row["Asset"] for row in page.table("mean returns")][:-1] == names
    assert [row.cells[0].text for row in docx.Document(word).tables[0].rows][1:-1] == names
    for text in (str(scan), pdf_text(pdf)):
        assert [name for name in names if name not in text] == []
    for sheet in ("Table 1", "cells"):
        cells = [cell for cell in book[sheet]["A"] if cell.value in names]
        assert [(cell.value, cell.data_type) for cell in cells] == [(name, "s") for name in names]


def test_a_row_may_be_named_like_a_slope_or_the_pool():
    names, options = ["Slope", "Intercept", "Pooled", "D"], {"by": "asset", "permutations": 19}
    named, plain = (
        ce.scan(returns, effect="halloween", **options)
        for returns in (RETURNS.set_axis(names, axis=1), RETURNS)
    )
    assert all(cell.spells for cell in plain.cells)
    assert [cell.spells for cell in named.cells] == [cell.spells for cell in plain.cells]
    assert [label.get_text() for label in named.plot().axes[0].get_yticklabels()] == [
        *names,
        "Pooled",
    ]
    scan = ce.scan(RETURNS.set_axis(names, axis=1), effect="monday", window=2, **options)
    assert [len(line.get_ydata()) for line in scan.plot().axes[0].lines[:5]] == [2] * 5


def test_rows_that_cover_different_years_show_them():
    returns = RETURNS.assign(B=RETURNS["B"]["2013":])
    rows = Page.of(ce.scan(returns, by="asset", permutations=19)).table("mean returns")
    assert [row["Period"] for row in rows[:2]] == ["2011–2014", "2013–2014"]
    assert (
        "Period"
        not in Page.of(ce.scan(RETURNS, by="asset", permutations=19)).table("mean returns")[0]
    )


def test_the_report_has_the_tests_of_a_change():
    returns = RETURNS.copy()
    returns.loc[(DAYS.day_of_week == 0) & (DAYS.year < 2013), "C"] -= 0.03
    scan = ce.scan(returns, by="asset", effect="monday", window=2, permutations=999)
    first, *others = Page.of(scan).table("Tests of a change")
    assert (first["Asset"], first["Clearest split"][:4]) in {("C", "2012"), ("C", "2013")}
    assert value(first["Before"].removesuffix(" bp")) == pytest.approx(-300, abs=40)
    assert [row["Clearest split"] for row in others] == [""] * 3
