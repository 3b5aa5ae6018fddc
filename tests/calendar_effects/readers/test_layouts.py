"""Every way to write a panel down reads back as the same returns."""

import gzip
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st

import calendar_effects as ce
from calendar_effects.readers import delimited
from calendar_effects.readers.vocabulary import NAMES
from tests.support import (
    assert_returns,
    codes,
    note,
    random_prices,
    random_returns,
    returns_of,
    saved,
    write,
)

PRICES = random_prices(40)
RETURNS = returns_of(PRICES)
TICKERS = [
    "000001",
    "NA",
    "1e5",
    "BRK.B",
    "贵州茅台",
    "600519",
    "A",
    "nan",
    "LOW",
    "a,b",
    'q"x',
    "TRUE",
]


def long_form(frame, value="close"):
    return frame.rename_axis(columns="ticker").stack().dropna().rename(value).reset_index()


def bars(close):
    rng = np.random.default_rng(1)
    start = close.shift(fill_value=close.iloc[0]) * (1 + rng.normal(0, 0.002, len(close)))
    both = pd.concat([start, close], axis=1)
    table = {"Open": start, "High": both.max(axis=1) * 1.003, "Low": both.min(axis=1) * 0.997}
    return pd.DataFrame(
        {**table, "Close": close, "Volume": rng.integers(1000, 9999, len(close))}
    ).round(4)


def write_table(table, path, container, dialect, date_format):
    if container == "parquet":
        table.to_parquet(path := f"{path}.parquet")
    elif container == "xlsx":
        table.to_excel(path := f"{path}.xlsx", index=False)
    else:
        separator, decimal, encoding, line_end = dialect
        text = table.to_csv(
            index=False,
            sep=separator,
            decimal=decimal,
            date_format=date_format,
            lineterminator=line_end,
        )
        content, path = text.encode(encoding), f"{path}.{container}"
        if container == "zip":
            with zipfile.ZipFile(path, "w") as archive:
                archive.writestr(Path(path).stem + ".csv", content)
        else:
            Path(path).write_bytes(gzip.compress(content) if container == "csv.gz" else content)
    return path


