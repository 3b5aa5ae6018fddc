"""The commands that test: run, scan, power, simulate, and report."""

from pathlib import Path
from typing import Any

import click
from click import option

import calendar_effects as ce
from calendar_effects.cli import flags
from calendar_effects.cli.printing import Output
from calendar_effects.cli.sources import open_panel, refuse
from calendar_effects.data.markets import EXAMPLE, find_market

_one_window = flags.together(
    flags.files,
    flags.market,
    flags.window,
    option("--effect", metavar="NAME", help=flags.EFFECT_HELP),
)


@click.command()
@_one_window
@flags.testing
@option("--permutations", default=9999, show_default=True, help="Relabellings.")
@option("--title", metavar="TEXT", help="What the report calls the market.")
@option("--compare", is_flag=True, help="Add the paper's rival tests.")
@option("--power", is_flag=True, help="Add what this window could have shown.")
@option("--repetitions", type=int, help="For --power [default: 200].")
@option("--jobs", default=1, help="Processes for --power.")
@flags.together(flags.output, flags.pulling, flags.reading)
def run(files: tuple[str, ...], market: str | None, **options: Any) -> None:
    """Test one window for one effect."""
    output = Output(**flags.take(options, *flags.OUTPUT))
    study = ce.analyze(open_panel(files, market, options), **options)
    output.deliver(study, study.data.notes)


@click.command()
@_one_window
@option("--group", metavar="NAME", help="Plant the effect here [default: the first group].")
@option("--repetitions", default=200, show_default=True, help="Planted panels for each size.")
@option("--permutations", default=499, show_default=True, help="Relabellings for each of them.")
@flags.together(flags.testing, flags.running, flags.output, flags.pulling, flags.reading)
def power(files: tuple[str, ...], market: str | None, **options: Any) -> None:
    """Find how large an effect this window could have shown."""
    output = Output(**flags.take(options, *flags.OUTPUT))
    result = ce.power(open_panel(files, market, options), **options)
    output.deliver(result, result.data.notes)


@click.command()
@flags.files
@option(
    "--market", "markets", metavar="NAME", multiple=True, help="A market, or example. Repeatable."
)
@option("--each", is_flag=True, help="Scan each file or folder as a market of its own.")
@option("--years", metavar="1990-2022", help="[default: all that the data have]")
@option("--window", default=1, show_default=True, help="Years in a window.")
@option("--step", type=int, help="Years from one window to the next [default: --window].")
@option(
    "--effect",
    "effects",
    metavar="NAME",
    multiple=True,
    help=f"{flags.EFFECT_HELP} Repeatable, or all.",
)
@option(
    "--adjust",
    type=click.Choice(["holm", "fdr"]),
    default="holm",
    show_default=True,
    help="Over the whole scan.",
)
@option("--permutations", type=int, help="[default: 9,999, and 99,999 where p is under 0.001]")
@flags.together(flags.testing, flags.running, flags.output, flags.pulling, flags.reading)
def scan(files: tuple[str, ...], markets: tuple[str, ...], each: bool, **options: Any) -> None:
    """Test many windows and effects, and adjust for trying them all."""
    output = Output(**flags.take(options, *flags.OUTPUT))
    reading = flags.take(options, *flags.READING)
    if not files:
        refuse(reading, "applies to files, not to a market")
    for name in markets:
        if name != EXAMPLE:
            find_market(name)
    groups = [[file] for file in files] if each else [list(files)] * bool(files)
    panels = [ce.load(group, **reading) for group in groups]
    result = ce.scan([*panels, *markets], **options)
    output.deliver(result, result.notes)


@click.command()
@option(
    "--table",
    "tables",
    metavar="NAME",
    multiple=True,
    help="1 to 4, S.1 to S.7, or all. Repeatable.",
)
@option("--groups", type=int, help="Or one cell: 2 or 6 groups,")
@option("--case", help="null, mean, covariance, distribution or outlier,")
@option("--n", type=int, help="observations,")
@option("--p", type=int, help="variables,")
@option(
    "--regression",
    is_flag=False,
    flag_value="yes",
    type=click.BOOL,
    metavar="[yes|no]",
    help="with two covariates,",
)
@option(
    "--quantile",
    type=float,
    help="and MOD's threshold. With --table these six pick among its cells.",
)
@option(
    "--test",
    "tests",
    metavar="NAME",
    multiple=True,
    help="mod, ca_mod, omnibus, ec, gec, wec, mmcm or glp. Repeatable [default: the paper's].",
)
@option("--repetitions", default=1000, show_default=True, help="Samples for each cell.")
@flags.together(flags.seed, flags.running, flags.cache_dir, flags.output)
def simulate(**options: Any) -> None:
    """Rerun the paper's simulations."""
    output = Output(**flags.take(options, *flags.OUTPUT))
    output.deliver(ce.simulate(**options))


@click.command()
@click.argument("result", metavar="RESULT.json")
@option("--out", metavar="DIR", help="Where reports go [default: beside the JSON file].")
@option(
    "--format",
    "formats",
    metavar="LIST",
    default="html,pdf",
    show_default=True,
    help="Any of html,pdf,json,csv.",
)
def report(result: str, out: str | None, formats: str) -> None:
    """Make the HTML and PDF again from a saved result, without the data."""
    Output(out or str(Path(result).parent), formats).save(ce.open_result(result))


COMMANDS = (run, scan, power, simulate, report)
