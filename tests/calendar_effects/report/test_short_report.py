"""A study's default report: its length, its first page, its figures, and what flags add to it."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import calendar_effects as ce
from tests.calendar_effects.report.reading import Page, pdf_pages, squeezed, value
from tests.calendar_effects.report.results import DAYS, MONTHS, daily, result_of
from tests.calendar_effects.stats.samples import newey_west, one_index
from tests.support import cli, random_returns, saved

INDEX = random_returns(DAYS, ["SPY"])
MOD_TABLE = "maximum-of-differences"


def pages_of(study):
    return pdf_pages(*study.save(formats="pdf"))


@pytest.mark.parametrize("effect", ["weekday", "month"])
@pytest.mark.parametrize("has_findings", [False, True])
def test_one_index_takes_three_pages_and_has_no_mod(effect, has_findings):
    returns = one_index("2004-01-01", "2015-12-31")
    days = returns.index
    marked = days.day_of_week == 0 if effect == "weekday" else days.month == 1
    if has_findings:
        returns[marked] *= 2
        returns[marked & (days.year < 2010)] -= 0.02
    study = ce.run(returns, effect=effect, permutations=199)
    pages = pages_of(study)
    assert study.reject == has_findings and len(pages) <= 3
    assert "Figure 1." in pages[0] and all(group.name in pages[0] for group in study.groups)
    assert "MOD" not in " ".join([*pages, str(study)])


@pytest.mark.parametrize(
    "period",
    [{"year": 2020}, {"start": "2007", "end": "2010"}, pytest.param({}, marks=pytest.mark.slow)],
    ids=["one year", "four years", "all years"],
)
def test_the_example_with_capm_takes_four_pages_and_has_mod_on_the_first(period):
    study = ce.run(ce.example(), capm=True, permutations=199, **period)
    first, *others = pages_of(study)
    assert len(others) <= 3 and "Figure 1." in first
    for title, model in (("Returns", study.models.raw), ("CAPM residuals", study.models.capm)):
        for name, test in (("MOD", model.published.mod), ("CA-MOD", model.published.ca_mod)):
            assert f"{title} {name} {test.statistic:.2f}" in first


def test_the_full_report_comes_from_the_json_without_the_data():
    data = Path(saved(INDEX[:250]))
    cli("run", data, "--permutations", 19, "--format", "html,json")
    data.unlink()
    [stored], [brief] = (Path("reports").glob(pattern) for pattern in ("*.json", "*.html"))
    cli("report", stored, "--full", "--format", "html", "--out", "full")
    brief, full = (Page(path.read_text("utf-8")) for path in (brief, Path("full", brief.name)))
    for words in (MOD_TABLE, "largest MOD scores", "other thresholds", "Histograms", "Appendix"):
        assert words in full.text and words not in brief.text
    published = ce.open_result(stored).models.raw.published
    assert value(full.table("other thresholds")[1]["MOD"]) == round(published.mod.statistic, 2)


@pytest.mark.parametrize(
    ("options", "captions"),
    [
        ({"split": "2013-01-01"}, ["Differences before 2013-01-01"]),
        ({"base": "friday"}, ["Regression of returns"]),
        ({"textbook": True}, ["descriptive", "whole series", "Pairs", "GARCH: each group"]),
        ({"compare": True, "year": 2011}, [MOD_TABLE, "rival tests"]),
        ({"quantile": 0.25}, [MOD_TABLE]),
        ({"metric": "cityblock"}, [MOD_TABLE]),
        ({"statistics": "mod,mean"}, [MOD_TABLE, "statistics of the permutation test"]),
        ({"power": True, "repetitions": 1, "year": 2011}, ["Effects planted"]),
        ({"factors": random_returns(DAYS, ["F"], seed=1)}, ["esiduals by group"]),
    ],
    ids=lambda case: next(iter(case)) if isinstance(case, dict) else "",
)
def test_what_a_flag_asked_for_is_shown(options, captions):
    page = Page.of(ce.run(INDEX, permutations=19, **options))
    assert all(page.table(caption) for caption in captions)


def test_segments_and_a_spread_are_shown():
    segments = dict(zip("ABCDEF", ["Banks", "Mines"] * 3, strict=True))
    study = ce.run(daily(), year=2011, segments=segments, spread=("A", "F"), permutations=19)
    shown = [row["Series"] for row in Page.of(study).table("Each portfolio's")]
    assert {"Banks", "Mines", "A minus F"} <= set(shown) and "A minus F" in str(study)


@pytest.mark.parametrize(
    ("dates", "effect", "groups", "scale"),
    [(DAYS, "weekday", DAYS.day_name(), 1), (MONTHS, "month", MONTHS.month_name(), 0.01)],
    ids=["weekday", "month"],
)
def test_each_groups_t_and_its_differences_are_those_of_statsmodels(dates, effect, groups, scale):
    noise = random_returns(dates, "ABC")
    returns = noise + 0.5 * noise.shift(fill_value=0) + 0.001
    study = ce.run(returns, effect=effect, permutations=19)
    series, dummies = 1e4 * returns.mean(axis=1), pd.get_dummies(groups)
    means = newey_west(series, dummies)
    frame = study.to_frame("groups").set_index("name")
    table = {row["Group"]: row for row in Page.of(study).table("Returns by group")}
    assert set(frame.index) == set(table) == set(dummies)
    for place, (name, inside) in enumerate(dummies.items()):
        fit = newey_west(series, np.column_stack([inside, np.ones(len(inside))]))
        amounts = np.array([means.params[place], fit.params[0], *fit.conf_int()[0]])
        ts, found, row = [means.tvalues[place], fit.tvalues[0]], frame.loc[name], table[name]
        assert found[["t", "gap_t"]].tolist() == pytest.approx(ts)
        assert found[["mean_bp", "gap_bp", "gap_bp_low", "gap_bp_high"]].tolist() == pytest.approx(
            amounts
        )
        assert [value(row["t"]), value(row["Diff. t"])] == pytest.approx(ts, abs=0.005)
        cells = [row["Mean"], row["Difference"], *row["95% interval"].strip("[]").split(", ")]
        assert list(map(value, cells)) == pytest.approx(scale * amounts, abs=0.05)
        assert value(row["N"]) == inside.sum()


def test_the_table_by_beta_has_raw_means():
    market = INDEX["SPY"] - 0.004 * (DAYS.day_of_week == 0)
    returns = random_returns(DAYS, "ABCDEFGHIJ", seed=1) / 5 + np.outer(market, np.arange(10) / 4)
    betas = returns.apply(returns.mean(axis=1).cov).sort_values()
    rows = Page.of(ce.run(returns, permutations=19)).table("by beta")
    for row, assets in zip(rows, betas.index.to_numpy().reshape(5, 2), strict=True):
        means = 1e4 * returns[assets].mean(axis=1).groupby(DAYS.day_name()).mean()
        shown = {day: value(row[day]) for day in means.index}
        assert shown == pytest.approx(means.to_dict(), rel=5e-3, abs=0.05)


def test_the_screen_has_the_answer_and_the_tables_of_the_first_page():
    study = result_of("run")
    page, lines = Page.of(study), [line.split() for line in str(study).splitlines()]
    groups, mod, *_ = page.tables.values()
    answer = page.texts["p"][1]
    assert study.summary in answer and answer in squeezed(str(study))
    assert [row for row in groups + mod if " ".join(row).split() not in lines] == []


def test_a_title_is_no_file_name():
    INDEX[:250].to_csv("my_index.csv.gz")
    study = ce.run("my_index.csv.gz", permutations=19)
    assert str(study).startswith("Weekday effect: my index, 2011")
