"""`direction` and `network` doubt the findings that they are known to get wrong."""

import numpy as np
import pytest
import xarray as xr
from scipy.signal import lfilter

import xr_mvjrqa
from xr_mvjrqa._inference.pairwise_checks import _doubtful_arrows

pytestmark = pytest.mark.filterwarnings("error")


def noise(count, n=400, seed=0):
    return xr.DataArray(np.random.default_rng(seed).normal(size=(count, n)), dims=("k", "time"))


def sensors(n=400):
    """A clean and a noisy view of one logistic map."""
    source = [0.3]
    for _ in range(n - 1):
        source.append(3.9 * source[-1] * (1 - source[-1]))
    source, (a, b) = xr.DataArray(source, dims="time"), noise(2, n)
    return source + 0.01 * a, source + 0.1 * b


def test_unequal_sensors_warn_in_memory_and_when_computed():
    x, y = sensors()
    with pytest.warns(UserWarning, match="x and y.*same step.*influence") as caught:
        eager = x.mvjrqa.direction(y, rng=0)
    assert [w.filename for w in caught] == [__file__]
    lazy = x.chunk().mvjrqa.direction(y, rng=0)
    with pytest.warns(UserWarning, match="same step"):
        xr.testing.assert_identical(lazy.compute(), eager)


def test_unequal_sensors_warn_across_trials():
    x, y = (xr.DataArray(s.values.reshape(6, -1), dims=("trial", "time")) for s in sensors(900))
    with pytest.warns(UserWarning, match="same step"):
        x.mvjrqa.direction(y, method="trials", rng=0)


def test_a_plain_delay_and_independent_systems_are_silent():
    x, e = noise(2)
    assert x.mvjrqa.direction(x.shift(time=1) + e / 3, rng=0).p_xy == 0.005
    many = noise(60, 200, seed=1)
    many = many.copy(data=lfilter([1], [1, -0.8], many))
    assert (many[:30].mvjrqa.direction(many[30:], [0.05, 0.2], rng=0).p_value <= 0.05).any()


@pytest.mark.parametrize(
    ("p", "kinds"),
    [
        ([[0.005, 0.02]], ["arrows both ways"]),
        ([[0.005, 0.5], [0.6, 0.5]], ["arrows by rate"]),
        ([[0.005, 0.5], [0.03, 0.5]], []),
        ([[np.nan, np.nan]], []),
    ],
)
def test_patterns_of_arrows(p, kinds):
    p = np.array(p)
    found = _doubtful_arrows("xy", np.array([[0, 1], [1, 0]]), p, np.zeros(p.shape, bool))
    assert [notice.kind for notice in found] == kinds


def test_a_chain_warns_and_separate_pairs_do_not():
    a, b, c, d = noise(4)
    with pytest.warns(UserWarning, match="3 of the 3 pairs.*direct_links"):
        xr_mvjrqa.network({"a": a, "b": a + b / 3, "c": a + b / 3 + c / 3}, 0.05, rng=0)
    pairs = xr_mvjrqa.network({"a": a, "b": a + b / 3, "c": c, "d": c + d / 3}, 0.05, rng=0)
    assert (pairs.q_value <= 0.05).sum() == 4
