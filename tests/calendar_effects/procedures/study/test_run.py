import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

import calendar_effects as ce
import mod_engine as me
from calendar_effects.sample.sample import Sample
from calendar_effects.stats.descriptive import describe_groups
from tests.support import (
    SIX,
    cli_json,
    codes,
    monte_carlo_band,
    note,
    random_returns,
    reference,
    reference_sample,
    saved,
    shared,
)

ASSETS = [f"S{i}" for i in range(20)]
RETURNS = random_returns(250, ASSETS)
MONDAY = RETURNS.index.day_of_week == 0
INDEX = random_returns(250, ["IX"], seed=1)["IX"]


def quick(data, **options):
    return ce.analyze(data, **{"permutations": 499, **options})


def assert_published(got, want):
    mod, ca_mod = got["mod"], got["ca_mod"]
    figures = [
        got["tau"],
        got["p0"],
        got["p12"],
        mod["statistic"],
        ca_mod["statistic"],
        ca_mod["pvalue"],
    ]
    assert figures == pytest.approx(
        [want[k] for k in ("tau", "p0", "p12", "mod", "ca_mod", "ca_mod_p")], rel=1e-6
    )
    assert mod["scores"][:3] + ca_mod["scores"][:3] == pytest.approx(
        want["first_t"] + want["first_m"], rel=1e-6
    )
    assert len(got["isolated_days"]) == want["isolated"]
    assert abs(mod["pvalue"] - want["mod_p"]) < monte_carlo_band(want["mod_p"], 1e4, 1e5)


@pytest.mark.parametrize(
    ("key", "files", "year"),
    [
        ("cn_2020_returns, cn_csi300_close", ("cn_2020_returns", "cn_csi300_close"), 2020),
        (
            "us_2000_2016_prices in 2008, us_sp500_close",
            ("us_2000_2016_prices", "us_sp500_close"),
            2008,
        ),
    ],
)
def test_reference_panels_through_the_command_line(key, files, year):
    want = reference("mod")[key]
    panel, index = (shared(f"data/{name}.csv.gz") for name in files)
    flags = ["--capm", "--year", year, "--statistics", SIX, "--missing", "drop"]
    study = cli_json("run", panel, "--index", index, *flags)
    assert (study["data"]["days"], study["data"]["assets"]) == (want["days"], want["assets"])
    assert [group["days"] for group in study["groups"]] == want["sizes"]
    for name in ("raw", "capm"):
        assert_published(study["models"][name]["published"], want[name]["published"])
        got, expected = study["models"][name]["verdict"], want[name]["verdict"]
        pairs = [(got["pvalue"], expected["p_value"])]
        for statistic in SIX.split(","):
            part = got["components"][statistic]
            assert part["statistic"] == pytest.approx(expected["statistics"][statistic], abs=1e-3)
            pairs.append((part["pvalue"], expected["p_values"][statistic]))
        # The reference's p-values for China are multiples of 1/3000.
        assert all(
            abs(ours - theirs) < monte_carlo_band(theirs, 1e4, 3e3) for ours, theirs in pairs
        )


@pytest.mark.parametrize("name", ["k2_unbalanced", "k3_odd", "k5"])
@pytest.mark.parametrize("quantile", [0.25, 0.5, 0.75])
def test_reference_samples_through_the_command_line(name, quantile):
    x, groups = reference_sample(name)
    days = pd.bdate_range("2020-01-01", periods=len(x), name="date")
    labels = saved(pd.DataFrame({"label": groups, "cycle": 1}, days), "labels.csv")
    study = cli_json(
        "run",
        saved(pd.DataFrame(x / 100, days).add_prefix("x")),
        "--labels",
        labels,
        "--quantile",
        quantile,
        "--permutations",
        9,
    )
    published = study["models"]["raw"]["published"]
    assert_published(
        published | {"tau": 100 * published["tau"]}, reference("mod")[name][f"quantile {quantile}"]
    )


@pytest.fixture(scope="module")
def real_returns():
    return ce.example().returns


