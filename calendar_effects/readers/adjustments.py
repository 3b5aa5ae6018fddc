"""Splits, dividends and delistings: whether values allow for them, and the columns that do."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from calendar_effects.common.messages import Advice, Flag, Message
from calendar_effects.common.notes import MAX_DETAILS, Case, Note, listing
from calendar_effects.common.text import counted, in_words
from calendar_effects.errors import InputError
from calendar_effects.readers.layouts import Columns
from calendar_effects.readers.quotes import (
    PREVIOUS_CLOSE,
    SMALLEST_PERCENT,
    Dividends,
    Matrix,
    Quotes,
    ReadOptions,
    Records,
    cell_notes,
)
from calendar_effects.readers.vocabulary import (
    ADJUSTMENTS,
    CRSP_PRICES,
    DELISTING_RETURNS,
    DIVIDEND_COLUMNS,
    FACTORS,
    MARKET_FACTORS,
    SPLIT_COLUMNS,
    TOTAL_RETURN,
    WITH_DIVIDENDS,
    Adjustment,
    name_key,
)

_FRENCHS_FILE = re.compile(r"This file was created (by|using) |Kenneth R\. French")
_WITHOUT_DIVIDENDS = re.compile(r"(?i)wout.?div|(without|exclud\w+) div")
_ASSETS_TO_JUDGE = 20
# In logs: a larger step is a split, and a smaller sum of steps may be rounding.
_LARGEST_DIVIDEND, _SMALLEST_PAYOUT = 0.08, 0.003
# The sum must also be this many times the size that nine in ten steps stay under.
_CLEAR_OF_ROUNDING, _USUAL_STEPS = 3, 0.9

_MOST_PAYING_ROWS, _LARGEST_USUAL_DIVIDEND = 0.4, 0.25
# In logs. A smaller split is lost in a day's move.
_VISIBLE_SPLIT = 0.09
_WRITTEN_RATIO = r"^\s*(\d+(?:\.\d+)?)\s*(?::|/|-?for-?)\s*(\d+(?:\.\d+)?)\s*$"
# CRSP's codes for a delisting return that is unknown. A and -88 mean that the stock still trades.
_UNKNOWN_LETTERS, _UNKNOWN_CODES = ("S", "T", "P"), (-55, -66, -99)
# A step in a factor of over this, in logs, must show in the raw price.
_VISIBLE_STEP = 0.2

# A previous close within this share of the close before it was only rounded.
_ROUNDING = 1e-3
# A column that differs from the close before on a greater share of the rows is something else.
_MOST_RESTATED = 0.1
_MOST_RIGHTS_ISSUERS = 0.5


# --- Tell whether a table's prices or returns include dividends


def table_dividends(records: Records, columns: Columns) -> Dividends:
    """What the names say of dividends, or else what the closes beside the values show."""
    table, layout, role = columns.table, columns.layout, records.role
    name = name_key(records.value_name or "")
    is_crsp = name == "ret" and any(key in layout.by_name for key in ("permno", *CRSP_PRICES))
    headings = (" ".join(row[i] for row in table.header) for i in layout.values)
    if name in WITH_DIVIDENDS or is_crsp or all(map(TOTAL_RETURN.search, headings)):
        return "included"
    about = " ".join((*table.titles, *table.footer))
    series = {name_key(asset) for asset in records.assets}
    are_factors = bool(series & {*MARKET_FACTORS}) and series <= {*MARKET_FACTORS, *FACTORS, "rf"}
    if are_factors or _FRENCHS_FILE.search(about):
        return "excluded" if _WITHOUT_DIVIDENDS.search(f"{records.source} {about}") else "included"
    if role in ("price_return", "price_change"):
        return "excluded"
    if role == "close":
        # yfinance, known by its splits or its row of tickers, adjusts a Close that stands alone.
        is_yfinances = "stocksplits" in layout.by_name or (
            len(table.header) > 1 and records.value_name == "Close"
        )
        may_be_adjusted = is_yfinances and not columns.has("adjusted")
        return "unknown" if name == "value" or may_be_adjusted else "excluded"
    if role == "adjusted" and columns.has("close"):
        # Many stocks pay nothing, so one that does shows what the column holds.
        return "included" if any(_paying(records, columns.beside("close"))) else "excluded"
    if records.closes is not None and records.kind in ("returns", "percent"):
        return "included" if any(_paying(records, records.closes)) else records.dividends
    return "unknown"


@np.errstate(all="ignore")
def _paying(records: Records, closes: Matrix) -> list[bool]:
    """For some of the assets, whether the values gain on the closes as dividends would."""
    count = len(records.assets)
    found = []
    for asset in range(0, count, -(-count // _ASSETS_TO_JUDGE)):
        if records.is_long:
            rows, column = np.flatnonzero(records.asset_codes[:, 0] == asset), 0
        else:
            rows, column = np.arange(len(records.days)), asset
        rows = rows[np.argsort(records.days[rows])]
        values = records.values[rows, column]
        if records.is_return:
            values = values[1:] / (100 if records.kind == "percent" else 1)
            growth = values if records.is_log else np.log1p(values)
        else:
            growth = np.diff(np.log(values))
        found.append(shows_dividends(growth - np.diff(np.log(closes[rows, column]))))
    return found


def shows_dividends(steps: Matrix) -> bool:
    """Whether an asset's gains on its raw close, in logs, add up to more than rounding."""
    steps = steps[np.abs(steps) < _LARGEST_DIVIDEND]
    if not steps.sum() > _SMALLEST_PAYOUT:
        return False
    return bool(steps.sum() > _CLEAR_OF_ROUNDING * np.quantile(np.abs(steps), _USUAL_STEPS))


