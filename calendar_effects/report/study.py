"""A study's report: its first page, its appendix, and the order of its sections."""

from calendar_effects.common.dates import WEEKDAYS
from calendar_effects.common.text import bounded, capitalised, in_words, percent
from calendar_effects.procedures.study import Study, answers_of
from calendar_effects.report import passages
from calendar_effects.report.blocks import (
    Block,
    Document,
    Heading,
    Paragraph,
    Statement,
    Table,
)
from calendar_effects.report.power import power_answers, power_blocks
from calendar_effects.report.study_groups import (
    GroupTable,
    cross_section_blocks,
    drivers_blocks,
    groups_blocks,
)
from calendar_effects.report.study_mod import (
    ACTUAL_SIZE,
    ADJUSTED,
    day_scores_blocks,
    evidence_blocks,
    mod_blocks,
    mod_brief,
    mod_rows,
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
from calendar_effects.report.study_seasons import (
    change_blocks,
    change_brief,
    change_opening,
    event_blocks,
    spells_blocks,
)
from calendar_effects.sample.spec import MEAN, QUESTIONS, VOLATILITY
from calendar_effects.stats.records import Answer, Model
from calendar_effects.stats.sentences import in_sentence


def study_document(study: Study) -> Document:
    """The report, in the order in which people read it. A section that does not apply is empty."""
    blocks = [
        *_answer_statements(study),
        *change_opening(study),
        *_power_answers(study)[:1],
        *_answer_blocks(study),
        *groups_blocks(study),
        *spells_blocks(study),
        *event_blocks(study),
        *drivers_blocks(study),
        *change_blocks(study),
        *cross_section_blocks(study),
        *joint_blocks(study),
        *regression_tables(study),
        *moments_blocks(study),
        *garch_blocks(study),
        *mod_blocks(study),
        *_power_section(study),
        Heading("Appendix", level=1),
        *evidence_blocks(study),
        *classical_blocks(study),
        *day_scores_blocks(study),
        *_method_blocks(study),
    ]
    brief = [
        *_answer_brief(study),
        *change_brief(study),
        *joint_brief(study),
        *spread_table(study),
        *garch_brief(study),
        *mod_brief(study),
        *_power_answers(study),
    ]
    window = passages.window_in_words(study.data)
    title = f"{capitalised(study.design.title)} effect: {study.data.title}, {window}"
    return Document(title, passages.subtitle(study.data), blocks, brief)


# --- The first page and the screen: the verdict, the three answers, and how to read them.


def _tested(model: Model) -> list[tuple[str, Answer]]:
    answers = answers_of(model).items()
    return [(question, answer) for question, answer in answers if answer.pvalue is not None]


def _answer_statements(study: Study) -> list[Block]:
    """Each model's verdict and, if that on the returns finds something, their answers."""
    statements: list[Block] = []
    for _, model in study.models.items():
        verdict = model.verdict
        label = f"Verdict on {in_sentence(model.title)}"
        statements.append(Statement(label, verdict.summary, verdict.reject, "Verdict. "))
        if model is study.models.raw and (verdict.reject or verdict.inconclusive):
            for question, answer in _tested(model):
                if verdict.inconclusive and answer.inconclusive:
                    continue  # the verdict has said it
                title, asks = QUESTIONS[question]
                label = f"{title}: {study.data.unit.reworded(asks)}"
                statements.append(Statement(label, answer.summary, answer.found, "- "))
    return statements


def _pvalues(study: Study, model: Model, on_screen: bool) -> Table:
    """A column for each test. The screen has MOD and CA-MOD here, and the report further on."""
    tested, verdict = _tested(model), model.verdict
    header = [model.title, "Verdict", *(QUESTIONS[question].title for question, _ in tested)]
    adjusted = [bounded(answer.adjusted_pvalue, answer.at_floor) for _, answer in tested]
    rows = [[ADJUSTED, bounded(verdict.pvalue, verdict.at_floor), *adjusted]]
    found = [verdict.reject, *(answer.found for _, answer in tested)]
    strong = [(0, column) for column, is_found in enumerate(found, 1) if is_found]
    is_quoted = verdict.reject and any(
        (answer.pvalue or 1) <= study.settings.alpha < (answer.adjusted_pvalue or 1)
        for _, answer in tested
    )
    if tested and (is_quoted or not on_screen):
        rows.append(["p alone", "", *(bounded(a.pvalue, a.at_floor) for _, a in tested)])
    note = "The adjusted p allows for every statistic tried, and decides."
    if not on_screen:
        return Table(
            f"The tests of {in_sentence(model.title)}",
            ["", *header[1:]],
            rows,
            note=note,
            strong=strong,
            name="tests",
        )
    # MOD's rows keep their order, and the verdict's join the one that they share.
    of_mod, blanks = mod_rows(study, model), [""] * (len(header) - 1)
    of_mod.pop(ACTUAL_SIZE, None)
    shared = list(of_mod).index(ADJUSTED)
    strong = [(shared, column) for _, column in strong]
    own, rows = rows, [[name, *blanks, *cells] for name, cells in of_mod.items()]
    rows[shared : shared + 1] = [own[0] + of_mod[ADJUSTED], *([*row, "", ""] for row in own[1:])]
    rows += _bound_rows(study, model, header)
    if model is not study.models.items()[-1][1]:
        note = ""
    return Table("", [*header, "MOD", "CA-MOD"], rows, note=note, strong=strong)


def _bound_rows(study: Study, model: Model, header: list[str]) -> list[list[str]]:
    """The bound that a verdict on residuals quotes, since the screen lacks their groups."""
    bound = answers_of(model).mean.bound_bp
    verdict = model.verdict
    if model is study.models.raw or verdict.reject or verdict.inconclusive or bound is None:
        return []
    unit = study.data.unit
    figure = unit.cell(bound, signed=False)
    cells = [figure if title == QUESTIONS[MEAN].title else "" for title in header[1:]]
    return [[f"Bound ({unit.symbol})", *cells, "", ""]]


def _answer_blocks(study: Study) -> list[Block]:
    quoted = GroupTable(study, study.models.raw).of_findings()
    return [
        *(_pvalues(study, model, on_screen=False) for _, model in study.models.items()),
        *([quoted] if quoted else []),
        *passages.warning_items(study.notes),
        Paragraph(_how_to_read(study)),
    ]


def _answer_brief(study: Study) -> list[Block]:
    blocks: list[Block] = [
        *_answer_statements(study),
        GroupTable(study, study.models.raw).on_screen(),
    ]
    return [*blocks, *(_pvalues(study, model, on_screen=True) for _, model in study.models.items())]


def _how_to_read(study: Study) -> str:
    found = [
        (q, a) for _, model in study.models.items() for q, a in answers_of(model).items() if a.found
    ]
    questions = {question for question, _ in found}
    first_day_is_wilder = any(
        question == VOLATILITY and answer.higher and answer.group == study.groups[0].name
        for question, answer in found
    )
    sentences = {
        f"The p-values compare the real calendar with {study.settings.permutations:,} others, whose"
        f" labels were {passages.relabelling_in_words(study.design)}; the significance level is"
        f" {percent(study.settings.alpha)}.": True,
        "They hold only if the question was fixed in advance.": bool(study.settings.questions),
        "One basis point (bp) is 0.01%.": study.data.unit.symbol == "bp",
        "Groups are named after looking, so their gaps tend to overstate the effect.": (
            len(study.groups) > 2 and bool(found)
        ),
        "No figure is net of trading costs.": bool(questions - {VOLATILITY}),
        "A difference in volatility says nothing of market efficiency.": VOLATILITY in questions,
        "The week's first return spans the weekend's news, so it may well be wilder.": (
            study.effect == "weekday" and len(study.groups) < len(WEEKDAYS) and first_day_is_wilder
        ),
        "Residuals leave out any effect that the index or factors share.": bool(study.models.capm),
    }
    return " ".join(sentence for sentence, applies in sentences.items() if applies)


# --- The notes, the method, and what repeats the run.


def _method_blocks(study: Study) -> list[Block]:
    return [
        *passages.data_notes(study.notes),
        *_method(study),
        *passages.repeat_section(study.provenance, study.settings.seed, study.data.sha256),
    ]


def _method(study: Study) -> list[Block]:
    settings, tried = study.settings, set(study.settings.statistics)
    row, rows = study.data.unit.row, study.data.unit.rows
    sentences = {
        f"Labels are {passages.relabelling_in_words(study.design)}, so that trends and crises"
        " cannot pass for an effect.": True,
        "The mean is tested by Welch's t of the market's return, each divided by the"
        " volatility of those before it.": "mean" in tried,
        "The cross-section is tested on each asset's residuals from the portfolio, evened out"
        f" across assets and {rows}: by whether {rows} of a group resemble each other, and by the"
        " asset that stands out most. The held-out spread ranks the assets in every other cycle and"
        " measures them in the rest.": bool(study.answers.cross_section.pvalue),
        f"Volatility is tested by the Kruskal-Wallis statistic of each {row}'s mean squared"
        " standardised return.": "volatility" in tried,
        "A group's bound is the absolute value of its gap plus its Newey-West error times Student's"
        " t, with Bonferroni's allowance for the groups.": bool(study.models.raw.gaps),
        "The verdict combines the statistics' p-values by Westfall and Young's step-down min-p.": (
            len(tried) > 1
        ),
    }
    verdict = " ".join(sentence for sentence, applies in sentences.items() if applies)
    mod = (
        f"For MOD each {row} is one point, with a coordinate for each asset. Two {rows} are linked"
        f" when their {capitalised(settings.metric)} distance is at most the"
        f" {percent(settings.quantile)} quantile of all distances. A {row}'s score compares its"
        " links into its own group with those into the others. MOD is the largest squared score,"
        f" and CA-MOD the same after decorrelating the scores ({passages.CITATION}). That paper's"
        f" p-values assume independent {rows}, control for nothing, and on real returns often raise"
        " false alarms."
    )
    if study.models.capm:
        mod += (
            f" Residuals are taken on {in_words(study.design.covariates)}: for the verdict by one"
            " fit per asset, with an intercept; for the MOD paper's tests by a fit per group, with"
            " none."
        )
    return [Heading("Method"), Paragraph(verdict), Paragraph(mod)]


# --- What the window could have shown, if that was asked.


def _power_answers(study: Study) -> list[Block]:
    return power_answers(study.power, study.data) if study.power else []


def _power_section(study: Study) -> list[Block]:
    if not study.power:
        return []
    details = power_blocks(study.power, study.effect, study.design, study.settings)
    return [Heading("What this window could have shown"), *_power_answers(study)[1:], *details]
