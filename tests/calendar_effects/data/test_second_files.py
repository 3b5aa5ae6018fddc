"""Factors, rates, labels and segments, and the flags that settle a doubt about them."""

import re
import zipfile
from dataclasses import fields

import numpy as np
import pandas as pd
import pytest

import calendar_effects as ce
from calendar_effects.common.options import RUN
from calendar_effects.data.second_files import SecondFile
from calendar_effects.data.segments import read_segments
from calendar_effects.effects.definition import LISTED, OTHER
from calendar_effects.effects.events import read_labels
from calendar_effects.procedures.study import StudySpec
from calendar_effects.sample.regressors import read_regressors
from tests.support import cli, cli_json, note, random_returns, saved, write

RETURNS = random_returns(120)
DAYS = RETURNS.index
PANEL = ce.load(RETURNS)
FACTORS = random_returns(120, ["Mkt-RF", "SMB"], seed=3)
# Percent a year with two decimals, as FRED has it.
BILLS = pd.Series(np.repeat([1.5, 2.25, 3.0], 40), DAYS, name="DTB3")
DAILY = BILLS / 100 / 252


def regressors(panel=PANEL, **options):
    defaults = {option.keyword: option.default for option in RUN}
    own = {field.name: defaults.get(field.name, field.default) for field in fields(StudySpec)}
    return read_regressors(panel, StudySpec(**own | options))


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        (BILLS, DAILY),
        (BILLS.rename("rate"), DAILY),
        ((BILLS / 25).round(2), DAILY / 25),
        (DAILY.rename("rf"), DAILY),
        ((DAILY * 100).rename("Daily RF (%)"), DAILY),
        ((BILLS / 100).rename("annual_rf_decimal"), DAILY),
        (BILLS.map("{}%".format), DAILY),
        (pd.DataFrame({"Nrrdata": BILLS, "Nrrdaydt": DAILY * 100}), DAILY),
        ((FACTORS * 100).assign(RF=DAILY * 100), DAILY),
        (pd.DataFrame({"DGS10": BILLS + 1, "DTB3": BILLS}), DAILY),
        (pd.DataFrame({"Open": BILLS + 1, "Close": BILLS, "Volume": 0}), DAILY),
    ],
)
def test_a_rates_unit_follows_from_its_name_and_size(written, expected):
    np.testing.assert_allclose(regressors(risk_free=saved(written)).risk_free, expected)


@pytest.mark.parametrize("name", ["DTB3", "rf"])
@pytest.mark.parametrize(
    ("value", "unit", "yearly"),
    [
        (0.03, "yearly-percent", 0.0003),
        (0.02, "yearly-fraction", 0.02),
        (0.14 / 252, "daily-percent", 0.0014),
    ],
)
def test_a_rate_in_doubt_asks_for_its_unit(name, value, unit, yearly):
    rate = pd.Series(value, DAYS, name=name)
    with pytest.raises(ce.InputError, match=rf'risk_free_unit="{unit}" \({100 * yearly:g}% a year'):
        regressors(risk_free=rate)
    found = regressors(risk_free=rate, risk_free_unit=unit)
    np.testing.assert_allclose(found.risk_free, yearly / 252)


@pytest.mark.parametrize(
    ("number", "yearly"), [(2, 0.02), ("4.5", 0.045), ("0.1%", 0.001), (0.0001, 0.0252), (0, 0)]
)
def test_a_plain_number_is_a_rate(number, yearly):
    np.testing.assert_allclose(regressors(risk_free=number).risk_free, yearly / 252)


def test_a_market_without_weekends_shares_a_rate_over_365_days():
    coins = ce.load(random_returns(pd.date_range("2020", periods=60)))
    np.testing.assert_allclose(regressors(coins, risk_free=3.65).risk_free, 0.0001)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"risk_free": RETURNS["AAA"] * 100}, "swings like"),
        ({"risk_free": BILLS.rename("SPY") * 100}, "too large"),
        ({"risk_free": (FACTORS * 100).assign(RF=np.tile([0.02, 0.03, 0.04], 40))}, "in doubt"),
        ({"risk_free": float("nan")}, "finite"),
        ({"risk_free_unit": "daily-percent"}, "goes with"),
        ({"factors": BILLS}, "holds only a risk-free rate"),
        ({"read": ("factors:kind=percent",)}, "no such file is read"),
        ({"read": ("factor:kind=percent",)}, "The roles are"),
        ({"read": ("labels:kind=percent",)}, "The flags for labels are"),
        ({"read": ("labels:date-order=dym",)}, "The choices are"),
        ({"read": ("risk-free:kind=percent",)}, "risk_free_unit="),
        ({"read": ("dmy",)}, "labels:date-order=dmy"),
    ],
)
def test_unusable_rates_and_flags(options, message):
    with pytest.raises(ce.InputError, match=message):
        regressors(**options)


