"""The level, power and standard error of ``diagonals=``, at N 2,000."""

import argparse
import warnings

import numpy as np
import xarray as xr
from scipy.signal import lfilter

import xr_mvjrqa

N = 2000


def ar(rng, phi):
    return lfilter([(1 - phi**2) ** 0.5], [1, -phi], rng.normal(size=N + 500))[500:]


def cycle(rng, period, noise):
    angle = 2 * np.pi * (np.arange(N) / period + rng.random())
    return np.column_stack([np.cos(angle), np.sin(angle)]) + noise * rng.normal(size=(N, 2))


def linked(rng, phi, r):
    x = ar(rng, phi)
    return x, r * x + (1 - r**2) ** 0.5 * ar(rng, phi)


def with_gaps(rng):
    return np.where(rng.random(N) < 0.1, np.nan, ar(rng, 0.9)), ar(rng, 0.9)


INDEPENDENT = {
    "Noise": lambda rng: linked(rng, 0, 0),
    "AR(1) 0.99": lambda rng: linked(rng, 0.99, 0),
    "Cycles of 50, noise 0.3": lambda rng: (cycle(rng, 50, 0.3), cycle(rng, 50, 0.3)),
    "AR(1) 0.9, 10% missing": with_gaps,
}
LINKED = {
    "A line, r 0.07": lambda rng: linked(rng, 0, 0.07),
    "AR(1) 0.9, r 0.2": lambda rng: linked(rng, 0.9, 0.2),
}
CLEAN = {"Cycles of 50, noise 0.03": lambda rng: (cycle(rng, 50, 0.03), cycle(rng, 50, 0.03))}


def pairs(make, runs):
    for seed in range(runs):
        made = make(np.random.default_rng(seed))
        yield seed, *(xr.DataArray(a.reshape(N, -1), dims=("time", "channel")) for a in made)


def main(runs):
    print("| Covered; warned; neither (%); median error (% of JRCI) | 128 | 32 |")
    for name, make in (INDEPENDENT | CLEAN).items():
        cells = []
        for diagonals in 128, 32:
            rows = []
            for seed, x, y in pairs(make, runs):
                exact = xr_mvjrqa.joint(x, y).jrci
                with warnings.catch_warnings(record=True) as caught:
                    warnings.simplefilter("always")
                    found = xr_mvjrqa.joint(x, y, diagonals=diagonals, rng=seed)
                covered = bool(abs(found.jrci - exact) <= 2 * found.jrci_error)
                warned = any("sampled diagonals" in str(w.message) for w in caught)
                rows.append((covered, warned, not (covered or warned), found.jrci_error / exact))
            shares = 100 * np.array(rows, float)
            summary = *shares[:, :3].mean(axis=0), np.median(shares[:, 3])
            cells.append("; ".join(f"{value:.0f}" for value in summary))
        print("|", " | ".join([name, *cells]), "|", flush=True)
    print("| Found by dependence (%) | Exact | 128 | 32 |")
    for name, make in (INDEPENDENT | LINKED).items():
        p_values = [
            [xr_mvjrqa.dependence(x, y, diagonals=k, rng=seed).p_value for k in (None, 128, 32)]
            for seed, x, y in pairs(make, runs)
        ]
        found = 100 * (np.array(p_values) <= 0.05).mean(axis=0)
        print("|", " | ".join([name, *(f"{share:.0f}" for share in found)]), "|", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=60)
    warnings.simplefilter("ignore")
    main(parser.parse_args().runs)
