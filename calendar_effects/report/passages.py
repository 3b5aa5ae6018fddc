"""The passages that several kinds of report share."""

from collections.abc import Iterable, Sequence

from calendar_effects.common.dates import Frequency
from calendar_effects.common.notes import Note
from calendar_effects.common.text import EXAMPLES_SHOWN, controlling_for, counted
from calendar_effects.report.blocks import (
    Block,
    Facts,
    Heading,
    Item,
    Items,
    Paragraph,
)
from calendar_effects.sample.missing import NO_DATA
from calendar_effects.sample.selection import Data, Design, Provenance
from calendar_effects.sample.spec import CROSS_SECTION, MEAN, VOLATILITY

CITATION = (
    "Lan, Feng, Li and Tsai, “Maximum-of-Differences Test for Comparing Multivariate K-Sample "
    "Distributions”, arXiv 2604.09376"
)
QUESTION_COLOURS = {MEAN: 0, CROSS_SECTION: 1, VOLATILITY: 2}
_MOST_WARNINGS_IN_FRONT, _MOST_NOTES_IN_BRIEF = 3, 4
DATA_AND_METHOD = "Data and method"
TEST_TITLES = {
    "mod": "MOD",
    "ca_mod": "CA-MOD",
    "omnibus": "Overall test",
    "verdict": "Overall test",
    "ec": "EC",
    "gec": "GEC",
    "wec": "WEC",
    "mmcm": "MMCM",
    "glp": "GLP",
}


def scope(data: Data) -> str:
    """The data and the sample period, as titles and captions name them."""
    period = (
        data.window.replace("_", " to ") if "_" in data.window else data.window.replace("-", "–")
    )
    return ", ".join(filter(None, (data.title, period, data.subsample)))


def subtitle(data: Data, series: str | None = None) -> str:
    """What was tested: the rows, the portfolio or another `series`, and the assets left out."""
    noun = "trading day" if data.frequency == Frequency.DAILY else data.unit.row
    held = data.portfolio if (data.portfolio_assets or data.assets) > 1 else "one series"
    parts = [counted(data.days, noun), series or held]
    # Most stocks of a long history are not listed in any one sample period, and those are no loss.
    dropped = sum(reason != NO_DATA for reason in data.dropped_reasons)
    in_portfolio_alone = (data.portfolio_assets or data.assets) - data.assets
    if in_portfolio_alone and not series:
        parts.append(f"balanced panel of {data.assets:,}")
        dropped -= in_portfolio_alone
    if data.members:
        parts.append(f"{data.members.wanted:,} members wanted, {data.members.obtained:,} obtained")
    elif dropped and not series:
        parts.append(f"{dropped:,} dropped")
    return " · ".join(parts)


def permutation_in_words(design: Design) -> str:
    verb = "shuffled" if design.relabel == "shuffle" else "shifted circularly"
    fixed = controlling_for(design.held_fixed)
    return f"{verb} within each {design.cycle}{fixed}"


def warning_items(notes: Sequence[Note]) -> list[Block]:
    """The warnings, for a report's first page. Those that do not fit stand with the data."""
    warnings = [Item(note.message, warning=True) for note in notes if note.warning]
    shown, rest = warnings[:_MOST_WARNINGS_IN_FRONT], warnings[_MOST_WARNINGS_IN_FRONT:]
    if rest:
        shown.append(Item(f"See {counted(len(rest), 'more caution')} under “{DATA_AND_METHOD}”."))
    return [Items(shown)] if shown else []


def data_and_method(notes: Sequence[Note], method: Iterable[str], full: bool) -> list[Block]:
    """A report's last section. In brief, it has the first few notes and counts the others."""
    warnings = [note for note in notes if note.warning]
    others = [note for note in notes if not note.warning]
    if full:
        items = [
            Item(n.message, n.warning, n.details if len(n.details) > EXAMPLES_SHOWN else ())
            for n in warnings + others
        ]
    else:
        # What was dropped or masked has cases, and matters more than how a file was read.
        inside = sorted((n for n in others if not n.outside_window), key=lambda n: not n.details)
        shown = warnings[_MOST_WARNINGS_IN_FRONT:] + inside[:_MOST_NOTES_IN_BRIEF]
        items = [Item(note.message, note.warning) for note in shown]
        if rest := len(others) - len(inside[:_MOST_NOTES_IN_BRIEF]):
            items.append(Item(f"The full report (--full) has {counted(rest, 'more note')}."))
    return [Heading(DATA_AND_METHOD), *map(Paragraph, method), *([Items(items)] if items else [])]


def repeat_facts(
    provenance: Provenance, seed: int | None, sha256: str | None = None
) -> list[Block]:
    """A procedure that draws nothing has no `seed`."""
    facts = {
        "Command": provenance.command or f"Not recorded, since {provenance.reason}.",
        "Seed": "" if seed is None else str(seed),
        "Versions": ", ".join(f"{name} {version}" for name, version in provenance.versions),
        "Data SHA-256": sha256,
    }
    return [Facts([(name, text) for name, text in facts.items() if text])]
