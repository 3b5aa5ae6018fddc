"""MOD and CA-MOD as their paper defines them, and their rivals."""

from collections.abc import Iterable

from calendar_effects.common.formatting import (
    NOTHING,
    bounded,
    is_floor,
    number,
    percent,
)
from calendar_effects.inference.records import (
    Model,
)
from calendar_effects.procedures.passages import TEST_TITLES
from calendar_effects.procedures.study.result import Study
from calendar_effects.procedures.study.section import (
    Section,
    per_model,
    significant,
    statistic_and_p,
)
from calendar_effects.report.document import (
    Block,
    Heading,
    Paragraph,
    Table,
)
from calendar_effects.report.frames import FrameRow, Tables, flat

# MOD's p-value is simulated, from the engine's default number of draws.
_GAUSSIAN_DRAWS = 9999
_TESTS = ("mod", "ca_mod")
ADJUSTED, _ASYMPTOTIC, _BY_GROUP = "Adjusted p", "Asymptotic p", "Statistic, fit by group"
ACTUAL_SIZE = "Its actual size"
_NOT_VALID, _UNCHECKED = "not valid", "withheld"


def _blocks(study: Study) -> list[Block]:
    return [Heading("MOD and CA-MOD"), published(study), *_brief(study)]


def _brief(study: Study) -> list[Block]:
    blocks: list[Block] = [*map(Paragraph, filter(None, [_about_withheld(study)]))]
    return [*blocks, rivals(study)] if study.models.raw.rivals else blocks


def _asymptotic_p(study: Study, model: Model, name: str, p: float | None) -> str:
    """The paper's p-value, unless it would have a reader claim what permutation does not."""
    by_permutation = model.verdict.components[name].pvalue
    if significant(study, p) and not significant(study, by_permutation):
        return _UNCHECKED if by_permutation is None else _NOT_VALID
    return bounded(p, name == "mod" and is_floor(p, _GAUSSIAN_DRAWS))


def _about_withheld(study: Study) -> str:
    cells = {
        cell for _, model in study.models.items() for cell in mod_rows(study, model)[_ASYMPTOTIC]
    }
    assumes = f"it assumes independent {study.data.unit.rows}"
    if _NOT_VALID in cells:
        return (
            f"The asymptotic p is not valid here: {assumes}, and permutation does not confirm it."
        )
    if _UNCHECKED in cells:
        return f"The asymptotic p is withheld: {assumes}, and no permutation has checked it."
    return ""


def mod_rows(study: Study, model: Model) -> dict[str, list[str]]:
    """Each figure's name, with MOD's and CA-MOD's. Each p follows its own statistic."""
    parts = [model.verdict.components[name] for name in _TESTS]
    published = [getattr(model.published, name) for name in _TESTS]
    floors = [is_floor(part.pvalue, study.settings.permutations) for part in parts]
    is_raw = model is study.models.raw
    rows = {
        "Statistic": [number(test.statistic) for test in (published if is_raw else parts)],
        "Permutation p": list(map(bounded, (part.pvalue for part in parts), floors)),
        ADJUSTED: list(map(bounded, (part.adjusted_pvalue for part in parts), floors)),
    }
    if not is_raw:
        rows[_BY_GROUP] = [number(test.statistic) for test in published]
    rows[_ASYMPTOTIC] = [
        _asymptotic_p(study, model, name, test.pvalue)
        for name, test in zip(_TESTS, published, strict=True)
    ]
    if any(test.false_alarm_rate is not None for test in published):
        rows[ACTUAL_SIZE] = [percent(test.false_alarm_rate) for test in published]
    return rows


def published(study: Study) -> Table:
    figures = [(model, mod_rows(study, model)) for _, model in study.models.items()]
    names = list(dict.fromkeys(name for _, found in reversed(figures) for name in found))
    rows = [
        [model.title, TEST_TITLES[test], *(found.get(name, [NOTHING] * 2)[k] for name in names)]
        for model, found in figures
        for k, test in enumerate(_TESTS)
    ]
    note = (
        "The permutation p is of each test alone, and the adjusted p allows for every statistic"
        " tried. The asymptotic p is the MOD paper's. Its actual size is the share of permutations"
        f" that it rejects, which should be {percent(study.settings.alpha)}."
    )
    if study.models.capm:
        note += " On residuals it is of the paper's own statistic, from a fit by group."
    return Table("MOD and CA-MOD", ["Tested", "Test", *names], rows, 2, note, name="mod")


def thresholds(study: Study) -> Table:
    rows = [
        [
            model.title,
            percent(t.quantile),
            f"{t.tau:.4g}",
            number(t.mod.statistic),
            _asymptotic_p(study, model, "mod", t.mod.pvalue),
            number(t.ca_mod.statistic),
            _asymptotic_p(study, model, "ca_mod", t.ca_mod.pvalue),
        ]
        for _, model in study.models.items()
        for t in model.published.thresholds
    ]
    header = ["Tested", "Threshold", "τ", "MOD", _ASYMPTOTIC, "CA-MOD", _ASYMPTOTIC]
    note = (
        f"Two {study.data.unit.rows} are linked when their distance is at most τ, that quantile of"
        " all distances."
    )
    return Table("MOD and CA-MOD at other thresholds", header, rows, note=note, name="thresholds")


def rivals(study: Study) -> Table:
    rows = [
        [model.title, TEST_TITLES[r.name], *statistic_and_p(r)]
        for _, model in study.models.items()
        for r in model.rivals
    ]
    note = (
        "EC, GEC and WEC count edges of a 15-fold minimum spanning tree, MMCM counts cross-matched"
        " pairs, and GLP clusters a rank kernel. Like the MOD paper's tests, they assume"
        f" independent {study.data.unit.rows}."
    )
    return Table(
        "The MOD paper's rival tests",
        ["Tested", "Test", "Statistic", "Asymptotic p"],
        rows,
        2,
        note,
        legend="",
        name="rivals",
    )


def _frames(study: Study) -> Tables:
    def tests(model: Model) -> Iterable[FrameRow]:
        for name in _TESTS:
            yield {"test": name, **flat(getattr(model.published, name), without=["scores"])}

    tables: Tables = {
        "published": per_model(study, tests),
        "thresholds": per_model(study, lambda model: map(flat, model.published.thresholds)),
    }
    if study.models.raw.rivals:
        tables["rivals"] = per_model(study, lambda model: map(flat, model.rivals))
    return tables


SECTION = Section(_blocks, _frames, brief=_brief)
