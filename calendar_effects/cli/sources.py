"""From the flags that name data to the library call that gets them."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import click

import calendar_effects as ce
from calendar_effects.cli import flags
from calendar_effects.data.markets import EXAMPLE, find_market

if TYPE_CHECKING:
    from calendar_effects.data.panel import Panel


def refuse(given: dict[str, Any], reason: str) -> None:
    if given:
        raise click.UsageError(f"--{next(iter(given)).replace('_', '-')} {reason}.")


def open_panel(files: Sequence[str], market: str | None, options: dict[str, Any]) -> "Panel":
    """Take the reading and pulling flags out of `options`, and return the panel they name."""
    reading, pulling = flags.take(options, *flags.READING), flags.take(options, *flags.PULLING)
    if not (files or market or "tickers" in pulling):
        raise click.UsageError(
            "Name the data: files or a folder, --market NAME, or --tickers. To try it out: --market"
            " example."
        )
    if files or market == EXAMPLE:
        pulling.pop("offline", None)
        refuse(pulling, "applies to a download, not to files or the example")
    if files:
        if market == EXAMPLE:
            raise click.UsageError("Give files or --market example, but not both.")
        if market:
            reading.setdefault("calendar", find_market(market).name)
        return ce.load(list(files), **reading)

    index = flags.take(reading, "index", "index_kind", "index_column")
    calendar = {} if market else flags.take(reading, "calendar")
    refuse(reading, "applies to files, not to a market")
    if market == EXAMPLE:
        panel = ce.example()
    else:
        window = {name: options[name] for name in ("year", "start", "end")}
        panel = ce.pull(
            market,
            **window,
            **pulling,
            **calendar,
            cache_dir=options.get("cache_dir"),
        )
    if "index" not in index:
        refuse(index, "goes with --index")
        return panel
    from calendar_effects.data.loading import add_index

    return add_index(panel, **index)
