"""Choose the assets of a window that can be tested."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from calendar_effects.common.messages import Message
from calendar_effects.common.notes import Note, listing
from calendar_effects.data.building import CONSTANT
from calendar_effects.data.reading.quotes import Flags
from calendar_effects.design.blocks import Blocks
from calendar_effects.errors import InputError

GAPS, NO_DATA = "gaps", "no data"
_FEWEST_KEPT_VALUES = 3


@dataclass(frozen=True)
class AssetChoice:
    """The assets that are `kept`, and for each of the others why it was `dropped`.

    The portfolio has its `members`, which may be more.
    """

    kept: np.ndarray
    members: np.ndarray
    dropped: dict[str, str]
    notes: list[Note]


def gaps_lose_most(blocks: Blocks, days: Flags) -> bool:
    """Whether dropping the assets with gaps would lose over half of those that have any data."""
    counts = blocks.tally(days).counts
    return bool(((counts > 0) & (counts < days.sum())).sum() > (counts > 0).sum() / 2)


def choose_assets(blocks: Blocks, days: Flags, gaps: str, source: str) -> AssetChoice:
    """Keep the assets that can be used on these days. `gaps` is "drop", "keep" or a policy.

    With "auto", those that lack some returns are only members of the portfolio.
    """
    (counts, never_varies), names = blocks.tally(days), blocks.assets.astype(str)
    is_choosy = gaps != "as_they_come"
    absent = counts < (_FEWEST_KEPT_VALUES if is_choosy and gaps != "drop" else 1)
    incomplete = ~absent & (counts < days.sum()) & is_choosy
    lost_to_gaps = incomplete & (gaps == "drop")
    constant = never_varies & ~absent & ~lost_to_gaps & is_choosy
    members = ~(absent | lost_to_gaps | constant)
    kept = members & ~(incomplete & (gaps == "auto"))

    notes: list[Note] = []
    for code, what, marked in (
        ("absent_assets", "Assets with next to no data in the window, dropped", absent),
        ("dropped_gaps", "Assets that lack some returns, dropped", lost_to_gaps),
        (
            "portfolio_only",
            "Assets that lack some returns, in the portfolio alone",
            members & ~kept,
        ),
        ("kept_gaps", "Assets that lack some returns, kept", incomplete & kept),
        ("constant_in_window", "Assets that are constant in the window, dropped", constant),
    ):
        notes += listing(code, what, list(names[marked]))
    if lost_to_gaps.sum() > (~absent).sum() / 2:
        message = _most_are_lost(blocks, days, lost_to_gaps, int((~absent).sum()))
        if not kept.any():
            raise InputError(Message.joined(f"{source}: no asset is left. ", message))
        notes.append(Note("most_assets_dropped", message, warning=True))
    if not kept.any():
        raise InputError(f"{source}: no asset varies in that window. Choose another.")

    reasons = ((NO_DATA, absent), (GAPS, lost_to_gaps | (members & ~kept)), (CONSTANT, constant))
    dropped = {name: reason for reason, marked in reasons for name in names[marked]}
    return AssetChoice(kept, members, dropped, notes)


def _most_are_lost(blocks: Blocks, days: Flags, lost: Flags, present: int) -> Message:
    gaps = pd.Series(lost.sum() - blocks.count_by_day(lost), blocks.dates)[days]
    return Message(
        "Gaps drop most assets: {lost:,} of {present:,}. On {day}, {gaps:,} have no return. "
        "{--missing keep} tests them all; a shorter window may do too.",
        lost=lost.sum(),
        present=present,
        day=gaps.idxmax().date(),
        gaps=gaps.max(),
    )
