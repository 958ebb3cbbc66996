"""Lazy graphs stay small, and hold little input at a time."""

import itertools
import pickle

import cloudpickle
import dask
import dask.array
import numpy as np
import pytest
import xarray as xr
from cases import CALLS, noise, pick, series
from dask.callbacks import Callback

from xr_mvjrqa._schedule.inputs import cut_axis

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def lazy_noise(shape, trials, seed=0):
    values = dask.array.random.default_rng(seed).normal(size=shape, chunks=(trials, -1, -1))
    return xr.DataArray(values, dims=("trial", "time", "channel"))


def most_trials_held(result):
    """Counts the samples, known by their 37 steps and many channels, in the scheduler's store."""
    held = []

    def count(key, value, graph, state, worker):
        values = [a for v in state["cache"].values() for a in (v if type(v) is tuple else [v])]
        arrays = [a for a in values if 37 in getattr(a, "shape", ()) and a.shape[-1] >= 10]
        owners = [a if a.base is None else a.base for a in arrays]
        held.append(sum({id(a): a.size for a in owners}.values()) // (37 * 12))

    with Callback(posttask=count):
        result.compute(scheduler="synchronous")
    return max(held)


@pytest.mark.parametrize(("chunk", "block"), [(5, 12), (5, 11), (7, 3), (1, 4), (12, 5)])
def test_the_input_held_does_not_grow_with_the_file(chunk, block, monkeypatch):
    monkeypatch.setattr("xr_mvjrqa._schedule.run.block_shape", lambda *_: (block,))
    data = lazy_noise((180, 37, 12), chunk)
    held = most_trials_held(data[..., 2:].mvjrqa.joint(data[..., :2], 0.1))
    assert 0 < held <= 3 * max(chunk, block)


@pytest.mark.parametrize("chunks", [(30, 5), (1, 30), (5, 6), (30, None)])
def test_nor_with_a_second_file_or_an_array_beside_it(chunks, monkeypatch):
    monkeypatch.setattr("xr_mvjrqa._schedule.run.block_shape", lambda *_: (12,))
    y = lazy_noise((450, 37, 12), chunks[1], seed=1) if chunks[1] else noise(1, 450, 37, 2)
    held = most_trials_held(lazy_noise((450, 37, 12), chunks[0]).mvjrqa.joint(y, 0.1)[["jrci"]])
    assert 0 < held <= 4 * 30


@pytest.mark.parametrize("seed", range(12))
def test_any_chunks_and_blocks_give_the_same_result(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    x = xr.DataArray(rng.normal(size=(7, 3, 40)), dims=("trial", "task", "time"))
    y = (x**2 + rng.normal(size=x.shape)).isel(pick(rng, {}, {}, {"task": 0}, {"trial": 0}))
    expected = x.mvjrqa.lagged(y, 0.1, lags=[0, 1, 2])
    block = rng.integers(1, 4, 3).tolist()
    monkeypatch.setattr("xr_mvjrqa._schedule.run.block_shape", lambda *_: block)
    x, y = (a.chunk({d: int(rng.integers(1, n + 1)) for d, n in a.sizes.items()}) for a in (x, y))
    xr.testing.assert_identical(x.mvjrqa.lagged(y, 0.1, lags=[0, 1, 2]).compute(), expected)


@pytest.mark.parametrize("seed", range(30))
def test_blocks_tile_the_axis_and_never_straddle_chunks(seed):
    rng = np.random.default_rng(seed)
    chunks, most = (*rng.integers(0, 12, 8).tolist(), 1), int(rng.integers(1, 15))
    size, borders = sum(chunks), {0, *itertools.accumulate(chunks)}
    cuts = cut_axis([dask.array.zeros(size, chunks=(chunks,))], 0, size, most).blocks
    assert [k for cut in cuts for k in range(size)[cut]] == list(range(size))
    for cut in cuts:
        assert 0 < cut.stop - cut.start <= most
        inside = borders & set(range(cut.start + 1, cut.stop))
        assert {cut.start, cut.stop} <= borders or not inside


@pytest.mark.filterwarnings("ignore:This exact analysis may take")
@pytest.mark.parametrize(("n", "threads"), [(300, 2), (4200, 3000)])
def test_many_long_recordings_are_not_split(n, threads):
    x = lazy_noise((n, 200_000, 3), 1)
    with dask.config.set(num_workers=threads):
        graph = x.mvjrqa.joint(x).jrr.data.dask
    assert len(graph) < 10 * n


SIZED = {name: CALLS[name] for name in ("shift", "trials", "lagged", "windowed", "trial network")}
SIZED["residuals"] = lambda x, y: x.mvjrqa.residuals(y)


@pytest.mark.parametrize("name", SIZED)
@pytest.mark.parametrize("y_trials", [1, 6])
def test_an_array_in_memory_enters_the_graph_once(name, y_trials):
    y = noise(0, y_trials, 1000, 300 // y_trials)
    repeated = series(np.broadcast_to(y, (6, *y.shape[1:])))
    result = SIZED[name](lazy_noise((6, 1000, 2), 2), repeated)
    size = len(cloudpickle.dumps(result.__dask_graph__(), pickle.HIGHEST_PROTOCOL))
    assert y.nbytes < size < 1.3 * y.nbytes


def test_a_shared_system_enters_the_graph_once():
    y = noise(0, 1000, 300)
    result = lazy_noise((6, 1000, 2), 2).mvjrqa.joint(y)
    assert len(cloudpickle.dumps(result.__dask_graph__())) < 1.3 * y.nbytes


@pytest.mark.parametrize("name", SIZED)
@pytest.mark.parametrize("y_trials", [1, 6])
def test_a_large_array_in_memory_is_copied_and_right(name, y_trials):
    x, values = noise(0, 6, 100, 2), noise(1, y_trials, 100, 30).values
    y = series(np.broadcast_to(values, (6, 100, 30)))
    expected, lazy = SIZED[name](x, y.copy()), SIZED[name](x.chunk(trial=4), y)
    values[:] = 0
    xr.testing.assert_allclose(lazy.compute(), expected, rtol=1e-12, atol=1e-12)
