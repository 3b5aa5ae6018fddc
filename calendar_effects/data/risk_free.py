"""Read a risk-free rate, and tell its unit from its name and size."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from calendar_effects.common.dates import Frequency, as_index
from calendar_effects.common.messages import Flag, Message
from calendar_effects.common.notes import Note, listing
from calendar_effects.common.text import examples
from calendar_effects.errors import InputError
from calendar_effects.readers import kinds
from calendar_effects.readers.quotes import Kind, Matrix, ReadOptions
from calendar_effects.readers.read import Input, Source, read
from calendar_effects.readers.vocabulary import name_key


class Unit(NamedTuple):
    """A rate's unit: a percent or a fraction, for a year, for a month or else for a day."""

    yearly: bool
    percent: bool
    monthly: bool = False

    @property
    def period(self) -> str:
        if self.yearly:
            return "year"
        return (Frequency.MONTHLY if self.monthly else Frequency.DAILY).noun

    def a_year(self, days_a_year: int) -> float:
        """What a value of 1 comes to in a year, as a fraction."""
        periods = {"year": 1, "month": Frequency.MONTHLY.rows_a_year, "day": days_a_year}
        return periods[self.period] / (100 if self.percent else 1)


def row_unit(frequency: Frequency, percent: bool) -> Unit:
    """The unit of returns that have a row so often."""
    return Unit(yearly=False, percent=percent, monthly=frequency == Frequency.MONTHLY)


UNITS = {
    "yearly-percent": Unit(yearly=True, percent=True),
    "yearly-fraction": Unit(yearly=True, percent=False),
    **{f"{frequency}-percent": row_unit(frequency, percent=True) for frequency in Frequency},
    **{f"{frequency}-fraction": row_unit(frequency, percent=False) for frequency in Frequency},
}

# The names of a rate, as `name_key` spells them, the likeliest first. Each comes with the unit in
# which it is published, if it has one.
_NAMES = (
    (r"rf|rfr|rfrate|rkfree|riskfree(rate|return|ret|interestrate)?|risklessrate", None),
    (r"([日月]度?|年化?)?无风险(利率|收益率)|(日|年)?無風險利率|risikolose?r?zins(satz)?", None),
    (r"(us)?(\d+(m|mo|month|w|wk|week))?(tbills?|treasurybills?)(rate|yield|\d+m)?", None),
    (r"nrrdaydt", "daily-percent"),  # CSMAR
    (r"nrrmtdt", "monthly-percent"),
    (r"nrrdata", "yearly-percent"),
    # FRED
    (
        r"dtb(4wk|3|6|1yr)|d?gs[136]mo?|d?gs1|w?tb([36]ms|4wk|1yr)|dff|effr|fedfunds",
        "yearly-percent",
    ),
    (r"irx|us(gg|gb)[136]m(index)?|gb[136]govt|fedl01index", "yearly-percent"),  # Yahoo, Bloomberg
    (r"sofr|sonia|estr|eonia|saron|tonar?|corra", "yearly-percent"),
    (r"(usd|gbp|eur)?(\d+[mw])?(li|euri|shi|hi|ti|mi|sti|ni|wi)bor(on|\d+[mw])?", "yearly-percent"),
)
# Words in a name that say something of its unit.
_PERIODS = {
    "year": re.compile(r"\b(annual\w*|yearly|ann|p\.? ?a)\b|年"),
    "month": re.compile(r"\bmonthly\b|月度"),
    "day": re.compile(r"\bdaily\b|日"),
}
_PERCENT = re.compile(r"\b(percent|pct)\b|[%％]")
_FRACTION = re.compile(r"\b(decimal|fraction)\b")
_UNIT_WORDS = re.compile("|".join(p.pattern for p in (*_PERIODS.values(), _PERCENT, _FRACTION)))

# A reading is ruled out if the rate would pass this much a year. Yearly percent may go higher,
# since nothing else is written so large.
HIGHEST_RATE, _HIGHEST_PERCENT = 0.3, 1.0
# Below this a value is a daily fraction, unless that would usually come to so much a year.
_LARGEST_DAILY_FRACTION, _HIGHEST_USUAL_RATE = 0.001, 0.1
_FEWEST_PUBLISHED_VALUES = 3
# French's monthly rate peaked at 1.35, in June 1981. Values that all stay under 0.2 may be
# yearly fractions.
_LOWEST_FRENCH_PEAK, _HIGHEST_FRENCH_MONTH = 0.2, 1.35
_MOST_CHANGES_OF_A_DAILY_RATE = 0.1

_NUMBER = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(%?)\s*")
# These notes speak of prices and returns, as which a rate is never taken.
_NOT_OF_RATES = ("kind", "kind_doubt", "unadjusted")


class Evidence(NamedTuple):
    """What is known of a rate beside its values.

    `percent_sign` is True where its cells have one, and False where they had one and were turned
    into fractions. `beside` is the unit of the returns in the same file, if there are any.
    `frequency` is that of its own rows.
    """

    name: str = ""
    percent_sign: bool | None = None
    beside: Unit | None = None
    frequency: Frequency = Frequency.DAILY


