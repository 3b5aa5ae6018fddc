"""The flags that commands share. Each is named as the library's keyword is."""

from collections.abc import Callable
from typing import Any, TypeVar

import click
from click import Choice, option

F = TypeVar("F", bound=Callable[..., Any])
Decorator = Callable[[Any], Any]

EFFECT_HELP = "weekday (default), month, turn-of-month, pre-holiday or halloween."
_KINDS = Choice(["prices", "returns", "percent"])


def together(*decorators: Decorator) -> Callable[[F], F]:
    def apply(command: F) -> F:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def take(options: dict[str, Any], *names: str) -> dict[str, Any]:
    """Remove the named options, and return those that were given."""
    taken = {name: options.pop(name, None) for name in names}
    return {name: value for name, value in taken.items() if value not in (None, False, ())}


def _rate(
    context: click.Context, parameter: click.Parameter, value: str | None
) -> str | bool | None:
    return True if value == "" else value


files = click.argument("files", nargs=-1, metavar="[FILE_OR_FOLDER]...")
market = option(
    "--market", metavar="NAME", help="A market to pull from Yahoo (see `markets`), or example."
)
as_json = option(
    "--json", "as_json", is_flag=True, help="Print JSON, and nothing else, on standard output."
)
export = option("--export", metavar="FILE.csv", help="Write the returns as they were understood.")
seed = option("--seed", default=0, show_default=True, help="Fixes every random draw.")
cache_dir = option(
    "--cache-dir",
    metavar="DIR",
    help="Downloads and checkpoints [default: $CALENDAR_EFFECTS_CACHE, or your cache folder].",
)

window = together(
    option("--year", type=int, help="The window: one calendar year."),
    option("--start", metavar="YYYY-MM-DD", help="Or its first day [default: the data's]."),
    option("--end", metavar="YYYY-MM-DD", help="And its last day, included."),
)

READING = (
    *("index", "kind", "layout", "date_column", "asset_column", "value_column", "sheet"),
    *("date_order", "decimal", "encoding", "timezone", "calendar", "index_kind", "index_column"),
)
reading = together(
    option("--index", metavar="FILE", multiple=True, help="The market index."),
    option("--kind", type=_KINDS, help="What the values are [default: detected]."),
    option("--layout", type=Choice(["wide", "long", "single"]), help="[default: detected]"),
    option("--date-column", metavar="NAME", help="By name, or by number from 1."),
    option("--asset-column", metavar="NAME", help="The column of tickers in a long file."),
    option("--value-column", metavar="NAME", help="The column of prices or returns."),
    option("--sheet", metavar="NAME", help="The sheet of a workbook."),
    option("--date-order", type=Choice(["dmy", "mdy", "ymd"]), help="For dates like 01/02/2024."),
    option("--decimal", type=Choice([".", ","]), help="The decimal mark."),
    option("--encoding", metavar="NAME", help="The text encoding, such as gbk."),
    option("--timezone", metavar="ZONE", help="The exchange's zone, for times given in UTC."),
    option(
        "--calendar",
        metavar="NAME",
        help="A market or exchange code that decides the trading days.",
    ),
    option("--index-kind", type=_KINDS, help="--kind for the index."),
    option("--index-column", metavar="NAME", help="--value-column for the index."),
)

PULLING = ("tickers", "exclude", "index_symbol", "offline", "refresh")
pulling = together(
    option(
        "--tickers", metavar="A,B,C|FILE", multiple=True, help="Pull these in place of the members."
    ),
    option("--index-symbol", metavar="SYMBOL", help="Pull this index in place of the market's."),
    option("--exclude", metavar="A,B,C|FILE", multiple=True, help="Leave these symbols out."),
    option("--offline", is_flag=True, help="Use the cache alone."),
    option("--refresh", is_flag=True, help="Download again what the cache has."),
    cache_dir,
)

testing = together(
    option(
        "--labels", metavar="FILE", help="Your own effect: rows of date, label, optional cycle."
    ),
    option(
        "--relabel", type=Choice(["rotate", "shuffle"]), help="How --labels move [default: rotate]."
    ),
    option("--capm", is_flag=True, help="Also test the residuals on the index."),
    option("--factors", metavar="FILE", help="Also test the residuals on these daily factors."),
    option(
        "--risk-free",
        is_flag=False,
        flag_value="",
        metavar="[FILE|COLUMN]",
        callback=_rate,
        help="Test excess returns. Alone, it takes the factors' RF.",
    ),
    option(
        "--missing",
        type=Choice(["drop", "keep"]),
        default="drop",
        show_default=True,
        help="Assets with gaps.",
    ),
    option("--drop-after-holiday", is_flag=True, help="Leave out returns that span a closure."),
    seed,
    option("--alpha", default=0.05, show_default=True, help="The level."),
    option(
        "--quantile",
        default=0.5,
        show_default=True,
        help="Link days up to this quantile of distances.",
    ),
    option("--metric", default="euclidean", show_default=True, help="Any SciPy distance."),
)

running = together(
    option("--jobs", default=1, show_default=True, help="Processes; -1 is one a core."),
    option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster instead."),
    option("--resume/--no-resume", default=True, show_default=True, help="Reuse finished cells."),
)

OUTPUT = ("out", "formats", "no_report", "as_json")
output = together(
    option("--out", metavar="DIR", default="reports", show_default=True, help="Where reports go."),
    option("--format", "formats", metavar="LIST", help="Any of html,pdf,json,csv."),
    option("--no-report", is_flag=True, help="Write no files."),
    as_json,
)
