"""The tables of a study's report."""

from collections.abc import Callable

from calendar_effects.common.formatting import bounded, bp, is_floor, number, percent, pvalue
from calendar_effects.design.statistics import QUESTIONS, in_report_order
from calendar_effects.inference.group_statistics import withheld_notes
from calendar_effects.inference.records import Answers, Interval, Model, Outcome
from calendar_effects.inference.wording import in_sentence
from calendar_effects.procedures.passages import TEST_TITLES
from calendar_effects.procedures.study.columns import headings_for
from calendar_effects.procedures.study.result import Study
from calendar_effects.report.document import Table

_LEADING = 8
_SMALL_STATISTIC = 0.1
# MOD's p-value is simulated, from the engine's default number of draws.
_GAUSSIAN_DRAWS = 9999


def _with_interval(value: float, interval: Interval, form: Callable[[float], str]) -> str:
    return form(value) + (f"\n[{form(interval[0])}, {form(interval[1])}]" if interval else "")


def _unsigned(value: float) -> str:
    return bp(value, signed=False)


def _significant(study: Study, p: float | None) -> bool:
    return p is not None and p <= study.settings.alpha


def _relabelled(study: Study, p: float | None) -> str:
    return bounded(p, is_floor(p, study.settings.permutations))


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
        note=" ".join(note.message for note in withheld_notes(model.groups, study.design.cycle)),
    )


def answers(study: Study) -> Table:
    rows: list[list[str]] = []
    strong = []
    for _, model in study.models.items():
        for key, answer in (model.verdict.answers or Answers()).items():
            if answer.pvalue is None:
                continue
            size = bp(answer.size_bp)
            if answer.size_bp is not None:
                size = _with_interval(answer.size_bp, answer.size_bp_interval, bp)
            own, adjusted = (
                bounded(p, answer.at_floor) for p in (answer.pvalue, answer.adjusted_pvalue)
            )
            evidence = "Yes" if answer.found else "In doubt" if answer.reject else "No evidence"
            strong += [(len(rows), 6)] if answer.found else []
            rows.append(
                [
                    model.title,
                    QUESTIONS[key].title,
                    evidence,
                    answer.group or "–",
                    size,
                    own,
                    adjusted,
                ]
            )
    header = ["Tested", "Question", "Answer", "Leading group", "Size (bp)", "p alone", "Adjusted p"]
    note = (
        "A size is the group's mean or volatility less the other days'; for the cross-section, the"
        " held-out spread. The adjusted p-value allows for every statistic tried, and decides."
    )
    return Table("The questions", header, rows, 4, note, strong)


def components(study: Study) -> Table:
    tried = in_report_order(study.settings.statistics)
    header, strong = ["Statistic", "Answers"], []
    rows = [
        [f"{row.title}\n{row.meaning}", QUESTIONS[row.question].title if row.question else "–"]
        for row in tried
    ]
    rows.append(["Verdict", ""])
    for _, model in study.models.items():
        header += ["Value", "p", "Adjusted p"]
        for r, row in enumerate(tried):
            part = model.verdict.components[row.key]
            at_floor = is_floor(part.pvalue, study.settings.permutations)
            digits = 4 if abs(part.statistic or 0) < _SMALL_STATISTIC else 2
            rows[r] += [
                number(part.statistic, digits),
                *(bounded(p, at_floor) for p in (part.pvalue, part.adjusted_pvalue)),
            ]
            strong += [(r, len(header) - 1)] if _significant(study, part.adjusted_pvalue) else []
        rows[-1] += ["", "", bounded(model.verdict.pvalue, model.verdict.at_floor)]
        strong += [(len(tried), len(header) - 1)] if model.verdict.reject else []
    note = (
        "The adjusted p-values allow for trying them all; the smallest is the verdict's. Bold is at"
        f" or below {study.settings.alpha:g}, and ≤ marks a value that no relabelling reached. A"
        " statistic that answers no question may fire for any difference."
    )
    spans = [(model.title, 3) for _, model in study.models.items()]
    return Table("The statistics behind the verdict", header, rows, 2, note, strong, spans)


def _mod_pvalue(value: float | None) -> str:
    return bounded(value, is_floor(value, _GAUSSIAN_DRAWS))


def published(study: Study) -> Table:
    rows = [
        [
            model.title,
            TEST_TITLES[name],
            number(test.statistic),
            _mod_pvalue(test.pvalue) if name == "mod" else pvalue(test.pvalue),
            percent(test.false_alarm_rate),
        ]
        for _, model in study.models.items()
        for name, test in (("mod", model.published.mod), ("ca_mod", model.published.ca_mod))
    ]
    note = (
        "The false-alarm rate is the share of meaningless relabellings of this panel that the "
        f"paper's rule rejects; it should be {percent(study.settings.alpha)}."
    )
    if not {"mod", "ca_mod"} <= set(study.settings.statistics):
        note += " It is measured only for a statistic that the verdict tries."
    if study.models.capm:
        note += (
            " On residuals each relabelling needs a new fit, so only a power analysis measures it."
        )
    header = ["Tested", "Test", "Statistic", "MOD paper's p", "False-alarm rate"]
    return Table("MOD and CA-MOD, with the MOD paper's p-values", header, rows, 2, note)


def thresholds(study: Study) -> Table:
    rows = [
        [
            model.title,
            percent(t.quantile),
            f"{t.tau:.4g}",
            number(t.mod.statistic),
            _mod_pvalue(t.mod.pvalue),
            *_pair(t.ca_mod),
        ]
        for _, model in study.models.items()
        for t in model.published.thresholds
    ]
    header = ["Tested", "Threshold", "τ", "MOD", "p", "CA-MOD", "p"]
    note = "Two days are linked when their distance is at most τ, that quantile of all distances."
    return Table("The same at other thresholds", header, rows, note=note)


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
        " pairs, and GLP clusters a rank kernel. Like the MOD paper's tests, they assume"
        " independent days."
    )
    return Table(
        "The MOD paper's rival tests",
        ["Tested", "Test", "Statistic", "Asymptotic p"],
        rows,
        2,
        note,
    )


def leading_days(study: Study, model: Model) -> Table:
    days = model.verdict.days[:_LEADING]
    rows = [
        [d.date, d.group, bp(d.return_bp), number(d.score), _relabelled(study, d.adjusted_pvalue)]
        for d in days
    ]
    strong = [(r, 4) for r, day in enumerate(days) if _significant(study, day.adjusted_pvalue)]
    header = [
        "Date",
        "Group",
        "Mean over assets (bp)" if study.data.assets > 1 else "Return (bp)",
        "Score",
        "Adjusted p",
    ]
    return Table(
        f"Days with the largest MOD scores: {in_sentence(model.title)}",
        header,
        rows,
        2,
        strong=strong,
    )


def leading_assets(study: Study, model: Model) -> Table:
    assets = model.verdict.assets[:_LEADING]
    rows = [
        [
            a.name,
            a.group or "–",
            "–" if a.difference_bp is None else bp(a.difference_bp),
            number(a.statistic),
            _relabelled(study, a.adjusted_pvalue),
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
    note = "These p-values allow for searching all assets, but not for the other statistics."
    return Table(
        f"Assets whose ranks differ most: {in_sentence(model.title)}", header, rows, 2, note, strong
    )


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
    header, key = headings_for(names)
    rows = [
        [name, *(f"{share:.1%}" for share in row)] for name, row in zip(names, table, strict=True)
    ]
    return Table(caption, ["Group", *header], rows, note=note + key)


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
        " others, and none holds anything fixed."
    )
    return Table("Tests of one series at a time", header, rows, note=note, spans=spans)
