"""Prints the table of false findings after cluster correction in docs/validation.md."""

import warnings

import numpy as np
import xarray as xr
from scipy.signal import lfilter

import xr_mvjrqa  # noqa: F401

RUNS = 200


def noise(rng, memory, skewed, **sizes):
    *others, n = sizes.values()
    values = lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=(*others, n + 50)))
    values = np.exp(values) - np.exp(0.5) if skewed else values
    return xr.DataArray(values[..., 50:], dims=list(sizes), name="correlation")


def results(rng, *kind):
    x, y = noise(rng, *kind, time=100), noise(rng, *kind, time=100)
    yield x.mvjrqa.dependence(y, lags=range(-4, 5), rng=rng)
    values = noise(rng, *kind, condition=2, trial=18, time=30)
    options = {"n_permutations": 199, "rng": rng}
    yield values.mvjrqa.contrast("condition", **options)
    yield values[0].mvjrqa.contrast(None, **options)
    for groups in (np.arange(18) < 6, np.arange(18) % 3):
        yield values[0].assign_coords(group=("trial", groups)).mvjrqa.contrast("group", **options)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    kinds = {"White": (0, False), "Smooth": (0.9, False), "Smooth and skewed": (0.9, True)}
    for name, kind in kinds.items():
        rng = np.random.default_rng(0)
        smallest = [
            [r.mvjrqa.correct(method="cluster").p_corrected.min() for r in results(rng, *kind)]
            for _ in range(RUNS)
        ]
        shares = 100 * (np.array(smallest) <= 0.05).mean(axis=0)
        print(f"| {name} |", *(f"{share:g} |" for share in shares), flush=True)
