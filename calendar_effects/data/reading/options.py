"""What a user may say about a file, where it cannot be detected."""

from dataclasses import asdict, dataclass
from typing import Literal, TypeAlias
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from calendar_effects.errors import InputError

Kind: TypeAlias = Literal["prices", "returns", "percent"]

CHOICES = {
    "kind": ("prices", "returns", "percent"),
    "layout": ("wide", "long", "single"),
    "date_order": ("dmy", "mdy", "ymd"),
    "decimal": (".", ","),
}


@dataclass(frozen=True)
class ReadOptions:
    kind: Kind | None = None
    layout: str | None = None
    date_column: str | None = None
    asset_column: str | None = None
    value_column: str | None = None
    sheet: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    timezone: str | None = None

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            if getattr(self, name) not in (None, *choices):
                raise InputError(f"{name} must be one of {choices}, not {getattr(self, name)!r}.")
        if self.timezone:
            try:
                ZoneInfo(self.timezone)
            except (ZoneInfoNotFoundError, ValueError, OSError):
                raise InputError(
                    f"Unknown time zone {self.timezone!r}. Use a name such as Asia/Shanghai."
                ) from None

    def arguments(self) -> list[str]:
        """The command-line flags that say the same."""
        stated = {name: value for name, value in asdict(self).items() if value is not None}
        return [word for name in stated for word in (f"--{name.replace('_', '-')}", stated[name])]
