"""Read a column of dates or months, in one format for the whole column."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta, timezone
from functools import lru_cache
from itertools import takewhile
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from calendar_effects.common.dates import (
    MONTHS_A_YEAR,
    ONE_DAY,
    ONE_MONTH,
    SATURDAY,
    SUNDAY,
    Days,
    typical_gap,
    weekdays,
)
from calendar_effects.common.messages import Flag, Message
from calendar_effects.common.notes import Note
from calendar_effects.errors import InputError
from calendar_effects.readers.quotes import ReadOptions

_MONTH_NAMES = (
    "jan january januar janv janvier ene enero gen gennaio janeiro",
    "feb february februar fev fevr fevrier febrero febbraio",
    "mar march marz mrz mars marzo",
    "apr april avr avril abr abril aprile",
    "may mai mayo mag maggio mei",
    "jun june juni juin junio giu giugno",
    "jul july juli juil juillet julio lug luglio",
    "aug august aout ago agosto",
    "sep sept september septembre septiembre set settembre",
    "oct october okt oktober octobre octubre ott ottobre out",
    "nov november novembre noviembre",
    "dec december dez dezember decembre dic diciembre dicembre",
)
MONTH_NUMBERS = {
    name: month for month, names in enumerate(_MONTH_NAMES, 1) for name in names.split()
}
_WEEKDAY = re.compile(
    r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+|[ ,]*\(?(星期|周)[一二三四五六日天]\)?$"
    r"|\s*\([月火水木金土日]\)$|,[一二三四五六日]$"
)
_CLOCK = re.compile(
    r"[t ,]\s*(?:오[전후]"
    r" )?(\d{1,2})(?::|\.(?=\d\d\.\d\d$))(\d\d)(?:[:.](\d\d)(?:[.,]\d+)?)?\s*([ap]m)?"
    r"\s*(z$|utc|gmt|[a-z]{3,4}$)?\s*([+-]\d\d:?(?:\d\d)?)?$"
)
# Between two parts stands punctuation, or a change between digits and letters.
_BETWEEN = r"[-/.,年년月월 ]*?(?:(?<!\d)|(?!\d))"
_PARTS = re.compile(
    rf"(\d{{1,4}}|[a-z]+){_BETWEEN}(\d{{1,2}}|[a-z]+)(?:st|nd|rd|th)?{_BETWEEN}(\d{{1,4}})[日일.]?"
)
_YEARS, _CENTURY = range(1800, 2200), 100
_SPREADSHEET_EPOCH = date(1899, 12, 30)
# Taiwan counts its years from 1912, so its year 114 is 2025.
_TAIWAN_EPOCH, _TAIWAN_YEARS = 1911, range(100, 140)
_FIRST_TAIWAN_DATA = 1980
_TAIWAN, _SIX_DIGITS, _SHORT_YEAR = "Taiwan's year", "six digits", "2-digit year"
_TAIWAN_DIGITS = "Taiwan's year in digits"
# These forms pass for dates only in a column that is named as one.
_PLAIN_NUMBERS = ("serial", "epoch", _SIX_DIGITS, _TAIWAN_DIGITS)
_ALL_ORDERS = ("dmy", "mdy", "ymd")
_SHORTEST_MONTH, _LONGEST_MONTH = 28, 31
_LONGEST_CELL = 64
# A spreadsheet's day numbers from 1913 to 2119, and Unix seconds from 1973 to 2096.
_SERIALS = range(5_000, 80_000)
_FIRST_UNIX_TIME, _LAST_UNIX_TIME, _EARLIEST_UNIX_TIME = 1e8, 4e9, 5e9
_DIGITS_OF_MILLISECONDS = 13
_WIDEST_MEAN_GAP = 20
_FEWEST_TO_SHOW_AN_ORDER = 6

# The hour in UTC at which a day first begins anywhere.
_EARLIEST_MIDNIGHT = 10
# Midnight in Sydney, in UTC. Later hours are midnights further west, as far as London's summer.
_FIRST_EASTERN_MIDNIGHT = 13
_SEVERAL_STAMPS_A_DAY = 1.25

_YEAR = r"(?P<year>(?:18|19|20)\d\d)"
_MONTH_FORMS = (
    re.compile(rf"{_YEAR}(?P<month>\d\d)(?:\.0)?"),
    re.compile(rf"{_YEAR} ?[-/.:m年년]m? ?(?P<month>\d\d?)[月월]?"),
    re.compile(rf"{_YEAR}[-/. ]*(?P<month>[a-z]+)"),
    re.compile(rf"(?P<month>\d\d?)[-/]{_YEAR}"),
    re.compile(rf"(?P<month>\d\d)\.{_YEAR}"),
    re.compile(r"(?P<month>[a-z]+)[-/.,' ]*(?P<year>(?:18|19|20)?\d\d)"),
)
_DECIMAL = re.compile(r"\d+\.\d+")
_YEAR_AND_MONTH = re.compile(r"\d{6}(\.0)?")
_QUARTERS_A_YEAR = 4
_MAY_BE_A_QUARTER = re.compile(r"\d{4}[.:][1-4]")
_OCTOBER = 10


class Spelling(NamedTuple):
    """A date's three numbers as written, before their order is known."""

    form: str
    numbers: tuple[int, int, int]
    orders: tuple[str, ...]
    clock: time | None = None


