"""The report of a study: the answer first, then what it rests on."""

from calendar_effects.common.formatting import (
    capitalised,
    counted,
    examples,
    in_words,
    percent,
    pvalue,
)
from calendar_effects.inference.records import Model
from calendar_effects.inference.wording import in_sentence
from calendar_effects.procedures import passages
from calendar_effects.procedures.power.document import power_answers, power_blocks
from calendar_effects.procedures.study import figures, tables
from calendar_effects.procedures.study.result import Study
from calendar_effects.report.document import Answer, Block, Document, Figures, Heading, Paragraph


def study_document(study: Study) -> Document:
    models = [model for _, model in study.models.items()]
    answers = [Answer(m.title, m.verdict.summary, m.verdict.reject) for m in models]
    disagreements = [Paragraph(text) for model in models if (text := _disagreement(study, model))]
    rivals = [tables.rivals(study)] if models[0].rivals else []
    power = power_answers(study.power) if study.power else []
    classical: list[Block] = (
        [Heading("Classical tests"), tables.classical(study)] if study.classical else []
    )
    blocks: list[Block] = [
        *answers,
        *power[:1],
        Paragraph(_how_to_read(study)),
        *_groups(study),
        Heading("Evidence"),
        tables.components(study),
        tables.published(study),
        *disagreements,
        Figures(
            [figures.relabelling_figure(*pair) for pair in study.models.items()],
            f"Each statistic over {study.settings.permutations:,} relabellings (grey) and as"
            " observed (line), with its unadjusted p-value.",
        ),
        tables.thresholds(study),
        *rivals,
        *_drivers(study),
        *classical,
        *_power(study, power),
        *passages.data_notes(study.data.notes),
        *_method(study),
        *passages.repeat_section(study.provenance, study.settings.seed, study.data.sha256),
    ]
    brief: list[Block] = [
        *answers,
        tables.groups(study, models[0], brief=True),
        tables.published(study),
        *disagreements,
        *rivals,
        *power,
    ]
    title = (
        f"{capitalised(study.design.title)} effect: {study.data.title},"
        f" {passages.window_in_words(study.data)}"
    )
    return Document(title, passages.subtitle(study.data), blocks, brief)


def _how_to_read(study: Study) -> str:
    text = (
        f"The p-value compares the real calendar with {study.settings.permutations:,} others, whose"
        f" labels were {passages.relabelling_in_words(study.design)}; the level is"
        f" {percent(study.settings.alpha)}. One basis point (bp) is 0.01%."
    )
    verdicts = [model.verdict.reject for _, model in study.models.items()]
    if any(verdicts):
        text += (
            " Groups are named after looking, so their gaps tend to overstate the effect, and none"
            " is net of trading costs."
        )
    first_day = ("volatility", study.groups[0].name, True)
    found = [
        (f.kind, f.group, f.higher) for _, m in study.models.items() for f in m.verdict.findings
    ]
    if study.effect == "weekday" and len(study.groups) < 7 and first_day in found:
        text += (
            " The week's first return spans the weekend's news, so it may be wilder even in a"
            " market that prices news well."
        )
    if study.models.capm:
        text += " Residuals leave out any effect that the index or factors share."
    if not all(verdicts):
        text += " No evidence is not proof of no effect: a small one could go unseen."
    if cautions := sum(note.warning for note in study.data.notes):
        text += f" The data notes hold {counted(cautions, 'caution')}."
    return text


