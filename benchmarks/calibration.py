"""Figures on real panels that the docs quote: level and power, and the paper's own study.

python -m benchmarks.calibration FOLDER
"""

import sys
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import calendar_effects as ce
import mod_engine

_PLANTINGS = [("nothing", 0.0), ("mean", 0.4), ("volatility", 1.3), ("assets", 0.6)]


def level_and_power(folder: Path) -> pd.DataFrame:
    """Rejection rates on 150 random US stocks in each of 16 years, 20 repetitions a year."""
    panel, rng = ce.load(folder / "us_2000_2016_prices.csv.gz"), np.random.default_rng(0)
    years, nulls = [], []
    with tempfile.TemporaryDirectory() as scratch:
        for year in range(2001, 2017):
            complete = panel.returns.loc[str(year)].dropna(axis=1).columns
            chosen = replace(panel, returns=panel.returns[rng.choice(complete, 150, replace=False)])
            years.append(
                ce.power(
                    chosen, year=year, repetitions=20, seed=year, jobs=-1, cache_dir=scratch
                ).to_frame()
            )
            nulls += _false_alarms(chosen.returns.loc[str(year)], year)
    rates = pd.concat(years).groupby(["kind", "size"])[["mod", "ca_mod", "verdict"]].mean()
    rates.loc[("nothing, 200 a year", 0.0), :] = np.mean(nulls, axis=0)
    return rates.loc[[("nothing, 200 a year", 0.0), *_PLANTINGS]]


def _false_alarms(returns: pd.DataFrame, seed: int) -> list[list[bool]]:
    rng, weeks = np.random.default_rng(seed), list(returns.index.to_period("W").asi8)
    rows = []
    for _ in range(200):
        labels = mod_engine.random_labels(returns.index.day_of_week, blocks=weeks, rng=rng)
        result = mod_engine.omnibus_test(
            returns, labels, blocks=weeks, n_resamples=499, n_draws=999, rng=rng
        )
        rows.append(
            [
                bool(test and (test.pvalue or 1) <= 0.05)
                for test in (result.mod, result.ca_mod, result)
            ]
        )
    return rows


def papers_study(folder: Path) -> pd.DataFrame:
    """Published p-values on all complete Chinese stocks of 2020, and on 200 draws of 898."""
    panel = ce.load(folder / "cn_2020_returns.csv.gz", folder / "cn_csi300_close.csv.gz")
    returns, rng = panel.returns.dropna(axis=1), np.random.default_rng(0)

    def pvalues(stocks: pd.DataFrame) -> dict[str, float | None]:
        return {
            f"{test.name}, {model}": test.pvalue
            for model, covariates in (("returns", None), ("residuals", panel.index))
            for test in mod_engine.mod_tests(
                stocks, stocks.index.day_of_week, covariates=covariates
            )
        }

    draws = pd.DataFrame(
        [pvalues(returns.sample(898, axis=1, random_state=rng)) for _ in range(200)]
    )
    paper = pd.Series([0.199, 0.247, 0.140, 0.151], draws.columns)
    table = draws.quantile([0.05, 0.5, 0.95]).T
    return table.assign(
        all=pd.Series(pvalues(returns)), paper=paper, at_least_paper=(draws >= paper).mean()
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", mod_engine.ModWarning)
    for figures in (papers_study, level_and_power):
        print(
            figures.__doc__,
            figures(Path(sys.argv[1])).to_string(float_format="{:.3g}".format),
            sep="\n",
            flush=True,
        )
