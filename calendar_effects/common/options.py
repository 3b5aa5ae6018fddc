"""The table of options. The flags, the checks, a recorded command and a checkpoint's key all
come from it.
"""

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
    count : how many values the flag takes at once.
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
    count: int = 1
    bare: Any = None
    spelled: str | None = None
    recorded: Literal["changed", "always", "never"] = "changed"
    implied: Any = ...

    @property
    def flag(self) -> str:
        return self.spelled or f"--{self.keyword.replace('_', '-')}"


_KINDS = ("prices", "returns", "percent", "log")
_EFFECTS = (
    "weekday (default), month (default for monthly rows), halloween, oct27-jan5; see `effects`."
)
# The overall test's statistics in release 0.1, which its stored results and checkpoints imply.
FIRST_STATISTICS = ("mod", "ca_mod", "mod_sum", "level", "volatility", "single_asset")
_MOST_PERMUTATIONS = 2_000_000
_MOD_PAPER = "the MOD paper (Lan, Feng, Li and Tsai, arXiv 2604.09376)"

# fmt: off
MARKET = (
    Option("market", "A market to pull from Yahoo (see `markets`), or example.", metavar="NAME"),
)
WINDOW = (
    Option("year", "The sample period: one calendar year.", "whole"),
    Option("start", "The first day, month or year [default: the data's].", metavar="DATE"),
    Option("end", "The last day, month or year, included.", metavar="DATE"),
)
PERIODS = (
    Option("only", "Keep only these years, months or groups of days. Repeatable.",
           metavar="2008-2009|midterm", repeatable=True),
    Option("without", "Leave these years, months or groups of days out. Repeatable.",
           metavar="2020|2020-03|mon", repeatable=True),
)
READING = (
    Option("index", "The market index.", "source", metavar="FILE", repeatable=True),
    Option("kind", "What the values are [default: detected].", choices=_KINDS),
    Option("layout", "A column an asset, a row a date and asset, or one asset a file [default: "
           "detected].", choices=("wide", "long", "single")),
    Option("date_column", "The column of dates, by name or by number from 1.", metavar="NAME"),
    Option("asset_column", "The column of tickers in a long file.", metavar="NAME"),
    Option("value_column", "The column of prices or returns.", metavar="NAME"),
    Option("sheet", "The sheet of a workbook, or the section of a file.", metavar="NAME"),
    Option("date_order", "For dates like 01/02/2024.", choices=("dmy", "mdy", "ymd")),
    Option("decimal", "The decimal mark.", choices=(".", ",")),
    Option("encoding", "The text encoding, such as gbk.", metavar="NAME"),
    Option("timezone", "The exchange's zone, for times given in UTC.", metavar="ZONE"),
    Option("calendar", "A market or exchange code that decides the trading days.", metavar="NAME"),
    Option("dividends", "Whether the returns include them, or the yield that they leave out, in "
           "percent a year [default: detected, and 3].", metavar="included|excluded|YIELD"),
    Option("priced_at", "For monthly prices dated on the 1st: when each was taken.",
           choices=("month-end", "date")),
    Option("index_kind", "--kind for the index.", choices=_KINDS),
    Option("index_column", "--value-column for the index.", metavar="NAME"),
)
# A panel records these among its own arguments.
PICKING = (
    Option("assets", "Keep only these assets.", "source", metavar="A,B,C|FILE", repeatable=True),
    Option("exclude", "Leave these assets out.", "source", metavar="A,B,C|FILE", repeatable=True),
)
PULLING = (
    Option("tickers", "Pull these in place of the members.", "source", metavar="A,B,C|FILE",
           repeatable=True),
    PICKING[1],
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
    Option("labels", "Your own effect: rows of date, label, optional cycle. Repeatable.", "source",
           metavar="FILE", repeatable=True),
    Option("relabel", "How --labels move [default: rotate].", choices=("rotate", "shuffle")),
    Option("around", "Widen --labels to these trading days round each date.", metavar="-1:1"),
)
GIVEN = (
    Option("given", "Also control for this effect, or these labels. Repeatable. Only none removes "
           "an effect's default controls.", "source", metavar="EFFECT|FILE|none", repeatable=True),
)
SEGMENTS = (
    Option("segments", "A sector, size or country for each asset.", "source", metavar="FILE"),
    Option("segment_column", "The column of --segments to use.", metavar="NAME"),
    Option("spread", "Also regress asset or segment A minus B.", metavar="A B", count=2),
)
REGRESSORS = (
    Option("factors", "Also test the residuals on these factors.", "source", metavar="FILE"),
    Option("risk_free", "Test excess returns. Alone, it takes the factors' RF.", "source",
           metavar="[FILE|COLUMN|RATE]", bare=True),
    Option("risk_free_unit", "Where the rate's name and size leave its unit in doubt: "
           "yearly, monthly or daily, then -percent or -fraction.", metavar="UNIT",
           choices=("yearly-percent", "yearly-fraction", "monthly-percent", "monthly-fraction",
                    "daily-percent", "daily-fraction")),
    Option("read", "Settle a doubt about a second file, as in labels:date-order=dmy. Repeatable.",
           metavar="FILE:FLAG=VALUE", repeatable=True),
    Option("capm", "Also test the residuals on the index.", "switch", False),
)
WEIGHTS = Option("weights", "Weight the portfolio by lagged market values: the data's own, or a "
                 "second file's [default: equal].", "source", metavar="equal|value|FILE")
