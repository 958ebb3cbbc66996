"""Do patients and therapists move together? At what lag and time, and do two groups differ?

FOLDER has a subfolder for each of two groups, and in it a .txt file for each dyad: motion energy at
25 Hz in the columns "pat" and "th". Such is inst/extdata in the R package rMEA, by Kleinbub and
Ramseyer. docs/dyads.md explains each step.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr

import xr_mvjrqa

FRAME_RATE = 25  # Hz
FRAMES = 5  # are averaged into a sample
LAGS = [f"{seconds}s" for seconds in range(-5, 6)]
WINDOW = "60s"


def read_dyads(files: Sequence[Path]) -> list[xr.DataArray]:
    tables = {f"{file.parent.name}/{file.stem}": pd.read_csv(file, sep=" ") for file in files}
    table = pd.concat(tables, names=["dyad"])
    people = []
    for column in ("pat", "th"):
        frames = xr_mvjrqa.from_dataframe(table, column, by="dyad")
        frames.coords["time"] = "time", frames.time.values / FRAME_RATE, {"units": "s"}
        frames.coords["group"] = "dyad", [name.split("/")[0] for name in frames.dyad.values]
        # Without the logarithm, all but the largest movements would count as alike.
        people.append(np.log1p(frames.coarsen(time=FRAMES, boundary="trim").mean()))
    return people


def study(patient: xr.DataArray, therapist: xr.DataArray) -> dict[str, xr.Dataset]:
    test = {"method": "trials", "trial": "dyad", "rng": 0}
    across = {"over": "dyad", "combine_rates": True, "rng": 0}
    pairs = patient.mvjrqa.dependence(therapist, **test)
    scan = patient.mvjrqa.dependence(therapist, lags=LAGS, window=WINDOW, step=WINDOW, **test)
    return {
        "pairs": pairs,
        "dyads": pairs.mvjrqa.contrast(None, **across),
        "groups": pairs.mvjrqa.contrast("group", **across),
        "when": scan.mvjrqa.contrast(None, **across).mvjrqa.correct(method="cluster"),
    }


def draw(results: dict[str, xr.Dataset], path: Path) -> None:
    figure, axes = plt.subplots(1, 3, figsize=(12, 4), width_ratios=(3, 3, 5), layout="constrained")
    results["pairs"].mvjrqa.plot.null(ax=axes[0]).set_title("(a) Real against pseudo-pairs")
    results["pairs"].mvjrqa.plot.correlation(x="group", over=["dyad", "rr"], ax=axes[1])
    axes[1].set(title="(b) By group", ylim=(None, 1.4 * axes[1].get_ylim()[1]))
    results["when"].mvjrqa.plot.matrix(x="time", y="lag", ax=axes[2])
    axes[2].set_title("(c) By lag and time; above 0, the patient leads")
    figure.savefig(path, dpi=150)
    plt.close(figure)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", metavar="FOLDER", type=Path)
    parser.add_argument("--output", metavar="DIR", type=Path, default=Path("output/dyads"))
    options = parser.parse_args(arguments)
    if not (files := sorted(options.folder.glob("*/*.txt"))):
        parser.error(f"{options.folder} has no files like GROUP/DYAD.txt.")
    results = study(*read_dyads(files))
    options.output.mkdir(parents=True, exist_ok=True)
    for name, result in results.items():
        result.mvjrqa.save(options.output / f"{name}.nc")
        print(result.mvjrqa.report(), end="\n\n")
    draw(results, options.output / "dyads.png")
    print(f"The archives and the figure are in {options.output}.")


if __name__ == "__main__":
    main()
