"""The command line: flags in, one library call, an exit code out."""

import codecs
import json
import sys
import warnings
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import click
import cloup

import calendar_effects as ce
from calendar_effects.common import options
from calendar_effects.common.files import (
    export_path,
    holds,
    moves_in_words,
    same_file,
    write_keeping_earlier,
)
from calendar_effects.common.messages import Flag, Message
from calendar_effects.common.options import HELP_GROUPS, OWN_FLAGS, Option
from calendar_effects.common.text import counted, examples, visible
from calendar_effects.data.markets import EXAMPLE, describe_markets, find_market
from calendar_effects.errors import CalendarEffectsError, DataWarning, InputError, WriteError
from calendar_effects.version import __version__

if TYPE_CHECKING:
    from rich.console import Console

    from calendar_effects.common.notes import Note
    from calendar_effects.data.panel import Panel
    from calendar_effects.procedures.result import Result

Function: TypeAlias = Callable[..., Any]

_OUTPUT = (*options.OUTPUT, *options.JSON)
_OUTPUT_AND_DATA = (*_OUTPUT, *options.PICKING, *options.PULLING, *options.READING)
# Notes that say what was tested, and so belong with the answer.
_ALWAYS_SHOWN = {"expiry_rule"}
_PIPE_WIDTH, _MOST_FILES_NAMED, _INTERRUPTED = 200, 4, 130
_SPELL_OUT = "calendar-effects-spell-out"
FOR_FILES_ONLY = (
    "applies to files, not to a market. For labels, factors or a rate, give it through --read, as"
    " in --read labels:date-order=dmy"
)


# --- Make a command's flags from the table of options.


def command(*offered: Option, with_files: bool = False) -> Callable[[Function], click.Command]:
    """A decorator that makes a command with a flag for each option, in titled groups."""

    def decorate(function: Function) -> click.Command:
        # A flag that two tables share is offered once.
        waiting = {option.keyword: option for option in offered}
        groups = {
            title: [waiting.pop(keyword) for keyword in keywords if keyword in waiting]
            for title, keywords in HELP_GROUPS.items()
        }
        groups[OWN_FLAGS] = list(waiting.values())
        for title, members in reversed(groups.items()):
            if members:
                function = cloup.option_group(title, *map(_flag, members))(function)
        if with_files:
            function = cloup.argument("files", nargs=-1, metavar="[FILE_OR_FOLDER]...")(function)
        return cloup.command()(function)

    return decorate


def _flag(option: Option) -> Callable[[Function], Function]:
    flag = option.flag
    settings: dict[str, Any] = {"help": option.help, "metavar": option.metavar}
    if option.default is not None and not option.repeatable:
        settings |= {"default": option.default, "show_default": option.default is not False}
    if option.bare and option.type == "switch":
        settings |= {"is_flag": False, "flag_value": "yes", "type": click.BOOL}
    elif option.bare:
        settings |= {"is_flag": False, "flag_value": ""}
    elif option.type == "switch":
        settings["is_flag"] = True
        if option.default:
            flag = f"{flag}/--no-{flag.removeprefix('--')}"
    elif option.choices:
        settings["type"] = click.Choice(option.choices)
    else:
        settings["type"] = {"whole": int, "share": float}.get(option.type, str)
    # Click would keep only the last value of a flag that is given twice.
    takes_one = not (option.repeatable or settings.get("is_flag"))
    if takes_one:
        settings["callback"] = partial(_only_value, option)
        if "default" in settings:
            settings["default"] = [option.default]
    several = option.repeatable or takes_one
    return cloup.option(flag, option.keyword, multiple=several, nargs=option.count, **settings)


def _only_value(option: Option, context: click.Context, flag: click.Parameter, values: Any) -> Any:
    value, *others = dict.fromkeys(values or [None])
    if others:
        raise click.UsageError(f"{option.flag} takes one value, but has several. Give it once.")
    return True if option.bare and value == "" else value


