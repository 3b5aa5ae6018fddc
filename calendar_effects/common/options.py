"""The table of options. The flags, the checks, a recorded command and a checkpoint's key all
come from it."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias

# "source" is a file, or in Python the data themselves. "share" lies strictly between 0 and 1.
ValueType: TypeAlias = Literal["text", "source", "whole", "share", "switch"]


@dataclass(frozen=True)
class Option:
    """One keyword of the library, and the flag that stands for it.

    Attributes
    ----------
    bounds : the least and the greatest whole number.
    bare : the value that the flag has when it is given alone.
    spelled : the flag, where it is not the keyword with hyphens.
    recorded : whether a recorded command gives it when it is "changed" from the default,
        "always", or "never" because it cannot move a figure.
    implied : for a setting that checkpoints of format 1 do not name, the value that they had.
    """

    keyword: str
    help: str
    type: ValueType = "text"
    default: Any = None
    metavar: str | None = None
    choices: tuple[str, ...] = ()
    bounds: tuple[int, int] | None = None
    repeatable: bool = False
    bare: Any = None
    spelled: str | None = None
    recorded: Literal["changed", "always", "never"] = "changed"
    implied: Any = ...

    @property
    def flag(self) -> str:
        return self.spelled or f"--{self.keyword.replace('_', '-')}"


_KINDS = ("prices", "returns", "percent", "log")
_EFFECTS = "weekday (default), month, turn-of-month, pre-holiday or halloween."
_MOST_RELABELLINGS = 2_000_000

# fmt: off
MARKET = (
    Option("market", "A market to pull from Yahoo (see `markets`), or example.", metavar="NAME"),
)
WINDOW = (
    Option("year", "The window: one calendar year.", "whole"),
    Option("start", "Or its first day [default: the data's].", metavar="YYYY-MM-DD"),
    Option("end", "And its last day, included.", metavar="YYYY-MM-DD"),
)
READING = (
    Option("index", "The market index.", "source", metavar="FILE", repeatable=True),
    Option("kind", "What the values are [default: detected].", choices=_KINDS),
    Option("layout", "[default: detected]", choices=("wide", "long", "single")),
    Option("date_column", "By name, or by number from 1.", metavar="NAME"),
    Option("asset_column", "The column of tickers in a long file.", metavar="NAME"),
    Option("value_column", "The column of prices or returns.", metavar="NAME"),
    Option("sheet", "The sheet of a workbook.", metavar="NAME"),
    Option("date_order", "For dates like 01/02/2024.", choices=("dmy", "mdy", "ymd")),
    Option("decimal", "The decimal mark.", choices=(".", ",")),
    Option("encoding", "The text encoding, such as gbk.", metavar="NAME"),
    Option("timezone", "The exchange's zone, for times given in UTC.", metavar="ZONE"),
    Option("calendar", "A market or exchange code that decides the trading days.", metavar="NAME"),
    Option("index_kind", "--kind for the index.", choices=_KINDS),
    Option("index_column", "--value-column for the index.", metavar="NAME"),
)
PULLING = (
    Option("tickers", "Pull these in place of the members.", "source", metavar="A,B,C|FILE",
           repeatable=True),
    Option("exclude", "Leave these symbols out.", "source", metavar="A,B,C|FILE", repeatable=True),
    Option("index_symbol", "Pull this index in place of the market's.", metavar="SYMBOL"),
    Option("offline", "Use the cache alone.", "switch", False, recorded="never"),
    Option("refresh", "Download again what the cache has.", "switch", False, recorded="never"),
)
CACHE = (
    Option("cache_dir", "Downloads and checkpoints [default: $CALENDAR_EFFECTS_CACHE, or your "
           "cache folder].", "source", metavar="DIR", recorded="never"),
)

EFFECT = (Option("effect", _EFFECTS, metavar="NAME"),)
OWN_LABELS = (
    Option("labels", "Your own effect: rows of date, label, optional cycle.", "source",
           metavar="FILE"),
    Option("relabel", "How --labels move [default: rotate].", choices=("rotate", "shuffle")),
)
REGRESSORS = (
    Option("factors", "Also test the residuals on these daily factors.", "source", metavar="FILE"),
    Option("risk_free", "Test excess returns. Alone, it takes the factors' RF.", "source",
           metavar="[FILE|COLUMN|RATE]", bare=True),
    Option("risk_free_unit", "Where the rate's name and size leave its unit in doubt.",
           choices=("yearly-percent", "yearly-fraction", "daily-percent", "daily-fraction")),
    Option("read", "Settle a doubt about a second file, as in labels:date-order=dmy. Repeatable.",
           metavar="FILE:FLAG=VALUE", repeatable=True),
    Option("capm", "Also test the residuals on the index.", "switch", False),
)
SEED = Option("seed", "Fixes every random draw.", "whole", 0, bounds=(0, 2**63 - 1),
              recorded="always")
# A result records these as its `settings`. They are a checkpoint's key, in this order.
SETTINGS = (
    Option("permutations", "Relabellings.", "whole", 9999, bounds=(1, _MOST_RELABELLINGS)),
    SEED,
    Option("alpha", "The level.", "share", 0.05),
    Option("quantile", "Link days up to this quantile of distances.", "share", 0.5),
    Option("metric", "Any SciPy distance.", default="euclidean"),
    Option("missing", "Assets with gaps.", default="drop", choices=("drop", "keep")),
    Option("drop_after_holiday", "Leave out returns that span a closure.", "switch", False),
)
RUNNING = (
    Option("jobs", "Processes; -1 is one a core.", "whole", 1, bounds=(-1, 512), recorded="never"),
    Option("scheduler", "Run on this Dask cluster instead.", metavar="ADDRESS", recorded="never"),
    Option("resume", "Reuse finished cells.", "switch", True, recorded="never"),
)
OUTPUT = (
    Option("out", "Where reports go.", default="reports", metavar="DIR"),
    Option("formats", "Any of html,pdf,json,csv.", metavar="LIST", spelled="--format"),
    Option("no_report", "Write no files.", "switch", False),
)
JSON = (
    Option("as_json", "Print JSON, and nothing else, on standard output.", "switch", False,
           spelled="--json"),
)
EXPORT = (Option("export", "Write the returns as they were understood.", metavar="FILE.csv"),)


def varied(options: Iterable[Option], keyword: str, **changes: Any) -> tuple[Option, ...]:
    """The same options, but for one that has another default or help in some command."""
    return tuple(replace(o, **changes) if o.keyword == keyword else o for o in options)


# The keywords of each procedure, in the order of its help and of its recorded command.
RUN = (
    *WINDOW, *EFFECT, *OWN_LABELS, *REGRESSORS, *SETTINGS,
    Option("title", "What the report calls the market.", metavar="TEXT"),
    Option("compare", "Add the paper's rival tests.", "switch", False),
    Option("power", "Add what this window could have shown.", "switch", False),
    Option("repetitions", "For --power [default: 200].", "whole", bounds=(1, 100_000)),
    replace(RUNNING[0], help="Processes for --power."),
    *CACHE,
)
POWER = (
    *WINDOW, *EFFECT, *OWN_LABELS, *REGRESSORS,
    Option("group", "Plant the effect here [default: the first group].", metavar="NAME"),
    Option("repetitions", "Planted panels for each size.", "whole", 200, bounds=(1, 100_000),
           recorded="always"),
    *varied(SETTINGS, "permutations", default=499, help="Relabellings for each of them."),
    *RUNNING, *CACHE,
)
SCAN_SOURCES = (
    Option("markets", "A market, or example. Repeatable.", metavar="NAME", repeatable=True,
           spelled="--market"),
    Option("each", "Scan each file or folder as a market of its own.", "switch", False),
)
SCAN = (
    Option("years", "[default: all that the data have]", metavar="1990-2022"),
    Option("window", "Years in a window.", "whole", 1, bounds=(1, 400), recorded="always"),
    Option("step", "Years from one window to the next [default: --window].", "whole",
           bounds=(1, 400)),
    Option("effects", f"{_EFFECTS} Repeatable, or all.", metavar="NAME", repeatable=True,
           spelled="--effect"),
    *OWN_LABELS, *REGRESSORS,
    Option("adjust", "Over the whole scan.", default="holm", choices=("holm", "fdr"),
           recorded="always"),
    *varied(SETTINGS, "permutations", default=None,
            help="[default: 9,999, and 99,999 where p is under 0.001]"),
    *RUNNING, *CACHE,
)
SIMULATE = (
    Option("tables", "1 to 4, S.1 to S.7, or all. Repeatable.", metavar="NAME", repeatable=True,
           spelled="--table"),
    Option("groups", "Or one cell: 2 or 6 groups,", "whole"),
    Option("regression", "with two covariates,", "switch", metavar="[yes|no]", bare=True),
    Option("case", "null, mean, covariance, distribution or outlier,"),
    Option("n", "observations,", "whole"),
    Option("p", "variables,", "whole"),
    Option("quantile", "and MOD's threshold. With --table these six pick among its cells.",
           "share"),
    Option("tests", "mod, ca_mod, omnibus, ec, gec, wec, mmcm or glp. Repeatable [default: the "
           "paper's].", metavar="NAME", repeatable=True, spelled="--test"),
    Option("repetitions", "Samples for each cell.", "whole", 1000, bounds=(1, 1_000_000),
           recorded="always"),
    SEED, *RUNNING, *CACHE,
)
REPORT = (
    replace(OUTPUT[0], default=None, help="Where reports go [default: beside the JSON file]."),
    replace(OUTPUT[1], default="html,pdf"),
)
INSPECT = (
    *READING, *EXPORT, *JSON,
    *varied(MARKET, "market", help="Use this market's calendar, or inspect the example."),
)
FETCH = (
    *MARKET, *WINDOW, *PULLING, *CACHE, *EXPORT, *JSON,
    Option("calendar", "The exchange of --tickers without a market.", metavar="NAME"),
)
# fmt: on

_ALL = (*MARKET, *READING, *PULLING, *RUN, *POWER, *SCAN_SOURCES, *SCAN, *SIMULATE, *OUTPUT)
# Where two options share a keyword or a flag, a message means the earlier one.
BY_KEYWORD = {option.keyword: option for option in reversed((*_ALL, *EXPORT))}
BY_FLAG = {option.flag: option for option in reversed((*_ALL, *EXPORT))}
