"""A measure over electrodes, drawn by MNE."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from xr_mvjrqa._base.checks import optional_module, suggestion
from xr_mvjrqa._plots import canvas
from xr_mvjrqa._plots.canvas import PLAIN, value_labels
from xr_mvjrqa._plots.field import Field
from xr_mvjrqa._plots.measure import choose
from xr_mvjrqa._results.summary import as_dataset

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MARK = {
    "marker": "o",
    "markersize": 5,
    "markerfacecolor": "white",
    "markeredgecolor": "black",
    "markeredgewidth": 0.9,
    "linestyle": "",
    "label": "significant",
}
# MNE would merge each pair of planar gradiometers, and the pair has no test.
_ON_SCALP = ("eeg", "csd", "mag", "hbo", "hbr")
_MIN_ELECTRODES = 3


def topomap(
    result: xr.Dataset | xr.DataArray,
    info: Any,
    measure: str | None = None,
    *,
    signed: bool = False,
    row: Hashable | None = None,
    col: Hashable | None = None,
    channel: Hashable = "channel",
    over: Hashable | Iterable[Hashable] | None = "auto",
    alpha: float | None = 0.05,
    names: bool = False,
    cmap: Any = None,
    vmin: float | None = None,
    vmax: float | None = None,
    ax: canvas.AnyAxes | None = None,
) -> Axes | np.ndarray:
    """Draw a measure over the scalp, and circle the electrodes with ``p_corrected`` ≤ ``alpha``.

    Analyse with ``channel=(None, "channel")`` for each electrode against a whole other system,
    and call ``correct``: an uncorrected p-value is never marked. Electrodes without a value are
    left out. This needs the extras ``plot`` and ``eeg``.

    Parameters
    ----------
    info : mne.Info, or an MNE object that has one
        The positions of the electrodes, which are matched by name. It may hold more of them.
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
    channel : str
        The result's dimension of electrodes.
    over : str, sequence of str or None
        What to average over. "auto" is the trials, and the rates of ``correlation``, which
        share one test. Other dimensions become panels.
    alpha : float or None
        The level of significance. None marks nothing.
    names : bool
        Write each electrode's name above it.
    cmap : str or matplotlib Colormap, optional
        Other colours.
    vmin : float, optional
        The bottom of the colour scale.
    vmax : float, optional
        The top of the colour scale.
    ax : matplotlib Axes, or one for each panel, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib Axes, or an array of them

    Examples
    --------
    >>> import mne, numpy as np, xarray as xr, xr_mvjrqa
    >>> names = ["Fp1", "Fp2", "C3", "C4", "Oz"]
    >>> info = mne.create_info(names, 100, "eeg").set_montage("easycap-M1")
    >>> random = np.random.default_rng(0)
    >>> eye = xr.DataArray(random.normal(size=100), dims="time")
    >>> eeg = xr.DataArray([3, 3, 0, 0, 0], {"channel": names}) * eye + random.normal(size=(5, 100))
    >>> electrodes = eeg.mvjrqa.dependence(eye, channel=None, rng=0)
    >>> ax = electrodes.mvjrqa.correct().mvjrqa.plot.topomap(info)
    """
    canvas.require_matplotlib()
    mne = optional_module("mne", "eeg")
    result = as_dataset(result)
    measure = choose(result, measure, "topomap")
    info = getattr(info, "info", info)
    if not isinstance(info, mne.Info):
        raise TypeError(f"info must be an mne.Info, such as raw.info, not {type(info).__name__}.")
    labels = _electrodes(result[measure], channel)
    picks = _picks(info, labels)
    field = Field.of(result, measure, [channel], over, alpha, "circles", signed, row, col)
    shading = field.shading(cmap, vmin, vmax)

    if field.headings:
        axes = canvas.grid(ax, *field.headings, aspect=1, width=2.2)
    else:
        axes = canvas.panels(ax, [title for title, _ in field.parts], (3.8, 4.0), fixed_shape=True)
    for panel, (values, passed) in zip(axes, field.panels(), strict=True):
        known = np.isfinite(values)
        if known.sum() < _MIN_ELECTRODES:
            panel.text(0.5, 0.5, "no result", ha="center", va="center", transform=panel.transAxes)
            panel.set_axis_off()
            continue
        written = len(panel.texts)
        mne.viz.plot_topomap(
            values[known],
            mne.pick_info(info, picks[known], verbose="error"),
            mask=passed[known],
            mask_params=dict(_MARK),
            names=list(np.array(labels)[known]) if names else None,
            contours=0,
            res=128,
            cmap=shading.cmap,
            cnorm=shading.norm,
            axes=panel,
            show=False,
        )
        for text in list(panel.texts)[written:]:
            text.set(y=text.get_position()[1] + 0.003, va="bottom", size="xx-small", **PLAIN)
            text.set(bbox=None, weight="normal")
    field.add_colour_bar(axes, shading)
    return canvas.drawn_on(axes)


def _electrodes(values: xr.DataArray, channel: Hashable) -> list[str]:
    if channel not in values.dims:
        raise ValueError(
            f"plot.topomap() needs a value for each electrode, but {values.name!r} has no "
            f"dimension {channel!r}, only {values.dims}.{suggestion(channel, values.dims)} "
            "Analyse with channel=(None, 'channel'), or name the dimension with channel=."
        )
    labels = value_labels(values[channel])
    if channel not in values.coords or len(set(labels)) < max(len(labels), _MIN_ELECTRODES):
        raise ValueError(
            f"{channel!r} must hold the names of at least {_MIN_ELECTRODES} electrodes, each once."
        )
    return labels


def _picks(info: Any, labels: list[str]) -> np.ndarray:
    """Where each electrode is in ``info``, provided that it has a place on the scalp."""
    missing = [label for label in labels if label not in info.ch_names]
    if missing:
        raise ValueError(
            f"info has no channel {_some(missing)}.{suggestion(missing[0], info.ch_names)} Pass "
            "the info of the recording that was analysed, or leave them out with .drop_sel()."
        )
    picks = np.array([info.ch_names.index(label) for label in labels])
    types = info.get_channel_types(picks)
    if len(set(types)) > 1 or types[0] not in _ON_SCALP:
        raise ValueError(
            f"A scalp map shows channels of one type among {_ON_SCALP}, and these are "
            f"{sorted(set(types))}. Select some with .sel(), or analyse from_mne(..., picks='eeg')."
        )
    places = np.array([info["chs"][pick]["loc"][:3] for pick in picks])
    unplaced = np.array(labels)[~np.isfinite(places).all(axis=1) | ~places.any(axis=1)].tolist()
    if unplaced:
        raise ValueError(
            f"info has no position for {_some(unplaced)}. Give it a montage with "
            "info.set_montage(...), or leave them out with .drop_sel()."
        )
    return picks


def _some(labels: list[str]) -> str:
    more = f" and {len(labels) - 5} more" if len(labels) > 5 else ""
    return ", ".join(map(repr, labels[:5])) + more
