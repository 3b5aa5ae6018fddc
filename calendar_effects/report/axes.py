"""The parts that several figures share. Matplotlib is imported only when one is drawn."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from calendar_effects.common.dates import Unit
from calendar_effects.report.blocks import Label, Legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.colors import Colormap


GREY, PALE = "#6b7480", "#c9d1db"
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")
# From the largest loss to the largest gain. Red and teal stay apart under colour blindness.
LOSS_TO_GAIN = ("#b2182b", "#e58267", "#fbdccf", "#f2f2f2", "#c7eae5", "#5ab4ac", "#01665e")
LOSS, GAIN = "#c8402f", "#00857c"


def colour(place: int) -> str:
    """A colour of the current style, which may be the user's and may end before it is shown."""
    from matplotlib.colors import to_hex

    return to_hex(f"C{place}")


def ink() -> str:
    """The current style's colour of text."""
    from matplotlib import rcParams

    return rcParams["text.color"]


def by_sign(values: Iterable[float]) -> list[str]:
    return [GAIN if value > 0 else LOSS for value in values]


def loss_to_gain() -> "Colormap":
    from matplotlib.colors import LinearSegmentedColormap

    return LinearSegmentedColormap.from_list("loss_to_gain", LOSS_TO_GAIN)


def labelled(axes: "Axes") -> Legend:
    """The legend of what was drawn with a label."""
    handles, names = axes.get_legend_handles_labels()
    return dict(zip(names, handles, strict=True))


def draw_intervals(
    axes: "Axes",
    values: Sequence[float | None],
    intervals: Sequence[tuple[float, float] | None],
    scale: float,
    colours: Sequence[str],
) -> None:
    """A dot for each row's value, on a bar for its interval."""
    ends = scale * np.array([interval or (np.nan, np.nan) for interval in intervals], dtype=float)
    rows = np.arange(len(values))
    axes.hlines(rows, ends[:, 0], ends[:, 1], colors=colours, alpha=0.55, linewidth=1.8)
    axes.scatter(scale * np.array(values, dtype=float), rows, 18, colours, zorder=3)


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
