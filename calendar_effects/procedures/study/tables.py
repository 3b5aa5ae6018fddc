"""The tables of a study's report."""

from collections.abc import Callable

from calendar_effects.common.formatting import bp, number, percent, pvalue
from calendar_effects.inference.records import Interval, Model, Outcome
from calendar_effects.inference.statistics import STATISTICS
from calendar_effects.inference.wording import in_sentence
from calendar_effects.procedures.passages import TEST_TITLES
from calendar_effects.procedures.study.result import Study
from calendar_effects.report.document import Table

_LEADING = 8


def _with_interval(value: float, interval: Interval, form: Callable[[float], str]) -> str:
    return form(value) + (f"\n[{form(interval[0])}, {form(interval[1])}]" if interval else "")


def _unsigned(value: float) -> str:
    return bp(value, signed=False)


def _significant(study: Study, p: float | None) -> bool:
    return p is not None and p <= study.settings.alpha


def groups(study: Study, model: Model, brief: bool = False) -> Table:
    header = [
        "Group",
        "Days",
        "Mean",
        "Median",
        "Volatility",
        "Up days",
        "Typical asset's volatility",
    ]
    rows = [
        [
            g.name,
            f"{g.days:,}",
            _with_interval(g.mean_bp, g.mean_bp_interval, bp),
            _with_interval(g.median_bp, g.median_bp_interval, bp),
            _with_interval(g.volatility_bp, g.volatility_bp_interval, _unsigned),
            _with_interval(g.up_share, g.up_share_interval, "{:.0%}".format),
            _unsigned(g.asset_volatility_bp),
        ]
        for g in model.groups
    ]
    panel = study.data.assets > 1
    keep = (0, 1, 2, 4) if brief else range(7 if panel else 6)
    whose = "Equal-weighted daily" if panel else "Daily"
    return Table(
        f"{whose} {in_sentence(model.title)}, in basis points, with 95% intervals",
        [header[c] for c in keep],
        [[row[c] for c in keep] for row in rows],
    )


def components(study: Study) -> Table:
    header, strong = ["Statistic"], []
    rows = [[f"{row.title}\n{row.meaning}"] for row in STATISTICS.values()] + [["Verdict"]]
    for _, model in study.models.items():
        header += ["Value", "p", "Adjusted p"]
        parts = [part for _, part in model.verdict.components.items()]
        cells = [(number(c.statistic), pvalue(c.pvalue), c.adjusted_pvalue) for c in parts]
        for r, (value, own, adjusted) in enumerate([*cells, ("", "", model.verdict.pvalue)]):
            rows[r] += [value, own, pvalue(adjusted)]
            strong += [(r, len(header) - 1)] if _significant(study, adjusted) else []
    note = (
        "The adjusted p-values allow for trying all six; the smallest is the verdict's. "
        f"Bold is at or below {study.settings.alpha:g}."
    )
    spans = [(model.title, 3) for _, model in study.models.items()]
    return Table("The six statistics behind the verdict", header, rows, 1, note, strong, spans)


def published(study: Study) -> Table:
    rows = [
        [
            model.title,
            TEST_TITLES[name],
            number(test.statistic),
            pvalue(test.pvalue),
            percent(test.false_alarm_rate),
        ]
        for _, model in study.models.items()
        for name, test in (("mod", model.published.mod), ("ca_mod", model.published.ca_mod))
    ]
    note = (
        "The false-alarm rate is the share of meaningless relabellings of this panel that the "
        f"published rule rejects; it should be {percent(study.settings.alpha)}."
    )
    note += " MOD's p-value is simulated, and is never below 0.0001."
    if study.models.capm:
        note += (
            " On residuals each relabelling needs a new fit, so only a power analysis measures it."
        )
    header = ["Tested", "Test", "Statistic", "Published p", "False-alarm rate"]
    return Table("MOD and CA-MOD as published", header, rows, 2, note)


