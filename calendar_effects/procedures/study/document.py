"""The report of a study: the three answers first, then what they rest on."""

from calendar_effects.common.dates import WEEKDAYS
from calendar_effects.common.formatting import (
    capitalised,
    counted,
    examples,
    in_words,
    p_is,
    percent,
)
from calendar_effects.design.statistics import CROSS_SECTION, QUESTIONS, VOLATILITY, statistics_of
from calendar_effects.inference.records import Model
from calendar_effects.inference.wording import in_sentence
from calendar_effects.procedures import passages
from calendar_effects.procedures.power.document import power_answers, power_blocks
from calendar_effects.procedures.study import figures, tables
from calendar_effects.procedures.study.cross_section import cross_section_section
from calendar_effects.procedures.study.drivers import drivers_section
from calendar_effects.procedures.study.regression import regression_tables, spread_table
from calendar_effects.procedures.study.result import Study
from calendar_effects.report.document import Block, Document, Figures, Heading, Paragraph, Statement


def study_document(study: Study) -> Document:
    models = [model for _, model in study.models.items()]
    statements = _statements(study)
    overview = [tables.answers(study)] if study.answers else []
    disagreements = [Paragraph(text) for model in models if (text := _disagreement(study, model))]
    rivals = [tables.rivals(study)] if models[0].rivals else []
    power = power_answers(study.power) if study.power else []
    regression = regression_tables(study)
    classical: list[Block] = (
        [Heading("Classical tests"), tables.classical(study)] if study.classical else []
    )
    blocks: list[Block] = [
        *statements,
        *overview,
        *power[:1],
        Paragraph(_how_to_read(study)),
        *_groups(study),
        *drivers_section(study),
        *cross_section_section(study),
        *([Heading("Regression"), *regression] if regression else []),
        *_evidence(study),
        Heading("MOD and CA-MOD"),
        tables.published(study),
        *disagreements,
        tables.thresholds(study),
        *rivals,
        *_day_scores(study),
        *classical,
        *_power(study, power),
        *passages.data_notes(study.data.notes),
        *_method(study),
        *passages.repeat_section(study.provenance, study.settings.seed, study.data.sha256),
    ]
    brief: list[Block] = [
        *statements,
        *overview,
        tables.groups(study, models[0], brief=True),
        *spread_table(study),
        tables.published(study),
        *disagreements,
        *rivals,
        *power,
    ]
    window = passages.window_in_words(study.data)
    title = f"{capitalised(study.design.title)} effect: {study.data.title}, {window}"
    return Document(title, passages.subtitle(study.data), blocks, brief)


def _statements(study: Study) -> list[Block]:
    """The verdict and the three answers on the returns, and the verdict on any residuals."""
    raw, residuals = study.models.raw, study.models.capm
    statements: list[Block] = [
        Statement(f"Verdict on {in_sentence(raw.title)}", study.summary, study.reject)
    ]
    for key, answer in study.answers.items() if study.answers else []:
        if set(statistics_of(key)) & set(study.settings.statistics):
            title, asks = QUESTIONS[key]
            statements.append(
                Statement(f"{title}: {asks}", answer.summary, answer.found, f"{title}. ")
            )
    if residuals:
        verdict = residuals.verdict
        statements.append(
            Statement(f"Verdict on {in_sentence(residuals.title)}", verdict.summary, verdict.reject)
        )
    return statements


def _how_to_read(study: Study) -> str:
    verdicts = [model.verdict for _, model in study.models.items()]
    found = [(q, a) for v in verdicts if v.answers for q, a in v.answers.items() if a.found]
    questions = {question for question, _ in found}
    first_day_is_wilder = any(
        question == VOLATILITY and answer.higher and answer.group == study.groups[0].name
        for question, answer in found
    )
    cautions = sum(note.warning for note in study.data.notes)
    sentences = {
        f"The p-values compare the real calendar with {study.settings.permutations:,} others, whose"
        f" labels were {passages.relabelling_in_words(study.design)}; the level is"
        f" {percent(study.settings.alpha)}. One basis point (bp) is 0.01%.": True,
        "They hold only if the question was fixed in advance.": bool(study.settings.questions),
        "Groups are named after looking, so their gaps tend to overstate the effect.": (
            len(study.groups) > 2 and any(verdict.reject for verdict in verdicts)
        ),
        "No size is net of trading costs.": bool(questions - {VOLATILITY}),
        "A difference in volatility says nothing of market efficiency.": VOLATILITY in questions,
        "The week's first return spans the weekend's news, so it may well be wilder.": (
            study.effect == "weekday" and len(study.groups) < len(WEEKDAYS) and first_day_is_wilder
        ),
        "Residuals leave out any effect that the index or factors share.": bool(study.models.capm),
        "No evidence is not proof of no effect: a small one could go unseen.": (
            questions != set(QUESTIONS)
        ),
        f"The data notes hold {counted(cautions, 'caution')}.": bool(cautions),
    }
    return " ".join(sentence for sentence, applies in sentences.items() if applies)