@dataclass(frozen=True)
class WrittenRate:
    """A rate's values by date, in a unit that is not yet known, and the `evidence` for it.

    It stood `among_factors` if its file has those, and no other market factor than "Mkt".
    """

    values: pd.Series
    evidence: Evidence
    among_factors: bool = False

    @property
    def frequency(self) -> Frequency:
        """How often it has a value. A month's is dated on the month's last day."""
        return self.evidence.frequency


# --- Read a rate as it is written: from a file, a frame or a plain number.


def read_rate(
    source: Source, options: ReadOptions, column: str | None = None, beside: str | None = None
) -> tuple[WrittenRate, list[Note]]:
    """Read a source's rate, or its `column`. `beside` is the kind of its other series, if known."""
    # As returns the values stay as they are written.
    found = read(source, replace(options, kind="returns"))
    quotes, notes = found.quotes, [note for note in found.notes if note.code not in _NOT_OF_RATES]
    values = np.where(quotes.conflicts | np.isinf(quotes.returns), np.nan, quotes.returns)
    if column and column not in quotes.assets:
        raise InputError(f"{found.label}: {column!r} is empty. Give the rate in another file.")
    number, others = (quotes.assets.index(column), []) if column else _rate_column(found)
    notes += listing("other_rates", "Other rates in the file, passed over", others)
    asset = quotes.assets[number]
    # A lone series goes by its file or its ticker, but its column may say more.
    field = found.reading.value_column if len(quotes.assets) == 1 else None
    name = field if field and rate_rank(field) is not None else asset

    series = pd.Series(values[:, number], as_index(quotes.days))
    frequency = quotes.frequency
    beside = beside or _kind_of_returns(np.delete(values, number, axis=1), frequency)
    series = series.dropna().rename(name)
    if series.empty or (
        rate_rank(name) is None and kinds.apparent_kind(series.to_numpy()[:, None]) == "returns"
    ):
        raise InputError(
            f"{found.label}: {name!r} swings like an asset's returns, and is no risk-free rate. "
            "Give a short-term interest rate."
        )
    unit = row_unit(frequency, beside == "percent") if beside in ("percent", "returns") else None
    sign = found.signed.get(asset)
    evidence = Evidence(name, None if sign is None else sign == "percent", unit, frequency)
    return WrittenRate(series, evidence), notes


def constant_rate(
    choice: object, dates: pd.DatetimeIndex, frequency: Frequency
) -> WrittenRate | None:
    """The rate that a number gives, or a text that is one and names no file."""
    found = _NUMBER.fullmatch(choice) if isinstance(choice, str) else None
    if found and not Path(found.string).exists():
        number, signed = float(found[1]), bool(found[2])
    elif isinstance(choice, Real):
        number, signed = float(choice), False
    else:
        return None
    if not np.isfinite(number):
        raise InputError(
            Message("{--risk-free} takes a finite number, not {number}.", number=number)
        )
    name = f"{number:g}{'%' * signed}"
    # Nobody writes a day's or a month's rate with a percent sign, or so large.
    is_yearly = signed or number > HIGHEST_RATE
    evidence = Evidence("yearly" * is_yearly + " %" * signed, frequency=frequency)
    return WrittenRate(pd.Series(number, dates, name=name), evidence)


def _rate_column(found: Input) -> tuple[int, list[str]]:
    """The column of the likeliest rate, and the names of any others."""
    names = found.quotes.assets
    ranked = sorted((rank, i) for i, rank in enumerate(map(rate_rank, names)) if rank is not None)
    if len(names) == 1:
        return 0, []
    is_wide = found.reading.layout == "wide" and found.reading.value_column is None
    if not ranked:
        way_out = Message("Choose one with {--value-column}") if is_wide else "Name the rate RF"
        raise InputError(
            Message(
                "{label}: none of {names} is named as a risk-free rate. {way_out}.",
                label=found.label,
                names=examples(names, most=12),
                way_out=way_out,
            )
        )
    return ranked[0][1], [names[i] for _, i in ranked[1:]]


def _kind_of_returns(others: Matrix, frequency: Frequency) -> Kind | None:
    """Whether a rate's neighbours are returns in percent or in fractions, if they are returns."""
    if others.size and kinds.apparent_kind(others) == "returns":
        with suppress(InputError):
            return kinds.detect_kind(others, [], is_return=True, in_doubt=None, frequency=frequency)
    return None


# --- What a rate is called, and which unit its name and its size point to.


def rate_rank(name: str) -> int | None:
    """The place of a name among those of a rate, or None if it is not one."""
    keys = (name_key(name), name_key(re.sub(r"\bin\b", "", _UNIT_WORDS.sub("", _words(name)))))
    matching = (n for n, (form, _) in enumerate(_NAMES) if any(re.fullmatch(form, k) for k in keys))
    return next(matching, None)


def published_unit(name: str) -> Unit | None:
    """The unit in which the series of this name is published, if it is a known one."""
    rank = rate_rank(name)
    return None if rank is None else UNITS.get(_NAMES[rank][1] or "")


