"""The report of a backtest, or of a holding rule beside buy-and-hold."""

import math
from collections.abc import Callable, Iterator, Sequence
from datetime import date
from functools import partial
from itertools import zip_longest
from typing import TYPE_CHECKING

from msgspec import UNSET

from calendar_effects.common.dates import DAYS_A_YEAR, MONTHS_A_YEAR
from calendar_effects.common.text import (
    counted,
    in_words,
    number,
    percent,
    tail_p,
    whole,
    year_number,
)
from calendar_effects.procedures.backtest_result import (
    INVESTMENT_TITLES,
    STRATEGY_TITLES,
    Backtest,
    Hold,
    Investment,
    Strategy,
    TradedSpan,
    TradedYear,
)
from calendar_effects.procedures.timing import growth_cell, share_cell
from calendar_effects.report import passages
from calendar_effects.report.axes import (
    GREY,
    by_sign,
    colour,
    ink,
    labelled,
    mark_years,
)
from calendar_effects.report.blocks import (
    Block,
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
    Tables,
    flat,
    stacked,
)
from calendar_effects.report.formatting import over_t, permutation_p

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_MOST_YEARS_IN_ONE_COLUMN = 40
_MEASURES: dict[str, Callable[[Investment], str]] = {
    "Growth of 1": lambda found: growth_cell(found.growth),
    "Yearly return": lambda found: share_cell(found.yearly_return),
    "Volatility": lambda found: share_cell(found.volatility),
    "Sharpe ratio": lambda found: number(found.sharpe),
    "Worst drawdown": lambda found: share_cell(found.max_drawdown),
    "Time invested": lambda found: share_cell(found.share_invested),
    "Trades": lambda found: whole(found.trades),
}

_BAR_WIDTH = 0.4
# A log scale is marked at powers of ten above the first ratio, and evenly below the second.
_WIDE_RANGE, _NARROW_RANGE = 300, 4

_NOT_FIGURES = ("years", "split", "cumulated", "summary")
_SAME_NET_OF_COSTS = ("net_start", "net_end", "net_days", "net_lags", "net_turnover")


def backtest_document(test: Backtest, full: bool) -> Document:
    if test.hold:
        return hold_document(test, test.hold, full)
    statements = [
        Statement(STRATEGY_TITLES[key], strategy.summary, strategy.real)
        for key, strategy in test.strategies.items()
    ]
    opening: list[Block] = [*statements, Paragraph(test.caveats), _overview(test)]
    has_split = any(strategy.split for _, strategy in test.strategies.items())
    split: list[Block] = [_split(test)] if has_split else []
    row = test.data.unit.row
    note = f"The sum of the {test.data.frequency} returns, not compounded, at each month's end."
    blocks: list[Block] = [
        *opening,
        *passages.warning_items(test.data.notes),
        Figures([cumulated_figure(test)], "Cumulated return", note),
        Paragraph(_how_to_read(test)),
        *([Heading("Before and after"), *split] if split else []),
        Heading("Year by year"),
        Figures([years_figure(test)], f"Mean return a {row} in each traded year, before costs"),
        *([_years(test)] if full else []),
        *passages.data_and_method(test.notes, [_market_method(test), *_accounting(test)], full),
        *passages.repeat_facts(test.provenance, None, test.data.sha256),
    ]
    scope = passages.scope(test.data)
    title = f"Backtest of the {test.effect_title} effect: {scope}"
    return Document(title, passages.subtitle(test.data), blocks, [*opening, *split], scope)


