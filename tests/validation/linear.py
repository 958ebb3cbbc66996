"""What ``linear=True`` and ``normalize="rank"`` gain, and what they cost."""

import warnings

import numpy as np
import xarray as xr
from scipy.signal import lfilter

RUNS = 200
CALLS = {
    "Default": {},
    "`linear=True`": {"linear": True},
    '… and `"rank"`': {"linear": True, "normalize": "rank"},
}


def independent(coefficient, n, course=0.0):
    def draw(rng):
        return lfilter([1], [1, -coefficient], rng.normal(size=(2, n + 500)))[:, 500:] + course

    return draw


def spikes(count):
    def draw(rng):
        pair = rng.normal(size=(2, 100))
        pair[:, rng.choice(100, count, replace=False)] = 8
        return pair

    return draw


def line(rng):
    x, noise = rng.normal(size=(2, 100))
    return x, 0.3 * x + 0.91**0.5 * noise


def skewed_line(rng):
    x, y = line(rng)
    return x, np.exp(y)


def circle(rng):
    angle = rng.uniform(0, 7, 200)
    return np.array([np.cos(angle), np.sin(angle)]) + rng.normal(0, 0.35, (2, 200))


def sine(rng):
    x = rng.uniform(-1, 1, 200)
    return x, np.sin(4 * np.pi * x) + rng.normal(size=200)


CASES = {
    "Independent: white noise, N 100": independent(0, 100),
    "Independent: AR(1) 0.99, N 400": independent(0.99, 400),
    "Independent: random walks, N 400": independent(1, 400),
    "Independent: a shared trend of 4 SD, N 240": independent(0, 240, np.linspace(0, 4, 240)),
    "Independent: a shared trend of 2 SD, N 240": independent(0, 240, np.linspace(0, 2, 240)),
    "Independent: a shared trend of 1 SD, N 240": independent(0, 240, np.linspace(0, 1, 240)),
    "Independent: one shared spike of 8 SD, N 100": spikes(1),
    "Independent: two such spikes": spikes(2),
    "A line, r = 0.3, N 100": line,
    "The same, with y exponentiated": skewed_line,
    "cos a and sin a, N 200": circle,
    "a and sin 4πa, N 200": sine,
}


def _found(x, y, options):
    """Whether the test finds coupling, and whether it does so without a warning."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = x.mvjrqa.dependence(y, rng=0, **options).p_value.item() <= 0.05
    return found, found and not caught


def _pearson_finds(x, y):
    sizes = abs(np.fft.irfft(np.fft.rfft(x - x.mean()) * np.fft.rfft(y).conj(), x.size))
    return (sizes >= sizes[0]).mean() <= 0.05


def straight_lines(rng):
    yield ["Systems", *CALLS, "Pearson"]
    for name, draw in CASES.items():
        pairs, cells = [draw(rng) for _ in range(RUNS)], []
        labelled = [[xr.DataArray(own, dims="time") for own in pair] for pair in pairs]
        for options in CALLS.values():
            found, silent = 100 * np.mean([_found(*pair, options) for pair in labelled], axis=0)
            cells.append(f"{found:g}" + f" ({silent:g})" * int(silent != found))
        yield [name, *cells, f"{100 * np.mean([_pearson_finds(*pair) for pair in pairs]):g}"]


LINEAR = {"Straight lines and ranks": straight_lines}
