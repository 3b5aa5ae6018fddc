"""The files that the running command reads, and so must not write onto."""

from contextlib import suppress
from pathlib import Path

import click

from calendar_effects.common import options
from calendar_effects.common.messages import Message
from calendar_effects.common.storage import holds, same_file
from calendar_effects.errors import InputError


def command_inputs() -> list[str]:
    """Every file that an argument or a "source" option names, with folders and patterns opened."""
    from calendar_effects.data.reading.sources import list_files

    context = click.get_current_context(silent=True)
    if context is None:
        return []
    files = []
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
