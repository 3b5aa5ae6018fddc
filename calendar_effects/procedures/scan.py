"""`scan`: test many periods and effects, and adjust for having tried them all."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace as changed
from itertools import product
from typing import Any, cast

import numpy as np
from msgspec.structs import replace

from calendar_effects.common import options
from calendar_effects.common.arguments import Names, as_list, with_plain_signature
from calendar_effects.common.dates import DateLike, Frequency, Window
from calendar_effects.common.files import PathLike
from calendar_effects.common.messages import Flag, Message
from calendar_effects.common.notes import Note, listing, merged, prefixed, warn_caller
from calendar_effects.common.text import counted, year_span
from calendar_effects.data.dated_values import source_name
from calendar_effects.data.overnight import Part
from calendar_effects.data.panel import Panel
from calendar_effects.data.segments import SegmentSource
from calendar_effects.effects.definition import EFFECTS, Effect, Relabel
from calendar_effects.effects.events import LABELS, LabelSource
from calendar_effects.effects.lookup import find_effect
from calendar_effects.errors import InputError
from calendar_effects.procedures.result import FORMAT
from calendar_effects.procedures.scan_cells import selected, tested_cells
from calendar_effects.procedures.scan_result import (
    Cell,
    Scan,
    SeriesChange,
    has_one_window,
)
from calendar_effects.procedures.scan_rows import ASSET, FILE, PORTFOLIO, SEGMENT
from calendar_effects.procedures.scan_sources import (
    ScanPeriod,
    Sources,
    Years,
    first_and_last_year,
    scan_windows,
    span_of,
    years_needed,
)
from calendar_effects.procedures.scan_summary import summary_lines
from calendar_effects.readers.read import Source
from calendar_effects.sample.sample import RAW, RESIDUALS
from calendar_effects.sample.sampler import Sampler
from calendar_effects.sample.selection import Provenance, name_parts, record_run
from calendar_effects.sample.signals import is_named
from calendar_effects.sample.sorts import Sorted, SortSpec, sort_assets
from calendar_effects.sample.spec import MEAN, Assets, Periods, RiskFree, Settings, Spec
from calendar_effects.sample.subsample import spans_outside
from calendar_effects.stats.breaks import change_test
from calendar_effects.stats.lag_slopes import lag_slopes
from calendar_effects.stats.mod import Schedule, as_tested, permutations_needed
from calendar_effects.stats.regression import LeftOutError, holm

_MOST_IN_A_NAME = 4


@dataclass(frozen=True, kw_only=True, eq=False)
class ScanSpec(SortSpec):
    COMMAND, OPTIONS = "scan", options.SCAN

    by: str | None = None
    years: Years = None
    window: int | None = None
    step: int | None = None
    effects: Names = None
    adjust: str = "holm"

    def __post_init__(self) -> None:
        # A table of assets or portfolios is one of means.
        if self.rows in (ASSET, PORTFOLIO) and not (
            as_list(self.questions) or as_list(self.statistics)
        ):
            object.__setattr__(self, "questions", MEAN)
        super().__post_init__()

    @property
    def rows(self) -> str | None:
        """What the table has a row for."""
        return self.by if self.sort is None else PORTFOLIO

    def check_rows(self) -> None:
        if self.sort is None and self.portfolios:
            raise InputError(Message("{--portfolios} goes with {--sort}."))
        if self.sort is None:
            self.check_has_files({"sort": False})
        elif self.by:
            raise InputError(Message("With {--sort} the rows are portfolios. Leave out {--by}."))
        elif self.log:
            raise InputError(Message("High-Low and a slope have no logarithm. Leave out {--log}."))
        if (self.by == SEGMENT) != (self.segments is not None):
            raise InputError(Message("{--by segment} and {--segments} go together."))

    def is_one_window(self, effects: list[Effect]) -> bool:
        """Whether the whole span is one period. Files go year by year, if their effect can."""
        if self.window is not None:
            return False
        needs_years = any(years_needed(effect) > 1 for effect in effects)
        return self.span != Window() or (bool(self.rows) and (self.by != FILE or needs_years))


@with_plain_signature
def scan(
    sources: Any = None,
    *,
    by: str | None = None,
    sort: Source | None = None,
    portfolios: int | None = None,
    years: Years = None,
    start: DateLike | None = None,
    end: DateLike | None = None,
    only: Periods = None,
    without: Periods = None,
    assets: Assets = None,
    exclude: Assets = None,
    window: int | None = None,
    step: int | None = None,
    effects: Names = None,
    effect: Names = None,
    labels: LabelSource | None = None,
    relabel: Relabel | None = None,
    around: str | tuple[int, int] | None = None,
    given: str | LabelSource | None = None,
    weights: Source | None = None,
    part: Part | None = None,
    monthly: bool = False,
    log: bool = False,
    capm: bool = False,
    factors: Source | Panel | None = None,
    risk_free: RiskFree = None,
    risk_free_unit: str | None = None,
    read: Names = None,
    segments: SegmentSource | None = None,
    segment_column: str | None = None,
    adjust: str = "holm",
    permutations: int | None = None,
    missing: str = "auto",
    drop_after_holiday: bool = False,
    questions: Names = None,
    statistics: Names = None,
    seed: int = 0,
    alpha: float = 0.05,
    quantile: float = 0.5,
    metric: str = "euclidean",
    title: str | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    cache_dir: PathLike | None = None,
    resume: bool = True,
    **pulling: Any,
) -> Scan:
    """Test many markets, sample periods and effects, and adjust for having tried them all.

    Finished cells are saved, so a scan that was stopped resumes.

    Parameters
    ----------
    sources : Panel, path, DataFrame, str or list, optional
        A `Panel`, a DataFrame, a path or a market's name; or a list or dict of them.
    by : {"asset", "segment", "sheet", "file"}, optional
        Give the table a row for each of these. An asset has its own trading days, and is tested
        for its mean unless `questions` says otherwise.
    sort : str, path or DataFrame, optional
        Give the table a row for each portfolio of `sort`, for High-Low, and for the Fama-MacBeth
        slope and intercept on this signal. They are tested for their mean, like assets.
    portfolios : int, optional
        The default is 10 where the median month has 100 assets or more, and otherwise 5.
    years : int, str or pair of int, optional
        "1990-2022", (1990, 2022) or a range. The default is all that the data have.
    start : str or date, optional
        The first day, in place of `years`. Without `window` there is then one sample period.
    end : str or date, optional
        The last day, likewise.
    only, without : str, int or list, optional
        Keep only, or leave out, some years (2020, "2008-2009"), months ("2020-03") or groups of
        days ("midterm", "mon"). Returns and labels are made on all the days first.
    assets : str, path or list, optional
        Keep only these assets: a list, "A,B" or a file of names.
    exclude : str, path or list, optional
        Leave these assets out.
    window : int, optional
        Years in a sample period. The default is 1 or, with `by`, `sort`, `start` or `end`, all.
    step : int, optional
        Years from one sample period to the next; `window` by default.
    effects : str or list, optional
        One or more names. "all" is weekday, month, turn-of-month, pre-holiday and halloween, or
        those of them that monthly rows can show.
    effect : str or list, optional
        The same as `effects`.
    labels : path, Series, dict or list, optional
        Your own labels in place of an effect: a file, a Series, a dict or a list of dates. Several
        are united.
    relabel : {"rotate", "shuffle"}, optional
        How own labels move: "rotate" (the default), which keeps runs of days together, or
        "shuffle".
    around : str or tuple of int, optional
        Widen each labelled date to these trading days, as in `(-1, 1)` or "-1:1".
    given : str, path, Series, dict or list, optional
        Effects or labels to control for, beside the defaults: the weekday for own labels, holidays
        and option expiry, and the month for Ramadan in under 15 years. "none" removes those.
    weights : str, path or DataFrame, optional
        The portfolio's weights: "equal" (the default), "value" for the panel's market values, or a
        file or DataFrame of them. They are lagged by a row.
    part : {"overnight", "intraday"}, optional
        Test only the "overnight" or the "intraday" part of each day. It needs opens.
    monthly : bool, default False
        Compound each asset's daily returns to months first.
    log : bool, default False
        Test log returns.
    capm : bool, default False
        Also test the residuals on the panel's index.
    factors : path, DataFrame or Panel, optional
        Also test the residuals on these factors, in the index's place.
    risk_free : float, path, Series or bool, optional
        Use excess returns: a number, file, Series or column. True is the factors' RF.
    risk_free_unit : str, optional
        Such as "yearly-percent" or "daily-fraction", where the name and size of the rate leave it
        in doubt.
    read : str or list, optional
        Flags that settle a doubt about a second file, as in "labels:date-order=dmy".
    segments : path, Series or dict, optional
        For ``by="segment"``, each asset's sector, size or country.
    segment_column : str, optional
        The column of `segments` to use.
    adjust : str, default "holm"
        "holm", or "fdr" for Benjamini and Hochberg, over all the cells.
    permutations : int, optional
        Permutations for every cell. By default each gets what its answer needs.
    missing : str, default "auto"
        "drop" or "keep" the assets that lack some returns. "auto" keeps them in the portfolio, and
        in the other tests if they are over half.
    drop_after_holiday : bool, default False
        Leave out the returns that span a closure.
    questions : str or list, optional
        Try only "mean", "cross_section" or "volatility", if fixed in advance.
    statistics : str or list, optional
        The overall test's statistics by name. The default is all nine.
    seed : int, default 0
        Fixes every random draw.
    alpha : float, default 0.05
        The significance level.
    quantile : float, default 0.5
        MOD links two days up to this quantile of all distances.
    metric : str, default "euclidean"
        MOD's distance, by its name in SciPy.
    title : str, optional
        What the report calls the market, in place of the file's name.
    jobs : int, optional
        The number of processes. By default, long work has one a core.
    scheduler : str, optional
        The address of a Dask scheduler to run on instead.
    cache_dir : path, optional
        Where downloads and finished work are saved.
    resume : bool, default True
        Whether saved work is reused.
    pulling : dict
        Options of `pull`, for markets.

    Returns
    -------
    Scan
        A `summary` of when each effect shows, and the `cells`. One that cannot be tested has an
        `error`, and the rest go on.

    Raises
    ------
    InputError
        If the data or the options cannot be used, or no cell can be tested.
    WorkerError
        If a process or the cluster is lost. What is finished is saved.

    Examples
    --------
    >>> import calendar_effects as ce
    >>> scan = ce.scan(ce.example(), years="2017-2020", window=2, permutations=999)
    >>> [(cell.start, cell.days) for cell in scan.cells]
    [('2017-01-01', 502), ('2019-01-01', 505)]
    """
    effects = [*as_list(effects), *as_list(effect)]
    spec = ScanSpec.of(locals(), "sources", "effect", "pulling")
    spec.check_rows()
    markets = Sources.open(sources, pulling, spec, spec.rows)
    chosen, left_out = _effects(spec, markets)
    found = _sorted(spec, markets)
    markets = changed(markets, sorted=found)
    is_one_window = spec.is_one_window(chosen)
    length = None if is_one_window else spec.window or 1
    windows, notes = scan_windows(spec.years, spec.span, length, spec.step, markets.ends())
    notes += listing("effects_need_days", "Effects that need daily rows, left out", left_out)

    periods = markets.periods(windows)
    models = (RAW, RESIDUALS) if spec.capm or spec.factors is not None else (RAW,)
    count = len(periods) * len(chosen) * len(models)
    schedule = Schedule.plan(spec.settings, spec.permutations, count)
    # The pool goes first, so that its matrices are gone before thousands of rows are held.
    try:
        pooled, about_pool = _pooled_cells(markets.pools(periods, windows), chosen, models, spec)
    except InputError as error:
        pooled, about_pool = (), [_no_pool(error.message)]
    notes += about_pool
    cells = _adjusted_cells(
        tested_cells(periods, chosen, models, schedule, spec.runner()), spec.adjust, spec.alpha
    )
    changes = _changes(markets.whole_spans(windows), chosen, models, spec.settings)
    spec = changed(spec, window=length, step=length and (spec.step or length))
    missing = "keep" if any(cell.missing == "keep" for cell in cells) else "drop"
    settings = replace(spec.settings, missing=missing)

    span = span_of(windows)
    notes += [note.within(str(span.start), str(span.end)) for note in _market_notes(periods)]
    notes += spans_outside(spec, span, markets.ends() or span)
    # A table's rows may begin and end where they will, and its N says so.
    if is_one_window and spec.rows:
        cells = tuple(replace(cell, notes=_partial_is_no_warning(cell.notes)) for cell in cells)
    most_drawn = replace(settings, permutations=schedule.top or schedule.usual)
    notes += _scan_notes(cells, most_drawn, spec.adjust)
    warn_caller(notes)
    slopes = () if not found or found.monthly is None else lag_slopes(found.monthly, found.tested)
    result = Scan(
        format=FORMAT,
        name=_name(spec, markets, cells, notes, chosen),
        settings=settings,
        adjustment=spec.adjust,
        summary=(),
        cells=cells,
        notes=tuple(notes),
        provenance=_provenance(spec, markets, periods, chosen),
        title=spec.title,
        by=spec.rows,
        pooled=pooled,
        changes=changes,
        sorting=found.sorting if found else None,
        lag_slopes=slopes,
    ).rounded()
    return replace(result, summary=summary_lines(result, chosen))


def _sorted(spec: ScanSpec, markets: Sources) -> Sorted | None:
    if spec.sort is None:
        return None
    if markets.downloads:
        raise InputError(
            Message("{--sort} needs the years before those tested. Pull them to a file first.")
        )
    span = spec.span
    if spec.years is not None:
        span = Window.of_years(*first_and_last_year(spec.years, None))
    return sort_assets(markets.panels[0], spec, span)


def _pooled_cells(
    pools: list[ScanPeriod], effects: list[Effect], models: tuple[str, ...], spec: Spec
) -> tuple[tuple[Cell, ...], list[Note]]:
    """The pools that can be tested, as `run` tests their mean. No adjustment applies."""
    schedule = Schedule.plan(spec.settings, spec.permutations, 1)
    cells = tested_cells(pools, effects, models, schedule, spec.runner(), MEAN) if pools else []
    tested = tuple(
        replace(cell, reject=cell.answers.mean.found, fired=(MEAN,) * cell.answers.mean.found)
        for cell in cells
        if cell.answers
    )
    return tested, [_no_pool(cell.error) for cell in cells if cell.error][:1]


def _no_pool(reason: str) -> Note:
    return Note("not_pooled", Message.joined("A pooled row is left out. ", reason))


def _changes(
    spans: list[ScanPeriod], effects: list[Effect], models: tuple[str, ...], settings: Settings
) -> tuple[SeriesChange, ...]:
    """The test of a change in each series. That some periods are significant is no such test."""
    found = {}
    for period, effect, model in product(spans, effects, models):
        with suppress(InputError, LeftOutError):
            sample = as_tested(selected(period, effect, model).sample.models()[model])
            change = change_test(sample, settings.permutations, settings.seed)
            found[period.market, effect.name, model] = change
    adjusted = holm(np.array([change.pvalue for change in found.values()], dtype=float))
    return tuple(
        SeriesChange(
            *key,
            cast(float, change.pvalue),
            p,
            change.group,
            change.date,
            change.before_bp,
            change.after_bp,
        )
        for (key, change), p in zip(found.items(), adjusted.tolist(), strict=True)
    )


def _name(
    spec: ScanSpec,
    markets: Sources,
    cells: Sequence[Cell],
    notes: list[Note],
    effects: list[Effect],
) -> tuple[str, ...]:
    span = Window.of(None, min(cell.start for cell in cells), max(cell.end for cell in cells))
    dates = f"{span.first_year}-{span.last_year}" if span.years else f"{span.start}_{span.end}"
    length = (f"{spec.window}y",) if spec.window else ()
    names = [effect.name for effect in effects]
    possible = _all_effects(markets.frequencies)
    are_all = set(possible) <= set(names) <= {*possible, LABELS}
    by = (f"by-{spec.by}",) if spec.by not in (None, FILE) else ()
    if markets.sorted and spec.sort is not None:
        signal = str(spec.sort) if is_named(spec.sort) else source_name(spec.sort).split(".")[0]
        by = (f"by-{signal}-{len(markets.sorted.sorting.portfolios)}",)
    tested = [cell for cell in cells if cell.error is None]
    is_one_each = all(cell.portfolio_assets == 1 for cell in tested)
    assets = list({cell.portfolio for cell in tested}) if is_one_each else []
    which = "all" if are_all else "-".join(names)
    first, *others = markets.markets
    data = "-".join(markets.markets) if len(others) < _MOST_IN_A_NAME else f"{first}+{len(others)}"
    return (*name_parts(data, spec, notes, assets), *by, dates, *length, which)


def _provenance(
    spec: ScanSpec, markets: Sources, periods: list[ScanPeriod], effects: list[Effect]
) -> Provenance:
    names = [effect.name for effect in effects if effect.name != LABELS]
    # Where "all" left effects out, only "all" repeats the note that says so.
    if "all" not in as_list(spec.effects) or Frequency.DAILY in markets.frequencies:
        spec = changed(spec, effects=names)
    if spec.span == Window():
        spec = changed(spec, years="{}-{}".format(*first_and_last_year(spec.years, markets.ends())))
    controls = [sampler.controls for _, sampler in _distinct_samplers(periods)]
    used = [*effects, *(effect for some in controls for effect in some.effects)]
    return record_run(spec, markets.arguments(), markets.panels, used)


def _all_effects(frequencies: set[Frequency]) -> list[str]:
    """What "all" stands for, on rows of any of these frequencies."""
    return [
        name
        for name, effect in EFFECTS.items()
        if effect.in_all and any(map(effect.allows, frequencies))
    ]


def _effects(spec: ScanSpec, markets: Sources) -> tuple[list[Effect], list[str]]:
    """The effects to test, and the names of those that "all" leaves out for want of days.

    The named effects come before the own labels. With neither, there is the default effect.
    """
    asked, possible = as_list(spec.effects), _all_effects(markets.frequencies)
    names = [name for given in asked for name in (possible if given == "all" else [given])]
    chosen = list({effect.name: effect for effect in map(find_effect, names)}.values())
    if spec.labels is not None or not chosen:
        chosen.append(spec.chosen_effect(next(iter(markets.panels), None)))
    wanted = _all_effects({Frequency.DAILY}) if "all" in asked else []
    return chosen, [name for name in wanted if name not in names]


def _market_notes(periods: list[ScanPeriod]) -> list[Note]:
    """The notes that hold for every sample period of a market."""
    several = len({period.market for period in periods if not period.own}) > 1
    notes: list[Note] = []
    for market, sampler in _distinct_samplers(periods):
        panel = sampler.panel
        own = [*(() if panel.window else panel.notes), *sampler.regressors.notes]
        notes += prefixed(own, "market", market) if several else own
    return list(dict.fromkeys(notes))


def _distinct_samplers(periods: list[ScanPeriod]) -> list[tuple[str, Sampler]]:
    """Each sampler once, with its market."""
    found = {
        id(p.sampler): (p.market, p.sampler) for p in periods if isinstance(p.sampler, Sampler)
    }
    return list(found.values())


# --- Allow for having tested all the cells of a scan.


def benjamini_hochberg(pvalues: np.ndarray) -> np.ndarray:
    """Adjust p-values so as to bound the expected share of false rejections."""
    falling = np.argsort(pvalues)[::-1]
    shares = np.arange(len(pvalues), 0, -1) / len(pvalues)
    adjusted = np.empty(len(pvalues))
    adjusted[falling] = np.minimum.accumulate(pvalues[falling] / shares)
    return adjusted


def _adjusted_cells(cells: list[Cell], adjust: str, alpha: float) -> tuple[Cell, ...]:
    """The cells with their adjusted p-values, and the questions that survive the adjustment."""
    pvalues = [cell.pvalue for cell in cells if cell.pvalue is not None]
    if not pvalues:
        raise InputError(
            Message("Nothing in the scan can be tested. The first: {cause}", cause=cells[0].error)
        )
    adjusted = {"holm": holm, "fdr": benjamini_hochberg}[adjust](np.array(pvalues)).round(12)
    # The level for the questions inside a cell that passes: Bonferroni's or, for a share of false
    # alarms, Benjamini and Bogomolov's.
    passed = int((adjusted <= alpha).sum())
    level = alpha * (passed if adjust == "fdr" else 1) / len(pvalues)

    def with_adjustment(cell: Cell, p: float) -> Cell:
        answers = cell.answers.items() if cell.answers and p <= alpha else []
        # A sole question is the cell's own test, and has passed with it.
        is_sole = sum(answer.pvalue is not None for _, answer in answers) == 1
        bar = max(level, cell.pvalue or 0) if is_sole else level
        fired = [
            question
            for question, answer in answers
            if answer.found
            and answer.adjusted_pvalue
            and round(answer.adjusted_pvalue / bar, 9) <= 1
        ]
        doubts = [cell.inconclusive, *(answer.inconclusive for _, answer in answers)]
        doubt = next(filter(None, doubts), None) if p <= alpha and not fired else None
        return replace(
            cell,
            adjusted_pvalue=p,
            reject=p <= alpha and not doubt,
            fired=tuple(fired),
            inconclusive=doubt,
        )

    in_turn = iter(adjusted.tolist())
    return tuple(c if c.pvalue is None else with_adjustment(c, next(in_turn)) for c in cells)


# --- What limits a scan, as notes.


def _scan_notes(cells: Sequence[Cell], settings: Settings, adjust: str) -> list[Note]:
    """Failures, the cells' own notes, and whether the most permutations given were enough."""
    tests = sum(cell.error is None for cell in cells)
    places = _places(cells)
    cases = [
        (place, note) for place, cell in zip(places, cells, strict=True) for note in cell.notes
    ]
    # A note is not "similar" where its cases lie outside the sample period.
    inside = {note.code for _, note in cases if not note.outside_window}
    cases = [(at, note) for at, note in cases if not (note.outside_window and note.code in inside)]
    own = merged(cases, len(set(places)))
    return [*_failures(cells, places), *own, *_resolution(tests, settings, adjust)]


