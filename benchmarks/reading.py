"""`load` against pandas' bare read of the same files."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import pandas as pd

import calendar_effects as ce
from benchmarks.timing import Row, market_prices, ratio
from calendar_effects.data import dated_values
from calendar_effects.data.second_files import SecondFile

_SIGNAL = SecondFile("sort", {"value_column": "close"})


def reading(data: Path | None, scratch: Path) -> Iterator[Row]:
    prices = market_prices(2500, 2000).round(4)
    long = prices.rename_axis(columns="ticker").stack().rename("close").reset_index()
    long.assign(volume=1000).to_csv(path := scratch / "long.csv", index=False)
    yield Row(
        "`load` over `read_csv`, a long CSV of 5 million rows",
        ratio(lambda: ce.load(path), lambda: pd.read_csv(path), 7),
        3,
    )
    read_signal = partial(dated_values.read_signal, path, list(prices), _SIGNAL)
    yield Row(
        "the same file as a sort's signal, over `read_csv` and `pivot`",
        ratio(read_signal, lambda: pd.read_csv(path).pivot(index="date", columns="ticker"), 3),
    )

    (folder := scratch / "stocks").mkdir()
    for name, close in market_prices(250, 4000).items():
        columns = {"Open": close, "High": close * 1.01, "Low": close * 0.99, "Close": close}
        pd.DataFrame({**columns, "Adj Close": close, "Volume": 1000}).round(4).to_csv(
            folder / f"{name}.csv"
        )
    value = ratio(
        lambda: ce.load(folder), lambda: [pd.read_csv(file) for file in folder.iterdir()], 3
    )
    yield Row("`load` over `read_csv`, a folder of 4,000 files", value, 3)
