"""A measure as a map: finds the spatial coordinates, and stipples what is significant."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from xr_mvjrqa._plots import canvas
from xr_mvjrqa._plots.canvas import NO_DATA, PLAIN, axis_label
from xr_mvjrqa._plots.field import Field
from xr_mvjrqa._plots.measure import choose
from xr_mvjrqa._results.summary import as_dataset

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_EAST = ("longitude", "lon", "long", "lons", "nav_lon", "xlong", "degrees_east", "degree_east")
_NORTH = ("latitude", "lat", "lats", "nav_lat", "xlat", "degrees_north", "degree_north")
# Each pair is tried in turn, against a coordinate's name and its CF attributes.
_SPATIAL_NAMES = ((_EAST, _NORTH), (("x", "rlon", "easting"), ("y", "rlat", "northing")))

_WIDTH = 6.0  # inches
# With more cells than this along a side, a dot in each would hide the colours.
_MAX_DOTTED = 100
_HATCHED: dict[str, Any] = {
    "shading": "nearest",
    "hatch": "....",
    "facecolor": "none",
    "edgecolor": "black",
    "linewidth": 0,
    "label": "significant",
}


def spatial_coordinates(values: xr.DataArray) -> tuple[Hashable, Hashable] | None:
    """The names of the eastward and northward coordinates, if there seem to be such."""
    names = [n for n in dict.fromkeys([*values.dims, *values.coords]) if values[n].ndim in (1, 2)]
    for pair in _SPATIAL_NAMES:
        x, y = (next((n for n in names if _is_named(values[n], aliases)), None) for aliases in pair)
        if x is not None and y is not None:
            return x, y
    return None


def map(
    result: xr.Dataset | xr.DataArray,
    measure: str | None = None,
    *,
    signed: bool = False,
    row: Hashable | None = None,
    col: Hashable | None = None,
    x: Hashable | None = None,
    y: Hashable | None = None,
    over: Hashable | Iterable[Hashable] | None = "auto",
    alpha: float | None = 0.05,
    cmap: Any = None,
    vmin: float | None = None,
    vmax: float | None = None,
    transform: Any = None,
    ax: canvas.AnyAxes | None = None,
) -> Axes | np.ndarray:
    """Draw a measure as a map, stippled where ``p_corrected`` is at most ``alpha``.

    Call ``correct`` first: an uncorrected p-value is never marked. Cells without a value are
    grey. Stations, whose two coordinates run along one dimension, are drawn as discs.

    Parameters
    ----------
    measure : str, optional
        The variable to draw. By default ``correlation``, the ``difference`` of a contrast,
        ``jrci_adjusted`` or ``jrci``. Only a measure with a sign, such as a difference or
        ``pearson``, gets colours that diverge from 0.
    signed : bool
        Give the measure the sign of ``pearson``, from ``dependence(..., linear=True)``. Values
        below 0 are drawn as 0. The sign says little of a link that is not monotonic.
    row : str, optional
        The dimension that gets a row of panels for each value, such as ``season``.
    col : str, optional
        The dimension that gets a column of panels for each value, such as ``lag``.
    x : str, optional
        The eastward coordinate, of one or two dimensions. By default it is found by its name
        or its CF attributes.
    y : str, optional
        The northward coordinate, likewise.
    over : str, sequence of str or None
        What to average over. "auto" is the trials, and the rates of ``correlation``, which
        share one test. Other dimensions become panels.
    alpha : float or None
        The level of significance. None marks nothing.
    cmap : str or matplotlib Colormap, optional
        Other colours.
    vmin : float, optional
        The bottom of the colour scale.
    vmax : float, optional
        The top of the colour scale.
    transform : cartopy CRS, optional
        For a cartopy axes, the system of ``x`` and ``y`` if they are not longitude and latitude.
    ax : matplotlib or cartopy Axes, or one for each panel, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib Axes, or an array of them

    Examples
    --------
    >>> import numpy as np, xarray as xr, xr_mvjrqa
    >>> random = np.random.default_rng(0)
    >>> index = xr.DataArray(random.normal(size=60), dims="time")
    >>> pattern = xr.DataArray([[0, 0, 3], [0, 3, 3]], {"lat": [0, 5], "lon": [10, 15, 20]})
    >>> field = pattern * index + random.normal(size=(2, 3, 60))
    >>> cells = field.mvjrqa.dependence(index, channel=None, rng=0)
    >>> cells.mvjrqa.correct().mvjrqa.plot.map().get_xlabel()
    'lon (°E)'
    """
    canvas.require_matplotlib()
    result = as_dataset(result)
    measure = choose(result, measure, "map")
    east, north = _map_coordinates(result[measure], x, y)
    places = list(dict.fromkeys([*north.dims, *east.dims]))
    field = Field.of(result, measure, places, over, alpha, "dots", signed, row, col)
    shading = field.shading(cmap, vmin, vmax)
    degrees = _is_named(east, _EAST) and _is_named(north, _NORTH)
    xs, ys, order = _layout(east, north, places, degrees)

    shape = (_extent(ys) / _extent(xs)) if degrees else 0.7
    size = (_WIDTH, 1.5 + 0.85 * _WIDTH * float(np.clip(shape, 0.2, 1)))
    if field.headings:
        axes = canvas.grid(ax, *field.headings, float(np.clip(shape, 0.2, 2)), width=3.6)
    else:
        titles = [title for title, _ in field.parts]
        axes = canvas.panels(ax, titles, size, share=True, fixed_shape=degrees)
    for panel, (values, passed) in zip(axes, field.panels(), strict=True):
        if _is_cartopy(panel):
            where = {"transform": _crs(transform, degrees)}
        else:
            where = {}
            panel.set_xlabel(_label(east), **PLAIN)
            panel.set_ylabel(_label(north), **PLAIN)
            if degrees:
                panel.set_aspect("equal")
            if field.headings and ax is None:
                panel.label_outer()
        _draw(panel, xs, ys, values[order], passed[order], shading, where)
    field.add_colour_bar(axes, shading)
    return canvas.drawn_on(axes)


def _layout(
    east: xr.DataArray, north: xr.DataArray, places: list[Hashable], degrees: bool
) -> tuple[np.ndarray, np.ndarray, Any]:
    """The centre of every cell, and the index that puts neighbours side by side."""
    xs, ys = (c.transpose(*places).values.astype(float) for c in xr.broadcast(east, north))
    if degrees:
        xs = _contiguous(xs)
    if xs.ndim == 2 and east.ndim == north.ndim == 1:
        order = np.ix_(np.argsort(ys[:, 0]), np.argsort(xs[0]))
        return xs[order], ys[order], order
    if degrees and xs.ndim == 2 and np.isfinite(xs).all():
        xs = _unwrapped(xs)
    return xs, ys, ...


def _draw(
    ax: Axes,
    xs: np.ndarray,
    ys: np.ndarray,
    values: np.ndarray,
    passed: np.ndarray,
    shading: Any,
    where: dict[str, Any],
) -> None:
    from matplotlib.colors import ListedColormap

    placed = np.isfinite(xs) & np.isfinite(ys)
    side = max(xs.shape) if xs.ndim == 2 else 2 * np.sqrt(xs.size)
    # In points, for a map that fills its axes.
    # The room is that before the axes take the map's shape, which panels do at different times.
    room = ax.get_position(original=True).width * ax.figure.bbox.width
    cell = min(72 * room / ax.figure.dpi / side, 12)
    colours = {"cmap": shading.cmap, "norm": shading.norm, **where}
    look: dict[str, Any]
    if xs.ndim == 2 and min(xs.shape) > 1 and placed.all():
        look = {"shading": "nearest", "rasterized": True}
        with warnings.catch_warnings():
            # No curvilinear grid is monotonic, and its cells come out right all the same.
            warnings.filterwarnings("ignore", "The input coordinates to pcolor")
            ax.pcolormesh(xs, ys, values, **look, **colours)
            # A mesh of its own: cartopy cannot wrap one whose missing values have a colour.
            grey = {"cmap": ListedColormap([NO_DATA]), "vmin": 0, "vmax": 1, **where}
            ax.pcolormesh(xs, ys, np.where(np.isnan(values), 1, np.nan), **look, **grey)
            if side > _MAX_DOTTED and passed.any():
                ax.pcolor(xs, ys, np.where(passed, 1, np.nan), **_HATCHED, **where)
                return
    else:
        colours["cmap"] = shading.cmap.with_extremes(bad=NO_DATA)
        look = {"edgecolors": "gray", "linewidths": 0.3, "plotnonfinite": True}
        ax.scatter(xs[placed], ys[placed], cell**2, values[placed], **look, **colours)
    # The rim keeps a dot visible on the darkest colours.
    look = {"color": "black", "edgecolors": "white", "linewidths": cell / 40, **where}
    dot = max(0.3 * cell, min(0.4 * cell, 2.0))
    ax.scatter(xs[passed], ys[passed], dot**2, label="significant", **look)


def _is_cartopy(ax: Axes) -> bool:
    # Whoever holds such an axes has imported its module.
    module = sys.modules.get("cartopy.mpl.geoaxes")
    return module is not None and isinstance(ax, module.GeoAxes)


def _crs(transform: Any, degrees: bool) -> Any:
    if transform is None and not degrees:
        raise ValueError(
            "These coordinates are not known to be longitude and latitude. Give cartopy their "
            "system with transform=, such as ccrs.PlateCarree() or ccrs.RotatedPole(...)."
        )
    return sys.modules["cartopy.crs"].PlateCarree() if transform is None else transform


def _extent(positions: np.ndarray) -> float:
    return float(np.nanmax(positions) - np.nanmin(positions)) or 1.0


def _label(coord: xr.DataArray) -> str:
    units = str(coord.attrs.get("units"))
    return axis_label(coord, "°E" if units in _EAST else "°N" if units in _NORTH else None)


def _is_named(coord: xr.DataArray, aliases: tuple[str, ...]) -> bool:
    """Whether a coordinate's name or attributes are among the aliases."""
    said = (coord.name, *(coord.attrs.get(key) for key in ("standard_name", "units", "axis")))
    return any(str(word).lower() in aliases for word in said)