RETURNS = (
    WEIGHTS,
    Option("part", "Test only this part of the day. It needs opening prices.",
           choices=("overnight", "intraday")),
    Option("log", "Test log returns.", "switch", False),
)
MONTHLY = Option("monthly", "Compound daily returns to months first.", "switch", False)
SEED = Option("seed", "Fixes every random draw.", "whole", 0, bounds=(0, 2**63 - 1),
              recorded="always")
# A result records these as its `settings`. They are a checkpoint's key, in this order.
SETTINGS = (
    Option("permutations", "How many permutations give the p-values.", "whole", 9999,
           bounds=(1, _MOST_PERMUTATIONS)),
    SEED,
    Option("alpha", "The significance level.", "share", 0.05),
    Option("quantile", "MOD links two days up to this quantile of distances.", "share", 0.5),
    Option("metric", "MOD's distance: any that SciPy knows.", default="euclidean"),
    Option("missing", "Drop or keep the assets that lack some returns. auto keeps them in the "
           "portfolio, and in the other tests if they are most.",
           default="auto", choices=("auto", "drop", "keep")),
    Option("drop_after_holiday", "Leave out returns that span a closure.", "switch", False),
    Option("questions", "Try only this question, which you fixed in advance. Repeatable.",
           metavar="mean|cross-section|volatility", repeatable=True, spelled="--question",
           implied=()),
    Option("statistics", "The statistics to test, by name [default: all nine].", metavar="A,B",
           repeatable=True, implied=FIRST_STATISTICS),
)
RUNNING = (
    Option("jobs", "Processes [default: one a core, for long work].", "whole", bounds=(-1, 512),
           recorded="never"),
    Option("scheduler", "Run on this Dask cluster instead.", metavar="ADDRESS", recorded="never"),
    Option("resume", "Reuse finished work.", "switch", True, recorded="never"),
)
OUTPUT = (
    Option("out", "Where reports go.", default="reports", metavar="DIR"),
    Option("formats", "What to write: any of html,pdf,docx,xlsx,json,csv,tex.", metavar="LIST",
           spelled="--format"),
    Option("full", "Write the report with all its diagnostics.", "switch", False),
    Option("no_report", "Write no files.", "switch", False),
    Option("verbose", "Print every note, and not only the warnings.", "switch", False),
)
JSON = (
    Option("as_json", "Print JSON, and nothing else, on standard output.", "switch", False,
           spelled="--json"),
)
EXPORT = (Option("export", "Write the returns as they were understood.", metavar="FILE.csv"),)


def varied(options: Iterable[Option], keyword: str, **changes: Any) -> tuple[Option, ...]:
    """The same options, but for one that has another default or help in some command."""
    return tuple(replace(o, **changes) if o.keyword == keyword else o for o in options)


def picked(options: Iterable[Option], *keywords: str) -> tuple[Option, ...]:
    return tuple(option for option in options if option.keyword in keywords)


