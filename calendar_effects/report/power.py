"""The report of a power analysis, alone or as a section of a study."""

from collections.abc import Iterable

from calendar_effects.common.dates import Unit
from calendar_effects.common.text import (
    article,
    counted,
    number,
    percent,
)
from calendar_effects.effects.lookup import phrases_of
from calendar_effects.procedures.power import (
    FOUND,
    TARGET,
    Curves,
    ModelCurves,
    Power,
    Rates,
    how_many_are_few,
    quoted,
)
from calendar_effects.procedures.result import tested_in_words, unless_plain
from calendar_effects.report import passages
from calendar_effects.report.axes import (
    GREY,
    MARKERS,
    colour,
    labelled,
)
from calendar_effects.report.blocks import (
    Block,
    Compound,
    Document,
    Figure,
    Figures,
    FrameRow,
    Heading,
    Label,
    Legend,
    Panels,
    Paragraph,
    Statement,
    Table,
    flat,
)
from calendar_effects.report.passages import QUESTION_COLOURS, TEST_TITLES
from calendar_effects.sample.selection import Data, Design
from calendar_effects.sample.spec import QUESTIONS, Settings
from calendar_effects.stats.sentences import in_sentence

_TITLES = {**TEST_TITLES, **{key: question.title for key, question in QUESTIONS.items()}}
_COLOURS = {"verdict": 6, **QUESTION_COLOURS, "mod": 7, "ca_mod": 3}
_KINDS = {
    "mean": "Lower returns",
    "volatility": "Higher volatility",
    "assets": "A few assets lower",
    "spread": "All assets up or down",
}
_NOTHING_PLANTED = "Nothing (actual size)"


def power_document(power: Power, full: bool) -> Document:
    curves, data, settings = power.power, power.data, power.settings
    answers = power_answers(curves, data)
    blocks = [
        *answers,
        *passages.warning_items(data.notes),
        Heading("Power curves"),
        *(_figures(model, curves.unit, settings.alpha) for model in curves.models),
        *(_rates_table(model, curves.unit) for model in curves.models if full),
        *passages.data_and_method(
            data.notes, [_method(curves, power.effect, power.design, settings)], full
        ),
        *passages.repeat_facts(power.provenance, settings.seed, data.sha256),
    ]
    tested = unless_plain(" in", tested_in_words(curves.models[0].title, data.weights))
    scope = passages.scope(data)
    title = f"Power to find {article(power.design.title)} effect{tested}: {scope}"
    return Document(title, passages.subtitle(data), blocks, answers, scope)


def power_answers(curves: Curves, data: Data) -> list[Block]:
    """A statement for each model, and then the table of their figures."""
    answers: list[Block] = []
    for model in curves.models:
        tested = tested_in_words(model.title, data.weights)
        answers.append(Statement(f"Power on {tested}", f"In {tested}, {_what_shows(model)}"))
    return [*answers, _quoted_table(curves, data)]


def _what_shows(model: ModelCurves) -> str:
    """The curves' sentences, with those that end alike joined into one."""
    found = [curve for curve in model.curves if curve.detectable is not None]
    if len(found) < 2:
        text = " ".join(curve.summary for curve in model.curves)
        return text[:1].lower() + text[1:]
    missed = [curve.summary for curve in model.curves if curve.detectable is None]
    return " ".join(
        [f"each of these {FOUND}: {'; '.join(curve.planted for curve in found)}.", *missed]
    )


def power_blocks(
    curves: Curves, effect: str, design: Design, settings: Settings, full: bool
) -> list[Block]:
    """The method, the curves and, in full, the rates, for a section of a study."""
    blocks: list[Block] = [Paragraph(_method(curves, effect, design, settings))]
    for model in curves.models:
        blocks.append(_figures(model, curves.unit, settings.alpha))
        blocks += [_rates_table(model, curves.unit)] if full else []
    return blocks


def _method(curves: Curves, effect: str, design: Design, settings: Settings) -> str:
    when = phrases_of(effect).when(curves.group)
    error = 0.5 / curves.repetitions**0.5
    return (
        f"The labels were {passages.permutation_in_words(design)}, which removes any real effect."
        f" An effect was then planted {when} and the panel tested again, with"
        f" {curves.permutations:,} permutations, {counted(curves.repetitions, 'time')} for each"
        f" amount. A rate's standard error is at most {100 * error:.1f} points. MOD and CA-MOD use"
        f" the p-values of the MOD paper ({passages.CITATION}). Where their actual size is too"
        " large, their power is not comparable with the overall test's."
    )


