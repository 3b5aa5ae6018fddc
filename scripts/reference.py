"""Write docs/reference from the code: `python -m scripts.reference`."""

import inspect
import textwrap
import tomllib
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType, NoneType, UnionType
from typing import Annotated, Any, Union, get_args, get_origin

import click
import msgspec

import calendar_effects as ce
import mod_engine
from calendar_effects import effects
from calendar_effects.cli import main as command_line
from calendar_effects.common import options
from calendar_effects.common.arguments import as_list
from calendar_effects.common.text import capitalised
from calendar_effects.sample.spec import STATISTICS
from mod_engine import rivals, simulation
from scripts.docstrings import Entry, as_markdown, attributes, in_code, prose, sections, table

FOLDER = Path(__file__).parent.parent / "docs" / "reference"
NOTE_CODES = Path(__file__).with_name("note_codes.toml")
RESULTS = (ce.Study, ce.Scan, ce.Power, ce.Search, ce.Backtest, ce.Simulation)

_BANNER = "<!-- Written by `python -m scripts.reference`. Edit the code, not this page. -->"
_WIDTH = 88
_JSON_TYPES = {
    str: "text",
    int: "integer",
    float: "number",
    bool: "true or false",
    NoneType: "null",
    msgspec.UnsetType: "absent",
}
# What a panel carries for the library's own use.
_CARRIED = frozenset({
    "arguments", "date_order", "checksum", "inputs", "withheld", "unaligned_index", "requote",
    "rate", "several_calendars", "file", "files", "fields",
})  # fmt: skip
_BOOKKEEPING: dict[type, frozenset[str]] = {
    ce.Panel: _CARRIED - {"fields"},
    ce.LargePanel: _CARRIED,
}
# Fields whose meaning comes from a table of the code, or which a docstring gives only in prose.
_MORE_FIELDS: dict[type, list[Entry]] = {
    ce.Components: [
        Entry((key,), f"{capitalised(row.meaning)}.") for key, row in STATISTICS.items()
    ],
    ce.Settings: [
        Entry((option.keyword,), f"The value of [`{option.flag}`](commands.md#run).")
        for option in options.SETTINGS
    ],
}


def exported(module: ModuleType) -> dict[str, Any]:
    return {name: getattr(module, name) for name in module.__all__}


def functions(module: ModuleType) -> dict[str, Any]:
    return {
        name: thing
        for name, thing in exported(module).items()
        if inspect.isfunction(inspect.unwrap(thing))
    }


def _signature(name: str, function: Any) -> str:
    """Without annotations, whose spelling changes with the versions of NumPy and pandas."""
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name != "self"
    ]
    call = f"{name}{inspect.Signature(parameters)}"
    lines = textwrap.fill(call, _WIDTH, subsequent_indent="    ", break_on_hyphens=False)
    return f"```text\n{lines}\n```"


def _function(name: str, function: Any) -> list[str]:
    return [f"### `{name}`", _signature(name, function), *as_markdown(function)]


def _is_exported(record: type) -> bool:
    return any(record.__name__ in module.__all__ for module in (ce, mod_engine, rivals))


def _own_members(record: type) -> dict[str, Any]:
    """With those that it inherits from a base which has no entry of its own."""
    bases = [base for base in record.__bases__ if not _is_exported(base)]
    inherited = {name: member for base in bases for name, member in vars(base).items()}
    return inherited | {n: member for n, member in vars(record).items() if member.__doc__}


def _properties(record: type) -> list[str]:
    rows = [
        (f"`{name}`", prose(sections(member)[""]))
        for name, member in _own_members(record).items()
        if isinstance(member, property) and member.__doc__ and not name.startswith("_")
        if name not in _BOOKKEEPING.get(record, ())
    ]
    return [table(("Python property", "Meaning"), rows)] if rows else []