def _partial_is_no_warning(notes: tuple[Note, ...]) -> tuple[Note, ...]:
    return tuple(n.replace(warning=False) if n.code == "partial_window" else n for n in notes)


def _places(cells: Sequence[Cell]) -> list[str]:
    """Each cell's market, with its years if there are several sample periods."""
    if has_one_window(cells):
        return [cell.market for cell in cells]
    return [f"{cell.market} {year_span(cell.start, cell.end)}" for cell in cells]


def _failures(cells: Sequence[Cell], places: list[str]) -> list[Note]:
    failed = [
        Message(
            "{place} {effect}{model}: {error}",
            place=place,
            effect=cell.effect,
            model="" if cell.model == RAW else " residuals",
            error=cell.error,
        )
        for place, cell in zip(places, cells, strict=True)
        if cell.error
    ]
    if not failed:
        return []
    which = ". The first is" if len(failed) > 1 else ":"
    opening = f"{counted(len(failed), 'test')} could not be made{which} "
    return [Note("failed_cells", Message.joined(opening, failed[0]), True, tuple(failed))]


def _resolution(tests: int, settings: Settings, adjust: str) -> list[Note]:
    needed = permutations_needed(settings, tests)
    if settings.permutations + 1 >= needed:
        return []
    message = Message(
        "With {permutations:,} permutations and {tests}, {who} {certain} be significant after"
        " adjustment, however strong its effect. Give {more} or more.",
        permutations=settings.permutations,
        tests=counted(tests, "test"),
        who="a lone test" if adjust == "fdr" else "a test",
        certain="cannot" if settings.permutations + 1 < tests / settings.alpha else "might not",
        more=Flag("permutations", needed),
    )
    return [Note("few_permutations", message, warning=True)]
