"""Open a result that was saved as JSON, and check that its parts fit one another."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import date
from typing import Any, TypeAlias

import msgspec
from msgspec import Struct
from msgspec.structs import asdict

from calendar_effects.common.files import PathLike, expanded
from calendar_effects.errors import CalendarEffectsError, InputError
from calendar_effects.procedures.backtest_result import Backtest
from calendar_effects.procedures.migrations import migrate
from calendar_effects.procedures.power import Power
from calendar_effects.procedures.result import FORMAT, Result
from calendar_effects.procedures.scan_result import Scan
from calendar_effects.procedures.search import Search
from calendar_effects.procedures.simulate import Simulation
from calendar_effects.procedures.study import Study
from calendar_effects.readers.files import printable, read_bytes
from calendar_effects.report.output import build_document, build_tables
from calendar_effects.sample.selection import Data
from calendar_effects.stats.records import Model

_DATE_KEYS = {"date", "start", "end", "first_day", "last_day", "isolated_days"}
_SHARE_KEYS = {"pvalue", "adjusted_pvalue", "alpha", "rejection_rate", "up_share"}

AnyResult: TypeAlias = Study | Scan | Power | Search | Backtest | Simulation

# What code raises when it is handed parts that do not fit one another.
_MISFITS = (
    msgspec.DecodeError,
    ArithmeticError,
    AssertionError,
    AttributeError,
    LookupError,
    RecursionError,
    StopIteration,
    TypeError,
    ValueError,
)


class _Versioned(msgspec.Struct):
    format: int


def open_result(path: PathLike) -> AnyResult:
    """Read back a JSON report, or what `--json` printed.

    Parameters
    ----------
    path : str or path
        The JSON file, from this release or an earlier one.

    Returns
    -------
    Result
        The result that was saved, of its own type. Its data are not needed.

    Raises
    ------
    InputError
        If the file cannot be read, is of a later format, or was cut short or edited so that its
        parts no longer fit.

    Examples
    --------
    >>> import tempfile
    >>> import calendar_effects as ce
    >>> study = ce.run(ce.example(), year=2020, permutations=99)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     [path] = study.save(folder, "json")
    ...     ce.open_result(path) == study
    True
    """
    content = read_bytes(expanded(path))
    with as_damaged_file(printable(path)):
        # PowerShell's `>` writes UTF-16.
        text = content.decode(
            "utf-16" if content.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig"
        )
        found = msgspec.json.decode(text, type=_Versioned).format
        if found != FORMAT:
            raise InputError(
                f"{printable(path)}: its format is {found}, and this release reads format "
                f"{FORMAT}. Upgrade calendar-effects."
            )
        result = msgspec.convert(migrate(msgspec.json.decode(text)), AnyResult)
        _check_parts(result)
        # Whatever else does not fit fails here, and not later in the caller's hands.
        build_document(result, full=True)
        for rows in build_tables(result).values():
            list(rows)
    return result


@contextmanager
def as_damaged_file(name: str) -> Iterator[None]:
    """Turn a failure to read or show a stored result into an error about its file."""
    try:
        yield
    except CalendarEffectsError:
        raise
    except _MISFITS as error:
        cause = error if isinstance(error, ValueError | msgspec.DecodeError) else repr(error)
        raise InputError(
            f"{name}: not a whole result of calendar-effects ({cause}). Give the JSON file as a "
            "command wrote it, or run that command again."
        ) from error


def _check_parts(result: Result) -> None:
    """Raise a `ValueError` that names the first key whose value no run could have written."""
    for key, value in _values(result, ""):
        name = key.rpartition(".")[2]
        # A season's ends have no year.
        is_date = name in _DATE_KEYS and not key.startswith("seasons.")
        if is_date and isinstance(value, str) and not _is_date(value):
            raise ValueError(f"`{key}` has {value!r}, which is no date as YYYY-MM-DD")
        if name in _SHARE_KEYS and isinstance(value, float) and not 0 <= value <= 1:
            raise ValueError(f"`{key}` has {value}, which is not between 0 and 1")
    if isinstance(data := getattr(result, "data", None), Data):
        _check_data(data)
    if isinstance(result, Study):
        for name, model in result.models.items():
            _check_model(f"models.{name}", model, result)


def _values(part: Any, key: str) -> Iterator[tuple[str, Any]]:
    """Every plain value, with its key in the JSON."""
    if isinstance(part, Struct):
        for name, value in asdict(part).items():
            yield from _values(value, f"{key}.{name}" if key else name)
    elif isinstance(part, tuple):
        for item in part:
            yield from _values(item, key)
    else:
        yield key, part


def _is_date(text: str) -> bool:
    with suppress(ValueError):
        return date.fromisoformat(text).isoformat() == text
    return False


def _check_data(data: Data) -> None:
    if data.start > data.end:
        raise ValueError("`data.start` is after `data.end`")
    if len(data.dropped_assets) != len(data.dropped_reasons):
        raise ValueError("`data.dropped_assets` and `data.dropped_reasons` differ in length")


def _check_model(key: str, model: Model, study: Study) -> None:
    names, verdict = [group.name for group in model.groups], model.verdict
    if names != [group.name for group in study.groups]:
        raise ValueError(f"`{key}.groups` and `groups` name different groups")
    if strays := {day.group for day in verdict.days} - set(names):
        raise ValueError(f"`{key}.verdict.days` has the unknown group {min(strays)!r}")
    links = verdict.link_probabilities
    if {len(links), *map(len, links)} != {len(names)}:
        raise ValueError(f"`{key}.verdict.link_probabilities` is not as long as the groups")
    for day in verdict.days:
        if not study.data.start <= day.date <= study.data.end:
            raise ValueError(
                f"`{key}.verdict.days` has {day.date}, which is outside the sample period"
            )
