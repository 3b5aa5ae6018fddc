"""`--assets` and `--exclude`: which assets they mean, and the panel of those alone."""

from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from difflib import get_close_matches

import numpy as np

from calendar_effects.common.arguments import Arguments, joined, option_arguments
from calendar_effects.common.dates import as_days
from calendar_effects.common.messages import Flag, Message
from calendar_effects.common.notes import Note, listing
from calendar_effects.common.options import BY_KEYWORD
from calendar_effects.common.text import counted, examples
from calendar_effects.data.cleaning import (
    after_holes,
    checked_panel,
    limited_to,
    only,
    overwritable,
    without_constants,
)
from calendar_effects.data.index import realigned
from calendar_effects.data.panel import Panel, moves_across_gaps, without_flag
from calendar_effects.data.tickers import Names, name_arguments, name_files, read_names, rereadable
from calendar_effects.errors import InputError
from calendar_effects.readers.quotes import ACROSS_GAP, FLAT_END, Flags, Quotes
from calendar_effects.readers.read import errors_named

_MOST_NEAR_NAMES = 5
_FROM_CLEANING = (ACROSS_GAP, FLAT_END)


@dataclass(frozen=True)
class Choice:
    """What a `Pick` means among some assets.

    Attributes
    ----------
    kept : whether each of them stays.
    left_out : the names of the others.
    named : those that `--assets` asked for, and which must therefore be usable.
    notes : on the files of names, and on how many were picked.
    """

    kept: Flags
    left_out: set[str]
    named: set[str]
    notes: list[Note]

    def narrowed(self, notes: Sequence[Note]) -> list[Note]:
        """The notes that still concern an asset, and then the choice's own."""
        remaining = (note.without(self.left_out) for note in notes)
        return [*filter(None, remaining), *self.notes]


class Pick:
    """The values of `assets` and `exclude`. It is false if neither was given."""

    def __init__(self, assets: Names | None = None, exclude: Names | None = None) -> None:
        # Click gives an empty tuple for a flag that is absent. An empty list is a mistake.
        is_absent = isinstance(assets, tuple) and not assets
        self.assets = None if is_absent else rereadable(assets)
        self.exclude = rereadable(exclude) or None

    def __bool__(self) -> bool:
        return self.assets is not None or self.exclude is not None

    @property
    def files(self) -> list[str]:
        return [*name_files(self.assets), *name_files(self.exclude)]

    def added_to(self, arguments: Arguments) -> Arguments:
        """A panel's arguments with these flags. An earlier `--assets` would add to it, so goes."""
        if arguments and self.assets is not None:
            arguments = without_flag(arguments, BY_KEYWORD["assets"].flag)
        for keyword, names in (("assets", self.assets), ("exclude", self.exclude)):
            values = name_arguments(names)
            if values is None:
                return None
            flags = option_arguments([BY_KEYWORD[keyword]], {keyword: values})
            arguments = joined(arguments, flags)
        return arguments

    def among(self, assets: Sequence[str], notes: Sequence[Note]) -> Choice:
        """Choose among `assets`. The `notes` so far say why another name is no longer there."""
        wanted, wanted_notes = _matched(self.assets, assets)
        unwanted, unwanted_notes = _matched(self.exclude, assets)
        known = set(assets)
        gone = {case for note in notes for case in note.details}
        _refuse_unknown("assets", [n for n in wanted if n not in known], assets, notes)
        absent = [name for name in unwanted if name not in known and name not in gone]
        _refuse_unknown("exclude", absent, assets, notes)

        chosen = (known if self.assets is None else set(wanted)) - set(unwanted)
        stated = (("assets", self.assets), ("exclude", self.exclude))
        flags = [Flag(keyword) for keyword, names in stated if names is not None]
        by = Message.joined(flags[0], " and ", flags[1]) if len(flags) > 1 else flags[0]
        if not chosen:
            raise InputError(Message("no asset is left by {by}. Keep at least one.", by=by))
        left_out = [name for name in assets if name not in chosen]
        what = Message(
            "Picked {count:,} of {total}. Left out by {by}",
            count=len(chosen),
            total=counted(len(assets), "asset"),
            by=by,
        )
        return Choice(
            np.array([name in chosen for name in assets]),
            set(left_out),
            chosen.intersection(wanted),
            [*wanted_notes, *unwanted_notes, *listing("picked", what, left_out)],
        )


def _matched(names: Names | None, assets: Sequence[str]) -> tuple[list[str], list[Note]]:
    """The names as the assets spell them. Case matters only where it tells two assets apart."""
    typed, notes = read_names(names, assets)
    spellings: dict[str, list[str]] = {}
    for asset in assets:
        spellings.setdefault(asset.casefold(), []).append(asset)
    candidates = [spellings.get(name.casefold(), []) for name in typed]
    pairs = zip(typed, candidates, strict=True)
    return [found[0] if len(found) == 1 else name for name, found in pairs], notes


def _refuse_unknown(
    keyword: str, names: Sequence[str], assets: Sequence[str], notes: Sequence[Note]
) -> None:
    if not names:
        return
    for note in notes:
        if any(names[0] in (case, case.partition(" (")[0]) for case in note.details):
            raise dropped_asset(names[0], note)
    near = _near_names(names[0], assets)
    raise InputError(
        Message(
            "{flag} names {names}, which it does not have. {hint}",
            flag=Flag(keyword),
            names=examples([repr(name) for name in names]),
            hint=f"Near to {names[0]!r}: {', '.join(near)}."
            if near
            else f"It has {examples(assets, most=_MOST_NEAR_NAMES)}.",
        )
    )


def dropped_asset(name: str, reason: Note) -> InputError:
    return InputError(
        Message(
            "{--assets} names {name!r}, which was dropped. {reason} Choose other assets.",
            name=name,
            reason=reason.text,
        )
    )


def _near_names(name: str, assets: Sequence[str]) -> list[str]:
    by_folded = {asset.casefold(): asset for asset in assets}
    folded = name.casefold()
    containing = [other for other in by_folded if folded in other]
    near = dict.fromkeys([*get_close_matches(folded, by_folded, _MOST_NEAR_NAMES), *containing])
    return [by_folded[other] for other in near][:_MOST_NEAR_NAMES]


# --- Narrow a finished panel to some of its assets, as if only those had been read.


def narrowed(panel: Panel, pick: Pick) -> Panel:
    """The picked assets, with the returns and trading days that they have by themselves."""
    assets = [*map(str, panel.returns.columns), *dict(panel.dropped)]
    with errors_named(panel.source):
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
            with errors_named(panel.source):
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
    # A download holds some days before its sample period, and a user may have cut the dates.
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
