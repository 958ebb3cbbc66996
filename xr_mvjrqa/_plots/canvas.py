"""What all figures share: colours, labels as text, axes, panels and legends."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Hashable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import xarray as xr

from xr_mvjrqa._base.checks import optional_module, suggestion

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Every user's label is drawn with this, so that two dollar signs do not start a formula.
PLAIN: dict[str, Any] = {"parse_math": False}

# Okabe and Ito's set, without the yellow that fades on white.
DISTINCT = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
# Shapes repeat what the colours say, for print in grey.
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")
REFERENCE = "#555555"
NO_DATA = "#BBBBBB"

# One Axes, or several in a sequence or array.
AnyAxes: TypeAlias = "Axes | Sequence[Axes] | np.ndarray"
MAX_PANELS = 12
MAX_IN_GRID = 72
BY_PLACE = ". For cells or electrodes, there are plot.map() and plot.topomap(info)"

MAX_IN_LEGEND = 7
# The attribute of lags that were turned from samples into time, whose labels need their unit.
TIMED = "_timed"


def axis_label(coord: xr.DataArray, units: str | None = None) -> str:
    """The coordinate's long name, or else its name, with any units."""
    name = str(coord.attrs.get("long_name", coord.name))
    units = units or str(coord.attrs.get("units", "1"))
    return name if units in ("", "1") else f"{name} ({units})"


def value_labels(coord: xr.DataArray) -> list[str]:
    """Short labels, with as many digits as it takes to tell the values apart."""
    values = np.atleast_1d(coord.values)
    if values.dtype.kind == "f":
        for digits in (4, 8, 17):
            labels = [f"{value:.{digits}g}" for value in values]
            if len(set(labels)) == np.unique(values).size:
                break
        return labels
    if values.dtype.kind in "mM":
        return list(xr.IndexVariable("value", values).to_index().astype(str))
    return [
        value.decode(errors="replace")
        if isinstance(value, bytes)
        else str(value).removesuffix(" 00:00:00")
        for value in values
    ]


def named_values(coord: xr.DataArray) -> list[str]:
    """One "name = value" for each value."""
    unit = f" {coord.attrs['units']}" if TIMED in coord.attrs else ""
    return [f"{coord.name} = {label}{unit}" for label in value_labels(coord)]


def sizes_of(data: xr.Dataset | xr.DataArray, dims: Iterable[Hashable]) -> str:
    """Dimensions with their lengths, for an error message."""
    return " × ".join(f"{dim!r} ({data.sizes[dim]})" for dim in dims)


def ordered_colours() -> Any:
    """Viridis without its palest end, for values that have an order."""
    from matplotlib import colormaps, colors

    return colors.ListedColormap(colormaps["viridis"](np.linspace(0, 0.8, 256)))


def sequential_colours() -> Any:
    """Pale to dark, in hues that cannot be taken for either end of the diverging scale."""
    from matplotlib import colormaps, colors

    return colors.ListedColormap(colormaps["YlGn"](np.linspace(0, 0.9, 256)))


def diverging_colours() -> Any:
    """Blue to red through white, without the ends that would swallow a black mark."""
    from matplotlib import colormaps, colors

    return colors.ListedColormap(colormaps["RdBu_r"](np.linspace(0.05, 0.95, 255)))


def require_matplotlib() -> Any:
    """pyplot, or an error that names the extra."""
    return optional_module("matplotlib.pyplot", "plot")


def require(result: xr.Dataset, names: Sequence[str], plot: str, source: str) -> None:
    """Refuse a result that lacks what a plot draws, or has nothing in it."""
    missing = [name for name in names if name not in result.variables]
    if missing:
        raise ValueError(
            f"plot.{plot}() needs {', '.join(map(repr, missing))}, from {source}. "
            f"This has {', '.join(map(repr, result.data_vars))}."
        )
    empty = [dim for name in names for dim in result[name].dims if result.sizes[dim] == 0]
    if empty:
        raise ValueError(f"There is nothing to draw: {empty[0]!r} is empty. Check the selection.")


def require_coordinate(option: str, name: Hashable, choices: Sequence[Hashable]) -> None:
    """Refuse an option that names none of the coordinates that it could."""
    if name not in choices:
        raise ValueError(
            f"{option} must be one of the coordinates {choices}, not {name!r}."
            f"{suggestion(name, choices)}"
        )


def split(
    data: xr.Dataset | xr.DataArray,
    dims: Sequence[Hashable],
    way_out: str = "",
    limit: int = MAX_PANELS,
) -> list[tuple[str, dict[Hashable, int]]]:
    """A title and an indexer for each panel that the dimensions call for."""
    shape = [data.sizes[dim] for dim in dims]
    if math.prod(shape) > limit:
        raise ValueError(
            f"{sizes_of(data, dims)} would need {math.prod(shape)} panels, and the limit is "
            f"{limit}. Select some first with .sel() or .isel(){way_out}."
        )
    labels = [named_values(data[dim]) for dim in dims]
    return [
        (
            ", ".join(names[i] for names, i in zip(labels, index, strict=True)),
            dict(zip(dims, index, strict=True)),
        )
        for index in np.ndindex(*shape)
    ]