@given(
    seed=st.integers(0, 10**6),
    tickers=st.lists(st.sampled_from(TICKERS), min_size=1, max_size=6, unique=True),
    kind=st.sampled_from(["prices", "returns", "percent"]),
    layout=st.sampled_from(["wide", "long", "folder"]),
    container=st.sampled_from(["csv", "csv", "csv.gz", "zip", "xlsx", "parquet"]),
    dialect=st.tuples(
        st.sampled_from(",;\t|"),
        st.sampled_from(".,"),
        st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
        st.sampled_from(["\n", "\r\n"]),
    ),
    date_format=st.sampled_from(
        ["%F", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%b %d, %Y", "%F 00:00:00+08:00"]
    ),
)
@settings(max_examples=120)
def test_any_panel_in_any_layout_reads_back_equal(
    seed, tickers, kind, layout, container, dialect, date_format
):
    rng = np.random.default_rng(seed)
    values = (
        random_prices(35, tickers, seed=seed) * rng.choice([0.001, 1, 500])
        if kind == "prices"
        else random_returns(35, tickers, seed=seed)
    )
    values.iloc[:, 1:] = values.iloc[:, 1:].mask(rng.random((35, len(tickers) - 1)) < 0.08)
    expected = returns_of(values) if kind == "prices" else values
    values = values * 100 if kind == "percent" else values
    name = "close" if kind == "prices" else "return"
    with tempfile.TemporaryDirectory() as folder:
        tables = {"all": values.reset_index() if layout == "wide" else long_form(values, name)}
        if layout == "folder":
            tables = {t: values[t].dropna().rename(name).reset_index() for t in tickers}
        for stem, table in tables.items():
            shuffled = table.sample(frac=1, random_state=seed).reset_index(drop=True)
            path = write_table(shuffled, f"{folder}/{stem}", container, dialect, date_format)
        assert_returns(ce.load(folder if layout == "folder" else path).returns, expected)


@given(
    seed=st.integers(0, 10**6),
    container=st.sampled_from(["csv", "csv", "csv", "csv.gz", "zip", "xlsx", "parquet"]),
)
@settings(max_examples=200)
def test_damaged_files_give_our_error_and_never_a_traceback(seed, container):
    rng = np.random.default_rng(seed)
    table = [PRICES.reset_index(), long_form(PRICES), bars(PRICES["AAA"]).reset_index()][seed % 3]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(
            write_table(
                table[: rng.choice([3, 12, 200])],
                f"{folder}/x",
                container,
                (",", ".", "utf-8", "\n"),
                "%F",
            )
        )
        content = bytearray(path.read_bytes())
        for _ in range(rng.integers(1, 6)):
            at = int(rng.integers(len(content) + 1) * rng.choice([0.05, 1]))
            junk = [b"", b'"', b",", b"\n", b"\0", b"-", b"e999", b"\xff\xfe", rng.bytes(3)][
                rng.integers(9)
            ]
            content[at : at + rng.choice([0, 1, 5, 40, 10**6], p=[0.3, 0.3, 0.2, 0.15, 0.05])] = (
                junk
            )
        path.write_bytes(content)
        try:
            returns = ce.load(path).returns
        except ce.InputError as error:
            assert path.name in str(error)
        else:
            assert not np.isinf(returns).any().any()


@pytest.mark.parametrize(
    "frame",
    [
        PRICES,
        PRICES.reset_index(),
        PRICES.tz_localize("Asia/Shanghai"),
        PRICES.set_axis(PRICES.index.date),
        PRICES.to_period("D"),
        PRICES.astype("Float64"),
        PRICES.astype(object),
        PRICES.iloc[::-1],
        long_form(PRICES),
        long_form(PRICES).set_index(["ticker", "date"]),
        long_form(PRICES).astype({"ticker": "category"}),
        pd.concat({t: bars(PRICES[t]) for t in PRICES}, axis=1),
        pd.concat({t: bars(PRICES[t]) for t in PRICES}, axis=1).swaplevel(axis=1),
    ],
)
def test_dataframes(frame):
    before = frame.copy()
    assert_returns(ce.load(frame).returns, RETURNS)
    pd.testing.assert_frame_equal(frame, before)


def test_several_header_rows_and_joined_names():
    wide = pd.concat({t: bars(PRICES[t]) for t in PRICES}, axis=1, names=["Ticker", "Price"])
    for frame in (wide, wide.swaplevel(axis=1).sort_index(axis=1)):
        assert_returns(ce.load(saved(frame)).returns, RETURNS)
        frame.to_excel("merged.xlsx")
        assert_returns(ce.load("merged.xlsx").returns, RETURNS)
    for form in ("{}.{}", "{1}_{0}", "('{1}', '{0}')"):
        assert_returns(
            ce.load(saved(wide.set_axis([form.format(*c) for c in wide], axis=1))).returns, RETURNS
        )


def sheet(rows, name="book.xlsx"):
    pd.DataFrame([dict(enumerate(row)) for row in rows]).to_excel(name, header=False, index=False)
    return name


def test_bloomberg_sheet():
    top = [["Start Date", PRICES.index[0]], ["End Date", PRICES.index[-1]], []]
    names = [None, "AAA", None, "BBB", None]
    fields = ["Dates", *["PX_LAST", "PX_VOLUME"] * 2]
    body = [[day, row.AAA, 5, row.BBB, 7] for day, row in PRICES.iterrows()]
    labels = [None, *["Last Price", "Volume"] * 2]
    for header in ([names, fields], [names, labels, fields]):
        assert_returns(ce.load(sheet(top + header + body)).returns, RETURNS[["AAA", "BBB"]])
    single = [["Security", "AAA US Equity"], *top, fields[:2], *(row[:2] for row in body)]
    np.testing.assert_allclose(ce.load(sheet(single)).returns.iloc[:, 0], RETURNS["AAA"])


def test_tables_side_by_side_keep_their_own_dates():
    left, right = PRICES["AAA"], PRICES["BBB"].iloc[5:]
    body = [
        [d, v, None, *([right.index[i], right.iloc[i]] if i < len(right) else [])]
        for i, (d, v) in enumerate(left.items())
    ]
    rows = [["AAA", None, None, "BBB"], ["Date", "PX_LAST", None, "Date", "PX_LAST"], *body]
    assert_returns(ce.load(sheet(rows)).returns, returns_of(pd.concat([left, right], axis=1)))


def test_dates_across_the_top():
    assert_returns(ce.load(saved(PRICES.T)).returns, RETURNS)


def test_sheet_choice():
    with pd.ExcelWriter("book.xlsx") as book:
        pd.DataFrame({"About": ["notes"]}).to_excel(book, sheet_name="Read me")
        PRICES[["AAA"]].to_excel(book, sheet_name="First")
        PRICES.to_excel(book, sheet_name="Second")
    assert "'First' was read" in note(ce.load("book.xlsx"), "sheet").message
    assert_returns(ce.load("book.xlsx", sheet="Second").returns, RETURNS)
    with pytest.raises(ce.InputError, match="sheet= takes: Read me, First, Second"):
        ce.load("book.xlsx", sheet="Third")


def test_sections_titles_footers_and_missing_codes():
    first = (RETURNS * 100).round(2)
    first.iloc[3, 1] = -99.99
    parts = [table.rename_axis(None).to_csv(date_format="%Y%m%d") for table in (first, first + 1)]
    text = (
        f"Made with care, in 2020.\n\n  Value weighted\n{parts[0]}\n\n  Equal"
        f" weighted\n{parts[1]}\nCopyright 2020\n"
    )
    panel = ce.load(write("f.csv", text))
    assert_returns(panel.returns, first.replace(-99.99, np.nan) / 100)
    assert "Value weighted" in note(panel, "first_section").message
    assert {"title_rows", "missing_codes"} <= codes(panel)


def test_exports_joined_end_to_end_are_all_read():
    text = "".join(long_form(PRICES[[t]]).to_csv(index=False) for t in PRICES)
    assert_returns(ce.load(write("f.csv", text)).returns, RETURNS)


def test_space_aligned_text_and_r_row_names():
    assert_returns(
        ce.load(write("f.txt", PRICES.reset_index().to_string(index=False))).returns, RETURNS
    )
    assert_returns(ce.load(saved(PRICES, index_label=False)).returns, RETURNS)
    assert_returns(ce.load(saved(PRICES.reset_index())).returns, RETURNS)


def test_value_is_adjusted_close_then_return_then_close():
    table = bars(PRICES["AAA"]).assign(
        pct_chg=100 * (RETURNS["AAA"] + 0.0004), adj_close=PRICES["CCC"]
    )
    for dropped, column, expected in (
        ([], "adj_close", RETURNS["CCC"]),
        (["adj_close"], "pct_chg", RETURNS["AAA"] + 0.0004),
        (["adj_close", "pct_chg"], "Close", RETURNS["AAA"]),
    ):
        panel = ce.load(saved(table.drop(columns=dropped)))
        assert panel.reading.value_column == column
        np.testing.assert_allclose(panel.returns.iloc[:, 0].dropna(), expected)
        assert ("unadjusted" in codes(panel)) == (column == "Close")


def test_bars_under_unknown_names_are_not_four_assets():
    path = saved(bars(PRICES["AAA"]).set_axis(["Alku", "Ylin", "Alin", "Loppu", "Vaihto"], axis=1))
    with pytest.raises(ce.InputError, match="value_column="):
        ce.load(path)
    np.testing.assert_allclose(
        ce.load(path, value_column="Loppu").returns.iloc[:, 0], RETURNS["AAA"]
    )
    headless = ce.load(saved(bars(PRICES["AAA"]), header=False))
    np.testing.assert_allclose(headless.returns.iloc[:, 0], RETURNS["AAA"])


@pytest.mark.parametrize(
    "names",
    [
        ("LOW", "HD", "TGT"),
        ("OPEN", "LOW", "AAPL"),
        ("RET", "X", "Y"),
        ("AAPL", "LOW", "OPEN", "NAV", "KO", "GE"),
        ("PRICE", "NAME", "TIME", "X", "Y"),
    ],
)
def test_tickers_that_are_also_field_names(names):
    prices = random_prices(40, names)
    assert_returns(ce.load(saved(prices)).returns, returns_of(prices))


def test_flags_name_the_columns():
    table = long_form(PRICES).set_axis(["when", "who", "what"], axis=1)
    table = table.assign(who=table["who"].map({"AAA": 11, "BBB": 22, "CCC": 33}), other=1.5)
    path = saved(table, index=False)
    with pytest.raises(ce.InputError, match="_column="):
        ce.load(path)
    panel = ce.load(path, date_column="when", asset_column="who", value_column="what")
    assert_returns(panel.returns, RETURNS.set_axis(["11", "22", "33"], axis=1))
    with pytest.raises(ce.InputError, match="no column is named 'nope'"):
        ce.load(path, value_column="nope")


def test_folder_with_mixed_files_says_what_it_passed_over():
    saved(bars(PRICES["AAA"]), "in/AAA.csv", date_format="%d/%m/%Y")
    saved(bars(PRICES["BBB"]), "in/sub/BBB.txt", date_format="%m/%d/%Y", sep=";", decimal=",")
    saved(RETURNS["CCC"].rename("return"), "in/CCC.csv")
    write("in/GONE.csv", "Date,Open,High,Low,Close,Volume\n")
    write("in/notes.md", "hello")
    panel = ce.load("in")
    assert_returns(panel.returns.iloc[1:], RETURNS)
    assert note(panel, "empty_files").details == ("GONE",)
    assert note(panel, "skipped_files").details == ("notes.md",)


def test_files_by_year_join_into_one_series():
    paths = [saved(PRICES[:20], "a.csv"), saved(PRICES[18:], "b.csv")]
    assert_returns(ce.load(paths).returns, RETURNS)


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("gbk", ["日期", "收盘"]),
        ("cp932", ["日付", "終値"]),
        ("cp1251", ["Дата", "Закрытие"]),
        ("cp949", ["날짜", "종가"]),
        ("cp1252", ["Date", "Clôture"]),
        ("utf-16-le", ["Date", "Close"]),
    ],
)
def test_encodings(encoding, names):
    text = PRICES["AAA"].reset_index().set_axis(names, axis=1).to_csv(index=False)
    assert ce.load(write("f.csv", text, encoding)).reading.value_column == names[1]


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("gbk", ["贵州茅台", "平安银行", "万科"]),
        ("gbk", ["万科", "黄金", "比亚迪"]),
        ("cp949", ["코스피", "현대차", "기아"]),
        ("cp1252", ["Año", "Pão", "£m"]),
        ("cp1252", ["Nestlé", "Société Générale", "Münchener Rück"]),
    ],
)
def test_asset_names_in_a_code_page(encoding, names):
    text = PRICES.set_axis(names, axis=1).to_csv()
    assert list(ce.load(write("f.csv", text, encoding)).returns) == names