def _class(name: str, record: type) -> Iterator[str]:
    yield f"### `{name}`"
    bases = [base.__name__ for base in record.__bases__ if _is_exported(base)]
    if bases:
        yield f"Extends {in_code(bases)}."
    yield from as_markdown(record, _BOOKKEEPING.get(record, frozenset()))
    if more := _MORE_FIELDS.get(record):
        yield table(("Attribute", "Meaning"), ((in_code(names), text) for names, text, _ in more))
    yield from _properties(record)
    for method_name, method in _own_members(record).items():
        # A method is for users if it says what it returns.
        if inspect.isfunction(method) and "Returns" in sections(method):
            yield from _function(f"{name}.{method_name}", method)


def _members(module: ModuleType, without: frozenset[type] = frozenset()) -> Iterator[str]:
    for name, function in functions(module).items():
        if name == function.__name__:
            yield from _function(name, function)
        else:
            yield from (
                f"### `{name}`",
                f"The same as [`{function.__name__}`](#{function.__name__}).",
            )
    classes = {
        name: thing
        for name, thing in exported(module).items()
        if inspect.isclass(thing) and thing not in without
    }
    errors = {name: thing for name, thing in classes.items() if issubclass(thing, Exception)}
    for name, record in classes.items():
        if name not in errors:
            yield from _class(name, record)
    if errors:
        yield "### Errors and warnings"
        yield table(
            ("Class", "Extends", "Meaning"),
            (
                (
                    f"`{name}`",
                    in_code(base.__name__ for base in error.__bases__),
                    prose(" ".join(sections(error)[""].split())),
                )
                for name, error in errors.items()
            ),
        )


def python_page() -> Iterator[str]:
    yield "# Python interface"
    yield (
        "[Usage](../usage.md#python) shows these at work. The fields of results are under"
        " [Results and JSON keys](results.md)."
    )
    yield "## `calendar_effects`"
    yield from _members(ce, without=frozenset(records()))
    yield "## `calendar_effects.effects`"
    yield from as_markdown(effects)
    for name in ("effect", "find_effect"):
        yield from _function(name, getattr(effects, name))
    for name in ("Effect", "Labelling", "Events", "Parameter", "Phrase"):
        yield from _class(name, getattr(effects, name))


def engine_page() -> Iterator[str]:
    yield "# Engine interface"
    yield (
        "[The engine](../engine.md) shows these at work. The examples assume `import numpy as np`,"
        " and the names of their own module."
    )
    for module in (mod_engine, rivals, simulation):
        yield f"## `{module.__name__}`"
        yield from (
            f"`{name}` has {in_code(thing)}."
            for name, thing in exported(module).items()
            if isinstance(thing, tuple)
        )
        yield from _members(module)


def _flag_row(flag: click.Option) -> tuple[str, str]:
    """Click's own help is not used, since its layout changes from release to release."""
    meaning = flag.help or ""
    if isinstance(flag.type, click.Choice):
        value = "|".join(map(str, flag.type.choices))
    else:
        value = "" if flag.is_flag else flag.metavar or flag.type.name.upper()
    if "|" in value:
        # A bar cannot stand in code inside a table.
        *others, last = in_code(value.strip("[]").split("|")).split(", ")
        meaning, value = f"Takes {', '.join(others)} or {last}. {meaning}", ""
    if flag.show_default:
        [default] = as_list(flag.default)
        default = "on" if default is True else default
        meaning += f" [default: {default}]"
    spellings = (f"{name} {value}".strip() for name in [*flag.opts, *flag.secondary_opts])
    return in_code(spellings), prose(meaning.strip())


