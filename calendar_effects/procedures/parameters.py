"""The docstring entries of the parameters that several procedures share, written once."""

import inspect
import re
import textwrap
from collections.abc import Callable
from typing import Any, TypeVar

Procedure = TypeVar("Procedure", bound=Callable[..., Any])

_SECTION = re.compile(r"(?<=Parameters\n----------\n).*?(?=\n\n)", re.DOTALL)
_WIDTH = 96
_SHARED = {
    "panel": "a `Panel`, a path, or a DataFrame of returns with dates for its index.",
    "year": "the window, as one calendar year. The default is the whole panel.",
    "start": "the window's first day.",
    "end": "the window's last day, included.",
    "assets": 'keep only these assets: a list, "A,B" or a file of names.',
    "exclude": "leave these assets out.",
    "effect": '"weekday" (the default), "month" (the default for monthly rows),'
    ' "turn-of-month:before=2,after=3" and so on.'
    " `calendar-effects effects` lists them.",
    "labels": "your own labels in place of an effect: a file, a Series, a dict or a list of dates."
    " Several are united.",
    "relabel": 'how own labels move: "rotate" (the default), which keeps runs of days together, or'
    ' "shuffle".',
    "around": 'widen each labelled date to these trading days, as in `(-1, 1)` or "-1:1".',
    "given": "effects or labels to control for, beside the defaults: the weekday for own labels,"
    " holidays and option expiry, and the month for Ramadan in under 15 years."
    ' "none" removes those.',
    "weights": 'the portfolio\'s weights: "equal" (the default), "value" for the panel\'s market'
    " values, or a file or DataFrame of them. They are lagged by a row.",
    "part": 'test only the "overnight" or the "intraday" part of each day. It needs opens.',
    "log": "test log returns.",
    "capm": "also test the residuals on the panel's index.",
    "factors": "also test the residuals on these factors, in the index's place.",
    "risk_free": "use excess returns: a number, file, Series or column. True is the factors' RF.",
    "risk_free_unit": 'such as "yearly-percent" or "daily-fraction", where the name and size of the'
    " rate leave it in doubt.",
    "read": 'flags that settle a doubt about a second file, as in "labels:date-order=dmy".',
    "missing": '"drop" or "keep" the assets that lack some returns. "auto" keeps them in the'
    " portfolio, and in the other tests if they are over half.",
    "drop_after_holiday": "leave out the returns that span a closure.",
    "questions": 'try only "mean", "cross_section" or "volatility", if fixed in advance.',
    "statistics": "the verdict's statistics by name. The default is all nine.",
    "permutations": "the number of relabellings.",
    "seed": "fixes every random draw.",
    "alpha": "the significance level.",
    "quantile": "MOD links two days up to this quantile of all distances.",
    "metric": "MOD's distance, by its name in SciPy.",
    "segments": "a sector, size or country for each asset, as a file, Series or dict. A numeric one"
    " is cut in fifths.",
    "segment_column": "the column of `segments` to use.",
    "title": "what the report calls the market, in place of the file's name.",
    "jobs": "the number of processes; -1 is one a core.",
    "scheduler": "the address of a Dask scheduler to run on instead.",
    "cache_dir": "where downloads and finished work are saved.",
    "resume": "whether saved work is reused.",
}


def with_shared_parameters(procedure: Procedure) -> Procedure:
    """Give the docstring an entry for each parameter, in order. Its own entries prevail."""
    docstring = inspect.cleandoc(procedure.__doc__ or "")
    section = _SECTION.search(docstring)
    if section is None:  # Python was told to drop docstrings
        return procedure
    own = (" ".join(entry.split()).split(" : ", 1) for entry in re.split(r"\n(?=\S)", section[0]))
    meanings = _SHARED | dict(own)
    entries = (
        textwrap.fill(
            f"{name} : {meanings[name]}", _WIDTH, subsequent_indent="    ", break_on_hyphens=False
        )
        for name in inspect.signature(procedure).parameters
    )
    procedure.__doc__ = docstring.replace(section[0], "\n".join(entries))
    return procedure
