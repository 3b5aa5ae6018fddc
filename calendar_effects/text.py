"""Keep a user's text harmless wherever it is shown."""

import unicodedata

_DIRECTION_OVERRIDES = set("\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069\ufffe\uffff")


def visible(text: str) -> str:
    """Spell out control characters, which could steer a terminal or break XML."""
    if text.isprintable():
        return text
    return "".join(
        ascii(c)[1:-1]
        if c != "\n" and (unicodedata.category(c) in ("Cc", "Cs") or c in _DIRECTION_OVERRIDES)
        else c
        for c in text
    )


def spreadsheet_text(text: str) -> str:
    """Guard text that a spreadsheet would run as a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
