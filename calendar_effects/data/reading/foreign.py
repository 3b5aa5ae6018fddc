"""Name the kinds of file that are not read, so that a refusal gives the real cause."""

import re

_EXPORT = "Export the table as CSV, xlsx or Parquet."
_BINARY = (
    (rb"\x80[\x02-\x05]", "a Python pickle, which is never opened, since it can run code"),
    (rb"\$FL[23]", "an SPSS file"),
    (rb"HEADER RECORD\*{7}", "a SAS transport file"),
    (rb"MATLAB \d", "a MATLAB file"),
    (rb"\x89HDF", "an HDF5 file"),
    (rb"\x93NUMPY", "a NumPy array, which has no dates or names"),
    (rb"SQLite format", "an SQLite database"),
    (rb"%PDF", "a PDF document"),
    (rb"7z\xbc\xaf|Rar!|\x28\xb5\x2f\xfd", "a 7z, RAR or Zstandard archive"),
)
_ANY_BINARY = re.compile(b"|".join(mark for mark, _ in _BINARY))
_TEXT = (
    (rb"""\s*(\{\s*["'}]|\[\s*[\[{\]])""", f"it is JSON, which is not read. {_EXPORT}"),
    (
        rb"(?is)\s*<(!doctype html|html|\?xml|table|meta).*<(table|workbook)|\s*<table",
        "it is a table in HTML or XML. Open it in a spreadsheet, and save it as xlsx or CSV.",
    ),
    (rb"(?i)\s*<(!doctype html|html)", "no data: it is a web page. Download the file again."),
    (rb"\s*<\?xml", f"it is XML, which is not read. {_EXPORT}"),
)
_HEAD = 1 << 16
_FEWEST_RECORDS = 5
# No one number is this long, so such a run of digits is several fields with nothing between them.
_FIELDS_RUN_TOGETHER = re.compile(rb"\d{20}|\d{8}[A-Za-z]{2}")
_SEPARATOR = re.compile(rb"[,;\t|]")


def unread_binary(data: bytes) -> str | None:
    """Why a file of a known binary kind is not read."""
    if not _ANY_BINARY.match(data):
        return None
    what = next(what for mark, what in _BINARY if re.match(mark, data))
    return f"it is {what}. {_EXPORT}"


def unread_text(data: bytes) -> str | None:
    """Why text that holds no table is not read, if its kind shows."""
    head = data[:_HEAD]
    for mark, cause in _TEXT:
        if re.match(mark, head):
            return cause
    records = head.split(b"\n")[1:-2]
    one_width = len(records) >= _FEWEST_RECORDS and len(set(map(len, records))) == 1
    if (
        one_width
        and not _SEPARATOR.search(records[0])
        and all(map(_FIELDS_RUN_TOGETHER.search, records))
    ):
        return (
            "it holds fixed-width records, with nothing between their fields. Cut them into "
            "columns by the vendor's layout, as pandas.read_fwf does, and save them as CSV."
        )
    return None
