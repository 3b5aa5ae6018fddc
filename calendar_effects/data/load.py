"""`load` and `example`: from files or a DataFrame to a checked panel."""

from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, Literal, TypeVar, overload

from calendar_effects.common.arguments import (
    Arguments,
    joined,
    option_arguments,
    with_plain_signature,
)
from calendar_effects.common.dates import Days, Window
from calendar_effects.common.files import PathLike
from calendar_effects.common.limits import OverLimit
from calendar_effects.common.messages import renamed
from calendar_effects.common.notes import Note, warn_caller
from calendar_effects.common.options import READING
from calendar_effects.data.cleaning import checked_panel, limited_to, read_again, without_constants
from calendar_effects.data.exchanges import exchange_code
from calendar_effects.data.factors import as_assets, rate_beside
from calendar_effects.data.index import INDEX_OPTIONS, check_one_series, with_index
from calendar_effects.data.large import LargePanel, open_if_large
from calendar_effects.data.markets import EXAMPLE, MARKETS
from calendar_effects.data.panel import Panel, PanelSource
from calendar_effects.data.picking import Pick, Subsets, check_named_assets, narrowed
from calendar_effects.data.tickers import Names
from calendar_effects.errors import InputError
from calendar_effects.readers.files import stem
from calendar_effects.readers.frames import is_frame
from calendar_effects.readers.quotes import (
    Kind,
    Reading,
    ReadOptions,
    StatedDividends,
    dividends_as_text,
)
from calendar_effects.readers.read import Input, Source, errors_named, read

_PACKAGE = Path(__file__).parent.parent
# A wheel carries the files inside the package, and a checkout beside it.
EXAMPLE_FOLDER = (
    _PACKAGE / "example_data" if (_PACKAGE / "example_data").is_dir() else _PACKAGE.parent / "data"
)

_Data = TypeVar("_Data", bound=PanelSource)


@with_plain_signature
def load(
    source: Source,
    index: Source | Panel | None = None,
    *,
    kind: Kind | None = None,
    layout: str | None = None,
    date_column: str | None = None,
    asset_column: str | None = None,
    value_column: str | None = None,
    sheet: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    timezone: str | None = None,
    calendar: str | None = None,
    index_kind: Kind | None = None,
    index_column: str | None = None,
    assets: Names | None = None,
    exclude: Names | None = None,
    dividends: StatedDividends = None,
    priced_at: Literal["month-end", "date"] | None = None,
    cache_dir: PathLike | None = None,
) -> Panel | Any:  # Any for a LargePanel, so that callers need not rule out the rare case
    """Read daily or monthly prices or returns. What is not stated is detected, and noted.

    Parameters
    ----------
    source : path, list of paths, DataFrame or Series
        Files or folders, or a frame of pandas, polars or Arrow.
    index : path, list of paths, DataFrame, Series or Panel, optional
        The market index.
    kind : {"prices", "returns", "percent", "log"}, optional
        What the values are. In ``"returns"`` 0.01 is 1%, and ``"log"`` means log returns.
    layout : {"wide", "long", "single"}, optional
        A column for each asset, a row for each date and asset, or one asset in a file.
    date_column, asset_column, value_column, sheet : str, optional
        Each is a name, or a number from 1. A value column that is named is read as it stands,
        without the adjustment factors or delisting returns beside it.
    date_order : {"dmy", "mdy", "ymd"}, optional
        The order of a date such as 01/02/2024.
    decimal : {".", ","}, optional
        The decimal mark.
    encoding : str, optional
        The text encoding, such as ``"gbk"``.
    timezone : str, optional
        The exchange's zone, for time stamps that were converted to another.
    calendar : str, optional
        A market or an exchange code, which then decides the trading days.
    index_kind, index_column : str, optional
        `kind` and `value_column` for the index.
    assets, exclude : str, path or list of either, optional
        The assets to keep, or to leave out: ``"A,B"``, a list, or a file of names. The trading
        days and the returns are those that the remaining assets have by themselves.
    dividends : {"included", "excluded"} or float, optional
        Whether the returns include them. It overrides what the file suggests. A number is the
        yield that they leave out, in percent a year.
    priced_at : {"month-end", "date"}, optional
        For monthly prices dated on the 1st, when each was taken.
    cache_dir : str or path, optional
        Where a CSV file that is too large to hold is kept as Parquet.

    Returns
    -------
    Panel
        Simple returns as fractions. Its `notes` say what was dropped, masked or inferred. For a
        long file that is too large to hold, it is a `LargePanel`.

    Raises
    ------
    InputError
        If the input cannot be read, is neither daily nor monthly, is in doubt, or lacks a named
        asset. The message names the way out.

    Warns
    -----
    DataWarning
        For each note on something that may make a result wrong.

    Examples
    --------
    >>> import pandas as pd
    >>> import calendar_effects as ce
    >>> prices = pd.DataFrame(
    ...     {"AAA": [100, 102, 96.9, 96.9, 101.745], "BBB": [50, 49, 49.49, 49.9849, 49.9849]},
    ...     index=pd.bdate_range("2024-01-08", periods=5),
    ... )
    >>> panel = ce.load(prices)
    >>> panel.reading.kind
    'prices'
    >>> panel.returns["AAA"].round(4).tolist()
    [0.02, -0.05, 0.0, 0.05]
    """
    date_column, asset_column, value_column, sheet = (
        None if name is None else str(name)
        for name in (date_column, asset_column, value_column, sheet)
    )
    options = ReadOptions(
        kind,
        layout,
        date_column,
        asset_column,
        value_column,
        sheet,
        date_order,
        decimal,
        encoding,
        timezone,
        priced_at=priced_at,
        dividends=dividends_as_text(dividends),
    )
    flags = option_arguments(READING, asdict(options) | {"calendar": calendar})
    if calendar and calendar.lower() in MARKETS and not timezone:
        options = replace(options, timezone=MARKETS[calendar.lower()].timezone)
    exchange = exchange_code(calendar) if calendar else None
    panel = _read_assets(source, options, Pick(assets, exclude), flags, exchange, cache_dir)
    if index is not None:
        panel = add_index(panel, index, index_kind, index_column, options)
    warn_caller(panel.notes)
    return panel


