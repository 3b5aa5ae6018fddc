"""A study's cross-section: what each kind of asset earns in each group."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from calendar_effects.common.dates import WEEKDAYS, Unit
from calendar_effects.common.text import capitalised, in_words, number, whole
from calendar_effects.effects.lookup import phrases_of
from calendar_effects.procedures.study import Study, answers_of
from calendar_effects.report.axes import loss_to_gain
from calendar_effects.report.blocks import Block, Figure, Figures, Label, Panels, Table
from calendar_effects.report.formatting import group_columns, shown_groups
from calendar_effects.sample.sample import RAW
from calendar_effects.stats.descriptive import MOST_ASSETS_SHOWN
from calendar_effects.stats.records import Bucket, Model, Sort
from calendar_effects.stats.sentences import in_sentence

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BY_QUINTILE = ("size", "beta", "volatility")
_NOTABLE_T, _LEADING_BUCKETS = 2, 6
# Beyond so many cells in a row, a heat map has no room for their figures.
_MOST_FIGURES = 14
_LETTERS_ACROSS = 66
# The colours run to this many times the largest value, so that dark figures read on every cell.
_PALE = 1.7


def cross_section_blocks(study: Study, full: bool) -> list[Block]:
    """The plain means and, in the full report, the returns beyond beta that the test looks at."""
    raw = study.models.raw
    kinds = (*_BY_QUINTILE, "segment") if full else ("size", "beta", "segment")
    plain = [sort for sort in raw.sorts if sort.kind in kinds and sort.buckets[0].mean_bp]
    blocks: list[Block] = [_table(study, raw, plain, beyond_beta=False)] if plain else []
    for key, model in study.models.items() if full else ():
        finds_more = answers_of(model).cross_section.reject > study.answers.cross_section.reject
        if key == RAW or finds_more:
            blocks += _beyond_beta(study, key, model)
    return blocks


def leading_buckets(study: Study) -> list[Block]:
    """The assets, or in a wide panel the kinds of asset, behind a finding in the cross-section."""
    models = [m for _, m in study.models.items() if answers_of(m).cross_section.found and m.sorts]
    if not models:
        return []
    model, unit = models[0], study.data.unit
    group = answers_of(model).cross_section.group or ""
    code = [each.name for each in model.groups].index(group)
    sorts = [sort for sort in model.sorts if sort.kind == "asset"] or model.sorts
    buckets = [(s, b) for s in sorts for b in s.buckets if abs(b.t[code] or 0) >= _NOTABLE_T]
    buckets.sort(key=lambda pair: -abs(pair[1].t[code] or 0))
    rows = [
        {
            "Assets": bucket.name
            if sort.kind == "asset"
            else f"{_name(sort, bucket)} by {sort.name}",
            "Difference": unit.cell(bucket.relative_bp[code]),
            "t": number(bucket.t[code]),
        }
        for sort, bucket in buckets[:_LEADING_BUCKETS]
    ]
    caption = f"The assets that stand out most {phrases_of(study.effect).when(group)}"
    note = f"{_about_beyond_beta(model, unit)} The t is Newey-West, and not adjusted."
    return [Table.of(caption, rows, note=note, name="leading_assets")] if rows else []


def _name(sort: Sort, bucket: Bucket) -> str:
    return bucket.name.replace("fifth", "quintile") if sort.kind in _BY_QUINTILE else bucket.name


def _about_beyond_beta(model: Model, unit: Unit) -> str:
    return (
        f"A figure is the mean of the {in_sentence(model.title)} beyond what beta to the portfolio"
        f" explains, minus that of the other {unit.rows}, in {unit.name}."
    )


def _beyond_beta(study: Study, key: str, model: Model) -> list[Block]:
    unit, blocks = study.data.unit, list[Block]()
    by_quintile = [sort for sort in model.sorts if sort.kind in _BY_QUINTILE]
    maps = {f"fifths_{key}": by_quintile} if by_quintile else {}
    for sort in model.sorts:
        if sort.kind not in _BY_QUINTILE and len(sort.buckets) <= MOST_ASSETS_SHOWN:
            maps[f"{sort.kind}s_{key}"] = [sort]
    _, key_to_columns = group_columns(model, unit, shown_groups(model))
    note = f"{_about_beyond_beta(model, unit)} Teal is a gain, and red a loss.{key_to_columns}"
    for name, sorts in maps.items():
        caption = f"{model.title} beyond beta, by {in_words([sort.name for sort in sorts])}"
        blocks.append(Figures([_heat_maps(name, sorts, model, unit)], caption, note))
    tabled = [sort for sort in model.sorts if sort.kind != "asset"]
    return [*blocks, _table(study, model, tabled, beyond_beta=True)] if tabled else blocks


def _table(study: Study, model: Model, sorts: Sequence[Sort], beyond_beta: bool) -> Table:
    unit = study.data.unit
    # Two groups have one difference, but two means.
    codes = [0, 1] if len(model.groups) == 2 and not beyond_beta else shown_groups(model)
    rows: list[list[str]] = []
    strong = []
    for sort in sorts:
        for bucket in sort.buckets:
            row = [capitalised(sort.name) if bucket is sort.buckets[0] else "", _name(sort, bucket)]
            row.append(whole(bucket.assets))
            for code in codes:
                if beyond_beta and abs(bucket.t[code] or 0) >= _NOTABLE_T:
                    strong.append((len(rows), len(row)))
                row.append(unit.cell((bucket.relative_bp if beyond_beta else bucket.mean_bp)[code]))
            rows.append(row)
    kinds, by = [sort.kind for sort in sorts], in_words([sort.name for sort in sorts])
    caption, sentences = f"Mean {in_sentence(model.title)} by {by}, in {unit.name}", []
    if beyond_beta:
        caption = f"{model.title} beyond beta, by {by}"
        sentences += [_about_beyond_beta(model, unit), f"Bold has a |t| of {_NOTABLE_T} or more."]
    if "beta" in kinds:
        sentences.append("Betas are to the portfolio, over the whole sample period.")
    if "size" in kinds:
        sentences.append(f"Size is the market value of the {unit.row} before.")
    headings, key = group_columns(model, unit, codes)
    note = " ".join(sentences) + key
    name = f"by_{kinds[0]}" if beyond_beta else "means_by_kind"
    return Table(caption, ["Sorted by", "", "Assets", *headings], rows, 2, note, strong, name=name)


def _heat_maps(name: str, sorts: Sequence[Sort], model: Model, unit: Unit) -> Figure:
    groups = shown_groups(model)
    names, _ = group_columns(model, unit, groups)
    if len(sorts) > 1 and len(groups) > 2:
        names = [name[:3] if name in WEEKDAYS else name for name in names]
    grids = [
        np.array([b.relative_bp for b in sort.buckets], dtype=float)[:, groups] for sort in sorts
    ]
    limit = max(np.abs(np.nan_to_num(grid)).max() for grid in grids) or 1

    def draw(panels: Panels, label: Label) -> None:
        headings = [label(name) for name in names]
        turned = sum(map(len, headings)) * len(sorts) > _LETTERS_ACROSS
        for axes, sort, grid in zip(panels, sorts, grids, strict=True):
            _heat_map(axes, grid, limit, unit, len(groups) * len(sorts) <= _MOST_FIGURES)
            axes.set_xticks(np.arange(len(groups)) + 0.5, headings, rotation=90 if turned else 0)
            axes.set_yticks(
                np.arange(len(grid)) + 0.5, [label(_name(sort, b)) for b in sort.buckets]
            )
            axes.set_title(label(f"By {sort.name} ({unit.symbol} a {unit.row})"))

    by = in_words([sort.name for sort in sorts])
    largest = unit.amount(limit, signed=False)
    alt = f"Heat map of each group's return beyond beta, by {by}; the largest is {largest}."
    height = 0.65 + 0.16 * max(len(grid) for grid in grids) + (0.3 if len(sorts) > 1 else 0)
    return Figure(name, alt, draw, height, len(groups) > 1 or len(sorts) > 1, len(sorts))


def _heat_map(axes: "Axes", grid: np.ndarray, limit: float, unit: Unit, with_figures: bool) -> None:
    end = _PALE * limit
    axes.pcolormesh(
        grid, cmap=loss_to_gain(), edgecolors="white", linewidth=0.5, vmin=-end, vmax=end
    )
    for (row, column), value in np.ndenumerate(grid):
        if with_figures and np.isfinite(value):
            text = unit.cell(value)
            axes.text(column + 0.5, row + 0.5, text, ha="center", va="center", size="small", c="k")
    axes.invert_yaxis()
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
