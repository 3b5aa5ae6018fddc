"""The search over seasons, and a season's p-value if it was picked by looking."""

import numpy as np
import pandas as pd
import pytest

import calendar_effects as ce
from mod_engine.statistics import volatility_weights
from tests.support import monte_carlo_band, random_returns, reference, shared

DAYS = pd.bdate_range("2001-01-01", "2012-12-31")
DATES = pd.Series(DAYS.strftime("%m-%d"), DAYS).replace("02-29", "02-28")
NOISE = random_returns(DAYS, "A", seed=1)
WINTER = (DATES >= "12-10") | (DATES <= "01-20")
PLANTED = NOISE.add(0.006 * WINTER, axis=0)
DRAWS = {"permutations": 199, "seed": 2}


def plain_z(series, start, end):
    """The sum of each month's d, over the root of the sum of their squares."""
    inside = DATES.between(start, end) if start <= end else (start <= DATES) | (end >= DATES)
    weights = volatility_weights(series.to_numpy())
    u = weights * (series - np.average(series, weights=weights))
    d = (u * (inside - np.average(inside, weights=weights))).groupby(DAYS.to_period("M")).sum()
    return d.sum() / np.sqrt((d**2).sum())


def as_effect(best):
    return "-".join(f"{pd.Timestamp(f'2001-{day}'):%b%d}" for day in (best.start, best.end))


@pytest.mark.parametrize(
    ("entry", "options"),
    [
        ("spy_ohlcv_original, 1994-2023", {}),
        ("djia_close, 1955-2017", {}),
        ("french_size_deciles_returns, ME1, 1963-2019", {"assets": "ME1"}),
    ],
)
def test_the_seasons_are_the_references(entry, options):
    expected, draws = reference("tables")[f"{entry}, seasons"], 1999
    path = shared(f"data/{entry.partition(',')[0]}.csv.gz")
    if "djia" in entry:  # the reference takes the Dow's rows as they stand
        panel = ce.Panel(pd.read_csv(path, index_col=0, parse_dates=True).pct_change()[1:])
    else:
        panel = ce.load(path, **options)
    options = {"start": entry[-9:-5], "end": entry[-4:], "permutations": draws}
    seasons = ce.search(panel, seasons=True, **options).seasons
    ends = [
        f"{pd.Timestamp(f'{day} 2001'):%m-%d}" for day in expected["best"]["season"].split(" to ")
    ]
    assert [seasons.best.start, seasons.best.end] == ends
    assert seasons.best.z == pytest.approx(expected["best"]["z"], rel=1e-4)
    assert seasons.threshold == pytest.approx(expected["threshold"], abs=0.1)
    hindsight = ce.run(panel, effect="oct27-jan5", **options).hindsight_pvalue
    for name, found in {"best": seasons.best.adjusted_pvalue, "oct27-jan5": hindsight}.items():
        p = expected[name]["adjusted_pvalue"]
        assert found == pytest.approx(p, abs=monte_carlo_band(p, draws, 9999) + 1 / draws)


def test_a_planted_season_is_found_with_the_z_of_the_formula():
    found = ce.search(ce.Panel(PLANTED), seasons=True, **DRAWS)
    best = found.seasons.best
    assert found.reject and found.pvalue == best.adjusted_pvalue == 1 / 200
    assert best.end < best.start <= "12-20" and best.end >= "01-10"
    assert best.z == pytest.approx(plain_z(PLANTED["A"], best.start, best.end))
    assert best.z >= plain_z(PLANTED["A"], "12-10", "01-20") - 1e-9
    assert found.tried == 365 * 178
    assert np.max(found.seasons.z) == pytest.approx(best.z, abs=0.005)


def test_the_best_season_of_noise_passes_only_if_chosen_in_advance():
    found = ce.search(ce.Panel(NOISE), seasons=True, **DRAWS)
    assert found.rules[0].pvalue < 0.01 and not found.reject
    effect = as_effect(found.seasons.best)
    study = ce.run(ce.Panel(NOISE), effect=effect, **DRAWS)
    test = ce.backtest(ce.Panel(NOISE), hold=effect, **DRAWS)
    assert study.hindsight_pvalue == test.hold.hindsight_pvalue == found.pvalue
    for summary in (study.summary, test.summary):
        assert "in advance" in summary and "by looking" in summary


