"""False positives of `contrast` for one sample, a baseline, several levels and a covariate."""

import warnings

import numpy as np
import simulated
import xarray as xr
from validation.groups import percent

from xr_mvjrqa import dependence

RUNS = 1000
LEVELS, SIZE = 6, 24


def _correlations(rng):
    """Of independent AR(0.9) records, N 100, averaged over the rates. The runs resample them."""
    x, y = (simulated.autoregressive(rng, 0.9, 4000, 100, 1) for _ in "xy")
    found = dependence(x, y, n_surrogates=0).correlation.mean("rr").values.ravel()
    return rng.choice(found - found.mean(), (RUNS, LEVELS, SIZE))


def _cell(values, by, labels, options):
    """How often p ≤ 0.05, and in brackets how often without a warning, if that differs."""
    dims = ("run", "time", "trial") if values.ndim == 3 else ("run", "trial")
    result = xr.DataArray(values, dims=dims, coords=labels)
    options = options | {"n_permutations": 499, "rng": 0}
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("ignore")
        p_value = result.mvjrqa.contrast(by, **options).p_value
        found = (p_value.isel(time=-1, missing_dims="ignore") <= 0.05).values
        silent = found.copy()
        if found.mean() > 0.08:
            warnings.simplefilter("always")
            for run in np.flatnonzero(found):
                heard.clear()
                result[run].mvjrqa.contrast(by, **options)
                silent[run] = not heard
    return percent(found) + f" ({percent(silent)})" * bool((found != silent).any())


def designs(rng):
    yield "Design", "Normal", "Correlations", "Exponential", "Mirrored", "Smooth", "Unequal SD"
    shape = (RUNS, LEVELS, SIZE)
    normal, skewed = rng.normal(size=shape), rng.exponential(size=shape) - 1
    kinds = normal, _correlations(rng), skewed, -skewed, normal.cumsum(axis=1)
    rising = np.linspace(0, 1, SIZE)
    last_window = np.r_[[1] * (LEVELS - 1), 3][:, None]
    even, uneven = np.arange(SIZE) // 8, np.repeat([0, 1, 2], [12, 7, 5])
    for name, part, spread, by, labels, options in (
        ("One sample of 12", np.s_[:, 0, :12], 1 + 2 * rising, None, None, {}),
        ("Baseline, 12", np.s_[..., :12], last_window, None, None, {"baseline": (0, 3)}),
        ("Baseline, 24", np.s_[:], last_window, None, None, {"baseline": (0, 3)}),
        ("Groups of 8, 8 and 8", np.s_[:, 0], 1 + even, "x", even, {}),
        ("Groups of 12, 7 and 5", np.s_[:, 0], 1 + uneven, "x", uneven, {}),
        ("3 repeated levels, 12", np.s_[:, 3:, :12], last_window, "time", None, {}),
        ("6 repeated levels, 12", np.s_[..., :12], last_window, "time", None, {}),
        ("Slope, 24", np.s_[:, 0], 1 + 2 * rising, "x", rising, {"slope": True}),
        (
            "Slope, skewed covariate",
            np.s_[:, 0],
            1 + 2 * rising**4,
            "x",
            rising**4,
            {"slope": True},
        ),
    ):
        coords = {} if labels is None else {"x": ("trial", labels)}
        samples = (values[part] for values in (*kinds, normal * spread))
        yield name, *(_cell(values, by, coords, options) for values in samples)


CONTRASTS = {"Designs of contrasts": designs}