def thresholds(study: Study) -> Table:
    rows = [
        [model.title, percent(t.quantile), f"{t.tau:.4g}", *_pair(t.mod), *_pair(t.ca_mod)]
        for _, model in study.models.items()
        for t in model.published.thresholds
    ]
    header = ["Tested", "Threshold", "τ", "MOD", "p", "CA-MOD", "p"]
    note = "Two days are linked when their distance is at most τ, that quantile of all distances."
    return Table("The published tests at other thresholds", header, rows, note=note)


def _pair(outcome: Outcome) -> list[str]:
    return [number(outcome.statistic), pvalue(outcome.pvalue)]


def rivals(study: Study) -> Table:
    rows = [
        [model.title, TEST_TITLES[r.name], *_pair(r)]
        for _, model in study.models.items()
        for r in model.rivals
    ]
    note = (
        "EC, GEC and WEC count edges of a 15-fold minimum spanning tree, MMCM counts cross-matched"
        " pairs, and GLP clusters a rank kernel. Like the published tests, they assume independent"
        " days."
    )
    return Table(
        "The paper's rival tests", ["Tested", "Test", "Statistic", "Asymptotic p"], rows, 2, note
    )


def leading_days(study: Study, model: Model) -> Table:
    days = model.verdict.days[:_LEADING]
    rows = [
        [d.date, d.group, bp(d.return_bp), number(d.score), pvalue(d.adjusted_pvalue)] for d in days
    ]
    strong = [(r, 4) for r, day in enumerate(days) if _significant(study, day.adjusted_pvalue)]
    header = ["Date", "Group", "Mean over assets (bp)", "Score", "Adjusted p"]
    return Table(f"Leading days: {in_sentence(model.title)}", header, rows, 2, strong=strong)


def leading_assets(study: Study, model: Model) -> Table:
    assets = model.verdict.assets[:_LEADING]
    rows = [
        [
            a.name,
            a.group or "–",
            "–" if a.difference_bp is None else bp(a.difference_bp),
            number(a.statistic),
            pvalue(a.adjusted_pvalue),
        ]
        for a in assets
    ]
    strong = [
        (r, 4) for r, asset in enumerate(assets) if _significant(study, asset.adjusted_pvalue)
    ]
    header = [
        "Asset",
        "Stands out in",
        "Mean less other days' (bp)",
        "Kruskal-Wallis H",
        "Adjusted p",
    ]
    note = (
        "These p-values allow for searching all days, or all assets, but not for the other"
        " statistics."
    )
    return Table(f"Leading assets: {in_sentence(model.title)}", header, rows, 2, note, strong)


def links(model: Model) -> Table:
    names = [group.name for group in model.groups]
    table = model.verdict.link_probabilities
    caption = f"Share of pairs of days that are linked: {in_sentence(model.title)}"
    note = (
        "With no effect all cells are about equal. A wilder group has fewer links, even with"
        " itself."
    )
    if len(names) > 12:
        rows = [
            [name, percent(row[k]), percent(min(row)), percent(max(row))]
            for k, (name, row) in enumerate(zip(names, table, strict=True))
        ]
        return Table(caption, ["Group", "With itself", "Least", "Most"], rows, note=note)
    short = [name[:3] for name in names]
    header = short if len(names) > 7 and len(set(short)) == len(names) else names
    rows = [
        [name, *(f"{share:.1%}" for share in row)] for name, row in zip(names, table, strict=True)
    ]
    return Table(caption, ["Group", *header], rows, note=note)


def classical(study: Study) -> Table:
    rows = [
        [c.series, *_pair(c.hac_regression), *_pair(c.kruskal_wallis), *_pair(c.brown_forsythe)]
        for c in study.classical
    ]
    header = ["Series", "F", "p", "H", "p", "W", "p"]
    spans = [("HAC regression", 2), ("Kruskal-Wallis", 2), ("Brown-Forsythe", 2)]
    note = (
        "The regression on group dummies tests equal means, with Newey-West errors of"
        f" {study.classical[0].hac_lags} lags. Kruskal-Wallis tests equal location and"
        " Brown-Forsythe equal spread; both assume independent days. None is adjusted for the"
        " others."
    )
    return Table("Tests of one series at a time", header, rows, note=note, spans=spans)
