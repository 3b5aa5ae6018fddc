"""The passages that several kinds of report share."""

from collections.abc import Sequence

from calendar_effects.common.dates import Frequency
from calendar_effects.common.notes import Note
from calendar_effects.common.text import controlling_for, counted
from calendar_effects.report.blocks import (
    BLUE,
    GREEN,
    VERMILION,
    Block,
    Facts,
    Heading,
    Item,
    Items,
)
from calendar_effects.sample.missing import NO_DATA
from calendar_effects.sample.selection import Data, Design, Provenance
from calendar_effects.sample.spec import CROSS_SECTION, MEAN, VOLATILITY

CITATION = (
    "Lan, Feng, Li and Tsai, “Maximum-of-Differences Test for Comparing Multivariate K-Sample "
    "Distributions”, arXiv 2604.09376"
)
QUESTION_COLOURS = {MEAN: BLUE, CROSS_SECTION: VERMILION, VOLATILITY: GREEN}
_MOST_WARNINGS_IN_FRONT = 3
_NO_COMMAND = (
    "None: some data came from Python, or from outside the working folder. The JSON report has the"
    " settings."
)
TEST_TITLES = {
    "mod": "MOD",
    "ca_mod": "CA-MOD",
    "omnibus": "Verdict",
    "verdict": "Verdict",
    "ec": "EC",
    "gec": "GEC",
    "wec": "WEC",
    "mmcm": "MMCM",
    "glp": "GLP",
}


def window_in_words(data: Data) -> str:
    return data.window.replace("_", " to ") if "_" in data.window else data.window.replace("-", "–")


def subtitle(data: Data, series: str | None = None) -> str:
    """What was tested: the rows, the portfolio or another `series`, and the assets left out."""
    noun = "trading day" if data.frequency == Frequency.DAILY else data.unit.row
    parts = [counted(data.days, noun), series or data.portfolio]
    # Most stocks of a long history are not listed in any one window, and those are no loss.
    dropped = sum(reason != NO_DATA for reason in data.dropped_reasons)
    in_portfolio_alone = (data.portfolio_assets or data.assets) - data.assets
    if in_portfolio_alone and not series:
        parts.append(f"the {data.assets:,} without gaps are also tested singly")
        dropped -= in_portfolio_alone
    if data.members:
        parts.append(f"{data.members.wanted:,} members wanted, {data.members.obtained:,} obtained")
    elif dropped and not series:
        parts.append(f"{dropped:,} dropped")
    return " · ".join(parts)


def relabelling_in_words(design: Design) -> str:
    verb = "shuffled" if design.relabel == "shuffle" else "rotated"
    fixed = controlling_for(design.held_fixed)
    return f"{verb} within each {design.cycle}{fixed}"


def note_items(notes: Sequence[Note]) -> Items:
    ordered = sorted(notes, key=lambda note: not note.warning)
    return Items(
        [Item(n.message, n.warning, n.details if len(n.details) > 3 else ()) for n in ordered]
    )


def warning_items(notes: Sequence[Note]) -> list[Block]:
    """The warnings, for a report's first page. Their details are in its appendix."""
    warnings = [Item(note.message, warning=True) for note in notes if note.warning]
    if len(warnings) > _MOST_WARNINGS_IN_FRONT:
        more = counted(len(warnings) - _MOST_WARNINGS_IN_FRONT + 1, "more caution")
        warnings[_MOST_WARNINGS_IN_FRONT - 1 :] = [Item(f"The data notes hold {more}.")]
    return [Items(warnings)] if warnings else []


def data_notes(notes: Sequence[Note]) -> list[Block]:
    return [
        Heading("Data notes"),
        note_items(notes or [Note("none", "Nothing was dropped, masked or inferred.")]),
    ]


def repeat_section(
    provenance: Provenance, seed: int | None, sha256: str | None = None
) -> list[Block]:
    """A procedure that draws nothing has no `seed`."""
    facts = {
        "Command": provenance.command or _NO_COMMAND,
        "Seed": "" if seed is None else str(seed),
        "Versions": ", ".join(f"{name} {version}" for name, version in provenance.versions),
        "Data SHA-256": sha256,
    }
    return [
        Heading("To repeat this run"),
        Facts([(name, text) for name, text in facts.items() if text]),
    ]