def made_up_seasons(days, scheme):
    """Meaningless labels of each kind, with their cycles."""
    if scheme == "weekday":
        return days.day_of_week, days.to_period("W"), "shuffle"
    if scheme == "turn-of-month":
        return (
            (days.day < 5) | (days.day > 29),
            days.year * 12 + days.month + (days.day > 15),
            "rotate",
        )
    if scheme == "pre-holiday":
        return np.arange(len(days)) % 28 == 0, days.to_period("Q"), "rotate"
    return (
        (days.month if scheme == "month" else (days.month > 4) & (days.month < 11)),
        days.year,
        "rotate",
    )


@pytest.mark.parametrize(
    "scheme", ["weekday", "turn-of-month", "pre-holiday", "month", "halloween"]
)
def test_the_relabeller_draws_from_its_stated_scheme(real_returns, scheme):
    """Labels drawn this way are rejected 5% of the time on any data; test_level has real nulls."""
    rng, runs, rejected = np.random.default_rng(0), 300, 0
    for run in range(runs):
        year = 1991 + run % 29
        window = real_returns.loc[str(year) : str(year + 2 * (scheme in ("month", "halloween")))]
        labels, cycles, relabel = made_up_seasons(window.index, scheme)
        # Drawn here, not by the engine, so that a fault in its relabelling cannot cancel out.
        move = (
            rng.permutation if relabel == "shuffle" else lambda v: np.roll(v, rng.integers(len(v)))
        )
        cycles = pd.factorize(cycles)[0]
        labels = np.concatenate(
            [move(np.asarray(labels)[cycles == c]) for c in range(cycles[-1] + 1)]
        )
        result = me.omnibus_test(
            window,
            labels,
            blocks=cycles,
            relabel=relabel,
            statistics=["level", "volatility"],
            n_resamples=199,
            rng=run,
        )
        rejected += result.reject
    low, high = stats.binom.interval(0.999, runs, 0.05)
    assert low <= rejected <= high


@pytest.mark.parametrize(
    ("plant", "kind", "words"),
    [
        (lambda r: r - 0.003, "level", "returns are lower on Mondays"),
        (lambda r: r * 1.4, "volatility", "volatility is higher on Mondays"),
        (
            lambda r: r.assign(S7=r["S7"] + 0.011),
            "single_asset",
            "some assets do better than others on Mondays",
        ),
    ],
)
def test_the_sentence_names_what_differs_and_where(plant, kind, words):
    returns = RETURNS.copy()
    returns[MONDAY] = plant(returns[MONDAY])
    verdict = quick(returns).models.raw.verdict
    assert verdict.reject
    assert (verdict.findings[0].kind, verdict.findings[0].group) == (kind, "Monday")
    assert words.lower() in verdict.summary.lower()


def test_not_rejecting_is_no_evidence():
    study = quick(RETURNS)
    assert study.models.raw.verdict.summary.startswith("No evidence")
    assert "efficient" not in str(study) + study._repr_html_()


def test_group_figures_and_jackknife_interval():
    group = quick(RETURNS).groups[0]
    portfolio = RETURNS[MONDAY].mean(axis=1) * 1e4
    expected = (
        len(portfolio),
        portfolio.mean(),
        portfolio.median(),
        portfolio.std(),
        (portfolio > 0).mean(),
    )
    assert (
        group.days,
        group.mean_bp,
        group.median_bp,
        group.volatility_bp,
        group.up_share,
    ) == pytest.approx(expected)
    # With one day a cycle, the jackknife interval is Student's.
    assert group.mean_bp_interval == pytest.approx(
        stats.ttest_1samp(portfolio, 0).confidence_interval()
    )


def test_intervals_cover_when_days_of_a_cycle_move_together():
    rng, covered = np.random.default_rng(0), []
    cycles = np.repeat(np.arange(25), 8)
    for _ in range(400):
        values = (rng.normal(size=25)[cycles] + rng.normal(size=200))[:, None] / 1e4
        sample = Sample(None, ("A",), values, ("all",), np.zeros(200, int), cycles, "rotate", None)
        g = describe_groups(sample)[0]
        truths = (
            (g.mean_bp_interval, 0),
            (g.median_bp_interval, 0),
            (g.volatility_bp_interval, 2**0.5),
            (g.up_share_interval, 0.5),
        )
        covered.append([low <= truth <= high for (low, high), truth in truths])
    assert np.mean(covered, axis=0) == pytest.approx([0.95] * 4, abs=monte_carlo_band(0.95, 400))


