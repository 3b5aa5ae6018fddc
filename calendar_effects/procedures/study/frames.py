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
        for name in study.settings.statistics:
            yield {"test": name, **flat(model.verdict.components[name], without=["relabelled"])}
        yield {
            "test": "verdict",
            "pvalue": model.verdict.pvalue,
            "adjusted_pvalue": model.verdict.pvalue,
        }

    def answers(model: Model) -> Iterable[FrameRow]:
        for question, answer in model.verdict.answers.items() if model.verdict.answers else []:
            yield {"question": question, **flat(answer)}

    def cross_section(model: Model) -> Iterable[FrameRow]:
        for sort in model.sorts:
            for bucket in sort.buckets:
                place = {"sorted_by": sort.name, "bucket": bucket.name, "assets": bucket.assets}
                for group, gap, t in zip(model.groups, bucket.relative_bp, bucket.t, strict=True):
                    yield {**place, "group": group.name, "relative_bp": gap, "t": t}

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
    if study.answers:
        tables["answers"] = per_model(answers)
    if study.regression:
        tables["regression"] = lambda: map(flat, study.regression)
    if study.models.raw.sorts:
        tables["cross_section"] = per_model(cross_section)
    if path := study.event_path:
        tables["event"] = lambda: map(flat, path.points)
    if study.models.raw.rivals:
        tables["rivals"] = per_model(lambda m: map(flat, m.rivals))
    if curves := study.power:
        tables["power"] = lambda: curve_rows(curves)
    return tables