def read_dates(
    texts: Sequence[str], options: ReadOptions, place: Callable[[int], str], daily: bool = True
) -> tuple[Days, list[Note]]:
    """Read the distinct cells of a date column. `place(i)` says where text i first stands.

    The spacing of dates can show their order only if they are `daily`, as events are not.
    """
    cells = _spellings(texts, place)
    form = cells[0].form
    orders: list[str] = [order for order in _ALL_ORDERS if order in cells[0].orders]
    if form == _SIX_DIGITS and not options.date_order:
        _check_not_months(cells)
    if options.date_order and len(orders) > 1:
        orders = [options.date_order]
    valid = _valid_readings(cells, orders, texts, place)
    if form != "4-digit year" and len(valid) > 1:
        valid = (_without_leaps if daily else _like_a_list_of_sessions)(valid) or valid
    order = _settle(valid, texts[0], daily)
    if form == _SHORT_YEAR and order == "ymd" and not options.date_order:
        _check_not_taiwans(cells, valid[order], texts[0])
    notes = []
    if len(orders) > 1:
        message = f"Dates were read in the order {order}, the only one that fits them all."
        notes.append(Note("date_order", message))
    if form == "serial":
        notes.append(_serials_note(valid[order]))
    if form in (_TAIWAN, _TAIWAN_DIGITS):
        message = f"Years were read as Taiwan's, so {texts[0]!r} is {valid[order][0]}."
        notes.append(Note("taiwan_years", message))
    clocks = [cell.clock for cell in cells]
    days, zone_notes = _local_days(valid[order], clocks, options.timezone, texts)
    return days, notes + zone_notes


def _spellings(texts: Sequence[str], place: Callable[[int], str]) -> list[Spelling]:
    """Each text taken apart. All must be dates, and of one form."""
    # Near 1970 milliseconds would pass for seconds, so the column's largest number decides.
    longest = max(texts[0], texts[-1], key=len).removeprefix("-")
    in_milliseconds = longest.isdigit() and _LAST_UNIX_TIME < int(longest) < 1000 * _LAST_UNIX_TIME
    cells = []
    for number, text in enumerate(texts):
        cell = (_early_unix_time(text, 1000) if in_milliseconds else None) or spelling(text)
        if cell is None:
            raise InputError(f"{place(number)}: {text!r} is not a date. Correct or delete the row.")
        cells.append(cell)
    cells = _in_one_form(cells, texts)
    form = Counter(cell.form for cell in cells).most_common(1)[0][0]
    usual = next(number for number, cell in enumerate(cells) if cell.form == form)
    for number, cell in enumerate(cells):
        if cell.form != form:
            raise InputError(
                f"{place(number)}: {texts[number]!r} is written unlike the other dates, such as "
                f"{texts[usual]!r}. Give the whole column one date format."
            )
    return cells


