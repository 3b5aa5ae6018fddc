"""Saved frames, other libraries' frames, unusual dates, and refusals that name their cause."""

import bz2
import gzip
import lzma
import pickle
import struct
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import calendar_effects as ce
from calendar_effects.common import limits
from tests.support import assert_returns, note, random_prices, returns_of, saved, write

PRICES = random_prices(60)
RETURNS = returns_of(PRICES)
LONG = PRICES.rename_axis(columns="ticker").stack().rename("close").reset_index()


@pytest.mark.parametrize("version", [114, 118])
def test_stata_with_tickers_as_value_labels(version):
    table = LONG.astype({"ticker": "category"})
    table.to_stata("x.dta", write_index=False, convert_dates={"date": "td"}, version=version)
    assert_returns(ce.load("x.dta").returns, RETURNS)


def test_feather_and_other_compressions():
    LONG.to_feather("x.feather")
    Path("x.csv.bz2").write_bytes(bz2.compress(PRICES.to_csv().encode()))
    Path("x.csv.xz").write_bytes(lzma.compress(PRICES.to_csv().encode()))
    for path in ("x.feather", "x.csv.bz2", "x.csv.xz"):
        assert_returns(ce.load(path).returns, RETURNS)


def test_arrow_and_polars_frames():
    assert_returns(ce.load(pa.Table.from_pandas(LONG)).returns, RETURNS)
    polars = pytest.importorskip("polars")
    frame = polars.from_pandas(LONG).with_columns(polars.col("date").cast(polars.Date))
    for source in (frame, frame.lazy()):
        assert_returns(ce.load(source).returns, RETURNS)


def r_value(values, **attributes):
    """An R vector or list in R's own serialisation, after the manual "R Internals"."""

    def text(word):
        return struct.pack(">ii", 0x40009, len(word)) + word.encode()

    if isinstance(values[0], bytes):
        kind, body = 19, b"".join(values)
    elif isinstance(values[0], str):
        kind, body = 16, b"".join(map(text, values))
    else:
        kind, code = (13, "i") if isinstance(values[0], int) else (14, "d")
        body = struct.pack(f">{len(values)}{code}", *values)
    pairs = b"".join(struct.pack(">ii", 0x402, 1) + text(k) + v for k, v in attributes.items())
    flags = kind | 0x200 * bool(attributes) | 0x100 * ("class" in attributes)
    return struct.pack(">ii", flags, len(values)) + body + (pairs and pairs + R_NULL)


R_NULL = struct.pack(">i", 254)
R_DAYS = (PRICES.index - pd.Timestamp("1970")).days.astype(float).tolist()
R_DATES = r_value(R_DAYS, **{"class": r_value(["Date"])})


def r_matrix(index, *classes):
    return r_value(
        PRICES.to_numpy().ravel("F").tolist(),
        dim=r_value(list(PRICES.shape)),
        dimnames=r_value([R_NULL, r_value(list(PRICES))]),
        index=index,
        **{"class": r_value(classes)},
    )


def r_frame(*classes):
    return r_value(
        [R_DATES, *(r_value(PRICES[name].tolist()) for name in PRICES)],
        names=r_value(["date", *PRICES]),
        **{"row.names": r_value([-(2**31), -len(PRICES)]), "class": r_value(classes)},
    )


@pytest.mark.parametrize(
    "content",
    [
        r_frame("data.frame"),
        r_frame("tbl_df", "tbl", "data.frame"),
        r_matrix(R_DATES, "zoo"),
        r_matrix(r_value([86400 * day for day in R_DAYS]), "xts", "zoo"),
    ],
    ids=["frame", "tibble", "zoo", "xts"],
)
def test_r_objects(content):
    header = b"X\n" + struct.pack(">iii", 2, 0x40000, 0x20300)
    Path("x.rds").write_bytes(gzip.compress(header + content))
    assert_returns(ce.load("x.rds").returns, RETURNS)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (pickle.dumps([1]), "pickle, which is never opened"),
        (b'{"2020-01-06": {"close": "1.5"},\n "2020-01-07": {"close": "1.6"}}', "JSON"),
        (b"".join(b"01202001%02dAAA  %024d\n" % (day, day) for day in range(1, 20)), "fixed-width"),
        (b"<html><table><tr><td>2020-01-06</td></tr></table></html>", "HTML"),
        (b"$FL2" + bytes(50), "SPSS"),
        (b"<stata_dta><header>", "Stata file is damaged"),
        (bytes(12) + b"\xc2\xea\x81\x60" + bytes(50), "SAS file is damaged"),
        (b"X\n\0\0\0\2\0", "R file is damaged"),
        (b"Date,Close\n", "no value below its column names"),
        (b"Date,Close\n2020-01-06,5\n", "only one row"),
        (b"Date,Close\n2020-W02-1,5\n2020-W02-2,6\n", "'2020-W02-1' under 'Date' is not a date"),
    ],
)
def test_a_refusal_names_its_cause(content, cause):
    Path("x").write_bytes(content)
    with pytest.raises(ce.InputError, match=cause):
        ce.load("x")


def dated(spell, start="2020-01-06"):
    prices = random_prices(60, start=start)
    path = saved(prices.set_axis(pd.Index(map(spell, prices.index), name="Date")))
    return path, returns_of(prices)


@pytest.mark.parametrize("start", ["1999-12-01", "2005-03-01", "2009-12-01", "2020-10-01"])
@pytest.mark.parametrize("form", ["%y%m%d", "%d%m%y"])
def test_dates_of_six_digits(form, start):
    path, expected = dated(lambda day: f"{day:{form}}", start)
    assert_returns(ce.load(path).returns, expected)


