"""The commands that test, and `report`."""

from pathlib import Path
from typing import Any

import click

import calendar_effects as ce
from calendar_effects.cli import flags
from calendar_effects.cli.effect_commands import effects
from calendar_effects.cli.printing import Output
from calendar_effects.cli.sources import FOR_FILES_ONLY, open_panel, refuse
from calendar_effects.common import options
from calendar_effects.data.markets import EXAMPLE, find_market

_OUTPUT = (*options.OUTPUT, *options.JSON)
_OUTPUT_AND_DATA = (*_OUTPUT, *options.PULLING, *options.READING)


@click.command()
@flags.files
@flags.of(*options.MARKET, *options.RUN, *_OUTPUT_AND_DATA)
def run(files: tuple[str, ...], market: str | None, **values: Any) -> None:
    """Test one window for one effect."""
    output = Output(**flags.take(values, _OUTPUT))
    output.deliver(ce.analyze(open_panel(files, market, values), **values))


@click.command()
@flags.files
@flags.of(*options.MARKET, *options.POWER, *_OUTPUT_AND_DATA)
def power(files: tuple[str, ...], market: str | None, **values: Any) -> None:
    """Find how large an effect this window could have shown."""
    output = Output(**flags.take(values, _OUTPUT))
    output.deliver(ce.power(open_panel(files, market, values), **values))


@click.command()
@flags.files
@flags.of(*options.SCAN_SOURCES, *options.SCAN, *_OUTPUT_AND_DATA)
def scan(files: tuple[str, ...], markets: tuple[str, ...], each: bool, **values: Any) -> None:
    """Test many windows and effects, and adjust for trying them all."""
    output = Output(**flags.take(values, _OUTPUT))
    reading = flags.take(values, options.READING)
    for name in markets:
        if name != EXAMPLE:
            find_market(name)
    if not files:
        refuse(reading, FOR_FILES_ONLY)
        panels = []
    elif each:
        panels = [ce.load(file, **reading) for file in files]
    else:
        panels = [ce.load(list(files), **reading)]
    output.deliver(ce.scan([*panels, *markets], **values))


@click.command()
@flags.files
@flags.of(*options.MARKET, *options.SEARCH, *_OUTPUT_AND_DATA, *options.CACHE)
def search(files: tuple[str, ...], market: str | None, **values: Any) -> None:
    """Try about 180 calendar rules, and allow for trying them all."""
    output = Output(**flags.take(values, _OUTPUT))
    panel = open_panel(files, market, values)
    flags.take(values, options.CACHE)
    output.deliver(ce.search(panel, **values))


@click.command()
@flags.files
@flags.of(*options.MARKET, *options.BACKTEST, *_OUTPUT_AND_DATA, *options.CACHE)
def backtest(files: tuple[str, ...], market: str | None, **values: Any) -> None:
    """Trade an effect each year on what the years before it showed."""
    output = Output(**flags.take(values, _OUTPUT))
    panel = open_panel(files, market, values)
    flags.take(values, options.CACHE)
    output.deliver(ce.backtest(panel, **values))


@click.command()
@flags.of(*options.SIMULATE, *_OUTPUT)
def simulate(**values: Any) -> None:
    """Rerun the paper's simulations."""
    output = Output(**flags.take(values, _OUTPUT))
    output.deliver(ce.simulate(**values))


@click.command()
@click.argument("result", metavar="RESULT.json")
@flags.of(*options.REPORT)
def report(result: str, out: str | None, formats: str) -> None:
    """Make the HTML and PDF again from a saved result, without the data."""
    Output(out or str(Path(result).parent), formats).save(ce.open_result(result))


COMMANDS = (run, scan, power, search, backtest, simulate, report, effects)