def _valid_readings(
    cells: list[Spelling], orders: list[str], texts: Sequence[str], place: Callable[[int], str]
) -> dict[str, Days]:
    """The days by each of the orders in which every cell is a date."""
    readings = {order: [_resolve(cell.numbers, order) for cell in cells] for order in orders}
    valid = {order: _as_days(days) for order, days in readings.items() if None not in days}
    if not valid:
        order = min(orders, key=lambda order: readings[order].count(None))
        number = readings[order].index(None)
        raise InputError(
            Message(
                "{number}: {texts!r} is no date in the order {order}. Give the whole column "
                "one date format, with Western years, or check {--date-order}.",
                number=place(number),
                texts=texts[number],
                order=order,
            )
        )
    return valid


def _in_one_form(cells: list[Spelling], texts: Sequence[str]) -> list[Spelling]:
    """Read again the dates that only seem to be of another form, as for lack of a leading zero."""
    forms = {cell.form for cell in cells}
    if len(forms) > 1 and 2 * sum(cell.form == "epoch" for cell in cells) > len(cells):
        return [_early_unix_time(t) or cell for t, cell in zip(texts, cells, strict=True)]
    for full, short in ((_TAIWAN, _SHORT_YEAR), (_TAIWAN_DIGITS, _SIX_DIGITS)):
        if forms == {full, short}:
            return [_in_taiwan(cell, full) if cell.form == short else cell for cell in cells]
    # No real serial numbers spell a month and a day for longer than a month.
    all_short = forms == {"serial"} and len(cells) > _LONGEST_MONTH
    if all_short or forms == {"serial", _SIX_DIGITS}:
        padded = (spelling(text.zfill(6)) for text in texts)
        dates = [c for c in takewhile(lambda c: c and c.form == _SIX_DIGITS, padded) if c]
        for order in ("ymd",) if all_short else _ALL_ORDERS:
            if len(dates) == len(cells) and all(_resolve(cell.numbers, order) for cell in dates):
                return dates
    return cells


def _in_taiwan(cell: Spelling, form: str) -> Spelling:
    year, month, day = cell.numbers
    return Spelling(form, (year + _TAIWAN_EPOCH, month, day), ("ymd",), cell.clock)


def _check_not_taiwans(cells: list[Spelling], days: Days, example: str) -> None:
    """Before 2011 Taiwan's years had two digits. As Western ones they land on other weekdays."""
    ours = set(weekdays(days).tolist())
    if not ours & {SATURDAY, SUNDAY}:
        return
    in_taiwan = [_resolve(_in_taiwan(cell, _TAIWAN).numbers, "ymd") for cell in cells]
    if all(day and day.year > _FIRST_TAIWAN_DATA for day in in_taiwan):
        theirs = set(weekdays(_as_days(in_taiwan)).tolist())
        if SUNDAY not in theirs and max(theirs) < max(ours):
            raise InputError(
                Message(
                    "dates such as {example!r} fall on weekends, unless their years are Taiwan's. "
                    "If they are, write them with four digits; if not, give {--date-order ymd}.",
                    example=example,
                )
            )


def _check_not_months(cells: list[Spelling]) -> None:
    """200103 may be March 2001, and is if no date goes past the twelfth."""
    if all(cell.numbers[0] in (19, 20) and cell.numbers[2] <= 12 for cell in cells):
        raise InputError("its dates name months, such as 200103, and no days. Give each its day.")


def check_years(days: Days, place: Callable[[int], str]) -> None:
    """For dates that were converted in bulk: a mistyped year is still a valid date."""
    stamps = days.view(np.int64)
    for row in (int(stamps.argmin()), int(stamps.argmax())):
        if days[row].astype("datetime64[Y]").astype(int) + 1970 not in _YEARS:
            raise InputError(
                f"{place(row)}: {days[row]} is no trading date. Correct or delete the row."
            )