def _overview(test: Backtest) -> Table:
    cost, unit, rows = test.settings.cost_bp, test.data.unit, []
    for key, strategy in test.strategies.items():
        title = STRATEGY_TITLES[key] + (" (ruined)" if strategy.ruined_on else "")
        gross = (strategy.t, strategy.sharpe, strategy.turnover, strategy.break_even_cost_bp)
        mean = unit.scaled(strategy.mean_bp)
        rows.append([title, whole(strategy.days), mean, *map(number, gross)])
        if cost is not None:
            net = strategy.net
            figures = [unit.scaled(net.mean_bp), number(net.t), number(net.sharpe)]
            rows.append([f"net of {cost:g} bp", "", *figures, "", ""])
    note = (
        f"Mean and turnover (the share of the capital traded) are for a {unit.row}, and the Sharpe"
        " ratio for a year. Break-even is the cost of trading that would leave nothing. 1 bp is"
        " 0.01%."
    )
    header = ["Strategy", unit.rows.capitalize(), f"Mean ({unit.symbol})", "t"]
    header += ["Sharpe", "Turnover", "Break-even (bp)"]
    return Table("What the strategies earned", header, rows, note=note, name="strategies")


def _split(test: Backtest) -> Table:
    cost, unit, rows = test.settings.cost_bp, test.data.unit, []
    header = ["Strategy", "Part", unit.rows.capitalize(), f"Mean ({unit.symbol})", "t", "p"]
    header += ["Break-even (bp)", *([f"Net ({unit.symbol})"] if cost else [])]
    for key, strategy in test.strategies.items():
        split = strategy.split
        if split is None:
            continue
        parts = ((STRATEGY_TITLES[key], "before", split.before), ("", "after", split.after))
        for title, part, span in parts:
            net = [unit.scaled(span.net.mean_bp)] if cost else []
            cells = [whole(span.days), unit.scaled(span.mean_bp), number(span.t), ""]
            rows.append([title, part, *cells, number(span.break_even_cost_bp), *net])
        p = "" if split.pvalue is None else tail_p(split.pvalue)
        change = ["", "change", "", unit.scaled(split.change_bp), number(split.t), p]
        rows.append(change + [""] * (len(header) - len(change)))
    note = "The change is before costs. Its test holds for a date that was fixed before looking."
    caption = f"Before {test.settings.split}, and from then on"
    return Table(caption, header, rows, 2, note, name="split")


def _years(test: Backtest) -> Table:
    unit = test.data.unit
    by_strategy = {
        STRATEGY_TITLES[key]: {year.year: year for year in strategy.years}
        for key, strategy in test.strategies.items()
    }
    has_t = any(year.t is not None for years in by_strategy.values() for year in years.values())

    def cells(year: TradedYear | None) -> dict[str, str]:
        row = {f"Mean ({unit.symbol})": unit.scaled(year.mean_bp if year else None)}
        if has_t:
            row["t"] = number(year.t if year else None)
        row["Break-even (bp)"] = number(year.break_even_cost_bp if year else None)
        if test.settings.cost_bp:
            row[f"Net ({unit.symbol})"] = unit.scaled(year.net.mean_bp if year else None)
        return row

    header = list(cells(None))
    rows = [
        [
            year_number(year),
            *(c for years in by_strategy.values() for c in cells(years.get(year)).values()),
        ]
        for year in sorted(set().union(*by_strategy.values()))
    ]
    return Table(
        "Each traded year",
        ["Year", *header * len(by_strategy)],
        rows,
        note=f"Means are in {unit.name}. A dash stands for a figure with too little to go on.",
        spans=[(title, len(header)) for title in by_strategy],
        name="years",
    )


def _how_to_read(test: Backtest) -> str:
    sentences = [
        "A gain is called real if its mean before costs is above zero in a two-sided test at the"
        f" {percent(test.settings.alpha)} level, and profitable if the same holds net of your cost."
        " Neither allows for other effects, sample periods or lookbacks that were tried."
    ]
    if test.data.dividend_yield:
        sentences.append(
            f"A gain must also outlast dividends of {test.data.dividend_yield:g}% a year, owed"
            " while the strategy is short."
        )
    if any(strategy.real for _, strategy in test.strategies.items()):
        sentences.append(
            "Stale prices and bid-ask bounce can make a real gain that nobody could have had."
        )
    return " ".join(sentences)


