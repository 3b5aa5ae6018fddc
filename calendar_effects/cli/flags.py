"""Make a command's flags from the table of options."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, TypeAlias

import click
import cloup

from calendar_effects.common.options import HELP_GROUPS, OWN_FLAGS, Option

Function: TypeAlias = Callable[..., Any]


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