@pytest.mark.parametrize("hole", ["", "null", "#DIV/0!"])
def test_the_path_for_large_files_reads_the_same(monkeypatch, hole):
    monkeypatch.setattr(delimited, "_BLOCK_BYTES", 500)
    prices = PRICES.set_axis(["000001", "NA", "1e5"], axis=1)
    prices.iloc[30, 1] = prices.iloc[0, 2] = np.nan
    table = prices.rename_axis(columns="ticker").stack().rename("close").reset_index()
    for path in (saved(table, "long.csv", index=False, na_rep=hole), saved(prices, na_rep=hole)):
        assert_returns(ce.load(path).returns, returns_of(prices))


@pytest.mark.parametrize(("decimal", "first"), [(None, "0.999"), (",", "999")])
def test_a_text_column_beside_numeric_ones_obeys_the_decimal_mark(decimal, first):
    texts = [first, "1.001", "1.002"]
    frame = pd.DataFrame({"A": [50, 51, 52], "B": texts}, pd.bdate_range("2020-01-06", periods=3))
    returns = ce.load(frame, kind="prices", decimal=decimal).returns
    assert returns.iloc[0].tolist() == pytest.approx([51 / 50 - 1, 1001 / 999 - 1])


def test_a_stray_byte_spoils_only_itself_and_twin_names_are_flagged():
    table = long_form(PRICES.set_axis(["Nestlé", "b", "c"], axis=1)).assign(remark="x")
    table.loc[4, "ticker"] = "B"
    Path("f.csv").write_bytes(table.to_csv(index=False).encode().replace(b",x", b",\xff", 1))
    panel = ce.load("f.csv")
    assert "Nestlé" in panel.returns
    assert note(panel, "similar_names").details == ("b and B",)