def settle_dividends(tables: Sequence[Records], stated: str | None) -> Dividends:
    """What holds for all tables together. One that lacks dividends is enough to mislead."""
    if stated:
        return "included" if stated == "included" else "excluded"
    # The adjusted close of a stock that never paid equals its close.
    telling = [t for t in tables if not (t.role == "adjusted" and t.dividends == "excluded")]
    found = {table.dividends for table in telling or tables}
    if "excluded" in found:
        return "excluded"
    return "unknown" if "unknown" in found else "included"


def note_what_is_left_out(records: Records) -> None:
    """Note where the column's name shows that it may not allow for splits or dividends."""
    name = records.value_name
    if records.dividends != "excluded" or any(n.code == "unadjusted" for n in records.notes):
        return
    if records.role == "close" and records.kind == "prices":
        records.notes.append(unadjusted_note(f"{name!r} is not marked as adjusted"))
    elif records.role == "price_return":
        records.notes.append(_without_dividends(str(name)))


def unadjusted_note(reason: str, splits: bool = True) -> Note:
    """Say what is at stake where values may lack dividends, and perhaps `splits` too."""
    message = Message.joined(
        f"{reason}, so a dividend{' or a split' if splits else ''} passes for a loss on its "
        "ex-date",
        Advice("; if the vendor has adjusted it, give {--dividends included}"),
        ".",
    )
    return Note("unadjusted", message)


def _without_dividends(name: str) -> Note:
    return unadjusted_note(f"{name!r} allows for splits, but not for dividends", splits=False)


# --- Use the columns that give a vendor's splits, dividends and delistings


def allow_for_actions(records: Records, columns: Columns, options: ReadOptions) -> bool:
    """Adjust the values in place. Return whether they are now adjusted prices."""
    layout = columns.layout
    name = name_key(records.value_name or "")
    factors = [a for a in ADJUSTMENTS if name in a.closes and a.name in layout.by_name]
    delistings = [column for column in DELISTING_RETURNS.get(name, ()) if column in layout.by_name]
    if len(layout.values) > 1:
        return False
    if not (factors or delistings):
        return not options.value_column and _allow_for_splits_and_dividends(
            records, columns, options
        )
    if options.value_column:
        message = Message(
            "{name!r} was read as it stands, since {--value-column} names it. Without that, "
            "{unused} would be allowed for.",
            name=records.value_name,
            unused=in_words([*(factor.name for factor in factors), *delistings[:1]]),
        )
        records.notes.append(Note("unused_adjustments", message, warning=True))
        return False
    if delistings:
        _add_delistings(records, columns, delistings[0])
        return False
    values = {factor: columns.named(factor.name) for factor in factors}
    return records.kind == "prices" and _adjust_prices(records, values)


