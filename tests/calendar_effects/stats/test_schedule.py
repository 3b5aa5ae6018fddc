"""How many permutations a test draws: 1,999, or 9,999 where a p-value is near the level."""

import shlex

import numpy as np
import pandas as pd
import pytest

import calendar_effects as ce
import mod_engine
from tests.support import cli_json, random_returns, saved

DAYS = pd.bdate_range("2019-01-01", "2019-06-30")


def planted(shift, assets="ABC"):
    returns = random_returns(DAYS, assets)
    return returns.add(shift * (DAYS.day_of_week == 0), axis=0)


def adjusted_pvalues(model):
    answers = model.verdict.answers
    asked = (answers.mean, answers.cross_section, answers.volatility)
    return [model.verdict.pvalue, *filter(None, (answer.adjusted_pvalue for answer in asked))]


@pytest.mark.parametrize(("shift", "drawn"), [(0, 1999), (0.005, 9999), (0.03, 1999)])
def test_a_study_is_the_one_with_the_number_that_it_says_it_drew(shift, drawn):
    study, stated = ce.run(planted(shift)), ce.run(planted(shift), permutations=drawn)
    assert study.settings.permutations == study.models.raw.verdict.permutations == drawn
    assert study.models == stated.models
    assert (study.joint, study.change) == (stated.joint, stated.change)


def test_a_season_against_hindsight_has_the_draws_of_the_search():
    auto, stated = (
        ce.run(ce.example().index, effect="nov-feb", permutations=n) for n in (None, 9999)
    )
    assert auto.settings.permutations == 1999
    assert auto.hindsight_pvalue == stated.hindsight_pvalue


@pytest.mark.parametrize(
    ("p_over_alpha", "drawn"), [(0.099, 1999), (0.1, 9999), (1.5, 9999), (1.501, 1999)]
)
def test_it_goes_on_just_from_a_tenth_of_the_level_to_one_and_a_half_times(p_over_alpha, drawn):
    returns, options = planted(0.005, "A"), {"questions": "mean"}
    p = ce.run(returns, permutations=1999, **options).models.raw.verdict.pvalue
    assert ce.run(returns, alpha=p / p_over_alpha, **options).settings.permutations == drawn


def test_a_question_near_the_level_is_enough_to_go_on():
    returns = planted(0.03)
    returns.loc[DAYS.day_of_week == 0, "A"] += 0.005
    overall, *questions = adjusted_pvalues(ce.run(returns, permutations=1999).models.raw)
    alpha = min(p for p in questions if p > 10 * overall)
    assert overall < alpha / 10 and alpha < 0.5
    assert ce.run(returns, alpha=alpha).settings.permutations == 9999


@pytest.mark.parametrize("stated", [499, 1999, 2500])
def test_a_stated_number_is_kept_near_the_level(stated):
    study = ce.run(planted(0.005), permutations=stated)
    assert 0.005 <= study.models.raw.verdict.pvalue <= 0.075
    assert study.settings.permutations == study.models.raw.verdict.permutations == stated


@pytest.mark.parametrize("shift", [0, 0.005])
def test_the_recorded_command_repeats_the_study(shift):
    first = cli_json("run", saved(planted(shift)))
    assert cli_json(*shlex.split(first["provenance"]["command"])[1:]) == first


@pytest.mark.parametrize("relabel", ["shuffle", "rotate"])
@pytest.mark.parametrize("strata", [None, np.arange(120) % 2], ids=["free", "in strata"])
def test_the_engine_goes_on_as_if_it_had_been_given_the_total(relabel, strata):
    x, (blocks, places) = np.random.default_rng(0).normal(size=(120, 4)), divmod(np.arange(120), 12)
    options = {"blocks": blocks, "relabel": relabel, "strata": strata, "n_draws": 99}
    options["statistics"] = mod_engine.STATISTICS
    whole = mod_engine.omnibus_test(x, places // 4, n_resamples=199, **options)
    found = mod_engine.omnibus_test(x, places // 4, n_resamples=37, extend=lambda _: 199, **options)
    assert (found.n_resamples, found.pvalue) == (199, whole.pvalue)
    assert found.mod.pvalue == whole.mod.pvalue
    for name, part in whole.components.items():
        np.testing.assert_allclose(found.components[name].null_distribution, part.null_distribution)
