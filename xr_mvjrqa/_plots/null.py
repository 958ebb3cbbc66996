"""A test's surrogates beside the observed value."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from xr_mvjrqa._labels.links import ENDS, mirror_images
from xr_mvjrqa._plots import canvas
from xr_mvjrqa._plots.canvas import DISTINCT
from xr_mvjrqa._plots.marks import holds_averaged_tests
from xr_mvjrqa._plots.timing import with_timed_lags
from xr_mvjrqa._results.family import statistic_of, warn_of_old_shift_test
from xr_mvjrqa._results.summary import as_dataset, is_contrast

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_BINS = 40
# With more steps than this, a bar holds so many that one more or less does not show.
_MAX_STEPS = 10 * _MAX_BINS


def null(
    result: xr.Dataset | xr.DataArray, *, ax: canvas.AnyAxes | None = None
) -> Axes | np.ndarray:
    """Draw the surrogates of a test as a histogram, with the observed value.

    That is the score, except for ``contrast``, where it is t, its size or F, and ``significance``,
    where it is JRCI, or its mean with ``method="trials"``. Each test gets a panel, and a symmetric
    link gets one.

    Parameters
    ----------
    ax : matplotlib Axes, or one for each panel, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib Axes, or an array of them

    Examples
    --------
    >>> import xr_mvjrqa
    >>> x, y = xr_mvjrqa.models.linear(3, trials=1, rng=0)
    >>> ax = x.mvjrqa.significance(y, rr=0.05, rng=0).mvjrqa.plot.null()
    >>> ax.get_xlabel()
    'JRCI'
    """
    canvas.require_matplotlib()
    result = with_timed_lags(as_dataset(result))
    scored = statistic_of(result) == "score" or "jrci_null" not in result
    name, label = ("score", "score") if scored else ("jrci", "JRCI")
    if is_contrast(result):
        label = "t" if result.attrs.get("contrast_sides") == 1 else "|t|"
        label = "F" if result.attrs.get("contrast_statistic") == "F" else label
    needed = [name, f"{name}_null", "p_value", *([] if scored else ["z_score"])]
    source = "a test with surrogates, such as dependence() or significance(), not summarised"
    canvas.require(result, needed, "null", source)
    warn_of_old_shift_test(result)
    result = result[needed]
    if set(ENDS) <= set(result["p_value"].dims):
        result = _by_link(result.compute())
    parts = canvas.split(result, result["p_value"].dims, canvas.BY_PLACE)
    result = result.compute()
    if holds_averaged_tests(result):
        raise ValueError(
            "These p-values were averaged, or surrogates were left out, so they are no longer a "
            "test. For one test of many, use .mvjrqa.pool()."
        )
    observed = result[name]
    if not scored and result.attrs.get("method") == "trials":
        trial = result.attrs.get("trial", "trial")
        observed, label = _tested_mean(result, trial), f"mean JRCI over {trial}"

    axes = canvas.panels(ax, [title for title, _ in parts])
    for panel, (_, index) in zip(axes, parts, strict=True):
        surrogates = result[f"{name}_null"].isel(index).values.ravel()
        _histogram(
            panel,
            surrogates[~np.isnan(surrogates)],
            float(observed.isel(index)),
            float(result["p_value"].isel(index)),
        )
        panel.set_xlabel(label, parse_math=False)
        panel.set_ylabel("surrogates")
        canvas.open_frame(panel)
    return canvas.drawn_on(axes)


def _by_link(result: xr.Dataset) -> xr.Dataset:
    """The links along one dimension, without the diagonal, and with symmetric ones once."""
    scores = result["score"].transpose(*ENDS, ...)
    mirrors = mirror_images(result, {end: result.sizes[end] for end in ENDS})
    values = scores.values.reshape(scores.shape[0] * scores.shape[1], -1)
    shown = ~np.isnan(values).all(axis=1)
    repeats = np.zeros_like(shown)
    if mirrors is not None:
        repeats = shown & ((values == values[mirrors]) | np.isnan(values)).all(axis=1)
        shown &= ~(repeats & (mirrors < np.arange(shown.size)))
    if not shown.any():
        return result
    positions = np.nonzero(shown.reshape(scores.shape[:2]))
    links = result.isel({e: xr.Variable("link", at) for e, at in zip(ENDS, positions, strict=True)})
    ends = zip(*(canvas.value_labels(links[end]) for end in ENDS), repeats[shown], strict=True)
    return links.assign_coords(link=[f"{a} {'–' if same else '→'} {b}" for a, b, same in ends])


def _tested_mean(result: xr.Dataset, trial: str) -> xr.DataArray:
    """The mean over trials, provided that they are still the trials that were tested."""
    if trial in result["jrci"].dims:
        mean = result["jrci"].mean(trial)
        surrogates = result["jrci_null"]
        centre = surrogates.mean("surrogate")
        squares = ((surrogates - centre) ** 2).sum("surrogate")
        spread = (squares / (surrogates.count("surrogate") - 1).clip(min=1)) ** 0.5
        # The z-score remembers the statistic; where it is NaN there is nothing to compare.
        if not (abs(centre + result["z_score"] * spread - mean) > 1e-6 * (1 + mean)).any():
            return mean
    raise ValueError(
        f"This test is of the mean over {trial!r}, so a selection of trials cannot be set beside "
        "its surrogates. Plot the result with all its trials and surrogates."
    )


def _edges(surrogates: np.ndarray, observed: float) -> np.ndarray:
    """The edges of the bars."""
    low, high = surrogates.min(), surrogates.max()
    # Surrogates that hardly differ still get a bar wide enough to see.
    least = 0.01 * (max(abs(observed - low), 1e-6 * abs(high)) or 1)
    if high - low <= least:
        return np.array([low, max(high, low + least)])
    bins = int(min(2 * np.sqrt(surrogates.size), 2 * (high - low) / least, _MAX_BINS))
    steps = _steps((np.unique(surrogates) - low) / (high - low))
    if steps is None:
        return np.linspace(low, high, bins + 1)
    # Bars that cut across the steps would be empty, or twice as full, by accident.
    per_bar = max(1, round((steps + 1) / bins))
    return low + (np.arange(steps // per_bar + 2) * per_bar - 0.5) * (high - low) / steps


def _steps(values: np.ndarray) -> int | None:
    """The number of equal steps on which values from 0 to 1 lie, as ratios of small counts do."""
    for steps in range(1, _MAX_STEPS + 1):
        nearest = np.round(values * steps)
        error = abs(values * steps - nearest).max()
        # Trials with gaps or ties differ slightly in pairs and rates, which blurs the steps.
        if error < 1e-6 or (error < 0.2 and np.unique(nearest).size > max(3, steps / 2)):
            return steps
    return None


def _histogram(ax: Axes, surrogates: np.ndarray, observed: float, p_value: float) -> None:
    from matplotlib.ticker import MaxNLocator

    if surrogates.size == 0 or np.isnan(observed):
        ax.text(0.5, 0.5, "no result", ha="center", va="center", transform=ax.transAxes)
        return
    counts, edges = np.histogram(surrogates, _edges(surrogates, observed))
    bars = ax.stairs(counts, edges, fill=True, color=DISTINCT[0], alpha=0.7)
    bars.set_label(f"{surrogates.size} surrogates")
    # Stops short of the legend.
    line = ax.axvline(observed, ymax=0.78, color=DISTINCT[1], linewidth=2)
    line.set_label(f"observed: {observed:.3g}, p = {p_value:.3g}")
    ax.set_ylim(0, 1.35 * counts.max())
    ax.yaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))
    canvas.legend(ax, [bars, line], loc="upper left")
