"""A study's report: its first page, what follows it, and what the full report adds."""

from collections.abc import Sequence

from calendar_effects.common.dates import WEEKDAYS
from calendar_effects.common.text import bounded, capitalised, in_words, percent
from calendar_effects.effects.definition import LISTED, OTHER
from calendar_effects.effects.events import LABELS
from calendar_effects.procedures.study import Study, answers_of
from calendar_effects.report import passages
from calendar_effects.report.blocks import (
    Block,
    Document,
    Figure,
    Heading,
    Item,
    Items,
    Statement,
    Table,
)
from calendar_effects.report.formatting import significant
from calendar_effects.report.power import power_answers, power_blocks
from calendar_effects.report.study_assets import cross_section_blocks, leading_buckets
from calendar_effects.report.study_groups import (
    driver_blocks,
    driver_figures,
    group_figure,
    groups_figures,
    groups_table,
    spread_of_returns,
)
from calendar_effects.report.study_mod import (
    day_scores_blocks,
    evidence_blocks,
    mod_tables,
    shows_mod,
    statistics_table,
)
from calendar_effects.report.study_regressions import (
    classical_blocks,
    garch_blocks,
    garch_brief,
    joint_blocks,
    joint_brief,
    moments_blocks,
    regression_tables,
    spread_table,
)
from calendar_effects.report.study_seasons import change_blocks, period_blocks, split_table
from calendar_effects.sample.spec import QUESTIONS, STATISTICS, VOLATILITY
from calendar_effects.stats.records import Model
from calendar_effects.stats.sentences import in_sentence


def study_document(study: Study, full: bool) -> Document:
    """The report, in the order in which people read it. A section that does not apply is empty."""
    answer, groups = _answer(study), groups_table(study, study.models.raw, full)
    residuals = [groups_table(study, study.models.capm, full)] if study.models.capm else []
    mod = mod_tables(study, full)
    blocks = [
        answer,
        groups,
        groups_figures(study, full),
        *mod,
        *passages.warning_items(study.notes),
        *_section("What drives it", _driver_blocks(study, full)),
        *_section("Did it change?", change_blocks(study, full)),
        *_section("Residuals", residuals),
        *_section("Regression", [*joint_blocks(study, full), *regression_tables(study, full)]),
        *_section("By kind of asset", cross_section_blocks(study, full)),
        *_section("Returns by period", period_blocks(study, full)),
        *_section("Moments and diagnostics", moments_blocks(study)),
        *_section("GARCH", garch_blocks(study)),
        *_section("What this sample could have shown", _power_blocks(study, full)),
        *passages.data_and_method(study.notes, _method(study, full), full),
        *passages.repeat_facts(study.provenance, study.settings.seed, study.data.sha256),
        *(_appendix(study) if full else []),
    ]
    brief = [
        answer,
        groups,
        *mod,
        *split_table(study),
        *joint_brief(study),
        *spread_table(study),
        *garch_brief(study),
        *(power_answers(study.power, study.data) if study.power else []),
    ]
    scope = passages.scope(study.data)
    title = f"{_subject(study)}: {scope}"
    return Document(title, passages.subtitle(study.data), blocks, brief, scope)


def spare_figures(study: Study) -> list[Figure]:
    """Those that a notebook may ask for, whether or not the report has them."""
    alone = [group_figure(study, measure) for measure in ("mean", "volatility")]
    return [*alone, *driver_figures(study)]


def _subject(study: Study) -> str:
    first, *others = (group.name for group in study.groups)
    if study.effect == LABELS and others == [OTHER] and first != LISTED:
        return f"{first} against the other {study.data.unit.rows}"
    return f"{capitalised(study.design.title)} effect"


def _section(title: str, blocks: Sequence[Block]) -> list[Block]:
    return [Heading(title), *blocks] if blocks else []


def _answer(study: Study) -> Statement:
    verdicts = [model.verdict for _, model in study.models.items()]
    lines = [verdict.summary for verdict in verdicts]
    change = study.change
    if change and (change.groups or significant(study, change.pvalue)):
        lines.insert(1, change.summary)
    return Statement("Answer", "\n".join(lines), any(verdict.reject for verdict in verdicts))


def _driver_blocks(study: Study, full: bool) -> list[Block]:
    """The days and the assets behind each finding or, where no question has one, the statistics."""
    is_unexplained = any(
        model.verdict.reject and not any(answer.found for _, answer in answers_of(model).items())
        for _, model in study.models.items()
    )
    were_chosen = set(study.settings.statistics) != set(STATISTICS) and not study.settings.questions
    statistics = [statistics_table(study)] if (is_unexplained or were_chosen) and not full else []
    return [*driver_blocks(study, full), *leading_buckets(study), *statistics]


def _power_blocks(study: Study, full: bool) -> list[Block]:
    if not study.power:
        return []
    details = power_blocks(study.power, study.effect, study.design, study.settings, full)
    return [*power_answers(study.power, study.data), *details]


def _appendix(study: Study) -> list[Block]:
    models = [model for _, model in study.models.items()]
    return [
        Heading("Appendix", level=1),
        *_section("The three questions", [b for model in models for b in _questions(model)]),
        *_section("Medians and volatilities", [spread_of_returns(study, m) for m in models]),
        *_section("The permutation test", evidence_blocks(study)),
        *_section("Classical tests", classical_blocks(study)),
        *_section("MOD's scores", day_scores_blocks(study)),
    ]


