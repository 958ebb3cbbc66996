"""Draw the study's figures from its archives."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from paper_study import design
from paper_study.design import Model

DRIVER, DRIVEN, THIRD = "#009E73", "#7B3294", "#E69F00"


def draw(folder: Path) -> None:
    """Write each figure as a PNG."""
    figures = {
        "series": series(folder, design.MAIN),
        "portraits": portraits(folder),
        "overview": overview(folder, design.MAIN),
        "mdrqa": mdrqa(folder),
        "extreme": extreme(folder),
        "noise": noise(folder),
        "control": control(folder),
        "lorenz96_16_series": series(folder, [design.D16]),
        "lorenz96_16": overview(folder, [design.D16]),
        "logistic_text": overview(folder, [design.B, design.B_TEXT]),
    }
    for name, figure in figures.items():
        figure.savefig(folder / f"{name}.png", dpi=110)


def grid(rows: int, columns: int, width: float, height: float) -> tuple[Figure, np.ndarray]:
    figure = Figure(figsize=(width * columns, height * rows), layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False)
    for ax in axes.flat:
        ax.spines[["top", "right"]].set_visible(False)
    return figure, axes


def legend_beside(ax: Axes) -> None:
    ax.get_legend().set_loc("upper left")
    ax.get_legend().set_bbox_to_anchor((1, 1))


def series(folder: Path, models: Sequence[Model]) -> Figure:
    """Each channel as a z-score, stacked: the driver's above the driven system's."""
    figure, axes = grid(1, len(models), *((3.2, 3.6) if len(models) > 1 else (6, 6)))
    for ax, model in zip(axes.flat, models, strict=True):
        data = xr.load_dataset(folder / f"series_{model.name}.nc")
        if model is design.B:
            data = data.isel(time=slice(100))
        traces = [(trace, DRIVER) for trace in data.driver.transpose("source", "time").values]
        traces += [(trace, DRIVEN) for trace in data.driven.transpose("target", "time").values]
        levels = -5.5 * np.arange(len(traces))
        for level, (trace, colour) in zip(levels, traces, strict=True):
            ax.plot(data.time, level + (trace - trace.mean()) / trace.std(), color=colour, lw=0.9)
        ax.set_yticks(levels, [*data.source.values, *data.target.values])
        ax.set(xlabel="time", title=f"{model.title}, coupling {float(data.coupling):g}")
        ax.title.set_fontsize("medium")
    return figure


def portraits(folder: Path) -> Figure:
    oscillator = xr.load_dataset(folder / "portraits.nc").driven
    figure, axes = grid(1, oscillator.sizes["coupling"], 3, 3)
    for ax, run in zip(axes.flat, oscillator, strict=True):
        ax.plot(run.sel(target="u"), run.sel(target="v"), color=DRIVEN)
        ax.set(xlabel="u", ylabel="v", title=f"coupling {float(run.coupling):g}")
        if ax is not axes[0, 0]:
            ax.sharex(axes[0, 0])
            ax.sharey(axes[0, 0])
    return figure


def overview(folder: Path, models: Sequence[Model]) -> Figure:
    """For each model, sync against coupling and JRCI against the rate."""
    figure, axes = grid(len(models), 2, 5.4, 2.9)
    for (left, right), model in zip(axes, models, strict=True):
        xr.load_dataset(folder / f"sync_{model.name}.nc").mvjrqa.plot.sync(ax=left)
        xr.load_dataset(folder / f"jrci_{model.name}.nc").mvjrqa.plot.jrci(ax=right)
        left.set_title(model.title, loc="left")
        legend_beside(left)
        legend_beside(right)
    return figure


def extreme(folder: Path) -> Figure:
    figure, axes = grid(2, 2, 5, 3)
    for ax, model in zip(axes.flat, design.MAIN, strict=True):
        xr.load_dataset(folder / f"extreme_{model.name}.nc").mvjrqa.plot.sync(ax=ax)
        ax.set_title(model.title, loc="left")
        legend_beside(ax)
    return figure


def control(folder: Path) -> Figure:
    figure, axes = grid(1, len(design.MAIN), 2.9, 3)
    for ax, model in zip(axes.flat, design.MAIN, strict=True):
        result = xr.load_dataset(folder / f"control_{model.name}.nc")
        result.mvjrqa.plot.sync(ax=ax)
        ax.set_title(f"{model.title}, rr {float(result.rr):g}", loc="left", fontsize="medium")
        ax.get_legend().remove()
    figure.legend(
        handles=list(axes[0, 0].lines), loc="outside lower center", ncols=2, frameon=False
    )
    return figure


def noise(folder: Path) -> Figure:
    figure, axes = grid(1, 1, 6.2, 3.6)
    ax = xr.load_dataset(folder / "noise.nc").mvjrqa.plot.jrci(ax=axes[0, 0])
    ax.set_title("Two noisy copies of one Lorenz series", loc="left")
    legend_beside(ax)
    return figure


def mdrqa(folder: Path) -> Figure:
    """MvJRQA's joint rate above MdRQA's rate, with and without time as a channel."""
    rows = {
        "mvjrqa": ("jrr", "MvJRQA: JRR", DRIVEN),
        "mdrqa": ("recurrence_rate", "MdRQA: RR", DRIVER),
        "mdrqa_with_time": ("recurrence_rate", "MdRQA with time: RR", THIRD),
    }
    figure, axes = grid(len(rows), len(design.MAIN), 2.8, 2.3)
    for row, (analysis, (measure, label, colour)) in zip(axes, rows.items(), strict=True):
        for ax, model in zip(row, design.MAIN, strict=True):
            if analysis == "mdrqa_with_time" and model is design.A:
                ax.remove()
                continue
            result = xr.load_dataset(folder / f"{analysis}_{model.name}.nc")
            mean, low, high = result.mvjrqa.summary(rng=0)[measure].transpose("statistic", ...)
            ax.plot(result.coupling, mean, "o-", color=colour, markersize=3, linewidth=1)
            ax.vlines(result.coupling, low, high, color=colour, linewidth=1)
            ax.set(xlabel="coupling", ylabel=label)
    for ax, model in zip(axes[0], design.MAIN, strict=True):
        ax.set_title(model.title, loc="left")
    return figure
