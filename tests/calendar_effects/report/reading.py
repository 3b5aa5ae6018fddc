"""Saved reports, as a reader finds them."""

import tempfile
from collections import defaultdict
from html.parser import HTMLParser

import pypdf


def squeezed(text):
    return " ".join(text.split())


def pdf_pages(path):
    return [squeezed(page.extract_text()) for page in pypdf.PdfReader(path).pages]


def pdf_text(path):
    return " ".join(pdf_pages(path))


def value(cell):
    """The number that a cell shows."""
    return float(cell.strip("≤ %*").replace("−", "-").replace(",", ""))


class Page(HTMLParser):
    """An HTML report. `text` has what its figures say too, and `tables` rows by caption."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.parts, self.tables = [], [], {}
        self.texts, self._starts = defaultdict(list), {}
        self.feed(html)
        self.pictures = [
            found["aria-label"] for _, found in self.tags if found.get("role") == "img"
        ]
        self.text = squeezed(" ".join([*self.parts, *self.pictures]))
        self.headings = self.texts["h2"] + self.texts["h3"]

    @classmethod
    def of(cls, result, full=False):
        with tempfile.TemporaryDirectory() as folder:
            [path] = result.save(folder, "html", full=full)
            return cls(path.read_text("utf-8"))

    def table(self, words):
        """The one table with these words in its caption: each row's cells by their headings."""
        found = [rows for caption, rows in self.tables.items() if words in caption]
        assert len(found) == 1, list(self.tables)
        header, *rows = found[0]
        return [dict(zip(header, row, strict=True)) for row in rows]

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        self._starts[tag] = len(self.parts)
        if tag == "table":
            self._rows = self.tables[self.texts["p"][-1]] = []
        elif tag == "tr":
            self._rows.append([])

    def handle_endtag(self, tag):
        if tag in ("p", "h1", "h2", "h3", "th", "td", "figcaption"):
            self.texts[tag].append(squeezed("".join(self.parts[self._starts[tag] :])))
        if tag in ("th", "td"):
            self._rows[-1].append(self.texts[tag][-1])
        elif tag == "thead":
            del self._rows[:-1]  # the headings that span several columns
        elif tag == "style":
            del self.parts[self._starts[tag] :]

    def handle_data(self, data):
        self.parts.append(data)
