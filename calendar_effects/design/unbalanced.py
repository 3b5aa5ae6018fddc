"""A long window, in which assets come and go. None is dropped for its gaps."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from calendar_effects.common.dates import as_days
from calendar_effects.common.messages import Message
from calendar_effects.common.notes import day_notes, listing
from calendar_effects.common.window import Window
from calendar_effects.data.panel import Panel
from calendar_effects.design.assets import NO_DATA
from calendar_effects.design.controls import Controls
from calendar_effects.design.sample import Sample
from calendar_effects.design.sampler import Sampler, Selection
from calendar_effects.design.spec import Spec
from calendar_effects.design.subject import Subject
from calendar_effects.effects.definition import Effect
from calendar_effects.errors import InputError


@dataclass(frozen=True)
class _UnbalancedSampler(Sampler):
    """Selects for a procedure that moves no label, and so needs no check that labels can move."""

    def select(self, window: Window, effect: Effect) -> Selection:
        """The days from the first with a label to the last. One between may have -1, for none."""
        returns, notes = self._in_window(window)
        labelling = effect.label(returns.index, self.market)
        notes += labelling.notes
        codes = np.asarray(labelling.codes).astype(np.intp)
        labelled = codes >= 0
        kept = np.maximum.accumulate(labelled) & np.maximum.accumulate(labelled[::-1])[::-1]
        for marked, code, what in self._days_to_leave_out(returns):
            notes += day_notes(code, f"{what}, left out", as_days(returns.index[marked & kept]))
            kept &= ~marked
        if not kept.any():
            raise InputError(
                f"{self.panel.source} has no labelled day with a return in that window. Choose a"
                " longer one."
            )

        has_data = returns[kept].notna().any()
        absent = list(map(str, returns.columns[~has_data]))
        notes += listing("absent_assets", "Assets with no data in the window, dropped", absent)
        returns = returns.loc[kept, has_data]
        sample = Sample(
            days=as_days(returns.index),
            assets=tuple(map(str, returns.columns)),
            returns=self._excess(returns),
            groups=labelling.groups,
            labels=codes[kept],
            cycles=pd.factorize(np.asarray(labelling.cycles)[kept])[0],
            relabel=effect.relabel,
            covariates=None,
        )
        dropped = dict(self.panel.dropped) | dict.fromkeys(absent, NO_DATA)
        controls = self.controls or Controls()
        return Selection(sample, dropped, notes, self.settings, controls, labelling.events)


def unbalanced_subject(panel: Panel, spec: Spec, effect: Effect) -> Subject:
    """A `Spec` applied to a panel, with every asset that has a return in the window."""
    if spec.risk_free is True:
        raise InputError(Message("Give {--risk-free} the rate itself, such as a file with RF."))
    window = spec.window_of(panel)
    sampler = _UnbalancedSampler.of(panel, spec)
    return Subject(spec, panel, window, effect, sampler.regressors, sampler.select(window, effect))
