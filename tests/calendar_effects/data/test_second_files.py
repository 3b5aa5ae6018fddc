"""Factors, rates, labels and segments, and the flags that settle a doubt about them."""

import re
import zipfile

import numpy as np
import pandas as pd
import pytest

import calendar_effects as ce
from calendar_effects.effects import LISTED, OTHER
from tests.calendar_effects.sample.studies import (
    assert_portfolio,
    assert_segments,
    labels_in,
    portfolio_in,
    studied,
)
from tests.support import cli, cli_json, codes, note, random_returns, saved, write

RETURNS = random_returns(120)
DAYS = RETURNS.index
PANEL = ce.load(RETURNS)
FACTORS = random_returns(120, ["Mkt-RF", "SMB"], seed=3)
# Percent a year with two decimals, as FRED has it.
BILLS = pd.Series(np.repeat([1.5, 2.25, 3.0], 40), DAYS, name="DTB3")
DAILY = BILLS / 100 / 252


def assert_factors(study, factors, rate=0):
    """The residuals that were tested are those of least squares on these factors."""
    series = (RETURNS.mean(axis=1) - rate).to_numpy()
    design = np.column_stack([np.ones(len(DAYS)), factors])
    residuals = pd.Series(1e4 * (series - design @ np.linalg.lstsq(design, series)[0]))
    assert study.design.covariates == tuple(factors)
    assert [group.volatility_bp for group in study.models.capm.groups] == pytest.approx(
        residuals.groupby(DAYS.day_of_week).std().tolist()
    )


def assert_rate(study, rate, returns=RETURNS):
    assert_portfolio(study, returns.mean(axis=1) - rate)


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
    assert_rate(studied(PANEL, risk_free=saved(written)), expected)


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
        studied(PANEL, risk_free=rate)
    found = studied(PANEL, risk_free=rate, risk_free_unit=unit)
    assert_rate(found, yearly / 252)


@pytest.mark.parametrize(
    ("number", "yearly"), [(2, 0.02), ("4.5", 0.045), ("0.1%", 0.001), (0.0001, 0.0252), (0, 0)]
)
def test_a_plain_number_is_a_rate(number, yearly):
    assert_rate(studied(PANEL, risk_free=number), yearly / 252)


def test_a_market_without_weekends_shares_a_rate_over_365_days():
    coins = random_returns(pd.date_range("2020", periods=60))
    assert_rate(studied(coins, risk_free=3.65), 0.0001, coins)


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
        studied(PANEL, **options)


def test_a_rate_is_carried_over_a_holiday_but_not_for_weeks():
    rate = BILLS.drop(DAYS[40])[:90]
    found = studied(PANEL, risk_free=rate, end=DAYS[90])
    assert RETURNS.iloc[40].mean() - portfolio_in(found)[DAYS[40]] == pytest.approx(0.015 / 252)
    assert note(found, "risk_free_carried").details[0] == str(DAYS[40].date())
    with pytest.raises(ce.InputError, match=f'end="{DAYS[98]:%F}"'):
        studied(PANEL, risk_free=rate)


def test_the_note_gives_the_rate_in_the_window():
    found = studied(PANEL, risk_free=BILLS, start=str(DAYS[80].date()))
    assert "3.00% a year" in note(found, "excess_returns").message


@pytest.mark.parametrize(
    ("name", "scale", "wanted"),
    [
        ("DTB3", 1, True),
        ("DTB3", 100, None),
        ("Risk Free Rate", 1, "Risk Free Rate"),
        ("Risk Free Rate", 100, True),
        ("T-Bill", 1, None),
        ("T-Bill", 100, "T-Bill"),
        ("无风险利率", 1, True),
        ("无风险利率", 100, "无风险利率"),
    ],
)
def test_a_rate_among_the_factors_has_its_own_unit_and_is_no_factor(name, scale, wanted):
    path = saved((FACTORS * scale).assign(**{name: BILLS}))
    found = studied(PANEL, factors=path, risk_free=wanted)
    assert_rate(found, DAILY if wanted else 0)
    assert_factors(found, FACTORS, DAILY if wanted else 0)


def test_factors_that_were_loaded_already():
    factors = ce.load((FACTORS * 100).assign(RF=DAILY * 100))
    found = studied(PANEL, factors=factors, risk_free=True)
    assert_factors(found, FACTORS, DAILY)
    assert_rate(found, DAILY)


def test_a_factors_flat_day_stands_if_the_assets_traded():
    factors = random_returns(120, list("VWXYZ"), seed=4)
    factors.iloc[50] = 0
    assert_factors(studied(PANEL, factors=factors), factors)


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


EVENTS = pd.DatetimeIndex(["2020-01-29", "2020-03-18", "2020-04-29", "2020-06-10"])
LABELS = pd.DataFrame({"Date": EVENTS, "Event": ["Réunion", "Minutes"] * 2})
CYCLES = [1, 2, 3, 3]


def labelled(source, *read, panel=PANEL):
    return studied(panel, labels=source, read=read, given="none")


def events_in(study):
    labels = labels_in(study)
    return labels[labels != OTHER].to_dict()


def assert_labels(study):
    assert events_in(study) == dict(zip(EVENTS, LABELS["Event"], strict=True))
    assert study.design.cycles == 2  # the quarters


