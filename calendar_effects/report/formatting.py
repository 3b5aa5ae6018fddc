"""The cells, headings and phrases that several tables share."""

from collections.abc import Callable, Sequence

from calendar_effects.common.dates import MONTHS, Unit
from calendar_effects.common.text import NOTHING, bounded, framed, is_floor, number, pvalue
from calendar_effects.procedures.study import Study, answers_of
from calendar_effects.report.blocks import Compound
from calendar_effects.stats.records import Interval, Model, Outcome

MOST_COLUMNS, _MOST_ROWS = 12, 14
NOT_VALID, UNCHECKED = "not valid", "withheld"
# MOD's p-value is simulated, from the engine's default number of draws.
_GAUSSIAN_DRAWS = 9999
_STARS = (0.1, 0.05, 0.01)
STARS = "*, ** and *** mark an unadjusted p below 0.10, 0.05 and 0.01."
# The headings of one table have room for about this many letters.
_MOST_LETTERS = 66


def significant(study: Study, p: float | None) -> bool:
    return p is not None and p <= study.settings.alpha


def permutation_p(p: float | None, permutations: int) -> str:
    """A p-value, marked as a bound if no permutation was as extreme. There may have been none."""
    return bounded(p, permutations > 0 and is_floor(p, permutations))


def asymptotic_p(test: str, p: float | None, by_permutation: float | None, alpha: float) -> str:
    """The MOD paper's p-value, unless it would have a reader claim what permutation does not."""
    if p is not None and p <= alpha < (by_permutation or 1):
        return UNCHECKED if by_permutation is None else NOT_VALID
    return permutation_p(p, _GAUSSIAN_DRAWS if test == "mod" else 0)


def statistic_and_p(outcome: Outcome) -> list[str]:
    return [number(outcome.statistic), pvalue(outcome.pvalue)]


def interval_cell(ends: Interval, form: Callable[[float], str]) -> str:
    if not ends:
        return NOTHING
    low, high = map(form, ends)
    return Compound.of(f"[{low}, {high}]", {"low": low, "high": high})


def starred(figure: str, p: float | None) -> str:
    """An estimate, with the stars that journals put after it."""
    return framed(figure, after="*" * sum(p is not None and p < level for level in _STARS))


def over_t(estimate: str, t: float | None) -> str:
    """An estimate, with its t in brackets beneath."""
    return Compound.of(f"{estimate}\n({number(t)})", {"": estimate, "t": number(t)})


def listed_groups(model: Model, full: bool) -> list[int]:
    """The groups that a table has rows for. Of very many, the brief report has the leading ones."""
    if full or len(model.groups) <= _MOST_ROWS:
        return list(range(len(model.groups)))
    return shown_groups(model)


def about_rows(model: Model, full: bool) -> str:
    """What a note must add about the `listed_groups`, with a space before it."""
    shown, groups = len(listed_groups(model, full)), len(model.groups)
    return f" Of {groups} groups, the {shown} that stand out most are shown." * (shown < groups)


def shown_groups(model: Model) -> list[int]:
    """The second of two only mirrors the first. Of many, those that an answer names come first."""
    if len(model.groups) == 2:
        return [0]
    named = {answer.group for _, answer in answers_of(model).items() if answer.found}
    sizes = {gap.group: abs(gap.t or 0) for gap in model.gaps}
    by_interest = sorted(
        enumerate(model.groups),
        key=lambda pair: (pair[1].name not in named, -sizes.get(pair[1].name, 0)),
    )
    return sorted(code for code, _ in by_interest[:MOST_COLUMNS])


def headings_for(names: list[str]) -> tuple[list[str], str]:
    """Headings that fit, and a sentence that explains them if they need one."""
    if sum(map(len, names)) <= _MOST_LETTERS:
        return names, ""
    if set(names) <= set(MONTHS):
        return [name[:3] for name in names], ""
    short = [f"G{place}" for place in range(1, len(names) + 1)]
    key = "; ".join(f"{heading} is {name}" for heading, name in zip(short, names, strict=True))
    return short, f" {key}."


def group_columns(model: Model, unit: Unit, codes: Sequence[int]) -> tuple[list[str], str]:
    """The headings of these groups, and what a note must add about them, with a space before it."""
    headings, note = headings_for([unit.group(model.groups[code].name) for code in codes])
    if (groups := len(model.groups)) > MOST_COLUMNS:
        note += f" Only {len(codes)} of {groups} groups are shown; the CSV tables have all."
    return headings, note