def _market_method(test: Backtest) -> str:
    row, rows = test.data.unit.row, test.data.unit.rows
    return (
        f"Each calendar year is traded on the {counted(test.settings.lookback or 0, 'year')} before"
        f" it, its formation period. In a {row} of one group, the market strategy holds the"
        " market in proportion to that group's mean in that period minus the mean of all its"
        f" {rows}, scaled so that over the formation period the position averages nil and its size"
        " 1. So the market's drift earns next to nothing, and a rare group with a large difference"
        " means a large position."
    )


def _accounting(test: Backtest) -> Sequence[str]:
    """The paragraphs on how the figures were booked. A result may bring its own."""
    if test.accounting is not UNSET:
        return test.accounting
    return _hold_accounting(test, test.hold) if test.hold else _strategy_accounting(test)


def _strategy_accounting(test: Backtest) -> list[str]:
    row, rows = test.data.unit.row, test.data.unit.rows
    cross_section = (
        "The cross-section ranks the assets that have a close on nine tenths of the formation"
        f" period by their own differences for the {row}'s group. Its weights are the centred"
        " ranks, scaled to 1 long and 1 short. An asset without a close cannot be traded: its"
        " position waits, and takes the whole return when it reopens. If that is not known, or it"
        " never reopens, none is booked."
    )
    accounts = (
        "At each close a strategy trades back to its target weights. Turnover is all that this"
        f" buys and sells, drift included, and the cost is charged on it. The first {row}"
        f" is charged as an ordinary one. A {row} that loses the whole capital is the last."
    )
    if test.data.assets > 1:
        accounts += " The market's portfolio counts as one fund, whose own trades are free."
    [(_, first), *_] = test.strategies.items()
    lags = (
        f"The t is Newey-West, with the usual number of lags or, if that is more, twice"
        f" the {rows} for which a position is held: {first.lags:,} here. For positions held for a"
        " month or more, the p-value is no less than that of a t test in which each year is one"
        " observation."
    )
    return [*([cross_section] if test.strategies.cross_section else []), accounts, lags]


# --- The report of a holding rule: the answer, the two investments side by side, and their years.


def hold_document(test: Backtest, hold: Hold, full: bool) -> Document:
    is_ahead = hold.reject and hold.rule.growth > hold.buy_and_hold.growth and not hold.inconclusive
    opening: list[Block] = [
        Statement("Answer", hold.summary, is_ahead),
        *([Paragraph(test.caveats)] if test.caveats else []),
        _hold_overview(test, hold),
    ]
    blocks: list[Block] = [
        *opening,
        *passages.warning_items(test.data.notes),
        Figures([growth_figure(hold, test.data.start)], "What 1 had become at each month's end"),
        Figures([drawdown_figure(hold)], "The deepest fall below an earlier peak in each month"),
        *sharpe_figures(hold),
        Heading("Year by year"),
        Figures([year_returns_figure(hold)], "The return of each calendar year"),
        *([_hold_years(hold)] if full else []),
        *passages.data_and_method(
            test.notes, [*_accounting(test), *_timing_method(test, hold)], full
        ),
        *passages.repeat_facts(test.provenance, test.settings.seed or 0, test.data.sha256),
    ]
    groups = in_words([test.data.unit.group(group) for group in hold.groups])
    scope = passages.scope(test.data)
    groups += f", {test.data.part}," if test.data.part else ""
    title = f"{groups} against buy-and-hold: {scope}"
    return Document(title, passages.subtitle(test.data), blocks, opening, scope)


