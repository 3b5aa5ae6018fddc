"""The pages: their examples run and print what they show, and their links resolve."""

import re
import shlex
from pathlib import Path

import click
import pytest

from calendar_effects.cli import main
from calendar_effects.report.blocks import Table
from calendar_effects.report.latex import table_tex
from tests.support import ROOT, cli

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FENCE = re.compile(r"^ *```(\w*)\n(.*?)^ *```$", re.DOTALL | re.MULTILINE)
HERE_DOCUMENT = re.compile(r"cat > (\S+) <<'END'\n(.*?)^END\n", re.DOTALL | re.MULTILINE)
REPORT_FILE = re.compile(r"`(reports/[\w-]+\.\w+)`")
REPORT_ENDING = re.compile(r"`(_\w+\.(?:tex|pdf))`")
# Any other spelling, such as bash or py, would be an example that nothing checks.
LANGUAGES = {"sh", "python", "output", "console", "pycon", "text"}


def pages_with(*languages):
    chosen = [page for page in PAGES if {language for language, _ in blocks(page)} & {*languages}]
    return pytest.mark.parametrize("page", chosen, ids=name_of)


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def blocks(page):
    return FENCE.findall(page.read_text("utf-8"))


def commands(block):
    lines = block.replace("\\\n", " ").splitlines()
    return [words for line in lines if (words := shlex.split(line, comments=True))]


def run_shell(block):
    for name, content in HERE_DOCUMENT.findall(block):
        Path(name).write_text(content, "utf-8")
    printed = ""
    for program, *arguments in commands(HERE_DOCUMENT.sub("", block)):
        assert program == "calendar-effects", f"{program} belongs in a console block"
        printed += cli(*arguments).output
    return printed


def on_one_line(text):
    return " ".join(text.split())


@pages_with("sh", "python", "output")
@pytest.mark.slow
def test_a_pages_examples_run_in_order_and_print_what_it_shows(page, capsys):
    names, printed = {}, ""
    for language, block in blocks(page):
        if language == "sh":
            printed = run_shell(block)
        elif language == "python":
            exec(compile(block, name_of(page), "exec"), names)
            printed = capsys.readouterr().out
        elif language == "output":
            for paragraph in block.split("\n\n"):
                assert on_one_line(paragraph) in on_one_line(printed)
    assert [name for name in REPORT_FILE.findall(prose(page)) if not Path(name).is_file()] == []
    for ending in REPORT_ENDING.findall(prose(page)):
        assert list(Path("reports").glob(f"*{ending}")), ending


@pages_with("console")
def test_the_commands_that_cannot_run_here_have_real_flags(page):
    for language, block in blocks(page):
        for program, *arguments in commands(block) if language == "console" else []:
            if program == "calendar-effects":
                name, *flags = arguments
                main.commands[name].make_context(name, flags, click.Context(main))


def test_every_block_says_what_it_is():
    assert {language for page in PAGES for language, _ in blocks(page)} <= LANGUAGES


def prose(page):
    return FENCE.sub("", page.read_text("utf-8"))


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [*PAGES, ROOT / "CHANGELOG.md"], ids=name_of)
def test_a_pages_links_and_anchors_resolve(page):
    broken = []
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", prose(page)):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        if not target.is_file() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert broken == []


def test_the_chapters_preamble_loads_what_a_long_table_needs():
    table = Table("Long", ["Row"], [["1"]] * 40)
    needed = re.search(r"usepackage\{(.*?)\}", table_tex(table, "long"))[1]
    loaded = re.search(r"usepackage\{(.*?)\}", (ROOT / "docs/one-index.md").read_text("utf-8"))[1]
    assert set(needed.split(",")) <= set(loaded.split(","))
