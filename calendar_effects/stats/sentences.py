"""Results in plain words.

A test that does not reject is "no evidence", never "efficient", and gives the estimate with its
interval. Only the mean and the cross-section may say that returns differ.
"""

from dataclasses import dataclass

from msgspec.structs import replace

from calendar_effects.common.dates import MONTHS, Frequency, Unit
from calendar_effects.common.text import (
    article,
    capitalised,
    controlling_for,
    in_words,
    number,
    p_is,
    pvalue,
    signed_number,
)
from calendar_effects.effects.definition import Effect, Phrases
from calendar_effects.sample.sample import RAW
from calendar_effects.sample.selection import Selection
from calendar_effects.sample.spec import (
    CROSS_SECTION,
    MEAN,
    STATISTICS,
    VOLATILITY,
    question_statistics,
)
from calendar_effects.stats.dividends import inconclusive, taken_as_included
from calendar_effects.stats.records import Answer, Answers, Gap
from calendar_effects.stats.seasonal import Spells

QUESTION_SUBJECTS = {MEAN: "the mean", CROSS_SECTION: "the cross-section", VOLATILITY: "volatility"}
_ASKED_ALONE: dict[str | None, str] = {
    MEAN: "mean ",
    CROSS_SECTION: "the cross-section of ",
    VOLATILITY: "the volatility of ",
}


def in_sentence(title: str) -> str:
    """A model's title inside a sentence."""
    return title if title[:2].isupper() else title[:1].lower() + title[1:]


def with_hindsight(
    in_advance: str, pvalue: float | None, alpha: float, may_be_dividends: bool
) -> str:
    """A season's answer if it was chosen in advance, and then if it was picked by looking."""
    text = f"If the season was chosen in advance: {in_sentence(in_advance)}"
    if pvalue is None:
        return text
    outcome = "its mean stands out no more than the best of all seasons often does by chance"
    if pvalue <= alpha:
        outcome = "its mean stands out even among all the seasons that could have been picked"
        outcome += ", but dividends could explain that" * may_be_dividends
    return f"{text} If it was picked by looking: {outcome} ({p_is(pvalue)})."


def estimate(
    mean: Answer,
    gaps: tuple[Gap, ...],
    unit: Unit,
    phrases: Phrases,
    is_sole_test: bool,
    with_pvalue: bool,
) -> str:
    """What the data leave open, where the mean shows nothing."""
    known = [gap for gap in gaps if gap.gap_bp is not None]
    if mean.pvalue is None or not known:
        return ""
    gap = known[0] if len(gaps) == 2 else max(known, key=lambda gap: abs(gap.gap_bp or 0))
    text = (
        f"The {'largest ' * (len(gaps) > 2)}estimate is {unit.amount(gap.gap_bp)} a {unit.row}"
        f" {phrases.when(gap.group)}, relative to the other {unit.rows}"
    )
    if gap.bound_bp is None or gap.gap_bp_interval is None:
        return f"{text}; there are too few {unit.rows} for an interval."
    text += f" ({_interval(gap.gap_bp_interval, unit)})."
    if gap.gap_bp_interval[0] * gap.gap_bp_interval[1] <= 0:
        return text
    text += " That interval excludes zero, but"
    if is_sole_test and len(gaps) > 2:
        return f"{text} it does not allow for picking the largest of {len(gaps)} groups."
    if is_sole_test:
        return f"{text} the permutation test, with less weight on volatile {unit.rows}, decides."
    by_itself = f" The mean by itself has {p_is(mean.pvalue)}." * with_pvalue
    return f"{text} it does not allow for the other tests.{by_itself}"


def _interval(ends: tuple[float, float], unit: Unit) -> str:
    return "95% interval {} to {}".format(*map(unit.cell, ends))


