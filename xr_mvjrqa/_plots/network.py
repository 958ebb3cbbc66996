"""A network's significant links, between systems set on a circle."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from xr_mvjrqa._plots import canvas
from xr_mvjrqa._plots.canvas import PLAIN, REFERENCE, ordered_colours, value_labels
from xr_mvjrqa._plots.marks import checked_alpha, holds_averaged_tests, plural
from xr_mvjrqa._results.family import warn_of_old_shift_test
from xr_mvjrqa._results.summary import as_dataset

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ENDS = ("source", "target")
TOGETHER = "network(..., method='trials')"
# Beyond this many systems, their names point outwards so as not to collide.
MAX_UPRIGHT_NAMES = 12


def network(
    result: xr.Dataset | xr.DataArray, *, alpha: float = 0.05, ax: canvas.AnyAxes | None = None
) -> Axes | np.ndarray:
    """Draw the significant links of ``network``, between the systems set on a circle.

    Colour and width show JRCI. A directed network has arrows from source to target, and
    shows the gain. Each rate or trial gets a panel. With ``method="trials"`` there is one test
    for all the trials, and their mean is shown. A mean of q-values is no test, and is refused.

    Parameters
    ----------
    alpha : float
        The false discovery rate: links with ``q_value`` at most this are drawn.
    ax : matplotlib Axes, or one for each panel, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib Axes, or an array of them

    Examples
    --------
    >>> import xr_mvjrqa
    >>> x, y = xr_mvjrqa.models.linear(6, trials=1, n=300, rng=0)
    >>> links = xr_mvjrqa.network({"driver": x[0], "driven": y[0]}, rr=0.05, rng=0)
    >>> links.mvjrqa.plot.network().get_title()
    '1 of 1 links at q ≤ 0.05'
    """
    canvas.require_matplotlib()
    from matplotlib import cm, colors

    result = as_dataset(result)
    directed = "gain" in result
    measure = "gain" if directed else "jrci"
    canvas.require(result, [measure, "q_value", *ENDS], "network", "network(), not summarised")
    alpha = checked_alpha(alpha)
    warn_of_old_shift_test(result)
    held = [name for name in (measure, "q_value", "p_value", "n_states") if name in result]
    result = result[held]
    result = result.expand_dims([end for end in ENDS if end not in result.dims])
    parts = canvas.split(
        result,
        [dim for dim in result["q_value"].dims if dim not in ENDS],
        f", or test trials together with {TOGETHER}",
    )
    result = result.compute()
    if holds_averaged_tests(result):
        raise ValueError(
            "These p- and q-values were averaged, so they are no longer a test. For one network "
            f"of all the trials, use {TOGETHER}; or select one with .sel()."
        )
    label = "gain" if directed else "JRCI"
    trials = [dim for dim in result[measure].dims if dim not in result["q_value"].dims]
    if trials:
        label += f", mean over {' and '.join(map(plural, trials))}"
    means = result[measure].mean(trials).transpose(*result["q_value"].dims)
    result = xr.Dataset({measure: means, "q_value": result["q_value"]})
    # After a selection, the two ends need not list the same systems.
    sources, targets = (value_labels(result[end]) for end in ENDS)
    names = list(dict.fromkeys(sources + targets))
    ends = [names.index(name) for name in sources], [names.index(name) for name in targets]

    strengths = result[measure].values[(result["q_value"] <= alpha).values]
    floor = 0.0 if directed else 1.0
    norm = colors.Normalize(
        np.nanmin(strengths, initial=floor), np.nanmax(strengths, initial=floor + 1e-3)
    )
    shading = cm.ScalarMappable(norm, ordered_colours().reversed())
    axes = canvas.panels(ax, [""] * len(parts), (4.8, 4.2), fixed_shape=True)
    for panel, (title, index) in zip(axes, parts, strict=True):
        part = result.isel(index).transpose(*ENDS)
        q_values, values = part["q_value"].values, part[measure].values
        tested: dict[tuple[int, ...], tuple[float, float]] = {}
        for i, j in np.argwhere(~np.isnan(q_values)):
            pair = (ends[0][i], ends[1][j])
            tested[pair if directed else tuple(sorted(pair))] = q_values[i, j], values[i, j]
        links = {pair: value for pair, (q, value) in tested.items() if q <= alpha}
        _graph(panel, names, links, shading, directed)
        verdict = f"{len(links)} of {len(tested)} links at q ≤ {alpha:g}"
        canvas.set_title(panel, f"{title}\n{verdict}".strip())
    if strengths.size:
        axes[0].figure.colorbar(shading, ax=axes, shrink=0.7, label=label)
    return canvas.drawn_on(axes)


def _graph(
    ax: Axes, names: list[str], links: dict[tuple[int, ...], float], shading: Any, directed: bool
) -> None:
    from matplotlib.patches import FancyArrowPatch

    angles = np.pi / 2 - 2 * np.pi * np.arange(len(names)) / len(names)
    places = np.stack([np.cos(angles), np.sin(angles)], axis=1)
    crowded = len(names) > MAX_UPRIGHT_NAMES
    for (source, target), value in sorted(links.items(), key=lambda link: link[1]):
        ax.add_patch(
            FancyArrowPatch(
                tuple(places[source]),
                tuple(places[target]),
                arrowstyle="-|>" if directed else "-",
                # Bent, so that a link and its reverse lie side by side.
                connectionstyle=f"arc3,rad={0.12 if directed else 0}",
                mutation_scale=9 if crowded else 14,
                shrinkA=4 if crowded else 7,
                shrinkB=4 if crowded else 7,
                color=shading.to_rgba(value),
                linewidth=(0.5 if crowded else 1) * (1.2 + 2 * float(shading.norm(value))),
                label=f"{names[source]} {'→' if directed else '–'} {names[target]}",
            )
        )
    ax.scatter(places[:, 0], places[:, 1], s=25 if crowded else 90, color=REFERENCE, zorder=3)
    for name, (x, y) in zip(names, places, strict=True):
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
    reach = (-1.6, 1.6) if crowded else (-1.4, 1.4)
    ax.set(xlim=reach, ylim=reach, aspect="equal")
    ax.set_axis_off()
