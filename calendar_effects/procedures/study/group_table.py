"""The table of the groups, which holds every figure that an answer quotes."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from calendar_effects.common.formatting import (
    capitalised,
    controlling_for,
    in_words,
    number,
    percent,
    signed_number,
)
from calendar_effects.inference.records import Answer, Answers, Gap, Interval, Model
from calendar_effects.procedures.study.result import Study
from calendar_effects.report.document import Table

_BOUND = "Bound"


class Column(NamedTuple):
    """A heading, the cells by group, and what a legend says of it."""

    heading: str
    cells: dict[str, str]
    legend: str = ""


def with_interval(
    value: float | None, interval: Interval, form: Callable[[float | None], str]
) -> str:
    return form(value) + (f"\n[{form(interval[0])}, {form(interval[1])}]" if interval else "")


class GroupTable:
    """The columns about one model's groups. Those of an answer are filled for its group alone."""

    def __init__(self, study: Study, model: Model) -> None:
        self.study, self.model, self.unit = study, model, study.data.unit
        self.answers = model.verdict.answers or Answers()
        self.is_panel = study.data.assets > 1
        self._volatility_field = "asset_volatility_bp" if self.is_panel else "volatility_bp"

    def on_screen(self) -> Table:
        columns = [*self._answering(), *self._parts()]
        return self._table("", "groups", columns, [group.name for group in self.model.groups])

    def of_findings(self) -> Table | None:
        """The figures of the groups that the answers name, if they name any."""
        named = {answer.group for _, answer in self.answers.items() if answer.reject}
        groups = [group.name for group in self.model.groups if group.name in named]
        if not groups:
            return None
        # The bound that is quoted is the largest of all groups', and may be none of these.
        columns = [column for column in self._answering() if column.heading != _BOUND]
        return self._table("The figures that are quoted", "answer", columns, groups)

    def in_full(self, caption: str, name: str) -> Table:
        columns = [
            self._count(),
            self._described("Mean", "mean_bp"),
            *self._parts(),
            *self._gaps(with_intervals=True),
            *self._leading_mean(),
            self._described("Median", "median_bp", with_intervals=False),
            self._described(
                f"Up {self.unit.rows}", "up_share", lambda share: f"{share or 0:.0%}", False
            ),
            *(
                [self._described("Portfolio's volatility", "volatility_bp")]
                if self.is_panel
                else []
            ),
            self._volatility(with_intervals=True),
            *self._leading_volatility(),
        ]
        return self._table(caption, name, columns, [group.name for group in self.model.groups])

    def _answering(self) -> list[Column]:
        mean, volatility = self.answers.mean, self.answers.volatility
        return [
            self._count(),
            self._described("Mean", "mean_bp", with_intervals=False),
            *self._compared(mean, signed=True),
            *self._gaps(with_intervals=False),
            *self._of_mean(mean),
            *self._leading_mean(),
            *self._spells(),
            *self._of_cross_section(self.answers.cross_section),
            self._volatility(with_intervals=False),
            *self._compared(volatility, signed=False),
            *self._of_volatility(volatility),
            *self._leading_volatility(),
        ]

    def _table(
        self, caption: str, name: str, columns: Iterable[Column], groups: list[str]
    ) -> Table:
        columns = list(columns)
        rows = [
            [self.unit.group(group), *(column.cells.get(group, "") for column in columns)]
            for group in groups
        ]
        legends = dict.fromkeys(column.legend for column in columns if column.legend)
        note = " ".join([f"In {self.unit.name}.", *legends])
        return Table(caption, ["Group", *(c.heading for c in columns)], rows, note=note, name=name)

    def _count(self) -> Column:
        return Column(
            capitalised(self.unit.rows), {g.name: f"{g.days:,}" for g in self.model.groups}
        )

    def _described(
        self,
        heading: str,
        field: str,
        form: Callable[[float | None], str] | None = None,
        with_intervals: bool = True,
    ) -> Column:
        form = form or (lambda value: self.unit.cell(value, signed="volatility" not in field))
        cells = {
            g.name: with_interval(
                getattr(g, field), getattr(g, f"{field}_interval") if with_intervals else None, form
            )
            for g in self.model.groups
        }
        return Column(heading, cells)

    def _volatility(self, with_intervals: bool) -> Column:
        column = self._described(
            "Volatility", self._volatility_field, with_intervals=with_intervals
        )
        return column._replace(legend="Volatility: the median asset's." if self.is_panel else "")

    def _parts(self) -> Iterator[Column]:
        if self.model.groups[0].overnight_bp is not None:
            night = self._described("Overnight", "overnight_bp", with_intervals=False)
            yield night._replace(legend="Overnight, intraday: the mean's two parts.")
            yield self._described("Intraday", "intraday_bp", with_intervals=False)

    def _gaps(self, with_intervals: bool) -> Iterator[Column]:
        # The second of two groups only mirrors the first.
        gaps = self.model.gaps[:1] if len(self.model.gaps) == 2 else self.model.gaps
        if not gaps:
            return

        # Where nothing is found, the bound stands in for the interval.
        mean = self.answers.mean
        has_bound = mean.bound_bp is not None and not (mean.reject or mean.inconclusive)

        def cell(gap: Gap) -> str:
            interval = gap.gap_bp_interval if with_intervals and not has_bound else None
            return with_interval(gap.gap_bp, interval, self.unit.cell)

        matched = controlling_for(self.study.design.held_fixed)
        legend = f"Gap: the mean less that of the other {self.unit.rows}{matched}."
        yield Column("Gap", {gap.group: cell(gap) for gap in gaps}, legend)
        if has_bound:
            bounds = {gap.group: self.unit.cell(gap.bound_bp, signed=False) for gap in gaps}
            confidence = percent(1 - self.study.settings.alpha)
            yield Column(_BOUND, bounds, f"Bound: the most it could be, at {confidence}.")

    def _spells(self) -> Iterator[Column]:
        spells = self.study.spells if self.model is self.study.models.raw else None
        whole = [group for group in spells.groups if group.count] if spells else []
        if not whole:
            return
        # Spells compound, and so are of simple returns even where logarithms are tested.
        kind = "simple return" if "log" in self.model.title.lower().split() else "return"
        legend = f"Spell: the mean {kind} of a whole run of its {self.unit.rows}, in percent."
        means = {group.name: signed_number(group.mean_percent) for group in whole}
        # A spell of one monthly row would only repeat the mean.
        if any(
            means.get(g.name) not in (None, self.unit.cell(g.mean_bp)) for g in self.model.groups
        ):
            yield Column("Spell (%)", means, legend)
        rose = {g.name: f"{round((g.up_share or 0) * g.count):,} of {g.count:,}" for g in whole}
        yield Column("Rose", rose)

    def _compared(self, answer: Answer, signed: bool) -> Iterator[Column]:
        if not answer.found or not answer.group:
            return
        if answer.measure not in ("mean", "volatility"):  # as an earlier release stored it
            cell = self.unit.cell(answer.value_bp, signed)
            yield Column(capitalised(answer.measure or ""), {answer.group: cell})
        cell = self.unit.cell(answer.other_bp, signed)
        heading = capitalised(answer.other_name)
        yield Column(heading, {answer.group: cell}, self._about_others(answer.other_name))

    def _about_others(self, name: str) -> str:
        """One legend for the columns of this name, of which there may be two."""
        both = (self.answers.mean, self.answers.volatility)
        measures = in_words([a.measure or "" for a in both if a.found and a.other_name == name])
        controls = self.study.design.held_fixed
        matched = f", matched on {in_words(controls)}" if controls else ""
        return f"{capitalised(name)}: their {measures}{matched}."

    def _of_mean(self, answer: Answer) -> Iterator[Column]:
        if not answer.found or not answer.group:
            return
        if answer.size_bp_interval:
            ends = " to ".join(map(self.unit.cell, answer.size_bp_interval))
            yield Column("95% interval", {answer.group: ends})
        if not answer.plain_shows:
            legend = f"Weighted gap: with calm {self.unit.rows} weighing more."
            cell = self.unit.cell(answer.weighted_gap_bp)
            yield Column("Weighted gap", {answer.group: cell}, legend)

    def _of_cross_section(self, answer: Answer) -> Iterator[Column]:
        if not answer.found or not answer.group:
            return
        legend = (
            "Held-out spread: assets are ranked in every other cycle, and measured in the rest."
        )
        yield Column("Held-out spread", {answer.group: self.unit.cell(answer.size_bp)}, legend)
        if answer.asset:
            yield Column("Stands out", {answer.group: answer.asset})

    def _of_volatility(self, answer: Answer) -> Iterator[Column]:
        if answer.found and answer.group and not answer.plain_shows:
            legend = "Average rank: of the moves, from 0 to 100, where chance gives 50."
            yield Column("Average rank", {answer.group: number(answer.rank, 1)}, legend)

    def _leading_mean(self) -> Iterator[Column]:
        legend = (
            f"Weighted t: of the gap, with calm {self.unit.rows} weighing more, as in the test."
        )
        gaps = [gap.gap_bp or 0 for gap in self.model.gaps]
        return self._leading(self.answers.mean, gaps, Column("Weighted t", {}, legend))

    def _leading_volatility(self) -> Iterator[Column]:
        legend = "Rank z: how high the group's absolute returns rank, as in the test."
        plain = [getattr(group, self._volatility_field) for group in self.model.groups]
        return self._leading(self.answers.volatility, plain, Column("Rank z", {}, legend))

    def _leading(self, answer: Answer, plain: list[float], column: Column) -> Iterator[Column]:
        """The measure by which the named group leads, where another does by the `plain` one."""
        names = [group.name for group in self.model.groups]
        if not (answer.found and answer.scores) or len(names) == 2:
            return
        if names[plain.index(max(plain) if answer.higher else min(plain))] != answer.group:
            cells = dict(zip(names, map(signed_number, answer.scores), strict=True))
            yield column._replace(cells=cells)
