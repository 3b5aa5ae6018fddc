"""A scan in words: whether each effect shows, and where and when."""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial

from calendar_effects.common.text import (
    capitalised,
    controlling_for,
    counted,
    in_words,
    named,
    number,
    p_is,
    year_span,
)
from calendar_effects.effects.definition import Effect, Phrases
from calendar_effects.procedures.result import unless_plain
from calendar_effects.procedures.scan_result import (
    SUBJECTS,
    Cell,
    Claim,
    Scan,
    cell_answers,
    change_is_at_floor,
    claims,
    effect_name,
    grouped,
    has_one_window,
    is_upper_bound,
    slope_figure,
    strongest,
    tested_name,
    window_name,
    withheld_claims,
)
from calendar_effects.procedures.scan_rows import ASSET, SEGMENT
from calendar_effects.sample.sorts import INTERCEPT, SLOPE
from calendar_effects.sample.spec import CROSS_SECTION, MEAN, QUESTIONS, VOLATILITY
from calendar_effects.stats.dividends import inconclusive, taken_as_included
from calendar_effects.stats.sentences import estimate, in_sentence

_UNEXPLAINED = "the groups' returns differ, but the test cannot tell whether in the mean or in risk"
# A p-value that is the smallest possible, and still fails the adjustment, is no lack of evidence.
_TOO_FEW = "too few permutations to tell"
_MOST_LINES = 3


def summary_lines(scan: Scan, effects: Sequence[Effect]) -> tuple[str, ...]:
    """A line for each effect and model and, if they are few, for each market."""
    phrases, settings = {effect.name: effect.phrases for effect in effects}, scan.settings
    seasons = {effect.name: effect.season for effect in effects}
    markets = len(grouped(scan.cells, "market"))
    across = markets > _MOST_LINES or scan.by in (ASSET, SEGMENT)
    lines, assumed = [], {}
    for cells in grouped(scan.cells, "effect", "model", *["market"] * (not across)).values():
        tested = [cell for cell in cells if cell.error is None]
        if not tested:
            story = f"not tested. {cells[0].error}"
        elif has_one_window(scan.cells) and scan.sorting:
            story = _sort(tested, phrases[cells[0].effect], scan)
        elif has_one_window(scan.cells) and not across:
            story = _one_test(tested[0], phrases[cells[0].effect], scan)
        else:
            story = _many_tests(tested, phrases[cells[0].effect], scan, across)
        pools = grouped(scan.pooled, "effect").get(cells[0].effect, [])
        if any(cell.reject for cell in (*tested, *pools)) and seasons[cells[0].effect]:
            story += " All this holds only if the season was chosen in advance."
        with_market = markets > 1 and not across
        lines.append(f"{_what(tested or cells, with_market, settings.questions)}: {story}")
        for cell in tested:
            if any(claim.subject != VOLATILITY for claim in claims(cell, settings.alpha)):
                assumed[taken_as_included(cell)] = len(lines) - 1
    if markets > 1 and not across and has_one_window(scan.cells):
        lines += [f"{_what([pool], False, ())}. {_pooled(pool, scan)}" for pool in scan.pooled]
    # It is said once, after the last finding that rests on it.
    for sentence, place in assumed.items():
        lines[place] = f"{lines[place].removesuffix(sentence).rstrip()} {sentence}".rstrip()
    return tuple(lines)


def _what(cells: list[Cell], with_market: bool, questions: Sequence[str]) -> str:
    first = cells[0]
    text = f"{effect_name(first)} effect" + (f" in {first.market}" if with_market else "")
    text += unless_plain(", on", tested_name(first))
    if questions:
        text += f", asking only about {in_words([SUBJECTS[question] for question in questions])}"
    if all(cell.held_fixed == first.held_fixed for cell in cells):
        text += controlling_for(first.held_fixed)
    return text


def _adjusted_p(cell: Cell) -> str:
    return f"adjusted {p_is(cell.adjusted_pvalue, is_upper_bound(cell))}"


def _one_test(cell: Cell, phrases: Phrases, scan: Scan) -> str:
    if cell.inconclusive:
        return _withheld([cell], phrases, f"({_adjusted_p(cell)})")
    if not cell.reject and cell.at_floor:
        return f"{_TOO_FEW} ({_adjusted_p(cell)})."
    if not cell.reject:
        is_sole_test = len(scan.cells) == len(scan.settings.statistics) == 1
        mean = cell_answers(cell).mean
        left_open = estimate(mean, cell.gaps, cell.unit, phrases, is_sole_test, with_pvalue=False)
        return f"no evidence ({_adjusted_p(cell)}). {left_open}".rstrip()
    made = claims(cell, scan.settings.alpha)
    how = "; ".join(_clause(claim, [cell], phrases) for claim in made) or _UNEXPLAINED
    if made and made[0].alone:
        how = f"no question passes after adjustment, but without it, {how}"
    doubt = _withheld([cell], phrases) if withheld_claims(cell) else ""
    return f"found ({_adjusted_p(cell)}). {capitalised(how)}. {doubt}".rstrip()