def _hold_overview(test: Backtest, hold: Hold) -> Table:
    rows = [[name, cell(hold.rule), cell(hold.buy_and_hold)] for name, cell in _MEASURES.items()]
    legend = "Volatility and the Sharpe ratio are for a year. A drawdown is a fall from a peak."
    if hold.alpha:
        alpha = over_t(percent(hold.alpha.yearly_percent / 100, 2), hold.alpha.t)
        rows += [["Alpha a year (t)", alpha, ""], ["Beta", number(hold.alpha.beta), ""]]
    if test.settings.cost_bp:
        rows.append(["Cost a trade (bp)", *[number(test.settings.cost_bp)] * 2])
    if hold.break_even_cost_bp is not None:
        rows.append(["Break-even cost (bp)", number(hold.break_even_cost_bp), ""])
    elif hold.rule.growth < hold.buy_and_hold.growth and not hold.inconclusive:
        legend += " No cost is low enough for the rule to break even."
    if hold.break_even_rate_percent is not None:
        rows.append(["Break-even rate on cash", share_cell(hold.break_even_rate_percent / 100), ""])
    if test.settings.cost_bp or hold.break_even_cost_bp is not None:
        legend += " 1 bp is 0.01%."
    permutations = test.settings.permutations or 0
    if hold.pvalue is not None:
        rows.append(["Permutation p", permutation_p(hold.pvalue, permutations), ""])
        legend += " The p-value is of the Sharpe ratio before costs."
    if hold.hindsight_pvalue is not None:
        hindsight = permutation_p(hold.hindsight_pvalue, permutations)
        rows.append(["p, if picked by looking", hindsight, ""])
    header = ["", *INVESTMENT_TITLES.values()]
    return Table("The rule and buy-and-hold", header, rows, note=legend, name="hold")


def _hold_years(hold: Hold) -> Table:
    rows = []
    for rule, always in zip(hold.rule.years, hold.buy_and_hold.years, strict=True):
        percents = rule.percent, always.percent, rule.percent - always.percent
        rows.append([year_number(rule.year), *(number(p, 1) for p in percents)])
    header = ["Year", *INVESTMENT_TITLES.values(), "Difference"]
    if len(rows) > _MOST_YEARS_IN_ONE_COLUMN:
        half = (len(rows) + 1) // 2
        pairs = zip_longest(rows[:half], rows[half:], fillvalue=[""] * len(header))
        header, rows = header * 2, [left + right for left, right in pairs]
    note = "The first and the last year count only what is in the sample period."
    return Table("Each year's return, in percent", header, rows, note=note, name="years")


def _hold_accounting(test: Backtest, hold: Hold) -> list[str]:
    cash = "earns the risk-free rate" if hold.cash_earns_rate else "earns nothing"
    accounts = (
        f"The rule buys at the close before its {test.data.unit.rows}, and sells at the close of"
        f" the last one. In between it holds cash, which {cash}. Each switch, and the first"
        " purchase, takes the cost from the whole wealth, and wealth compounds. The break-even"
        " cost is the one at which the rule and buy-and-hold end level. Taxes, market impact and"
        " survivorship in the data are left out."
    )
    if test.data.part:
        accounts += f" Here the rule holds only the {test.data.part} part, with two trades a day."
    if test.data.assets > 1:
        accounts += (
            " Both hold one fund, which keeps its shares so that the weights drift. With equal"
            " weights, a new listing is bought at the average holding's value."
        )
    return [accounts]


def _timing_method(test: Backtest, hold: Hold) -> list[str]:
    if hold.design is None:
        return []
    calendars = (
        f"The labels were {passages.permutation_in_words(hold.design)}, to give"
        f" {counted(test.settings.permutations or 0, 'permuted calendar')}. The p-value is the"
        " share of these, and the real one, on which the rule has as high a Sharpe ratio. It is"
        " taken before costs, since a permuted calendar may trade more often. It says whether the"
        " timing beats chance, and not whether the rule beats buy-and-hold."
    )
    return [calendars]


# --- The figures of a backtest's report.