def panels(
    ax: AnyAxes | None,
    titles: Sequence[str],
    size: tuple[float, float] = (4.6, 3.6),
    share: bool = False,
    fixed_shape: bool = False,
) -> list[Axes]:
    """The user's axes or new ones, one for each title."""
    count = len(titles)
    if ax is None:
        columns = 2 if count == 4 else min(count, 3)
        rows = math.ceil(count / columns)
        shrink = 1 if count == 1 else 0.85
        figure = require_matplotlib().figure(
            figsize=(shrink * size[0] * columns, shrink * size[1] * rows),
            # The plain layout loses the margins of panels that keep their shape, and clips titles.
            layout="compressed" if fixed_shape else "constrained",
        )
        axes: list[Axes] = []
        for index in range(count):
            first = axes[0] if share and axes else None
            axes.append(figure.add_subplot(rows, columns, index + 1, sharex=first, sharey=first))
    else:
        axes = list(np.asarray(ax, dtype=object).ravel())
        if not all(isinstance(one, require_matplotlib().Axes) for one in axes):
            raise TypeError(f"ax must be a matplotlib Axes, or several, not {ax!r}.")
        if len(axes) != count:
            raise ValueError(
                f"This plot has {count} panel(s) but ax= holds {len(axes)}. Pass one Axes for "
                "each panel, leave ax out, or select from the result first."
            )
    for one, title in zip(axes, titles, strict=True):
        if title:
            set_title(one, title)
    return axes


def grid(
    ax: AnyAxes | None, rows: Sequence[str], columns: Sequence[str], aspect: float, width: float
) -> list[Axes]:
    """Panels by row and column under their headings, each ``aspect`` times as high as wide."""
    if ax is None:
        width = min(width, 14 / len(columns), 12 / len(rows) / aspect)
        # The margins hold the headings, the ticks and a colour bar.
        size = (max(width * len(columns) + 0.9, 4), width * aspect * len(rows) + 2.2)
        figure = require_matplotlib().figure(figsize=size, layout="compressed")
        ax = figure.subplots(len(rows), len(columns), sharex=True, sharey=True, squeeze=False)
    axes = panels(ax, [*columns, *[""] * (len(columns) * (len(rows) - 1))])
    for last, heading in zip(axes[len(columns) - 1 :: len(columns)], rows, strict=True):
        if heading:
            beside: dict[str, Any] = {"xycoords": "axes fraction", "textcoords": "offset points"}
            last.annotate(heading, (1, 0.5), (5, 0), rotation=270, va="center", **beside, **PLAIN)
    return axes


def set_title(ax: Axes, title: str) -> None:
    """A title broken into lines that fit the panel: no layout engine makes room for a wide one."""
    text = ax.set_title(title, fontsize="medium", **PLAIN)
    room = 0.95 * ax.get_position(original=True).width * ax.figure.bbox.width
    lines = []
    for line in title.splitlines():
        text.set_text(line)
        if text.get_window_extent().width <= room:
            lines.append(line)
            continue
        for part in line.replace(", ", ",\n").splitlines():
            text.set_text(part)
            fitting = len(part) * room / max(text.get_window_extent().width, 1)
            lines += textwrap.wrap(part, max(8, int(fitting)))
    text.set_text("\n".join(lines))


def drawn_on(axes: list[Axes]) -> Axes | np.ndarray:
    """What a plot returns: its one Axes, or an array of them."""
    return axes[0] if len(axes) == 1 else np.array(axes, dtype=object)


def open_frame(ax: Axes) -> None:
    """Keep only the two spines that carry ticks."""
    ax.spines[["top", "right"]].set_visible(False)


def legend(ax: Axes, artists: Sequence[Any], **placement: Any) -> Any:
    """A legend that shows each label as it is."""
    # Labels go in afterwards, because matplotlib hides those that start with an underscore.
    box = ax.legend(artists, ["-"] * len(artists), frameon=False, fontsize="small", **placement)
    for text, artist in zip(box.get_texts(), artists, strict=True):
        text.set(text=artist.get_label(), **PLAIN)
    return box


def add_legend(axes: list[Axes], curves: list[Any], references: list[Any], own: bool) -> None:
    """One legend for all panels: beside them if the figure is our ``own``, else inside."""
    artists = curves + references
    if not artists:
        return
    # A colour bar, which leaves no curves for the legend, already stands beside the panels.
    if own and len(axes[0].figure.axes) == len(axes):
        figure: Any = axes[0].figure
        last = max(axes, key=lambda ax: (round(ax.get_position().x0, 2), ax.get_position().y0))
        box = legend(last, artists, loc="upper left", bbox_to_anchor=(1, 1))
        figure.set_figwidth(figure.get_figwidth() + box.get_window_extent().width / figure.dpi)
    elif any("\n" in artist.get_label() for artist in references):
        _above_curves(axes[0], artists)
    else:
        legend(axes[0], artists, ncols=1 + len(curves) // (MAX_IN_LEGEND + 1))


def _above_curves(ax: Axes, artists: list[Any]) -> None:
    """A legend that explains a test is too large for any corner, so the ceiling is raised."""
    for columns in (2, 1):
        box = legend(ax, artists, loc="upper left", ncols=columns, columnspacing=1)
        for text in box.get_texts():
            text.set_fontsize("x-small")
        if box.get_window_extent().width <= ax.bbox.width:
            break
    share = min(box.get_window_extent().height / ax.bbox.height, 0.5)
    scale = ax.yaxis.get_transform()
    low, high = scale.transform(np.array(ax.get_ylim()))
    ceiling = low + (high - low) / (1 - share)
    ax.set_ylim(top=scale.inverted().transform(np.array([ceiling]))[0])