def _sort(tested: list[Cell], phrases: Phrases, scan: Scan) -> str:
    """Whether the effect differs with the signal, and then in which portfolios it shows."""
    assert scan.sorting is not None
    portfolios = [cell for cell in tested if cell.market in scan.sorting.portfolios]
    derived = [cell for cell in tested if cell.market not in scan.sorting.portfolios]
    sentences = [_many_tests(portfolios, phrases, scan, across=True)] if portfolios else []
    for cell in derived:
        if cell.means and cell.market != INTERCEPT:
            mean = f"{cell.unit.amount(cell.means.mean_bp)} a {cell.unit.row}"
            name = cell.market
            if name == SLOPE:
                name, slope = "The Fama-MacBeth slope", slope_figure(cell.means.mean_bp, cell)
                mean = f"{slope} {cell.unit.name} for one unit of the signal"
            made = claims(cell, scan.settings.alpha)
            if cell.reject:
                effect = _clause(made[0], [cell], phrases) if made else _UNEXPLAINED
            elif cell.inconclusive:
                effect = "dividends could explain its effect"
            elif cell.at_floor:
                effect = f"there are {_TOO_FEW} whether it shows the effect"
            else:
                effect = "shows no evidence of the effect"
            sentences.append(
                f"{name} averages {mean} (t = {number(cell.means.t)}), and {effect}"
                f" ({_adjusted_p(cell)})."
            )
    return " ".join(sentences)


def _withheld(cells: list[Cell], phrases: Phrases, where: str = "") -> str:
    """The sentence on what dividends could explain in these cells."""
    made = Counter(claim for cell in cells for claim in withheld_claims(cell))
    # The commonest claim on each subject comes last, and prevails.
    leading = {claim.subject: claim for claim, _ in reversed(made.most_common())}
    clauses = [_clause(leading[q], cells, phrases) for q in QUESTIONS if q in leading]
    clauses = clauses or ["the typical return differs"]
    clauses[-1] = f"{clauses[-1]} {where}".rstrip()
    return inconclusive(clauses, cells[0], by_yield=list(leading) != [CROSS_SECTION])


def _many_tests(tested: list[Cell], phrases: Phrases, scan: Scan, across: bool) -> str:
    """One effect in many sample periods or, `across` the rows, in many markets."""
    alpha, is_one_period = scan.settings.alpha, has_one_window(scan.cells)
    noun = "sample period" if not across else scan.by or "market" if is_one_period else "test"
    where = partial(_places, is_one_period=is_one_period) if across else _years
    found, tried = [cell for cell in tested if cell.reject], counted(len(tested), noun)
    doubted = [cell for cell in tested if cell.inconclusive or withheld_claims(cell)]
    sentences = []
    if found:
        which = "" if across and len(found) == len(tested) else f" ({where(found)})"
        sentences.append(f"found in {len(found):,} of {tried}{which}.")
        sentences += [_theme(made, len(found), phrases, where) for made in _themes(found, alpha)]
    elif not doubted:
        outcome = _TOO_FEW if any(cell.at_floor for cell in tested) else "no evidence"
        sentences.append(f"{outcome} in {tried} (smallest {_adjusted_p(strongest(tested))}).")
    if unexplained := [cell for cell in found if not claims(cell, alpha)]:
        sentences.append(f"In {where(unexplained)} {_UNEXPLAINED}.")
    if doubted:
        sentences.append(_withheld(doubted, phrases, f"in {where(doubted)}"))
    if is_one_period and not scan.sorting:
        sentences += [_signs(tested, phrases, noun), _pooled(tested[0], scan, bool(doubted))]
    elif not is_one_period:
        sentences.append(_change(tested, phrases, scan, across))
        if len(grouped(scan.cells, "market")) == 1:
            sentences.append(_pooled(tested[0], scan, bool(doubted)))
    return " ".join(filter(None, sentences))


def _signs(tested: list[Cell], phrases: Phrases, noun: str) -> str:
    gaps = [cell.means.gap_bp for cell in tested if cell.means and cell.means.gap_bp is not None]
    if not gaps:
        return ""
    higher, lower = sum(gap > 0 for gap in gaps), sum(gap < 0 for gap in gaps)
    when = phrases.when(tested[0].groups[0].name)
    sign = f"the mean is {'lower' if lower > higher else 'higher'} {when}"
    # It need not be spelt out again after a finding.
    if any(cell.reject or cell.inconclusive for cell in tested):
        sign = f"the difference is {'negative' if lower > higher else 'positive'}"
    return (
        f"Significant or not, {sign} in {max(higher, lower):,} of {len(gaps):,}, but the {noun}s"
        " are not independent."
    )


