import shlex
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st

import calendar_effects as ce
from tests.calendar_effects.sample.studies import studied
from tests.support import cli_json, random_prices, saved, write

TABLE = "Name,Symbol\nTencent,0700\nNational Bank,NA\n"
KNOWN = ["Hong Kong", "Japan", "EUR/USD", "Apple, Inc.", "Stock"]


@pytest.fixture
def pulled(stand_in):
    """The names that a download finds in a list, with no assets to go by, and its notes on it."""
    stand_in.serve(random_prices(10, ["0700", "NA", "ID", "CODE", "KO", "PEP"]))

    def pull(tickers):
        panel = ce.pull(tickers=tickers, start="2020-01-08", end="2020-01-17")
        assert panel.members.wanted == panel.members.obtained
        return list(panel.returns), about_the_list(panel)

    return pull


def picked(source, known=KNOWN):
    panel = ce.load(random_prices(20, known), assets=source)
    return set(panel.returns), about_the_list(panel)


def assets_when_repeated(study):
    again = cli_json(*shlex.split(study.provenance.command)[1:])
    return {row["series"] for row in again["regression"]} - {"Equal-weighted portfolio"}


def about_the_list(panel):
    return [note for note in panel.notes if note.code == "name_list"]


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
def test_files_as_people_save_them(pulled, text):
    names, notes = pulled(write("list.txt", text))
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
def test_a_guess_is_a_warning(pulled, text, words):
    names, [note] = pulled(write("list.txt", text))
    assert names == ["0700", "NA"]
    assert note.warning and note.message.startswith("list.txt: ") and words in note.message


@pytest.mark.parametrize("text", ["ID\nCODE\nKO\n", "ko\nid\npep\n"])
def test_a_ticker_that_could_head_a_column_is_kept(pulled, text):
    assert pulled(write("list.txt", text)) == (text.upper().split(), [])


def test_a_workbook_is_read_at_the_sheet_with_the_names(pulled):
    with pd.ExcelWriter("list.xlsx") as book:
        pd.DataFrame({"About": ["Made in May", "By me"]}).to_excel(book, sheet_name="About")
        pd.DataFrame({"Ticker": ["KO", "PEP"]}).to_excel(book, sheet_name="List")
    names, [note] = pulled("list.xlsx")
    assert names == ["KO", "PEP"]
    assert "'List' was read" in note.message and "--sheet" not in note.message


@pytest.mark.parametrize(
    ("source", "names"),
    [
        ("Hong Kong, EUR/USD", ["Hong Kong", "EUR/USD"]),
        (["Apple, Inc.", "Japan Stock"], ["Apple, Inc.", "Japan", "Stock"]),
        ("Hong Kong,", ["Hong Kong"]),
    ],
)
def test_known_names_stay_whole(source, names):
    assert picked(source) == (set(names), [])
    assert assets_when_repeated(studied(saved(random_prices(20, KNOWN)), assets=source)) == set(
        names
    )


def test_an_unknown_name_stays_whole_too():
    with pytest.raises(ce.InputError, match="'South Korea'"):
        picked("South Korea,")


@pytest.mark.parametrize(
    "text", ["Hong Kong\nStock\n", "Hong Kong,Stock", "Code,Market\nHK,Hong Kong\nST,Stock\n"]
)
def test_known_names_show_the_column(text):
    assert picked(write("list.csv", text)) == ({"Hong Kong", "Stock"}, [])


def test_files_lists_and_text_together():
    names = ["0700", "NA", "A", "B", "C", "700"]
    source = iter(["A,B", ["C", 700], Path(write("list", TABLE))])
    panel = ce.load(saved(random_prices(20, [*names, "Z"])), assets=source)
    assert list(panel.returns) == names
    assert str(Path("list").absolute()) in panel.inputs
    assert assets_when_repeated(studied(panel)) == set(names)


@pytest.mark.parametrize("text", [None, "", "Symbol,Name\n"])
def test_a_file_without_names_is_refused(pulled, text):
    if text is not None:
        write("list.csv", text)
    with pytest.raises(ce.InputError, match=r"list\.csv: (cannot be read|it holds no ticker)"):
        pulled("list.csv")


@settings(max_examples=25)
@given(st.lists(st.text("ABCDEIO019", min_size=1, max_size=5), min_size=1, max_size=3, unique=True))
def test_every_way_to_give_a_list_agrees(names):
    table = "Title\nName,Symbol\n" + "".join(f"A firm,{name}\n" for name in names)
    for source in (names, ",".join(names), write("a.txt", "\n".join(names)), write("b.csv", table)):
        # With nothing in the cache, the refusal lists the symbols that were asked for.
        with pytest.raises(ce.DownloadError, match=rf": {', '.join(names)}\. "):
            ce.pull(tickers=source, year=2020, offline=True)
