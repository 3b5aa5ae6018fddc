"""`backtest`: one effect, traded on what the years before showed, or by a fixed rule."""

from calendar_effects.procedures.backtest.document import backtest_document
from calendar_effects.procedures.backtest.frames import backtest_tables
from calendar_effects.procedures.backtest.result import Backtest
from calendar_effects.procedures.base import PRESENTATIONS, Presentation

_LONGEST_RULE_NAME = 60


def _name_parts(test: Backtest) -> tuple[str, ...]:
    rule = ["hold", " ".join(test.hold.groups).lower()[:_LONGEST_RULE_NAME]] if test.hold else []
    return (test.data.name, test.data.window, test.effect, "backtest", *rule)


PRESENTATIONS[Backtest] = Presentation(
    document=backtest_document,
    tables=backtest_tables,
    name_parts=_name_parts,
    optional_tables=("split",),
)