def test_only_a_column_named_as_a_cycle_is_one():
    for table, header in (
        (LABELS.assign(Country=["US", "UK", "DE", "DE"]), h) for h in (True, False)
    ):
        found = labelled(saved(table, index=False, header=header))
        assert_labels(found)
        assert note(found, "labels_ignored_columns").warning
    table = LABELS.assign(Country="US", Cycle=CYCLES)[["Cycle", "Country", "Event", "Date"]]
    assert labelled(saved(table)).design.cycles == 3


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
        assert_labels(labelled(source))


def test_a_row_of_units_does_not_hide_the_cycle():
    header, body = LABELS.assign(cycle=CYCLES).to_csv(index=False).split("\n", 1)
    assert labelled(write("x.csv", f"{header}\n-,text,number\n{body}")).design.cycles == 3


def test_a_list_of_dates_alone():
    for text in ("{:%b %d, %Y}\n" * 4, "FOMC days\n" + "{:%Y%m%d}\n" * 4, "{:%Y%m%dT14:00}\n" * 4):
        study = labelled(write("x.txt", text.format(*EVENTS)))
        assert events_in(study) == dict.fromkeys(EVENTS, LISTED)


@pytest.mark.parametrize("row", [1, 2, 4])
def test_a_mistyped_date_is_never_taken_for_a_title_or_a_footer(row):
    lines = LABELS.to_csv(index=False).splitlines()
    lines[row] = "2020-0x-29,Minutes"
    with pytest.raises(ce.InputError, match=f"line {row + 1}: '2020-0x-29'"):
        labelled(write("x.csv", "\n".join(lines)))


def test_the_panels_flags_settle_only_what_is_in_doubt():
    panel = ce.load(RETURNS, date_order="dmy")
    days = pd.to_datetime(["2020-02-03", "2020-03-04", "2020-05-06"])
    path = write("x.csv", "\n".join(days.strftime("%d/%m/%Y")))
    with pytest.raises(ce.InputError, match='read="labels:date-order=dmy"'):
        labelled(path)
    study = labelled(path, panel=panel)
    assert list(events_in(study)) == list(days)
    assert "--date-order dmy" in note(study, "labels_borrowed_date_order").message
    stated = events_in(labelled(path, "labels:date-order=mdy", panel=panel))
    assert list(stated) == list(pd.to_datetime(["2020-03-02", "2020-04-03", "2020-06-05"]))
    study = labelled(saved(LABELS, index=False, date_format="%m/%d/%Y"), panel=panel)
    assert_labels(study)
    assert "labels_borrowed_date_order" not in codes(study)


def test_one_of_several_columns_of_marks_can_be_chosen():
    path = saved(pd.DataFrame({"CPI": [1, 0, 1, 0], "PPI": [0, 1, 0, 1]}, EVENTS))
    assert events_in(labelled(path)) == dict.fromkeys(EVENTS, "CPI or PPI")
    assert events_in(labelled(path, "labels:value-column=CPI")) == dict.fromkeys(EVENTS[::2], "CPI")


STOCKS = random_returns(30, ["000001", "BRK-B", "NA", "ZZZ"])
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


def segmented(source, column=None):
    return studied(ce.Panel(STOCKS), segments=source, segment_column=column)


def test_segments_are_found_by_the_overlap_of_their_tickers():
    text = "Firms of 2017\n\n" + FIRMS.to_csv(index=False, sep=";", decimal=",")
    FIRMS.to_excel("x.xlsx", startrow=1)
    for source in (write("x.csv", text, "cp1252"), "x.xlsx", FIRMS, FIRMS.set_index("Kürzel")):
        assert_segments(segmented(source, "region"), STOCKS, REGIONS)
        assert_segments(segmented(source, "cap"), STOCKS, {"000001": "20.5", "BRK-B": "1400.25"})
    by_number = segmented("x.csv", "4")
    assert [s.name for s in by_number.models.raw.sorts if s.kind == "segment"] == ["region"]
    assert note(by_number, "segments_lacking").details == ("ZZZ",)


def test_segments_with_one_column_need_no_choice():
    bare = write("x.csv", "".join(f"{asset},{region}\n" for asset, region in REGIONS.items()))
    for source in (REGIONS, pd.Series(REGIONS), bare, FIRMS.drop(columns="cap")):
        assert_segments(segmented(source), STOCKS, REGIONS)


@pytest.mark.parametrize(
    ("source", "column", "message"),
    [
        (FIRMS, None, "'region', 'cap'.*segment_column="),
        (FIRMS, "sector", "'sector'.*segment_column="),
        ({"AAPL": "Tech"}, None, "names none of the assets"),
        (pd.Series(["a", "b"], ["ZZZ", "ZZZ"]), None, "two segments"),
        (["a"], None, "not list"),
    ],
)
def test_unusable_segments(source, column, message):
    with pytest.raises(ce.InputError, match=message):
        segmented(source, column)


@pytest.mark.filterwarnings("ignore:Duplicate name")
def test_an_archive_with_two_tables_of_one_name_is_refused():
    with zipfile.ZipFile("labels.zip", "w") as archive:
        for day in ("2020-03-02", "2020-04-01"):
            archive.writestr("labels.csv", f"date\n{day}\n")
    with pytest.raises(ce.InputError, match="several tables"):
        ce.run(ce.example(), year=2020, labels="labels.zip")