def take(values: dict[str, Any], options: Iterable[Option]) -> dict[str, Any]:
    """Remove these options from `values`, and return those that were given."""
    taken = {option.keyword: values.pop(option.keyword, None) for option in options}
    return {keyword: value for keyword, value in taken.items() if value not in (None, False, ())}


# --- The files that the running command reads, and so must not write onto.


def command_inputs() -> list[str]:
    """Every file that an argument or a "source" option names, with folders and patterns opened."""
    from calendar_effects.readers.files import list_files

    context, files = click.get_current_context(), []
    for parameter in filter(_names_inputs, context.command.params):
        given = context.params.get(parameter.name or "")
        for value in given if isinstance(given, tuple) else [given]:
            # A value may also be a list of tickers, a column or an effect, which is no file.
            if value and isinstance(value, str):
                with suppress(InputError, OSError):
                    files += list_files([value], skipped=[])
    return files


def without_inputs(files: dict[Path, bytes], inputs: list[str]) -> dict[Path, bytes]:
    """The files that are no inputs. One that is must already hold its bytes, or all are refused."""
    others = {}
    for path, content in files.items():
        if not same_file(path, inputs):
            others[path] = content
        elif not holds(path, content):
            raise InputError(
                Message(
                    "{path} is an input, and the report would replace it. Nothing was written. "
                    "Give another folder with {--out}, or leave {suffix} out of {--format}.",
                    path=path,
                    suffix=path.suffix.removeprefix("."),
                )
            )
    return others


def _names_inputs(parameter: click.Parameter) -> bool:
    if isinstance(parameter, click.Argument):
        return True
    option = options.BY_KEYWORD.get(parameter.name or "")
    return option is not None and option.type == "source" and option not in options.CACHE


# --- What a command prints and writes. Results go to standard output, notes to standard error.


def console() -> "Console":
    from rich.console import Console

    return Console(highlight=False, width=None if sys.stdout.isatty() else _PIPE_WIDTH)


def say(message: str) -> None:
    click.echo(visible(message), err=True)


def print_notes(notes: Iterable["Note"]) -> None:
    for note in (note for note in notes if not note.outside_window):
        say(f"{'Warning' if note.warning else 'Note'}: {note.message}")


def print_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    from calendar_effects.report.blocks import Table
    from calendar_effects.report.terminal import rich_table

    console().print(rich_table(Table("", header, rows, left=len(header))))


@dataclass(frozen=True)
class Output:
    """Built before the work starts, so that a mistyped --format costs nothing."""

    out: str = "reports"
    formats: str | None = None
    full: bool = False
    no_report: bool = False
    verbose: bool = False
    as_json: bool = False

    def __post_init__(self) -> None:
        from calendar_effects.report.output import parse_formats

        if self.formats is not None:
            parse_formats(self.formats)

    def deliver(self, result: "Result") -> None:
        """Print a new result and its notes, and write its report."""
        from calendar_effects.report.output import report_files

        try:
            self._print(result)
            self._print_notes(result.notes)
        finally:
            # A closed pipe, as after `| head`, must not cost the reports.
            if not self.no_report:
                self._write(result, report_files(result, self.out, self.formats, self.full))

    def _print_notes(self, notes: Sequence["Note"]) -> None:
        in_window = [note for note in notes if not note.outside_window]
        shown = [n for n in in_window if self.verbose or n.warning or n.code in _ALWAYS_SHOWN]
        print_notes(shown)
        if len(shown) < len(in_window):
            count = counted(len(in_window) - len(shown), "note")
            say(f"--verbose prints {count} on what was read, dropped or inferred.")

    def _print(self, result: "Result") -> None:
        if self.as_json:
            click.echo(result.to_json(), nl=False)
        else:
            from calendar_effects.report.output import build_document
            from calendar_effects.report.terminal import print_brief

            print_brief(build_document(result), console())

    def save(self, result: "Result") -> None:
        """Write the report of a result that was opened from a file."""
        from calendar_effects.report.output import report_files
        from calendar_effects.stored import as_damaged_file

        with as_damaged_file("The JSON file"):
            files = report_files(result, self.out, self.formats, self.full)
        self._write(result, files)

    def _write(self, result: "Result", files: dict[Path, bytes]) -> None:
        from calendar_effects.report.output import outdated_files

        inputs = command_inputs()
        written = without_inputs(files, inputs)

        def outdated() -> list[Path]:
            paths = outdated_files(result, self.out, files, self.full)
            return [path for path in paths if not same_file(path, inputs)]

        moved = write_keeping_earlier(written, outdated)
        if moved:
            say(moves_in_words(moved))
        if written:
            say(f"Wrote {examples(list(map(str, written)), most=_MOST_FILES_NAMED)}")
        for path in files.keys() - written.keys():
            say(f"Kept {path}, which is an input")


