"""Make a command's flags from the table of options."""

from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import click

from calendar_effects.common.options import Option

Command = TypeVar("Command", bound=Callable[..., Any])

files = click.argument("files", nargs=-1, metavar="[FILE_OR_FOLDER]...")


def of(*options: Option) -> Callable[[Command], Command]:
    """A decorator that gives a command a flag for each option."""

    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = _flag(option)(command)
        return command

    return decorate


def _flag(option: Option) -> Callable[[Command], Command]:
    flag = option.flag
    settings: dict[str, Any] = {"help": option.help, "metavar": option.metavar}
    if option.default is not None and not option.repeatable:
        settings |= {"default": option.default, "show_default": option.default is not False}
    if option.bare and option.type == "switch":
        settings |= {"is_flag": False, "flag_value": "yes", "type": click.BOOL}
    elif option.bare:
        settings |= {"is_flag": False, "flag_value": "", "callback": _true_if_bare}
    elif option.type == "switch":
        settings["is_flag"] = True
        if option.default:
            flag = f"{flag}/--no-{flag.removeprefix('--')}"
    elif option.choices:
        settings["type"] = click.Choice(option.choices)
    else:
        settings["type"] = {"whole": int, "share": float}.get(option.type, str)
    return click.option(
        flag, option.keyword, multiple=option.repeatable, nargs=option.count, **settings
    )


def _true_if_bare(context: click.Context, flag: click.Parameter, value: str | None) -> Any:
    return True if value == "" else value


def take(values: dict[str, Any], options: Iterable[Option]) -> dict[str, Any]:
    """Remove these options from `values`, and return those that were given."""
    taken = {option.keyword: values.pop(option.keyword, None) for option in options}
    return {keyword: value for keyword, value in taken.items() if value not in (None, False, ())}