def _map_coordinates(
    values: xr.DataArray, x: Hashable | None, y: Hashable | None
) -> tuple[xr.DataArray, xr.DataArray]:
    """The coordinates that were named, or else those that are found."""
    choices = [n for n in dict.fromkeys([*values.dims, *values.coords]) if values[n].ndim]
    found = spatial_coordinates(values) or (None, None)
    names = (found[0] if x is None else x, found[1] if y is None else y)
    if None in names or names[0] == names[1]:
        raise ValueError(
            f"plot.map() needs two spatial coordinates. Name them with x= and y=, among {choices}. "
            "To get a value for each cell, analyse with channel=None."
        )
    for option, name in zip("xy", names, strict=True):
        canvas.require_coordinate(option, name, choices)
        if values[name].dtype.kind not in "iuf":
            raise ValueError(f"A map needs numbers on its axes, and {name!r} holds none.")
    if len({dim for name in names for dim in values[name].dims}) > 2:
        raise ValueError(f"{names} span more than two dimensions. Select one map first.")
    return values[names[0]].compute(), values[names[1]].compute()


def _contiguous(longitude: np.ndarray) -> np.ndarray:
    """Longitudes in one piece, even if the region lies across 0° or the date line."""
    known = np.unique(longitude[np.isfinite(longitude)])
    if known.size < 2:
        return longitude
    gaps = np.diff(known)
    if gaps.max() <= 1.01 * (360 - np.ptp(known)) or gaps.max() <= 1.5 * np.median(gaps):
        return longitude
    joined = np.where(longitude <= known[gaps.argmax()], longitude + 360, longitude)
    return joined - 360 if np.nanmax(joined) > 360 else joined


def _unwrapped(longitude: np.ndarray) -> np.ndarray:
    """The longitudes of a curvilinear grid, with no jump of 360° between neighbours."""
    return np.unwrap(np.unwrap(longitude, period=360, axis=0), period=360, axis=1)
