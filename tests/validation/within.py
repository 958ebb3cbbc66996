"""False findings with conditions, and of the tests of a cross profile. Run it as a script."""

import warnings

import numpy as np
import xarray as xr
from scipy.signal import lfilter

import xr_mvjrqa  # noqa: F401

rng = np.random.default_rng(0)


def pair(memory, runs, trials, n):
    noise = lfilter([1], [1, -memory], rng.normal(size=(2, runs, trials, n + 100)))[..., 100:]
    noise *= np.sqrt(1 - memory**2)
    return [xr.DataArray(own, dims=("run", "trial", "time")) for own in noise]


def found(result):
    return f"{100 * float((result.p_value <= 0.05).sum() / result.p_value.count()):.1f}"


def profiles():
    nulls = {
        "smooth": (0.9, lambda v: v, {"rr": 0.1}),
        "skewed": (0.5, np.exp, {"rr": 0.1}),
        "categories": (0.9, np.floor, {"radius": 0, "metric": "hamming"}),
        "random walks": (0, lambda v: v.cumsum("time"), {"rr": 0.1}),
        "shared trend": (0.5, lambda v: v + np.linspace(0, 3, v.sizes["time"]), {"rr": 0.1}),
    }
    for name, (memory, shape, options) in nulls.items():
        row = []
        for method, sizes in {"shift": (200, 1, 200), "trials": (60, 5, 60)}.items():
            x, y = map(shape, pair(memory, *sizes))
            test = {"method": method, "n_surrogates": 199, "rng": 0}
            row.append(found(x.mvjrqa.cross(y, profile=5, lines=False, **options, **test)))
        print(name, *row, flush=True)


def conditions():
    label = xr.DataArray(np.arange(16) % 2, dims="trial")
    bump = xr.DataArray(np.exp(-(((np.arange(50) - 25) / 5) ** 2)), dims="time")
    test = {"method": "trials", "n_surrogates": 99, "rng": 0}
    calls = {
        "dependence": (100, {}),
        "significance": (100, {"rr": 0.1}),
        "influence": (20, {"lags": [0, 1]}),
    }
    for name, (runs, options) in calls.items():
        x, y = ((v + 6 * label * bump).assign_coords(kind=label) for v in pair(0.5, runs, 16, 50))
        call = getattr(x.mvjrqa, name)
        print(
            name, *(found(call(y, within=w, **options, **test)) for w in (None, "kind")), flush=True
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    profiles()
    conditions()
