"""`simulate`: rerun the paper's designs and set our rates beside its own."""

import hashlib
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass, replace
from importlib.util import find_spec
from itertools import product
from typing import Any

from calendar_effects.errors import InputError
from calendar_effects.jobs import Job, Runner
from calendar_effects.results.base import FORMAT, Provenance
from calendar_effects.results.simulation import SimulatedCell, Simulation
from calendar_effects.settings import Settings, as_list, check_whole
from calendar_effects.storage import PathLike
from mod_engine import SampleError
from mod_engine.simulation import TESTS, Design, PublishedRate, applies, published_rates, pvalues

ALPHA = 0.05
_BEYOND_CHANCE = 0.01
_MAX_REPETITIONS = 1_000_000
_LINKED = ("mod", "ca_mod", "omnibus")


@dataclass(frozen=True)
class _Wanted:
    table: str | None
    design: Design
    test: str
    quantile: float | None
    published: PublishedRate | None


def simulate(
    tables: str | int | Iterable[str | int] | None = None,
    *,
    groups: int | None = None,
    case: str | None = None,
    n: int | None = None,
    p: int | None = None,
    regression: bool | None = None,
    quantile: float | None = None,
    tests: str | Iterable[str] | None = None,
    repetitions: int = 1000,
    seed: int = 0,
    jobs: int = 1,
    scheduler: str | None = None,
    cache_dir: PathLike | None = None,
    resume: bool = True,
) -> Simulation:
    """Estimate rejection rates at the 5% level on the paper's designs.

    Parameters
    ----------
    tables : "1" to "4", "S.1" to "S.7", several of them, or "all".
    groups, case, n, p, regression, quantile : one cell; with `tables`, a choice among their cells.
    tests : any of mod, ca_mod, omnibus, ec, gec, wec, mmcm, glp. The default is the paper's.
    jobs, scheduler, cache_dir, resume : where the work runs and is saved; see `scan`.
    """
    check_whole("--repetitions", repetitions, 1, _MAX_REPETITIONS)
    Settings(seed=seed, quantile=0.5 if quantile is None else quantile)
    names = [str(name).upper().replace("S.", "S").replace("S", "S.") for name in as_list(tables)]
    chosen = [name.lower().replace("-", "_") for name in as_list(tests)]
    if unknown := set(chosen) - set(TESTS):
        raise InputError(f"Unknown test {unknown.pop()!r}. Choose from {', '.join(TESTS)}.")
    stated = {"groups": groups, "regression": regression, "case": case, "n": n, "p": p}
    stated = {key: value for key, value in stated.items() if value is not None}
    runner = Runner(jobs, scheduler, cache_dir, resume)
    try:
        wanted = (
            _from_tables(names, stated, quantile, chosen)
            if names
            else _one_cell(stated, quantile, chosen)
        )
        if idle := [test for test in chosen if all(cell.test != test for cell in wanted)]:
            raise InputError(
                f"{idle[0]} applies to none of these cells. The edge counts need two groups and n"
                " over 30, and mmcm n up to 2,000."
            )
        if any(cell.test == "mmcm" for cell in wanted) and not find_spec("rustworkx"):
            raise InputError(
                "MMCM needs rustworkx: pip install rustworkx, or name other tests with --test."
            )
        found = _run(wanted, repetitions, seed, runner)
    except SampleError as error:
        raise InputError(str(error)) from error

    flags = [
        *(("table", name) for name in names),
        *stated.items(),
        ("quantile", quantile),
        *(("test", test) for test in chosen),
    ]
    flags = [
        (flag, {True: "yes", False: "no"}[bool(value)] if flag == "regression" else value)
        for flag, value in flags
        if value is not None
    ]
    words = [
        word for flag, value in flags for word in (f"--{flag}", str(value).replace("ALL", "all"))
    ]
    name = "_".join(f"{flag}-{value}" for flag, value in flags if flag not in ("table", "test"))
    name = "_".join(
        filter(
            None,
            [
                "-".join(["table", *names]).replace(".", "").replace("ALL", "all") if names else "",
                name,
                "-".join(chosen),
            ],
        )
    )
    return Simulation(
        format=FORMAT,
        name=(
            name
            if len(name) <= 70
            else f"{name[:61]}-{hashlib.sha256(name.encode()).hexdigest()[:8]}"
        ),
        seed=seed,
        alpha=ALPHA,
        cells=tuple(
            _summarise(cell, found[cell.design, cell.test, cell.quantile]) for cell in wanted
        ),
        provenance=Provenance.of(
            ["simulate", *words, "--repetitions", str(repetitions), "--seed", str(seed)]
        ),
    ).rounded()