# --- From the flags that name data to the library call that gets them.


def refuse(given: dict[str, Any], reason: str) -> None:
    if given:
        raise click.UsageError(f"{Flag(next(iter(given))).in_shell} {reason}.")


def open_panel(files: Sequence[str], market: str | None, values: dict[str, Any]) -> "Panel":
    """Take the flags that read, pull and pick out of `values`, and return the panel they name."""
    picking = take(values, options.PICKING)
    reading, pulling = take(values, options.READING), take(values, options.PULLING)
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
        return ce.load(list(files), **reading, **picking, cache_dir=values.get("cache_dir"))

    index = take(reading, [o for o in options.READING if o.keyword.startswith("index")])
    calendar = {} if market else take(reading, [options.BY_KEYWORD["calendar"]])
    if market != EXAMPLE:
        pulling |= take(reading, [options.BY_KEYWORD["dividends"]])
    refuse(reading, FOR_FILES_ONLY)
    if market == EXAMPLE:
        panel = ce.example()
    else:
        window = {name: values[name] for name in ("year", "start", "end")}
        panel = ce.pull(
            market,
            **window,
            **pulling,
            **calendar,
            exclude=picking.pop("exclude", None),
            cache_dir=values.get("cache_dir"),
        )
    from calendar_effects.data.load import add_index, as_panel

    panel = as_panel(panel, **picking)
    if "index" not in index:
        refuse(index, "goes with --index")
        return panel
    return add_index(panel, **index)


# --- The commands that describe: effects, inspect, fetch and markets.


@command(*options.JSON)
def effects(as_json: bool) -> None:
    """List the built-in effects, with their definitions and parameters."""
    from calendar_effects.effects.definition import describe_effects
    from calendar_effects.effects.windows import EXAMPLES

    rows = describe_effects()
    if as_json:
        click.echo(json.dumps({"format": 1, "effects": rows}, indent=1))
        return
    table = [
        [
            row["effect"],
            row["definition"],
            ",".join(f"{name}={value}" for name, value in row["parameters"].items()),
            ", ".join(row["given"]),
        ]
        for row in rows
    ]
    print_table(["Effect", "Definition", "Parameters", "Controls for"], table)
    click.echo("\nGive parameters as in --effect turn-of-month:before=2,after=3.")
    click.echo(f"Or give your own window: {EXAMPLES}.")


def _checked_export(export: str | None) -> Path | None:
    return None if export is None else export_path(export, command_inputs())


