"""Samples for the tests of single computations."""

from types import SimpleNamespace

import numpy as np
import pandas as pd

import calendar_effects as ce
from calendar_effects.effects.holidays import MarketDays
from calendar_effects.procedures.study import StudySpec
from calendar_effects.sample.sampler import select_sample
from calendar_effects.stats.fund import owned_returns
from tests.support import random_returns, reference, shared

_DEFAULTS = ce.analyze.__kwdefaults__


def chosen(source, **options):
    """What a study of these returns would hand to a computation."""
    spec = StudySpec(**_DEFAULTS | options)
    selection = select_sample(spec.panel(source), spec)
    owned = owned_returns(selection)
    return SimpleNamespace(market=MarketDays(selection.panel), owned=owned, **vars(selection))


def one_index(start, end, seed=0):
    return random_returns(pd.bdate_range(start, end), ["Index"], seed=seed)


def reference_case(key):
    """What a key of study.json names, such as "spells: djia_close, month, 1950-2018"."""
    name, effect, years = key.partition(": ")[2].split(", ")
    # The reference takes the rows as they stand, with the Dow's lost sessions of 2018 unmended.
    path = shared(f"data/{name}.csv.gz")
    if name == "djia_close":
        panel = ce.Panel(pd.read_csv(path, index_col=0, parse_dates=True).pct_change()[1:])
    else:
        panel = ce.load(path)
    window = {"start": f"{years[:4]}-01-01", "end": f"{years[5:]}-12-31"}
    return chosen(panel, effect=effect, **window), reference("study")[key]


def newey_west(series, design):
    from statsmodels.regression.linear_model import OLS

    lags = int(4 * (len(series) / 100) ** (2 / 9))
    fit = OLS(np.asarray(series), np.asarray(design, dtype=float))
    return fit.fit(cov_type="HAC", cov_kwds={"maxlags": lags}, use_t=True)