def _as_days(days: Sequence[date | None]) -> Days:
    ordinals = np.array([day.toordinal() for day in days if day])
    return np.datetime64("0001-01-01") + (ordinals - 1).astype("timedelta64[D]")


def _without_leaps(valid: dict[str, Days]) -> dict[str, Days]:
    """Read the wrong way round, a two-digit year leaps a year from row to row."""
    dense = {
        order: days
        for order, days in valid.items()
        if np.ptp(days).astype(int) < _WIDEST_MEAN_GAP * len(days)
    }
    # Over many years the leaps fill in, and show only from one row to the next.
    steady = {
        order: days
        for order, days in dense.items()
        if len(days) > 1 and np.median(np.abs(np.diff(days).astype(int))) < _WIDEST_MEAN_GAP
    }
    return steady or dense


def _like_a_list_of_sessions(valid: dict[str, Days]) -> dict[str, Days]:
    """The readings in which the dates run in order, and none falls on a weekend."""
    return {
        order: days
        for order, days in valid.items()
        if len(days) >= _FEWEST_TO_SHOW_AN_ORDER
        and any(np.array_equal(np.sort(days), run) for run in (days, days[::-1]))
        and (weekdays(days) < SATURDAY).all()
    }


def _settle(valid: dict[str, Days], example: str, daily: bool) -> str:
    first = next(iter(valid))
    if all(np.array_equal(days, valid[first]) for days in valid.values()):
        return first
    for order, days in valid.items():
        # Daily data never fill the first twelve days of each January and no others.
        if daily and typical_gap(days) >= _SHORTEST_MONTH and len(np.unique(days)) > 12:
            return order
    choices = [part for order in valid for part in (" or ", Flag("date_order", order))][1:]
    doubt = f"dates such as {example!r} can be read in more than one order."
    raise InputError(Message.joined(doubt, " Say which with ", *choices, "."))


def _serials_note(days: Days) -> Note:
    """R counts days from 1970 and Stata from 1960. As serials, theirs land on other weekdays."""
    early = bool(days.max() < np.datetime64("1980"))
    counts = np.bincount(weekdays(days), minlength=7)
    if early and counts[SATURDAY:].any() and not counts[:SATURDAY].all():
        raise InputError(
            f"as spreadsheet serial numbers the dates begin on {days.min()} and fall on weekends, "
            "so they may be R's or Stata's day counts. Export them as YYYY-MM-DD."
        )
    message = f"Dates were read as spreadsheet serial numbers, beginning on {days.min()}."
    return Note("date_serial", message, warning=early)


# --- One cell


def is_date(text: str, named: bool = False) -> bool:
    """Plain numbers pass for dates only in a column that is `named` as one."""
    found = spelling(text)
    if found is None:
        return False
    is_long_epoch = found.form == "epoch" and len(text) >= _DIGITS_OF_MILLISECONDS
    if is_long_epoch and found.clock == time(tzinfo=UTC):
        return True  # no price or volume is a midnight in milliseconds row after row
    return named or found.form not in _PLAIN_NUMBERS


@lru_cache(maxsize=1 << 17)
def spelling(text: str) -> Spelling | None:
    """Take one cell apart, or return None if it is no date."""
    if len(text) > _LONGEST_CELL:
        return None
    text = _WEEKDAY.sub("", _plain(text)).removeprefix("民國")
    try:
        return _spelled(text) or _early_unix_time(text)
    except (ValueError, KeyError, OverflowError):
        return _early_unix_time(text)


def _early_unix_time(text: str, per_second: int | None = None) -> Spelling | None:
    """Before 1973 Unix times are small or negative. A bar's is a whole number of minutes."""
    if not re.fullmatch(r"0|-?\d{4,13}", text):
        return None
    seconds = int(text) / (per_second or (1 if abs(int(text)) < _LAST_UNIX_TIME else 1000))
    if seconds % 60 or not -_EARLIEST_UNIX_TIME < seconds < _FIRST_UNIX_TIME:
        return None
    stamp = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=seconds)
    return _written("epoch", stamp, stamp.timetz())


