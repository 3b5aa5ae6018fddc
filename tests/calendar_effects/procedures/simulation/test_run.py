import csv
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import calendar_effects as ce
import mod_engine as me
from calendar_effects.procedures import simulate as simulating
from mod_engine import rivals
from mod_engine.simulation import Design, published_rates, pvalues
from tests.support import ROOT, cli, cli_json, monte_carlo_band

with (ROOT / "mod_engine/published_tables.csv").open() as file:
    PAPER = list(csv.DictReader(file))


@pytest.mark.parametrize(
    ("groups", "regression", "mu", "theta", "freedom"),
    [(2, False, 2, 0.8, 45), (6, False, 2.6, 1, 30), (6, True, 1.8, 0.75, 30)],
)
def test_designs_have_the_papers_moments(groups, regression, mu, theta, freedom):
    def draw(case, p):
        x, labels, covariates = Design(groups, regression, case, 4800, p).draw(
            np.random.default_rng(0)
        )
        assert list(np.bincount(labels)) == ([1600, 3200] if groups == 2 else [800] * 6)
        x = x - covariates.sum(axis=1, keepdims=True) if regression else x
        assert (x[labels < groups // 2].mean(), x[labels < groups // 2].var()) == pytest.approx(
            (0, 1), abs=0.05
        )
        return x[labels >= groups // 2]

    assert draw("mean", 16).mean() == pytest.approx(mu / 4, abs=0.02)
    np.testing.assert_allclose(np.cov(draw("covariance", 16).T), np.eye(16) + theta / 4, atol=0.15)
    scaled = (draw("distribution", 200) ** 2).mean(axis=1) * freedom / (freedom - 2)
    assert stats.kstest(scaled, stats.f(200, freedom).cdf).pvalue > 0.001


def test_outlier_case():
    x, labels, _ = Design(2, False, "outlier", 4800, 10).draw(np.random.default_rng(0))
    far = x.mean(axis=1) > 10
    assert (far[labels == 0].sum(), far[labels == 1].mean()) == pytest.approx((0, 0.05), abs=0.015)
    assert (x[far].mean(), x[far].var()) == pytest.approx((20, 3), abs=0.3)


@pytest.mark.filterwarnings("ignore::mod_engine.ModWarning")
@pytest.mark.parametrize("regression", [False, True])
def test_a_repetition_gives_what_the_public_tests_give_on_its_sample(regression, monkeypatch):
    design = Design(2, regression, "mean", 60, 8)
    x, labels, z = sample = design.draw(np.random.default_rng(0))
    monkeypatch.setattr(Design, "draw", lambda *_: sample)
    tests = [("ca_mod", 0.25), ("wec", None), ("mmcm", None), ("glp", None)]
    expected = [
        me.ca_mod_test(x, labels, covariates=z, quantile=0.25),
        rivals.edge_count_test(x, labels, covariates=z, kind="weighted"),
        rivals.crossmatch_test(x, labels, covariates=z),
        rivals.glp_test(x, labels, covariates=z),
    ]
    assert pvalues(design, tests, 0, 0) == pytest.approx([result.pvalue for result in expected])


def test_a_pvalue_does_not_depend_on_the_other_tests():
    design, tests = Design(2, False, "null", 45, 5), [("omnibus", 0.5), ("mod", 0.5), ("glp", None)]
    assert pvalues(design, tests, 1, 2) == [pvalues(design, [test], 1, 2)[0] for test in tests]


def test_all_tables_have_the_papers_cells(monkeypatch):
    monkeypatch.setattr(simulating, "pvalues", lambda design, tests, *_: [1.0] * len(tests))
    cells = ce.simulate("all", repetitions=1).cells
    ours = [(c.table, c.case, c.n, c.p, c.quantile, c.test, c.published) for c in cells]
    theirs = [
        (
            r["table"],
            r["case"],
            int(r["n"]),
            int(r["p"]),
            float(r["quantile"] or 0) or None,
            r["test"],
            float(r["rejection_rate"]),
        )
        for r in PAPER
    ]
    assert (len(ours), set(ours)) == (len(published_rates()), set(theirs))


def test_sizes_agree_with_the_paper_and_a_known_gap_is_marked():
    for cell in ce.simulate(1, n=150, p=50, tests=["mod", "ca_mod"], repetitions=600).cells:
        assert abs(cell.rejection_rate - cell.published) < monte_carlo_band(0.05, 600, 1000)
    cells = cli_json(
        *[
            "simulate",
            "--groups",
            "2",
            "--case",
            "covariance",
            "--n",
            "150",
            "--p",
            "100",
            "--test",
            "mod",
            "--test",
            "ca_mod",
            "--repetitions",
            "300",
        ]
    )["cells"]
    assert cells[0].keys() >= {*PAPER[0], "published", "repetitions"}
    # A plain implementation gives 0.41 and 0.33.
    assert [cell["rejection_rate"] for cell in cells] == pytest.approx(
        [0.41, 0.33], abs=monte_carlo_band(0.4, 300, 1000)
    )
    assert [(cell["published"], cell["differs"]) for cell in cells] == [
        (0.392, False),
        (0.663, True),
    ]


def test_reports_of_a_simulation():
    result = cli(
        *["simulate", "--table", "S.5", "--test", "omnibus", "--test", "mod", "--repetitions", "2"]
    )
    assert "Overall test" in result.stdout
    assert sorted(path.suffix for path in Path("reports").iterdir()) == [
        ".csv",
        ".html",
        ".json",
        ".pdf",
    ]
