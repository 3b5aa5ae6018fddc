"""What a user may say about a file, where it cannot be detected."""

from contextlib import suppress
from dataclasses import asdict, dataclass
from typing import ClassVar, Literal, TypeAlias
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from calendar_effects.common.arguments import checked
from calendar_effects.common.messages import Message
from calendar_effects.common.options import READING
from calendar_effects.errors import InputError

Kind: TypeAlias = Literal["prices", "returns", "percent", "log"]
StatedDividends: TypeAlias = Literal["included", "excluded"] | float | None

_HIGHEST_YIELD = 30
# No index yields so little, so a smaller number is a fraction.
_LOWEST_YIELD = 0.1


def dividends_as_text(stated: object) -> str | None:
    """What the user said of dividends, as a command spells it: a word, or a yield in percent."""
    if stated is None:
        return None
    text = str(stated).strip()
    if text in ("included", "excluded"):
        return text
    with suppress(ValueError):
        percent = float(text.removesuffix("%").replace(",", "."))
        if percent == 0 or _LOWEST_YIELD <= percent <= _HIGHEST_YIELD:
            return f"{abs(percent):g}"
    raise InputError(
        Message(
            "{--dividends} takes included, excluded, or a yield in percent a year: 0, or {low} to"
            " {high}, as in 1.8; not {stated!r}.",
            low=_LOWEST_YIELD,
            high=_HIGHEST_YIELD,
            stated=stated,
        )
    )


@dataclass(frozen=True)
class ReadOptions:
    """The flags that settle a doubt about a file. None leaves it to be detected."""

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
    priced_at: str | None = None
    dividends: str | None = None

    # Whether the values that are wanted are market values, and not prices or returns.
    wants_market_values: ClassVar[bool] = False

    def __post_init__(self) -> None:
        with_choices = [o for o in READING if o.choices and hasattr(self, o.keyword)]
        checked(with_choices, asdict(self))
        if self.timezone:
            try:
                ZoneInfo(self.timezone)
            except (ZoneInfoNotFoundError, ValueError, OSError):
                raise InputError(
                    f"Unknown time zone {self.timezone!r}. Use a name such as Asia/Shanghai."
                ) from None
