"""`simulate`: rerun the MOD paper's designs, and set our rates beside its own."""

import hashlib
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from importlib.util import find_spec
from typing import Annotated, Any, TypeAlias

from msgspec import Struct

from calendar_effects.common import options
from calendar_effects.common.arguments import Names, Request, as_list, with_plain_signature
from calendar_effects.common.files import PathLike
from calendar_effects.common.jobs import Job, JobResult, Runner
from calendar_effects.common.messages import Message
from calendar_effects.common.notes import Note, warn_caller
from calendar_effects.common.text import counted
from calendar_effects.errors import InputError
from calendar_effects.procedures.result import FORMAT, Result
from calendar_effects.sample.selection import Provenance, record_run
from calendar_effects.stats.records import Filled
from mod_engine.inputs import SampleError
from mod_engine.simulation import TESTS, Design, PublishedRate, applies, published_rates, pvalues

# --- The paper's simulations, rerun. The fields are the JSON's keys.


class SimulatedCell(Struct, frozen=True):
    """One test on one of the MOD paper's designs.

    Attributes
    ----------
    table : str or None
        The paper's table that has it, if one does.
    groups, regression, case, n, p
        The design: its groups, whether it has covariates (yes or no), what differs, and the numbers
        of observations and variables.
    test, quantile
        The test and, if it links observations, its threshold.
    rejection_rate, standard_error, repetitions
        Our rate, its error, and the samples behind it.
    published, differs
        The paper's rate, and whether ours is further from it than chance allows.
    undefined : int
        The samples on which the test did not exist. They count as not rejected.
    """

    table: str | None
    groups: int
    regression: str
    case: str
    n: int
    p: int
    quantile: float | None
    test: str
    rejection_rate: float
    published: float | None
    repetitions: int
    standard_error: float
    differs: bool
    undefined: int


class Simulation(Result, frozen=True, tag="simulation"):
    """The MOD paper's simulations, rerun.

    Attributes
    ----------
    name : str
        What its files are named for.
    seed, alpha
        The seed of the samples, and the significance level.
    cells : tuple of SimulatedCell
        One for each design and test.
    provenance : Provenance
        The command and the versions that made it.
    notes : tuple of Note
        Cautions about the run.
    """

    name: str
    seed: int
    alpha: float
    cells: Annotated[tuple[SimulatedCell, ...], Filled]
    provenance: Provenance
    notes: tuple[Note, ...] = ()

    @property
    def summary(self) -> str:
        """How our rates compare with the paper's, in words."""
        sentences = []
        for what, is_null in (("Sizes", True), ("Powers", False)):
            compared = [
                c for c in self.cells if c.published is not None and (c.case == "null") == is_null
            ]
            if compared:
                count = sum(cell.differs for cell in compared)
                sentences.append(
                    f"{what} further from the MOD paper's than chance allows: {count:,} of"
                    f" {len(compared):,}."
                )
        undefined = sum(cell.undefined for cell in self.cells)
        if undefined:
            sentences.append(
                f"{counted(undefined, 'run')} gave no p-value, which counts as not rejecting."
            )
        return " ".join(sentences) or "The MOD paper has no figure for these cells."


# --- Choose the cells of a simulation: from the paper's tables, or one of the user's own.


ALL_TABLES = "all"
_USUAL_QUANTILE = 0.5
_TESTS_WITH_A_QUANTILE = ("mod", "ca_mod", "omnibus")


@dataclass(frozen=True)
class PlannedCell:
    """One test on one of the paper's designs, with the rate that the paper gives for it."""

    table: str | None
    design: Design
    test: str
    quantile: float | None
    published: PublishedRate | None


def table_name(text: str) -> str:
    """`s5` and `S.5` are one table."""
    if text.lower() == ALL_TABLES:
        return ALL_TABLES
    return re.sub(r"^S\.?", "S.", text.upper())


def known_test(text: str) -> str:
    name = text.lower().replace("-", "_")
    if name not in TESTS:
        raise InputError(f"Unknown test {name!r}. Choose from {', '.join(TESTS)}.")
    return name


def plan_cells(
    tables: Sequence[str], stated: dict[str, Any], quantile: float | None, tests: Sequence[str]
) -> list[PlannedCell]:
    """The cells to run. `stated` has the fields of a design that the user fixed."""
    tests = list(dict.fromkeys(tests))
    if tables:
        cells = _from_tables(tables, stated, quantile, tests)
    else:
        cells = _own_cell(stated, quantile, tests)
    planned_tests = {cell.test for cell in cells}
    idle = [test for test in tests if test not in planned_tests]
    if idle:
        raise InputError(
            f"{idle[0]} applies to none of these cells. The edge counts need two groups and n"
            " over 30, and mmcm n up to 2,000."
        )
    if "mmcm" in planned_tests and not find_spec("rustworkx"):
        raise InputError(
            Message(
                "MMCM needs rustworkx: pip install rustworkx, or name other tests with {--test}."
            )
        )
    return cells


