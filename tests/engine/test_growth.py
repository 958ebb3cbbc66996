"""Padding changes no value, and a long series meets a short one as full matrices say."""

import itertools

import numpy as np
import pytest
import xarray as xr
from scipy.spatial.distance import cdist

import xr_mvjrqa


def noise(*shape, seed):
    values = np.random.default_rng(seed).normal(size=shape)
    return xr.DataArray(values, dims=("trial", "time", "channel")[-values.ndim :])


def runs(paths):
    return [len(list(run)) for path in paths for on, run in itertools.groupby(path) if on]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("call", "options"),
    [
        ("joint", {"lines": "all", "profile": 70}),
        ("cross", {"lines": "all", "profile": 70}),
        ("dependence", {"rng": 0, "interval": True}),
        ("direction", {"rng": 0}),
        ("dependence", {"rng": 0, "method": "trials"}),
        ("direction", {"rng": 0, "method": "trials"}),
        ("pattern", {}),
    ],
)
def test_padding_of_ragged_trials_changes_no_value(call, options):
    kept = xr.DataArray(np.arange(150) < np.array([[150], [60], [131]]), dims=("trial", "time"))
    pair = [noise(3, 150, 2, seed=seed).where(kept) for seed in (0, 1)]
    options = options if call == "pattern" else {"rr": 0.1, **options}
    plain = getattr(xr_mvjrqa, call)(*pair, **options)
    padded = getattr(xr_mvjrqa, call)(*(a.pad(time=(2500, 700)) for a in pair), **options)
    padded = padded.isel(time=slice(2500, 2650), missing_dims="ignore")
    for name in plain.data_vars.keys() - {"score_null"}:
        np.testing.assert_allclose(padded[name], plain[name], 1e-6, 1e-9, err_msg=name)


@pytest.mark.parametrize("long_first", [True, False])
@pytest.mark.parametrize("width", [1, 3, 20])
def test_lines_of_a_long_series_against_a_short_one(long_first, width):
    long, short = np.sin(noise(7000, width, seed=0).cumsum("time") / 9), noise(70, width, seed=1)
    short = np.sin(short.cumsum("time") / 5)
    long[1900:4300] = short[5]  # lines that run through several groups of rows
    x, y = (long, short) if long_first else (short, long)
    radius = 0.6 * width**0.6
    options = {"lines": "all", "histograms": 7000, "profile": 30}
    result = xr_mvjrqa.cross(x, y, radius=radius, normalize=None, **options)
    plot = cdist(x, y) <= radius
    diagonals = [plot.diagonal(k) for k in range(1 - len(x), len(y))]
    for kind, paths in ("diag", diagonals), ("vert", plot.T), ("white", ~plot.T):
        expected = np.bincount(runs(path.tolist() for path in paths), minlength=7001)[1:]
        np.testing.assert_array_equal(result[f"{kind}_histogram"], expected, kind)
    np.testing.assert_allclose(result.recurrence_rate, plot.mean())
    np.testing.assert_allclose(
        result.rate_by_lag, [plot.diagonal(k).mean() for k in range(-30, 31)]
    )


def test_cross_names_a_channel_that_one_system_lacks():
    x, y = (noise(80, 3, seed=seed).assign_coords(channel=["Fz", "Cz", "Pz"]) for seed in (0, 1))
    holed = y.where(y.channel != "Cz")
    with pytest.warns(xr_mvjrqa.MissingDataWarning, match="no values for .*Cz"):
        result = xr_mvjrqa.cross(x, holed, 0.1)
    # Lacking in both, or without weight, it is innocent.
    both = xr_mvjrqa.cross(x.where(x.channel != "Cz"), holed, 0.1)
    unweighted = xr_mvjrqa.cross(x, holed, 0.1, weights=1.0 * (x.channel != "Cz"))
    assert result.radius == both.radius == unweighted.radius


def test_cross_refuses_no_samples():
    x = noise(20, 1, seed=0).assign_coords(time=np.arange(20))
    with pytest.raises(ValueError, match="y has no samples"):
        xr_mvjrqa.cross(x, x[:0], 0.1, profile=2)