def _questions(model: Model) -> list[Block]:
    verdict = model.verdict
    tested = [(q, answer) for q, answer in answers_of(model).items() if answer.pvalue is not None]
    rows = [{"Test": "Overall test", "Adjusted p": bounded(verdict.pvalue, verdict.at_floor)}]
    rows += [
        {
            "Test": QUESTIONS[question].title,
            "Adjusted p": bounded(answer.adjusted_pvalue, answer.at_floor),
            "Unadjusted p": bounded(answer.pvalue, answer.at_floor),
        }
        for question, answer in tested
    ]
    found = [verdict.reject, *(answer.found for _, answer in tested)]
    table = Table.of(
        f"Permutation tests of {in_sentence(model.title)}",
        rows,
        bold=[(row, "Adjusted p") for row, is_found in enumerate(found) if is_found],
        note="The adjusted p allows for every statistic tried, and decides.",
        name="tests",
    )
    return [table, *([Items([Item(answer.summary) for _, answer in tested])] if tested else [])]


# --- The data and the method, in words.


def _method(study: Study, full: bool) -> list[str]:
    paragraphs = [_data(study), _permutation_test(study, full), _cautions(study)]
    if shows_mod(study, full):
        paragraphs.append(_mod_method(study))
    return list(filter(None, paragraphs))


def _data(study: Study) -> str:
    data, unit = study.data, study.data.unit
    dividends = {"included": "include", "excluded": "leave out"}.get(data.dividends)
    text = (
        f"The data are {data.frequency} returns from {data.source}, {unit.date(data.start)} to"
        f" {unit.date(data.end)}. "
    )
    text += (
        f"They {dividends} dividends."
        if dividends
        else "The data do not say if they include dividends."
    )
    if data.dividend_yield:
        text += (
            f" A finding must hold even with dividends of {data.dividend_yield:g}% a year put back."
        )
    return text


def _permutation_test(study: Study, full: bool) -> str:
    settings, tried = study.settings, set(study.settings.statistics)
    row, rows = study.data.unit.row, study.data.unit.rows
    has_cross_section = bool(study.answers.cross_section.pvalue)
    raw, *others = (model.verdict.permutations for _, model in study.models.items())
    counts = f"{raw:,}" + "".join(f" ({n:,} for the residuals)" for n in others if n != raw)
    sentences = {
        f"The permutation test compares the real calendar with {counts} in which"
        f" the groups' labels are {passages.permutation_in_words(study.design)}, so that a trend or"
        " a long crisis cannot pass for an effect. The significance level is"
        f" {percent(settings.alpha)}.": True,
        "Its p-value, and each adjusted p, allows for all the statistics tried (Westfall and"
        " Young's min-p).": len(tried) > 1,
        "It holds only if the question was fixed in advance.": bool(settings.questions),
        f"The mean is tested by Welch's t, with each return divided by the volatility of the {rows}"
        " before it.": "mean" in tried,
        f"Volatility is tested on the ranks of each {row}'s squared standardised returns"
        " (Kruskal-Wallis).": "volatility" in tried,
        "The cross-section is tested on what each asset earns beyond its beta to the"
        " portfolio.": has_cross_section,
        f"It asks whether {rows} of a group resemble each other, and whether one asset stands"
        " out.": has_cross_section and full,
        f"The out-of-sample quintiles are formed on every second {study.design.cycle}, and measured"
        " in the rest.": study.answers.cross_section.found or (has_cross_section and full),
    }
    return " ".join(sentence for sentence, applies in sentences.items() if applies)


def _cautions(study: Study) -> str:
    found = [
        (q, a) for _, model in study.models.items() for q, a in answers_of(model).items() if a.found
    ]
    questions = {question for question, _ in found}
    first_day_is_volatile = any(
        question == VOLATILITY and answer.higher and answer.group == study.groups[0].name
        for question, answer in found
    )
    sentences = {
        "The group was selected ex post, so its difference tends to overstate the effect.": (
            len(study.groups) > 2 and bool(found)
        ),
        "No figure is net of trading costs.": bool(questions - {VOLATILITY}),
        "A difference in volatility says nothing of market efficiency.": VOLATILITY in questions,
        "The week's first return spans the weekend's news, so it may well be more volatile.": (
            study.effect == "weekday"
            and len(study.groups) < len(WEEKDAYS)
            and first_day_is_volatile
        ),
    }
    return " ".join(sentence for sentence, applies in sentences.items() if applies)


def _mod_method(study: Study) -> str:
    settings, row, rows = study.settings, study.data.unit.row, study.data.unit.rows
    text = (
        f"MOD, the maximum-of-differences test, takes each {row}'s returns as one point. Two {rows}"
        f" are neighbours if their {capitalised(settings.metric)} distance is within the closest"
        f" {percent(settings.quantile)} of all pairs. A {row}'s score compares its share of"
        " neighbours in its own group with that in the others. MOD is the largest squared score,"
        f" and CA-MOD its covariance-adjusted form ({passages.CITATION})."
    )
    if study.models.capm:
        text += (
            f" The residuals are from regressions on {in_words(study.design.covariates)}, and leave"
            " out any effect that is shared with it. The permutation test uses one regression for"
            " each asset, with an intercept; the MOD paper one for each asset and group, with"
            " none."
        )
    return text