def _spelled(text: str) -> Spelling | None:
    clock = None
    found = _CLOCK.search(text)
    if found:
        text, clock = text[: found.start()].rstrip(" ,"), _clock(*found.groups())
    if re.fullmatch(r"\d{6}|[89]\d{4}", text):
        return _from_six_digits(text.zfill(6), clock)
    if re.fullmatch(r"\d+(\.\d+)?(e\+?\d\d?)?", text):
        return _from_number(float(text), clock)
    return _from_parts(text, clock)


def _clock(hour: str, minute: str, second: str, half: str, zone: str, offset: str) -> time:
    hours = int(hour) % 12 + 12 * (half == "pm") if half else int(hour)
    tzinfo = UTC if zone in ("z", "utc", "gmt") else None
    if offset:
        digits = offset[1:].replace(":", "")
        shift = timedelta(hours=int(digits[:2]), minutes=int(digits[2:] or 0))
        tzinfo = timezone(-shift if offset[0] == "-" else shift)
    return time(hours, int(minute), int(second or 0), tzinfo=tzinfo)


def _from_six_digits(text: str, clock: time | None) -> Spelling | None:
    numbers = int(text[:2]), int(text[2:4]), int(text[4:])
    fits = any(_resolve(numbers, order) for order in _ALL_ORDERS)
    return Spelling(_SIX_DIGITS, numbers, _ALL_ORDERS, clock) if fits else None


