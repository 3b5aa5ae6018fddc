"""A study's tables of numbers."""

from collections.abc import Callable, Iterable

from calendar_effects.inference.records import Model
from calendar_effects.procedures.power.frames import curve_rows
from calendar_effects.procedures.study.result import Study
from calendar_effects.report.frames import FrameRow, Tables, flat


def study_tables(study: Study) -> Tables:
    def per_model(rows: Callable[[Model], Iterable[FrameRow]]) -> Callable[[], list[FrameRow]]:
        return lambda: [
            {"model": key, **row} for key, model in study.models.items() for row in rows(model)
        ]

    def links(model: Model) -> Iterable[FrameRow]:
        for group, shares in zip(model.groups, model.verdict.link_probabilities, strict=True):
            for other, share in zip(model.groups, shares, strict=True):
                yield {"group": group.name, "other_group": other.name, "link_probability": share}

    def evidence(model: Model) -> Iterable[FrameRow]:
        yield from (
            {"test": name, **flat(part, without=["relabelled"])}
            for name, part in model.verdict.components.items()
        )
        yield {
            "test": "verdict",
            "pvalue": model.verdict.pvalue,
            "adjusted_pvalue": model.verdict.pvalue,
        }

    tables: Tables = {
        "evidence": per_model(evidence),
        "groups": per_model(lambda m: map(flat, m.groups)),
        "published": per_model(
            lambda m: (
                {"test": name, **flat(getattr(m.published, name), without=["scores"])}
                for name in ("mod", "ca_mod")
            )
        ),
        "thresholds": per_model(lambda m: map(flat, m.published.thresholds)),
        "days": per_model(lambda m: map(flat, m.verdict.days)),
        "assets": per_model(lambda m: map(flat, m.verdict.assets)),
        "links": per_model(links),
        "classical": lambda: map(flat, study.classical),
    }
    if study.models.raw.rivals:
        tables["rivals"] = per_model(lambda m: map(flat, m.rivals))
    if curves := study.power:
        tables["power"] = lambda: curve_rows(curves)
    return tables
