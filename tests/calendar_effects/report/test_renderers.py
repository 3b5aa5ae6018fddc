"""How each renderer lays out the blocks."""

import io
import re

import pypdf
from rich.console import Console

from calendar_effects.report.blocks import Document, Heading, Paragraph, Table
from calendar_effects.report.render import render_html, render_pdf
from calendar_effects.report.terminal import brief_text, print_brief
from tests.calendar_effects.report.reading import Page

SPANNED = Table(
    "Caption",
    ["Year", "Mean", "Trades", "t"],
    [["2020", "+1234.5", "7", "1"]],
    spans=[("Rule", 2), ("Buy and hold", 1)],
)


def screen(*blocks):
    return brief_text(Document("Title", "", [], blocks)).splitlines()


def sections(count, title="Title"):
    blocks = [Heading(f"Section <{number}>") for number in range(count)]
    return Document(title, "", [*blocks, Heading("Appendix", 1), Heading("Notes"), SPANNED])


def test_a_table_is_followed_by_its_legend_or_else_its_note():
    def last_line(**texts):
        return screen(Table("Caption", ["a"], [["cell"]], **texts))[-1]

    assert last_line(note="long", legend="short") == "short"
    assert last_line(note="long") == "long"
    assert last_line(note="long", legend="") == "cell"


def test_spans_stand_over_their_columns():
    assert screen(SPANNED)[3:] == [
        "       ───── Rule ─────   Buy and hold",
        "Year      Mean   Trades              t",
        "──────────────────────────────────────",
        "2020   +1234.5        7              1",
    ]


def test_in_a_narrow_terminal_each_column_names_its_span():
    output = io.StringIO()
    print_brief(Document("Title", "", [], [SPANNED]), Console(file=output, width=36))
    assert output.getvalue().count("Rule:") == 2
    assert max(map(len, output.getvalue().splitlines())) <= 36


def test_the_contents_lead_to_the_headings_and_a_short_report_has_none():
    html = render_html(sections(6))
    links = re.findall(r'<a href="#([^"]+)"[^>]*>(.*?)</a>', html)
    assert links == re.findall(r'<h[23] id="([^"]+)"[^>]*>(.*?)</h', html)
    assert [text for _, text in links[-3:]] == ["Section &lt;5&gt;", "Appendix", "Notes"]
    assert re.search("<h3[^>]*>Notes", html)
    assert "<nav" not in render_html(sections(5))


def test_two_reports_in_a_notebook_share_no_id():
    page = "".join(render_html(sections(5, title), whole_page=False) for title in "AB")
    ids = re.findall(r' id="([^"]+)"', page)
    assert len(ids) == len(set(ids)) == 16


def test_the_pdfs_appendix_is_in_smaller_type():
    blocks = [Paragraph("before"), Heading("Appendix", 1), Paragraph("after")]
    page = pypdf.PdfReader(io.BytesIO(render_pdf(Document("T", "", blocks)))).pages[0]
    sizes = {}
    page.extract_text(visitor_text=lambda text, *state: sizes.update({text.strip(): state[-1]}))
    assert sizes["after"] < sizes["before"] < sizes["Appendix"]


def test_spans_leave_room_for_a_long_name_in_the_pdf():
    name = "a group with a name of many words"
    table = Table("C", list("abcde"), [[name, *"1234"]], spans=[("Mean", 2), ("Volatility", 2)])
    page = pypdf.PdfReader(io.BytesIO(render_pdf(Document("T", "", [table])))).pages[0]
    assert f"{name} 1 2 3 4" in page.extract_text().splitlines()


def test_a_wide_table_is_set_closer_and_then_cut_so_that_no_figure_folds():
    header = ["Group", "Mean", "Others", "Volatility", "Others"]
    rows = [["Monday", "+10.5", "−2.25", "131.0", "118.0"], ["Tuesday", "−2.0", "", "119.5", ""]]

    def shown(width):
        output = io.StringIO()
        table = Table("", header, rows, strong=[(0, 3)])
        print_brief(Document("Title", "", [], [table]), Console(file=output, width=width))
        lines = output.getvalue().splitlines()[2:]
        assert max(map(len, lines)) <= width
        return [line.split() for line in lines if line.strip("─ ")]

    assert shown(46) == shown(42) == [header, rows[0], ["Tuesday", "−2.0", "119.5"]]
    # The volatility would fit the first panel, but not the column that it is compared with.
    assert shown(41) == [
        ["Group", "Mean", "Others"],
        ["Monday", "+10.5", "−2.25"],
        ["Tuesday", "−2.0"],
        ["Group", "Volatility", "Others"],
        ["Monday", "131.0", "118.0"],
        ["Tuesday", "119.5"],
    ]


def test_long_text_leaves_room_for_a_tables_numbers():
    rows = [["long words " * 20, "x" * 90, "1.111", "2.222", "3.333"]]
    content = render_pdf(Document("T", "S", [Table("C", list("abcde"), rows, left=2)]))
    page, starts = pypdf.PdfReader(io.BytesIO(content)).pages[0], {}
    page.extract_text(
        visitor_text=lambda text, cm, tm, *_: starts.update({text.strip(): cm[4] + tm[4]})
    )
    first, second, third = (starts[number] for number in rows[0][2:])
    assert first + 25 < second < third - 25 < page.mediabox.width - 80


def test_a_name_may_be_bold_in_html():
    table = Table("", ["Rule", "z"], [["Monday", "4.1"], ["May", "0.2"]], strong=[(0, 0)])
    cells = Page(render_html(Document("", "", [table]))).tags
    bold = ["ce-strong" in found.get("class", "") for tag, found in cells if tag == "td"]
    assert bold == [True, False, False, False]
