"""Numbers, lists and users' own text, as a reader sees them."""

import re
import unicodedata
from collections.abc import Callable, Sequence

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


def controlling_for(controls: Sequence[str]) -> str:
    """The clause that names the controls, or "" without any."""
    return f", controlling for {in_words(controls)}" if controls else ""


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def number(value: float | None, digits: int = 2) -> str:
    if value is None:
        return NOTHING
    return f"{round(value, digits) + 0.0:,.{digits}f}".replace("-", "−")


def signed_number(value: float | None, digits: int = 2) -> str:
    text = number(value, digits)
    return text if text.startswith(("−", NOTHING)) else f"+{text}"


def pvalue(value: float | None) -> str:
    if value is None:
        return NOTHING
    if value < _SMALL_P:
        return f"{value:.1e}"
    return f"{value:.4f}" if value < 0.1 else f"{value:.3f}"


def tail_p(value: float | None) -> str:
    """A p-value from a law that says little far out in its tail."""
    return f"< {_SMALL_P}" if value is not None and value < _SMALL_P else pvalue(value)


def bp(value: float | None, signed: bool = True) -> str:
    """A figure in basis points, without its unit."""
    if value is None:
        return NOTHING
    digits = 1 if abs(value) < 100 else 0
    return f"{round(value, digits) + 0.0:{'+' if signed else ''},.{digits}f}".replace("-", "−")


def percent(share: float | None) -> str:
    return NOTHING if share is None else f"{share:.1%}".replace(".0%", "%")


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
    return f"≤ {pvalue(value)}" if at_floor else pvalue(value)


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
