"""Read numpydoc docstrings, and write them as Markdown."""

import inspect
import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

_HEADING = re.compile(r"^(\w+)\n-{3,}\n", re.MULTILINE)


class Entry(NamedTuple):
    """One item of a section, such as a parameter. Several `names` may share their `text`."""

    names: tuple[str, ...]
    text: str
    type: str = ""


def sections(thing: Any) -> dict[str, str]:
    """The sections of a thing's own docstring by title. The opening text has the title ""."""
    opening, *rest = _HEADING.split(inspect.cleandoc(thing.__doc__ or ""))
    titled = zip(["", *rest[::2]], [opening, *rest[1::2]], strict=True)
    return {title: text.strip() for title, text in titled}


def entries(section: str) -> list[Entry]:
    found = []
    for item in filter(None, re.split(r"\n+(?=\S)", section)):
        first, _, below = item.partition("\n")
        names, _, kind = first.partition(" : ")
        found.append(Entry(tuple(names.split(", ")), " ".join(below.split()), kind))
    return found


def attributes(record: type) -> list[Entry]:
    """What a class and its bases say of their attributes, the bases first."""
    return [
        entry
        for base in reversed(record.__mro__)
        for entry in entries(sections(base).get("Attributes", ""))
    ]


def prose(text: str) -> str:
    """Escape what Markdown would take for a tag or for emphasis, except inside code."""
    parts = re.split(r"(`[^`]*`)", text.replace("``", "`"))
    parts[::2] = [part.replace("*", r"\*").replace("<", "&lt;") for part in parts[::2]]
    return "".join(parts)


def in_code(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(
        "| " + " | ".join(cell.replace("|", r"\|") for cell in line) + " |" for line in lines
    )


def as_markdown(thing: Any, without: frozenset[str] = frozenset()) -> list[str]:
    """A docstring as paragraphs, `without` some of its attributes."""
    paragraphs = []
    for title, text in sections(thing).items():
        if title == "Examples":
            paragraphs += [
                f"```pycon\n{part}\n```" if part.startswith(">>>") else prose(part)
                for part in text.split("\n\n")
            ]
        elif title in ("Parameters", "Attributes"):
            shown = (e for e in entries(text) if not without.issuperset(e.names))
            rows = [(in_code(e.names), prose(e.type), prose(e.text)) for e in shown]
            paragraphs.append(table((title.removesuffix("s"), "Type", "Meaning"), rows))
        elif title in ("Returns", "Raises", "Warns"):
            paragraphs += [
                f"**{title}** {in_code(entry.names)}: {prose(entry.text)}"
                for entry in entries(text)
            ]
        elif text:
            paragraphs.append(f"**{title}.** {prose(text)}" if title else prose(text))
    return paragraphs
