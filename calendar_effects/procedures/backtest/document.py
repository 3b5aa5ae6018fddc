"""The report of a backtest: whether the gain is real, whether it pays, and when it came."""

from calendar_effects.common.formatting import bounded, counted, number, percent
from calendar_effects.procedures import passages
from calendar_effects.procedures.backtest.figures import cumulated_figure, years_figure
from calendar_effects.procedures.backtest.hold_document import hold_document
from calendar_effects.procedures.backtest.result import (
    STRATEGY_TITLES,
    Backtest,
    TradedYear,
)
from calendar_effects.procedures.backtest.summary import shown_pvalue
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


def backtest_document(test: Backtest) -> Document:
    if test.hold:
        return hold_document(test, test.hold)
    statements = [
        Statement(STRATEGY_TITLES[key], strategy.summary, strategy.real)
        for key, strategy in test.strategies.items()
    ]
    opening: list[Block] = [*statements, Paragraph(test.caveats), _overview(test)]
    has_split = any(strategy.split for _, strategy in test.strategies.items())
    split: list[Block] = [_split(test)] if has_split else []
    row = test.data.unit.row
    caption = f"The sum of the {test.data.frequency} returns, not compounded, at each month's end."
    blocks: list[Block] = [
        *opening,
        *passages.warning_items(test.data.notes),
        Figures([cumulated_figure(test)], caption),
        Paragraph(_how_to_read(test)),
        *([Heading("Before and after"), *split] if split else []),
        Heading("Year by year"),
        Figures(
            [years_figure(test)], f"The mean return a {row} in each traded year, before costs."
        ),
        _years(test),
        Heading("Appendix", level=1),
        *passages.data_notes(test.data.notes),
        Heading("Method"),
        *map(Paragraph, _method(test)),
        *_repeat_section(test),
    ]
    window = passages.window_in_words(test.data)
    title = f"Backtest of the {test.effect_title} effect: {test.data.title}, {window}"
    return Document(title, passages.subtitle(test.data), blocks, [*opening, *split])


def _overview(test: Backtest) -> Table:
    cost, unit, rows = test.settings.cost_bp, test.data.unit, []
    for key, strategy in test.strategies.items():
        title = STRATEGY_TITLES[key] + (" (ruined)" if strategy.ruined_on else "")
        gross = (strategy.t, strategy.sharpe, strategy.turnover, strategy.break_even_cost_bp)
        mean = unit.scaled(strategy.mean_bp)
        rows.append([title, f"{strategy.days:,}", mean, *map(number, gross)])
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
            cells = [f"{span.days:,}", unit.scaled(span.mean_bp), number(span.t), ""]
            rows.append([title, part, *cells, number(span.break_even_cost_bp), *net])
        p = "" if split.pvalue is None else bounded(*shown_pvalue(split.pvalue))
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
        [str(year), *(c for years in by_strategy.values() for c in cells(years.get(year)).values())]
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
        " Neither allows for other effects, windows or lookbacks that were tried."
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


def _method(test: Backtest) -> list[str]:
    row, rows = test.data.unit.row, test.data.unit.rows
    market = (
        f"Each calendar year is traded on the {counted(test.settings.lookback or 0, 'year')} before"
        " it, its formation period. A group's gap is its mean return in that period less the mean"
        f" of all its {rows}. In a {row} of one group, the market strategy holds the market in"
        " proportion to that group's gap, scaled so that over the formation period the position"
        " averages nil and its size 1. So the market's drift earns next to nothing, and a rare"
        " group with a large gap means a large position."
    )
    if test.settings.method_revision == 1:
        ranked, missing = "a return on every day", "A missing return counts as 0."
        accounts = (
            "These figures are from release 0.2. Its turnover is the change in the target weights,"
            " without the trades that bring drifting weights back, and it books neither a move"
            " across a gap nor a ruin. Run the command again to have them."
        )
    else:
        ranked = "a close on nine tenths"
        missing = (
            "An asset without a close cannot be traded: its position waits, and takes the whole"
            " move when it reopens. If that move is not known, or it never reopens, none is booked."
        )
        accounts = (
            "At each close a strategy trades back to its target weights. Turnover is all that this"
            f" buys and sells, drift included, and the cost is charged on it. The first {row}"
            f" is charged as an ordinary one. A {row} that loses the whole capital is the last."
        )
        if test.data.assets > 1:
            accounts += " The market's portfolio counts as one fund, whose own trades are free."
    cross_section = (
        f"The cross-section ranks the assets that have {ranked} of the formation period by their"
        f" own gaps for the {row}'s group. Its weights are the centred ranks, scaled to 1 long and"
        f" 1 short. {missing}"
    )
    [(_, first), *_] = test.strategies.items()
    lags = (
        f"The t is Newey and West's. It takes their usual number of lags or, if that is more, twice"
        f" the {rows} for which a position is held: {first.lags:,} here. For positions held for a"
        " month or more, the p-value is no less than that of a t test in which each year is one"
        " observation."
    )
    return [market, *([cross_section] if test.strategies.cross_section else []), accounts, lags]


def _repeat_section(test: Backtest) -> list[Block]:
    """The usual section, less the seed: the walk-forward strategies draw nothing."""
    return [
        Facts([pair for pair in block.pairs if pair[0] != "Seed"])
        if isinstance(block, Facts)
        else block
        for block in passages.repeat_section(test.provenance, 0, test.data.sha256)
    ]
