"""Returns, reference cases and fits that the tests of a study's parts share."""

import numpy as np
import pandas as pd

import calendar_effects as ce
from tests.support import random_returns, reference, shared


def one_index(start, end, seed=0):
    return random_returns(pd.bdate_range(start, end), ["Index"], seed=seed)


def reference_case(key):
    """The panel, options and figures of a key such as "spells: djia_close, month, 1950-2018"."""
    name, effect, years = key.partition(": ")[2].split(", ")
    # The reference takes the rows as they stand, with the Dow's lost sessions of 2018 unmended.
    path = shared(f"data/{name}.csv.gz")
    if name == "djia_close":
        panel = ce.Panel(pd.read_csv(path, index_col=0, parse_dates=True).pct_change()[1:])
    else:
        panel = ce.load(path)
    window = {"start": f"{years[:4]}-01-01", "end": f"{years[5:]}-12-31"}
    return panel, {"effect": effect, **window}, reference("study")[key]


def newey_west(series, design):
    from statsmodels.regression.linear_model import OLS

    lags = int(4 * (len(series) / 100) ** (2 / 9))
    fit = OLS(np.asarray(series), np.asarray(design, dtype=float))
    return fit.fit(cov_type="HAC", cov_kwds={"maxlags": lags}, use_t=True)
