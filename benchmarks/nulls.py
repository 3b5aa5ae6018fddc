"""Trials on real returns: nulls that could break the verdict's level, and planted effects.

Each function takes real returns in their real order, and makes one `Trial` of them.
"""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.random import Generator

import mod_engine

MONDAY, THURSDAY, FRIDAY = 0, 3, 4
_RUN_DAYS = 12


@dataclass(frozen=True)
class Trial:
    returns: np.ndarray
    labels: np.ndarray
    cycles: np.ndarray
    relabel: Literal["shuffle", "rotate"]
    strata: np.ndarray | None = None

    def tested(
        self, rng: Generator | int, permutations: int = 499, **options: Any
    ) -> mod_engine.OmnibusResult:
        """An asset that lists or dies is in the portfolio alone, as in a study."""
        complete = ~np.isnan(self.returns).any(axis=0)
        return mod_engine.omnibus_test(
            self.returns[:, complete],
            self.labels,
            market=None if complete.all() else np.nanmean(self.returns, axis=1),
            blocks=self.cycles,
            strata=self.strata,
            relabel=self.relabel,
            statistics=mod_engine.STATISTICS,
            n_resamples=permutations,
            n_draws=999,
            rng=rng,
            **options,
        )


def _weekdays(returns: pd.DataFrame) -> Trial:
    days = returns.index
    return Trial(
        returns.to_numpy(), days.day_of_week.to_numpy(), days.to_period("W").asi8, "shuffle"
    )


def _events(returns: pd.DataFrame, is_event: np.ndarray) -> Trial:
    return Trial(returns.to_numpy(), ~is_event, returns.index.to_period("Q").asi8, "rotate")


def made_up_weeks(returns: pd.DataFrame, rng: Generator) -> Trial:
    length = rng.choice([3, 4, 6, 7])
    cycles, labels = np.divmod(np.arange(len(returns)) + rng.integers(length), length)
    return Trial(returns.to_numpy(), labels, cycles, "shuffle")