TITLE = Option("title", "What the report calls the market.", metavar="TEXT")
# The keywords of each procedure, in the order of its recorded command.
RUN = (
    *WINDOW, *PERIODS, *EFFECT,
    *OWN_LABELS, *GIVEN, *RETURNS, MONTHLY, *REGRESSORS, *SEGMENTS,
    *varied(SETTINGS, "permutations", default=None,
            help="How many permutations [default: 1999, or 9999 near the level]."),
    TITLE,
    Option("split", "Compare the effect before this date with that from it on.",
           metavar="YYYY-MM-DD"),
    Option("base", "The joint regression's base [default: the first group, or the second of two].",
           metavar="GROUP"),
    Option("lags", "Add so many of the portfolio's last returns to the joint regression.", "whole",
           bounds=(0, 100)),
    Option("regressors", "Add each numeric column of this dated file to the joint regression.",
           "source", metavar="FILE"),
    Option("textbook", "Add moments and diagnostics, tests of pairs, and GARCH.", "switch", False),
    Option("compare", f"Add the rival tests of {_MOD_PAPER}.", "switch", False),
    Option("power", "Add what this sample period could have shown.", "switch", False),
    Option("repetitions", "Planted panels for --power [default: 200].", "whole",
           bounds=(1, 100_000)),
    *varied(picked(RUNNING, "jobs"), "jobs", help="Processes for --power."),
    *CACHE,
)
POWER = (
    *WINDOW, *EFFECT, *OWN_LABELS, *GIVEN, *RETURNS, *REGRESSORS,
    Option("group", "Plant the effect here [default: the first group].", metavar="NAME"),
    Option("repetitions", "Planted panels for each size.", "whole", 200, bounds=(1, 100_000),
           recorded="always"),
    *varied(SETTINGS, "permutations", default=499, help="Permutations of each planted panel."),
    TITLE,
    *RUNNING, *CACHE,
)
SCAN_SOURCES = (
    Option("markets", "A market, or example. Repeatable.", metavar="NAME", repeatable=True,
           spelled="--market"),
    Option("each", "The same as --by file.", "switch", False),
)
SORT = (
    Option("sort", "Give the table a row for each portfolio, sorted monthly on size, beta, "
           "volatility, momentum, same-month, other-months or a file's values.", "source",
           metavar="SIGNAL|FILE"),
    Option("portfolios", "How many [default: 10, or 5 of under 100 assets].", "whole",
           bounds=(2, 100)),
)
SCAN = (
    Option("by", "Give the table a row for each of these.",
           choices=("asset", "segment", "sheet", "file")),
    *SORT,
    Option("years", "The years to cut into sample periods [default: the data's].",
           metavar="1990-2022"),
    *picked(WINDOW, "start", "end"), *PERIODS,
    Option("window", "Years in a sample period [default: 1, or all with --by, --start or --end].",
           "whole", bounds=(1, 400)),
    Option("step", "Years from one sample period to the next [default: --window].", "whole",
           bounds=(1, 400)),
    Option("effects", f"{_EFFECTS} Repeatable, or all.", metavar="NAME", repeatable=True,
           spelled="--effect"),
    *OWN_LABELS, *GIVEN, *RETURNS, MONTHLY, *REGRESSORS,
    *picked(SEGMENTS, "segments", "segment_column"),
    Option("adjust", "How p-values allow for the whole scan.", default="holm",
           choices=("holm", "fdr"), recorded="always"),
    *varied(SETTINGS, "permutations", default=None,
            help="Permutations of each test [default: as many as its answer needs]."),
    TITLE,
    *RUNNING, *CACHE,
)
SIMULATE = (
    Option("tables", f"A table of {_MOD_PAPER}: 1 to 4, S.1 to S.7, or all. Repeatable.",
           metavar="NAME", repeatable=True, spelled="--table"),
    Option("groups", "The number of groups: 2 or 6.", "whole"),
    Option("regression", "Whether there are two covariates.", "switch", metavar="[yes|no]",
           bare=True),
    Option("case", "What differs: null, mean, covariance, distribution or outlier."),
    Option("n", "The number of observations.", "whole"),
    Option("p", "The number of variables.", "whole"),
    Option("quantile", "MOD's threshold, as a quantile of distances.", "share"),
    Option("tests", "mod, ca_mod, omnibus, ec, gec, wec, mmcm or glp. Repeatable [default: the "
           "MOD paper's].", metavar="NAME", repeatable=True, spelled="--test"),
    Option("repetitions", "Samples for each cell.", "whole", 1000, bounds=(1, 1_000_000),
           recorded="always"),
    SEED, *RUNNING, *CACHE,
)
REPORT = (
    replace(OUTPUT[0], default=None, help="Where reports go [default: beside the JSON file]."),
    replace(OUTPUT[1], default="html,pdf"),
    OUTPUT[2],
)
INSPECT = (
    *READING, *PICKING, *EXPORT, *JSON,
    *varied(MARKET, "market", help="Use this market's calendar, or inspect the example."),
)
FETCH = (
    *MARKET, *WINDOW, *PULLING, *CACHE, *EXPORT, *JSON,
    Option("calendar", "The exchange of --tickers without a market.", metavar="NAME"),
)
_RISK_FREE = varied(picked(REGRESSORS, "risk_free", "risk_free_unit", "read"), "risk_free",
                    help="Use returns in excess of this rate.", metavar="FILE|RATE", bare=None)