@np.errstate(all="ignore")
def _allow_for_splits_and_dividends(
    records: Records, columns: Columns, options: ReadOptions
) -> bool:
    """Allow for the splits and dividends that stand beside a close, each on its ex-date."""
    splits, dividends = map(columns.first_of, (SPLIT_COLUMNS, DIVIDEND_COLUMNS))
    if (records.role, records.kind) != ("close", "prices") or not (splits or dividends):
        return False
    order, asset = _by_asset(records)
    closes = pd.Series(records.values[order, 0]).where(lambda close: close > 0)
    steps, used = pd.Series(np.zeros(len(order))), []
    # yfinance's own Close allows for splits, and perhaps for dividends.
    is_raw = records.dividends == "excluded" and options.dividends != "included"
    if splits:
        split_steps, are_all_shown = _split_steps(
            _ratios(columns, splits)[order], closes, asset, is_raw
        )
        records.may_hide_splits = not are_all_shown
        is_raw &= are_all_shown
        steps += split_steps
        if is_raw or steps.any():
            used.append(splits)
    if dividends and is_raw and not options.dividends:
        yields = np.nan_to_num(columns.named(dividends)[order] / closes.to_numpy())
        if _are_payments(yields):
            steps += np.log1p(yields)
            used.append(dividends)
            records.dividends = "included"
    if not used:
        return False
    records.values = records.values.copy()
    records.values[order, 0] *= np.exp(steps.groupby(asset).cumsum())
    names = [columns.table.header[-1][columns.layout.by_name[key]] for key in used]
    _note_adjusted(records, in_words(names), int(np.count_nonzero(steps)))
    return True


def _by_asset(records: Records) -> tuple[Matrix, Matrix]:
    """The rows by asset and day, and a number for the asset of each."""
    order, same_asset = records.in_order()
    return order, np.cumsum(np.r_[True, ~same_asset])


def _split_steps(
    ratios: Matrix, closes: pd.Series, asset: Matrix, is_raw: bool
) -> tuple[Matrix, bool]:
    """Each row's split in logs, and whether the closes show all that are large enough to see."""
    given = np.nan_to_num(np.log(ratios), posinf=0, neginf=0)
    # A ratio may be written either way round, and the close shows which, if it is raw at all.
    choices = np.array([0 * given, given, -given])
    moves = np.log(closes / closes.groupby(asset).ffill().groupby(asset).shift()).fillna(0)
    shown = choices[np.abs(moves.to_numpy() + choices).argmin(axis=0), np.arange(len(given))]
    is_visible = np.abs(given) > _VISIBLE_SPLIT
    are_all_shown = bool(shown[is_visible].all())
    return np.where(is_visible, shown, given * (is_raw and are_all_shown)), are_all_shown


def _note_adjusted(records: Records, names: str, ex_dates: int) -> None:
    records.value_name = f"{records.value_name} with {names}"
    message = f"The close was adjusted by {names}, on {counted(ex_dates, 'ex-date')}."
    records.notes.append(Note("adjusted", message))
    if records.dividends == "excluded":
        records.notes.append(_without_dividends(records.value_name))


def _ratios(columns: Columns, key: str) -> Matrix:
    """A column of splits as numbers, also where they are written as 4:1, 4/1 or 4-for-1."""
    cells = columns.table.columns[columns.layout.by_name[key]]
    if not pa.types.is_string(cells.type):
        return columns.named(key)
    sides = cells.to_pandas().str.extract(_WRITTEN_RATIO).astype(float)
    return np.where(sides[0].isna(), columns.named(key), sides[0] / sides[1])


