"""The project as a user meets it: installed, in the notebook, and in the docs."""

import os
import re
import subprocess
import sys
import sysconfig

import nbformat
import pytest
from nbclient import NotebookClient

from tests.support import ROOT, RUN_EXAMPLE

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_a_built_wheel_runs_the_example_outside_the_checkout(tmp_path):
    def run(*words, **options):
        return subprocess.run(
            [sys.executable, *map(str, words)],
            check=True,
            capture_output=True,
            text=True,
            **options,
        ).stdout

    run("-m", "build", "--no-isolation", "--outdir", "dist", ROOT)
    run(
        "-m",
        "pip",
        "install",
        "--no-index",
        "--no-deps",
        "--target",
        "site",
        *tmp_path.glob("dist/*.whl"),
    )
    # Without site's start-up files, the editable install cannot lend what the wheel lacks.
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join([str(tmp_path / "site"), sysconfig.get_path("purelib")])
    }
    output = run("-S", "-m", "calendar_effects", *RUN_EXAMPLE, "--capm", env=environment)
    assert "CAPM residuals" in output
    assert len(list(tmp_path.glob("reports/example_2020_weekday.*"))) == 3
    assert (tmp_path / "site/mod_engine/simulation/published_tables.csv").exists()
    assert (tmp_path / "site/calendar_effects/example_data/LICENSE.skfolio").exists()


def test_the_notebook_runs_offline_and_shows_its_results(tmp_path):
    notebook = nbformat.read(ROOT / "notebooks" / "market_efficiency.ipynb", as_version=4)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    shown = [
        output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", [])
    ]
    assert any("ce-report" in data.get("text/html", "") for data in shown)
    assert sum("image/png" in data for data in shown) >= 2


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_links_resolve_and_its_python_runs(page):
    text = page.read_text("utf-8")
    links = re.findall(r"\]\(([^)#]+)[^)]*\)", text)
    assert [link for link in links if not (page.parent / link).exists()] == []
    exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), {})
