"""Curves of coupling: JRCI and correlation against the rate, and sync against coupling."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from xr_mvjrqa._plots import canvas
from xr_mvjrqa._plots.canvas import REFERENCE, add_legend
from xr_mvjrqa._plots.curves import Curves
from xr_mvjrqa._plots.marks import computed_if_tested
from xr_mvjrqa._plots.measure import (
    CHANCE,
    EFFECTS,
    OWN_AXES,
    chance_of,
    chance_of_jrci,
    choose,
    name_of,
    window_dims,
)
from xr_mvjrqa._plots.scales import plain_log_ticks
from xr_mvjrqa._plots.timing import mark_onset, with_timed_lags
from xr_mvjrqa._results.summary import as_dataset, is_contrast

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def jrci(
    result: xr.Dataset | xr.DataArray,
    measure: str = "jrci",
    *,
    x: Hashable | None = None,
    hue: Hashable | None = None,
    over: Hashable | Iterable[Hashable] | None = "trial",
    confidence: float = 0.95,
    alpha: float | None = 0.05,
    exclude_beyond: float | None = None,
    ax: canvas.AnyAxes | None = None,
) -> Axes | np.ndarray:
    """Draw JRCI against the target rate on log axes, between chance and identical systems (1/RR).

    Each curve of a test has the mean of its surrogates as a dotted line; with
    ``method="trials"`` that is the level of all the mismatched trials. An adjusted result has
    ``jrr_expected`` / RR², and so has the summary of a test, which holds no surrogates. Other
    results have the level of independent white noise (1), which autocorrelated systems exceed
    even when uncoupled.

    Parameters
    ----------
    measure : str
        The variable to draw. Any other, such as ``jrci_adjusted``, is drawn as by
        ``plot.correlation``.
    x : str, optional
        The coordinate on the horizontal axis. By default ``rr``; for a single rate, the
        lag or the window's time if there is one. Only ``rr`` gets log axes and 1/RR.
    hue : str, optional
        The coordinate that gets one curve for each value. By default ``coupling``, or else
        ``rr``, or else the longest dimension left. Any others become panels. A coordinate
        along the trials, such as ``event_name``, gives the mean of each group; so it does as ``x``.
    over : str, sequence of str or None
        What to average over, with a bootstrap interval: the trials, whatever the analysis
        called them. A coordinate along them, such as ``subject``, is averaged within each level
        first; ``rr`` is too. None averages nothing. A summary keeps the intervals that it holds.
    confidence : float
        The level of the intervals, a fraction.
    alpha : float or None
        A bar under the curves shows where ``p_corrected`` is at most this. Call ``correct``
        first: an uncorrected p-value is never marked. None marks nothing.
    exclude_beyond : float, optional
        Leave out every observation in which either system's rate misses the target by more
        than this, as in ``summary``.
    ax : matplotlib Axes, or one for each panel, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib Axes, or an array of them

    Examples
    --------
    >>> import xr_mvjrqa
    >>> x, y = xr_mvjrqa.models.linear([0, 6], trials=5, rng=0)
    >>> ax = x.mvjrqa.joint(y, rr=[0.02, 0.05, 0.1]).mvjrqa.plot.jrci()
    >>> ax.get_ylabel()
    'JRCI (mean, 95% CI)'
    """
    canvas.require_matplotlib()
    result = with_timed_lags(as_dataset(result))
    if measure != "jrci":
        options = {"x": x, "hue": hue, "over": over, "confidence": confidence, "alpha": alpha}
        measure = choose(result, measure, "jrci")
        return _linear(result, measure, ax, exclude_beyond=exclude_beyond, **options)
    canvas.require(result, ["jrci"], "jrci", "joint() or an analysis built on it")
    result = computed_if_tested(result)
    curves = Curves.of(
        result,
        "jrci",
        ["rr"],
        x=x,
        hue=hue,
        over=over,
        confidence=confidence,
        alpha=alpha,
        exclude_beyond=exclude_beyond,
        chance=chance_of_jrci(result),
    )
    axes, handles = curves.draw(ax, "JRCI")
    for panel in axes:
        references = curves.chance_key() or [
            panel.axhline(1, color=REFERENCE, linestyle=":", linewidth=1, label="white noise (1)")
        ]
        if curves.x == "rr":
            references.insert(0, _ceiling(panel, curves.values["rr"].values))
    if curves.x == "rr":
        with_zero = curves.reaches_zero()
        for panel in axes:
            _log_axes(panel, with_zero)
    references += _onset(axes, result, curves)
    add_legend(axes, handles, references + curves.marks_key(axes), own=ax is None)
    return canvas.drawn_on(axes)


def correlation(
    result: xr.Dataset | xr.DataArray,
    measure: str | None = None,
    *,
    x: Hashable | None = None,
    hue: Hashable | None = None,
    over: Hashable | Iterable[Hashable] | None = "trial",
    confidence: float = 0.95,
    alpha: float | None = 0.05,
    ax: canvas.AnyAxes | None = None,
) -> Axes | np.ndarray:
    """Draw the correlation of ``dependence`` against the rate, the lag or the window's time.

    A line marks 0, the level of independent systems. With ``method="trials"``, each curve has
    its ``correlation_pseudo``, the level of mismatched trials or pseudo-pairs, as a dotted line.
    After ``correct``, a bar marks where the test is significant. A result made with
    ``interval=True`` is drawn with its own intervals, also for the mean with ``over="rr"``, unless
    trials are averaged. One made with ``linear=True`` shows ``pearson`` above, for the sign.

    Parameters
    ----------
    measure : str, optional
        The variable to draw. By default ``correlation``, or a contrast's ``difference``, ``slope``
        or, for several conditions, ``effect_size``.
    x : str, optional
        The coordinate on the horizontal axis. By default the lag or the window's time if
        there is one, or else ``rr``, which gets a log axis. A lag profile is drawn along
        ``separation``, and a histogram along ``length``.
    hue : str, optional
        The coordinate that gets one curve for each value. By default ``coupling``, or else
        ``rr``, or else the longest dimension left. Any others become panels. A coordinate
        along the trials, such as ``event_name``, gives the mean of each group; so it does as ``x``.
    over : str, sequence of str or None
        What to average over, with a bootstrap interval: the trials, whatever the analysis
        called them. A coordinate along them, such as ``subject``, is averaged within each level
        first; ``rr`` is too. None averages nothing. A summary keeps the intervals that it holds.
    confidence : float
        The level of the intervals, a fraction.
    alpha : float or None
        A bar under the curves shows where ``p_corrected`` is at most this. Call ``correct``
        first: an uncorrected p-value is never marked. None marks nothing.
    ax : matplotlib Axes, or one for each panel, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib Axes, or an array of them

    Examples
    --------
    >>> import xr_mvjrqa
    >>> x, y = xr_mvjrqa.models.linear([0, 6], trials=5, rng=0)
    >>> ax = x.mvjrqa.dependence(y, method="trials", rng=0).mvjrqa.plot.correlation()
    >>> ax.get_ylabel()
    'correlation (mean, 95% CI)'
    """
    canvas.require_matplotlib()
    result = with_timed_lags(as_dataset(result))
    measure = choose(result, measure, "correlation", (*EFFECTS, "correlation"))
    return _linear(result, measure, ax, x=x, hue=hue, over=over, confidence=confidence, alpha=alpha)


def sync(
    result: xr.Dataset | xr.DataArray,
    *,
    x: Hashable | None = None,
    hue: Hashable | None = None,
    over: Hashable | Iterable[Hashable] | None = "trial",
    confidence: float = 0.95,
    exclude_beyond: float | None = None,
    ax: canvas.AnyAxes | None = None,
) -> Axes | np.ndarray:
    """Draw the synchronisation index JRR/RR against coupling, one curve for each rate.

    Parameters
    ----------
    x : str, optional
        The coordinate on the horizontal axis. By default ``coupling``, or else the lag,
        the window's time or the last dimension left.
    hue : str, optional
        The coordinate that gets one curve for each value. By default ``rr``, or else the
        longest dimension left. Any others become panels. A coordinate
        along the trials, such as ``event_name``, gives the mean of each group; so it does as ``x``.
    over : str, sequence of str or None
        What to average over, with a bootstrap interval: the trials, whatever the analysis
        called them. A coordinate along them, such as ``subject``, is averaged within each level
        first; ``rr`` is too. None averages nothing. A summary keeps the intervals that it holds.
    confidence : float
        The level of the intervals, a fraction.
    exclude_beyond : float, optional
        Leave out every observation in which either system's rate misses the target by more
        than this, as in ``summary``.
    ax : matplotlib Axes, or one for each panel, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib Axes, or an array of them

    Examples
    --------
    >>> import xr_mvjrqa
    >>> x, y = xr_mvjrqa.models.linear([0, 3, 6], trials=5, rng=0)
    >>> ax = x.mvjrqa.joint(y, rr=[0.02, 0.05]).mvjrqa.plot.sync()
    >>> ax.get_xlabel()
    'coupling'
    """
    canvas.require_matplotlib()
    result = with_timed_lags(as_dataset(result))
    canvas.require(result, ["sync"], "sync", "joint() or an analysis built on it")
    curves = Curves.of(
        result,
        "sync",
        ["coupling"],
        x=x,
        hue=hue,
        over=over,
        confidence=confidence,
        exclude_beyond=exclude_beyond,
    )
    axes, handles = curves.draw(ax, "JRR / RR")
    add_legend(axes, handles, _onset(axes, result, curves), own=ax is None)
    return canvas.drawn_on(axes)


def _linear(
    result: xr.Dataset, measure: str, ax: canvas.AnyAxes | None, **options: Any
) -> Axes | np.ndarray:
    """Any measure on a linear axis, with its level of chance if it has one."""
    result = computed_if_tested(result)
    if "block_effect" in result:
        result = result.drop_dims("surrogate", errors="ignore").compute()
    alone = is_contrast(result) and not result[measure].ndim
    if alone := alone and "rr" not in result.coords and options["x"] is None:
        # A single test has no axis of its own.
        by = str(result.attrs.get("contrast_by", ""))
        by = "one sample" if result.attrs.get("contrast_design") == "one sample" else by
        result = result.compute().expand_dims(contrast=[by])
    windows = window_dims(result)
    chance = chance_of(result, measure)
    own = [dim for dim in OWN_AXES if dim in result[measure].dims]
    curves = Curves.of(result, measure, [*own, "lag", *windows, "rr"], chance=chance, **options)
    axes, handles = curves.draw(ax, name_of(result, measure))
    references = curves.chance_key() + _onset(axes, result, curves)
    if alone and "p_value" in result:
        canvas.set_title(axes[0], f"p = {result['p_value'].item():.2g}")
    signs = [result[name] for name in ("pearson_first", "pearson_second") if name in result]
    if signs and signs[0].size == 1:
        # A link that turns round leaves no difference in the correlation.
        said = (f"{r.attrs.get('long_name', r.name)}, {r.compute().item():+.2f}" for r in signs)
        canvas.set_title(axes[0], "\n".join([axes[0].get_title(), *said]).strip())
    if measure in CHANCE:
        meaning = {"difference": "no difference", "slope": "no slope", "t": "no effect"}.get(
            measure, "independent"
        )
        for panel in axes:
            line = panel.axhline(CHANCE[measure], color=REFERENCE, linewidth=0.7, zorder=1)
            line.set_label(f"{meaning} ({CHANCE[measure]:g})")
        references.append(line)
    if curves.x == "rr":
        for panel in axes:
            panel.set_xscale("log")
            panel.autoscale_view()
            plain_log_ticks(panel.xaxis)
    add_legend(axes, handles, references + curves.marks_key(axes), own=ax is None)
    return canvas.drawn_on(axes)


def _onset(axes: list[Axes], result: xr.Dataset, curves: Curves) -> list[Any]:
    """Mark the event in each panel, and return one entry for the legend."""
    return [line for panel in axes for line in mark_onset(panel, result, curves.x)][:1]


def _ceiling(ax: Axes, rates: np.ndarray) -> Any:
    """The curve of identical systems. Only its lowest point stretches the axes."""
    from matplotlib.lines import Line2D

    along = np.geomspace(rates.min() / 20, min(1, rates.max() * 20), 100)
    line = Line2D(along, 1 / along, color=REFERENCE, linestyle="--", linewidth=1)
    line.set_label("identical systems (1 / RR)")
    ax.add_artist(line)
    ax.update_datalim([(rates.max(), 1 / rates.max()), (rates.min(), 1)])
    return line


def _log_axes(ax: Axes, with_zero: bool) -> None:
    ax.set_xscale("log")
    if with_zero:
        # Linear below 1, so that a JRCI of 0 stays in the picture.
        ax.set_yscale("symlog", linthresh=1, linscale=0.3)
    else:
        ax.set_yscale("log")
    ax.autoscale_view()
    plain_log_ticks(ax.xaxis)
    plain_log_ticks(ax.yaxis)
