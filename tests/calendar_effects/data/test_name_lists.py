from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given, strategies as st

import calendar_effects as ce
from calendar_effects.data.tickers import name_arguments, name_files, read_names, rereadable
from tests.support import write

TABLE = "Name,Symbol\nTencent,0700\nNational Bank,NA\n"
KNOWN = ["Hong Kong", "Japan", "EUR/USD", "Apple, Inc.", "Stock"]


@pytest.mark.parametrize(
    "text",
    [
        "0700\nNA\n",
        "0700, NA",
        "0700 NA",
        "# mine\n0700\n\nNA\n0700\n",
        "Symbol,Name\n0700,Tencent\nNA,National Bank\n",
        "NAME,CODE\nTencent,0700\nBank,NA\n",
        "Company,Yahoo Ticker\nTencent,0700\nBank,NA\n",
        '#,Symbol\n1,="0700"\n2,NA\n',
        "Name;Ticker\nx;0700\ny;NA",
        "sep=;\nName;Ticker\nx, y, z, w;0700\ny, z, w;NA",
        "sep=,\n0700\nNA\n",
        "Tickers\n0700\nNA\n",
        "My tickers\n\nSymbol\n0700\nNA\n",
        f"sep=,\n{TABLE}",
        f"Watchlist\n{TABLE}",
        f"Members, as of May,\n\n{TABLE}",
        "Holdings\nStock,-\nName,Ticker,Weight\nx,0700,1\ny,NA,2\n",
        TABLE + TABLE,
    ],
)
def test_files_as_people_save_them(text):
    names, notes = read_names(write("list.txt", text))
    assert names == ["0700", "NA"]
    assert not any(note.warning for note in notes)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("My two banks\n0700\nNA\n", "My two banks"),
        (f"{TABLE}Source: the exchange\n", "Source: the exchange"),
        ("0700,Tencent\nNA,National Bank\n", "first column"),
    ],
)
def test_a_guess_is_a_warning(text, words):
    names, [note] = read_names(write("list.txt", text))
    assert names == ["0700", "NA"]
    assert note.warning and note.message.startswith("list.txt: ") and words in note.message


@pytest.mark.parametrize("text", ["ID\nCODE\nKO\n", "ko\nid\npep\n"])
def test_a_ticker_that_could_head_a_column_is_kept(text):
    assert read_names(write("list.txt", text)) == (text.split(), [])


def test_a_workbook_is_read_at_the_sheet_with_the_names():
    with pd.ExcelWriter("list.xlsx") as book:
        pd.DataFrame({"About": ["Made in May", "By me"]}).to_excel(book, sheet_name="About")
        pd.DataFrame({"Ticker": ["KO", "PEP"]}).to_excel(book, sheet_name="List")
    names, [note] = read_names("list.xlsx")
    assert names == ["KO", "PEP"]
    assert "'List' was read" in note.message and "--sheet" not in note.message


@pytest.mark.parametrize(
    ("source", "names"),
    [
        ("Hong Kong, EUR/USD", ["Hong Kong", "EUR/USD"]),
        (["Apple, Inc.", "Japan Stock"], ["Apple, Inc.", "Japan", "Stock"]),
        ("South Korea,", ["South Korea"]),
    ],
)
def test_known_names_stay_whole(source, names):
    assert read_names(source, KNOWN) == (names, [])
    assert read_names(name_arguments(source), KNOWN) == (names, [])


@pytest.mark.parametrize(
    "text", ["Hong Kong\nStock\n", "Hong Kong,Stock", "Code,Market\nHK,Hong Kong\nST,Stock\n"]
)
def test_known_names_show_the_column(text):
    assert read_names(write("list.csv", text), KNOWN) == (["Hong Kong", "Stock"], [])


def test_files_lists_and_text_together():
    source = rereadable(iter(["A,B", ["C", 700], Path(write("list", TABLE))]))
    assert read_names(source)[0] == ["0700", "NA", "A", "B", "C", "700"]
    assert name_files(source) == [str(Path("list").absolute())]
    assert read_names(name_arguments(source)) == read_names(source)
    assert read_names(None) == ([], [])


@pytest.mark.parametrize("text", [None, "", "Symbol,Name\n"])
def test_a_file_without_names_is_refused(text):
    if text is not None:
        write("list.csv", text)
    with pytest.raises(ce.InputError, match=r"list\.csv: (cannot be read|it holds no ticker)"):
        read_names("list.csv")


@given(st.lists(st.text("ABCDEIO019", min_size=1, max_size=5), min_size=1, unique=True))
def test_every_way_to_give_a_list_agrees(names):
    table = "Title\nName,Symbol\n" + "".join(f"A firm,{name}\n" for name in names)
    for source in (names, ",".join(names), write("a.txt", "\n".join(names)), write("b.csv", table)):
        assert read_names(source)[0] == names