_MISSING = varied(picked(SETTINGS, "missing"), "missing", default=None,
                  help="Choose the assets and days as `run` does [default: an asset counts "
                  "whenever it has a return].")
SEARCH = (
    *WINDOW, *PERIODS,
    Option("seasons", "Try every season of the year, in place of the rules.", "switch", False),
    Option("asset", "Search this asset [default: the portfolio].", metavar="NAME"),
    *varied(SEGMENTS, "spread", help="Search asset or segment A minus B."),
    *varied(GIVEN, "given", help="Control for this effect, or these labels. Repeatable."),
    *RETURNS, *_RISK_FREE, *_MISSING,
    *varied(picked(SETTINGS, "permutations", "seed", "alpha"), "permutations",
            help="Draws of random signs."),
    TITLE,
)
BACKTEST = (
    *varied(varied(WINDOW, "year", help="The sample period: one calendar year, for --hold."),
            "start", help="The sample period's first day, formation years included."),
    *EFFECT, *OWN_LABELS,
    Option("hold", "Be in the market on these days, as in nov-apr or oct27-jan5, and in cash "
           "otherwise. Repeatable.", metavar="GROUP", repeatable=True),
    Option("lookback", "Trade each year on so many years before it [default: 5].", "whole",
           bounds=(1, 200)),
    Option("cost_bp", "The cost of buying or selling, in basis points of the amount traded.",
           metavar="NUMBER"),
    Option("split", "Compare the days before this date with those from it on.",
           metavar="YYYY-MM-DD"),
    *varied(GIVEN, "given", help="For --hold's p-value, control for this effect or these labels. "
            "Repeatable [default: as for `run`]."),
    WEIGHTS, *_RISK_FREE, *_MISSING,
    *varied(picked(RETURNS, "part"), "part", help="For --hold, hold only this part of each day."),
    *varied(picked(SETTINGS, "permutations", "alpha"), "permutations", default=None,
            help="How many permutations give --hold's p-value [default: 9999]."),
    replace(SEED, recorded="changed"), TITLE,
)
_ALL = (
    *MARKET, *READING, *PICKING, *PULLING, *RUN, *POWER, *SCAN_SOURCES, *SCAN, *SIMULATE, *SEARCH,
    *BACKTEST, *OUTPUT, *EXPORT,
)
# The help's groups, in its order. A flag that is in none is one of the command's own.
OWN_FLAGS = "What to compute"
HELP_GROUPS = {
    "Data and sample period": ("market", "markets", "by", "each", "year", "years", "start", "end",
                               "window", "step", "only", "without", "assets", "exclude",
                               "calendar"),
    "Effect": ("effect", "effects", "given", "labels", "around", "relabel"),
    OWN_FLAGS: (),
    "Output": ("title", "out", "formats", "full", "no_report", "as_json", "verbose", "export"),
    "Returns and portfolio": ("missing", "weights", "part", "monthly", "log", "drop_after_holiday",
                              "capm", "index", "factors", "risk_free", "risk_free_unit",
                              "segments", "segment_column", "spread", "sort", "portfolios"),
    "The test": ("alpha", "permutations", "seed", "questions", "statistics", "quantile",
                 "metric"),
    "Reading files (detected unless given)": (*(option.keyword for option in READING), "read"),
    "Downloads": tuple(option.keyword for option in PULLING),
    "Running": tuple(option.keyword for option in (*RUNNING, *CACHE)),
}
# fmt: on
# Where two options share a keyword or a flag, a message means the earlier one.
BY_KEYWORD = {option.keyword: option for option in reversed(_ALL)}
BY_FLAG = {option.flag: option for option in reversed(_ALL)}
