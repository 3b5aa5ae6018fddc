"""The parts that several figures share. Matplotlib is imported only when one is drawn."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from calendar_effects.common.dates import Unit
from calendar_effects.report.blocks import Label

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def mark_years(axes: "Axes", most: int) -> None:
    """Round years along the bottom, in at `most` so many steps."""
    from matplotlib.ticker import MaxNLocator

    locator = MaxNLocator(most, integer=True, min_n_ticks=1, steps=[1, 2, 5, 10])
    axes.xaxis.set_major_locator(locator)
    axes.ticklabel_format(axis="x", useOffset=False)


def mark_dates(axes: "Axes", **ticks: int) -> None:
    """Dates along the bottom. `ticks` may be `minticks` and `maxticks`."""
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    locator = AutoDateLocator(**ticks)
    formatter = ConciseDateFormatter(locator, show_offset=False)
    axes.xaxis.set(major_locator=locator, major_formatter=formatter)


def name_rows(axes: "Axes", groups: Sequence[str], unit: Unit, label: Label) -> None:
    """A row for each group, from the top down."""
    axes.set_yticks(range(len(groups)), [label(unit.group(name)) for name in groups])
    axes.set_ylim(len(groups) - 0.5, -0.5)
    axes.tick_params(axis="y", length=0)


def paint_cells(
    axes: "Axes", corners: np.ndarray, shades: np.ndarray, colours: Sequence[str]
) -> None:
    """The cells of a heat map, each with four `corners`. `shades` index the `colours`."""
    from matplotlib.patches import PathPatch
    from matplotlib.path import Path

    # One path a colour keeps the SVG small.
    for shade in np.unique(shades):
        path = Path.make_compound_path_from_polys(corners[shades == shade])
        axes.add_artist(PathPatch(path, facecolor=colours[shade], linewidth=0, snap=False))
    axes.spines[:].set_visible(False)


def add_colour_bar(
    axes: "Axes", edges: Sequence[float], colours: Sequence[str], **options: Any
) -> None:
    """The key to a heat map whose `colours` change at the `edges`."""
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import BoundaryNorm, ListedColormap

    norm = BoundaryNorm(edges, len(colours), extend="both")
    bar = axes.figure.colorbar(ScalarMappable(norm, ListedColormap(colours)), ax=axes, **options)
    bar.ax.minorticks_off()
    bar.ax.spines[:].set_visible(False)