def _cells(
    table: str | None, design: Design, tests: list[str], quantiles: list[float]
) -> Iterator[_Wanted]:
    rates = [
        rate for rate in published_rates() if rate.design == design and table in (None, rate.table)
    ]
    for test in tests:
        for quantile in quantiles if test in _LINKED else [None]:
            rate = next((r for r in rates if (r.test, r.quantile) == (test, quantile)), None)
            if applies(test, design):
                yield _Wanted(rate.table if rate else table, design, test, quantile, rate)


def _from_tables(
    names: list[str], stated: dict[str, Any], quantile: float | None, tests: list[str]
) -> list[_Wanted]:
    known = list(dict.fromkeys(rate.table for rate in published_rates()))
    if unknown := set(names) - {*known, "ALL"}:
        raise InputError(f"Unknown table {unknown.pop()!r}. Choose from {', '.join(known)} or all.")
    wanted: list[_Wanted] = []
    matched = False
    for table in known if "ALL" in names else dict.fromkeys(names):
        rates = [rate for rate in published_rates() if rate.table == table]
        quantiles = [quantile] if quantile else sorted({r.quantile for r in rates if r.quantile})
        in_paper = list(dict.fromkeys(rate.test for rate in rates))
        for design in dict.fromkeys(rate.design for rate in rates):
            if stated.items() <= asdict(design).items():
                matched = True
                wanted += _cells(table, design, list(dict.fromkeys(tests)) or in_paper, quantiles)
    if not matched:
        raise InputError("Those tables have no such cell. Drop --table to run a cell of your own.")
    return wanted


def _one_cell(stated: dict[str, Any], quantile: float | None, tests: list[str]) -> list[_Wanted]:
    if not {"n", "p"} <= stated.keys():
        raise InputError("Give --table, or one cell: --groups 2 --case mean --n 150 --p 100.")
    full: dict[str, Any] = {"groups": 2, "regression": False, "case": "null", **stated}
    design = Design(**full)
    tests = list(dict.fromkeys(tests)) or [test for test in TESTS if test != "omnibus"]
    cells = list(_cells(None, design, tests, [quantile or 0.5]))
    # The verdict stands in no table, and is shown with the tests that do.
    table = next((cell.table for cell in cells if cell.table), None)
    return [replace(cell, table=cell.table or table) for cell in cells]


def _repeat(
    design: Design, tests: list[tuple[str, float | None]], seed: int, start: int, stop: int
) -> list[list[float | None]]:
    return [pvalues(design, tests, seed, repetition) for repetition in range(start, stop)]


def _run(
    wanted: list[_Wanted], repetitions: int, seed: int, runner: Runner
) -> dict[tuple[Design, str, float | None], list[float | None]]:
    tests: dict[Design, list[tuple[str, float | None]]] = {}
    for cell in wanted:
        # Tables overlap, and a cell that stands in two is run once.
        if (cell.test, cell.quantile) not in tests.setdefault(cell.design, []):
            tests[cell.design].append((cell.test, cell.quantile))

    jobs = []
    for design, pairs in tests.items():
        # A job should take seconds: long enough to be worth saving, short enough to lose.
        names = {test for test, _ in pairs}
        size = 50 if names <= {"mod", "ca_mod"} else 2 if "mmcm" in names and design.n > 300 else 10
        for start in range(0, repetitions, size):
            arguments = (design, pairs, seed, start, min(start + size, repetitions))
            identity = repr((asdict(design), *arguments[1:]))
            jobs.append(Job((design, start), identity, _repeat, arguments))
    answers = runner.run("simulation", jobs, len(jobs))

    found: dict[tuple[Design, str, float | None], list[float | None]] = {}
    for job in jobs:
        design, pairs = job.arguments[:2]
        for row, (column, pair) in product(answers[job.key], enumerate(pairs)):
            found.setdefault((design, *pair), []).append(row[column])
    return found


def _summarise(cell: _Wanted, found: list[float | None]) -> SimulatedCell:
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
