"""The project as a user meets it: installed, and in the notebook."""

import os
import subprocess
import sys
import sysconfig

import nbformat
import pytest
from nbclient import NotebookClient

from tests.support import ROOT, RUN_EXAMPLE

pytestmark = pytest.mark.slow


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
    assert (tmp_path / "site/mod_engine/published_tables.csv").exists()
    assert (tmp_path / "site/calendar_effects/example_data/LICENSE.skfolio").exists()


def printed(notebook):
    return "".join(
        output.text
        for cell in notebook.cells
        for output in cell.get("outputs", [])
        if output.get("name") == "stdout"
    )


def test_the_notebook_runs_offline_and_prints_what_it_has_stored(tmp_path):
    notebook = nbformat.read(ROOT / "notebooks" / "market_efficiency.ipynb", as_version=4)
    stored = printed(notebook)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    shown = [
        output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", [])
    ]
    assert stored and printed(notebook) == stored
    assert any("ce-report" in data.get("text/html", "") for data in shown)
    assert sum("image/png" in data for data in shown) >= 2