def _are_payments(yields: Matrix) -> bool:
    """Whether dividends are payments, and no running yearly figure. Another unit is refused."""
    if np.mean(yields != 0) > _MOST_PAYING_ROWS or (yields < 0).any():
        return False
    yields = yields[yields > 0]
    if len(yields) > 1 and np.median(yields) > _LARGEST_USUAL_DIVIDEND:
        raise InputError(
            Message(
                "its dividends are typically {size:.0%} of the close, as if in another unit. Write"
                " them in the close's, or leave them out with {--dividends excluded}.",
                size=np.median(yields),
            )
        )
    return True


def _adjust_prices(records: Records, columns: dict[Adjustment, Matrix]) -> bool:
    used = [factor for factor, values in columns.items() if (values > 0).any()]
    if not used:
        return False
    order, asset = _by_asset(records)
    raw = records.values[order, 0]
    multiplier = np.ones(len(raw))
    for factor in used:
        values = pd.Series(columns[factor][order]).where(lambda column: column > 0)
        if not factor.splits:
            # Compustat leaves it blank where no dividend was paid, or none is recorded yet.
            values = values.groupby(asset).ffill().groupby(asset).bfill()
        # An asset that has no factor at all has nothing to allow for.
        values = values.mask(values.groupby(asset).transform("count") == 0, 1.0).to_numpy()
        multiplier *= 1 / values if factor.divides else values

    formula = str(records.value_name) + "".join(
        f" {'/' if factor.divides else '*'} {factor.name}" for factor in used
    )
    _check_jumps_shrink(raw, multiplier, asset, formula)
    records.values = np.empty_like(records.values)
    records.values[order, 0] = raw * multiplier
    records.value_name = formula
    lost = np.count_nonzero(np.isnan(multiplier) & ~np.isnan(raw))
    blank = f" Prices without a factor were read as missing ({lost:,})." if lost else ""
    records.notes.append(Note("adjusted", f"The price was worked out as {formula}.{blank}"))
    if any(factor.dividends for factor in used):
        records.dividends = "included"
    if not any(factor.splits for factor in used):
        return False
    records.may_hide_splits = False
    if not any(factor.dividends for factor in used):
        records.notes.append(_without_dividends(formula))
    return True


def _check_jumps_shrink(raw: Matrix, multiplier: Matrix, asset: Matrix, formula: str) -> None:
    """A close that is adjusted already, or a factor that is not cumulative, would gain jumps."""
    with np.errstate(all="ignore"):
        moves, steps = np.diff(np.log(raw)), np.diff(np.log(multiplier))
        visible = (np.diff(asset) == 0) & (np.abs(steps) > _VISIBLE_STEP) & np.isfinite(moves)
    if np.abs(moves + steps)[visible].sum() > np.abs(moves)[visible].sum():
        raise InputError(
            Message(
                "{formula} jumps more than the close alone, which may be adjusted already. To "
                "read the close as it stands, name it with {--value-column}.",
                formula=formula,
            )
        )


def break_at_new_currencies(records: Records, columns: Columns) -> None:
    """Leave a gap where an asset's currency changes, and let its later prices go on from it."""
    currencies = columns.currencies() if records.kind == "prices" else None
    if currencies is None:
        return
    order = records.in_order()[0]
    order = order[records.values[order, 0] > 0]
    prices, days = records.values[order, 0], records.days[order]
    assets = records.row_assets[order]
    currency = pd.Series(currencies[order]).where(lambda code: code >= 0).groupby(assets).ffill()
    changes = np.flatnonzero(currency.groupby(assets).diff().abs() > 0)
    # Two currencies on one day are two listings, which show as rows that disagree.
    changes = changes[
        ~np.isin(assets[changes], assets[changes[days[changes] == days[changes - 1]]])
    ]
    rates = np.ones(len(prices))
    rates[changes] = prices[changes - 1] / prices[changes]
    prices *= pd.Series(rates).groupby(assets).cumprod().to_numpy()
    prices[changes] = np.nan
    records.values = records.values.copy()
    records.values[order, 0] = prices
    dated = zip(assets[changes].tolist(), days[changes].tolist(), strict=True)
    what = "Days on which an asset's currency changed, left without a return"
    records.notes += listing("currency_changes", what, _cases(records, dated), total=len(changes))


