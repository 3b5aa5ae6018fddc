"""The command line that repeats a run. Where none would, there is none."""

import os
from collections.abc import Iterable, Mapping
from numbers import Real
from pathlib import Path
from typing import Any, TypeAlias

from calendar_effects.common.options import Option
from calendar_effects.common.storage import expanded

# None stands for something that no command line can say, such as a DataFrame.
Arguments: TypeAlias = tuple[str, ...] | None


def joined(*pieces: Iterable[str] | None) -> Arguments:
    """The pieces one after another, or None if any is."""
    if any(piece is None for piece in pieces):
        return None
    return tuple(argument for piece in pieces for argument in piece or ())


def path_arguments(*sources: object) -> Arguments:
    """Paths as seen from the working folder. An absolute one elsewhere is not given away."""
    return joined(*map(_path, sources))


def _path(source: object) -> Arguments:
    if not isinstance(source, str | os.PathLike):
        return None
    path = expanded(source)
    if path.is_absolute():
        if not path.is_relative_to(Path.cwd()):
            return None
        path = path.relative_to(Path.cwd())
    text = path.as_posix()
    if not text.isprintable():
        return None
    return (f"./{text}" if text.startswith(("-", "~")) else text,)


def option_arguments(options: Iterable[Option], values: Mapping[str, Any]) -> Arguments:
    """The flags that give these values. An option that `values` lacks is left out."""
    return joined(*(_option(o, values[o.keyword]) for o in options if o.keyword in values))


def _option(option: Option, value: Any) -> Arguments:
    if option.recorded == "never" or value is None:
        return ()
    if option.type == "switch" and option.bare:
        return option.flag, "yes" if value else "no"
    if isinstance(value, bool):
        return (option.flag,) if value else ()
    if isinstance(value, Real) and option.type == "source":
        value = str(value)
    if option.type != "source" and option.recorded == "changed" and value == option.default:
        return ()
    if option.count > 1:
        return option.flag, *value
    several = option.repeatable and isinstance(value, list | tuple)
    items = value if several else [value]
    texts = path_arguments(*items) if option.type == "source" else tuple(map(str, items))
    if texts is None:
        return None
    pairs = ([f"{option.flag}={t}"] if t.startswith("-") else [option.flag, t] for t in texts)
    return joined(*pairs)
