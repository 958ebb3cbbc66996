"""States that are single numbers, against the keys of all their pairs."""

import numpy as np
import pytest
import xarray as xr

import xr_mvjrqa
from xr_mvjrqa._engine.states.states import States
from xr_mvjrqa._engine.states.valid_times import make_valid_times
from xr_mvjrqa._engine.thresholds import sorted_values
from xr_mvjrqa._engine.thresholds.sorted_values import SortedValues
from xr_mvjrqa._engine.tiles import walk
from xr_mvjrqa._engine.tiles.layout import batch_layout, counted, rectangle
from xr_mvjrqa._kernels.distance import SQUARES, SUM

KINDS = {
    "noise": lambda x: x,
    "ties": lambda x: np.round(3 * x) / 10,
    "rain": lambda x: x.clip(0),
    "tails": lambda x: np.sign(x) * np.exp(30 * x),
    "underflow": lambda x: np.where(x < 1, x * 1e-162, x),
    "constant": lambda x: 0 * x,
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("norm", "theiler"), [(SQUARES, 0), (SQUARES, 5), (SUM, 2)])
def test_keys_counts_and_bits_are_those_of_all_pairs(kind, norm, theiler, monkeypatch):
    monkeypatch.setattr(walk, "_WORDS_PER_STATE", 0)
    rng = np.random.default_rng(0)
    valid = rng.random((6, 150)) < np.array([1, 0.8, 0.3, 0.04, 0, 0])[:, None]
    valid[4, [3, 40]] = True
    times = make_valid_times(valid, theiler)
    values = KINDS[kind](rng.normal(size=(*times.times.shape, 1)))
    states = States(values, np.zeros(1), norm, np.zeros(6), times, np.zeros((6, 4)))
    keys = abs(values - values.swapaxes(1, 2)) ** (2 if norm == SQUARES else 1)
    steps = times.times[:, :, None]
    pairs = (steps >= 0) & (steps.swapaxes(1, 2) - steps >= max(theiler, 1))
    ranks = np.ceil(np.linspace(1e-9, 1, 40) * times.n_unordered[:, None])
    expected = np.full(ranks.shape, np.nan)
    for g in np.flatnonzero(times.n_unordered):
        expected[g] = np.sort(keys[g][pairs[g]])[ranks[g].astype(int) - 1]
    known = SortedValues(states)
    np.testing.assert_array_equal(known.key_at(ranks), expected)

    cutoffs = np.nan_to_num(expected)
    cutoffs = np.hstack([cutoffs, np.nextafter(cutoffs, -1), np.full((6, 1), np.inf)])
    recur = (keys[:, None] <= cutoffs[..., None, None]) & pairs[:, None]
    counts = np.where(cutoffs < 0, np.nan, recur.sum(axis=(2, 3)))
    np.testing.assert_array_equal(known.count_upto(cutoffs), counts)

    layout = batch_layout(states)
    words = np.packbits(recur, axis=-1, bitorder="little").view("<u8").reshape(6, -1, 3, 64, 3)
    for tiles in rectangle(range(3), range(3)), np.array([[0, 2], [2, 2]]):
        bits = walk.mark(layout, tiles, counted(layout, tiles), cutoffs)
        wanted = np.stack([words[:, :, i, :, j] for i, j in tiles], axis=2)
        np.testing.assert_array_equal(bits, wanted)


@pytest.mark.filterwarnings("ignore:.*miss the target")
@pytest.mark.parametrize("ties", ["split", "nearest"])
def test_sorted_and_binned_systems_are_counted_jointly(ties, monkeypatch):
    rng = np.random.default_rng(1)
    x, y = rng.integers(9, size=(3, 300, 1)) * 1.0, rng.normal(size=(3, 300, 2))
    x[1, 40:90] = np.nan
    x, y = (xr.DataArray(a, dims=("cell", "time", "channel")) for a in (x, y + x))
    options = {"channel": "channel", "rr": [0.05, 0.5], "theiler": 3, "ties": ties}
    found = xr_mvjrqa.joint(x, y, **options)
    monkeypatch.setattr(sorted_values, "FEWEST_SLOTS", np.inf)
    xr.testing.assert_equal(found, xr_mvjrqa.joint(x, y, **options))