def _cases(records: Records, dated: Iterable[tuple[int, date]]) -> list[Case]:
    return [
        Case.on(str(day), f"{records.assets[asset]} on {day}", records.assets[asset])
        for asset, day in sorted(dated)[:MAX_DETAILS]
    ]


def _add_delistings(records: Records, columns: Columns, key: str) -> None:
    """Compound a stock's last return with what its holders got when it left the exchange."""
    delisting, unit = columns.named(key), 100 if records.daily_size() > SMALLEST_PERCENT else 1
    # Anything below a total loss is a code for a missing value.
    rows = np.flatnonzero(delisting >= -unit)
    dated = _assets_and_days(records, rows)
    if len(dated) > len({asset for asset, _ in dated}):
        raise InputError(
            Message(
                "an asset has a delisting return on several days. Keep it on the last day alone, "
                "or leave it out with {flag}.",
                flag=Flag("value_column", records.value_name),
            )
        )
    values = records.values.copy()
    last = np.nan_to_num(values[rows, 0]) / unit
    values[rows, 0] = unit * ((1 + last) * (1 + delisting[rows] / unit) - 1)
    records.values = values
    what = "Delisting returns, compounded with the row's own"
    records.notes += listing("delisting_returns", what, _cases(records, dated), total=len(dated))
    cells = columns.table.columns[columns.layout.by_name[key]].cast(pa.string())
    is_letter = pc.is_in(cells, pa.array(_UNKNOWN_LETTERS)).to_numpy(zero_copy_only=False)
    is_code = np.isin(delisting, _UNKNOWN_CODES) & (delisting < -unit)
    unknown = _assets_and_days(records, np.flatnonzero(is_letter | is_code))
    what = "Delistings whose return CRSP lacks, so that their last loss is missed"
    records.notes += listing(
        "unknown_delistings", what, _cases(records, unknown), total=len(unknown), warning=True
    )


def _assets_and_days(records: Records, rows: Matrix) -> set[tuple[int, date]]:
    return set(zip(records.row_assets[rows].tolist(), records.days[rows].tolist(), strict=True))


# --- Take returns from the previous close, where the exchange restates it for splits


@np.errstate(all="ignore")
def with_restated_returns(quotes: Quotes, tables: Sequence[Records]) -> tuple[Quotes, list[Note]]:
    """The quotes without their previous closes, and by return if any of those was restated."""
    fields = dict(quotes.fields)
    previous = fields.pop(PREVIOUS_CLOSE, None)
    if previous is None:
        return quotes, []
    quotes, prices = replace(quotes, fields=fields), quotes.prices
    steps = pd.DataFrame(prices).ffill().shift().to_numpy() / previous
    steps[~(prices > 0)] = np.nan
    restated = np.abs(steps - 1) > _ROUNDING
    is_known = any(table.is_restated for table in tables) and not np.isnan(previous).all()
    if not (is_known or 0 < restated.sum() <= _MOST_RESTATED * np.isfinite(steps).sum()):
        return quotes, []

    changed = ~np.isnan(previous).all(axis=0) & ~quotes.by_return
    np.copyto(previous[1:], prices[:-1], where=np.isnan(previous[1:]) & (prices[:-1] > 0))
    np.copyto(quotes.returns, prices / previous - 1, where=changed & (prices > 0))
    used = [table for table in tables if PREVIOUS_CLOSE in table.fields]
    what = Message(
        "Returns are the close over the previous close beside it, which allows for splits; {flag} "
        "reads the close alone. Days on which it was restated",
        flag=Flag("value_column", used[0].value_name),
    )
    # Some exchanges restate it for dividends too. A rights issue looks like one, but is rarer.
    paying = np.mean([shows_dividends(np.log(column)) for column in steps.T[changed]])
    for table in used:
        table.dividends = "included" if paying > _MOST_RIGHTS_ISSUERS else "excluded"
        table.kind, table.value_name = "returns", f"{table.value_name} / previous close - 1"
        table.is_restated = True
        table.notes = [note for note in table.notes if note.code != "unadjusted"]
    notes = cell_notes("previous_close", what, restated, quotes.days, quotes.assets)
    return replace(quotes, by_return=quotes.by_return | changed), notes
