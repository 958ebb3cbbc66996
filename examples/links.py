"""Who drives whom among the sea off Peru, the air pressure at Darwin and carbon dioxide?

The monthly data come with the extra "examples". From statsmodels: NOAA's sea-surface temperature
in the Niño 1+2 region, and carbon dioxide at Mauna Loa (Keeling and Whorf, 2004). From
iris-sample-data: the Darwin index of Trenberth (1984). A simulation with a known answer is drawn
beside them. docs/links.md explains how to read both.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path

import iris_sample_data
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr
from statsmodels.datasets import co2, elnino

import xr_mvjrqa


def load() -> xr.Dataset:
    """The three series, from 1965, when the long gaps in carbon dioxide end, to 2001."""
    sea = elnino.load_pandas().data.set_index("YEAR").to_numpy().ravel()
    darwin = xr.load_dataset(Path(iris_sample_data.path) / "SOI_Darwin.nc").SOI_Darwin
    table = pd.DataFrame(
        {
            "Peru sea": pd.Series(sea, pd.date_range("1950", periods=sea.size, freq="MS")),
            "Darwin air": darwin.to_series(),
            "CO2 growth": co2.load_pandas().data.co2.resample("MS").mean().diff(),
        }
    )
    return table.loc["1965":"2001"].rename_axis("time").to_xarray()


def simulate(n: int = 600, seed: int = 1) -> dict[str, xr.DataArray]:
    """The chain a → b → c, whose first link is curved, and two sensors on one other source."""
    rng = np.random.default_rng(seed)
    a, hidden, noise = rng.normal(size=(3, n))
    b, c = rng.normal(size=(n, 2)), rng.normal(size=(n, 3))
    for t in range(2, n):
        b[t] += 0.4 * b[t - 1] + a[t - 2] ** 2
        c[t] += 0.4 * c[t - 1] + 0.5 * b[t - 1].mean()
        hidden[t] += 0.8 * hidden[t - 1]
    values = {"a": a, "b": b, "c": c, "clean sensor": hidden, "noisy sensor": hidden + 1.5 * noise}
    return {name: xr.DataArray(v, dims=("time", "channel")[: v.ndim]) for name, v in values.items()}


def findings(links: xr.Dataset) -> list[str]:
    """A sentence for each link that passes correction."""
    table = links[["p_corrected", "p_reversal", "best_lag"]].to_dataframe().reset_index()
    sentences = []
    for link in table[table.p_corrected <= 0.05].itertuples():
        p = f"corrected p = {link.p_corrected:.3f}"
        if link.kind == "lagged":
            verb = "drives" if link.p_reversal <= 0.05 else "only predicts"
            sentences.append(
                f"{link.source} {verb} {link.target} at lag {link.best_lag:.0f} "
                f"({p}, time reversal p = {link.p_reversal:.2g})."
            )
        elif link.source < link.target:
            sentences.append(f"{link.source} and {link.target} are linked simultaneously ({p}).")
    return sentences or ["No link was detected."]


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", metavar="DIR", type=Path, default=Path("output/links"))
    output = parser.parse_args(arguments).output
    output.mkdir(parents=True, exist_ok=True)

    months = load()
    quarters = months.resample(time="QS").mean()
    results = {
        "simulation": xr_mvjrqa.direct_links(simulate(), rng=0),
        "months": xr_mvjrqa.direct_links(months, rng=0),
        "quarters": xr_mvjrqa.direct_links(quarters, lags=range(3), rng=0),
    }
    for name, links in results.items():
        print(f"In the {name}:", *findings(links), sep="\n  ")
        links.mvjrqa.save(output / f"{name}.nc")

    figure, (left, right) = plt.subplots(1, 2, figsize=(9.6, 5), layout="constrained")
    results["simulation"].mvjrqa.plot.network(ax=left).set_title("(a) A simulation")
    results["months"].mvjrqa.plot.network(ax=right).set_title("(b) The Pacific, month by month")
    figure.savefig(output / "links.png", dpi=110)
    plt.close(figure)
    print(f"The archives and the figure are in {output}.")


if __name__ == "__main__":
    main()
