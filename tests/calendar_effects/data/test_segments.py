"""Segments that are dated, coded, or spelled another way."""

from pathlib import Path

import pandas as pd
import pytest

import calendar_effects as ce
from tests.calendar_effects.sample.studies import assert_segments, studied
from tests.support import codes, note, random_returns, write

HISTORY = """ticker,from,thru,sector
A,2018-09-24,,Media
A,2010-01-04,2018-09-21,Tech
B,2010-01-04,,Energy
C,2021-03-01,2022-02-28,Banks
C,2022-03-01,,Insurers
"""


def with_segments(source, assets="ABC", first_day="2020-01-06", **options):
    """A study that begins on that day, and its returns."""
    returns = random_returns(30, assets, first_day)
    return studied(ce.Panel(returns), segments=source, **options), returns


@pytest.mark.parametrize(("day", "sector"), [("2018-09-21", "Tech"), ("2018-09-24", "Media")])
def test_a_segment_as_it_stood(day, sector):
    study, returns = with_segments(write("s.csv", HISTORY), first_day=day)
    assert_segments(study, returns, {"A": sector, "B": "Energy", "C": "Banks"})
    assert note(study, "segments_known_later").warning
    assert note(study, "segments_known_later").details == ("C",)


def test_a_months_size_is_known_at_its_end():
    sizes = pd.DataFrame({"date": ["2019-12", "2020-01"], "ticker": "A", "size": [1.5, 2.5]})
    assert_segments(*with_segments(sizes, first_day="2020-01-02"), {"A": "1.5"})


def test_two_segments_on_one_date_or_dates_in_doubt():
    with pytest.raises(ce.InputError, match="two segments"):
        with_segments(write("s.csv", HISTORY + "B,2010-01-04,,Mining\n"))
    path = write("s.csv", "ticker,date,sector\nA,01/02/2020,Tech\nA,01/06/2020,Media\n")
    with pytest.raises(ce.InputError, match="segments:date-order=dmy"):
        with_segments(path, first_day="2020-03-02")
    stated = with_segments(path, first_day="2020-03-02", read="segments:date-order=dmy")
    assert_segments(*stated, {"A": "Tech"})


@pytest.mark.parametrize(
    ("values", "name", "expected"),
    [
        ([45, 10, 45, 15, 20, 25, 30], "gsector", "45 10 45 15 20 25 30"),
        ([4911.0, 2834.0, 100.0, 200, 300, 400, 500], "SICCD", "4911 2834 100 200 300 400 500"),
        (["45", "10", "45", "15", "20", "25", "30"], None, "45 10 45 15 20 25 30"),
        (["01", "02", "13", "14", "15", "16", "17"], "kind", "01 02 13 14 15 16 17"),
    ],
)
def test_codes_are_names_and_not_sizes(values, name, expected):
    study, returns = with_segments(pd.Series(values, list("ABCDEFG"), name=name), "ABCDEFG")
    assert_segments(study, returns, dict(zip("ABCDEFG", expected.split(), strict=True)))


def test_whole_numbers_under_another_name_are_sizes():
    sizes = pd.Series([45, 10, 45, 15, 20, 25, 30], list("ABCDEFG"), name="size")
    assert "segment_fifths" in codes(with_segments(sizes, "ABCDEFG")[0])


def test_chinas_exchanges_in_each_vendors_spelling():
    written = {"600000.SH": "a", "sh600036": "b", "000001.XSHE": "c", "000002.SH": "d"}
    study, returns = with_segments(written, ["600000.SS", "600036.SS", "000001.SZ", "000002.SZ"])
    assert_segments(study, returns, {"600000.SS": "a", "600036.SS": "b", "000001.SZ": "c"})


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1251", ["Финансы", "Нефть и газ"]),
        ("cp949", ["헬스케어", "금융업", "소재"]),
        ("gbk", ["银行", "医药生物", "电子"]),
    ],
)
def test_names_in_a_code_page_are_read_and_warned_of(encoding, names):
    rows = "".join(f"{asset},{name}\n" for asset, name in zip("ABC", names, strict=False))
    study, returns = with_segments(write("s.csv", f"ticker,sector\n{rows}", encoding))
    assert_segments(study, returns, dict(zip("ABC", names, strict=False)))
    assert note(study, "segments_encoding").warning
    assert "--read segments:encoding=" in note(study, "segments_encoding").message


def test_dates_are_never_the_segments():
    with pytest.raises(ce.InputError, match="only tickers"):
        with_segments(write("s.csv", "ticker,date\nA,2020-01-15\nB,2021-01-15\n"))


def test_text_in_two_encodings_is_warned_of():
    Path("s.csv").write_bytes("ticker,sector\nA,Média\n".encode() + b"B,Sant\xe9\n")
    assert note(with_segments("s.csv")[0], "segments_encoding").warning
