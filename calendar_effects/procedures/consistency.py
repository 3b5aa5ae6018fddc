"""Check that the parts of a stored result fit one another, as they may not after an edit."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import date
from typing import Any

from msgspec import Struct
from msgspec.structs import asdict

from calendar_effects.design.records import Data
from calendar_effects.inference.records import Model
from calendar_effects.procedures.base import Result
from calendar_effects.procedures.study.result import Study

_DATE_KEYS = {"date", "start", "end", "first_day", "last_day", "isolated_days"}
_SHARE_KEYS = {"pvalue", "adjusted_pvalue", "alpha", "rejection_rate", "up_share"}


def check_parts(result: Result) -> None:
    """Raise a `ValueError` that names the first key whose value no run could have written."""
    for key, value in _values(result, ""):
        name = key.rpartition(".")[2]
        if name in _DATE_KEYS and isinstance(value, str) and not _is_date(value):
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
            raise ValueError(f"`{key}.verdict.days` has {day.date}, which is outside the window")