def cumulated_figure(test: Backtest) -> Figure:
    cost, split = test.settings.cost_bp, test.settings.split

    def draw(panels: Panels, label: Label) -> Legend:
        for axes, strategy in _panels(panels, test, "cumulated return (%)"):
            points = strategy.cumulated
            years = [_in_years(day) for day in (strategy.start, *(p.date for p in points))]
            gross, net = [p.gross_percent for p in points], [p.net_percent for p in points]
            axes.plot(years, [0, *gross], color=colour(0), label="before costs")
            if cost:
                text = f"net of {cost:g} bp"
                axes.plot(years, [0, *net], color=colour(1), linestyle="--", label=text)
            if split and strategy.split:
                axes.axvline(
                    _in_years(split), color=ink(), linestyle=":", linewidth=0.9, label=split
                )
        return labelled(panels[0])

    totals = (
        f"{STRATEGY_TITLES[key]} {number(strategy.cumulated[-1].gross_percent, 0)}%"
        for key, strategy in test.strategies.items()
        if strategy.cumulated
    )
    alt = f"Cumulated return over time. In all, before costs: {', '.join(totals)}."
    return Figure("cumulated", alt, draw, 2.4, True, len(test.strategies.items()))


def years_figure(test: Backtest) -> Figure:
    unit = test.data.unit

    def draw(panels: Panels, label: Label) -> None:
        for axes, strategy in _panels(panels, test, f"mean by year ({unit.symbol} a {unit.row})"):
            means = [year.mean_bp * unit.scale for year in strategy.years]
            axes.bar([year.year for year in strategy.years], means, color=by_sign(means))

    alt = f"Each strategy's mean return a {unit.row} in each traded year, before costs."
    return Figure("years", alt, draw, 1.9, True, len(test.strategies.items()))


def growth_figure(hold: Hold, start: str) -> Figure:
    def draw(panels: Panels, label: Label) -> Legend:
        from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

        axes = _year_axes(panels[0], "Growth of 1 (log scale)", level=1)
        for key, found in hold.items():
            years = [_in_years(day) for day in (start, *(point.date for point in found.curve))]
            growth = [1, *(point.growth for point in found.curve)]
            axes.plot(years, growth, color=_colour(key), label=INVESTMENT_TITLES[key])
        axes.set_yscale("log")
        low, high = axes.get_ylim()
        marks = LogLocator(subs=(1,) if low < high / _WIDE_RANGE else (1, 2, 5))
        axes.yaxis.set_major_locator(MaxNLocator(6) if low > high / _NARROW_RANGE else marks)
        axes.yaxis.set_major_formatter("{x:,g}")
        axes.yaxis.set_minor_locator(NullLocator())
        return labelled(axes)

    rule, always = (growth_cell(found.growth) for _, found in hold.items())
    alt = f"The growth of 1 over time. The rule ends at {rule}, and buy-and-hold at {always}."
    return Figure("growth", alt, draw, 2.6, wide=True)


def drawdown_figure(hold: Hold) -> Figure:
    def draw(panels: Panels, label: Label) -> Legend:
        axes = _year_axes(panels[0], "Drawdown (%)")
        for key, found in hold.items():
            years = [_in_years(point.date) for point in found.curve]
            falls = [-100 * point.drawdown for point in found.curve]
            axes.plot(years, falls, color=_colour(key), label=INVESTMENT_TITLES[key])
        return labelled(axes)

    rule, always = (share_cell(found.max_drawdown) for _, found in hold.items())
    alt = f"Drawdowns over time. The rule's worst is {rule}, and buy-and-hold's {always}."
    return Figure("drawdown", alt, draw, 1.9, wide=True)


