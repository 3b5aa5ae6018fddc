"""Call the engine on a sample, and say its errors and warnings in terms of days and assets."""

import logging
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from importlib.util import find_spec
from typing import Any

import numpy as np

import mod_engine
from calendar_effects.common.messages import Flag, Message
from calendar_effects.common.notes import Note
from calendar_effects.design.sample import Sample
from calendar_effects.design.spec import Settings
from calendar_effects.errors import InputError

_NOTE_CODES: dict[type[Warning], str] = {
    mod_engine.CovarianceWarning: "sigma_not_positive_definite",
    mod_engine.DimensionWarning: "many_assets",
    mod_engine.InterceptWarning: "constant_factor",
    mod_engine.TiesWarning: "tied_distances",
}
_LINK_STATISTICS = {"mod", "ca_mod", "mod_sum"}
# By the code of the engine's error. An error without one needs no other words.
_CAUSES = {
    "no_statistic": (
        "None of the chosen statistics exists here. The cross-section, for one, needs three assets"
        " or more. Change {--question} or {--statistics}."
    ),
    "no_overlap": "No two days have an asset in common, so there is no distance.",
    "no_distance": (
        "The metric {metric!r} gives no finite, non-negative distance between days {days}. Choose"
        " another {--metric}."
    ),
    "singular_metric": (
        "The Mahalanobis metric needs more days than assets, and no asset that is a combination of"
        " others. Choose another {--metric}."
    ),
    "empty_observation": "Day {days} has no value at all. Drop it.",
    "no_freedom": (
        "{subject} has {count} days for {coefficients} coefficients, which leaves no degrees of"
        " freedom. Use fewer factors or more days."
    ),
}


@contextmanager
def engine_notes(title: str, sample: Sample) -> Iterator[list[Note]]:
    """Collect the engine's warnings as notes, and give its errors as input errors.

    The list is filled when the block ends. Any other warning is passed on.
    """
    notes: list[Note] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", mod_engine.ModWarning)
        try:
            yield notes
        except mod_engine.SampleError as error:
            cause = _cause(error, sample)
            raise InputError(Message.joined(f"{title} cannot be tested. ", cause)) from error
    for warning in caught:
        if code := _NOTE_CODES.get(warning.category):
            note = Note(code, f"{title}: {warning.message}")
            notes += [] if note in notes else [note]
        else:
            warnings.warn_explicit(
                warning.message, warning.category, warning.filename, warning.lineno
            )


def _cause(error: mod_engine.SampleError, sample: Sample) -> str:
    if error.code not in _CAUSES:
        return str(error)
    days = " and ".join(str(sample.days[row]) for row in error.facts.get("rows", ()))
    return Message(_CAUSES[error.code], days=days, **error.facts)


def as_tested(sample: Sample) -> Sample:
    """The sample itself or, with covariates, one whose returns are the pooled fit's residuals."""
    if sample.covariates is None:
        return sample
    residuals = mod_engine.pooled_residuals(sample.returns, sample.covariates)
    if not np.nan_to_num(residuals).any():
        raise InputError(
            Message(
                "The index explains the returns exactly, so no residuals are left. Drop {--capm}."
            )
        )
    market = sample.market
    if market is not None:
        market = mod_engine.pooled_residuals(market, sample.covariates)[:, 0]
    return replace(sample, returns=residuals, market=market, covariates=None, log=False)


def run_verdict(tested: Sample, settings: Settings, **options: Any) -> mod_engine.OmnibusResult:
    """The engine's verdict on a sample from `as_tested`."""
    return mod_engine.omnibus_test(
        tested.returns,
        tested.labels,
        blocks=tested.cycles,
        strata=tested.strata,
        relabel=tested.relabel,
        portfolio=tested.stated_portfolio,
        market=tested.market,
        statistics=settings.statistics,
        n_resamples=settings.permutations,
        alpha=settings.alpha,
        **options,
        **settings.engine_options(),
    )


def relabellings_needed(settings: Settings, tests: int = 1) -> int:
    """How many relabellings let a strong effect reject, after adjustment over `tests` verdicts.

    Each statistic's most extreme relabelling ties for the smallest p-value, so a verdict's can be
    as large as the number of statistics over that of relabellings.
    """
    return math.ceil(len(settings.statistics) * tests / settings.alpha)


def resolution_notes(settings: Settings) -> list[Note]:
    needed = relabellings_needed(settings)
    if settings.permutations + 1 >= needed:
        return []
    message = Message(
        "With {count} relabellings the verdict may be unable to reject at {alpha:g}. Give {more} or"
        " more.",
        count=settings.permutations,
        alpha=settings.alpha,
        more=Flag("permutations", needed),
    )
    return [Note("few_permutations", message, warning=True)]


def mention_fast_extra(sample: Sample, settings: Settings, relabellings: int) -> None:
    """Say, once in a process, that the extra exists if this much work would gain from it."""
    counts_links = not _LINK_STATISTICS.isdisjoint(settings.statistics)
    days, assets = sample.returns.shape
    # Looking for numba is quick, and loading it is not.
    if (
        counts_links
        and not find_spec("numba")
        and mod_engine.would_gain_from_numba(days, relabellings, assets)
    ):
        _say_once('A long run is quicker with the extra "fast", which is numba: pip install numba')


@cache
def _say_once(text: str) -> None:
    # Not a note, since a result must not depend on what is installed.
    logging.getLogger("calendar_effects").warning(text)