@dataclass(frozen=True)
class Wording:
    """What the sentences about one test need to know.

    `model` is raw or capm, `tested` is "returns" or "CAPM residuals", and `controls` names those
    in words. `gaps` are the groups' differences from the other days.
    """

    effect: Effect
    model: str
    tested: str
    unit: Unit
    assets: int
    controls: tuple[str, ...]
    statistics: tuple[str, ...]
    alpha: float
    dividends: str
    may_show_ex_dates: bool
    dividend_yield: float | None
    spells: Spells | None
    gaps: tuple[Gap, ...]
    is_log: bool

    @classmethod
    def for_model(
        cls,
        model: str,
        selection: Selection,
        spells: Spells | None = None,
        gaps: tuple[Gap, ...] = (),
    ) -> "Wording":
        return cls(
            effect=selection.effect,
            model=model,
            tested=in_sentence(selection.model_title(model)),
            unit=Unit(selection.sample.frequency),
            assets=len(selection.sample.assets),
            controls=selection.controls.names,
            statistics=selection.settings.statistics,
            alpha=selection.settings.alpha,
            dividends=selection.panel.dividends,
            may_show_ex_dates=selection.may_show_ex_dates,
            dividend_yield=selection.dividend_yield,
            spells=spells,
            gaps=gaps,
            is_log=selection.spec.log,
        )

    def with_sentences(self, answers: Answers) -> Answers:
        """The answers, each with a summary that can stand by itself."""

        def summary(question: str, answer: Answer) -> str:
            text = self._answer(question, answer, self._controlling)
            rests_on_it = answer.found and question != VOLATILITY
            return f"{text} {taken_as_included(self) if rests_on_it else ''}".rstrip()

        return Answers(**{q: replace(a, summary=summary(q, a)) for q, a in answers.items()})

    def verdict(self, p: str, answers: Answers, standing: list[str]) -> str:
        """The whole answer, from the overall `p` in words and the statistics left `standing`."""
        effect = f"{article(self.effect.title)} effect"
        found = [question for question, answer in answers.items() if answer.found]
        tried = {STATISTICS[key].question for key in self.statistics}
        evidence = f"({p}){self._controlling}"
        if not standing:
            where = _ASKED_ALONE.get(tried.pop(), "") if len(tried) == 1 else ""
            opening = f"No evidence of {effect} in {where}{self.tested} {evidence}."
            left_open = self._estimate(answers.mean, with_pvalue=True)
            return f"{opening} {left_open or self._plain_volatility(answers.volatility)}".rstrip()
        if not found:
            among = "" if self.tested == "returns" else f" in {self.tested}"
            what = STATISTICS[standing[0]].finding.format(rows=self.unit.rows)
            opening = f"Evidence of {effect} of some kind{among} {evidence}: {what}."
            return f"{opening} {self._alone(answers)}"
        where = self.tested
        if MEAN not in found:
            where = in_words([QUESTION_SUBJECTS[question] for question in found])
            where += "" if self.tested == "returns" else f" of {self.tested}"
            where = "the " * (found[0] == VOLATILITY and self.tested != "returns") + where
        if found == [VOLATILITY]:
            is_open = any(answer.inconclusive for _, answer in answers.items())
            where += " only" if {MEAN, CROSS_SECTION} <= tried and not is_open else ""
        opening = f"Evidence of {effect} in {where} {evidence}"
        if self.model != RAW:
            return f"{opening}: {'; '.join(self._clause(q, answers[q]) for q in found)}."
        others = [q for q, a in answers.items() if q not in found and (a.inconclusive or q == MEAN)]
        sentences = [f"{opening}.", *(self._answer(q, answers[q]) for q in found)]
        sentences.append("" if found == [VOLATILITY] else taken_as_included(self))
        sentences += [self._answer(q, answers[q]) for q in others if answers[q].pvalue is not None]
        return " ".join(filter(None, sentences))

    def withheld(self, p: str, answers: Answers) -> str:
        """The whole answer where dividends could explain all that was found."""
        doubted = [question for question, answer in answers.items() if answer.inconclusive]
        claims = [self._clause(question, answers[question]) for question in doubted]
        claims = claims or [f"the {self.tested} differ between the groups"]
        claims[-1] += f" ({p}){self._controlling}"
        return inconclusive(claims, self, by_yield=MEAN in doubted or self.assets == 1)

    @property
    def _controlling(self) -> str:
        return controlling_for(self.controls)

    def _estimate(self, mean: Answer, with_pvalue: bool = False) -> str:
        is_sole_test = len(self.statistics) == 1
        return estimate(mean, self.gaps, self.unit, self.effect.phrases, is_sole_test, with_pvalue)

    def _plain_volatility(self, answer: Answer) -> str:
        """The estimate, where volatility shows nothing."""
        if answer.pvalue is None:
            return ""
        whose = "The median asset's volatility" if self.assets > 1 else "Volatility"
        why = ", where it departs most by rank," * (len(self.gaps) > 2)
        return f"{whose} {self._when(answer)}{why} is {self._figures(answer, signed=False)}."

    def _alone(self, answers: Answers) -> str:
        """Which questions would be significant, had each been the only one."""
        passing = {
            question: f"{self._clause(question, answer)} ({p_is(answer.pvalue, answer.at_floor)})"
            for question, answer in answers.items()
            if self._passes_alone(answer) and not answer.from_shift
        }
        if not passing:
            return "That cannot tell a difference in the mean from one in risk."
        clauses = "; ".join(passing.values())
        caution = taken_as_included(self) if passing.keys() - {VOLATILITY} else ""
        text = f"No question passes after adjustment, but without it, {clauses}. {caution}"
        return text.rstrip()

    def _passes_alone(self, answer: Answer) -> bool:
        return answer.pvalue is not None and answer.pvalue <= self.alpha

    def _when(self, answer: Answer) -> str:
        return self.effect.phrases.when(answer.group or "")

    def _clause(self, question: str, answer: Answer) -> str:
        if question == CROSS_SECTION:
            return f"some assets do better than others {self._when(answer)}"
        # A claim that the plain figures do not bear out names the measure that does.
        if question == VOLATILITY:
            what = "volatility is" if answer.plain_shows else "volatility, by rank, is"
        else:
            is_opposite = answer.size_bp is not None and (answer.size_bp > 0) != answer.higher
            weighted = f", with less weight on volatile {self.unit.rows}," if is_opposite else ""
            what = f"mean {'returns' if self.model == RAW else 'residuals'}{weighted} are"
        return f"{what} {'higher' if answer.higher else 'lower'} {self._when(answer)}"

    def _answer(self, question: str, answer: Answer, controlling: str = "") -> str:
        if answer.pvalue is None or answer.adjusted_pvalue is None:
            if not set(question_statistics(question)) & set(self.statistics):
                return "Not asked."
            if question == CROSS_SECTION:
                return "Not tested: it needs three assets or more, and several blocks."
            return "Not tested: the portfolio does not vary."
        p = p_is(answer.adjusted_pvalue, answer.at_floor)
        if not set(self.statistics) <= set(question_statistics(question)):
            p = f"adjusted {p}"
            if self._passes_alone(answer) and answer.adjusted_pvalue > self.alpha:
                p += f"; unadjusted, {pvalue(answer.pvalue)}"
        evidence = f"({p}){controlling}"
        if answer.inconclusive:
            claim = f"{self._clause(question, answer)} {evidence}"
            return inconclusive([claim], self, by_yield=question == MEAN)
        if answer.from_shift:
            return (
                f"Squared returns differ {self._when(answer)} {evidence}, but not once each group's"
                " mean is removed. So this may only echo a shifted mean."
            )
        if not answer.reject:
            estimate = self._estimate(answer) if question == MEAN else ""
            subject = QUESTION_SUBJECTS[question]
            return f"No evidence of a difference in {subject} {evidence}. {estimate}".rstrip()
        claim = capitalised(self._clause(question, answer))
        if question == VOLATILITY:
            return f"{claim} {evidence}: {self._volatility(answer)}"
        if question == MEAN:
            return f"{claim} {evidence}: {self._mean(answer)}"
        return f"{claim}, beyond their betas {evidence}: {self._spread(answer)}."

    def _figures(self, answer: Answer, signed: bool) -> str:
        # A checkpoint may hold another measure.
        measure = "" if answer.measure in (MEAN, VOLATILITY) else f"a {answer.measure} of "
        value, other = (self.unit.amount(x, signed) for x in (answer.value_bp, answer.other_bp))
        on = "in" if self.unit.frequency == Frequency.MONTHLY else "on"
        return f"{measure}{value} against {other} {on} {answer.other_name}"

    def _mean(self, answer: Answer) -> str:
        difference = self.unit.amount(answer.size_bp)
        text = f"{self._figures(answer, signed=True)}, a difference of {difference}"
        if answer.size_bp_interval:
            text += f" ({_interval(answer.size_bp_interval, self.unit)})"
        if not answer.plain_shows:
            text += (
                f". With less weight on volatile {self.unit.rows}, as in the test, it is"
                f" {self.unit.amount(answer.weighted_gap_bp)}"
            )
        return f"{text}.{self._period_return(answer)}"

    def _period_return(self, answer: Answer) -> str:
        """The group's return as people quote it."""
        spells = self.spells.groups if self.spells else ()
        spell = next((spell for spell in spells if spell.name == answer.group), None)
        if spell is None or spell.up_share is None:
            return ""
        returned = f"returned {signed_number(spell.mean_percent)}% on average"
        returned += " in simple terms" * self.is_log
        positive = f"{round(spell.up_share * spell.count):,} of {spell.count:,}"
        if self._is_yearly(spell.name, spell.count):
            return f" {spell.name} {returned}, and was positive in {positive} years."
        return f" Holding {self._when(answer)} {returned} each time, and {positive} were positive."

    def _is_yearly(self, group: str, spells: int) -> bool:
        """Whether a group is a month or a season, which comes once a year."""
        rows = self.spells.rows if self.spells else ()
        years = {row.end[:4] for row in rows if row.group == group}
        return group.partition(" ")[0] in MONTHS and len(years) == spells

    def _volatility(self, answer: Answer) -> str:
        whose = "the median asset's is " if self.assets > 1 else ""
        figures = f"{whose}{self._figures(answer, signed=False)}"
        if answer.plain_shows:
            return f"{figures}."
        return (
            f"its absolute returns have a mean percentile of {number(answer.rank, 1)}, where chance"
            f" gives 50. The standard deviation does not show it: {figures}."
        )

    def _spread(self, answer: Answer) -> str:
        lead = f"{answer.asset} stands out most, and " if answer.asset else ""
        if answer.size_bp is None:
            return f"{lead}there are too few blocks for an out-of-sample figure"
        spread = f"{self.unit.amount(answer.size_bp)} a {self.unit.row}"
        no_gain = ", so ranking the assets by it would not have paid" if answer.size_bp <= 0 else ""
        return f"{lead}the out-of-sample top-minus-bottom quintile earns {spread}{no_gain}"