@overload
def as_panel(
    data: Panel,
    assets: Names | None = None,
    exclude: Names | None = None,
    cache_dir: PathLike | None = None,
) -> Panel: ...
@overload
def as_panel(
    data: PanelSource | Source,
    assets: Names | None = None,
    exclude: Names | None = None,
    cache_dir: PathLike | None = None,
) -> PanelSource: ...
def as_panel(
    data: PanelSource | Source,
    assets: Names | None = None,
    exclude: Names | None = None,
    cache_dir: PathLike | None = None,
) -> PanelSource:
    """The data that a procedure works on, with `assets` and `exclude` as in `load`."""
    pick = Pick(assets, exclude)
    if isinstance(data, LargePanel):
        return data.narrowed(pick).loaded_if_small() if pick else data
    if isinstance(data, Panel):
        if not pick and data.several_calendars and any(n.code == "selected" for n in data.notes):
            return as_assets(Subsets(data).of(map(str, data.returns.columns)))
        return as_assets(narrowed(data, pick) if pick else data)
    assert not isinstance(data, PanelSource)
    in_doubt: Kind | None = "returns" if is_frame(data) else None
    return as_panel(_read_assets(data, ReadOptions(), pick, cache_dir=cache_dir, in_doubt=in_doubt))


def one_asset(data: PanelSource, name: str) -> PanelSource:
    """One asset on its own trading days. Of a large file, only its rows are read."""
    selected = data.select(name)  # refuses an unknown name
    return as_panel(selected) if isinstance(selected, Panel) else as_panel(data, [name])


def refuse_large(*inputs: object) -> None:
    """Only the assets may come from a large file, and not an index, factors or a rate."""
    for given in inputs:
        if isinstance(given, LargePanel):
            raise given.cannot_hold()


def _read_assets(
    source: Source,
    options: ReadOptions,
    pick: Pick,
    flags: Arguments = (),
    exchange: str | None = None,
    cache_dir: PathLike | None = None,
    in_doubt: Kind | None = None,
) -> PanelSource:
    """Read the assets that are to be tested, as against an index, factors or a rate."""
    found = _read_or_open(source, options, exchange, cache_dir, in_doubt)
    if isinstance(found, LargePanel):
        large = found.read_by(joined(found.repeating_arguments(), flags))
        return (large.narrowed(pick) if pick else large).loaded_if_small()
    requote = read_again(source, found, options, in_doubt)
    rate, choice = rate_beside(source, found, options), None
    if pick:
        with errors_named(found.label):
            choice = pick.among(found.quotes.assets, found.notes)
        found = replace(
            found,
            quotes=found.quotes.of_assets(choice.kept),
            notes=choice.narrowed(found.notes),
            inputs=(*found.inputs, *pick.files),
        )
    panel = without_constants(panel_of(found, options, exchange))
    if choice:
        check_named_assets(panel, choice)
    panel = replace(panel, rate=rate)
    if panel.requote is None and len(found.quotes.assets) > 1:
        panel = replace(panel, requote=limited_to(requote, found.quotes.assets))
    return panel.read_by(pick.added_to(joined(found.arguments, flags)))


