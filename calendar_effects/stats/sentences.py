"""Results in plain words.

A test that does not reject is "no evidence", never "efficient", and names no group. Only the mean
and the cross-section may say that returns differ. Every figure here stands in a table too.
"""

from dataclasses import dataclass

from msgspec.structs import replace

from calendar_effects.common.dates import MONTHS, Frequency, Unit
from calendar_effects.common.text import (
    article,
    capitalised,
    controlling_for,
    number,
    p_is,
    pvalue,
    signed_number,
)
from calendar_effects.effects.definition import Effect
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
from calendar_effects.stats.records import Answer, Answers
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


@dataclass(frozen=True)
class Wording:
    """What the sentences about one test need to know.

    `model` is raw or capm, `tested` is "returns" or "CAPM residuals", and `controls` names those
    in words.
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

    @classmethod
    def for_model(cls, model: str, selection: Selection, spells: Spells | None = None) -> "Wording":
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
        )

    def with_sentences(self, answers: Answers) -> Answers:
        return Answers(**{q: replace(a, summary=self._answer(q, a)) for q, a in answers.items()})

    def verdict(self, p: str, answers: Answers, standing: list[str]) -> str:
        """`p` is the verdict's p-value in words, and `standing` the statistics that it rests on."""
        effect = f"{article(self.effect.title)} effect"
        found = [question for question, answer in answers.items() if answer.found]
        tried = {STATISTICS[key].question for key in self.statistics}
        evidence = f"({p}){self._controlling}"
        if not standing:
            where = _ASKED_ALONE.get(tried.pop(), "") if len(tried) == 1 else ""
            ruled_out = self._ruled_out(answers.mean, "a gap in the mean")
            return f"No evidence of {effect} in {where}{self.tested} {evidence}{ruled_out}."
        if not found:
            among = "" if self.tested == "returns" else f" in {self.tested}"
            what = STATISTICS[standing[0]].finding.format(rows=self.unit.rows)
            opening = f"Evidence of {effect} of some kind{among} {evidence}: {what}."
            return f"{opening} {self._alone(answers)}"
        clauses = [self._clause(question, answers[question]) for question in found]
        if found == [VOLATILITY]:
            whose = "volatility" if self.tested == "returns" else f"the volatility of {self.tested}"
            is_open = any(answer.inconclusive for _, answer in answers.items())
            only = " only" if {MEAN, CROSS_SECTION} <= tried and not is_open else ""
            return f"Evidence of {effect} in {whose}{only} {evidence}: {clauses[0]}."
        return f"Evidence of {effect} in {self.tested} {evidence}: {'; '.join(clauses)}."

    def withheld(self, p: str, answers: Answers) -> str:
        """The verdict where dividends could explain all that was found."""
        doubted = [question for question, answer in answers.items() if answer.inconclusive]
        claims = [self._clause(question, answers[question]) for question in doubted]
        claims = claims or [f"the {self.tested} differ between the groups"]
        claims[-1] += f" ({p}){self._controlling}"
        return inconclusive(claims, self, by_yield=MEAN in doubted or self.assets == 1)

    @property
    def _controlling(self) -> str:
        return controlling_for(self.controls)

    def _ruled_out(self, mean: Answer, what: str) -> str:
        if mean.bound_bp is None:
            return ""
        bound = self.unit.amount(mean.bound_bp, signed=False)
        return f": {what} above {bound} a {self.unit.row} is ruled out"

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
        text = f"No question passes after adjustment, but asked alone, {clauses}. {caution}"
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
            weighted = f", with calm {self.unit.rows} weighing more," if is_opposite else ""
            what = f"mean {'returns' if self.model == RAW else 'residuals'}{weighted} are"
        return f"{what} {'higher' if answer.higher else 'lower'} {self._when(answer)}"

    def _answer(self, question: str, answer: Answer) -> str:
        if answer.pvalue is None or answer.adjusted_pvalue is None:
            if not set(question_statistics(question)) & set(self.statistics):
                return "Not asked."
            if question == CROSS_SECTION:
                return "Not tested: it needs three assets or more, and several cycles."
            return "Not tested: the portfolio does not vary."
        p = p_is(answer.adjusted_pvalue, answer.at_floor)
        if not set(self.statistics) <= set(question_statistics(question)):
            p = f"adjusted {p}"
            if self._passes_alone(answer) and answer.adjusted_pvalue > self.alpha:
                p += f"; alone, {pvalue(answer.pvalue)}"
        evidence = f"({p}){self._controlling}"
        if answer.inconclusive:
            claim = f"{self._clause(question, answer)} {evidence}"
            return inconclusive([claim], self, by_yield=question == MEAN)
        if answer.from_shift:
            return (
                f"Squared returns differ {self._when(answer)} {evidence}, but not once each group's"
                " mean is removed. So this may only echo a shifted mean."
            )
        if not answer.reject:
            subject, ruled_out = QUESTION_SUBJECTS[question], self._ruled_out(answer, "a gap")
            return f"No evidence of a difference in {subject} {evidence}{ruled_out}."
        claim = capitalised(self._clause(question, answer))
        if question == VOLATILITY:
            return f"{claim} {evidence}: {self._volatility(answer)}"
        if question == MEAN:
            text = f"{claim} {evidence}: {self._mean(answer)}"
        else:
            text = f"{claim}, beyond their betas {evidence}: {self._spread(answer)}."
        return f"{text} {taken_as_included(self)}".rstrip()

    def _figures(self, answer: Answer, signed: bool) -> str:
        # A checkpoint may hold another measure.
        measure = "" if answer.measure in (MEAN, VOLATILITY) else f"a {answer.measure} of "
        value, other = (self.unit.amount(x, signed) for x in (answer.value_bp, answer.other_bp))
        on = "in" if self.unit.frequency == Frequency.MONTHLY else "on"
        return f"{measure}{value} against {other} {on} {answer.other_name}"

    def _mean(self, answer: Answer) -> str:
        text = f"{self._figures(answer, signed=True)}, a gap of {self.unit.amount(answer.size_bp)}"
        if answer.size_bp_interval:
            low, high = map(self.unit.cell, answer.size_bp_interval)
            text += f" (95% interval {low} to {high})"
        if not answer.plain_shows:
            text += (
                f". Wild {self.unit.rows} blur that; with calm ones weighing more, as in the test,"
                f" the weighted gap is {self.unit.amount(answer.weighted_gap_bp)}"
            )
        return f"{text}.{self._spell(answer)}"

    def _spell(self, answer: Answer) -> str:
        """The group's return as people quote it."""
        spells = self.spells.groups if self.spells else ()
        spell = next((spell for spell in spells if spell.name == answer.group), None)
        if spell is None or spell.up_share is None:
            return ""
        returned = f"returned {signed_number(spell.mean_percent)}% on average"
        rose = f"{round(spell.up_share * spell.count):,} of {spell.count:,}"
        if self._is_yearly(spell.name, spell.count):
            return f" {spell.name} {returned}, and rose in {rose} years."
        return f" A spell {self._when(answer)} {returned}, and {rose} rose."

    def _is_yearly(self, group: str, spells: int) -> bool:
        """Whether a group is a month or a season, with one spell a year."""
        rows = self.spells.rows if self.spells else ()
        years = {row.end[:4] for row in rows if row.group == group}
        return group.partition(" ")[0] in MONTHS and len(years) == spells

    def _volatility(self, answer: Answer) -> str:
        whose = "the median asset's is " if self.assets > 1 else ""
        figures = f"{whose}{self._figures(answer, signed=False)}"
        if answer.plain_shows:
            return f"{figures}."
        return (
            f"the group's moves have an average rank of {number(answer.rank, 1)} in a hundred. The"
            f" standard deviation, which a few wild {self.unit.rows} can sway, does not show it:"
            f" {figures}."
        )

    def _spread(self, answer: Answer) -> str:
        lead = f"{answer.asset} stands out most, and " if answer.asset else ""
        if answer.size_bp is None:
            return f"{lead}there are too few cycles for a held-out spread"
        spread = f"{self.unit.amount(answer.size_bp)} a {self.unit.row}"
        no_gain = ", so ranking the assets by it would not have paid" if answer.size_bp <= 0 else ""
        return f"{lead}the held-out spread, best fifth less worst, is {spread}{no_gain}"
