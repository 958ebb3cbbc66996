"""Systems as points, on a circle or where the user puts them, and links as lines between them."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from xr_mvjrqa._plots.canvas import NO_DATA, PLAIN, REFERENCE

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Positions: TypeAlias = "Mapping[Any, Any] | pd.DataFrame | xr.DataArray | xr.Dataset"
# Beyond this many systems, marks and names shrink, and names on a circle point outwards.
MAX_UPRIGHT_NAMES = 12
AXIS_NAMES = (("x", "y"), ("lon", "lat"), ("long", "lat"), ("longitude", "latitude"))
# Arrows are bent, so that a link and its reverse lie side by side.
BEND = 0.12


class Link(NamedTuple):
    """A line or arrow between two systems, given by their numbers."""

    source: int
    target: int
    directed: bool
    look: dict[str, Any]
    note: str = ""


class Layout(NamedTuple):
    """Where the systems are drawn."""

    names: list[str]
    places: np.ndarray
    on_circle: bool
    aspect: float = 1.0
    in_columns: bool = False

    @property
    def size(self) -> tuple[float, float]:
        """Of a panel, in inches."""
        if self.in_columns:
            return 6.0, max(3.2, 1 + 0.1 * len(self.names))
        if self.on_circle:
            return 4.8, 3.0 if len(self.names) == 2 else 4.2
        width = 8.0 if len(self.names) > MAX_UPRIGHT_NAMES else 4.8
        across, up = np.ptp(self.places, axis=0)
        return width, 1 + 0.8 * width * float(np.clip(self.aspect * up / (across or 1e-30), 0.3, 1))


def lay_out(systems: Mapping[str, Hashable], positions: Positions | None) -> Layout:
    """Place the systems, which map each name as it is drawn to its label in the result."""
    names = list(systems)
    if positions is None:
        # A pair reads from left to right.
        first = np.pi if len(names) == 2 else np.pi / 2
        angles = first - 2 * np.pi * np.arange(len(names)) / len(names)
        return Layout(names, np.stack([np.cos(angles), np.sin(angles)], axis=1), True)
    known, degrees = _by_name(positions, systems)
    keys = [label if label in known else name for name, label in systems.items()]
    if missing := [key for key in keys if key not in known]:
        raise ValueError(
            f"positions has no place for {_some(missing)}. It names {_some(list(known))}. "
            "Give every system a place; a table needs the systems' names as its index."
        )
    taken: dict[tuple[float, ...], str] = {}
    for name, key in zip(names, keys, strict=True):
        try:
            place = np.asarray(known[key], float)
        except (TypeError, ValueError):
            place = np.empty(0)
        if place.shape != (2,) or not np.isfinite(place).all():
            raise ValueError(
                f"The position of {name!r} must be two finite numbers, (x, y), not {known[key]!r}."
            )
        if (other := taken.setdefault(tuple(place), name)) != name:
            raise ValueError(
                f"{other!r} and {name!r} have the same position, which would hide a link between "
                "them. Move one of them a little."
            )
    places = np.array(list(taken))
    stretch = 1 / max(np.cos(np.deg2rad(places[:, 1].mean())), 0.1) if degrees else 1.0
    return Layout(names, places, False, stretch)


def face_to_face(left: list[str], right: list[str]) -> Layout:
    """Two sets of systems in two columns, each from the top down."""
    places = [
        (x, -(i + 0.5) / len(side))
        for x, side in enumerate((left, right))
        for i in range(len(side))
    ]
    return Layout([*left, *right], np.array(places), False, in_columns=True)


def _some(names: Sequence[Any]) -> str:
    return (", ".join(map(repr, names[:6])) or "nothing") + ", …" * (len(names) > 6)


def _by_name(positions: Positions, systems: Mapping[str, Hashable]) -> tuple[dict[Any, Any], bool]:
    """Each name's position, and whether those are longitudes and latitudes."""
    table: Any = positions
    if isinstance(table, xr.Dataset | xr.DataArray):
        if len(table.dims) != (1 if isinstance(table, xr.Dataset) else 2):
            raise ValueError(
                f"positions has the dimensions {tuple(table.dims)}. Pass a Dataset with x and y "
                "along the systems, or a DataArray on the systems and a dimension of length 2."
            )
        table = table.to_pandas()
    if isinstance(table, Mapping):
        return dict(table), False
    if not isinstance(table, pd.DataFrame):
        raise TypeError(
            "positions must map each system's name to (x, y), or be a DataFrame, DataArray or "
            f"Dataset labelled with the names, not {type(positions).__name__}."
        )
    wanted = [*systems, *systems.values()]
    if table.columns.isin(wanted).sum() > table.index.isin(wanted).sum():
        table = table.T
    if not table.index.is_unique:
        twice = table.index[table.index.duplicated()].unique().tolist()
        raise ValueError(f"positions lists {_some(twice)} more than once. Keep one row for each.")
    columns = {str(column).lower(): column for column in table.columns}
    axes = next((pair for pair in AXIS_NAMES if set(pair) <= set(columns)), None)
    if axes:
        table = table[[columns[axis] for axis in axes]]
    elif table.shape[1] != 2:
        raise ValueError(
            f"positions has the columns {_some(table.columns.tolist())}. Select two, for x and y, "
            "or name them 'x' and 'y', or 'lon' and 'lat'."
        )
    return dict(zip(table.index, table.to_numpy().tolist(), strict=True)), axes in AXIS_NAMES[1:]


