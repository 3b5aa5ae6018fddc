"""Messages that name options, and so read `--alpha` in a shell and `alpha=` in Python."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from string import Formatter
from typing import Any, Self

from calendar_effects.common.options import BY_FLAG, BY_KEYWORD


@dataclass(frozen=True)
class Flag:
    """An option as a message names it: by its keyword, perhaps with a value."""

    keyword: str
    value: object = None

    @property
    def in_shell(self) -> str:
        flag = BY_KEYWORD[self.keyword].flag
        return flag if self.value is None else f"{flag} {self.value}"

    @property
    def in_python(self) -> str:
        value_type = BY_KEYWORD[self.keyword].type
        if self.value is None:
            return f"{self.keyword}={'True' if value_type == 'switch' else ''}"
        is_text = value_type in ("text", "source")
        return f'{self.keyword}="{self.value}"' if is_text else f"{self.keyword}={self.value}"


class Message(str):
    """A sentence made from a template and its facts. As a string, it has the flags' spelling.

    In the template, `{--missing keep}` names an option and `{days:,}` a fact. A fact may be a
    `Flag` or another message. Any other fact is shown as it is and never read, so a user's text
    belongs among the facts and never in the template.
    """

    parts: "tuple[str | Flag | Message, ...]"

    def __new__(cls, template: str, /, **facts: Any) -> Self:
        return cls.joined(*_parts(template, facts))

    @classmethod
    def joined(cls, *parts: "str | Flag | Message") -> Self:
        """The parts, one after another."""
        text = "".join(part.in_shell if isinstance(part, Flag) else part for part in parts)
        message = super().__new__(cls, text)
        message.parts = parts
        return message

    def __reduce__(self) -> tuple[Any, ...]:
        return self.joined, self.parts

    @property
    def in_python(self) -> str:
        return "".join(map(in_python, self.parts))


def _parts(template: str, facts: Mapping[str, Any]) -> Iterator[str | Flag | Message]:
    formatter = Formatter()
    for literal, field, form, conversion in formatter.parse(template):
        yield literal
        if field is None:
            continue
        if field.startswith("--"):
            flag, _, value = field.partition(" ")
            yield Flag(BY_FLAG[flag].keyword, value or None)
        elif isinstance(facts[field], Flag | Message):
            yield facts[field]
        else:
            yield format(formatter.convert_field(facts[field], conversion), form or "")


def in_python(text: str | Flag) -> str:
    """Any text, with the options that it names spelled as keywords."""
    return text.in_python if isinstance(text, Flag | Message) else text


def options_in(text: str | Flag) -> set[str]:
    """The keywords of the options that a text names."""
    if isinstance(text, Flag):
        return {text.keyword}
    return set().union(*map(options_in, text.parts)) if isinstance(text, Message) else set()


def renamed(text: str, keywords: Mapping[str, str]) -> str:
    """The same text about other options, as when a second file has flags of its own."""
    return with_flags_changed(
        text, lambda flag: replace(flag, keyword=keywords.get(flag.keyword, flag.keyword))
    )


def with_flags_changed(text: str, change: Callable[[Flag], "str | Flag"]) -> str:
    """The same text, with each option that it names replaced by what `change` makes of it."""
    if not isinstance(text, Message):
        return text
    parts = (
        change(p) if isinstance(p, Flag) else with_flags_changed(p, change) for p in text.parts
    )
    return type(text).joined(*parts)


class Advice(Message):
    """A clause that offers an option. `without_advice` leaves it out where it would not work."""


def without_advice(text: str, keywords: set[str]) -> str:
    """The same text, less any advice to give one of these options."""
    if not isinstance(text, Message):
        return text
    if isinstance(text, Advice) and options_in(text) & keywords:
        return ""
    parts = (p if isinstance(p, Flag) else without_advice(p, keywords) for p in text.parts)
    return Message.joined(*parts)