def _words(name: str) -> str:
    return name.casefold().replace("_", " ")


def infer_unit(values: Matrix, evidence: Evidence, days_a_year: int) -> Unit:
    """The one unit that fits: a yearly one, or that of its rows. If several do, ask the user."""
    sizes = np.abs(values)
    peak = float(np.quantile(sizes, 0.99))
    fitting = [
        unit
        for unit in UNITS.values()
        if _agrees(unit, evidence) and peak * unit.a_year(days_a_year) <= _highest_rate(unit)
    ]
    if len(fitting) == 1 or (fitting and not sizes.any()):
        return evidence.beside if evidence.beside in fitting else fitting[0]

    likely = _likely_unit(values, peak, evidence, days_a_year)
    if likely and likely in fitting:
        return likely
    raise _in_doubt(values, fitting, days_a_year)


def _agrees(unit: Unit, evidence: Evidence) -> bool:
    name = _words(evidence.name)
    percent = evidence.percent_sign
    if percent is None and bool(_PERCENT.search(name)) != bool(_FRACTION.search(name)):
        percent = bool(_PERCENT.search(name))
    named = {period for period, words in _PERIODS.items() if words.search(name)}
    # Of monthly rows, "monthly" may only say how often a yearly rate is given.
    if evidence.frequency == Frequency.MONTHLY:
        named.discard("month")
    periods = named or {"year", evidence.frequency.noun}
    return percent in (None, unit.percent) and unit.period in periods


def _highest_rate(unit: Unit) -> float:
    return _HIGHEST_PERCENT if unit.yearly and unit.percent else HIGHEST_RATE


def _likely_unit(values: Matrix, peak: float, evidence: Evidence, days_a_year: int) -> Unit | None:
    """The unit that custom points to, where the rate's size allows several."""
    if published := published_unit(evidence.name):
        # People divide a download and keep its name, so the values must still look published.
        return published if _look_published(values, published) else None
    if evidence.beside == UNITS["monthly-percent"]:
        # A month's percent changes as often as a quoted rate, and has as many decimals.
        return None if peak > _HIGHEST_FRENCH_MONTH else evidence.beside
    if evidence.beside:
        is_quoted = _is_lively(values) and _look_published(values, UNITS["yearly-percent"])
        return None if is_quoted else evidence.beside
    if is_frenchs_rate(values, evidence):
        return row_unit(evidence.frequency, percent=True)
    if evidence.frequency == Frequency.MONTHLY:
        return None
    is_usual = np.median(np.abs(values)) * days_a_year <= _HIGHEST_USUAL_RATE
    return UNITS["daily-fraction"] if is_usual and peak < _LARGEST_DAILY_FRACTION else None


def is_frenchs_rate(values: Matrix, evidence: Evidence) -> bool:
    """Whether a lone column is like French's RF, which is a percent for each of its rows.

    His daily one moves in steps and has three decimals. His monthly one has two.
    """
    is_lone_rf = evidence.name.casefold() == "rf" and evidence.beside is None
    if evidence.frequency == Frequency.MONTHLY:
        in_range = _LOWEST_FRENCH_PEAK <= values.max() <= _HIGHEST_FRENCH_MONTH
        return bool(is_lone_rf and in_range and _look_published(values, UNITS["yearly-percent"]))
    in_steps = np.ptp(values) > 0 and not _is_lively(values)
    return bool(is_lone_rf and in_steps and np.allclose(values, values.round(3), rtol=0, atol=1e-9))


def _is_lively(values: Matrix) -> bool:
    """French's daily rate changes once a month, and a quoted yearly one on most days."""
    return bool(np.count_nonzero(np.diff(values)) > _MOST_CHANGES_OF_A_DAILY_RATE * len(values))


def _look_published(values: Matrix, unit: Unit) -> bool:
    """A yearly percent is published with two decimals. One constant value shows nothing."""
    if not unit.yearly:
        return bool(np.abs(values).max() >= _LARGEST_DAILY_FRACTION)
    two_decimals = np.allclose(values, np.round(values, 2), rtol=0, atol=1e-7)
    return two_decimals and len(np.unique(values)) >= _FEWEST_PUBLISHED_VALUES


def _in_doubt(values: Matrix, fitting: list[Unit], days_a_year: int) -> InputError:
    mean = float(np.mean(values))
    if not fitting:
        return InputError(
            Message(
                "at about {mean:.3g}, it is too large for a risk-free rate. Check that it is one, "
                "and no price; if so, give {--risk-free-unit}.",
                mean=mean,
            )
        )
    choices = [
        part
        for name, unit in UNITS.items()
        if unit in fitting
        for part in (
            " or ",
            Flag("risk_free_unit", name),
            f" ({100 * mean * unit.a_year(days_a_year):.3g}% a year)",
        )
    ]
    doubt = f"at about {mean:.3g}, its unit is in doubt. Say which it is with "
    return InputError(Message.joined(doubt, *choices[1:], "."))
