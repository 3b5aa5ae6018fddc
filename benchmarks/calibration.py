"""The MOD paper's study of China in 2020, on a real panel.

python -m benchmarks.calibration FOLDER
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import calendar_effects as ce
import mod_engine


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
    print(papers_study(Path(sys.argv[1])).to_string(float_format="{:.3g}".format))
