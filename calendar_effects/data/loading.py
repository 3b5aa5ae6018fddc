"""`load` and `example`: from files or a DataFrame to a checked panel."""

from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from calendar_effects.common.command import Arguments, joined, option_arguments
from calendar_effects.common.messages import Message, renamed
from calendar_effects.common.notes import Note, listing, warn_caller
from calendar_effects.common.options import READING
from calendar_effects.data.anomalies import constant_columns
from calendar_effects.data.calendars import exchange_code, sessions_around
from calendar_effects.data.cleaning import clean
from calendar_effects.data.index import INDEX_OPTIONS, with_index
from calendar_effects.data.markets import EXAMPLE, MARKETS
from calendar_effects.data.panel import Panel
from calendar_effects.data.reading.options import Kind, ReadOptions
from calendar_effects.data.reading.quotes import Quotes
from calendar_effects.data.reading.reader import Source, blamed_on, read
from calendar_effects.data.reading.sources import stem
from calendar_effects.errors import InputError

CONSTANT = "constant"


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
) -> Panel:
    """Read daily prices or returns. All that is not stated is detected, and noted in the panel.

    Parameters
    ----------
    source : a file, a folder, a list of either, or a DataFrame.
    index : the market index, in any of the same forms.
    kind : ``"prices"``, ``"returns"`` (0.01 is 1%) or ``"percent"``.
    layout : ``"wide"``, ``"long"`` or ``"single"``.
    date_column, asset_column, value_column, sheet : a name, or a number from 1.
    date_order : ``"dmy"``, ``"mdy"`` or ``"ymd"``.
    decimal, encoding : the decimal mark and the text encoding.
    timezone : the exchange's zone, for time stamps that were converted to another.
    calendar : a market or an exchange code, which then decides the trading days.
    index_kind, index_column : `kind` and `value_column` for the index.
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
    )
    flags = option_arguments(READING, asdict(options) | {"calendar": calendar})
    if calendar and calendar.lower() in MARKETS and not timezone:
        options = replace(options, timezone=MARKETS[calendar.lower()].timezone)
    exchange = exchange_code(calendar) if calendar else None
    panel = read_panel(source, options, exchange)
    panel = without_constants(panel).read_by(joined(panel.arguments or None, flags))
    if index is not None:
        panel = add_index(panel, index, index_kind, index_column, options)
    warn_caller(panel.notes)
    return panel


def add_index(
    panel: Panel,
    index: Source | Panel,
    index_kind: Kind | None = None,
    index_column: str | None = None,
    panel_options: ReadOptions | None = None,
) -> Panel:
    flags: Arguments = None
    if not isinstance(index, Panel):
        own = ReadOptions(index_kind, value_column=index_column)
        index = _read_index(index, own, panel_options or ReadOptions(), panel.exchange)
        if index.arguments:
            stated = {"index_kind": index_kind, "index_column": index_column}
            flags = option_arguments(READING, {"index": index.arguments, **stated})
    name = str(index.returns.columns[0])
    indexed = with_index(panel, index, "index" if name in ("series", "close") else name)
    return indexed.read_by(joined(panel.repeating_arguments(), flags))


def read_panel(
    source: Source, options: ReadOptions, exchange: str | None = None, in_doubt: Kind | None = None
) -> Panel:
    found = read(source, options, in_doubt)
    name = stem(found.files[0]) if found.files else "data"
    return checked_panel(
        found.quotes,
        found.notes,
        exchange,
        source=found.label,
        name=name if len(found.files) < 2 else f"{name}+{len(found.files) - 1}",
        reading=found.reading,
        arguments=found.arguments or (),
        date_order=options.date_order,
        inputs=found.inputs,
    )


def _read_index(source: Source, own: ReadOptions, main: ReadOptions, exchange: str | None) -> Panel:
    """Read an index. The panel's flags are tried on it only where it is in doubt by itself."""
    try:
        return read_panel(source, own, exchange)
    except InputError as error:
        shared = ("date_order", "decimal", "encoding", "timezone")
        for names in (shared, (*shared, "date_column"), (*shared, "date_column", "sheet")):
            with suppress(InputError):
                return read_panel(
                    source, replace(own, **{n: getattr(main, n) for n in names}), exchange
                )
        raise InputError(renamed(error.message, INDEX_OPTIONS)) from error


def checked_panel(
    quotes: Quotes, notes: list[Note], exchange: str | None, source: str, **origin: Any
) -> Panel:
    """The one way from quotes to a panel, for files and downloads alike."""
    with blamed_on(source):
        cleaned = clean(quotes, sessions_around(exchange, quotes.days) if exchange else None)
    return Panel(
        cleaned.returns,
        source=source,
        notes=(*notes, *cleaned.notes),
        trading_days=cleaned.trading_days,
        exchange=exchange,
        **origin,
    )


def without_constants(panel: Panel) -> Panel:
    constant = constant_columns(panel.returns.to_numpy())
    if constant.all():
        raise InputError(
            Message(
                "{source}: every asset is constant. Check {--value-column}.", source=panel.source
            )
        )
    if not constant.any():
        return panel
    names = list(panel.returns.columns[constant])
    return replace(
        panel,
        returns=panel.returns.loc[:, ~constant],
        dropped=(*panel.dropped, *((name, CONSTANT) for name in names)),
        notes=(*panel.notes, *listing("constant_assets", "Constant assets, dropped", names)),
    )


def as_panel(data: Panel | Source) -> Panel:
    if isinstance(data, Panel):
        return data
    panel = read_panel(data, ReadOptions(), in_doubt="returns" if hasattr(data, "iloc") else None)
    return without_constants(panel).read_by(panel.arguments)


def example() -> Panel:
    """20 US stocks and the S&P 500, 1990 to 2022. For examples and tests only."""
    package = Path(__file__).parent.parent
    # A wheel carries the files inside the package, and a checkout beside it.
    folder = (
        package / "example_data" if (package / "example_data").is_dir() else package.parent / "data"
    )
    panel = read_panel(folder / "sp500_dataset.csv.gz", ReadOptions())
    panel = add_index(panel, folder / "sp500_index.csv.gz")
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
        exchange=MARKETS["us"].exchange,
        notes=(Note("example", terms), *(n for n in panel.notes if not n.code.endswith("kind"))),
    ).read_by(("--market", EXAMPLE))
