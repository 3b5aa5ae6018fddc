"""The report of a power analysis, alone or as a section of a study."""

from typing import TYPE_CHECKING

from calendar_effects.common.formatting import bp, percent
from calendar_effects.design.records import Design
from calendar_effects.design.spec import Settings
from calendar_effects.design.statistics import QUESTIONS
from calendar_effects.effects.definition import phrases_of
from calendar_effects.inference.wording import in_sentence
from calendar_effects.procedures import passages
from calendar_effects.procedures.passages import QUESTION_COLOURS
from calendar_effects.procedures.power.result import Curve, Curves, ModelCurves, Power, Rates
from calendar_effects.report.document import (
    Block,
    Document,
    Figure,
    Figures,
    Heading,
    Label,
    Paragraph,
    Statement,
    Table,
)
from calendar_effects.report.palette import GREY, INK, MARKERS, ORANGE

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas

_TITLES = {
    "verdict": "Verdict",
    **{key: question.title for key, question in QUESTIONS.items()},
    "mod": "MOD",
    "ca_mod": "CA-MOD",
}
_COLOURS = {"verdict": INK, **QUESTION_COLOURS, "mod": GREY, "ca_mod": ORANGE}
_KINDS = {
    "mean": ("Lower returns", "basis points a day"),
    "volatility": ("Wilder returns", "rise in volatility (%)"),
    "assets": ("A few assets lower", "basis points a day"),
    "spread": ("Spread over all assets", "typical shift (bp a day)"),
}


def power_document(power: Power) -> Document:
    answers = power_answers(power.power)
    details = power_blocks(power.power, power.effect, power.design, power.settings)
    blocks = [
        *answers,
        Heading("Power curves"),
        *details,
        *passages.data_notes(power.data.notes),
        *passages.repeat_section(power.provenance, power.settings.seed, power.data.sha256),
    ]
    title = (
        f"Power to find a {power.design.title} effect: {power.data.title},"
        f" {passages.window_in_words(power.data)}"
    )
    return Document(
        title,
        passages.subtitle(power.data),
        blocks,
        [*answers, *(b for b in details if isinstance(b, Table))],
    )


def power_answers(curves: Curves) -> list[Block]:
    answers: list[Block] = []
    for model in curves.models:
        text, tested = " ".join(curve.summary for curve in model.curves), in_sentence(model.title)
        answers.append(Statement(f"Power on {tested}", f"In {tested}, {text[0].lower()}{text[1:]}"))
    return answers


def power_blocks(curves: Curves, effect: str, design: Design, settings: Settings) -> list[Block]:
    when = phrases_of(effect).when(curves.group)
    error = 0.5 / curves.repetitions**0.5
    blocks: list[Block] = [
        Paragraph(
            f"The labels were {passages.relabelling_in_words(design)}, which removes any real"
            f" effect. An effect was then planted {when} and the panel tested again, with"
            f" {curves.permutations:,} relabellings, {curves.repetitions:,} times for each size. A"
            f" rate's standard error is at most {100 * error:.1f} points. MOD and CA-MOD use the"
            f" p-values of the MOD paper ({passages.CITATION}). Where they raise too many false"
            " alarms, their power is not comparable with the verdict's."
        )
    ]
    for model in curves.models:
        caption = (
            f"How often each test rejected at {percent(settings.alpha)}, on"
            f" {in_sentence(model.title)}. The dashed lines mark that level and four times in five."
        )
        blocks += [Figures([_figure(model, settings.alpha)], caption), _table(model)]
    return blocks


def _tests(model: ModelCurves) -> list[str]:
    return [test for test in _TITLES if getattr(model.false_alarms, test) is not None]


def _shown_size(curve: Curve, size: float, size_bp: float) -> float:
    return 100 * (size - 1) if curve.kind == "volatility" else size_bp


def _table(model: ModelCurves) -> Table:
    def rates(point: Rates) -> list[str]:
        return [percent(getattr(point, test)) for test in _tests(model)]

    rows = [["Nothing (false alarms)", "", *rates(model.false_alarms)]]
    for curve in model.curves:
        for point in curve.points:
            size = (
                f"× {point.size:g}"
                if curve.kind == "volatility"
                else f"{bp(point.size_bp, False)} bp ({point.size:g} sd)"
            )
            rows.append([_KINDS[curve.kind][0], size, *rates(point)])
    header = ["Planted", "Size", *(_TITLES[test] for test in _tests(model))]
    note = (
        "A shift of all returns is in standard deviations (sd) of the equal-weighted portfolio; a"
        " shift of single assets in their own. A question counts where its adjusted p-value"
        " rejects."
    )
    return Table(f"Rejection rates: {in_sentence(model.title)}", header, rows, 2, note)


def _figure(model: ModelCurves, alpha: float) -> Figure:
    def draw(canvas: "Canvas", label: Label) -> None:
        panels = canvas.subplots(1, len(model.curves), sharey=True, squeeze=False)[0]
        for axes, curve in zip(panels, model.curves, strict=True):
            sizes = [0, *(_shown_size(curve, point.size, point.size_bp) for point in curve.points)]
            for test, marker in zip(_tests(model), MARKERS, strict=False):
                rates = [
                    100 * getattr(point, test) for point in (model.false_alarms, *curve.points)
                ]
                axes.plot(
                    sizes,
                    rates,
                    marker=marker,
                    color=_COLOURS[test],
                    linestyle=":" if test in ("mod", "ca_mod") else "-",
                    markersize=3,
                    label=_TITLES[test],
                    clip_on=False,
                )
            for level in (100 * alpha, 80):
                axes.axhline(level, color=GREY, linewidth=0.6, linestyle="--", zorder=0)
            axes.set(title=_KINDS[curve.kind][0], xlabel=_KINDS[curve.kind][1], ylim=(0, 100))
        panels[0].set_ylabel("rejected (%)")
        canvas.legend(
            *panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=len(_TITLES)
        )

    alt = f"Power curves for {in_sentence(model.title)}. " + " ".join(
        curve.summary for curve in model.curves
    )
    return Figure(f"power_{model.model}", alt, draw, 2.5, wide=True)
