"""Notes: the record of all that was dropped, masked or inferred."""

import re
from collections.abc import Sequence

import msgspec

MAX_DETAILS = 5000
_EXAMPLES = 3
_DATE = re.compile(r"(?:^| on )(\d{4}-\d\d-\d\d)(?: \([^()]*\))?$")


class Note(msgspec.Struct, frozen=True):
    """`message` is a sentence with the count and some examples; `details` lists the cases."""

    code: str
    message: str
    warning: bool = False
    details: tuple[str, ...] = ()

    def within(self, start: str, end: str) -> "Note":
        """Say how many of a note's dated cases fall in a window. With none, it is no warning."""
        dates = [_DATE.findall(case) for case in self.details]
        if not dates or not all(dates) or len(dates) >= MAX_DETAILS:
            return self
        inside = [
            case for case, d in zip(self.details, dates, strict=True) if start <= d[-1] <= end
        ]
        if len(inside) == len(dates):
            return self
        if not inside:
            return Note(self.code, f"{self.message} None is in the window.", False, self.details)
        message = f"{self.message} In the window ({len(inside):,}): {examples(inside)}."
        return Note(self.code, message, self.warning, self.details)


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