def _from_tables(
    tables: Sequence[str], stated: dict[str, Any], quantile: float | None, tests: list[str]
) -> list[PlannedCell]:
    known = list(dict.fromkeys(rate.table for rate in published_rates()))
    unknown = set(tables) - {*known, ALL_TABLES}
    if unknown:
        raise InputError(f"Unknown table {unknown.pop()!r}. Choose from {', '.join(known)} or all.")
    cells: list[PlannedCell] = []
    any_design_matches = False
    for table in known if ALL_TABLES in tables else dict.fromkeys(tables):
        rates = [rate for rate in published_rates() if rate.table == table]
        quantiles = [quantile] if quantile else sorted({r.quantile for r in rates if r.quantile})
        papers_tests = list(dict.fromkeys(rate.test for rate in rates))
        for design in dict.fromkeys(rate.design for rate in rates):
            if stated.items() <= asdict(design).items():
                any_design_matches = True
                cells += _cells_of(table, design, tests or papers_tests, quantiles)
    if not any_design_matches:
        raise InputError(
            Message("Those tables have no such cell. Drop {--table} to run a cell of your own.")
        )
    return cells


def _own_cell(
    stated: dict[str, Any], quantile: float | None, tests: list[str]
) -> list[PlannedCell]:
    if not {"n", "p"} <= stated.keys():
        raise InputError(
            Message("Give {--table}, or one cell: {--groups 2} {--case mean} {--n 150} {--p 100}.")
        )
    defaults: dict[str, Any] = {"groups": 2, "regression": False, "case": "null"}
    design = Design(**(defaults | stated))
    tests = tests or [test for test in TESTS if test != "omnibus"]
    cells = list(_cells_of(None, design, tests, [quantile or _USUAL_QUANTILE]))
    # The overall test stands in no table, and is shown with the tests that do.
    table = next((cell.table for cell in cells if cell.table), None)
    return [replace(cell, table=cell.table or table) for cell in cells]


def _cells_of(
    table: str | None, design: Design, tests: list[str], quantiles: list[float]
) -> Iterator[PlannedCell]:
    rates = [r for r in published_rates() if r.design == design and table in (None, r.table)]
    for test in tests:
        if not applies(test, design):
            continue
        for quantile in quantiles if test in _TESTS_WITH_A_QUANTILE else [None]:
            rate = next((r for r in rates if (r.test, r.quantile) == (test, quantile)), None)
            yield PlannedCell(rate.table if rate else table, design, test, quantile, rate)


# --- `simulate`: rerun the paper's designs and set our rates beside its own.


ALPHA = 0.05
_BEYOND_CHANCE = 0.01
_DESIGN_FIELDS = ("groups", "regression", "case", "n", "p")
_LONGEST_NAME, _NAME_HASH = 70, 8
# Repetitions in a job, which should take seconds: worth saving, and little to lose.
_QUICK_JOB, _USUAL_JOB, _SLOW_JOB = 50, 10, 2
_SLOW_MATCHING_FROM = 300

# A test and its quantile, which is None for the rivals.
_Test: TypeAlias = tuple[str, float | None]


@dataclass(frozen=True, kw_only=True, eq=False)
class SimulationRequest(Request):
    COMMAND, OPTIONS = "simulate", options.SIMULATE

    tables: Sequence[str]
    groups: int | None
    case: str | None
    n: int | None
    p: int | None
    regression: bool | None
    quantile: float | None
    tests: Sequence[str]
    repetitions: int
    seed: int

    def stated(self, *keywords: str) -> dict[str, Any]:
        """Those of these options that were given."""
        return {key: getattr(self, key) for key in keywords if getattr(self, key) is not None}


@with_plain_signature
def simulate(
    tables: str | int | Iterable[str | int] | None = None,
    *,
    groups: int | None = None,
    case: str | None = None,
    n: int | None = None,
    p: int | None = None,
    regression: bool | None = None,
    quantile: float | None = None,
    tests: Names = None,
    repetitions: int = 1000,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    cache_dir: PathLike | None = None,
    resume: bool = True,
) -> Simulation:
    """Estimate rejection rates at the 5% level on the MOD paper's designs.

    Parameters
    ----------
    tables : str, int or list, optional
        "1" to "4", "S.1" to "S.7", several of them, or "all". With these, the next six choose among
        their cells; without, they name one cell.
    groups : int, optional
        2 or 6.
    case : str, optional
        What differs: null, mean, covariance, distribution or outlier.
    n : int, optional
        The number of observations.
    p : int, optional
        The number of variables.
    regression : bool, optional
        Whether there are two covariates.
    quantile : float, optional
        MOD links two days up to this quantile of all distances.
    tests : str or list, optional
        Any of mod, ca_mod, omnibus, ec, gec, wec, mmcm, glp. The default is the paper's.
    repetitions : int, default 1000
        Samples for each cell.
    seed : int, default 0
        Fixes every random draw.
    jobs : int, optional
        The number of processes. By default, long work has one a core.
    scheduler : str, optional
        The address of a Dask scheduler to run on instead.
    cache_dir : path, optional
        Where downloads and finished work are saved.
    resume : bool, default True
        Whether saved work is reused.

    Returns
    -------
    Simulation
        Each cell's rejection rate, beside the paper's where it has one.

    Raises
    ------
    InputError
        If no such table, cell or test exists.

    Examples
    --------
    >>> import calendar_effects as ce
    >>> [cell] = ce.simulate(n=150, p=100, case="null", tests="mod", repetitions=10).cells
    >>> cell.table, cell.repetitions
    ('1', 10)
    """
    tables, tests = as_list(tables), as_list(tests)
    request = SimulationRequest.of(locals())
    request = replace(
        request,
        tables=[table_name(name) for name in request.tables],
        tests=[known_test(name) for name in request.tests],
    )
    try:
        design = request.stated(*_DESIGN_FIELDS)
        cells = plan_cells(list(request.tables), design, request.quantile, list(request.tests))
        found, notes = _run(cells, request.repetitions, request.seed, request.runner())
    except SampleError as error:
        raise InputError(str(error)) from error
    warn_caller(notes)
    return Simulation(
        format=FORMAT,
        name=_name(request),
        seed=seed,
        alpha=ALPHA,
        cells=tuple(
            _summarise(cell, found[cell.design, cell.test, cell.quantile]) for cell in cells
        ),
        provenance=record_run(request),
        notes=notes,
    ).rounded()


