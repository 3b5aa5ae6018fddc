"""The report of a holding rule: the answer, the two investments side by side, and their years."""

from collections.abc import Callable
from itertools import zip_longest

from calendar_effects.common.formatting import counted, in_words, number
from calendar_effects.procedures import passages
from calendar_effects.procedures.backtest.figures import (
    drawdown_figure,
    growth_figure,
    year_returns_figure,
)
from calendar_effects.procedures.backtest.hold_summary import growth_cell, how_often, share_cell
from calendar_effects.procedures.backtest.result import (
    INVESTMENT_TITLES,
    Backtest,
    Hold,
    Investment,
)
from calendar_effects.report.document import (
    Block,
    Document,
    Figures,
    Heading,
    Paragraph,
    Statement,
    Table,
)

_MOST_YEARS_IN_ONE_COLUMN = 40
_MEASURES: dict[str, Callable[[Investment], str]] = {
    "Growth of 1": lambda found: growth_cell(found.growth),
    "Yearly return": lambda found: share_cell(found.yearly_return),
    "Volatility": lambda found: share_cell(found.volatility),
    "Sharpe ratio": lambda found: number(found.sharpe),
    "Worst drawdown": lambda found: share_cell(found.max_drawdown),
    "Time invested": lambda found: share_cell(found.share_invested),
    "Trades": lambda found: f"{found.trades:,}",
}


def hold_document(test: Backtest, hold: Hold) -> Document:
    is_ahead = hold.reject and hold.rule.growth > hold.buy_and_hold.growth and not hold.inconclusive
    opening: list[Block] = [
        Statement("Answer", hold.headline, is_ahead),
        Paragraph(hold.summary.removeprefix(hold.headline).strip()),
        *([Paragraph(test.caveats)] if test.caveats else []),
        _overview(test, hold),
    ]
    blocks: list[Block] = [
        *opening,
        *passages.warning_items(test.data.notes),
        Figures([growth_figure(hold, test.data.start)], "What 1 had become at each month's end."),
        Figures([drawdown_figure(hold)], "The deepest fall below an earlier peak in each month."),
        Heading("Year by year"),
        Figures([year_returns_figure(hold)], "The return of each calendar year."),
        _years(hold),
        Heading("Appendix", level=1),
        *passages.data_notes(test.data.notes),
        Heading("Method"),
        *map(Paragraph, _method(test, hold)),
        *passages.repeat_section(test.provenance, test.settings.seed or 0, test.data.sha256),
    ]
    groups = in_words([test.data.unit.group(group) for group in hold.groups])
    title = (
        f"{groups} against buy-and-hold: {test.data.title}, {passages.window_in_words(test.data)}"
    )
    return Document(title, passages.subtitle(test.data), blocks, opening)


def _overview(test: Backtest, hold: Hold) -> Table:
    rows = [[name, cell(hold.rule), cell(hold.buy_and_hold)] for name, cell in _MEASURES.items()]
    legend = "Volatility and the Sharpe ratio are for a year. A drawdown is a fall from a peak."
    if test.settings.cost_bp:
        rows.append(["Cost a trade (bp)", *[f"{test.settings.cost_bp:g}"] * 2])
    if hold.break_even_cost_bp is not None:
        rows.append(["Break-even cost (bp)", number(hold.break_even_cost_bp), ""])
    elif hold.rule.growth < hold.buy_and_hold.growth and not hold.inconclusive:
        legend += " No cost is low enough for the rule to break even."
    if hold.break_even_rate_percent is not None:
        rows.append(["Break-even rate on cash", share_cell(hold.break_even_rate_percent / 100), ""])
    if test.settings.cost_bp or hold.break_even_cost_bp is not None:
        legend += " 1 bp is 0.01%."
    if hold.pvalue is not None:
        rows.append(["Made-up calendars as good (p)", how_often(hold.pvalue, test.settings), ""])
        legend += " Calendars are compared by the Sharpe ratio before costs."
    header = ["", *INVESTMENT_TITLES.values()]
    return Table("The rule and buy-and-hold", header, rows, note=legend, name="hold")


def _years(hold: Hold) -> Table:
    rows = [
        [
            str(rule.year),
            *(number(p, 1) for p in (rule.percent, always.percent, rule.percent - always.percent)),
        ]
        for rule, always in zip(hold.rule.years, hold.buy_and_hold.years, strict=True)
    ]
    header = ["Year", *INVESTMENT_TITLES.values(), "Difference"]
    if len(rows) > _MOST_YEARS_IN_ONE_COLUMN:
        half = (len(rows) + 1) // 2
        pairs = zip_longest(rows[:half], rows[half:], fillvalue=[""] * len(header))
        header, rows = header * 2, [left + right for left, right in pairs]
    note = "The first and the last year count only what is in the window."
    return Table("Each year's return, in percent", header, rows, note=note, name="years")


def _method(test: Backtest, hold: Hold) -> list[str]:
    cash = "earns the risk-free rate" if hold.cash_earns_rate else "earns nothing"
    accounts = (
        f"The rule buys at the close before its {test.data.unit.rows}, and sells at the close of"
        f" the last one. In between it holds cash, which {cash}. Each switch, and the first"
        " purchase, takes the cost from the whole wealth, and wealth compounds. The break-even"
        " cost is the one at which the rule and buy-and-hold end level. Taxes, market impact and"
        " survivorship in the data are left out."
    )
    if test.data.assets > 1 and test.settings.method_revision > 2:
        accounts += (
            " Both hold one fund, which keeps its shares so that the weights drift. With equal"
            " weights, a new listing is bought at the average holding's value."
        )
    if hold.design is None:
        return [accounts]
    calendars = (
        f"The labels were {passages.relabelling_in_words(hold.design)}, to give"
        f" {counted(test.settings.permutations or 0, 'made-up calendar')}. The p-value is the share"
        " of these, and the real one, on which the rule has as high a Sharpe ratio. It is taken"
        " before costs, since a made-up calendar may trade more often. It says whether the timing"
        " beats chance, and not whether the rule beats buy-and-hold."
    )
    return [accounts, calendars]
