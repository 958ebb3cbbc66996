"""Animate model C's recurrence plots as the coupling grows, from the archives."""

from pathlib import Path

import xarray as xr
from matplotlib.animation import PillowWriter
from matplotlib.figure import Figure

from paper_study.figures import DRIVEN


def draw(folder: Path) -> None:
    """Write movie.gif, and its last frame as movie.png."""
    oscillator = xr.load_dataset(folder / "movie_series.nc").driven
    plots = xr.load_dataarray(folder / "movie_plots.nc")
    jrr = xr.load_dataset(folder / "movie_rates.nc").jrr

    figure = Figure(figsize=(9, 5.6), layout="constrained")
    axes = figure.subplot_mosaic([["orbit", "y", "joint"], ["jrr"] * 3], height_ratios=(3, 2))
    # Every run is plotted unseen, so that the axes hold still from frame to frame.
    u, v = (oscillator.sel(target=name) for name in "uv")
    axes["orbit"].plot(u.values.ravel(), v.values.ravel(), alpha=0)
    axes["jrr"].plot(jrr.coupling, jrr, alpha=0)
    (orbit,) = axes["orbit"].plot([], [], color=DRIVEN)
    (curve,) = axes["jrr"].plot([], [], "o-", color=DRIVEN, markersize=4)
    axes["orbit"].set(xlabel="u", ylabel="v", box_aspect=1)
    axes["jrr"].set(xlabel="coupling", ylabel="JRR")

    writer = PillowWriter(fps=3)
    with writer.saving(figure, folder / "movie.gif", dpi=80):
        for frame, coupling in enumerate(jrr.coupling.values):
            orbit.set_data(u[frame], v[frame])
            curve.set_data(jrr.coupling[: frame + 1], jrr[: frame + 1])
            axes["orbit"].set_title(f"oscillator, coupling {coupling:.2f}")
            for system, title in (("y", "its recurrences"), ("joint", "joint recurrences")):
                axes[system].clear()
                plots.sel(system=system, coupling=coupling).mvjrqa.plot.recurrence(ax=axes[system])
                axes[system].set_title(title)
            writer.grab_frame()
            figure.set_layout_engine("none")
    figure.savefig(folder / "movie.png", dpi=110)