def _name(request: SimulationRequest) -> str:
    """What was asked for, as part of a file's name: `table-S5_n-150_mod`."""
    parts = []
    if request.tables:
        parts.append("-".join(["table", *request.tables]).replace(".", ""))
    for keyword, value in request.stated(*_DESIGN_FIELDS, "quantile").items():
        if isinstance(value, bool):
            value = "yes" if value else "no"
        parts.append(f"{keyword}-{value}")
    if request.tests:
        parts.append("-".join(request.tests))
    name = "_".join(parts)
    if len(name) <= _LONGEST_NAME:
        return name
    digest = hashlib.sha256(name.encode()).hexdigest()[:_NAME_HASH]
    return f"{name[: _LONGEST_NAME - _NAME_HASH - 1]}-{digest}"


def _repeat(design: Design, tests: list[_Test], seed: int, start: int, stop: int) -> JobResult:
    """A row of p-values for each repetition."""
    return JobResult([pvalues(design, tests, seed, number) for number in range(start, stop)])


def _repetitions_per_job(design: Design, tests: list[_Test]) -> int:
    names = {name for name, _ in tests}
    if names <= {"mod", "ca_mod"}:
        return _QUICK_JOB
    return _SLOW_JOB if "mmcm" in names and design.n > _SLOW_MATCHING_FROM else _USUAL_JOB


def _run(
    cells: list[PlannedCell], repetitions: int, seed: int, runner: Runner
) -> tuple[dict[tuple[Design, str, float | None], list[float | None]], tuple[Note, ...]]:
    """The p-values of each design, test and quantile, and the jobs' notes without repeats."""
    tests_by_design: dict[Design, list[_Test]] = {}
    # Tables overlap, and a cell that stands in two is run once.
    for design, test, quantile in dict.fromkeys((c.design, c.test, c.quantile) for c in cells):
        tests_by_design.setdefault(design, []).append((test, quantile))

    jobs = []
    for design, tests in tests_by_design.items():
        size = _repetitions_per_job(design, tests)
        for start in range(0, repetitions, size):
            task = (tests, seed, start, min(start + size, repetitions))
            jobs.append(
                Job((design, start), repr((asdict(design), *task)), _repeat, (design, *task))
            )
    done = runner.run("simulation", jobs, len(jobs))

    found: dict[tuple[Design, str, float | None], list[float | None]] = {}
    for job in jobs:
        design, tests = job.arguments[:2]
        for column, (test, quantile) in enumerate(tests):
            column_values = [row[column] for row in done[job.key].value]
            found.setdefault((design, test, quantile), []).extend(column_values)
    return found, tuple(dict.fromkeys(note for job in jobs for note in done[job.key].notes))


def _summarise(cell: PlannedCell, found: list[float | None]) -> SimulatedCell:
    from scipy.stats import fisher_exact

    total = len(found)
    rejected = sum(p is not None and p <= ALPHA for p in found)
    rate, paper = rejected / total, cell.published
    differs = False
    if paper:
        theirs = round(paper.rate * paper.repetitions)
        table = [[rejected, total - rejected], [theirs, paper.repetitions - theirs]]
        differs = bool(fisher_exact(table).pvalue < _BEYOND_CHANCE)
    return SimulatedCell(
        groups=cell.design.groups,
        regression="yes" if cell.design.regression else "no",
        case=cell.design.case,
        n=cell.design.n,
        p=cell.design.p,
        table=cell.table,
        quantile=cell.quantile,
        test=cell.test,
        rejection_rate=rate,
        published=paper.rate if paper else None,
        repetitions=total,
        standard_error=(rate * (1 - rate) / total) ** 0.5,
        differs=differs,
        undefined=found.count(None),
    )
