"""Each group's mean overnight and intraday."""

from dataclasses import replace

import numpy as np
import pandas as pd
from msgspec import structs

from calendar_effects.common.window import Window
from calendar_effects.data.parts import Part, usable_parts
from calendar_effects.design.selection import Selection
from calendar_effects.inference.group_statistics import BP
from calendar_effects.inference.records import Group


def with_day_parts(groups: tuple[Group, ...], selection: Selection) -> tuple[Group, ...]:
    """The groups with both parts of their means, where whole days with opens were tested."""
    sample, panel = selection.sample, selection.panel
    if not panel.fields or selection.spec.has_rate:
        return groups
    tested = panel.returns.rename(columns=str).loc[
        pd.DatetimeIndex(sample.days), list(selection.members)
    ]
    panel = replace(panel, returns=tested, index=None, arguments=())
    parts = usable_parts(panel, Window())
    if not parts:
        return groups

    def means(part: Part) -> pd.Series:
        returns = parts[part].to_numpy()
        portfolio = replace(
            sample, returns=np.log1p(returns) if sample.log else returns
        ).portfolio_of(slice(None))
        return pd.Series(BP * portfolio).groupby(sample.labels).mean()

    return tuple(
        structs.replace(group, overnight_bp=night, intraday_bp=day)
        for group, night, day in zip(groups, means("overnight"), means("intraday"), strict=True)
    )