def _from_number(number: float, clock: time | None) -> Spelling | None:
    whole = int(number)
    if whole // 10_000 in _YEARS and whole == number:
        return _written("year first", date(whole // 10_000, whole // 100 % 100, whole % 100), clock)
    if whole // 10_000 in _TAIWAN_YEARS and whole == number:
        year = whole // 10_000 + _TAIWAN_EPOCH
        return _written(_TAIWAN_DIGITS, date(year, whole // 100 % 100, whole % 100), clock)
    if whole // 10**10 in _YEARS:  # YYYYMMDDhhmmss
        stamp = datetime.strptime(str(whole), "%Y%m%d%H%M%S")
        return _written("year first", stamp, stamp.time())
    if whole in _SERIALS:
        stamp = datetime.combine(_SPREADSHEET_EPOCH, time()) + timedelta(days=number)
        return _written("serial", stamp, stamp.time())
    for per_second in (1, 10**3, 10**6, 10**9):
        if _FIRST_UNIX_TIME <= number / per_second < _LAST_UNIX_TIME:
            stamp = datetime.fromtimestamp(number // per_second, UTC)
            return _written("epoch", stamp, stamp.timetz())
    return None


def _from_parts(text: str, clock: time | None) -> Spelling | None:
    found = _PARTS.fullmatch(text)
    if not found:
        return None
    first, second, third = parts = found.groups()
    a, b, c = (int(part) if part.isdigit() else MONTH_NUMBERS[part] for part in parts)
    if first.isdigit() and len(first) == 4 and len(third) <= 2:
        return Spelling("year first", (a, b, c), ("ymd",), clock)
    if len(first) == 3 and first.isdigit() and len(third) <= 2 and a < _TAIWAN_YEARS.stop:
        return Spelling(_TAIWAN, (a + _TAIWAN_EPOCH, b, c), ("ymd",), clock)
    if len(third) not in (2, 4):
        return None
    short = ("ymd",) if len(third) == 2 == len(first) else ()
    if not first.isdigit():
        return Spelling("month name first", (a, b, c), ("mdy",), clock)
    if not second.isdigit():
        return Spelling("month name second", (a, b, c), ("dmy", *short), clock)
    return Spelling(f"{len(third)}-digit year", (a, b, c), ("dmy", "mdy", *short), clock)


@lru_cache(maxsize=1 << 17)
def _resolve(numbers: tuple[int, int, int], order: str) -> date | None:
    year, month, day = (numbers[order.index(part)] for part in "ymd")
    year = full_year(year)
    with suppress(ValueError):
        return date(year, month, day) if year in _YEARS else None
    return None


def _written(form: str, day: date, clock: time | None = None) -> Spelling:
    return Spelling(form, (day.year, day.month, day.day), ("ymd",), clock)


def _plain(text: str) -> str:
    """In lower case, without accents or what pads a cell."""
    text = unicodedata.normalize("NFKC", text).strip(" \t'").lower()
    bare = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", text))
    return unicodedata.normalize("NFC", bare)


def full_year(year: int) -> int:
    """A year of two digits is the latest such that is not far in the future."""
    if year >= _CENTURY:
        return year
    return year + (2000 if 2000 + year <= date.today().year + 1 else 1900)


# --- The trading day of a date that comes with a time


def _local_days(
    days: Days, clocks: list[time | None], zone: str | None, texts: Sequence[str]
) -> tuple[Days, list[Note]]:
    """Keep the written day, unless the stamps are instants that `zone` has to place."""
    # Vendors write a bare date as midnight, in UTC or on the exchange.
    timed = {i: clock for i, clock in enumerate(clocks) if clock and (clock.hour or clock.minute)}
    if not timed:
        return days, []
    nearest = _days_at_several_exchanges(days, clocks)
    if nearest is not None:
        moved = np.count_nonzero(nearest != days)
        message = (
            "Times late in the UTC day were read as midnight on an exchange further east, and "
            f"so as the next day ({moved:,}). No date then falls on a weekend."
        )
        return nearest, [Note("eastern_midnights", message)] if moved else []
    if zone and any(clock.tzinfo for clock in timed.values()):
        days, exchange = days.copy(), ZoneInfo(zone)
        for i, clock in enumerate(clocks):
            if clock and clock.tzinfo:
                days[i] = datetime.combine(days[i].item(), clock).astimezone(exchange).date()
        return days, []

    if _are_eves_of_months(days, clocks):
        raise InputError(
            Message(
                "times in UTC such as {example!r} may each be the midnight that opens the next "
                "month on the exchange. Name its zone, as in {--timezone Asia/Tokyo}.",
                example=texts[0],
            )
        )

    return days, _sunday_notes(days, timed, texts)


def _sunday_notes(days: Days, timed: dict[int, time], texts: Sequence[str]) -> list[Note]:
    """Midnight east of Greenwich is the evening before in UTC, which turns Monday into Sunday."""
    weekday = weekdays(days)
    late_sundays = [
        i for i, clock in timed.items() if clock.hour >= _EARLIEST_MIDNIGHT and weekday[i] == SUNDAY
    ]
    counts = np.bincount(weekdays(np.unique(days)), minlength=7)
    if late_sundays and counts.min() <= counts.max() / 2:
        first = late_sundays[0]
        doubt = (
            f"such as {texts[first]!r} fall on Sundays, so the exchange's own date may be the next"
            " day."
        )
        if timed[first].utcoffset() == timedelta(0):
            raise InputError(
                Message(
                    "times in UTC {doubt} Name its zone, as in {--timezone Asia/Shanghai}.",
                    doubt=doubt,
                )
            )
        message = Message(
            "Times {doubt} They were taken as written; {--timezone} converts those with an offset.",
            doubt=doubt,
        )
        return [Note("sunday_times", message, warning=True)]
    return []


def _are_eves_of_months(days: Days, clocks: list[time | None]) -> bool:
    """Whether each stamp could be an eastern midnight, on the last calendar day of a month."""
    last_days = (days + ONE_DAY).astype("datetime64[M]") > days.astype("datetime64[M]")
    return bool(last_days.all() and (weekdays(days) >= SATURDAY).any()) and all(
        _may_be_a_midnight(clock) and clock.hour >= _EARLIEST_MIDNIGHT for clock in clocks if clock
    )


def _may_be_a_midnight(clock: time | None) -> bool:
    return clock is not None and clock.utcoffset() == timedelta(0) and clock.minute in (0, 30)


def _days_at_several_exchanges(days: Days, clocks: list[time | None]) -> Days | None:
    """The days, if the stamps are several exchanges' midnights in UTC, which no one zone places."""
    stamps = set(zip(days.tolist(), clocks, strict=True))
    if len(stamps) < _SEVERAL_STAMPS_A_DAY * len(np.unique(days)):
        return None
    if not all(map(_may_be_a_midnight, clocks)):
        return None
    late = np.array([clock.hour >= _FIRST_EASTERN_MIDNIGHT for clock in clocks if clock])
    nearest = days + late.astype("timedelta64[D]")
    return nearest if (weekdays(nearest) < SATURDAY).all() and not late.all() else None


# --- Read a column that names months and no days, such as 199001, Jan-78 or 2015m1


@lru_cache(maxsize=1 << 14)
def _year_and_month(text: str) -> tuple[int, int] | None:
    text = _plain(text)
    found = next(filter(None, (form.fullmatch(text) for form in _MONTH_FORMS)), None)
    if not found:
        return None
    month = found["month"]
    number = int(month) if month.isdigit() else MONTH_NUMBERS.get(month, 0)
    return (full_year(int(found["year"])), number) if 1 <= number <= MONTHS_A_YEAR else None


def is_month(text: str, named: bool = True) -> bool:
    """Whether a cell names a month. 1871.01 may be a price, unless its column is `named`."""
    return _year_and_month(text) is not None and (
        named or is_six_digits(text) or not _DECIMAL.fullmatch(text)
    )


def is_six_digits(text: str) -> bool:
    """Whether a cell is written like 200103, which may be a month or a day."""
    return bool(_YEAR_AND_MONTH.fullmatch(text))


def month_ends(days: Days, months_later: int = 0) -> Days:
    """The last calendar day of each day's month."""
    following = days.astype("datetime64[M]") + (months_later + 1) * ONE_MONTH
    return following.astype("datetime64[D]") - ONE_DAY


def read_months(
    texts: Sequence[str], place: Callable[[int], str], every_month: bool = True
) -> Days:
    """The last day of each of a column's distinct months. `place(i)` says where text i stands.

    A series has a row for `every_month`, as a list of changes has not.
    """
    found = []
    for number, text in enumerate(texts):
        parts = _year_and_month(text)
        if parts is None:
            raise InputError(
                f"{place(number)}: {text!r} is not a month, as the other dates are. Give the whole "
                "column one date format."
            )
        found.append(parts)
    years, months = np.array(found).T
    if all(_DECIMAL.fullmatch(text) and not is_six_digits(text) for text in texts):
        months = _with_octobers(months, [text.partition(".")[2] for text in texts])
    counted = (years - 1970) * MONTHS_A_YEAR + months - 1
    if every_month:
        _check_are_months(counted, texts[0])
    elif len(set(months)) > 1 and all(map(_MAY_BE_A_QUARTER.fullmatch, texts)):
        raise InputError(f"dates such as {texts[0]!r} may be quarters. Write them as YYYY-MM.")
    return month_ends(counted.astype("datetime64[M]"))


def _with_octobers(months: np.ndarray, decimals: list[str]) -> np.ndarray:
    """As a number 1871.10 loses its zero. Beside 1871.01 it is October, and beside 1871.2 not."""
    written = set(decimals)
    if not written & set("23456789"):
        return np.where(np.array(decimals) == "1", _OCTOBER, months)
    if "11" in written and "10" not in written:
        raise InputError(
            "its months are written as decimals, in which January and October both end in .1. "
            "Export them as YYYY-MM."
        )
    return months


def _check_are_months(counted: np.ndarray, example: str) -> None:
    """Refuse quarters such as 1990.4, and days without a year such as Jan-05."""
    if len(counted) > 2 and np.median(np.abs(np.diff(counted))) == MONTHS_A_YEAR:
        cause = "the data are yearly, or the days lack their year"
    elif np.ptp(counted) > MONTHS_A_YEAR and max(counted % MONTHS_A_YEAR) < _QUARTERS_A_YEAR:
        cause = "the data are quarterly"
    else:
        return
    raise InputError(
        f"{cause}, to judge by dates such as {example!r}. Export one row a trading day or a month, "
        "dated as YYYY-MM-DD."
    )