def _disagreement(study: Study, model: Model) -> str | None:
    tests = {"MOD": model.published.mod, "CA-MOD": model.published.ca_mod}
    rejecting = {
        name: t
        for name, t in tests.items()
        if t.pvalue is not None and t.pvalue <= study.settings.alpha
    }
    opening = f"For {in_sentence(model.title)} the two accounts disagree"
    verdict = f"({p_is(model.verdict.pvalue, model.verdict.at_floor)})"
    if model.verdict.reject and not rejecting:
        return (
            f"{opening}: neither of the MOD paper's p-values rejects, but the verdict does"
            f" {verdict}. It also tries other statistics, and its null distribution is this"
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
        f"{opening}: {in_words(list(rejecting))} by the MOD paper's p-value would reject, but the"
        f" verdict does not {verdict}.{measured} Rely on the verdict, which does not assume"
        " independent days and allows for trying several statistics."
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
        *_event_path(study),
    ]


def _event_path(study: Study) -> list[Block]:
    if not (path := study.event_path):
        return []
    caption = (
        f"Mean return by trading days from {path.day_zero}, over {counted(path.events, 'event')},"
        " with 95% intervals. The dashed line is the mean of all days. Nothing is held fixed here,"
        " and where events lie close together a day can count twice."
    )
    return [Figures([figures.event_figure(path)], caption)]


def _evidence(study: Study) -> list[Block]:
    caption = (
        f"Each statistic over {study.settings.permutations:,} relabellings (grey) and as observed"
        " (line), with its unadjusted p-value."
    )
    histograms = [
        figures.relabelling_figure(key, model, study.settings)
        for key, model in study.models.items()
    ]
    blocks: list[Block] = [
        Heading("Evidence"),
        tables.components(study),
        Figures(histograms, caption),
    ]
    if study.data.assets > 1:
        models = (model for _, model in study.models.items() if model.verdict.assets)
        blocks += [tables.leading_assets(study, model) for model in models]
    return blocks


def _day_scores(study: Study) -> list[Block]:
    caption = (
        "MOD's score of each day: below zero (blue) when it is nearer to its own group than to the"
        " others, and above zero (orange) when it is further. Blank days were not tested."
    )
    if figures.shows_months(study.data.start, study.data.end):
        caption += " A cell holds a month, and shows its mean score."
    calendars = [figures.calendar_figure(key, model) for key, model in study.models.items()]
    blocks: list[Block] = [Figures(calendars, caption)]
    for _, model in study.models.items():
        blocks += [tables.leading_days(study, model), tables.links(model)]
        if isolated := sorted(day.date for day in model.verdict.days if day.isolated):
            text = (
                f"Isolated days in {in_sentence(model.title)} ({len(isolated):,}):"
                f" {examples(isolated, most=24)}. Linked to no other day, or to all, they score"
                " zero, but still count in the other statistics."
            )
            blocks.append(Paragraph(text))
    return blocks


def _power(study: Study, answers: list[Block]) -> list[Block]:
    if not study.power:
        return []
    details = power_blocks(study.power, study.effect, study.design, study.settings)
    return [Heading("What this window could have shown"), *answers, *details]


def _method(study: Study) -> list[Block]:
    settings, tried = study.settings, set(study.settings.statistics)
    sentences = {
        f"Labels are {passages.relabelling_in_words(study.design)}, so that trends and crises"
        " cannot"
        " pass for an effect.": True,
        "The mean is tested by Welch's t of the equal-weighted portfolio, each day divided by the"
        " volatility of the days before it.": "mean" in tried,
        "The cross-section is tested on each asset's residuals from that portfolio, evened out"
        " across assets and days: by whether days of a group resemble each other, and by the asset"
        " that stands out most. The held-out spread ranks the assets in every other cycle and"
        " measures them in the rest.": bool(tried & set(statistics_of(CROSS_SECTION))),
        "Volatility is tested by the Kruskal-Wallis statistic of each day's mean squared"
        " standardised return.": "volatility" in tried,
        "The verdict combines the statistics' p-values by Westfall and Young's step-down min-p.": (
            len(tried) > 1
        ),
    }
    verdict = " ".join(sentence for sentence, applies in sentences.items() if applies)
    mod = (
        "For MOD each day is one point, with a coordinate for each asset. Two days are linked when"
        f" their {capitalised(settings.metric)} distance is at most the"
        f" {percent(settings.quantile)} quantile of all distances. A day's score compares its links"
        " into its own group with those into the others. MOD is the largest squared score, and"
        f" CA-MOD the same after decorrelating the scores ({passages.CITATION}). That paper's"
        " p-values assume independent days, hold nothing fixed, and on real returns often raise"
        " false alarms."
    )
    if study.models.capm:
        mod += (
            f" Residuals are taken on {in_words(study.design.covariates)}: for the verdict by one"
            " fit per asset, with an intercept; for the MOD paper's tests by a fit per group, with"
            " none."
        )
    return [Heading("Method"), Paragraph(verdict), Paragraph(mod)]