def made_up_years(returns: pd.DataFrame, rng: Generator) -> Trial:
    """Years of 150 to 330 days, each of twelve months."""
    length = rng.integers(150, 331)
    cycles, places = np.divmod(np.arange(len(returns)) + rng.integers(length), length)
    return Trial(returns.to_numpy(), places * 12 // length, cycles, "rotate")


def made_up_halves(returns: pd.DataFrame, rng: Generator) -> Trial:
    """The same years in two halves, as for Halloween."""
    trial = made_up_years(returns, rng)
    return replace(trial, labels=trial.labels // 6)


def years_of_months(returns: pd.DataFrame, rng: Generator) -> Trial:
    """For monthly rows: years of 7, 11, 13 or 17 months, which share no factor with 12."""
    length = rng.choice([7, 11, 13, 17])
    cycles, labels = np.divmod(np.arange(len(returns)) + rng.integers(length), length)
    return Trial(returns.to_numpy(), labels, cycles, "rotate")


def one_of_the_months(returns: pd.DataFrame, rng: Generator) -> Trial:
    """One month of those years against the rest, as for January."""
    trial = years_of_months(returns, rng)
    return replace(trial, labels=trial.labels > 0)


def steady_effect(returns: pd.DataFrame, rng: Generator) -> Trial:
    """The first day of a made-up week earns 20 bp more throughout, which is no change."""
    trial = made_up_weeks(returns, rng)
    return replace(trial, returns=trial.returns + 0.002 * (trial.labels == 0)[:, None])


def _flipped(trial: Trial, rng: Generator) -> Trial:
    cycles = pd.factorize(trial.cycles)[0]
    signs = rng.choice([-1, 1], cycles.max() + 1)[cycles, None]
    means = np.nanmean(trial.returns, axis=0)
    return replace(trial, returns=means + signs * (trial.returns - means))


def flipped_weeks(returns: pd.DataFrame, rng: Generator) -> Trial:
    """The real weekdays with their real volatility, but no mean left to find."""
    return _flipped(_weekdays(returns), rng)


def flipped_years(returns: pd.DataFrame, rng: Generator) -> Trial:
    days = returns.index
    return _flipped(
        Trial(returns.to_numpy(), days.month.to_numpy(), days.year.to_numpy(), "rotate"), rng
    )


def shuffled_weekdays(returns: pd.DataFrame, rng: Generator) -> Trial:
    """No real effect is left, so one can be planted. By itself this only checks the relabeller."""
    trial = _weekdays(returns)
    labels = mod_engine.random_labels(trial.labels, blocks=trial.cycles, rng=rng)
    return replace(trial, labels=np.array(labels))


def _wilder(trial: Trial, factor: float) -> Trial:
    means = trial.returns.mean(axis=0)
    factors = np.where(trial.labels == 0, factor, 1)[:, None]
    return replace(trial, returns=means + factors * (trial.returns - means))


def wilder_mondays(returns: pd.DataFrame, rng: Generator) -> Trial:
    return _wilder(shuffled_weekdays(returns, rng), 1.3)


def eight_wild_days(returns: pd.DataFrame, rng: Generator) -> Trial:
    """Two random days a quarter are twice as wild."""
    draws = pd.Series(rng.random(len(returns)))
    is_event = draws.groupby(returns.index.to_period("Q").asi8).rank() <= 2
    return _wilder(_events(returns, is_event.to_numpy()), 2)


def _shifted(returns: pd.DataFrame, rng: Generator, shifts: np.ndarray) -> Trial:
    trial = shuffled_weekdays(returns, rng)
    return replace(trial, returns=trial.returns + np.outer(trial.labels == MONDAY, shifts))


def market_shift(returns: pd.DataFrame, rng: Generator) -> Trial:
    market = returns.mean(axis=1)
    betas = returns.sub(returns.mean()).mul(market - market.mean(), axis=0).mean() / market.var(
        ddof=0
    )
    return _shifted(returns, rng, -0.4 * market.std() * betas.to_numpy())


def own_shifts(returns: pd.DataFrame, rng: Generator) -> Trial:
    return _shifted(returns, rng, rng.normal(0, 0.07 * returns.std()))


def _some_lower(returns: pd.DataFrame, rng: Generator, count: int, size: float) -> Trial:
    chosen = rng.permutation(returns.shape[1]) < count
    return _shifted(returns, rng, -size * chosen * returns.std().to_numpy())


def a_fifth_lower(returns: pd.DataFrame, rng: Generator) -> Trial:
    return _some_lower(returns, rng, returns.shape[1] // 5, 0.15)


def one_lower(returns: pd.DataFrame, rng: Generator) -> Trial:
    return _some_lower(returns, rng, 1, 0.7)


def wildest_lower(returns: pd.DataFrame, rng: Generator) -> Trial:
    places = (returns.std().rank().to_numpy() - 1) / (returns.shape[1] - 1)
    return _shifted(returns, rng, 0.003 * (1 - 2 * places))


def _one_a_period(days: pd.DatetimeIndex, weekday: int, period: str, rng: Generator) -> np.ndarray:
    """The place of one random day of that weekday in each period."""
    draws = pd.Series(rng.random(len(days)))[days.day_of_week == weekday]
    return draws.groupby(days.to_period(period).asi8[draws.index]).idxmax().to_numpy()


def made_up_events(
    returns: pd.DataFrame, rng: Generator, weekday: int, held_fixed: bool = True
) -> Trial:
    """One random day of a weekday in each month."""
    days = returns.index
    trial = _events(returns, np.isin(np.arange(len(days)), _one_a_period(days, weekday, "M", rng)))
    return replace(trial, strata=days.day_of_week.to_numpy()) if held_fixed else trial


def made_up_expiries(returns: pd.DataFrame, rng: Generator) -> Trial:
    """One random Monday a month, with the month as the cycle, as for option expiry."""
    trial = made_up_events(returns, rng, MONDAY)
    return replace(trial, cycles=returns.index.to_period("M").asi8)


def made_up_runs(returns: pd.DataFrame, rng: Generator, weekday: int) -> Trial:
    """In each quarter, a run of days that begins on a random day of a weekday."""
    days = returns.index
    runs = _one_a_period(days, weekday, "Q", rng)[:, None] + np.arange(_RUN_DAYS)
    trial = _events(returns, np.isin(np.arange(len(days)), runs))
    return replace(trial, strata=days.day_of_week.to_numpy())


def planted_events(returns: pd.DataFrame, rng: Generator) -> Trial:
    """The whole market gains 0.4 of its standard deviation on one Friday a month."""
    trial = made_up_events(returns, rng, FRIDAY)
    gain = 0.4 * returns.mean(axis=1).std()
    return replace(trial, returns=trial.returns + gain * (trial.labels == 0)[:, None])
