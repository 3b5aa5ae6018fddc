"""Numbers, lists and users' own text, as a reader sees them."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from typing import Self

EXAMPLES_SHOWN = 3
NOTHING = "–"
_SMALL_P = 0.0001

_DIRECTION_OVERRIDES = set("\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069\ufffe\uffff")
_TERMINAL_CODES = re.compile(
    r"(?:\x1b\[|\x9b)[0-?]*[ -/]*[@-~]"  # colours and cursor moves
    r"|(?:\x1b\]|\x9d)[^\x07\x1b\x9c]*(?:\x07|\x1b\\|\x9c)"  # titles and links
    r"|[\x00-\x08\x0b-\x1f\x7f-\x9f]"  # any other control character but tab and line feed
)
# An equals sign; or a sign or @ that goes on to a call, an operator, a reference or a command.
_FORMULA = re.compile(r"=|[-+@].*[-+*/^&=<>(|!]", re.DOTALL)


def counted(count: int, noun: str, plural: str | None = None) -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def examples(items: Sequence[str], total: int | None = None, most: int = EXAMPLES_SHOWN) -> str:
    rest = (len(items) if total is None else total) - most
    return ", ".join(items[:most]) + (f" and {rest:,} more" if rest > 0 else "")


def in_words(items: Sequence[str]) -> str:
    return items[0] if len(items) == 1 else f"{', '.join(items[:-1])} and {items[-1]}"


def named(items: Sequence[str]) -> str:
    """All of a few items, or the first of many."""
    return in_words(items) if len(items) <= EXAMPLES_SHOWN + 1 else examples(items)


def controlling_for(controls: Sequence[str]) -> str:
    """The clause that names the controls, or "" without any."""
    return f", controlling for {in_words(controls)}" if controls else ""


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


class Numeral(str):
    """A figure as it is printed, which keeps its `value` and its `form` for a spreadsheet."""

    value: float
    form: str

    @classmethod
    def of(cls, text: str, value: float, form: str) -> Self:
        numeral = cls(text)
        numeral.value, numeral.form = value, form
        return numeral


def framed(figure: str, before: str = "", after: str = "") -> str:
    """The same figure with a sign, a unit or stars, which a spreadsheet shows too."""
    text = f"{before}{figure}{after}"
    if not isinstance(figure, Numeral):
        return text
    form = ";".join(f'"{before}"{part}"{after}"' for part in figure.form.split(";"))
    return Numeral.of(text, figure.value, form.replace('""', ""))


def number(value: float | None, digits: int = 2, signed: bool = False) -> str:
    if value is None:
        return NOTHING
    text = f"{round(value, digits) + 0.0:{'+' if signed else ''},.{digits}f}".replace("-", "−")
    form = f"#,##0.{'0' * digits}".rstrip(".")
    return Numeral.of(text, value, f"+{form};-{form}" if signed else form)


def signed_number(value: float | None, digits: int = 2) -> str:
    return number(value, digits, signed=True)


def whole(value: int | None) -> str:
    return number(value, 0)


def year_number(year: int | None) -> str:
    return NOTHING if year is None else Numeral.of(str(year), year, "0")


def pvalue(value: float | None) -> str:
    if value == 0:
        return tail_p(value)
    if value is not None and value < _SMALL_P:
        return Numeral.of(f"{value:.1e}", value, "0.0E+00")
    return number(value, 4 if (value or 0) < 0.1 else 3)


def tail_p(value: float | None) -> str:
    """A p-value from a law that says little far out in its tail."""
    if value is not None and value < _SMALL_P:
        return Numeral.of(f"< {_SMALL_P}", value, f'"< {_SMALL_P}"')
    return pvalue(value)


def bp(value: float | None, signed: bool = True) -> str:
    """A figure in basis points, without its unit."""
    return number(value, 1 if abs(value or 0) < 100 else 0, signed)


def percent(share: float | None, digits: int | None = None) -> str:
    """A share in percent. By default it has one decimal, unless that is 0."""
    if share is None:
        return NOTHING
    if digits is None:
        digits = 0 if f"{share:.1%}".endswith(".0%") else 1
    return Numeral.of(
        f"{number(100 * share, digits)}%", share, f"0.{'0' * digits}".rstrip(".") + "%"
    )


def year_span(start: str, end: str) -> str:
    """The years of two ISO dates."""
    return start[:4] if start[:4] == end[:4] else f"{start[:4]}–{end[:4]}"


def article(noun: str) -> str:
    """The noun after "a" or "an"."""
    return f"{'an' if noun[:1] in 'AEIOUaeiou' else 'a'} {noun}"


def is_floor(value: float | None, permutations: int) -> bool:
    """Whether no permutation was as extreme, so that the true p-value may be any smaller."""
    return value is not None and round(value * (permutations + 1)) <= 1


def bounded(value: float | None, at_floor: bool) -> str:
    """A p-value for a table."""
    return framed(pvalue(value), "≤ " if at_floor and value is not None else "")


def p_is(value: float | None, at_floor: bool = False) -> str:
    """A p-value for a sentence."""
    return f"p {'≤' if at_floor else '='} {pvalue(value)}"


def tail_p_is(value: float) -> str:
    """A `tail_p` for a sentence."""
    return f"p {'' if value < _SMALL_P else '= '}{tail_p(value)}"


# --- Keep a user's text harmless wherever it is shown.


def visible(text: str) -> str:
    """Spell out control characters, which could steer a terminal or break XML."""
    if text.isprintable():
        return text
    return "".join(ascii(c)[1:-1] if _is_control(c) else c for c in text)


def _is_control(character: str) -> bool:
    if character == "\n":
        return False
    return unicodedata.category(character) in ("Cc", "Cs") or character in _DIRECTION_OVERRIDES


def spreadsheet_text(text: str) -> str:
    """Text for a file that we write: no terminal code, and nothing that a spreadsheet runs."""
    text = _TERMINAL_CODES.sub("", text)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def without_formula(text: str) -> str:
    """Text for a DataFrame: no terminal code or formula. A name such as `-1` or `@AAPL` stays."""
    text = _TERMINAL_CODES.sub("", text)
    return f"'{text}" if _FORMULA.match(text.lstrip()) else text


# --- Match a group's name as people type it.


def matching_groups(
    name: str, groups: Sequence[str], shown: Callable[[str], str] = str
) -> list[str]:
    """The groups that a typed name may mean. Every option that names a group goes through here.

    An exact name comes first, then one that differs in case or punctuation, and last those that
    it is short for. The last two go by how a group is `shown`.
    """
    if name in groups:
        return [name]
    if "+" in name:  # nov+apr is two months, and not short for November to April
        return [group for group in groups if "+" in group and is_same_name(name, group)]
    same = [group for group in groups if is_same_name(name, shown(group))]
    return same or [group for group in groups if _shortens(_words(name), _words(shown(group)))]


def is_same_name(first: str, second: str) -> bool:
    """Whether they differ at most in case and punctuation."""
    return first == second or _words(first) == _words(second) != []


def _words(name: str) -> list[str]:
    """Its words and signed numbers, in one case."""
    return re.findall(r"(?<!\w)-\d+|\d+|[^\W\d_]+", name.casefold())


def _shortens(typed: list[str], words: list[str]) -> bool:
    """Whether `typed` begins the first word, and then some of the others in their order."""

    def begins(short: str, word: str) -> bool:
        is_prefix = short.isalpha() and word.startswith(short)
        return is_prefix or short in (word, f"{word}s")

    if not (typed and words and begins(typed[0], words[0])):
        return False
    rest = iter(words[1:])
    return all(any(begins(short, word) for word in rest) for short in typed[1:])
