"""The first page and the screen: the verdict, the three answers, and how to read them."""

from collections.abc import Iterable

from calendar_effects.common.dates import WEEKDAYS
from calendar_effects.common.formatting import bounded, percent
from calendar_effects.design.statistics import MEAN, QUESTIONS, VOLATILITY
from calendar_effects.inference.records import Answer, Answers, Model
from calendar_effects.inference.wording import in_sentence
from calendar_effects.procedures import passages
from calendar_effects.procedures.study.group_table import GroupTable
from calendar_effects.procedures.study.result import Study
from calendar_effects.procedures.study.section import Section, per_model
from calendar_effects.procedures.study.sections.mod import ACTUAL_SIZE, ADJUSTED, mod_rows
from calendar_effects.report.document import Block, Paragraph, Statement, Table
from calendar_effects.report.frames import FrameRow, Tables, flat


def _tested(model: Model) -> list[tuple[str, Answer]]:
    answers = model.verdict.answers or Answers()
    return [(question, answer) for question, answer in answers.items() if answer.pvalue is not None]


def _statements(study: Study) -> list[Block]:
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
    bound = (model.verdict.answers or Answers()).mean.bound_bp
    verdict = model.verdict
    if model is study.models.raw or verdict.reject or verdict.inconclusive or bound is None:
        return []
    unit = study.data.unit
    figure = unit.cell(bound, signed=False)
    cells = [figure if title == QUESTIONS[MEAN].title else "" for title in header[1:]]
    return [[f"Bound ({unit.symbol})", *cells, "", ""]]


def _blocks(study: Study) -> list[Block]:
    quoted = GroupTable(study, study.models.raw).of_findings()
    return [
        *(_pvalues(study, model, on_screen=False) for _, model in study.models.items()),
        *([quoted] if quoted else []),
        *passages.warning_items(study.notes),
        Paragraph(_how_to_read(study)),
    ]


def _brief(study: Study) -> list[Block]:
    blocks: list[Block] = [*_statements(study), GroupTable(study, study.models.raw).on_screen()]
    return [*blocks, *(_pvalues(study, model, on_screen=True) for _, model in study.models.items())]


def _how_to_read(study: Study) -> str:
    verdicts = [model.verdict for _, model in study.models.items()]
    found = [(q, a) for v in verdicts if v.answers for q, a in v.answers.items() if a.found]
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


def _frames(study: Study) -> Tables:
    def rows(model: Model) -> Iterable[FrameRow]:
        for question, answer in (model.verdict.answers or Answers()).items():
            yield {"question": question, **flat(answer, without=["scores"])}

    return {"answers": per_model(study, rows)} if study.answers else {}


SECTION = Section(_blocks, _frames, opening=_statements, brief=_brief)