def _quoted_table(curves: Curves, data: Data) -> Table:
    names = _KINDS | {"assets": f"{counted(how_many_are_few(data.assets), 'asset')} lower"}
    rows = []
    for model in curves.models:
        tested = [model.title] if len(curves.models) > 1 else []
        rows += [[*tested, names[c.kind], *quoted(c, curves.unit)] for c in model.curves]
        rows.append([*tested, _NOTHING_PLANTED, "", percent(model.false_alarms.verdict, 0)])
    header = ["Tested on", "Planted", "Amount", "Found"][-len(rows[0]) :]
    repetitions = counted(curves.repetitions, "repetition")
    note = f"Found: how often the overall test rejected, in {repetitions}."
    if data.dividend_yield:
        note += f" What dividends of {data.dividend_yield:g}% a year could explain is not found."
    if any(curve.detectable for model in curves.models for curve in model.curves):
        note += f" An amount at {TARGET:.0%} is interpolated between those that were planted."
    caption = f"Effects planted in the group {curves.unit.group(curves.group)}"
    return Table(caption, header, rows, len(header) - 2, note, name="power")


def _tests(model: ModelCurves) -> list[str]:
    return [test for test in _COLOURS if getattr(model.false_alarms, test) is not None]


def _rates_table(model: ModelCurves, unit: Unit) -> Table:
    def rates(point: Rates) -> list[str]:
        return [percent(getattr(point, test)) for test in _tests(model)]

    rows = [[_NOTHING_PLANTED, "", *rates(model.false_alarms)]]
    for curve in model.curves:
        for point in curve.points:
            shift = unit.amount(point.size_bp, signed=False)
            amount: str = Compound.of(
                f"{shift} ({point.size:g} sd)", {"": shift, "sd": number(point.size, 4)}
            )
            if curve.kind == "volatility":
                amount = percent(point.size - 1)
            rows.append([_KINDS[curve.kind], amount, *rates(point)])
    header = ["Planted", "Amount", *(_TITLES[test] for test in _tests(model))]
    note = f"Shifts are in {unit.name}, and in standard deviations (sd) of the series"
    if any(curve.kind in ("assets", "spread") for curve in model.curves):
        note += " that is shifted: the portfolio, or each asset"
    note += ". A question counts where its adjusted p-value rejects."
    caption = f"Rejection rates: {in_sentence(model.title)}"
    return Table(caption, header, rows, 2, note, name=f"rates_{model.model}")


def _figures(model: ModelCurves, unit: Unit, alpha: float) -> Figures:
    def draw(panels: Panels, label: Label) -> Legend:
        for axes, curve in zip(panels, model.curves, strict=True):
            if curve.kind == "volatility":
                amounts, xlabel = [100 * (point.size - 1) for point in curve.points], "rise (%)"
            else:
                amounts, xlabel = [unit.scale * point.size_bp for point in curve.points], unit.name
            for test, marker in zip(_tests(model), MARKERS, strict=False):
                rates = [
                    100 * getattr(point, test) for point in (model.false_alarms, *curve.points)
                ]
                axes.plot(
                    [0, *amounts],
                    rates,
                    marker=marker,
                    color=colour(_COLOURS[test]),
                    linestyle=":" if test in ("mod", "ca_mod") else "-",
                    markersize=3,
                    label=_TITLES[test],
                    clip_on=False,
                )
            for rate in (alpha, TARGET):
                axes.axhline(100 * rate, color=GREY, linewidth=0.6, linestyle="--", zorder=0)
            axes.set(title=_KINDS[curve.kind], xlabel=xlabel, ylim=(0, 100))
        panels[0].set_ylabel("rejected (%)")
        return labelled(panels[0])

    tested = in_sentence(model.title)
    alt = f"Power curves for {tested}. {' '.join(curve.summary for curve in model.curves)}"
    figure = Figure(f"power_{model.model}", alt, draw, 2.2, True, len(model.curves))
    note = f"The dashed lines mark the {percent(alpha)} level, and four times in five."
    return Figures([figure], f"How often each test rejected, on {tested}", note)


def curve_rows(curves: Curves) -> Iterable[FrameRow]:
    nothing = {"kind": "nothing", "size": 0.0, "size_bp": 0.0}
    for model in curves.models:
        yield {"model": model.model, **nothing, **flat(model.false_alarms)}
        for curve in model.curves:
            for point in curve.points:
                yield {"model": model.model, "kind": curve.kind, **flat(point)}