@pytest.mark.parametrize("start", ["2005-03-01", "2009-12-01"])
def test_six_digits_whose_leading_zero_was_lost(start):
    path, expected = dated(lambda day: int(f"{day:%y%m%d}"), start)
    assert_returns(ce.load(path).returns, expected)


@pytest.mark.parametrize("start", ["2010-12-01", "2025-04-01"])
@pytest.mark.parametrize("form", ["{}/{:%m/%d}", "{}年{:%m月%d日}", "{}{:%m%d}"])
def test_taiwans_years(form, start):
    path, expected = dated(lambda day: form.format(day.year - 1911, day), start)
    assert_returns(ce.load(path).returns, expected)


def test_taiwans_years_of_two_digits_are_not_taken_for_western_ones():
    path, _ = dated(lambda day: f"{day.year - 1911}/{day:%m/%d}", "2007-03-01")
    with pytest.raises(ce.InputError, match="Taiwan's"):
        ce.load(path)


def test_six_digits_without_a_name_need_the_flag():
    path = saved(PRICES.rename_axis(None), date_format="%y%m%d")
    with pytest.raises(ce.InputError, match="date_column="):
        ce.load(path)
    assert_returns(ce.load(path, date_column="1").returns, RETURNS)


def test_a_date_over_three_columns():
    days = PRICES.index
    parts = pd.DataFrame({"Day": days.day, "Mon": days.month, "Year": days.year}, days)
    table = parts.join(PRICES).reset_index(drop=True)
    table.to_excel("x.xlsx", index=False)
    for source in (
        table,
        "x.xlsx",
        saved(table, index=False),
        write("x.txt", table.to_string(index=False)),
    ):
        assert_returns(ce.load(source).returns, RETURNS)


def test_hourly_bars_with_the_time_in_digits_are_intraday():
    hours = pd.date_range("2024-08-01", periods=100, freq="h")
    table = pd.DataFrame({"<DATE>": hours.strftime("%y%m%d"), "<TIME>": hours.strftime("%H%M%S")})
    with pytest.raises(ce.InputError, match="intraday"):
        ce.load(saved(table.assign(**{"<CLOSE>": 50.0 + np.arange(100)}), index=False))


def test_a_row_with_spaces_among_tabs():
    lines = PRICES.to_csv(sep="\t", lineterminator="\n").splitlines()
    lines[9] = lines[9].replace("\t", "   ", 1)
    assert_returns(ce.load(write("x.txt", "\n".join(lines))).returns, RETURNS)


@pytest.mark.parametrize("path", ["x.csv", "x.csv.gz", "x.zip"])
def test_a_wide_file_over_the_limit_is_refused(monkeypatch, path):
    prices = random_prices(100, [f"S{i}" for i in range(50)])
    prices.to_csv(path)
    assert zipfile.is_zipfile(path) == path.endswith("zip")
    monkeypatch.setattr(limits, "MAX_VALUES", 5000)
    assert_returns(ce.load(path).returns, returns_of(prices))
    monkeypatch.setattr(limits, "MAX_VALUES", 4999)
    with pytest.raises(ce.InputError, match="5,000 days x assets"):
        ce.load(path)


def test_one_of_several_r_objects():
    rdata = pytest.importorskip("rdata")
    table = PRICES.reset_index().astype({"date": str})
    table["date"] = table["date"].astype(object)
    rdata.write_rda("x.rda", {"few": table[["date", "AAA"]], "all": table})
    assert "'few' was read" in note(ce.load("x.rda"), "sheet").message
    assert_returns(ce.load("x.rda", sheet="all").returns, RETURNS)


def test_an_ods_workbook_is_read_though_it_can_list_no_merged_cells():
    prices = random_prices(30)
    rows = [["date", *prices], *([f"{day:%F}", *row] for day, row in prices.iterrows())]
    cell = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
    body = "".join(
        f"<table:table-row>{''.join(map(cell.format, r))}</table:table-row>" for r in rows
    )
    with zipfile.ZipFile("prices.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f'<table:table table:name="Prices">{body}</table:table>')
    assert_returns(ce.load("prices.ods").returns, returns_of(prices))


@pytest.mark.parametrize(
    ("encoding", "names"),
    [("cp1251", ["МТС", "Сбербанк", "Газпром"]), ("gb18030", ["TCL集团", "平安银行", "万科企业"])],
)
def test_a_code_page_is_judged_by_all_the_names_of_a_long_file(encoding, names):
    rows = random_prices(60, names).unstack().rename_axis(["ticker", "date"]).rename("close")
    assert list(ce.load(write("x.csv", rows.to_csv(), encoding)).returns) == names


def test_an_ascii_heading_confirms_no_code_page():
    panel = ce.load(write("x.csv", random_prices(60, ["任天堂", "日立"]).to_csv(), "cp932"))
    assert list(panel.returns) == ["任天堂", "日立"] or note(panel, "encoding").warning


def test_files_of_one_name_each_keep_their_note():
    for folder, name, encoding in (("a", "Société", "cp1252"), ("b", "Сбербанк", "cp1251")):
        write(f"{folder}/prices.csv", random_prices(60, [name, folder]).to_csv(), encoding)
    found = note(ce.load(["a/prices.csv", "b/prices.csv"]), "encoding")
    assert found.warning and len(found.details) == 2
