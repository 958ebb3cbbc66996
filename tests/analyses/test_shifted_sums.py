"""The kernel of shifted sums against rolling whole diagonals."""

import numpy as np
import pytest

from xr_mvjrqa._engine.surrogates.ring import make_places
from xr_mvjrqa._kernels.rotation import Excess, make_room, shifted_products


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
