"""The report of a search: the answer, the rules that give it, and whether they lasted."""

from calendar_effects.common.frequency import Frequency
from calendar_effects.procedures import passages
from calendar_effects.procedures.search.figures import over_time_figure, rules_figure
from calendar_effects.procedures.search.result import Search
from calendar_effects.procedures.search.tables import (
    distinct_table,
    has_weighted_gaps,
    strongest_table,
    survivors_table,
    tally_table,
)
from calendar_effects.procedures.titles import tested_in_words, unless_plain
from calendar_effects.report.document import Block, Document, Figures, Heading, Paragraph, Statement

_FEWEST_LISTED = 5
_PANELS_IN_A_FIGURE = 12
_DAILY_RULES = (
    "The rules are the market's weekdays; the months; the weeks of the month (days 1–7, 8–14 and so"
    " on) and its halves (to the 15th, and after); each of those within each month; the month's"
    " first four and last four trading days; the turn of the month (its last trading day and the"
    " next three) and of the year (its last and the next four); Halloween (November to April); the"
    " days after Christmas (26–31 December); the days before and after a holiday; and option"
    " expiry. Two rules that split the days alike count as one."
)
_MONTHLY_RULES = "The rules are the twelve months, and Halloween (November to April)."


def search_document(found: Search) -> Document:
    answer = Statement("Is there any calendar effect?", found.summary, found.reject)
    distinct = [distinct_table(found)] if found.distinct else []
    caption = (
        "A dot is a rule. Beyond the dotted lines it would pass had it been the only one tried;"
        " beyond the dashed lines it survives the search."
    )
    if found.survive:
        caption += " The strongest survivors of each row are named."
    blocks: list[Block] = [
        answer,
        *passages.warning_items(found.notes),
        tally_table(found, "The search in figures"),
        *distinct,
        Figures([rules_figure(found)], caption),
        Paragraph(_how_to_read(found)),
        *_over_time(found),
        Heading("Appendix", level=1),
        Heading("The strongest rules"),
        strongest_table(found, found.rules[: max(found.pass_alone, _FEWEST_LISTED)]),
        *passages.data_notes(found.notes),
        Heading("Method"),
        *map(Paragraph, _method(found)),
        *passages.repeat_section(found.provenance, found.settings.seed, found.data.sha256),
    ]
    tested = unless_plain(" in", tested_in_words(found.model_title, found.data.portfolio))
    window = passages.window_in_words(found.data)
    title = f"Search for calendar effects{tested}: {found.data.title}, {window}"
    subtitle = passages.subtitle(found.data, " less ".join(found.legs))
    return Document(title, subtitle, blocks, [answer, tally_table(found), *distinct])


def _how_to_read(found: Search) -> str:
    text = (
        "Whoever tries many rules finds some. The adjusted p-value is how often the best of all"
        " the rules would look as strong by chance. It allows for this catalogue, not for other"
        " markets or windows that were tried."
    )
    if found.inconclusive:
        return text
    if not found.reject:
        return f"{text} No evidence is no proof: a rule fixed in advance has a lower bar."
    text += (
        " Survivors were picked for being large, so their gaps tend to overstate the effect, and"
        " none is net of trading costs."
    )
    return text + (" One basis point (bp) is 0.01%." if found.data.unit.symbol == "bp" else "")


def _over_time(found: Search) -> list[Block]:
    survivors = [rule for rule in found.rules if rule.survives]
    blocks: list[Block] = [survivors_table(found, survivors)] if len(survivors) > 1 else []
    if survivors and len(survivors[0].periods) > 1:
        weighted = has_weighted_gaps(found)
        caption = (
            f"Each survivor's {'weighted ' if weighted else ''}gap in spans of years, drawn at"
            " their middles, with 95% intervals."
        )
        for count, first in enumerate(range(0, len(survivors), _PANELS_IN_A_FIGURE), 1):
            name = f"over_time_{count}" if first else "over_time"
            rules = survivors[first : first + _PANELS_IN_A_FIGURE]
            figure = over_time_figure(name, rules, found.data.unit, weighted)
            blocks.append(Figures([figure], caption))
    return [Heading("Did they last?"), *blocks] if blocks else []


def _method(found: Search) -> list[str]:
    unit, is_daily = found.data.unit, found.data.frequency == Frequency.DAILY
    kept = "autocorrelation and the overlap of rules" if is_daily else "the overlap of rules"
    test = (
        f"Each {unit.row} is weighted by one over the volatility of the {unit.rows} before it. Each"
        " calendar month gives its part of a rule's weighted gap, and z is the total over the root"
        f" of the parts' sum of squares. Each of {found.settings.permutations:,} draws gives every"
        f" month a random sign, the same for all rules, which keeps {kept}. The adjusted p-value is"
        " the share of draws whose strongest z reaches the rule's; the p-value alone is that of the"
        " normal law. As z can hardly pass the root of the number of months that a rule touches, a"
        f" rule that comes once a year needs {'10 to 15' if is_daily else 'about 10'} years to"
        " survive."
    )
    if found.data.dividend_yield:
        test += (
            f" A survivor must also pass alone, at a fifth of the level, with dividends of"
            f" {found.data.dividend_yield:g}% a year added to its lower side."
        )
    if found.distinct:
        test += (
            " The distinct effects come from controlling for the best survivor and searching again,"
            " until none survives. Intervals are from Newey-West errors."
        )
    return [_DAILY_RULES if is_daily else _MONTHLY_RULES, test]
