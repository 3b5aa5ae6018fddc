"""`search`: try every calendar rule on one series, and allow for having tried them all."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from msgspec.structs import replace
from scipy.special import ndtri

from calendar_effects.common import options
from calendar_effects.common.arguments import checked
from calendar_effects.common.messages import Flag, Message
from calendar_effects.common.notes import Note, listing, warn_caller
from calendar_effects.common.storage import PathLike
from calendar_effects.common.window import DateLike
from calendar_effects.data.labels import LabelSource
from calendar_effects.data.loading import as_panel
from calendar_effects.data.panel import Panel
from calendar_effects.data.reading.reader import Source
from calendar_effects.design.controls import Controls
from calendar_effects.design.spec import RiskFree, Spec
from calendar_effects.effects.catalogue import catalogue_for
from calendar_effects.effects.market_days import MarketDays
from calendar_effects.errors import InputError
from calendar_effects.inference.sign_flips import Trial
from calendar_effects.procedures.base import FORMAT
from calendar_effects.procedures.search.result import Search, SearchedRule, SearchSettings
from calendar_effects.procedures.search.rules import Round
from calendar_effects.procedures.search.series import (
    Searched,
    check_choice_of_series,
    searched_series,
)
from calendar_effects.procedures.search.summary import summary_of

# Above this, enough dependence crosses the ends of months to raise the false alarms a little.
_STRONG_AUTOCORRELATION = 0.25


def search(
    panel: Panel | Source,
    *,
    year: int | None = None,
    start: DateLike | None = None,
    end: DateLike | None = None,
    asset: str | None = None,
    segments: PathLike | pd.Series | pd.DataFrame | Mapping[str, Any] | None = None,
    segment_column: str | None = None,
    spread: tuple[str, str] | None = None,
    given: str | LabelSource | None = None,
    risk_free: RiskFree = None,
    risk_free_unit: str | None = None,
    read: str | Iterable[str] | None = None,
    permutations: int = 9999,
    seed: int = 0,
    alpha: float = 0.05,
    title: str | None = None,
) -> Search:
    """Ask whether a series has any calendar effect, allowing for the 180 or so rules tried.

    Parameters
    ----------
    panel : a `Panel`, a file, or a DataFrame of returns with dates for its index.
    year, start, end : the window, both ends included. The default is the whole panel.
    asset : search this asset. The default is the equal-weighted portfolio of the assets that have
        a return each day.
    spread : or search the first of these two assets or segments less the second.
    segments, segment_column : a sector, size or country for each asset, for `spread`.
    given : effects or labels to hold fixed, one or a list.
    risk_free : search returns in excess of this rate, a number, file or Series.
    risk_free_unit, read : what settles a doubt about the rate or another file; see `analyze`.
    permutations, seed : how many draws give each calendar month a random sign, and their seed.
    alpha : the level.
    title : what the report calls the market, in place of the file's name.

    Returns
    -------
    Search
        With the answer as `summary`, every rule in `rules`, and in `distinct` the survivors that
        do not echo one another.

    Raises
    ------
    InputError
        If an argument cannot be used, the window is under a year, or the series never varies.

    Examples
    --------
    >>> import calendar_effects as ce
    >>> found = ce.search(ce.example(), end="2009-12-31", permutations=999)
    >>> len(found.rules), [rule.name for rule in found.distinct]
    (182, ['first trading day of the month'])
    """
    values = checked(options.SEARCH, locals())
    spec, notes = Spec.of(values), list[Note]()
    settings = SearchSettings(values["permutations"], values["seed"], values["alpha"])
    check_choice_of_series(spec, values["asset"])
    searched = searched_series(as_panel(panel), spec, values["asset"], notes)
    first = _first_round(searched, settings, notes)
    rules = tuple(first.records(first.ranking))
    notes += _resolution_notes(first, rules)
    notes += _autocorrelation_notes(searched.returns, rules[0].adjusted_pvalue, settings.alpha)
    subject = searched.subject
    is_excess = subject.regressors.risk_free is not None
    found = Search(
        format=FORMAT,
        series=f"{searched.name} less the risk-free rate" if is_excess else searched.name,
        legs=spec.spread or (() if asset is None else (values["asset"],)),
        held_fixed=subject.selection.controls.names,
        settings=settings,
        data=subject.data(notes, values["title"]),
        pvalue=rules[0].adjusted_pvalue,
        reject=rules[0].survives,
        summary="",
        pass_alone=sum(bool(rule.pvalue <= settings.alpha) for rule in rules),
        survive=sum(rule.survives for rule in rules),
        too_rare=sum(rule.too_rare for rule in rules),
        threshold_alone=-ndtri(settings.alpha / 2),
        threshold=first.flips.threshold,
        rules=rules,
        distinct=tuple(first.distinct()),
        provenance=subject.provenance("search", options.SEARCH, values | {"labels": None}),
    ).rounded()
    warn_caller(found.data.notes)
    return replace(found, summary=summary_of(found))


def _first_round(searched: Searched, settings: SearchSettings, notes: list[Note]) -> Round:
    selection, market = searched.subject.selection, MarketDays(searched.subject.panel)
    days = pd.DatetimeIndex(selection.sample.days)
    catalogue = catalogue_for(days, market)
    notes += catalogue.notes
    fixed = [np.ones((len(days), 1))]
    for control in selection.controls.effects:
        strata = Controls((control,)).strata(days, market, notes).to_numpy()
        fixed.append(strata[:, None] == np.arange(1, strata.max() + 1))
    months = pd.factorize(selection.sample.cycles)[0]
    trial = Trial(searched.returns, catalogue.marks.astype(float), np.hstack(fixed), months)
    first = Round.of(catalogue, selection.sample.days, settings, trial)
    if not len(first.ranking):
        raise InputError(Message("What {--given} holds fixed leaves nothing to search. Give less."))
    absorbed = [name for name, z in zip(catalogue.names, first.flips.z, strict=True) if np.isnan(z)]
    notes += listing("rules_held_fixed", "Rules that are held fixed, and so not tried", absorbed)
    return first


def _autocorrelation_notes(series: np.ndarray, pvalue: float, alpha: float) -> list[Note]:
    autocorrelation = pd.Series(series).autocorr()
    if not autocorrelation > _STRONG_AUTOCORRELATION:
        return []
    message = (
        f"One day's return has a correlation of {autocorrelation:.2f} with the next, as with stale"
        " prices. The p-values may then be somewhat too small, so doubt one near the level."
    )
    return [Note("autocorrelated", message, warning=bool(alpha / 2 < pvalue <= alpha))]


def _resolution_notes(first: Round, rules: tuple[SearchedRule, ...]) -> list[Note]:
    """Say what could not have survived: some rules for want of days, or all for want of draws."""
    if np.isfinite(first.flips.threshold):
        rare = [rule.name for rule in rules if rule.too_rare]
        return listing("rules_too_rare", "Rules that touch too few months to survive", rare)
    message = Message(
        "With {count:,} draws no rule can survive at {alpha:g}. Give {more} or more.",
        count=first.settings.permutations,
        alpha=first.settings.alpha,
        more=Flag("permutations", math.ceil(1 / first.settings.alpha) - 1),
    )
    return [Note("few_permutations", message, warning=True)]
