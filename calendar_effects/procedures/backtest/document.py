"""The report of a backtest: whether the gain is real, whether it pays, and when it came."""

from calendar_effects.common.formatting import bounded, counted, number, percent
from calendar_effects.procedures import passages
from calendar_effects.procedures.backtest.figures import cumulated_figure, years_figure
from calendar_effects.procedures.backtest.performance import LEVEL
from calendar_effects.procedures.backtest.result import (
    STRATEGY_TITLES,
    Backtest,
    Performance,
    TradedYear,
)
from calendar_effects.procedures.backtest.summary import LEAST_P_SHOWN, LEFT_OUT
from calendar_effects.report.document import (
    Block,
    Document,
    Facts,
    Figures,
    Heading,
    Paragraph,
    Statement,
    Table,
)

_FIGURES = ("Days", "Mean (bp)", "t", "Sharpe", "Turnover", "Break-even (bp)")


def backtest_document(test: Backtest) -> Document:
    statements = [
        Statement(STRATEGY_TITLES[key], strategy.summary, strategy.real)
        for key, strategy in test.strategies.items()
    ]
    opening: list[Block] = [*statements, Paragraph(LEFT_OUT), _overview(test)]
    split = [_split(test)] if test.settings.split else []
    split_section: list[Block] = [Heading("Before and after"), *split] if split else []
    caption = "The sum of the daily returns, not compounded, at the end of each month."
    blocks: list[Block] = [
        *opening,
        Figures([cumulated_figure(test)], caption),
        Paragraph(_how_to_read(test)),
        *split_section,
        Heading("Year by year"),
        Figures([years_figure(test)], "Mean daily return in each traded year, before costs."),
        _years(test),
        *passages.data_notes(test.data.notes),
        Heading("Method"),
        *map(Paragraph, _method(test)),
        *_repeat_section(test),
    ]
    window = passages.window_in_words(test.data)
    title = f"Backtest of the {test.effect_title} effect: {test.data.title}, {window}"
    return Document(title, passages.subtitle(test.data), blocks, [*opening, *split])


def _cells(found: Performance) -> list[str]:
    figures = (found.mean_bp, found.t, found.sharpe, found.turnover, found.break_even_cost_bp)
    return [f"{found.days:,}", *map(number, figures)]


def _overview(test: Backtest) -> Table:
    cost, rows = test.settings.cost_bp, []
    for key, strategy in test.strategies.items():
        rows.append([STRATEGY_TITLES[key], "none", *_cells(strategy)])
        if cost:
            rows.append(["", f"{cost:g} bp", *_cells(strategy.net)])
    note = (
        "The mean and the turnover are for a day, the Sharpe ratio for a year, and t is Newey and"
        " West's. Break-even is the further cost of trading that would leave nothing."
    )
    return Table("What the strategies earned", ["Strategy", "Cost", *_FIGURES], rows, 2, note)


def _split(test: Backtest) -> Table:
    cost, rows = test.settings.cost_bp, []
    for key, strategy in test.strategies.items():
        if not (split := strategy.split):
            continue
        parts = ((STRATEGY_TITLES[key], "before", split.before), ("", "after", split.after))
        for title, part, span in parts:
            rows.append([title, part, *_cells(span), *([number(span.net.mean_bp)] if cost else [])])
        at_floor = split.pvalue is not None and split.pvalue < LEAST_P_SHOWN
        p = bounded(LEAST_P_SHOWN if at_floor else split.pvalue, at_floor)
        change = ["", f"change (p {'' if at_floor else '= '}{p})", ""]
        change += [number(split.change_bp), number(split.t)]
        rows.append(change + [""] * (len(rows[-1]) - len(change)))
    header = ["Strategy", "Part", *_FIGURES, *(["Net (bp)"] if cost else [])]
    note = "The change is before costs. Its test holds for a date that was fixed before looking."
    return Table(f"Before {test.settings.split}, and from then on", header, rows, 2, note)


def _years(test: Backtest) -> Table:
    header = ["Mean", "t", "Break-even", *(["Net"] if test.settings.cost_bp else [])]

    def cells(year: TradedYear | None) -> list[str]:
        figures = year and (year.mean_bp, year.t, year.break_even_cost_bp, year.net.mean_bp)
        return [number(figure) for figure in figures or [None] * 4][: len(header)]

    by_strategy = {
        STRATEGY_TITLES[key]: {year.year: year for year in strategy.years}
        for key, strategy in test.strategies.items()
    }
    rows = [
        [str(year), *(cell for years in by_strategy.values() for cell in cells(years.get(year)))]
        for year in sorted(set().union(*by_strategy.values()))
    ]
    return Table(
        "Each traded year, in basis points",
        ["Year", *header * len(by_strategy)],
        rows,
        note="The JSON report has every figure for each year.",
        spans=[(title, len(header)) for title in by_strategy],
    )


def _how_to_read(test: Backtest) -> str:
    cautions = sum(note.warning for note in test.data.notes)
    sentences = {
        "A gain is called real if its mean before costs is above zero in a two-sided test at the"
        f" {percent(LEVEL)} level, and profitable if the same holds net of your cost. Neither"
        " allows for other effects, windows or lookbacks that were tried. One basis point (bp) is"
        " 0.01%.": True,
        "Stale prices and bid-ask bounce can make a real gain that nobody could have had.": any(
            strategy.real for _, strategy in test.strategies.items()
        ),
        f"The data notes hold {counted(cautions, 'caution')}.": bool(cautions),
    }
    return " ".join(sentence for sentence, applies in sentences.items() if applies)


def _method(test: Backtest) -> list[str]:
    market = (
        f"Each calendar year is traded on the {counted(test.settings.lookback, 'year')} before it,"
        " its teaching years. A group's gap is its mean return in those years less the mean of all"
        " their days. On a day of one group, the market strategy holds the portfolio in proportion"
        " to that group's gap, scaled so that over the teaching days the position averages nil and"
        " its size 1. So the market's drift earns next to nothing, and a rare group with a large"
        " gap means a large position."
    )
    cross_section = (
        "The cross-section ranks the assets that have a return on every teaching day by their own"
        " gaps for the day's group. Its weights are the centred ranks, scaled to 1 long and 1"
        " short. An asset that later dies is still held, and a missing return counts as 0."
    )
    costs = (
        "Turnover is the mean daily sum of the absolute changes in weight, and the cost is charged"
        " on it. The trades that only bring drifting weights back, within the portfolio too, are"
        " not counted. Newey and West's t takes their usual number of lags or, if that is more,"
        f" twice the days for which a position is held: {test.strategies.market.lags:,} here."
    )
    return [market, *([cross_section] if test.strategies.cross_section else []), costs]


def _repeat_section(test: Backtest) -> list[Block]:
    """The usual section, less the seed: a backtest draws nothing."""
    return [
        Facts([pair for pair in block.pairs if pair[0] != "Seed"])
        if isinstance(block, Facts)
        else block
        for block in passages.repeat_section(test.provenance, 0, test.data.sha256)
    ]