def commands_page() -> Iterator[str]:
    yield "# Commands"
    yield "`calendar-effects COMMAND --help` prints the same. [Usage](../usage.md) has examples."
    of_run: list[tuple[str, str]] = []
    for name, command in command_line.commands.items():
        arguments = [p.metavar or "" for p in command.params if isinstance(p, click.Argument)]
        rows = [_flag_row(p) for p in command.params if isinstance(p, click.Option)]
        yield f"## `{name}`"
        yield prose(inspect.cleandoc(command.help or ""))
        yield f"```text\n{' '.join(['calendar-effects', name, '[OPTIONS]', *arguments])}\n```"
        if own := [row for row in rows if row not in of_run]:
            yield table(("Flag", "Meaning"), own)
        if shared := [flag for flag, meaning in rows if (flag, meaning) in of_run]:
            names = in_code(flag.strip("`").split()[0] for flag in shared)
            yield f"As for [`run`](#run): {names}."
        if name == "run":
            of_run = rows


def _records_in(annotation: Any) -> Iterator[type[msgspec.Struct]]:
    if isinstance(annotation, type) and issubclass(annotation, msgspec.Struct):
        yield annotation
    for argument in get_args(annotation):
        yield from _records_in(argument)


def records() -> list[type[msgspec.Struct]]:
    """The results, then by name every record that one of them can hold."""
    found: list[type[msgspec.Struct]] = list(RESULTS)
    for record in found:
        for field in msgspec.structs.fields(record):
            found += [inner for inner in _records_in(field.type) if inner not in found]
    return [*RESULTS, *sorted(found[len(RESULTS) :], key=lambda record: record.__name__)]


def _json_type(annotation: Any) -> str:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _json_type(arguments[0])
    if origin in (Union, UnionType):
        return " or ".join(map(_json_type, arguments))
    if origin is tuple:
        return f"{'list' if arguments[-1] is ... else 'pair'} of {_json_type(arguments[0])}"
    name = annotation.__name__
    return _JSON_TYPES.get(annotation) or f"[{name}](#{name.lower()})"


def explained_fields(record: type) -> list[Entry]:
    more = [entry for base in record.__mro__ for entry in _MORE_FIELDS.get(base, [])]
    return [*more, *attributes(record)]


def results_page() -> Iterator[str]:
    yield "# Results and JSON keys"
    yield (
        "A result's attributes in Python are the keys of its JSON, and `calendar_effects` exports"
        " each record below. A name that ends in `_bp` is in basis points, and dates are text such"
        " as `2020-01-31`. [Formats](../formats.md) has the rules that all results share."
    )
    for record in records():
        types = {field.name: _json_type(field.type) for field in msgspec.structs.fields(record)}
        yield f"## {record.__name__}"
        tag = record.__struct_config__.tag
        opening = (
            sections(record)[""] or "Each of the overall test's statistics, and what it looks for."
        )
        yield prose(opening) + (f' Its `type` is `"{tag}"`.' if tag else "")
        yield table(
            ("Key", "Type", "Meaning"),
            (
                (
                    in_code(names),
                    "; ".join(dict.fromkeys(map(types.__getitem__, names))),
                    prose(text),
                )
                for names, text, _ in explained_fields(record)
            ),
        )
        yield from _properties(record)


def notes_page() -> Iterator[str]:
    listed = tomllib.loads(NOTE_CODES.read_text("utf-8"))
    yield "# Note codes"
    yield (
        "Whatever is dropped, masked or inferred becomes a [note](results.md#note). Its `message`"
        " may be reworded, but its `code` stays, so a script should look for the code. Its"
        " `warning` says whether the result may be wrong because of it."
    )
    for title, meanings in listed.items():
        yield f"## {title}"
        if title == "Prefixes":
            yield "A note about a second file has a prefix, as in `factors_date_order`."
        rows = ((f"`{code}`", meaning) for code, meaning in sorted(meanings.items()))
        yield table(("Code", "Meaning"), rows)


def pages() -> dict[Path, str]:
    writers = {
        "commands": commands_page,
        "python": python_page,
        "results": results_page,
        "notes": notes_page,
        "engine": engine_page,
    }
    return {
        FOLDER / f"{name}.md": "\n\n".join([*write(), _BANNER]) + "\n"
        for name, write in writers.items()
    }


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, "utf-8", newline="\n")