def _disagreement(study: Study, model: Model) -> str | None:
    tests = {"MOD": model.published.mod, "CA-MOD": model.published.ca_mod}
    rejecting = {
        name: t
        for name, t in tests.items()
        if t.pvalue is not None and t.pvalue <= study.settings.alpha
    }
    opening = f"For {in_sentence(model.title)} the two accounts disagree"
    verdict = f"(p = {pvalue(model.verdict.pvalue)})"
    if model.verdict.reject and not rejecting:
        return (
            f"{opening}: neither published test rejects, but the verdict does {verdict}. It also"
            " looks at level, volatility and single assets, and its null distribution is this"
            " panel's own."
        )
    if model.verdict.reject or not rejecting:
        return None
    rates = [
        f"{name} rejects {percent(t.false_alarm_rate)}"
        for name, t in rejecting.items()
        if t.false_alarm_rate is not None
    ]
    measured = f" Here {in_words(rates)} of meaningless relabellings." if rates else ""
    return (
        f"{opening}: {in_words(list(rejecting))} as published would reject, but the verdict does "
        f"not {verdict}.{measured} Rely on the verdict, which does not assume independent days "
        "and allows for trying several statistics."
    )


def _groups(study: Study) -> list[Block]:
    raw = study.models.raw
    pair = [figures.group_figure(raw, measure) for measure in ("mean", "volatility")]
    caption = (
        f"{raw.title} by group. Bars are 95% intervals from leaving out one {study.design.cycle} at"
        f" a time ({study.design.cycles:,} in all), each for its own group alone. The dashed line"
        " is the groups' average."
    )
    residuals = [tables.groups(study, study.models.capm)] if study.models.capm else []
    return [
        Heading("Groups"),
        tables.groups(study, raw),
        Figures(pair, caption),
        *residuals,
    ]


def _drivers(study: Study) -> list[Block]:
    caption = (
        "A day scores below zero (blue) when it is nearer to its own group than to the others, and "
        "above zero (orange) when it is further. Blank days were not tested."
    )
    if int(study.data.end[:4]) - int(study.data.start[:4]) >= 12:
        caption += " Where a cell holds a month, it shows that month's mean score."
    blocks: list[Block] = [
        Heading("What drives it"),
        Figures([figures.calendar_figure(*pair) for pair in study.models.items()], caption),
    ]
    for _, model in study.models.items():
        blocks.append(tables.leading_days(study, model))
        if study.data.assets > 1:
            blocks.append(tables.leading_assets(study, model))
        blocks.append(tables.links(model))
        isolated = sorted(day.date for day in model.verdict.days if day.isolated)
        text = f"No day is isolated in {in_sentence(model.title)}."
        if isolated:
            text = (
                f"Isolated days in {in_sentence(model.title)} ({len(isolated):,}):"
                f" {examples(isolated, most=24)}. Linked to no other day, or to all, they score"
                " zero, but still count in level and volatility."
            )
        blocks.append(Paragraph(text))
    return blocks


def _power(study: Study, answers: list[Block]) -> list[Block]:
    if not study.power:
        return []
    details = power_blocks(study.power, study.effect, study.design, study.settings)
    return [Heading("What this window could have shown"), *answers, *details]


def _method(study: Study) -> list[Block]:
    settings = study.settings
    text = (
        "Each day is one point, with a coordinate for each asset. Two days are linked when their"
        f" {capitalised(settings.metric)} distance is at most the"
        f" {percent(settings.quantile)} quantile of all distances. A day's score compares its links"
        " into its own group with those into the others. MOD is the largest squared score, and"
        f" CA-MOD the same after decorrelating the scores ({passages.CITATION}). Their published"
        " p-values assume independent days, and on real returns often raise false alarms."
    )
    verdict = (
        "The verdict joins them with the sum of the scores and with Kruskal-Wallis statistics of"
        " each day's mean return, of its mean squared standardised return, and of the leading"
        f" asset. Labels are {passages.relabelling_in_words(study.design)}, so that trends and"
        " crises cannot pass for an effect, and the six p-values are combined by Westfall and"
        " Young's step-down min-p."
    )
    if study.models.capm:
        verdict += (
            f" Residuals are taken on {in_words(study.design.covariates)}: by one fit per asset"
            " with an intercept for the verdict, and by a fit per group without one for the"
            " published tests."
        )
    return [Heading("Method"), Paragraph(text), Paragraph(verdict)]
