"""Each asset as it is tested by itself, where a panel's assets have holidays of their own."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from calendar_effects.data.narrowing import Subsets
from calendar_effects.data.parts import part_of_day
from calendar_effects.design.sample import Sample
from calendar_effects.design.sampler import Sampler
from calendar_effects.design.selection import Selection
from calendar_effects.effects.market_days import MarketDays
from calendar_effects.errors import InputError


def each_asset_alone(selection: Selection) -> Iterator[Sample]:
    """The sample that `assets=` gives each tested asset, where it gives one.

    On the panel's days an asset lacks the return after each of its holidays, and has the other
    assets' holidays and ends of months.
    """
    subsets, window = Subsets(selection.whole_days), selection.window
    spec = replace(selection.spec, weights=None, segments=None, segment_column=None, read=())
    regressors = replace(selection.regressors, covariates=None)
    for name in selection.sample.assets:
        with suppress(InputError):
            whole_days = subsets.of([name])
            panel = part_of_day(whole_days, spec.part, window) if spec.part else whole_days
            market = MarketDays(panel)
            sampler = Sampler(panel, whole_days, spec, regressors, market, selection.controls, None)
            yield sampler.select(window, selection.effect).sample
