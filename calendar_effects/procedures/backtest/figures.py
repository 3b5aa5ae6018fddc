"""The figures of a backtest's report. Each has a panel for each strategy."""

from collections.abc import Iterator
from datetime import date
from typing import TYPE_CHECKING

from calendar_effects.common.formatting import number
from calendar_effects.procedures.backtest.result import STRATEGY_TITLES, Backtest, Strategy
from calendar_effects.report.document import Figure, Label
from calendar_effects.report.palette import BLUE, GREY, INK, VERMILION

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure as Canvas


def cumulated_figure(test: Backtest) -> Figure:
    cost, split = test.settings.cost_bp, test.settings.split

    def draw(canvas: "Canvas", label: Label) -> None:
        for axes, strategy in _panels(canvas, test, "cumulated return (%)"):
            points = strategy.cumulated
            years = [_in_years(day) for day in (strategy.start, *(p.date for p in points))]
            gross, net = [p.gross_percent for p in points], [p.net_percent for p in points]
            axes.plot(years, [0, *gross], color=BLUE, label="before costs")
            if cost:
                text = f"net of {cost:g} bp"
                axes.plot(years, [0, *net], color=VERMILION, linestyle="--", label=text)
            if split and strategy.split:
                axes.axvline(_in_years(split), color=INK, linestyle=":", linewidth=0.9, label=split)
        handles, names = canvas.axes[0].get_legend_handles_labels()
        canvas.legend(handles, names, loc="outside lower center", ncols=3)

    totals = (
        f"{STRATEGY_TITLES[key]} {number(strategy.cumulated[-1].gross_percent, 0)}%"
        for key, strategy in test.strategies.items()
        if strategy.cumulated
    )
    alt = f"Cumulated return over time. In all, before costs: {', '.join(totals)}."
    return Figure("cumulated", alt, draw, 2.4, wide=True)


def years_figure(test: Backtest) -> Figure:
    def draw(canvas: "Canvas", label: Label) -> None:
        for axes, strategy in _panels(canvas, test, "mean by year (bp a day)"):
            years = strategy.years
            axes.bar([year.year for year in years], [year.mean_bp for year in years], color=BLUE)

    alt = "Each strategy's mean daily return in each traded year, before costs."
    return Figure("years", alt, draw, 1.9, wide=True)


def _panels(canvas: "Canvas", test: Backtest, what: str) -> Iterator[tuple["Axes", Strategy]]:
    from matplotlib.ticker import MaxNLocator

    strategies = test.strategies.items()
    for place, (key, strategy) in enumerate(strategies, 1):
        axes = canvas.add_subplot(1, len(strategies), place)
        axes.set(title=f"{STRATEGY_TITLES[key]}: {what}")
        axes.axhline(0, color=GREY, linewidth=0.6, zorder=0)
        axes.xaxis.set_major_locator(
            MaxNLocator(7, integer=True, min_n_ticks=1, steps=[1, 2, 5, 10])
        )
        axes.ticklabel_format(axis="x", useOffset=False)
        yield axes, strategy


def _in_years(day: str) -> float:
    when = date.fromisoformat(day)
    return when.year + (when.timetuple().tm_yday - 1) / 365.25
