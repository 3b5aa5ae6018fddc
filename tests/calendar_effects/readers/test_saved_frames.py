"""What Stata, R, polars and Spark write in ways of their own."""

import struct
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import calendar_effects as ce
from tests.support import assert_returns, random_prices, returns_of

PRICES = random_prices(300)
LONG = PRICES.rename_axis(columns="ticker").stack().rename("close").reset_index()


def assert_prices(source, expected=PRICES):
    panel = ce.load(source)
    assert (list(panel.returns), list(panel.days)) == (list(expected), list(expected.index))
    assert_returns(panel.returns, returns_of(expected))


@pytest.mark.parametrize("categorical", [False, True])
def test_string_views_as_polars_writes_them(categorical):
    codes, names = pd.factorize(LONG["ticker"])
    tickers = pa.array(list(LONG["ticker"]), pa.string_view())
    if categorical:
        words = pa.array(list(names), pa.string_view())
        tickers = pa.DictionaryArray.from_arrays(pa.array(codes, pa.uint32()), words)
    table = pa.table({"date": LONG["date"], "ticker": tickers, "close": LONG["close"]})
    with pa.ipc.new_file("long.feather", table.schema) as file:
        file.write_table(table)
    assert_prices("long.feather")
    assert_prices(table)


@pytest.mark.parametrize("keys", [["ticker"], ["ticker", "year"], ["year", "ticker"], ["date"]])
def test_partitioned_parquet(keys):
    days = slice("2020-12-21", "2021-01-08")
    rows = LONG.set_index("date")[days].reset_index()
    rows = rows.assign(year=rows["date"].dt.year, date=rows["date"].dt.strftime("%F"))
    rows.to_parquet("parts", partition_cols=keys, index=False)
    assert_prices("parts", PRICES[days])


def stata(counts, form):
    PRICES.set_axis(pd.Index(counts, name="date")).to_stata("p.dta", version=118)
    head, mark, rest = Path("p.dta").read_bytes().partition(b"<formats>")
    Path("p.dta").write_bytes(head + mark + form.ljust(57, b"\0") + rest[57:])
    return "p.dta"


def test_statas_dates():
    days = (PRICES.index - pd.Timestamp("1960")).days.to_numpy(float)
    assert_prices(stata(days * 864e5 + 27_000, b"%tCDDmonCCYY"))
    months = pd.date_range("1990-01", periods=300, freq="ME")
    assert_prices(stata(np.arange(360.0, 660), b"%tm"), PRICES.set_axis(months))
    with pytest.raises(ce.InputError, match="business calendar"):
        ce.load(stata(np.arange(15_000.0, 15_300), b"%tbnyse"))


def r_object(code, items, **attributes):
    """A vector in R's serial format, from items that are packed already."""
    flags = code | (0x200 if attributes else 0) | (0x100 if "class" in attributes else 0)
    packed = struct.pack(">2i", flags, len(items)) + b"".join(items)
    for name, value in attributes.items():
        packed += struct.pack(">2i", 0x402, 1) + r_chars(name) + value
    return packed + (R_NULL if attributes else b"")


def r_chars(text):
    return struct.pack(">2i", 0x40009, len(text)) + text.encode()


def r_texts(*texts):
    return r_object(16, [r_chars(text) for text in texts])


def r_reals(values, **attributes):
    return r_object(14, [struct.pack(">d", value) for value in values], **attributes)


R_NULL = struct.pack(">i", 254)


@pytest.mark.parametrize("workspace", [False, True])
def test_an_xts_object_has_the_zone_of_its_index(workspace):
    seconds = [day.timestamp() for day in PRICES.index.tz_localize("Asia/Tokyo")]
    series = r_reals(
        PRICES.to_numpy().ravel("F"),
        dim=r_object(13, [struct.pack(">i", size) for size in PRICES.shape]),
        dimnames=r_object(19, [R_NULL, r_texts(*PRICES)]),
        index=r_reals(seconds, tzone=r_texts("Asia/Tokyo")),
        **{"class": r_texts("xts", "zoo")},
    )
    if workspace:
        series = struct.pack(">2i", 0x402, 1) + r_chars("prices") + series + R_NULL
    head = b"RDX2\n" * workspace + b"X\n" + struct.pack(">3i", 2, 0x40300, 0x20300)
    Path("prices.rds").write_bytes(head + series)
    assert_prices("prices.rds")
