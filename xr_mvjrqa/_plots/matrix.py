"""One recurrence matrix as an image on its real time axis."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from xr_mvjrqa._plots.scales import Scale

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A step this many times the median is a hole in the record, and stays blank.
HOLE = 1.5


def draw_matrix(ax: Axes, matrix: np.ndarray, scale: Scale, top: float) -> Any:
    """Draw from white at 0 to black at ``top``, with the first index running across."""
    times, values = scale.positions, np.asarray(matrix, dtype=np.float32).T
    if times[0] > times[-1]:
        times, values = times[::-1], values[::-1, ::-1]
    look: dict[str, Any] = {"cmap": "gray_r", "vmin": 0, "vmax": top}
    step = (times[-1] - times[0]) / (times.size - 1) if times.size > 1 else 1.0
    # Months and uneven bins stray from a regular grid by less than a cell.
    if np.abs(times - np.linspace(times[0], times[-1], times.size)).max() <= step / 2:
        low, high = times[0] - step / 2, times[-1] + step / 2
        image: Any = ax.imshow(
            values, origin="lower", extent=(low, high, low, high), interpolation="hanning", **look
        )
    else:
        edges, holes = _edges(times)
        values = np.insert(np.insert(values, holes, np.nan, axis=0), holes, np.nan, axis=1)
        image = ax.pcolormesh(edges, edges, values, rasterized=True, **look)
    ax.set_aspect("equal")
    scale.apply(ax.xaxis)
    scale.apply(ax.yaxis)
    return image


def _edges(times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The borders of the cells, and before which samples an empty cell is needed."""
    steps = np.diff(times)
    half = np.median(steps) / 2
    wide = steps > 2 * HOLE * half
    after = np.append(np.where(wide, times[:-1] + half, times[:-1] + steps / 2), times[-1] + half)
    holes = np.flatnonzero(wide) + 1
    return np.sort(np.concatenate([[times[0] - half], after, times[holes] - half])), holes