def _show(panel: "Panel", as_json: bool, export: Path | None) -> None:
    facts = panel.describe()
    if as_json:
        print_notes(panel.notes)
        click.echo(json.dumps(facts, indent=1))
    else:
        by_day = ", ".join(f"{day[:3]} {count:,}" for day, count in facts["weekdays"].items())
        weekdays = f" ({by_day})" if facts["frequency"] == "daily" else ""
        complete = facts["complete_assets"]
        without_gaps = "" if complete is None else f" ({complete:,} with no missing return)"
        column = f", from {facts['value_column']!r}" if facts["value_column"] else ""
        lines = {
            "Source": facts["source"],
            "Layout": facts["layout"],
            "Values": f"{facts['kind']}{column}",
            "Returns": f"{facts['frequency']}, dividends {facts['dividends']}",
            "Dates": f"{facts['start']} to {facts['end']}",
            f"{panel.frequency.noun.capitalize()}s": f"{facts['days']:,}{weekdays}",
            "Assets": f"{facts['assets']:,}{without_gaps}",
            "Index": facts["index"],
            "Exchange": " or ".join(facts["likely_exchanges"]),
        }
        notes = [("Warning" if n.warning else "Note", n.message) for n in panel.notes]
        for name, value in (*lines.items(), *notes):
            if value:
                click.echo(visible(f"{name + ':':<10}{value}"))
    if export:
        say(f"Wrote {panel.export(export)}")


@command(*options.INSPECT, *options.CACHE, with_files=True)
def inspect(
    files: tuple[str, ...], market: str | None, export: str | None, as_json: bool, **values: Any
) -> None:
    """Show how the input was understood."""
    if not files and market != EXAMPLE:
        raise click.UsageError("Name the files or the folder to inspect. For a market, use fetch.")
    target = _checked_export(export)
    _show(open_panel(files, market, values), as_json, target)


@command(*options.FETCH)
def fetch(market: str | None, export: str | None, as_json: bool, **values: Any) -> None:
    """Fill the cache from Yahoo, and perhaps export the panel."""
    from calendar_effects.common.jobs import CACHE_UNWRITABLE

    target = _checked_export(export)
    panel = open_panel((), market, values)
    _show(panel, as_json, target)
    if target is None and any(note.code == CACHE_UNWRITABLE for note in panel.notes):
        raise WriteError(
            Message(
                "The cache was not filled. Give another folder with {--cache-dir}, or keep the "
                "returns with {--export}."
            )
        )


@command(*options.JSON)
def markets(as_json: bool) -> None:
    """List the markets and the years that they cover."""
    rows = describe_markets()
    if as_json:
        click.echo(json.dumps({"format": 1, "markets": rows}, indent=1))
        return
    table = [
        [r["market"], r["title"], f"{r['first_year']}-{r['last_year']}", r["members"], r["index"]]
        for r in rows
    ]
    print_table(["Market", "Name", "Years", "Members", "Index"], table)


# --- The commands that test, and `report`.


@command(*options.MARKET, *options.RUN, *_OUTPUT_AND_DATA, with_files=True)
def run(files: tuple[str, ...], market: str | None, **values: Any) -> None:
    """Test one sample period for one effect."""
    output = Output(**take(values, _OUTPUT))
    output.deliver(ce.run(open_panel(files, market, values), **values))


@command(*options.MARKET, *options.POWER, *_OUTPUT_AND_DATA, with_files=True)
def power(files: tuple[str, ...], market: str | None, **values: Any) -> None:
    """Find how large an effect this sample period could have shown."""
    output = Output(**take(values, _OUTPUT))
    output.deliver(ce.power(open_panel(files, market, values), **values))


@command(*options.SCAN_SOURCES, *options.SCAN, *_OUTPUT_AND_DATA, with_files=True)
def scan(files: tuple[str, ...], markets: tuple[str, ...], each: bool, **values: Any) -> None:
    """Make a table of many markets, periods and effects, adjusted for trying them all."""
    output = Output(**take(values, _OUTPUT))
    from calendar_effects.procedures.scan_sources import each_file

    if each and values["by"] not in (None, "file"):
        raise click.UsageError("--each is --by file. Give only one of them.")
    values["by"] = "file" if each else values["by"]
    reading = take(values, options.READING)
    for name in markets:
        if name != EXAMPLE:
            find_market(name)
    if "dividends" in reading and (set(markets) - {EXAMPLE} or values["tickers"]):
        values["dividends"] = reading["dividends"] if files else reading.pop("dividends")
    if not files:
        refuse(reading, FOR_FILES_ONLY)
    elif not markets and values["by"] != "sheet":
        reading |= take(values, options.PICKING)
    sources = [[file] for file in each_file(files)] if values["by"] == "file" else [list(files)]
    panels = [
        ce.load(source, **reading, cache_dir=values["cache_dir"]) for source in sources if source
    ]
    output.deliver(ce.scan([*panels, *markets], **values))


