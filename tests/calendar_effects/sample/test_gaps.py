"""What `missing="auto"` does with each pattern of gaps."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import calendar_effects as ce
from tests.support import cli_json, codes, note, random_prices, random_returns, shared

RETURNS = random_returns(250, [f"S{i}" for i in range(20)])


def with_gaps(*cells):
    returns = RETURNS.copy()
    for rows, columns in cells:
        returns.iloc[rows, columns] = np.nan
    return ce.Panel(returns)


def study_of(panel, **options):
    return ce.analyze(panel, permutations=99, **options)


def test_a_few_assets_with_gaps_are_only_in_the_portfolio():
    panel = with_gaps((7, slice(0, 10)))
    study, dropped = study_of(panel), study_of(panel, missing="drop")
    assert (study.data.assets, study.data.portfolio_assets, study.data.days) == (10, 20, 250)
    ours, theirs = study.models.raw.verdict.components, dropped.models.raw.verdict.components
    differing = {name for name, part in ours.items() if part.statistic != theirs[name].statistic}
    assert differing == {"mean", "level"}


def test_a_day_that_most_assets_lack_is_left_out():
    study = study_of(with_gaps((7, slice(0, 17)), (90, 19)))
    assert (study.settings.missing, study.data.assets, study.data.days) == ("drop", 19, 249)
    assert note(study.data, "thin_days").details == ("2020-01-15",)


def test_scattered_halts_are_kept():
    panel = with_gaps(*((10 * column + 1, column) for column in range(20)))
    study = study_of(panel)
    assert (study.settings.missing, study.data.assets, study.data.days) == ("keep", 20, 250)
    assert study.pvalue == study_of(panel, missing="keep").pvalue
    assert "missing_auto" in codes(study.data)
    scan = ce.scan(panel, permutations=99)
    assert (scan.settings.missing, scan.cells[0].missing) == ("keep", "keep")
    assert scan.cells[0].pvalue == pytest.approx(study.pvalue)


def test_days_before_most_assets_were_listed_are_not_thin():
    study = study_of(with_gaps((slice(0, 100), slice(3, 20))))
    assert (study.settings.missing, study.data.assets, study.data.days) == ("keep", 20, 250)


@pytest.mark.slow
def test_noise_on_two_trading_weeks_holds_the_level():
    sunday_week = pd.bdate_range(
        "2021-01-03", "2021-12-30", freq="C", weekmask="Sun Mon Tue Wed Thu"
    )
    rejected = 0
    for seed in range(30):
        west = random_prices(250, "AB", "2021-01-04", seed)
        east = random_prices(sunday_week, "CD", seed=100 + seed)
        study = ce.analyze(ce.load(west.join(east, how="outer").ffill().dropna()), permutations=199)
        assert [group.name for group in study.groups] == [
            "Monday",
            "Tuesday",
            "Wednesday",
            "Thursday",
        ]
        rejected += study.reject
    assert rejected <= stats.binom.ppf(0.999, 30, 0.05)


@pytest.mark.slow
def test_the_worlds_indices_need_no_flag():
    """Bouman and Jacobsen (2002) have winter above summer in 36 of 37 countries."""
    window = ("--start", "1993-01-01", "--end", "2022-12-31", "--permutations", 19)
    study = cli_json(
        "run", shared("data/world_indices_close.csv.gz"), *window, "--effect", "halloween"
    )
    winters = [
        r for r in study["regression"] if (r["kind"], r["group"]) == ("asset", "November to April")
    ]
    assert len(winters) == 35 and sum(row["coefficient_bp"] > 0 for row in winters) >= 30
