"""Check a caller's arguments, and record the command that repeats them."""

import inspect
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from pathlib import Path
from typing import Any, ClassVar, Self, TypeAlias, TypeVar

import numpy as np

from calendar_effects.common.files import PathLike, expanded
from calendar_effects.common.jobs import Runner
from calendar_effects.common.messages import Flag, Message
from calendar_effects.common.options import SETTINGS, WINDOW, Option
from calendar_effects.errors import InputError

# --- The command line that repeats a run. Where none would, there is none.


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


# --- Check a caller's arguments against the table of options, before any work is done.


# These take dates, ranges or numbers as well as text, and are checked where they are read.
_CHECKED_ELSEWHERE = {"years", "around", "split", "cost_bp", *(option.keyword for option in WINDOW)}


Names: TypeAlias = str | Iterable[str] | None


@dataclass(frozen=True, kw_only=True, eq=False)
class Request:
    """A procedure's arguments, checked. Each of its `OPTIONS` is a field."""

    COMMAND: ClassVar[str]
    OPTIONS: ClassVar[tuple[Option, ...]]

    jobs: int | None = None
    scheduler: str | None = None
    cache_dir: PathLike | None = None
    resume: bool = True

    @classmethod
    def of(cls, arguments: Mapping[str, Any], *others: str) -> Self:
        """The request of a procedure's `locals()`, so that its signature alone lists its keywords.

        `others` are the arguments that are no options, such as its data.
        """
        return cls(**{name: value for name, value in arguments.items() if name not in others})

    def __post_init__(self) -> None:
        for keyword, value in checked(self.OPTIONS, vars(self)).items():
            object.__setattr__(self, keyword, value)
        self.runner()

    def runner(self) -> Runner:
        return Runner(self.jobs, self.scheduler, self.cache_dir, self.resume)

    def flags(self) -> Arguments:
        """The flags that make the same request."""
        return option_arguments(self.OPTIONS, vars(self))


Function = TypeVar("Function", bound=Callable[..., Any])


def with_plain_signature(function: Function) -> Function:
    """Have `help` show the keywords without their types, which would fill its first screens."""
    parameters = inspect.signature(function).parameters.values()
    plain = [parameter.replace(annotation=parameter.empty) for parameter in parameters]
    vars(function)["__signature__"] = inspect.Signature(plain)
    return function


def checked(options: Iterable[Option], given: Mapping[str, Any]) -> dict[str, Any]:
    """Return each option's value from `given` as a plain Python value, or refuse it."""
    return {option.keyword: _checked(option, given[option.keyword]) for option in options}


def as_list(values: Any) -> list[Any]:
    """None, one value or several, as a list."""
    if values is None:
        return []
    is_frame = hasattr(values, "iloc") or hasattr(values, "__arrow_c_stream__")
    if hasattr(values, "__array__") and not is_frame:
        values = values.tolist()
    return list(values) if isinstance(values, list | tuple | set | range | Iterator) else [values]


def _checked(option: Option, value: Any) -> Any:
    if option.type == "source" or option.keyword in _CHECKED_ELSEWHERE:
        return value
    if option.repeatable:
        return tuple(_text(option, item) for item in as_list(value))
    if value is None and option.default is None:
        return None
    if option.count > 1:
        if not isinstance(value, list | tuple) or len(value) != option.count:
            raise _refusal(option, f"be {option.count} names", value)
        return tuple(_text(option, item) for item in value)
    checks = {"text": _text, "whole": _whole, "share": _share, "switch": _switch}
    return checks[option.type](option, value)


def _refusal(option: Option, expected: str, value: Any) -> InputError:
    shown = repr(value) if isinstance(value, str | Real | None) else f"a {type(value).__name__}"
    flag = Flag(option.keyword)
    if option.type == "switch":
        return InputError(f"{option.keyword}= must {expected}, not {shown}.")
    return InputError(Message.joined(flag, f" must {expected}, not {shown}."))


def _text(option: Option, value: Any) -> str:
    if option.choices and not (isinstance(value, str) and value in option.choices):
        *others, last = option.choices
        raise _refusal(option, f"be {', '.join(others)} or {last}", value)
    # A table or a column may go by its number.
    if not isinstance(value, str | Integral):
        raise _refusal(
            option, "be a name or a list of names" if option.repeatable else "be text", value
        )
    return str(value)


def _whole(option: Option, value: Any) -> int:
    if not isinstance(value, Integral) or isinstance(value, bool):
        raise _refusal(option, "be a whole number", value)
    if option.bounds and not option.bounds[0] <= int(value) <= option.bounds[1]:
        raise _refusal(option, "be a whole number from {} to {:,}".format(*option.bounds), value)
    return int(value)


def _share(option: Option, value: Any) -> float:
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise _refusal(option, "lie strictly between 0 and 1", value)
    return float(value)


def _switch(option: Option, value: Any) -> bool:
    # A setting is recorded as it was given. The other switches may also be None, 0 or 1.
    allowed = bool | np.bool_ if option in SETTINGS else bool | np.bool_ | Integral | None
    if not isinstance(value, allowed):
        raise _refusal(option, "be True or False", value)
    return bool(value)