def draw(ax: Axes, layout: Layout, links: Sequence[Link]) -> None:
    """Draw the systems, and the links in their order."""
    from matplotlib.patches import FancyArrowPatch

    names, places = layout.names, layout.places
    crowded, bare = len(names) > MAX_UPRIGHT_NAMES, not ax.has_data()
    for source, target, directed, look, note in links:
        start, end = places[source], places[target]
        ax.add_patch(
            FancyArrowPatch(
                tuple(start),
                tuple(end),
                arrowstyle="-|>" if directed else "-",
                connectionstyle=f"arc3,rad={BEND * directed}",
                mutation_scale=9 if crowded else 14,
                shrinkA=(4 if crowded else 7) * (directed or layout.on_circle),
                shrinkB=(4 if crowded else 7) * (directed or layout.on_circle),
                label=f"{names[source]} {'→' if directed else '–'} {names[target]}",
                **look | {"linewidth": look["linewidth"] * (0.5 if crowded else 1)},
            )
        )
        if note:
            # On the arc and short of its middle, where the arrows of a circle tend to cross.
            along, (across, up) = 0.36, end - start
            aside = np.array([up * layout.aspect, -across / layout.aspect])
            x, y = start + along * (end - start) + 2 * along * (1 - along) * BEND * aside
            box = {"boxstyle": "round,pad=0.12", "facecolor": "white", "edgecolor": "none"}
            ax.text(x, y, note, ha="center", va="center", fontsize="x-small", bbox=box)
    ax.scatter(places[:, 0], places[:, 1], s=25 if crowded else 90, color=REFERENCE, zorder=3)
    if layout.on_circle:
        _name_on_circle(ax, layout, crowded)
        reach = 1.6 if crowded else 1.4
        height = 0.6 if len(names) == 2 else reach
        ax.set(xlim=(-reach, reach), ylim=(-height, height), aspect="equal")
        ax.set_axis_off()
    elif layout.in_columns:
        for name, (x, y) in zip(names, places, strict=True):
            beside: dict[str, Any] = {"ha": "left" if x else "right", "va": "center"}
            ax.text(1.12 * x - 0.06, y, name, fontsize="small", **beside, **PLAIN)
        ax.set(xlim=(-0.7, 1.7), ylim=(-1, 0))
        ax.set_axis_off()
    else:
        _name_in_place(ax, layout, crowded)
        # A map that the user drew first keeps its shape and its ticks.
        if bare:
            room = 0.1 * np.ptp(places * [1, layout.aspect], axis=0).max() / [1, layout.aspect]
            ax.update_datalim([places.min(axis=0) - room, places.max(axis=0) + room])
            ax.margins(0)
            ax.set(aspect=layout.aspect, xticks=[], yticks=[])
            ax.spines[:].set_color(NO_DATA)


def _name_on_circle(ax: Axes, layout: Layout, crowded: bool) -> None:
    for name, (x, y) in zip(layout.names, layout.places, strict=True):
        placement: dict[str, Any] = {
            "ha": "left" if x > 0.1 else "right" if x < -0.1 else "center",
            "va": "bottom" if y > 0.5 else "top" if y < -0.5 else "center",
        }
        if crowded:
            placement = {
                "ha": "left" if x >= 0 else "right",
                "va": "center",
                "rotation": np.degrees(np.arctan2(y, x)) + (0 if x >= 0 else 180),
                "rotation_mode": "anchor",
                "fontsize": "x-small",
            }
        ax.text(1.1 * x, 1.1 * y, name, **placement, **PLAIN)


def _name_in_place(ax: Axes, layout: Layout, crowded: bool) -> None:
    """Each name goes above its point, or below it if the nearest neighbour is above."""
    from matplotlib.patheffects import withStroke

    places = layout.places * [1, layout.aspect]
    for name, place, own in zip(layout.names, layout.places, places, strict=True):
        nearest = places[np.argsort(np.hypot(*(places - own).T))[:2][-1]]
        side = -1 if nearest[1] > own[1] else 1
        ax.annotate(
            name,
            tuple(place),
            (0, side * (4 if crowded else 7)),
            textcoords="offset points",
            ha="center",
            va="bottom" if side > 0 else "top",
            fontsize="x-small" if crowded else "medium",
            path_effects=[withStroke(linewidth=2, foreground="white")],
            **PLAIN,
        )