def _read_or_open(
    source: Source,
    options: ReadOptions,
    exchange: str | None,
    cache_dir: PathLike | None,
    in_doubt: Kind | None,
) -> Input | LargePanel:
    large = open_if_large(source, options, exchange, cache_dir)
    if large:
        return large
    try:
        return read(source, options, in_doubt)
    except OverLimit:
        # A file of few rows may still have too many days and assets.
        large = open_if_large(source, options, exchange, cache_dir, was_refused=True)
        if large is None:
            raise
        return large


def add_index(
    panel: _Data,
    index: Source | Panel,
    index_kind: Kind | None = None,
    index_column: str | None = None,
    panel_options: ReadOptions | None = None,
) -> _Data:
    refuse_large(index)
    flags: Arguments = None
    if not isinstance(index, Panel):
        own = ReadOptions(index_kind, value_column=index_column)
        index = _read_index(index, own, panel_options or ReadOptions(), panel.exchange)
        if index.arguments:
            stated = {"index_kind": index_kind, "index_column": index_column}
            flags = option_arguments(READING, {"index": index.arguments, **stated})
    name = str(index.returns.columns[0])
    name = "index" if name in ("series", "close") else name
    if isinstance(panel, LargePanel):
        check_one_series(index)
        inputs = (*panel.inputs, *index.inputs)
        indexed: Any = replace(panel, unaligned_index=index, index_name=name, inputs=inputs)
    else:
        indexed = with_index(panel.covering(Window()), index, name)
    return indexed.read_by(joined(panel.repeating_arguments(), flags))


def _read_panel(source: Source, options: ReadOptions, exchange: str | None = None) -> Panel:
    return panel_of(read(source, options), options, exchange)


def panel_of(
    found: Input, options: ReadOptions, exchange: str | None = None, open_days: Days | None = None
) -> Panel:
    """The panel of what was read. `open_days` are trading days, however little moved on them."""
    name = stem(found.files[0]) if found.files else "data"
    return checked_panel(
        found.quotes,
        found.notes,
        exchange,
        source=found.label,
        open_days=open_days,
        name=name if len(found.files) < 2 else f"{name}+{len(found.files) - 1}",
        reading=found.reading,
        arguments=found.arguments or (),
        date_order=options.date_order,
        inputs=found.inputs,
    )


def _read_index(source: Source, own: ReadOptions, main: ReadOptions, exchange: str | None) -> Panel:
    """Read an index. The panel's flags are tried on it only where it is in doubt by itself."""
    try:
        return _read_panel(source, own, exchange)
    except InputError as error:
        shared = ("date_order", "decimal", "encoding", "timezone", "priced_at")
        for names in (shared, (*shared, "date_column"), (*shared, "date_column", "sheet")):
            borrowed = {name: getattr(main, name) for name in names}
            with suppress(InputError):
                return _read_panel(source, replace(own, **borrowed), exchange)
        raise InputError(renamed(error.message, INDEX_OPTIONS)) from error


def example() -> Panel:
    """Return the example panel: 20 US stocks and the S&P 500, from 1990 to 2022.

    It ships with the package, and is for examples and tests only. Its stocks all survived to 2022.

    Returns
    -------
    Panel
        The stocks' daily returns, with the S&P 500 as its index.

    Raises
    ------
    InputError
        If the installation has lost its data files.

    Examples
    --------
    >>> import calendar_effects as ce
    >>> panel = ce.example()
    >>> panel.returns.shape
    (8312, 20)
    >>> panel.index.name
    'S&P 500'
    """
    panel = _read_panel(EXAMPLE_FOLDER / "sp500_dataset.csv.gz", ReadOptions(dividends="included"))
    panel = add_index(panel, EXAMPLE_FOLDER / "sp500_index.csv.gz")
    assert panel.index is not None
    terms = (
        "The example panel comes from skfolio and is for examples and tests only. Its 20 stocks "
        "all survived to 2022."
    )
    return replace(
        panel,
        index=panel.index.rename("S&P 500"),
        source="20 US stocks (example)",
        name=EXAMPLE,
        reading=Reading(panel.reading.layout, panel.reading.kind),
        exchange=MARKETS["us"].exchange,
        notes=(Note("example", terms), *(n for n in panel.notes if not n.code.endswith("kind"))),
    ).read_by(("--market", EXAMPLE))
