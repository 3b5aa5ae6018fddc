"""Open a result that was saved as JSON."""

import msgspec

from calendar_effects.common.storage import PathLike
from calendar_effects.data.reading.sources import printable, read_bytes
from calendar_effects.errors import InputError
from calendar_effects.procedures.base import FORMAT
from calendar_effects.procedures.power.result import Power
from calendar_effects.procedures.scan.result import Scan
from calendar_effects.procedures.simulation.result import Simulation
from calendar_effects.procedures.study.result import Study


class _Versioned(msgspec.Struct):
    format: int


def open_result(path: PathLike) -> Study | Scan | Power | Simulation:
    """Read back a JSON report, or what `--json` printed."""
    content = read_bytes(path)
    try:
        # PowerShell's `>` writes UTF-16.
        text = content.decode(
            "utf-16" if content.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig"
        )
        found = msgspec.json.decode(text, type=_Versioned).format
        if found == FORMAT:
            return msgspec.json.decode(text, type=Study | Scan | Power | Simulation)
    except (msgspec.DecodeError, UnicodeError) as error:
        raise InputError(
            f"{printable(path)}: not a whole result of calendar-effects ({error}). Give the JSON "
            "file that run, scan, power or simulate wrote."
        ) from error
    raise InputError(
        f"{printable(path)}: its format is {found}, and this release reads format {FORMAT}. "
        "Upgrade calendar-effects."
    )