@command(*options.MARKET, *options.SEARCH, *_OUTPUT_AND_DATA, *options.CACHE, with_files=True)
def search(files: tuple[str, ...], market: str | None, **values: Any) -> None:
    """Try about 180 calendar rules, and allow for trying them all."""
    output = Output(**take(values, _OUTPUT))
    panel = open_panel(files, market, values)
    take(values, options.CACHE)
    output.deliver(ce.search(panel, **values))


@command(*options.MARKET, *options.BACKTEST, *_OUTPUT_AND_DATA, *options.CACHE, with_files=True)
def backtest(files: tuple[str, ...], market: str | None, **values: Any) -> None:
    """Hold a group against buy-and-hold, or trade an effect walk-forward."""
    output = Output(**take(values, _OUTPUT))
    panel = open_panel(files, market, values)
    take(values, options.CACHE)
    output.deliver(ce.backtest(panel, **values))


@command(*options.SIMULATE, *_OUTPUT)
def simulate(**values: Any) -> None:
    """Rerun the MOD paper's simulations (arXiv 2604.09376).

    The flags that describe a design name one cell or, with --table, pick among its cells.
    """
    output = Output(**take(values, _OUTPUT))
    output.deliver(ce.simulate(**values))


@command(*options.REPORT)
@click.argument("result", metavar="RESULT.json")
def report(result: str, out: str | None, formats: str, full: bool) -> None:
    """Write the report again from a saved result, without the data."""
    Output(out or str(Path(result).parent), formats, full).save(ce.open_result(result))


# --- The program


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    """Write in ASCII what the console's code page lacks, such as a minus sign or Chinese."""
    from anyascii import anyascii

    assert isinstance(error, UnicodeEncodeError)
    return anyascii(error.object[error.start : error.end]) or "?", error.end


codecs.register_error(_SPELL_OUT, _spell_out)


class _Commands(click.Group):
    """Turns every foreseeable failure into one message and an exit code."""

    def invoke(self, ctx: click.Context) -> Any:
        for stream in (sys.stdout, sys.stderr):
            if hasattr(stream, "reconfigure"):
                stream.reconfigure(errors=_SPELL_OUT)
        try:
            # A command prints its notes itself.
            with warnings.catch_warnings(action="ignore", category=DataWarning):
                return super().invoke(ctx)
        except CalendarEffectsError as error:
            message, code = f"Error: {error.message}", error.exit_code
        except MemoryError:
            advice = "Choose a shorter sample period, fewer assets or fewer --jobs."
            message, code = f"Error: out of memory. {advice}", 1
        except BrokenPipeError:
            raise
        except OSError as error:
            message, code = f"Error: {error}. Check the disk and the folder's permissions.", 1
        except KeyboardInterrupt:
            message = (
                "Interrupted. Finished downloads and tests are saved; the same command resumes."
            )
            code = _INTERRUPTED
        click.echo(visible(message), err=True)
        raise click.exceptions.Exit(code)


_TESTING = (run, scan, power, search, backtest, simulate, report)
_DESCRIBING = (effects, inspect, fetch, markets)


@click.group(
    cls=_Commands,
    commands=[*_TESTING, *_DESCRIBING],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="calendar-effects")
def main() -> None:
    """Test a whole market for calendar effects.

    \b
    calendar-effects run --market example --year 2020 --capm
    calendar-effects run prices.csv --index index.csv --capm
    """
