"""Word and Excel: real tables, numbers as numbers, and users' text as text."""

import re
import zipfile
from datetime import date
from pathlib import Path

import docx
import openpyxl
import pandas as pd
import pytest

import calendar_effects as ce
from tests.calendar_effects.report.reading import Page, squeezed
from tests.calendar_effects.report.results import DAILY, DAYS, result_of
from tests.support import ROOT, cli, random_returns, saved

STORED = sorted((ROOT / "tests" / "stored").glob("*/*.json"))
# A year may be the name of a row. Any other figure must be a number.
FIGURE = re.compile(r"(?!\d{4}$)[≤< \[(]*[-+−]?\d[\d,.]*(e[-+]\d+)?[%*)]*(, .*\])?")


def rows_of(table):
    return [[squeezed(cell.text) for cell in row.cells] for row in table.rows]


def cells_of(book):
    return [cell for sheet in book for row in sheet.rows for cell in row if cell.value is not None]


def assert_whole(result, word_path, excel_path):
    """Both files have the tables of the HTML report, and the workbook those of `to_frame` too.

    The workbook is always that of the full report.
    """
    word, book, page = docx.Document(word_path), openpyxl.load_workbook(excel_path), Page.of(result)
    assert word.paragraphs[0].text == book["Summary"]["A1"].value == page.texts["h1"][0]
    assert len(word.inline_shapes) == len(page.pictures)
    for rows, table in zip(page.tables.values(), word.tables, strict=True):
        assert rows_of(table)[-len(rows) :] == rows
    tables = Page.of(result, full=True).tables
    sheets = [f"Table {k + 1}" for k in range(len(tables))]
    assert sheets and book.sheetnames == ["Summary", *sheets, *result.tables]
    for (caption, rows), name in zip(tables.items(), sheets, strict=True):
        assert caption == f"{name}. {book[name]['A1'].value}"
        body = [cell for row in list(book[name].values)[2 : len(rows) + 1] for cell in row]
        assert any(isinstance(cell, int | float) for cell in body), caption
        assert [c for c in body if isinstance(c, str) and FIGURE.fullmatch(c)] == [], caption
    for name in result.tables:
        header, *rows = list(book[name].values) or [()]
        written, frame = pd.DataFrame(rows, columns=header), result.to_frame(name)
        assert list(written) == list(frame) and len(written) == len(frame)
        for key, column in frame.select_dtypes(["number", "datetime"]).items():
            expected = column.dropna().tolist()
            is_dates = column.dtype.kind == "M"
            assert written[key].dropna().tolist() == (
                expected if is_dates else pytest.approx(expected)
            )


@pytest.mark.parametrize("name", [*DAILY, "monthly-run"])
def test_every_procedure_writes_both_and_the_bytes_repeat(name):
    result = result_of(name)
    first, again = (result.save(folder, "docx,xlsx") for folder in ("first", "again"))
    assert_whole(result, *first)
    assert [path.read_bytes() for path in first] == [path.read_bytes() for path in again]
    # Two quick saves may share their second, so look for the clock too.
    for path in first:
        with zipfile.ZipFile(path) as archive:
            assert date.today().year not in {part.date_time[0] for part in archive.infolist()}
            assert f"{date.today().year}-" not in archive.read("docProps/core.xml").decode()


@pytest.mark.parametrize("path", STORED, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_every_stored_result_is_reported_in_both(path):
    cli("report", path, "--format", "docx,xlsx", "--out", "out")
    assert_whole(ce.open_result(path), *sorted(Path("out").iterdir()))


def test_a_sheet_has_the_unrounded_figures_and_an_interval_in_two_columns():
    returns = random_returns(DAYS[:250], ["SPY"])
    cli("run", saved(returns), "--permutations", 19, "--format", "xlsx", "--full")
    [path] = Path("reports").iterdir()
    table = pd.read_excel(path, "Table 1", header=1, index_col=0, nrows=5, engine="openpyxl")
    by_day = (1e4 * returns["SPY"]).groupby(returns.index.day_name())
    assert table["N"].to_dict() == by_day.size().to_dict()
    assert table["Mean"].to_dict() == pytest.approx(by_day.mean().to_dict())
    middles = (table["95% interval, low"] + table["95% interval, high"]) / 2
    assert middles.tolist() == pytest.approx(table["Difference"].tolist())
    assert "MOD" in openpyxl.load_workbook(path)["Table 2"]["A1"].value


@pytest.mark.parametrize(
    "shown",
    [
        {"=1+1": "=1+1", "@SUM(A1)": "@SUM(A1)", "{=A1}": "{=A1}", "http://x": "http://x"}
        | {"<b>&": "<b>&", "007": "007", "a\x00\x1b\x0bz": r"a\x00\x1b\x0bz"},
        # XlsxWriter 3.2.0 takes a text between these two tags for XML of its own.
        {"<r>a & b</r>": "<r>a & b</r>", "plain": "plain"},
    ],
    ids=["formulas, links and control characters", "tags of rich text"],
)
@pytest.mark.parametrize("role", ["groups", "assets"])
def test_users_text_stays_text(shown, role):
    names, title = list(shown), " ".join(shown)
    returns = random_returns(140, names)
    if role == "groups":
        labels = pd.Series([names[k % len(names)] for k in range(140)], returns.index)
        study = ce.run(random_returns(140), labels=labels, title=title, permutations=19)
    else:
        study = ce.run(ce.Panel(returns), title=title, permutations=19)
    word_path, excel_path = study.save(formats="docx,xlsx", full=True)
    word, book = docx.Document(word_path), openpyxl.load_workbook(excel_path)
    expected = set(shown.values())

    for heading in (word.paragraphs[0].text, book["Summary"]["A1"].value):
        assert " ".join(shown.values()) in heading
    assert expected <= {row[0] for table in word.tables for row in rows_of(table)}
    assert not word.element.xpath("//w:hyperlink")

    tables = [sheet for sheet in book if sheet.title.startswith("Table")]
    for sheets in (tables, [book[role]]):
        assert expected <= {cell.value for cell in cells_of(sheets)}
    assert [cell for cell in cells_of(book) if cell.data_type == "f" or cell.hyperlink] == []
