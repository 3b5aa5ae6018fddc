"""The dated members of an index, from index-constitution, under any supported pandas."""

import pickle
from importlib.resources import files
from typing import Any

import pandas as pd

from calendar_effects.common.messages import Message
from calendar_effects.errors import InputError

# The package keeps its tables as pickles, which this pandas wrote and earlier ones cannot read.
_PICKLED_BY_PANDAS = 3


def membership_history(index: str) -> pd.DataFrame:
    """A row for each spell in the index, with its `symbol`, `name`, `opt-in` and `opt-out`."""
    return _table("history", index)


def renames() -> pd.DataFrame:
    """The US tickers that have a successor, by `event_date`, with `old_symbol` and `new_symbol`.

    China's are left alone: they are takeovers, and the successor's past is another firm's.
    """
    events = _table("event", "us").sort_values("event_date")
    return events[events["new_symbol"].fillna("") != ""]


def _table(kind: str, name: str) -> pd.DataFrame:
    import index_constitution as package

    try:
        if int(pd.__version__.partition(".")[0]) >= _PICKLED_BY_PANDAS:
            return package.history(name) if kind == "history" else package.events(region=name)
        with (files(package) / "_data" / kind / f"{name}.pkl").open("rb") as file:
            return _ForPandas2(file).load()
    except Exception as error:  # a pickle that does not suit this pandas can fail in any way
        raise InputError(
            Message(
                "The dated members in index-constitution cannot be read with pandas {version}. "
                "Upgrade both packages, or give your own list with {--tickers}.",
                version=pd.__version__,
            )
        ) from error


class _Strings(pd.arrays.StringArray):  # type: ignore[misc]
    def __setstate__(self, state: tuple[Any, ...]) -> None:
        super().__setstate__((*state[:2], {}))


class _Dates(pd.arrays.DatetimeArray):  # type: ignore[misc]
    def __setstate__(self, state: tuple[Any, ...]) -> None:
        super().__setstate__((*state[:2], {}))


class _ForPandas2(pickle.Unpickler):
    """Reads the columns of pandas 3 in pandas 2, which wants their attributes as a third item."""

    def find_class(self, module: str, name: str) -> Any:
        stand_ins = {
            "StringDtype": lambda *options: pd.StringDtype("python"),
            "StringArray": _Strings,
            "DatetimeArray": _Dates,
        }
        return stand_ins.get(name) or super().find_class(module, name)
