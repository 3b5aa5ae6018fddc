"""The moves across gaps in an asset's prices. A test leaves them out, and an owner has them."""

from dataclasses import replace

import numpy as np
import pandas as pd

from calendar_effects.common.fields import ACROSS_GAP
from calendar_effects.data.panel import Panel


def moves_across_gaps(panel: Panel, days: pd.Index, assets: pd.Index) -> np.ndarray:
    """By day and asset, the move across a gap that ends there, and else NaN."""
    field = panel.fields.get(ACROSS_GAP)
    if field is None:
        return np.broadcast_to(np.nan, (len(days), len(assets)))
    moves = pd.DataFrame(field.to_numpy(dtype=float), field.index, field.columns, copy=False)
    return moves.reindex(index=days, columns=assets).to_numpy()


def with_gaps_booked(panel: Panel) -> Panel:
    """The panel with each such move on the day that the asset reopens."""
    if ACROSS_GAP not in panel.fields:
        return panel
    returns = panel.returns
    moves = moves_across_gaps(panel, returns.index, returns.columns)
    booked = np.where(returns.isna(), moves, returns)
    return replace(
        panel,
        returns=pd.DataFrame(booked, returns.index, returns.columns, copy=False),
        notes=tuple(note for note in panel.notes if note.code != "after_gap"),
    ).read_by(panel.repeating_arguments())