def test_a_long_season_is_as_strong_as_the_rest_of_the_year():
    short, long = (
        ce.run(ce.Panel(NOISE.add(0.002 * WINTER, axis=0)), effect=e, **DRAWS).hindsight_pvalue
        for e in ("dec10-jan20", "jan21-dec9")
    )
    assert short == long < 1


def test_a_rule_that_holds_the_bad_season_is_not_praised():
    test = ce.backtest(ce.Panel(PLANTED), hold="jan21-dec9", **DRAWS)
    assert test.hold.pvalue > 0.9 and test.hold.alpha.t < -3
    looked = test.summary.partition("by looking")[2]
    assert "stands out" not in looked or "low" in looked


@pytest.mark.parametrize(
    "options", [{"effect": "mon+fri"}, {"effect": "oct-jun", "given": "weekday"}]
)
def test_only_a_season_without_controls_has_a_hindsight_pvalue(options):
    assert ce.run(ce.Panel(NOISE), permutations=19, **options).hindsight_pvalue is None


def test_the_search_takes_daily_rows_and_no_controls():
    months = random_returns(pd.date_range("2001-01-31", periods=120, freq="ME"), "A")
    with pytest.raises(ce.InputError, match="daily rows"):
        ce.search(ce.Panel(months), seasons=True)
    with pytest.raises(ce.InputError, match="no controls"):
        ce.search(ce.Panel(NOISE), seasons=True, given="weekday")


def test_a_scan_by_asset_ranks_many_stocks_for_a_season():
    returns = random_returns(DAYS[:1044], [f"S{number}" for number in range(45)])
    returns["S30"] += 0.01 * WINTER[:1044]
    scan = ce.scan(ce.Panel(returns), by="asset", effects="dec10-jan20", permutations=19)
    names = [word for word in str(scan).split() if word in returns.columns]
    assert names[0] == "S30"


@pytest.mark.slow
def test_the_search_holds_its_level_where_volatility_clusters():
    scale = np.exp(np.sin(np.arange(len(DAYS)) / 67))
    pvalues = [
        ce.search(
            ce.Panel(random_returns(DAYS, "A", seed=seed).mul(scale, axis=0)),
            seasons=True,
            permutations=99,
            seed=seed,
        ).pvalue
        for seed in range(100)
    ]
    assert np.mean(np.array(pvalues) <= 0.2) == pytest.approx(0.2, abs=monte_carlo_band(0.2, 100))


def test_the_path_has_quartiles_and_the_latest_year():
    returns = NOISE[:"2012-06-29"]
    path = ce.run(ce.Panel(returns), effect="oct27-jan5", permutations=19).path
    years = 100 * ((1 + returns["A"]).groupby(returns.index.year).prod() - 1)
    assert (path.cycles, path.latest_year, len(path.latest)) == (11, 2012, 181)
    expected = [years[:-1].mean(), *years[:-1].quantile([0.25, 0.75]), years[2012]]
    ends = [line[-1] for line in (path.percent, path.low, path.high, path.latest)]
    assert ends == pytest.approx(expected, abs=1e-4)


def test_the_election_cycle_has_a_path_through_the_term():
    path = ce.run(ce.Panel(NOISE), effect="us-election-cycle", permutations=19).path
    terms = (1 + NOISE["A"]).groupby((DAYS.year - 2001) // 4).prod()
    assert (path.kind, path.cycles, len(path.steps), path.latest_year) == ("term", 3, 48, 2009)
    assert path.percent[-1] == pytest.approx(100 * (terms.mean() - 1), abs=1e-4)


def test_a_seasons_returns_and_worst_dip_are_those_of_pandas():
    [season] = ce.run(ce.Panel(NOISE), effect="mar5-may20", permutations=19).spells.groups
    inside = 1 + NOISE["A"][DATES.between("03-05", "05-20")]
    growth = inside.groupby(inside.index.year).cumprod().groupby(inside.index.year)
    dip = growth.apply(lambda path: (1 - path / path.cummax().clip(lower=1)).max()).max()
    assert season.count == 12
    assert (season.mean_percent, season.up_share, season.worst_dip_percent) == pytest.approx(
        (100 * (growth.last().mean() - 1), (growth.last() > 1).mean(), 100 * dip)
    )