def sharpe_figures(hold: Hold) -> list[Block]:
    def draw(panels: Panels, label: Label) -> Legend:
        axes = _year_axes(panels[0], "Sharpe ratio")
        for key, found in hold.items():
            years = [_in_years(point.date) for point in found.curve]
            ratios = [math.nan if point.sharpe is None else point.sharpe for point in found.curve]
            axes.plot(years, ratios, color=_colour(key), label=INVESTMENT_TITLES[key])
        return labelled(axes)

    if sum(point.sharpe is not None for point in hold.buy_and_hold.curve) < MONTHS_A_YEAR:
        return []
    figure = Figure("sharpe", "The two Sharpe ratios over time.", draw, 1.9, wide=True)
    return [Figures([figure], "The Sharpe ratio of the three years up to each month's end")]


def year_returns_figure(hold: Hold) -> Figure:
    def draw(panels: Panels, label: Label) -> Legend:
        axes = _year_axes(panels[0], "Return by year (%)")
        for side, (key, found) in zip((-1, 1), hold.items(), strict=True):
            places = [year.year + side * _BAR_WIDTH / 2 for year in found.years]
            percents = [year.percent for year in found.years]
            title = INVESTMENT_TITLES[key]
            axes.bar(places, percents, _BAR_WIDTH, color=_colour(key), label=title)
        return labelled(axes)

    alt = "The return of the rule and of buy-and-hold in each calendar year."
    return Figure("years", alt, draw, 2.1, wide=True)


def _panels(panels: Panels, test: Backtest, what: str) -> Iterator[tuple["Axes", Strategy]]:
    """A panel for each walk-forward strategy."""
    for axes, (key, strategy) in zip(panels, test.strategies.items(), strict=True):
        yield _year_axes(axes, f"{STRATEGY_TITLES[key]}: {what}"), strategy


def _year_axes(axes: "Axes", title: str, level: float = 0) -> "Axes":
    """The axes with years along the bottom, and a line at the `level` of no gain."""
    axes.set(title=title)
    axes.axhline(level, color=GREY, linewidth=0.6, zorder=0)
    mark_years(axes, 7)
    return axes


def _colour(investment: str) -> str:
    return colour(0) if investment == "rule" else GREY


def _in_years(day: str) -> float:
    when = date.fromisoformat(day)
    return when.year + (when.timetuple().tm_yday - 1) / DAYS_A_YEAR


# --- A backtest's tables of numbers.


def backtest_tables(test: Backtest) -> Tables:
    if test.hold:
        return _hold_tables(test.hold)
    by_strategy = partial(stacked, "strategy", test.strategies.items())
    return {
        "strategies": by_strategy(lambda strategy: [_row(strategy)]),
        "years": by_strategy(lambda s: ({"year": year.year, **_row(year)} for year in s.years)),
        "cumulated": by_strategy(lambda strategy: map(flat, strategy.cumulated)),
        "split": by_strategy(_split_rows) if test.settings.split else None,
    }


def _split_rows(strategy: Strategy) -> Iterator[FrameRow]:
    if split := strategy.split:
        yield {"part": "before", **_row(split.before)}
        yield {"part": "after", **_row(split.after)}
        yield {"part": "change", "mean_bp": split.change_bp, "t": split.t, "pvalue": split.pvalue}


def _hold_tables(hold: Hold) -> Tables:
    own = {"rule": {"break_even_cost_bp": hold.break_even_cost_bp, "pvalue": hold.pvalue}}
    own["rule"] |= flat(hold.alpha, prefix="alpha_") if hold.alpha else {}
    own["rule"]["hindsight_pvalue"] = hold.hindsight_pvalue
    return {
        "hold": (
            {"strategy": key, **flat(found, without=("years", "curve")), **own.get(key, {})}
            for key, found in hold.items()
        ),
        "years": stacked("strategy", hold.items(), lambda found: map(flat, found.years)),
        "curve": stacked("strategy", hold.items(), lambda found: map(flat, found.curve)),
    }


def _row(span: TradedSpan) -> FrameRow:
    row = flat(span, without=_NOT_FIGURES)
    return {name: value for name, value in row.items() if name not in _SAME_NET_OF_COSTS}