def test_a_rate_is_carried_over_a_holiday_but_not_for_weeks():
    found = regressors(risk_free=BILLS.drop(DAYS[40])[:90])
    assert found.risk_free[DAYS[40]] == pytest.approx(0.015 / 252)
    assert found.risk_free[DAYS[100:]].isna().all()
    assert note(found, "risk_free_carried").details[0] == str(DAYS[40].date())


def test_the_note_gives_the_rate_in_the_window():
    found = regressors(risk_free=BILLS, start=str(DAYS[80].date()))
    assert "3.00% a year" in note(found, "excess_returns").message


@pytest.mark.parametrize("scale", [1, 100])
@pytest.mark.parametrize("name", ["DTB3", "Risk Free Rate", "T-Bill", "无风险利率"])
def test_a_rate_among_the_factors_has_its_own_unit_and_is_no_factor(name, scale):
    path = saved((FACTORS * scale).assign(**{name: BILLS}))
    for wanted in (None, True, name):
        found = regressors(factors=path, risk_free=wanted)
        pd.testing.assert_frame_equal(
            found.covariates, FACTORS, check_freq=False, check_index_type=False
        )
    np.testing.assert_allclose(found.risk_free, DAILY)


def test_factors_that_were_loaded_already():
    factors = ce.load((FACTORS * 100).assign(RF=DAILY * 100))
    found = regressors(factors=factors, risk_free=True)
    assert list(found.covariates) == list(FACTORS)
    np.testing.assert_allclose(found.risk_free, DAILY)


def test_a_factors_flat_day_stands_if_the_assets_traded():
    factors = random_returns(120, list("VWXYZ"), seed=4)
    factors.iloc[50] = 0
    np.testing.assert_allclose(regressors(factors=factors).covariates, factors)


@pytest.mark.parametrize(
    ("flag", "table", "fill_in"),
    [
        ("--factors", FACTORS * 12, "returns"),
        ("--risk-free", pd.DataFrame({"1 Mo": BILLS, "2 Yr": BILLS + 1}), "1 Mo"),
    ],
)
def test_advice_on_a_second_file_works_when_followed(flag, table, fill_in):
    run = ("run", saved(RETURNS), "--permutations", 9, flag, saved(table, "second.csv"))
    advice = re.search(r"--read (\S+=)", cli(*run, "--no-report", code=2).stderr.replace("\n", " "))
    study = cli_json(*run, "--read", advice[1] + fill_in)
    assert study["design"]["excess_returns"] or study["design"]["covariates"] == list(FACTORS)


EVENTS = pd.DatetimeIndex(["2020-01-29", "2020-03-18", "2020-04-29"])
LABELS = pd.DataFrame({"Date": EVENTS, "Event": ["Réunion", "Minutes", "Réunion"]})


def labels_of(source, *read, panel=None):
    [(_, table, notes)] = read_labels(source, SecondFile.of("labels", read, panel))
    return table, {entry.code: entry for entry in notes}


def assert_labels(table):
    assert table.to_dict() == {"label": dict(zip(EVENTS, LABELS["Event"], strict=True))}


def test_only_a_column_named_as_a_cycle_is_one():
    for table, header in ((LABELS.assign(Country=["US", "UK", "US"]), h) for h in (True, False)):
        found, notes = labels_of(saved(table, index=False, header=header))
        assert_labels(found)
        assert notes["labels_ignored_columns"].warning
    table = LABELS.assign(Country="US", Cycle=[1, 1, 2])[["Cycle", "Country", "Event", "Date"]]
    assert labels_of(saved(table))[0]["cycle"].tolist() == ["1", "1", "2"]


def test_labels_as_people_save_them():
    text = LABELS.to_csv(index=False, sep=";", date_format="%d.%m.%Y")
    titled = f"Meetings, by date\nDate:;2024-05-01\n\n{text}\nSource: the bank, 2024\n"
    with pd.ExcelWriter("x.xlsx") as book:
        pd.DataFrame({"About": ["made on", "2024-05-01"]}).to_excel(book, sheet_name="Read me")
        LABELS.to_excel(book, sheet_name="Dates", startrow=2, startcol=1)
    with zipfile.ZipFile("x.zip", "w") as archive:
        archive.writestr("labels.csv", text)
    LABELS.to_parquet("x.parquet")
    short_years = saved(LABELS, index=False, date_format="%b %d, %y")
    for source in (
        write("x.csv", titled, "cp1252"),
        "x.xlsx",
        "x.zip",
        "x.parquet",
        short_years,
        LABELS,
    ):
        assert_labels(labels_of(source)[0])