def test_classical_tests_match_statsmodels_and_scipy():
    study = quick(ce.load(RETURNS, index=INDEX))
    for got, series in zip(study.classical, (RETURNS.mean(axis=1), INDEX), strict=True):
        table = pd.DataFrame({"r": series, "day": series.index.day_of_week})
        fit = smf.ols("r ~ C(day)", table).fit(cov_type="HAC", cov_kwds={"maxlags": 4}, use_t=True)
        by_day = [part for _, part in table.groupby("day")["r"]]
        expected = (
            fit.f_pvalue,
            stats.kruskal(*by_day).pvalue,
            stats.levene(*by_day, center="median").pvalue,
        )
        assert (
            got.hac_regression.pvalue,
            got.kruskal_wallis.pvalue,
            got.brown_forsythe.pvalue,
        ) == pytest.approx(expected)


def test_window_includes_both_ends_and_uses_the_close_before():
    prices = 100 * (1 + RETURNS).cumprod()
    study = quick(prices, start="2020-03-02", end="2020-06-30")
    assert (study.data.start, study.data.end, study.data.days) == ("2020-03-02", "2020-06-30", 87)
    assert study.models.raw.published.tau == pytest.approx(
        quick(RETURNS["2020-03-02":"2020-06-30"]).models.raw.published.tau
    )


def test_assets_with_gaps_are_dropped_and_listed_or_kept():
    returns = RETURNS.copy()
    for column in range(15):
        returns.iloc[10 + column, column] = np.nan
    study = quick(returns, missing="drop")
    assert study.data.dropped_assets == tuple(ASSETS[:15])
    assert "--missing keep" in note(study.data, "most_assets_dropped").message
    kept = quick(ce.load(returns, index=INDEX), missing="keep", capm=True)
    assert (kept.data.assets, kept.data.dropped_assets) == (20, ())
    with pytest.raises(ce.InputError, match=r"missing=.keep"):
        quick(returns.iloc[:, :15], missing="drop")


def test_index_must_cover_the_window():
    with pytest.raises(ce.InputError, match=r"does not cover the sample period.*end=.2020-10-09"):
        quick(ce.load(RETURNS, index=INDEX[:200]), capm=True)
    with pytest.raises(ce.InputError, match="index= or factors="):
        quick(RETURNS, capm=True)
    study = quick(ce.load(RETURNS, index=INDEX.drop(INDEX.index[50])), capm=True)
    assert (len(study.models.raw.verdict.days), len(study.models.capm.verdict.days)) == (250, 249)
    assert "index_gaps" in codes(study.data)


def test_an_index_tested_against_itself_is_refused():
    with pytest.raises(ce.InputError, match="no residuals"):
        quick(ce.load(INDEX, index=INDEX), capm=True)


def test_factors_and_risk_free_rate_as_french_writes_them():
    factors = (
        (random_returns(250, ["Mkt-RF", "SMB", "HML"], seed=3) * 100)
        .round(2)
        .assign(RF=np.repeat([0.01, 0.02], 125))
    )
    path = saved(factors.rename_axis(None), "ff.csv", date_format="%Y%m%d")
    excess = RETURNS.sub(factors["RF"] / 100, axis=0)
    with warnings.catch_warnings(action="ignore"):
        expected = me.mod_test(excess, RETURNS.index.day_of_week, covariates=factors.iloc[:, :3])
    lone_rates = (saved(factors["RF"] / 100, "fraction.csv"), saved(factors["RF"], "percent.csv"))
    for rate in ([], ["RF"], [path], *([path] for path in lone_rates)):
        study = cli_json(
            "run", saved(RETURNS), "--permutations", 9, "--factors", path, "--risk-free", *rate
        )
        assert study["design"]["covariates"] == ["Mkt-RF", "SMB", "HML"]
        assert study["models"]["capm"]["published"]["tau"] == pytest.approx(expected.tau)
        assert study["groups"][0]["mean_bp"] == pytest.approx(excess[MONDAY].mean().mean() * 1e4)
    yearly = quick(RETURNS, risk_free=factors["RF"] * 252)
    assert yearly.groups[0].mean_bp == pytest.approx(excess[MONDAY].mean().mean() * 1e4, abs=0.1)


