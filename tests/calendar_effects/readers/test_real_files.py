"""Vendors' exports and real panels. They are not ours to ship, so these skip without them."""

import json

import pandas as pd
import pytest

import calendar_effects as ce
from calendar_effects.effects import WEEKDAYS
from tests.support import SHARED, cli, cli_json, shared

FORMATS = SHARED / "formats" / "expected.json"
VENDORS = SHARED / "vendors" / "expected.json"
CAUSES = {
    "alphavantage_fx.json": "JSON",
    "b3_cotahist.txt": "fixed-width",
    "bloomberg_bdh_panel.xlsx": "empty",
    "finam_hourly.txt": "intraday",
    "fxcm_bid_ask.csv": "which column holds the closes",
}
MON_FRI, SUN_THU = list(WEEKDAYS[:5]), [WEEKDAYS[6], *WEEKDAYS[:4]]


@pytest.mark.parametrize(
    "name", json.loads(FORMATS.read_text("utf-8")) if FORMATS.exists() else ["absent"]
)
def test_vendor_export(name):
    path = shared(f"formats/{name}")
    expected = json.loads(FORMATS.read_text("utf-8"))[name]
    if expected["frequency"] == "monthly":
        days = ce.load(path).days[[0, -1]].strftime("%Y-%m")
        assert list(days) == [expected["first_date"][:7], expected["last_date"][:7]]
        return
    if "probe" not in expected:
        reason = "negative" if expected["frequency"] == "daily" else expected["frequency"]
        assert reason in cli("inspect", path, code=2).stderr.partition(name)[2]
        return
    facts = cli_json("inspect", path, "--export", "out.csv")
    keys = {"layout": "layout", "assets": "assets", "start": "first_date", "end": "last_date"}
    assert {key: facts[key] for key in keys} == {key: expected[keys[key]] for key in keys}
    probe = expected["probe"]
    row = pd.read_csv("out.csv", index_col="date").loc[probe["date"]]
    assert row[probe["asset"] or row.index[0]] == pytest.approx(probe["return"], abs=1e-4)


@pytest.mark.parametrize(
    "name", json.loads(VENDORS.read_text("utf-8")) if VENDORS.exists() else ["absent"]
)
def test_a_researchers_file(name):
    path = shared(f"vendors/{name}")
    expected = json.loads(VENDORS.read_text("utf-8"))[name]
    if name in CAUSES:
        assert "refuse" in expected["must"]
        with pytest.raises(ce.InputError, match=CAUSES[name]):
            ce.load(path)
        return
    panel = ce.load(path)
    facts = panel.describe()
    keys = {"layout": "layout", "assets": "assets", "start": "first_date", "end": "last_date"}
    assert {key: facts[key] for key in keys} == {key: expected[keys[key]] for key in keys}
    assert not panel.days.strftime("%Y-%m-%d").isin(expected.get("not_trading_days", [])).any()
    probe = expected["probe"]
    row = panel.returns.loc[probe["date"]]
    assert row[probe["asset"] or row.index[0]] == pytest.approx(probe["return"], abs=1e-4)


@pytest.mark.parametrize(
    "name", ["psx_dd_mon_yy_long.csv", "set50_prefixed_fields.csv", "tradingview_before_1973.csv"]
)
def test_a_file_from_a_study(name):
    expected = json.loads(shared("studies/expected.json").read_text("utf-8"))[name]
    panel = ce.load(shared(f"studies/{name}"))
    assert list(panel.days[[0, -1]].strftime("%F")) == [
        expected["first_date"],
        expected["last_date"],
    ]
    probe = expected["probe"]
    assert panel.returns.loc[probe["date"]].item() == pytest.approx(probe["return"], abs=1e-8)


@pytest.mark.parametrize(
    ("name", "year", "groups", "note"),
    [
        ("sa_prices", 2013, ["Saturday", *SUN_THU], "kind"),
        ("sa_prices", 2010, ["Saturday", *SUN_THU[:4]], "kind"),
        ("sa_2014_prices", 2014, SUN_THU, "constant_assets"),
        ("sa_tasi_close", 2015, SUN_THU, "kind"),
        ("il_returns", 2020, SUN_THU, "unit_flips"),
        ("il_prices", 2021, SUN_THU, "empty_rows"),
        ("crypto_prices", 2020, list(WEEKDAYS), "portfolio_only"),
        ("in_prices", 2004, MON_FRI, "rare_weekday"),
        ("in_prices", 2012, MON_FRI, "rare_weekday"),
        ("french_25_returns", 1950, list(WEEKDAYS[:6]), "kind"),
        ("french_factors_returns", 2000, MON_FRI, "kind"),
        ("french_5_industries_original", 2024, MON_FRI, "first_section"),
    ],
)
def test_real_panel_runs_with_its_own_weekdays(name, year, groups, note):
    study = cli_json("run", shared(f"data/{name}.csv.gz"), "--year", year, "--permutations", 199)
    assert [group["name"] for group in study["groups"]] == groups
    assert note in {entry["code"] for entry in study["data"]["notes"]}
