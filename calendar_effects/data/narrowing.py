"""Narrow a finished panel to some of its assets, as if only those had been read."""

from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from calendar_effects.common.dates import as_days
from calendar_effects.common.fields import ACROSS_GAP, FLAT_END
from calendar_effects.common.messages import Message
from calendar_effects.common.notes import Note
from calendar_effects.data.building import checked_panel, without_constants
from calendar_effects.data.cleaning import after_holes
from calendar_effects.data.gaps import moves_across_gaps
from calendar_effects.data.index import realigned
from calendar_effects.data.kept_quotes import limited_to, only, overwritable
from calendar_effects.data.panel import Panel
from calendar_effects.data.picking import Choice, Pick, dropped_asset
from calendar_effects.data.reading.quotes import Quotes
from calendar_effects.data.reading.reader import blamed_on
from calendar_effects.errors import InputError

_FROM_CLEANING = (ACROSS_GAP, FLAT_END)


def narrowed(panel: Panel, pick: Pick) -> Panel:
    """The picked assets, with the returns and trading days that they have by themselves."""
    assets = [*map(str, panel.returns.columns), *dict(panel.dropped)]
    with blamed_on(panel.source):
        choice = pick.among(assets, panel.notes)
    check_named_assets(panel, choice)
    arguments = panel.repeating_arguments()
    picked = replace(panel, notes=(*panel.notes, *choice.notes))
    if choice.left_out:
        subsets = Subsets(panel)
        if not subsets.has_quotes and panel.files:
            arguments = None  # the command would pick from the files, and might differ
        picked = subsets.of(set(assets) - choice.left_out, choice)
        check_named_assets(picked, choice)
    picked = replace(picked, inputs=(*panel.inputs, *pick.files))
    return picked.read_by(pick.added_to(arguments))


def check_named_assets(panel: Panel, choice: Choice) -> None:
    """Refuse to go on without an asset that was asked for by name."""
    for name, reason in panel.dropped:
        if name in choice.named:
            why = next((n for n in panel.notes if name in n.details), Note("", f"It is {reason}."))
            with blamed_on(panel.source):
                raise dropped_asset(name, why)


class Subsets:
    """Gives some of a panel's assets by themselves, from its quotes if those are still at hand."""

    def __init__(self, panel: Panel) -> None:
        self._panel = panel
        self._quotes = panel.requote() if panel.requote else None
        self._whole = None
        if self._quotes is not None:
            with suppress(InputError):
                whole = checked_panel(overwritable(self._quotes), [], panel.exchange, panel.source)
                self._whole = whole if _is_part(panel, whole) else None

    @property
    def has_quotes(self) -> bool:
        return self._whole is not None

    def of(self, assets: Iterable[str], choice: Choice | None = None) -> Panel:
        """The panel of these assets. The user's `choice`, if it is one, joins its notes."""
        panel, kept = self._panel, set(assets)
        choice = choice or Choice(np.ones(len(kept), dtype=bool), set(), set(), [])
        if self._quotes is None or self._whole is None:
            return realigned(_cut_out(panel, kept, choice), panel)
        some = overwritable(only(self._quotes, kept))
        return realigned(_cleaned_again(panel, self._whole, some, choice), panel)


def _cleaned_again(panel: Panel, whole: Panel, some: Quotes, choice: Choice) -> Panel:
    """The panel of `some` of the quotes, all of which give the `whole` one."""
    outdated = {note.code for note in whole.notes} | {"constant_assets"}
    notes = choice.narrowed([note for note in panel.notes if note.code not in outdated])
    part = checked_panel(some, notes, panel.exchange, panel.source)
    # A download holds some days before its window, and a user may have cut the dates.
    first, last = panel.returns.index[[0, -1]]
    start = None if first == whole.returns.index[0] else first
    returns = part.returns.loc[start:last]
    if returns.isna().all(axis=None):
        raise _no_returns(panel)
    picked = replace(
        panel,
        returns=returns,
        notes=part.notes,
        trading_days=part.trading_days,
        dropped=part.dropped,
        withheld=part.withheld,
        fields=part.fields,
        requote=limited_to(panel.requote, some.assets),
        several_calendars=part.several_calendars,
    )
    return without_constants(picked)


def _is_part(panel: Panel, whole: Panel) -> bool:
    """Whether a panel is a block of another, with nothing changed."""
    first, last = panel.returns.index[[0, -1]]
    if not set(whole.returns.columns).issuperset(panel.returns.columns):
        return False
    block = whole.returns.loc[first:last, panel.returns.columns]
    dense = {name: values for name, values in panel.fields.items() if name not in _FROM_CLEANING}
    return block.equals(panel.returns) and all(
        name in whole.fields and values.equals(whole.fields[name].reindex_like(values))
        for name, values in dense.items()
    )


def _cut_out(panel: Panel, kept: Collection[str], choice: Choice) -> Panel:
    """Take the columns, and drop the days that only other assets have."""
    names = [name for name in panel.returns.columns if str(name) in kept]
    returns = panel.returns[names]
    if returns.isna().all(axis=None):
        raise _no_returns(panel)
    notes = choice.narrowed(panel.notes)
    trading_days = panel.trading_days
    # A calendar decides the days, whatever the assets.
    if panel.exchange is None:
        idle, moves = returns.isna().all(axis=1).to_numpy(), np.full(returns.shape, np.nan)
        if panel.several_calendars:
            moves = moves_across_gaps(panel, returns.index, returns.columns)
            idle = idle & np.isnan(moves).all(axis=1)
        if panel.reading.kind == "prices":
            # The close that a return starts from was a trading day too.
            idle = idle & np.append(returns.isna().all(axis=1)[1:], True)
        trading_days = panel.days.difference(returns.index[idle])
        # A move across days on which none of them traded is now a day's return.
        after_hole = returns.index.isin(trading_days[after_holes(as_days(trading_days))])
        resumes = np.append(False, idle[:-1]) & ~after_hole
        returns = returns.mask(returns.isna() & resumes[:, None], moves)[~idle]
    withheld = panel.withheld
    return replace(
        panel,
        returns=returns,
        notes=tuple(notes),
        trading_days=trading_days,
        dropped=tuple(entry for entry in panel.dropped if entry[0] in kept),
        withheld=None if withheld is None else withheld.loc[:, withheld.columns.isin(kept)],
        fields={
            name: values.loc[:, values.columns.map(str).isin(kept)]
            for name, values in panel.fields.items()
        },
        requote=None,
        several_calendars=panel.several_calendars and len(names) > 1,
    )


def _no_returns(panel: Panel) -> InputError:
    return InputError(
        Message(
            "{source}: the picked assets have no return. Check {--assets} and {--exclude}.",
            source=panel.source,
        )
    )
