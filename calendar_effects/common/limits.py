"""The largest inputs accepted. Each is checked before its memory is taken."""

from calendar_effects.errors import InputError
from mod_engine.inputs import MAX_OBSERVATIONS, MAX_VALUES, MAX_VARIABLES

__all__ = ["MAX_OBSERVATIONS", "MAX_VALUES", "MAX_VARIABLES"]

MAX_UNPACKED_BYTES = 2 << 30
# A workbook is read whole, into several times its unpacked size.
MAX_WORKBOOK_BYTES = 1 << 30
# Ten fields for each asset, and twice the rows of a spreadsheet that was saved to its very end.
MAX_COLUMNS, MAX_EMPTY_ROWS = 10 * MAX_VARIABLES, 2_000_000
MAX_REPEATED_ROWS = 5_000_000
_IN_WINDOWS = "Only the data to test may be of any size, as a long Parquet or CSV file."


class OverLimit(InputError):
    """An input is too large to hold."""


def is_within(days: int, assets: int) -> bool:
    try:
        check_panel_size("", days, assets)
    except OverLimit:
        return False
    return True


def check_panel_size(source: str, days: int, assets: int) -> None:
    for count, limit, what, way_out in (
        (days, MAX_OBSERVATIONS, "days", "Cut the input to fewer years"),
        (assets, MAX_VARIABLES, "assets", "Cut the input to fewer assets"),
        (days * assets, MAX_VALUES, "days x assets", "Cut the input to fewer years or assets"),
    ):
        if count > limit:
            raise OverLimit(
                f"{source}: {count:,} {what} is over the limit of {limit:,}. {way_out}."
                f" {_IN_WINDOWS}"
            )


def check_unpacked_size(source: str, size: int, limit: int | None = None) -> None:
    limit = limit or MAX_UNPACKED_BYTES
    if size > limit:
        raise OverLimit(
            f"{source}: unpacked, it is over the limit of {limit / 2**30:g} GiB. Keep only the "
            "date, asset and value columns, or split it into several files. " + _IN_WINDOWS
        )


def check_not_repeated(rows: int, packed_bytes: int) -> None:
    """Refuse a small file that would unpack to more rows than memory holds."""
    if rows > max(MAX_REPEATED_ROWS, 8 * packed_bytes):
        raise InputError(
            f"{rows:,} rows of it take under a bit each, so nearly all are repeated or empty. The"
            f" limit for such a table is {MAX_REPEATED_ROWS:,} rows. Drop them."
        )