@pytest.mark.parametrize(("above", "below"), [(",Values,,,,\n", ""), ("", "-,-,-,-,-,-\n")])
def test_a_row_of_units_or_groups_names_no_asset(above, below):
    header, _, body = bars(PRICES["AAA"]).to_csv().partition("\n")
    assert_returns(
        ce.load(write("AAA.csv", f"{above}{header}\n{below}{body}")).returns, RETURNS[["AAA"]]
    )


def test_helper_columns_are_not_assets():
    days = PRICES.index
    table = PRICES.assign(Year=days.year, Month=days.month, Volume=days.day * 1000).reset_index()
    panel = ce.load(saved(table, index_label="X"))
    assert_returns(panel.returns, RETURNS)
    assert note(panel, "ignored_columns").details == ("X", "Year", "Month", "Volume")


def test_file_names_that_say_more_or_less_than_the_asset():
    for month, part in PRICES["AAA"].rename("Close").groupby(PRICES.index.month):
        saved(part, f"months/AAA_2020-{month:02}.csv")
    assert_returns(ce.load("months").returns, RETURNS[["AAA"]])
    for name in PRICES:
        saved(bars(PRICES[name]), f"nested/{name}/prices.csv")
    assert_returns(ce.load("nested").returns, RETURNS)


def test_merged_cells_datastream_names_and_crsp_midpoints():
    long_form(PRICES).set_index(["date", "ticker"]).to_excel("merged.xlsx")
    datastream = pd.concat([PRICES.add_suffix("(RI)"), (PRICES + 5).add_suffix("(P)")], axis=1)
    crsp = long_form(PRICES.mul(np.where(PRICES.index.day % 3, 1, -1), axis=0), "PRC")
    for source in ("merged.xlsx", datastream, crsp):
        assert_returns(ce.load(source).returns, RETURNS)


@pytest.mark.parametrize("index_label", ["Date", ""])
def test_a_wide_panel_of_late_listings_named_like_columns(index_label):
    words = {name.upper() for names in NAMES.values() for name in names.split()}
    tickers = sorted(word for word in words if word.isascii() and word.isalpha() and len(word) < 5)
    tickers = [ticker for ticker in tickers if ticker != "DATE"]
    prices = random_prices(60, [*(f"S{i}" for i in range(90)), *tickers])
    prices.loc[: prices.index[40], tickers] = np.nan
    for source in (saved(prices, index_label=index_label), prices):
        assert_returns(ce.load(source).returns, returns_of(prices))


def test_spare_columns_of_a_long_file_are_not_offered_as_assets():
    rows = RETURNS.rename_axis(index="date", columns="ticker").stack().to_frame("ret")
    panel = ce.load(saved(rows.assign(alpha=1.5, gamma=2.5, delta=3.5)))
    assert_returns(panel.returns, RETURNS)
    assert "ignored_columns" not in [entry.code for entry in panel.notes]
