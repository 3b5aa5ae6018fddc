"""`search`: try every calendar rule on one series, and allow for having tried them all."""

from dataclasses import dataclass

from msgspec.structs import replace
from scipy.special import ndtri

from calendar_effects.common import options
from calendar_effects.common.arguments import Names
from calendar_effects.common.messages import Message
from calendar_effects.common.notes import warn_caller
from calendar_effects.common.window import DateLike
from calendar_effects.data.labels import LabelSource
from calendar_effects.data.panel import Panel
from calendar_effects.data.parts import Part
from calendar_effects.data.reading.reader import Source
from calendar_effects.data.segments import SegmentSource
from calendar_effects.design.sample import RAW
from calendar_effects.design.spec import Assets, RiskFree, Spec
from calendar_effects.errors import InputError
from calendar_effects.procedures.base import FORMAT
from calendar_effects.procedures.parameters import with_shared_parameters
from calendar_effects.procedures.search.notes import search_notes
from calendar_effects.procedures.search.result import Search, SearchSettings
from calendar_effects.procedures.search.rules import StepM
from calendar_effects.procedures.search.series import searched_series
from calendar_effects.procedures.search.summary import LESS_THE_RATE, search_summary


@dataclass(frozen=True, kw_only=True, eq=False)
class SearchSpec(Spec):
    COMMAND, OPTIONS = "search", options.SEARCH
    HOLDS_ITS_WINDOW = False

    asset: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.missing == "auto":
            object.__setattr__(self, "missing", None)
        if self.spread and self.asset is not None:
            raise InputError(Message("Give {--asset} or {--spread}, but not both."))
        if self.segments is not None and not self.spread:
            raise InputError(Message("{--segments} goes with {--spread}, which names two of them."))
        if self.spread and self.has_rate:
            raise InputError(Message("The rate cancels in a {--spread}. Leave out {--risk-free}."))


@with_shared_parameters
def search(
    panel: Panel | Source,
    *,
    year: int | None = None,
    start: DateLike | None = None,
    end: DateLike | None = None,
    assets: Assets = None,
    exclude: Assets = None,
    asset: str | None = None,
    segments: SegmentSource | None = None,
    segment_column: str | None = None,
    spread: tuple[str, str] | None = None,
    given: str | LabelSource | None = None,
    weights: Source | None = None,
    part: Part | None = None,
    log: bool = False,
    risk_free: RiskFree = None,
    risk_free_unit: str | None = None,
    read: Names = None,
    missing: str | None = None,
    permutations: int = 9999,
    seed: int = 0,
    alpha: float = 0.05,
    title: str | None = None,
) -> Search:
    """Ask whether a series has any calendar effect, allowing for the 180 or so rules tried.

    Parameters
    ----------
    asset : search this asset, on its own trading days. The default is the portfolio.
    spread : search the first of these two assets or segments less the second.
    given : effects or labels to control for, one or a list.
    risk_free : search returns in excess of this rate, a number, file or Series.
    missing : "drop" or "keep" chooses the assets and days as `analyze` does. By default an asset is
        in the portfolio whenever it has a return, and days when most have none are left out.
    permutations : how many draws give each calendar month a random sign.

    Returns
    -------
    Search
        With the answer as `summary`, every rule in `rules`, and in `distinct` the survivors that
        do not echo one another.

    Raises
    ------
    InputError
        If an argument cannot be used, the window is under a year, or the series never varies.

    Examples
    --------
    >>> import calendar_effects as ce
    >>> found = ce.search(ce.example(), end="2009-12-31", permutations=999)
    >>> len(found.rules), [rule.name for rule in found.distinct]
    (182, ['first trading day of the month'])
    """
    spec = SearchSpec(
        year=year, start=start, end=end, assets=assets, exclude=exclude, asset=asset,
        segments=segments, segment_column=segment_column, spread=spread, given=given,
        risk_free=risk_free, risk_free_unit=risk_free_unit, read=read, missing=missing,
        permutations=permutations, seed=seed, alpha=alpha, title=title,
        weights=weights, part=part, log=log,
    )  # fmt: skip
    settings = SearchSettings(spec.settings.permutations, spec.seed, spec.alpha)
    whole = spec.panel(panel)
    selection, name, returns = searched_series(whole, spec, spec.asset)
    first = StepM.first(selection, returns, settings)
    rules = tuple(first.records(first.ranking))
    survive = sum(rule.survives for rule in rules)
    is_excess = selection.regressors.risk_free is not None
    found = Search(
        format=FORMAT,
        series=name + LESS_THE_RATE if is_excess else name,
        legs=spec.spread or (() if spec.asset is None else (spec.asset,)),
        held_fixed=selection.controls.names,
        settings=settings,
        data=selection.data(search_notes(first, rules)),
        pvalue=rules[0].adjusted_pvalue,
        reject=survive > 0,
        summary="",
        pass_alone=sum(bool(rule.pvalue <= settings.alpha) for rule in rules),
        survive=survive,
        too_rare=sum(rule.too_rare for rule in rules),
        threshold_alone=-ndtri(settings.alpha / 2),
        threshold=first.flips.threshold,
        rules=rules,
        distinct=tuple(first.distinct()),
        provenance=selection.provenance(panel=whole),
        model_title=selection.model_title(RAW),
        inconclusive=None if survive else rules[0].inconclusive,
    ).rounded()
    warn_caller(found.notes)
    return replace(found, summary=search_summary(found))
