"""A study's tables of numbers, for `to_frame` and the CSV files."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import zip_longest

from calendar_effects.procedures.study import Study, answers_of
from calendar_effects.report.blocks import FrameRow, Tables, flat, flat_rows, stacked
from calendar_effects.report.power import curve_rows
from calendar_effects.report.study_mod import MOD_TESTS
from calendar_effects.report.study_regressions import DIAGNOSTICS
from calendar_effects.stats.breaks import RollingGaps
from calendar_effects.stats.descriptive import Diagnostics
from calendar_effects.stats.records import Gap, Group, Means, Model
from calendar_effects.stats.seasonal import ByYear, MeanPath


def study_tables(study: Study) -> Tables:
    def by_model(rows: Callable[[Model], Iterable[FrameRow]]) -> Iterator[FrameRow]:
        return stacked("model", study.models.items(), rows)

    raw, spells, change, garch = study.models.raw, study.spells, study.change, study.garch
    return {
        "evidence": by_model(lambda model: _evidence(model, study.settings.statistics)),
        "answers": by_model(_answers),
        "groups": by_model(lambda model: group_rows(model.groups, model.means, model.gaps)),
        "spell_groups": flat_rows(spells.groups) if spells and spells.rows else None,
        "spells": flat_rows(spells.rows) if spells else None,
        "by_year": _years(study.by_year) if study.by_year else None,
        "boxes": flat_rows(study.boxes),
        "path": _path(study.path) if study.path else None,
        "event": flat_rows(study.event_path.points) if study.event_path else None,
        "change": [flat(change, without=("groups", "rolling"))] if change else None,
        "split": flat_rows(change.groups) if change else None,
        "rolling": _rolling(change.rolling) if change and change.rolling else None,
        "cross_section": by_model(_cross_section) if raw.sorts else None,
        "joint": flat_rows(study.joint.rows) if study.joint else None,
        "pairs": flat_rows(study.pairs),
        "regression": flat_rows(study.regression),
        "moments": flat_rows(study.diagnostics.moments) if study.diagnostics else None,
        "diagnostics": _diagnostics(study.diagnostics) if study.diagnostics else None,
        "garch": flat_rows(garch.groups) if garch else None,
        "garch_parameters": flat_rows(garch.parameters) if garch else None,
        "published": by_model(_published),
        "thresholds": by_model(lambda model: map(flat, model.published.thresholds)),
        "rivals": by_model(lambda model: map(flat, model.rivals)) if raw.rivals else None,
        "power": curve_rows(study.power) if study.power else None,
        "assets": by_model(lambda model: map(flat, model.verdict.assets)),
        "classical": map(flat, study.classical),
        "days": by_model(lambda model: map(flat, model.verdict.days)),
        "links": by_model(_links),
    }


def _evidence(model: Model, statistics: Sequence[str]) -> Iterator[FrameRow]:
    verdict = model.verdict
    for name in statistics:
        yield {"test": name, **flat(verdict.components[name], without=["relabelled"])}
    yield {"test": "verdict", "pvalue": verdict.pvalue, "adjusted_pvalue": verdict.pvalue}


def _answers(model: Model) -> Iterator[FrameRow]:
    for question, answer in answers_of(model).items():
        yield {"question": question, **flat(answer, without=["scores"])}


def group_rows(
    groups: Sequence[Group], means: Means | None, gaps: Sequence[Gap]
) -> Iterator[FrameRow]:
    for group, mean, gap in (
        zip_longest(groups, means.groups if means else (), gaps) if groups else ()
    ):
        gap = gap or Gap(group.name, None, None, None)
        difference = flat(gap, without=("group", "bound_bp", "t"))
        yield flat(group) | {"t": mean and mean.t} | difference | {"gap_t": gap.t}


def _years(table: ByYear) -> Iterator[FrameRow]:
    # The unit in each heading also keeps a group that is called "year" from taking that column.
    headings = [f"{group} ({table.unit})" for group in table.groups]
    for year, means in zip(table.years, table.means, strict=True):
        yield {"year": year, **dict(zip(headings, means, strict=True))}


def _path(path: MeanPath) -> Iterator[FrameRow]:
    for row in zip_longest(path.steps, path.percent, path.low, path.high, path.latest):
        yield dict(zip(("step", "percent", "low", "high", "latest"), row, strict=True))


def _rolling(rolling: RollingGaps) -> Iterator[FrameRow]:
    for group, *figures in zip(rolling.groups, rolling.gap_bp, rolling.half_width_bp, strict=True):
        for day, difference, half_width in zip(rolling.dates, *figures, strict=True):
            yield {"group": group, "date": day, "gap_bp": difference, "half_width_bp": half_width}


def _cross_section(model: Model) -> Iterator[FrameRow]:
    for sort in model.sorts:
        for bucket in sort.buckets:
            place = {"sorted_by": sort.name, "bucket": bucket.name, "assets": bucket.assets}
            columns = zip_longest(model.groups, bucket.relative_bp, bucket.t, bucket.mean_bp)
            for group, relative, t, mean in columns:
                yield place | {
                    "group": group.name,
                    "relative_bp": relative,
                    "t": t,
                    "mean_bp": mean,
                }


def _diagnostics(found: Diagnostics) -> Iterator[FrameRow]:
    return ({"test": key, **flat(getattr(found, key))} for key in DIAGNOSTICS)


def _published(model: Model) -> Iterator[FrameRow]:
    for name in MOD_TESTS:
        yield {"test": name, **flat(getattr(model.published, name), without=["scores"])}


def _links(model: Model) -> Iterator[FrameRow]:
    for group, shares in zip(model.groups, model.verdict.link_probabilities, strict=True):
        for other, share in zip(model.groups, shares, strict=True):
            yield {"group": group.name, "other_group": other.name, "link_probability": share}
