from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import calendar_effects as ce
from calendar_effects.procedures.power import plant
from calendar_effects.sample.sample import Sample
from tests.support import cli, monte_carlo_band, random_returns

RETURNS = random_returns(250, [f"S{i}" for i in range(20)])


def test_planted_effects_are_those_of_the_method():
    x = RETURNS.to_numpy()
    days, few = np.arange(250) % 5 == 0, np.array([3])
    sample = Sample(None, tuple(RETURNS), x, ("all",), None, None, "shuffle", None)
    np.testing.assert_allclose(
        plant(sample, days, few, "mean", 0.4).returns,
        x - 0.4 * RETURNS.mean(axis=1).std() * days[:, None],
    )
    np.testing.assert_allclose(
        plant(sample, days, few, "volatility", 1.3).returns, x * np.where(days, 1.3, 1)[:, None]
    )
    np.testing.assert_allclose(
        plant(sample, days, few, "assets", 0.6).returns,
        x - 0.6 * RETURNS["S3"].std() * np.outer(days, np.arange(20) == 3),
    )
    shifts = np.linspace(-1, 1, 20)
    np.testing.assert_allclose(
        plant(sample, days, shifts, "spread", 0.1).returns,
        x + 0.1 * np.outer(days, shifts * RETURNS.std()),
    )


@pytest.mark.slow
def test_power_on_normal_returns_lies_below_the_t_tests_and_ignores_the_real_effect():
    returns = RETURNS.copy()
    returns[returns.index.day_of_week == 0] *= 1.5
    [model] = ce.power(returns, repetitions=40, permutations=299).power.models
    assert model.false_alarms.verdict < 0.05 + monte_carlo_band(0.05, 40)
    mean = model.curves[0]
    # A t-test that knows the group and the kind of effect bounds the power from above.
    best_size = (stats.norm.isf(0.025) + stats.norm.isf(0.2)) * np.sqrt(1 / 50 + 1 / 200)
    assert best_size < mean.detectable < 2 * best_size
    assert mean.detectable_bp == pytest.approx(mean.detectable * returns.mean(axis=1).std() * 1e4)
    assert (
        mean.summary
        == f"A Monday effect of {mean.detectable_bp:.0f} basis points would have been found four"
        " times in five."
    )
    assert all(curve.points[-1].verdict > 0.9 > curve.points[0].verdict for curve in model.curves)
    largest = {curve.kind: curve.points[-1] for curve in model.curves}
    assert largest["mean"].mean > 0.9 > 0.2 > largest["mean"].cross_section
    assert largest["spread"].cross_section > 0.9
    assert largest["volatility"].volatility > 0.9 > 0.2 > largest["volatility"].mean


def test_a_test_that_cannot_reject_claims_no_power():
    result = ce.power(RETURNS[["S0"]], repetitions=2, permutations=9, group="friday")
    curves = result.power.models[0].curves
    assert [(curve.kind, curve.detectable) for curve in curves] == [
        ("mean", None),
        ("volatility", None),
    ]
    assert curves[0].summary.startswith("Even a Friday effect")


@pytest.mark.slow
def test_run_with_power_has_the_same_curves_and_reports_them():
    common = (
        "--market",
        "example",
        "--year",
        2020,
        "--capm",
        "--repetitions",
        2,
        "--permutations",
        99,
    )
    cli("power", *common, "--jobs", 2)
    assert "would have been found" in cli("run", *common, "--power", "--cache-dir", "other").stdout
    alone, within = (
        ce.open_result(f"reports/example_2020_weekday{end}.json") for end in ("_power", "")
    )
    assert alone.power == within.power
    assert "What this sample could have shown" in Path(
        "reports/example_2020_weekday.html"
    ).read_text("utf-8")
    assert len(alone.to_frame()) == 2 * 24
    assert "but not in the index" in alone.power.models[1].curves[0].summary
