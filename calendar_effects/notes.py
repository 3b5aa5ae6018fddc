"""Notes: the record of all that was dropped, masked or inferred."""

from collections.abc import Sequence

import msgspec

MAX_DETAILS = 5000
_EXAMPLES = 3


class Note(msgspec.Struct, frozen=True):
    """`message` is a sentence with the count and some examples; `details` lists the cases."""

    code: str
    message: str
    warning: bool = False
    details: tuple[str, ...] = ()


def counted(count: int, noun: str, plural: str | None = None) -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def examples(items: Sequence[str], total: int | None = None, most: int = _EXAMPLES) -> str:
    rest = (len(items) if total is None else total) - most
    return ", ".join(items[:most]) + (f" and {rest:,} more" if rest > 0 else "")


def listing(
    code: str, what: str, items: Sequence[str], *, total: int | None = None, warning: bool = False
) -> list[Note]:
    """Return one note that counts and lists `items`, or no note if there are none."""
    if not len(items):
        return []
    total = len(items) if total is None else total
    message = f"{what} ({total:,}): {examples(items, total)}."
    return [Note(code, message, warning, tuple(items[:MAX_DETAILS]))]
