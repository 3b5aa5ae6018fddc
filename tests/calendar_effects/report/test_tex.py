"""LaTeX output: its files, its escapes, and what pdflatex makes of it."""

import re
import shutil
import subprocess

import pypdf
import pytest
from hypothesis import given, settings, strategies as st

from calendar_effects.report.blocks import (
    Document,
    Facts,
    Figure,
    Figures,
    Heading,
    Item,
    Items,
    Paragraph,
    Statement,
    Table,
)
from calendar_effects.report.latex import escape, needs_latin, render_tex

AWKWARD = [
    "[1em]",
    "*star",
    r"\input{x}",
    "a&b#c%d",
    "$a_b^c$~",
    "--flag---",
    "!`?`",
    "''<<,,>>|\"",
    "^^5cend",
]
SYMBOLS = "−1 ≤ τ × Σ λ ± “a” ‘b’ – · … é ğ İ ß Ł € ą ế \x00\x1b \u202e 😀"
STEM = "数据_2020"


def bars(panels, label):
    panels[0].bar([label("贵州茅台"), label("$a$ τ")], [1, 2])


def document():
    names = [*AWKWARD, SYMBOLS, "贵州茅台", "W" * 150, "long words " * 20]
    wide = Table(
        "Wide",
        ["Group", *["Mean of the gap"] * 24],
        [[f"Row {r}", *(f"+{r}{c:02}.5\n(−1.2)" for c in range(24))] for r in range(1, 4)],
        spans=[(f"Span {s} [x]", 4) for s in range(6)],
        strong=[(0, 1)],
    )
    blocks = [
        Statement("[Answer]", " ".join(AWKWARD)),
        Heading(AWKWARD[2]),
        Paragraph(SYMBOLS + " " + "x" * 300),
        Table("[a] & b", ["[h]", "*"], [[name, "1"] for name in names], note="5%", name="Names"),
        wide,
        Table("Wide", ["*", *"abcdefg"], [[f"[{r}]", *["+123.4"] * 7] for r in range(120)]),
        Table("Text", list("abcdef"), [["many words " * 9] * 6], left=6),
        Figures([Figure(name, "", bars, 1.5) for name in ("a b", "A/B", "..")], AWKWARD[3]),
        Heading("Appendix", 1),
        Heading("Notes"),
        Heading("More", 3),
        Items([Item("[x] y"), Item("z", warning=True)]),
        Items([]),
        Facts([("Command", "run 'my é.csv' --seed 1"), ("SHA-256", "0123456789abcdef" * 8)]),
    ]
    return Document("#1 {title}", "\\", blocks)


@pytest.fixture(scope="module")
def files():
    return render_tex(document(), STEM)


def compiled(files, folder, main):
    if not shutil.which("pdflatex"):
        pytest.skip("needs pdflatex on the PATH")
    for ending, content in files.items():
        (folder / f"{STEM}{ending}").write_bytes(content)
    (folder / "main.tex").write_bytes(main)
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", "main"]
    for _ in range(2):  # a long table finds its widths in the first run
        run = subprocess.run(
            command, cwd=folder, capture_output=True, errors="replace", timeout=120
        )
        assert run.returncode == 0, run.stdout[-1500:]
    log = (folder / "main.log").read_text(errors="replace")
    assert (
        re.findall("Overfull.*|Float too large.*|Missing character.*|pdfTeX warning.*", log) == []
    )
    text = "".join(page.extract_text() for page in pypdf.PdfReader(folder / "main.pdf").pages)
    return re.sub(r"\s", "", text)


def test_each_table_and_figure_has_a_file_of_its_own_and_the_bytes_repeat(files):
    tables = [f"_table_{name}.tex" for name in ("names", "wide", "wide-2", "text")]
    assert list(files) == [".tex", *tables, "_a-b.pdf", "_a-b-2.pdf", "_untitled.pdf"]
    assert all(f"{{{STEM}{ending}}}" in files[".tex"].decode() for ending in list(files)[1:])
    assert render_tex(document(), STEM) == files


def test_the_document_compiles_fits_its_pages_and_shows_text_as_text(files, tmp_path):
    text = compiled(files, tmp_path, files[".tex"])
    for name in AWKWARD:
        assert text.replace("’", "'").count(name) >= 2, name
    for words in ("−1≤τ×Σλ±“a”‘b’", r"\x00\x1b", "run'my", "--seed", "spelledinLatinletters"):
        assert words in text
    assert text.count("GuiZhouMaoTai") == 4
    assert all(f"+{r}{c:02}.5" in text for r in range(1, 4) for c in range(24))
    assert all(f"[{r}]+123.4" in text for r in range(120))
    assert re.findall(r"Table(\d):", text) == list("1234")


@pytest.mark.parametrize("size", ["10pt", "12pt"])
def test_a_thesis_can_input_the_tables_with_the_packages_that_they_name(files, tmp_path, size):
    endings = [ending for ending in files if ending.startswith("_table_")]
    needs = dict.fromkeys(re.search(rb"\\usepackage{.*}", files[e])[0].decode() for e in endings)
    inputs = [rf"\input{{{STEM}{ending}}}" for ending in endings]
    lines = [rf"\documentclass[{size}]{{report}}", *needs, r"\begin{document}", *inputs]
    text = compiled(files, tmp_path, "\n".join([*lines, r"\end{document}"]).encode())
    assert "a&b#c%d" in text and "--flag---" in text


def test_every_character_compiles_with_no_package(tmp_path):
    kept = [character for character in map(chr, range(0x3000)) if not needs_latin(character)]
    lines = [r"\documentclass{article}\begin{document}\raggedright", escape(" ".join(kept))]
    lines += [escape("Газпром"), r"\end{document}"]
    assert escape("".join(kept)).isascii()
    assert set("éğŐűτ€≤") <= set(kept)
    assert "Gazprom" in compiled({}, tmp_path, "\n".join(lines).encode())


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.text(st.characters(max_codepoint=0x2400)) | st.text("\\{}$&#^_%~[*-'`\n é"))
def test_no_text_leaves_a_character_that_tex_would_act_on(text):
    escaped = escape(text)
    assert escaped.isascii() and escaped.isprintable()
    assert not escaped.lstrip().startswith(("[", "*"))
    # A command with a plain argument, an escaped sign, or an accent.
    ours = (
        r"\\ensuremath\{[^{}]*(\{\})?\}|\\texttt\{\\char34\}|\$-\$|\\[#$%&_{}/]"
        r"|\\[a-zA-Z]+\{\w?\}|\\[`'^~=.\"](\{\w\})?"
    )
    rest = re.sub(ours, " ", escaped.removeprefix("{}"))
    assert not re.search(r"[\\{}$&#^_%`]|--|''", rest)