def test_a_row_of_units_does_not_hide_the_cycle():
    header, body = LABELS.assign(cycle=[1, 1, 2]).to_csv(index=False).split("\n", 1)
    table, _ = labels_of(write("x.csv", f"{header}\n-,text,number\n{body}"))
    assert table["cycle"].tolist() == ["1", "1", "2"]


def test_a_list_of_dates_alone():
    for text in ("{:%b %d, %Y}\n" * 3, "FOMC days\n" + "{:%Y%m%d}\n" * 3, "{:%Y%m%dT14:00}\n" * 3):
        table, _ = labels_of(write("x.txt", text.format(*EVENTS)))
        assert table["label"].to_dict() == dict.fromkeys(EVENTS, LISTED)


@pytest.mark.parametrize("row", range(1, 4))
def test_a_mistyped_date_is_never_taken_for_a_title_or_a_footer(row):
    lines = LABELS.to_csv(index=False).splitlines()
    lines[row] = "2020-0x-29,Minutes"
    with pytest.raises(ce.InputError, match=f"line {row + 1}: '2020-0x-29' is not a date"):
        labels_of(write("x.csv", "\n".join(lines)))


def test_the_panels_flags_settle_only_what_is_in_doubt():
    panel = ce.load(RETURNS, date_order="dmy")
    first_days = pd.date_range("2020", periods=14, freq="MS") + pd.Timedelta(days=2)
    path = write("x.csv", "\n".join(first_days.strftime("%d/%m/%Y")))
    with pytest.raises(ce.InputError, match='read="labels:date-order=dmy"'):
        labels_of(path)
    table, notes = labels_of(path, panel=panel)
    assert list(table.index) == list(first_days)
    assert "--date-order dmy" in notes["labels_borrowed_date_order"].message
    assert (labels_of(path, "labels:date-order=mdy", panel=panel)[0].index.month == 3).all()
    table, notes = labels_of(saved(LABELS, index=False, date_format="%m/%d/%Y"), panel=panel)
    assert_labels(table)
    assert "labels_borrowed_date_order" not in notes


def test_one_of_several_columns_of_marks_can_be_chosen():
    path = saved(pd.DataFrame({"CPI": [1, 0, 1], "PPI": [0, 1, 0]}, EVENTS))
    assert labels_of(path)[0]["label"].tolist() == ["CPI or PPI"] * 3
    assert labels_of(path, "labels:value-column=CPI")[0]["label"].tolist() == ["CPI", OTHER, "CPI"]


ASSETS = ["000001", "BRK-B", "NA", "ZZZ"]
FIRMS = pd.DataFrame(
    {
        "date": "2017-03-08",
        "Company": ["Other", "Bank", "Holding", "National"],
        "Kürzel": ["XXX", "1", "BRK.B", "NA"],
        "region": ["EU", "Asia", "NA", "NA"],
        "cap": [1.0, 20.5, 1400.25, np.nan],
    }
)
REGIONS = {"000001": "Asia", "BRK-B": "NA", "NA": "NA"}


def segments_of(source, column=None, *read):
    return read_segments(source, column, ASSETS, SecondFile.of("segments", read))


def test_segments_are_found_by_the_overlap_of_their_tickers():
    text = "Firms of 2017\n\n" + FIRMS.to_csv(index=False, sep=";", decimal=",")
    FIRMS.to_excel("x.xlsx", startrow=1)
    for source in (write("x.csv", text, "cp1252"), "x.xlsx", FIRMS, FIRMS.set_index("Kürzel")):
        assert segments_of(source, "region")[1].to_dict() == REGIONS
        assert segments_of(source, "cap")[1].to_dict() == {"000001": 20.5, "BRK-B": 1400.25}
    name, segments, notes = segments_of("x.csv", 4)
    assert (name, segments.name) == ("x.csv", "region")
    assert {n.code: n.details for n in notes}["segments_lacking"] == ("ZZZ",)


def test_segments_with_one_column_need_no_choice():
    bare = write("x.csv", "".join(f"{asset},{region}\n" for asset, region in REGIONS.items()))
    for source in (REGIONS, pd.Series(REGIONS), bare, FIRMS.drop(columns="cap")):
        assert segments_of(source)[1].to_dict() == REGIONS


@pytest.mark.parametrize(
    ("source", "column", "message"),
    [
        (FIRMS, None, "'region', 'cap'. Name one with segment_column="),
        (FIRMS, "sector", "no column of segments is named 'sector'"),
        ({"AAPL": "Tech"}, None, "names none of the assets"),
        (pd.Series(["a", "b"], ["ZZZ", "ZZZ"]), None, "two segments"),
        (["a"], None, "not list"),
    ],
)
def test_unusable_segments(source, column, message):
    with pytest.raises(ce.InputError, match=message):
        segments_of(source, column)
