"""The quick way to SVG gives what matplotlib's own does."""

import io

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from calendar_effects.report.drawing import as_svg


def crowded_figure():
    figure = Figure(figsize=(6, 2), dpi=130, layout="constrained")
    curve, cells = figure.subplots(1, 2)
    curve.plot([0, 1], [-12345, 678], label="a line")
    curve.set(title="A title", ylabel="basis points")
    curve.text(1, 0, "past the edge")
    figure.legend(loc="outside lower center")
    figure.colorbar(cells.imshow(np.eye(2), aspect="auto"))
    cells.text(0, 0, "+1.0", ha="center", va="center")
    return figure


def test_one_pass_draws_what_savefig_does():
    expected = io.StringIO()
    with matplotlib.rc_context({"svg.hashsalt": "fixed", "svg.fonttype": "none"}):
        metadata = dict.fromkeys(("Date", "Creator", "Format", "Type"))
        crowded_figure().savefig(expected, format="svg", metadata=metadata)
        drawn = as_svg(crowded_figure())
    assert "past the edge" in drawn
    assert drawn == expected.getvalue()
