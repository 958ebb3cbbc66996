"""The kernels of shifted sums against whole diagonals that are written out."""

import numpy as np
import pytest

from xr_mvjrqa._engine.surrogates.ring import make_places
from xr_mvjrqa._kernels.rotation import Excess, make_room, shifted_products
from xr_mvjrqa._kernels.sorted_values import mark_diagonals


@pytest.mark.parametrize("rates", [(0.01, 0.01), (0.5, 0.1), (0.01, 0.9), (0.9, 0.01), (1, 1)])
def test_rings_of_several_lengths_in_one_batch_equal_rolled_diagonals(rates):
    rng, lengths, n_places = np.random.default_rng(0), np.array([270, 641, 400, 704]), 704
    place, lag = np.arange(n_places), np.arange(1, n_places // 2 + 1)[:, None]
    times = np.where(place < lengths[:, None], place, -1)
    systems, values = [], []
    for rate in rates:
        bits = rng.random((4, 1, 2, lag.size, n_places)) < np.array([rate, 0.02])[:, None, None]
        weights, profiles = rng.random((4, 1, 2)), rng.random((4, 1, n_places))
        values.append([])
        for g, n in enumerate(lengths):
            bits[g] &= (place < n) & (lag <= n // 2)
            if n % 2 == 0:
                bits[g, ..., n // 2 - 1, n // 2 : n] = bits[g, ..., n // 2 - 1, : n // 2]
            profile = profiles[g, 0, abs((place + lag) % n - place)]
            values[-1].append((np.tensordot(weights[g, 0], bits[g, 0], 1) - profile)[: n // 2, :n])
        words = np.packbits(bits, axis=-1, bitorder="little").view(np.uint64)
        grouped = words.reshape(4, 1, 2, lag.size // 8, 8, -1).swapaxes(-1, -2)
        grouped = grouped.reshape(4, 1, 2, lag.size // 8, -1)
        systems.append(Excess(grouped, np.arange(4), weights, profiles))

    sums, places = np.zeros((4, 1, n_places)), make_places(times, lengths, 1)
    shifted_products(*systems, places, 1, times, np.arange(4), make_room(n_places, 2), sums)

    for n, x, y, found in zip(lengths, *values, sums[:, 0], strict=True):
        x[-1] /= 2 - n % 2
        expected = [(x * np.roll(y, s, axis=1)).sum() for s in range(0, n, 7)]
        np.testing.assert_allclose(found[:n:7], expected, rtol=1e-10, atol=1e-7)


def test_a_long_ring_with_few_shifts_equals_rolled_diagonals():
    rng, n, n_places = np.random.default_rng(1), 13_001, 13_056
    place, shifts = np.arange(n_places), np.array([[0, 1, 64, 6143, 6145, 9999, n - 1]])
    bits = (rng.random((2, 8, n_places)) < 0.4) & (place < n)
    words = np.packbits(bits, axis=-1, bitorder="little").view(np.uint64).swapaxes(1, 2)
    plain = np.arange(1), np.ones((1, 1, 1)), np.zeros((1, 1, n_places))
    systems = [Excess(own.reshape(1, 1, 1, 1, -1), *plain) for own in words]
    places = make_places(np.where(place < n, place, -1)[None], np.array([n]), 1)

    sums = np.zeros((1, 1, shifts.size))
    shifted_products(*systems, places, 1, shifts, np.arange(1), make_room(n_places, 1), sums)

    x, y = bits[..., :n]
    assert sums.ravel().tolist() == [(x & np.roll(y, s, axis=1)).sum() for s in shifts[0]]


@pytest.mark.parametrize("theiler", [0, 1, 13, 500])
def test_diagonals_from_ranks_equal_compared_distances(theiler):
    rng, lengths, first, stop = np.random.default_rng(2), np.array([192, 131, 20]), 9, 97
    values, place = rng.integers(30, size=(3, 192)) * 1.0, np.arange(192)
    times = rng.integers(1, 3, size=values.shape).cumsum(axis=1) * 1.0
    times[(rng.random(times.shape) < 0.1) | (place >= lengths[:, None])] = np.nan
    cutoffs, out = np.tile([-1.0, 0, 8, 9], (3, 1)), np.zeros((3, 4, 11, 3 * 8), np.uint64)

    ring = times, theiler, lengths
    mark_diagonals(values, values.argsort(), True, *ring, cutoffs, True, first, stop, out)

    words = out.reshape(3, 4, 11, 3, 8).swapaxes(-1, -2).reshape(3, 4, stop - first, 3)
    found = np.unpackbits(words.view(np.uint8), axis=-1, bitorder="little")
    lag = np.arange(first, stop)[:, None]
    for n, v, t, bits in zip(lengths, values, times, found, strict=True):
        other = (place + lag) % n
        counted, keys = (abs(t[other] - t) >= theiler) & (lag <= n // 2), (v[other] - v) ** 2
        np.testing.assert_array_equal(bits, counted & [keys < 0, keys == 0, keys <= 8, keys == 9])
