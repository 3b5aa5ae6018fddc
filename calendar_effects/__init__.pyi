from . import effects as effects
from .common.notes import Note as Note
from .data.large import LargePanel as LargePanel
from .data.load import example as example, load as load
from .data.panel import Members as Members, Panel as Panel
from .errors import (
    CalendarEffectsError as CalendarEffectsError,
    DataWarning as DataWarning,
    DownloadError as DownloadError,
    InputError as InputError,
    WorkerError as WorkerError,
    WriteError as WriteError,
)
from .procedures.backtest import (
    Positions as Positions,
    backtest as backtest,
    backtest_positions as backtest_positions,
)
from .procedures.backtest_result import (
    Alpha as Alpha,
    Backtest as Backtest,
    BacktestSettings as BacktestSettings,
    Cumulated as Cumulated,
    Hold as Hold,
    Investment as Investment,
    Performance as Performance,
    Split as Split,
    Strategies as Strategies,
    Strategy as Strategy,
    TradedSpan as TradedSpan,
    TradedYear as TradedYear,
    WealthAt as WealthAt,
    YearReturn as YearReturn,
)
from .procedures.power import (
    Curve as Curve,
    Curves as Curves,
    ModelCurves as ModelCurves,
    Point as Point,
    Power as Power,
    Rates as Rates,
    power as power,
)
from .procedures.result import Result as Result
from .procedures.scan import scan as scan
from .procedures.scan_result import (
    Cell as Cell,
    ModTest as ModTest,
    Scan as Scan,
    SeriesChange as SeriesChange,
)
from .procedures.search import (
    BestSeason as BestSeason,
    Period as Period,
    Search as Search,
    SearchedRule as SearchedRule,
    SearchSettings as SearchSettings,
    Seasons as Seasons,
    search as search,
)
from .procedures.simulate import (
    SimulatedCell as SimulatedCell,
    Simulation as Simulation,
    simulate as simulate,
)
from .procedures.study import Study as Study, analyze as analyze, run as run
from .readers.quotes import Reading as Reading
from .sample.selection import Data as Data, Design as Design, Provenance as Provenance
from .sample.sorts import Sorting as Sorting, sort as sort
from .sample.spec import Settings as Settings
from .stats.breaks import Change as Change, GapChange as GapChange, RollingGaps as RollingGaps
from .stats.descriptive import (
    Diagnostic as Diagnostic,
    Diagnostics as Diagnostics,
    Moments as Moments,
)
from .stats.garch import Garch as Garch, GarchGroup as GarchGroup, GarchParameter as GarchParameter
from .stats.lag_slopes import LagSlope as LagSlope
from .stats.records import (
    Answer as Answer,
    Answers as Answers,
    Asset as Asset,
    Bucket as Bucket,
    Classical as Classical,
    Coefficient as Coefficient,
    Component as Component,
    Components as Components,
    Day as Day,
    Drivers as Drivers,
    DrivingDay as DrivingDay,
    EventDay as EventDay,
    EventPath as EventPath,
    FalseAlarms as FalseAlarms,
    Finding as Finding,
    Gap as Gap,
    Group as Group,
    GroupMean as GroupMean,
    Histogram as Histogram,
    Means as Means,
    Model as Model,
    Models as Models,
    Outcome as Outcome,
    Published as Published,
    PublishedTest as PublishedTest,
    Rival as Rival,
    Sort as Sort,
    Threshold as Threshold,
    Verdict as Verdict,
)
from .stats.regression import Joint as Joint, Pair as Pair, Term as Term
from .stats.seasonal import (
    Box as Box,
    ByYear as ByYear,
    MeanPath as MeanPath,
    Spell as Spell,
    SpellGroup as SpellGroup,
    Spells as Spells,
)
from .stored import open_result as open_result
from .version import __version__ as __version__
from .yahoo.pull import pull as pull