def test_a_second_file_advises_no_flag_that_acts_on_the_assets():
    series = random_returns(250, ["M"], seed=3)
    panel = ce.load(saved(RETURNS), index=saved(series, "index.csv"))
    data = quick(panel, factors=saved(series, "factors.csv")).data
    assert note(data, "index_kind").message.endswith("; --index-kind overrides this.")
    assert "--read factors:kind=" in note(data, "factors_kind").message

    in_doubt = saved(series * 12, "factors.csv")
    with pytest.raises(ce.InputError, match='read="factors:kind=percent"'):
        quick(RETURNS, factors=in_doubt)
    settled = quick(RETURNS, factors=in_doubt, read="factors:kind=percent")
    assert settled.design.covariates == ("M",)


def test_compare_adds_the_rivals_that_apply():
    study = quick(RETURNS[:100], compare=True)
    assert [rival.name for rival in study.models.raw.rivals] == ["mmcm", "glp"]
    assert "two groups" in note(study.data, "rival_skipped").message
    two = quick(RETURNS[:100], compare=True, effect="turn-of-month").to_frame("rivals")
    assert list(two["name"]) == ["ec", "gec", "wec", "mmcm", "glp"]


def test_a_study_is_immutable_and_takes_numpy_numbers():
    study = quick(RETURNS, year=np.int64(2020), seed=np.int64(1), alpha=np.float64(0.1))
    assert study.to_dict()["settings"]["seed"] == 1
    with pytest.raises(AttributeError):
        study.models.raw.verdict.pvalue = 0


def test_hash_follows_the_data():
    changed = RETURNS.copy()
    changed.iloc[0, 0] += 1e-9
    assert (
        quick(RETURNS).data.sha256
        == quick(saved(RETURNS)).data.sha256
        != quick(changed).data.sha256
    )


def test_a_shifted_mean_is_not_called_volatility():
    verdict = quick(RETURNS.add(MONDAY * 0.01, axis=0)).models.raw.verdict
    assert verdict.components.volatility.adjusted_pvalue < 0.05
    assert "volatility" not in verdict.summary
    assert "may only echo a shifted mean" in verdict.answers.volatility.summary
    both = quick(RETURNS.mul(1 + MONDAY, axis=0).add(MONDAY * 0.01, axis=0)).models.raw.verdict
    assert {"level", "volatility"} <= {finding.kind for finding in both.findings}


def test_a_weekday_of_a_calm_era_is_not_blamed():
    weeks = (
        ("2012-01-07", "2013-06-26", "Sat Sun Mon Tue Wed"),
        ("2013-06-30", "2014-12-31", "Sun Mon Tue Wed Thu"),
    )
    wild, calm = (pd.bdate_range(start, end, freq="C", weekmask=mask) for start, end, mask in weeks)
    days = wild.union(calm)
    returns = random_returns(days, ASSETS).mul(np.where(days.isin(wild), 3, 1), axis=0)
    studies = (
        quick(returns.mul(np.where(days.day_of_week == day, factor, 1), axis=0))
        for day, factor in ((0, 1.4), (3, 0.7))
    )
    monday, thursday = (
        f for study in studies for f in study.models.raw.verdict.findings if f.kind == "volatility"
    )
    assert (monday.group, monday.higher, thursday.group, thursday.higher) == (
        "Monday",
        True,
        "Thursday",
        False,
    )
    assert (thursday.value_bp, thursday.other_bp) == pytest.approx((70, 100), rel=0.1)
