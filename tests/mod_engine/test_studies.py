"""The statistics on real panels, against the figures of a plain implementation."""

import numpy as np
import pandas as pd
import pytest

import mod_engine as me
from tests.support import monte_carlo_band, reference, returns_of, shared

REFERENCE_DRAWS, DRAWS = 5000, 1999
BASIS_POINTS = 1e4


def read_returns(name, first_year, last_year):
    table = pd.read_csv(shared(f"data/{name}.csv.gz"), index_col="date", parse_dates=True)
    returns = returns_of(table) if name.endswith("prices") else table
    return returns.loc[str(first_year) : str(last_year)].dropna(axis=1)


def labelling(effect, days):
    """Return the groups, and how they may move."""
    if effect == "weekday":
        return days.day_of_week, {"blocks": days.to_period("W"), "relabel": "shuffle"}
    if effect == "month":
        return days.month - 1, {"blocks": days.year, "relabel": "rotate"}
    meetings = pd.read_csv(shared("data/fomc_scheduled.csv.gz"), parse_dates=["date"])["date"]
    moves = {"blocks": days.to_period("Q"), "relabel": "rotate", "strata": days.day_of_week}
    return days.isin(meetings), moves


@pytest.mark.parametrize(
    "study",
    reference("questions")["studies"],
    ids=lambda study: f"{study['data']}-{study['years'][0]}",
)
def test_reference_studies(study):
    returns = read_returns(study["data"], *study["years"])
    assert returns.shape == (study["days"], study["assets"])
    groups, moves = labelling(study["effect"], returns.index)
    result = me.omnibus_test(returns, groups, statistics=me.STATISTICS, n_resamples=DRAWS, **moves)

    statistics = {name: result.components[name].statistic for name in study["statistics"]}
    assert statistics == pytest.approx(study["statistics"], rel=1e-3)
    pvalues = {
        "mean": result.joint_pvalue(["mean"]),
        "cross_section": result.joint_pvalue(["many_assets", "few_assets"]),
        "volatility": result.joint_pvalue(["volatility"]),
        "verdict": result.pvalue,
    }
    # Each statistic can put one relabelling at the floor, so a min-p test cannot resolve less.
    tried = {"mean": 1, "cross_section": 2, "volatility": 1, "verdict": len(me.STATISTICS)}
    for question, expected in study["rough_pvalues"].items():
        band = monte_carlo_band(expected, REFERENCE_DRAWS, DRAWS) + tried[question] / (DRAWS + 1)
        assert abs(pvalues[question] - expected) < band, question

    if "held_out_spread_bp" in study:
        many, few = (result.components[name].pvalue for name in ("many_assets", "few_assets"))
        code = result.group_terms["few_assets" if few < many else "many_assets"].argmax()
        assert code == study["cross_section_group_code"]
        spread = me.held_out_spread(returns, np.asarray(groups == code), moves["blocks"])
        assert spread * BASIS_POINTS == pytest.approx(study["held_out_spread_bp"], rel=1e-3)