def _pooled(like: Cell, scan: Scan, follows_a_doubt: bool = False) -> str:
    pools = grouped(scan.pooled, "effect", "model").get((like.effect, like.model))
    if not pools:
        return ""
    mean = cell_answers(pools[0]).mean
    if mean.inconclusive and follows_a_doubt:
        return f"The pooled test is inconclusive too ({p_is(mean.pvalue, mean.at_floor)})."
    if mean.inconclusive:
        return f"The pooled test is {in_sentence(mean.summary)}"
    return f"Pooled, {'' if mean.reject else 'there is '}{in_sentence(mean.summary)}"


def _change(tested: list[Cell], phrases: Phrases, scan: Scan, across: bool) -> str:
    """Only the test of a change may say that an effect has faded."""
    series = grouped(tested, "market", "effect", "model")
    changes = [c for c in scan.changes if (c.market, c.effect, c.model) in series]
    if not changes:
        is_mixed = len({cell.reject or bool(cell.inconclusive) for cell in tested}) > 1
        return "Whether it changed over time was not tested." * is_mixed
    clearest = min(changes, key=lambda change: change.pvalue)
    at_floor = change_is_at_floor(clearest, scan)
    p = p_is(clearest.adjusted_pvalue, at_floor and clearest.adjusted_pvalue != 1)
    p = f"adjusted {p}" if len(scan.changes) > 1 else p
    changed = [c.market for c in changes if c.adjusted_pvalue <= scan.settings.alpha]
    if not changed:
        p = f"smallest {p}" if across else p
        opening = f"There are {_TOO_FEW} whether" if at_floor else "No evidence that"
        return f"{opening} the difference in the mean changed over time ({p})."
    if across:
        return f"The difference in the mean changed over time in {named(changed)}."
    unit = tested[0].unit
    return (
        f"The difference in the mean {phrases.when(clearest.group)} changed ({p}): it was"
        f" {unit.amount(clearest.before_bp)} before {unit.date(clearest.date)}, the clearest split,"
        f" and {unit.amount(clearest.after_bp)} after."
    )


def _themes(cells: list[Cell], alpha: float) -> list[list[tuple[Claim, Cell]]]:
    """The cells' claims on each subject, and then all those that pass only alone."""
    themes: dict[str | None, list[tuple[Claim, Cell]]] = {key: [] for key in (*SUBJECTS, None)}
    for cell in cells:
        for claim in claims(cell, alpha):
            themes[None if claim.alone else claim.subject].append((claim, cell))
    return list(filter(None, themes.values()))


def _theme(
    made: list[tuple[Claim, Cell]], found: int, phrases: Phrases, where: Callable[[list[Cell]], str]
) -> str:
    """In which of the `found` tests one subject differed, and its group if any recurs."""
    [(claim, count)] = Counter(claim for claim, _ in made).most_common(1)
    agreeing = [cell for own, cell in made if own == claim]
    clause, places = _clause(claim, agreeing, phrases), where([cell for _, cell in made])
    if claim.alone:
        when = "" if count == len(made) else f" in {where(agreeing)}"
        return f"In {places} no question passes after adjustment, but without it, {clause}{when}."
    in_some = "" if len(made) == found else f" in {places}"
    if count == len(made):
        return f"{capitalised(clause)}{in_some}."
    text = f"{capitalised(SUBJECTS[claim.subject])} differs{in_some}"
    if count == 1:
        return f"{text}, with no group in common."
    return f"{text}, most often {_how(claim, phrases)} (in {count:,} of them)."


def _places(cells: list[Cell], is_one_period: bool) -> str:
    """The rows, the strongest first."""
    ranked = sorted(cells, key=lambda cell: cell.pvalue or 1)
    return named([c.market if is_one_period else f"{c.market} {window_name([c])}" for c in ranked])


def _how(claim: Claim, phrases: Phrases) -> str:
    direction = {True: "higher ", False: "lower ", None: ""}[claim.higher]
    return direction + phrases.when(claim.group)


def _clause(claim: Claim, cells: list[Cell], phrases: Phrases) -> str:
    """The claim, with the measure that shows it if the plain one does in none of the cells."""
    subject, verb = SUBJECTS[claim.subject], "differs" if claim.higher is None else "is"
    if claim.subject in (MEAN, VOLATILITY) and not any(
        cell_answers(cell)[claim.subject].plain_shows for cell in cells
    ):
        subject = "the weighted mean" if claim.subject == MEAN else "volatility, by rank,"
    return f"{subject} {verb} {_how(claim, phrases)}"


def _years(cells: list[Cell]) -> str:
    """The years that were really tested, joined only where none lies between."""
    spans: list[list[str]] = []
    for cell in cells:
        first, last = cell.first_day or cell.start, cell.last_day or cell.end
        if spans and int(first[:4]) <= int(spans[-1][1][:4]) + 1:
            spans[-1][1] = last
        else:
            spans.append([first, last])
    return named([year_span(*span) for span in spans])
