"""Rounded states and principal components stay within their bounds, and never decide a count."""

import dask
import numpy as np
import oracle
import pytest
from cases import KINDS, assert_joint_is_right, assert_matches, noise, series
from scipy.spatial.distance import pdist

from xr_mvjrqa._engine import threads
from xr_mvjrqa._engine.states.states import StateSpec, make_states
from xr_mvjrqa._engine.states.valid_times import make_valid_times
from xr_mvjrqa._engine.tiles import integers
from xr_mvjrqa._engine.tiles.features import principal_components
from xr_mvjrqa._engine.tiles.layout import counted, rectangle, search_layout
from xr_mvjrqa._engine.tiles.walk import mark
from xr_mvjrqa._kernels.select import sort_keys

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
long_routes = pytest.mark.parametrize("route", ["searched", "portioned"], indirect=True)
only_integers = pytest.mark.parametrize("products", ["integers"], indirect=True)


def states_of(values):
    samples, (n, width) = values[None].astype(float), values.shape
    samples.flags.writeable = False
    spec = StateSpec("x", 1, 1, None, "euclidean", np.ones(width), np.zeros(width, bool))
    complete = np.ones((1, n), bool)
    return make_states(samples, complete, make_valid_times(complete, 1), spec)


def counts(layout, cutoffs):
    tiles = rectangle(range(layout.n_leaves), range(layout.n_leaves))
    bits = mark(layout, tiles, counted(layout, tiles, cutoffs.max()), cutoffs[None])
    return np.bitwise_count(bits[0]).sum(axis=(1, 2))


def between_neighbours(keys, positions):
    keys = np.sort(keys)
    return (keys[positions] + keys[positions + 1]) / 2


@only_integers
@pytest.mark.parametrize("width", [17, 128, 129, 700])
def test_rounding_errors_that_all_point_one_way(width, products, monkeypatch):
    """Two clusters, each of whose coordinates rounds by almost ½ towards or from the other."""
    monkeypatch.setattr(integers, "_scaling", lambda probes: (np.zeros(width), 1.0))
    rng = np.random.default_rng(width)
    side, inwards = rng.choice([-1, 1], (2, 200, 1))
    values = side * (4000 + inwards * rng.uniform(0.4995, 0.5, (200, width)))
    layout, keys = search_layout(states_of(values)), pdist(values, "sqeuclidean")
    assert isinstance(layout.features, integers.Integers)
    positions = np.arange(200, keys.size, 1500)
    np.testing.assert_array_equal(
        counts(layout, between_neighbours(keys, positions)), positions + 1
    )


@only_integers
@pytest.mark.parametrize("width", [1, 2, 17, 128, 300])
def test_states_at_and_beyond_the_range_of_the_integers(width, products, monkeypatch):
    monkeypatch.setattr(integers, "_scaling", lambda probes: (np.zeros(width), 1.0))
    monkeypatch.setattr("xr_mvjrqa._engine.tiles.layout.INTEGER_WIDTH", 1)
    monkeypatch.setattr(integers, "_mostly_distinct", lambda _: True)
    rng = np.random.default_rng(width)
    edge = min(32_767, 46_300 / min(width, 128) ** 0.5)
    sizes = edge * rng.choice([-1e6, -1.001, -1, -0.999, 0.01, 0.999, 1, 1.001, 3], (150, 1))
    values = sizes * (1 + 1e-4 * rng.normal(size=(150, width)))
    layout, keys = search_layout(states_of(values)), pdist(values, "sqeuclidean")
    assert layout.features.rounded.outliers.any()
    positions = np.arange(20, keys.size, 300)
    np.testing.assert_array_equal(
        counts(layout, between_neighbours(keys, positions)), positions + 1
    )


@long_routes
@pytest.mark.parametrize("width", [3, 24, 200])
def test_distances_that_differ_from_the_radius_by_a_billionth(width, route, products):
    rng = np.random.default_rng(width)
    starts, steps = rng.normal(size=(2, 100, width))
    steps *= (1 + rng.choice([-1e-8, 1e-8], (100, 1))) / np.linalg.norm(steps, axis=1)[:, None]
    x, y = np.vstack([3 * starts, 3 * starts + steps]), rng.normal(size=(200, 1))
    options = {"radius": (1.0, 1.5), "normalize": None}
    assert_matches(series(x).mvjrqa.joint(series(y), **options), oracle.joint(x, y, **options))
    inside = round((pdist(x) < 1).mean(), 6)
    assert_joint_is_right(x, y, [inside, 0.01], normalize=None)


@long_routes
@pytest.mark.parametrize("offset", [0, 1e9])
def test_pairs_that_lie_wholly_in_the_components(offset, route, products):
    """Their distance in the components is the true one, so the boxes have no room to spare."""
    rng = np.random.default_rng(0)
    grid = np.indices((20, 15)).reshape(2, -1).T
    x, y = offset + grid @ np.linalg.qr(rng.normal(size=(24, 2)))[0].T, rng.normal(size=(300, 1))
    assert principal_components(states_of(x))
    options = {"radius": (2.0 + 1e-14 * offset, 1.0), "normalize": None}
    assert_matches(series(x).mvjrqa.joint(series(y), **options), oracle.joint(x, y, **options))


def test_flat_data_are_pruned_and_noise_is_left_alone():
    rng = np.random.default_rng(0)
    assert principal_components(states_of(rng.normal(size=(2000, 20)))) is None
    values = KINDS["flat"](rng, (2000, 40))
    layout, keys = search_layout(states_of(values)), pdist(values, "sqeuclidean")
    cutoff = between_neighbours(keys, np.array([40_000]))
    tiles = rectangle(range(layout.n_leaves), range(layout.n_leaves))
    assert np.bitwise_count(counted(layout, tiles, cutoff[0])).sum() < 0.2 * keys.size
    assert counts(layout, cutoff) == 40_001


@pytest.mark.parametrize("route", ["portioned"], indirect=True)
def test_threads_within_a_step_change_nothing(route, products, monkeypatch):
    monkeypatch.setattr(threads, "_VALUES_OF_A_PIECE", 16)
    x, y = noise(0, 300, 70), noise(1, 300, 2)
    x[40:50, 3], x[:, 60] = np.nan, np.nan
    with dask.config.set(num_workers=3):
        result = assert_joint_is_right(x.values, y.values, [0.1], embed=(2, 1))
    with dask.config.set(scheduler="synchronous"):
        assert result.identical(x.mvjrqa.joint(y, [0.1], embed=(2, 1)))


@pytest.mark.parametrize("size", [1, 24, 25, 5000])
def test_sorting(size):
    rng = np.random.default_rng(size)
    rows = np.stack(
        [
            rng.random(size),
            rng.integers(0, 3, size),
            10.0 ** rng.uniform(-300, 300, size),
            np.where(rng.random(size) < 0.1, np.inf, 1 + 1e-15 * rng.integers(0, 99, size)),
        ]
    )
    expected = np.sort(rows)
    sort_keys(rows)
    np.testing.assert_array_equal(rows, expected)
