"""The paper's empirical figures."""

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from gaze_study.analysis import RATE, TOLERANCE
from gaze_study.regression import Fit

BLUE, ORANGE = "#0072B2", "#D55E00"
TOLERANCES = (0.001, 0.005, 0.01, 0.02, 0.04, 0.1)


def series(eeg: xr.DataArray, gaze: xr.DataArray) -> Figure:
    """One trial's z-scored EEG and gaze, and the path of the gaze."""
    figure, axes = plt.subplot_mosaic(
        "AA;AA;BC", figsize=(9, 7), width_ratios=(2, 1), layout="constrained"
    )
    rows = np.arange(eeg.sizes["channel"])
    spacing = min(4, 120 / rows.size)  # standard deviations between traces
    traces = _zscore(eeg).values / spacing + rows
    axes["A"].plot(eeg.time, traces, color="black", linewidth=0.4, rasterized=True)
    axes["A"].set(xlabel="time (s)", ylabel="EEG channel (z-scored)")
    axes["A"].yaxis.get_major_locator().set_params(integer=True)
    axes["A"].margins(0, 0.02)
    for name, colour in zip("xy", (BLUE, ORANGE), strict=True):
        axes["B"].plot(gaze.time, _zscore(gaze.sel(channel=name)), color=colour, label=name)
    axes["B"].set(xlabel="time (s)", ylabel="2-D gaze (z-scored)")
    axes["B"].legend(frameon=False, ncols=2, loc="lower left", bbox_to_anchor=(0, 1))
    axes["C"].plot(gaze.sel(channel="x"), gaze.sel(channel="y"), color=BLUE, linewidth=0.7)
    axes["C"].set(xlabel="x (pixels)", ylabel="y (pixels)")
    axes["C"].set_aspect("equal", adjustable="datalim")
    axes["C"].invert_yaxis()
    return figure


def _zscore(values: xr.DataArray) -> xr.DataArray:
    sd = values.std("time")
    return (values - values.mean("time")) / sd.where(sd > 0, 1)


def jrci(results: dict[str, xr.Dataset]) -> Figure:
    """JRCI against the rate: with the paper's exclusions, and with split ties and none."""
    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
    results["nearest"].mvjrqa.plot.jrci(hue="eye", exclude_beyond=TOLERANCE, ax=left)
    results["split"].mvjrqa.plot.jrci(hue="eye", ax=right)
    left.set_title(f"rates within {TOLERANCE} of the target")
    right.set_title("split ties, nothing excluded")
    _share_height([left, right])
    return figure


def rates(result: xr.Dataset) -> Figure:
    """Achieved against target rates, for each eye type."""
    figure, axes = plt.subplots(1, 2, figsize=(9, 4), sharey=True, layout="constrained")
    for ax, eye in zip(axes, result.eye.values, strict=True):
        result.sel(eye=eye).mvjrqa.plot.rates(ax=ax)
        ax.set_title(f"EEG (x) and {eye} gaze (y)\n{ax.get_title()}")
    return figure


def tolerances(result: xr.Dataset) -> Figure:
    """JRCI against the rate, for several limits on how far a rate may miss its target."""
    figure, axes = plt.subplots(2, 3, figsize=(12, 7), layout="constrained")
    for ax, tolerance in zip(axes.flat, TOLERANCES, strict=True):
        result.mvjrqa.plot.jrci(hue="eye", exclude_beyond=tolerance, ax=ax)
        ax.set_title(f"δ = {tolerance}")
    for ax in axes.flat[1:]:
        ax.get_legend().remove()
    _share_height(list(axes.flat))
    return figure


def _share_height(axes: list[plt.Axes]) -> None:
    """One linear scale for all panels, since JRCI stays near 1 in such data."""
    limits = np.array([ax.get_ylim() for ax in axes])
    for ax in axes:
        ax.set_yscale("linear")
        ax.set_ylim(limits.min(), limits.max())


def marginal_means(fit: Fit) -> Figure:
    """The observations of a model, with its estimated means."""
    figure, ax = plt.subplots(figsize=(4.6, 4), layout="constrained")
    rng = np.random.default_rng(0)
    means = fit.marginal_means
    labels = []
    for position, (eye, colour) in enumerate(zip(means.index, (BLUE, ORANGE), strict=True)):
        values = fit.observations.jrci[fit.observations.eye == eye]
        jitter = rng.uniform(-0.15, 0.15, len(values))
        ax.scatter(position + jitter, values, s=12, color=colour, alpha=0.5, linewidths=0)
        labels.append(f"{eye} (n = {len(values)})")
    ax.errorbar(
        np.arange(2) + 0.25,
        means.estimate,
        means.high - means.estimate,
        fmt="o",
        color="black",
        capsize=4,
        markersize=4,
        label="marginal mean, 95% CI",
    )
    ax.axhline(1, color="grey", linestyle=":", label="white noise (1)")
    ax.set_xticks([0, 1], labels)
    ax.set(xlim=(-0.5, 1.5), xlabel="gaze", ylabel=f"JRCI at rate {RATE}")
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False, fontsize="small", loc="upper left")
    return figure
