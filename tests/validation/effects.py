"""Coverage of the intervals, and errors and power of the test of change within one record."""

import warnings

import numpy as np
import simulated
import xarray as xr
from scipy import stats
from validation.groups import percent

from xr_mvjrqa import dependence

RUNS = 200


def pair(rng, r, memory, n, runs=RUNS):
    """Series on (trial, time) that correlate by r: AR(1), or a rhythm if ``memory`` is None."""
    x, noise = (
        simulated.narrow_band(rng, runs, n, 1)
        if memory is None
        else simulated.autoregressive(rng, memory, runs, n, 1)
        for _ in range(2)
    )
    return x[..., 0], (r * x + (1 - r**2) ** 0.5 * noise)[..., 0]


def measured(x, y, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return dependence(x, y, n_surrogates=0, **options)


def coverage(rng):
    yield "Both systems", "N", "Independent", "r 0.6", "Called rough"
    # The true correlation depends on the joint distribution alone, which all rows share.
    truth = measured(*pair(rng, 0.6, 0, 2000, 40)).correlation.mean("trial")
    rows = [(0, 40), *((memory, n) for memory in (0, 0.5, 0.8) for n in (100, 300))]
    for memory, n in (*rows, (0.95, 200), (None, 250), (None, 500)):
        cells = []
        for r, true in ((0, 0), (0.6, truth)):
            found = measured(*pair(rng, r, memory, n), interval=True)
            covered = ((found.low <= true) & (true <= found.high)).transpose("rr", ...)
            cells.append(", ".join(map(percent, covered.values)))
        name = "A rhythm" if memory is None else f"AR(1) {memory}" if memory else "White"
        yield name, n, *cells, percent(found.block_effect.count("block") == 4)


def _fisher(x, y, second):
    z = [
        np.arctanh(xr.corr(x.isel(time=own), y.isel(time=own), "time")) for own in (~second, second)
    ]
    error = np.sqrt(1 / (second.sum() - 3) + 1 / ((~second).sum() - 3))
    return abs(z[1] - z[0]) > stats.norm.ppf(0.975) * error


def _row(x, y, second, **options):
    by = xr.DataArray(second, dims="time", name="label")
    found = measured(x, y, by=by, interval=True, **options)
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        by_rate = found.mvjrqa.contrast("label", over=None).p_value.transpose("rr", ...) <= 0.05
        mean, warned = [], []
        for run in range(RUNS):
            heard.clear()
            one = found.isel(trial=run).mvjrqa.contrast("label", combine_rates=True)
            mean.append(one.p_value.item() <= 0.05)
            warned.append(bool(heard))
    rates = ", ".join(map(percent, by_rate.values))
    return percent(mean), rates, percent(warned), percent(_fisher(x, y, second))


def change(rng):
    yield "Change", "Mean over rates", "Each rate", "Warned", "Fisher's z"

    def eras(first, second, n):
        halves = zip(pair(rng, *first, n), pair(rng, *second, n), strict=True)
        return *(xr.concat(both, "time") for both in halves), np.arange(2 * n) >= n

    def seasons(first, second, memory, n):
        later = np.arange(2 * n) // 6 % 2 == 1
        r = xr.DataArray(np.where(later, second, first), dims="time")
        return *pair(rng, r, memory, 2 * n), later

    for name, data in {
        "None: r 0.6, N 50": eras((0.6, 0), (0.6, 0), 50),
        "None: independent, N 50": eras((0, 0), (0, 0), 50),
        "None: r 0.6, AR(1) 0.7, N 150": eras((0.6, 0.7), (0.6, 0.7), 150),
        "None, but memory goes from 0.2 to 0.8, N 150": eras((0.6, 0.2), (0.6, 0.8), 150),
        "None: r 0.6, AR(1) 0.95, N 150": eras((0.6, 0.95), (0.6, 0.95), 150),
        "None: seasons, r 0.6, N 150": seasons(0.6, 0.6, 0, 150),
        "None: seasons, r 0.6, AR(1) 0.95, N 300": seasons(0.6, 0.6, 0.95, 300),
        "r from 0.6 to 0, N 50": eras((0.6, 0), (0, 0), 50),
        "r from 0.6 to 0.2, AR(1) 0.5, N 150": eras((0.6, 0.5), (0.2, 0.5), 150),
        "r from 0.6 to 0.2: seasons, AR(1) 0.95, N 300": seasons(0.6, 0.2, 0.95, 300),
        "r from 0.7 to −0.7, N 150": eras((0.7, 0), (-0.7, 0), 150),
    }.items():
        yield name, *_row(*data)
    x, y, second = eras((0.6, 0), (0.6, 0), 150)
    for name, changed in {"skewed": np.exp(y), "70% zeros": (y - 0.524).clip(0)}.items():
        for normalize in ("zscore", "rank"):
            row = _row(x, y.where(~second, changed), second, normalize=normalize)
            yield f'None, but y turns {name}, N 150, `"{normalize}"`', *row


EFFECTS = {"Intervals": coverage, "Change within a record": change}
