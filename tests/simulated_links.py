"""Seeded systems whose directed links are known, each on (run, time, channel).

``CASES[name].simulate(rng, runs)`` returns the systems by name, as ``direct_links`` takes them.
Pairs are named "x" and "y". Cases with trials are on (run, trial, time, channel).
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import xarray as xr
from scipy.signal import butter, lfilter
from scipy.stats import zscore

DIMS = ("run", "trial", "time", "channel")
SETTLE = 200
FORWARD = (("x", "y"),)
# a -> b -> c is a chain, a drives both b and d, and e stands alone.
FIVE_LAGS = {("a", "b"): 1, ("b", "c"): 1, ("a", "d"): 2}
FIVE_INDIRECT = (("a", "c"), ("b", "d"), ("d", "b"), ("c", "d"), ("d", "c"))


@dataclass(frozen=True)
class Case:
    """A generator, its true links, and the keywords with which to analyse it."""

    generate: Callable
    truth: tuple = ()
    options: dict = field(default_factory=lambda: {"lags": [1, 2]})
    indirect: tuple = ()

    def simulate(self, rng, runs):
        systems = self.generate(rng, runs)
        names = "xy" if len(systems) == 2 else "abcde"
        return {name: labelled(system) for name, system in zip(names, systems, strict=True)}


def labelled(values):
    if isinstance(values, xr.DataArray):
        return values
    return xr.DataArray(values, dims=DIMS if values.ndim == 4 else DIMS[:1] + DIMS[2:])


def autoregressive(rng, memory, runs, n=400, channels=1, drive=0.0):
    """AR(1) channels with unit shocks, to which ``drive`` is added."""
    shocks = rng.normal(size=(runs, n + SETTLE, channels))
    shocks[:, SETTLE:] += drive
    return lfilter([1], [1, -memory], shocks, axis=1)[:, SETTLE:]


def delayed(x, lag):
    return np.pad(x, ((0, 0), (lag, 0), (0, 0)))[:, :-lag]


def sensed(rng, x, noise):
    return zscore(x, axis=1) + noise * rng.normal(size=x.shape)


def independent(rng, runs, n=400, channels=1):
    return [autoregressive(rng, 0.9, runs, n, channels) for _ in "xy"]


def unequal_sensors(rng, runs):
    source = autoregressive(rng, 0.9, runs)
    return sensed(rng, source, 0.1), sensed(rng, source, 1.0)


def mixed(rng, runs, noise=1.3):
    sources = [zscore(autoregressive(rng, a, runs), axis=1) for a in (0.3, 0.5, 0.7, 0.9)]
    sources = np.concatenate(sources, axis=2)
    return [sensed(rng, sources @ rng.normal(size=(runs, 4, 3)), noise) for _ in "xy"]


def sensors_on_a_map(rng, runs, noise=0.7, growth=3.98):
    states = [rng.uniform(0.1, 0.9, (runs, 1))]
    for _ in range(SETTLE + 400):
        states.append(growth * states[-1] * (1 - states[-1]))
    source = np.stack(states[-400:], axis=1)
    return sensed(rng, source, 0.1), sensed(rng, source, noise)


def driven(rng, runs, through=np.positive, strength=0.5, memory=0.5, noise=0.0):
    x = zscore(autoregressive(rng, memory, runs), axis=1)
    y = autoregressive(rng, 0.5, runs, drive=strength * delayed(zscore(through(x), axis=1), 1))
    return sensed(rng, x, noise), y


def henon(rng, runs, coupling=0.3, noise=0.0):
    states = list(rng.uniform(0, 0.5, (2, 2, runs, 1)))
    for _ in range(SETTLE + 400):
        (x_before, y_before), (x, y) = states[-2:]
        pulled = coupling * x + (1 - coupling) * y
        states.append(np.stack([1.4 - x * x + 0.3 * x_before, 1.4 - pulled * y + 0.3 * y_before]))
    return [sensed(rng, own, noise) for own in np.stack(states[-400:], axis=2)]


def feedback(rng, runs):
    # With equal strengths, the sum and the difference are independent AR(1) series.
    total, difference = (autoregressive(rng, 0.4 + sign * 0.35, runs) for sign in (1, -1))
    return total + difference, total - difference


def five(rng, runs, through=np.positive, strength=0.6):
    systems = {name: autoregressive(rng, 0.5, runs, 500) for name in "ae"}
    for (source, target), lag in FIVE_LAGS.items():
        drive = strength * delayed(zscore(through(systems[source]), axis=1), lag)
        systems[target] = autoregressive(rng, 0.5, runs, 500, drive=drive)
    return [systems[name] for name in "abcde"]


def single_channels(rng, runs):
    """One channel of each system takes part, and the other two are unrelated."""
    return [
        np.concatenate([x, autoregressive(rng, 0.5, runs, 500, 2)], axis=2) for x in five(rng, runs)
    ]


def fields(rng, runs):
    """Three patterns of like strength in noise, of which one takes part."""
    return [
        sensed(rng, zscore(x, axis=1) @ rng.normal(size=(runs, 3, 60)), 1.0)
        for x in single_channels(rng, runs)
    ]


def latent_pair(rng, runs, memory, strength):
    x = zscore(autoregressive(rng, memory, runs), axis=1)
    return x, zscore(autoregressive(rng, memory, runs, drive=strength * delayed(x, 1)), axis=1)


def rain(rng, runs, strength=0.0):
    """Skewed amounts, with seven days in ten dry."""
    pair = latent_pair(rng, runs, 0.4, strength)
    return [np.round(10 * np.maximum(x - 0.52, 0) ** 1.5, 1) for x in pair]


def motion_energy(rng, runs, strength=0.0):
    """Bursts of movement, with stillness for half of the time."""
    return [np.maximum(x, 0) ** 2 for x in latent_pair(rng, runs, 0.7, strength)]


def trend(rng, runs, strength=0.0):
    return [x + np.linspace(0, 4, 400)[:, None] for x in latent_pair(rng, runs, 0.5, strength)]


def seasons(rng, runs):
    dates = xr.date_range("1980-01", periods=33 * 12, freq="MS")
    month = np.arange(dates.size)[:, None]
    cycles = [2 * np.sin(2 * np.pi * (month - late) / 12) for late in (0, 2)]
    pair = [cycle + autoregressive(rng, 0.5, runs, dates.size) for cycle in cycles]
    return [labelled(x).assign_coords(time=dates) for x in pair]


def lorenz(rng, runs, dt=0.01):
    def slope(state):
        x, y, z = state
        return np.stack([10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z])

    states = [rng.normal(5, 5, (3, 2, runs))]
    for _ in range(2400):
        now = states[-1]
        a = slope(now)
        b = slope(now + dt / 2 * a)
        c = slope(now + dt / 2 * b)
        states.append(now + dt / 6 * (a + 2 * b + 2 * c + slope(now + dt * c)))
    return list(np.stack(states[-400:]).transpose(2, 3, 0, 1))


def eeg(rng, runs, strength=0.5, n=1000):
    """Brown noise from 1 to 30 Hz at 500 Hz, in which y follows x by 10 samples."""
    band = butter(2, (1, 30), "bandpass", fs=500)
    x, y = (lfilter(*band, autoregressive(rng, 0.9, runs, n + 500), axis=1) for _ in "xy")
    return [sensed(rng, z[:, -n:], 0.05) for z in (x, y + strength * delayed(x, 10))]


def categories(rng, runs, strength=0.0):
    pair = latent_pair(rng, runs, 0.7, strength)
    return [np.array(list("abcd"))[np.digitize(x, [-0.8, 0, 0.6])] for x in pair]


def trials(rng, runs, strength=0.0, count=20, n=80):
    """Short trials, with one evoked response that reaches y two samples after x."""
    x = autoregressive(rng, 0.5, runs * count, n)
    y = autoregressive(rng, 0.5, runs * count, n, drive=strength * delayed(x, 1))
    time = np.arange(n)[:, None]
    return [
        (z + 3 * np.exp(-(((time - peak) / 6) ** 2))).reshape(runs, count, n, 1)
        for z, peak in ((x, 30), (y, 32))
    ]


def ordinary(generate, truth=(), lags=(1, 2, 3), **options):
    return Case(generate, truth, {"lags": list(lags), **options})


PAIRS = {
    "Independent AR(0.9)": Case(independent),
    "One source, a clean and a noisy sensor": Case(unequal_sensors),
    "Four sources mixed into both": Case(mixed),
    "Unequal sensors on one chaotic map": Case(sensors_on_a_map),
    "x → y, linear": Case(driven, FORWARD),
    "x → y, through x²": Case(partial(driven, through=np.square, strength=0.7), FORWARD),
    "x → y, through sin 3x": Case(
        partial(driven, through=lambda x: np.sin(3 * x), strength=0.8), FORWARD
    ),
    "x → y, with a noisy sensor on x": Case(
        partial(driven, strength=0.8, memory=0.9, noise=0.55), FORWARD
    ),
    "x → y, Hénon maps": Case(henon, FORWARD),
    "x → y, Hénon maps with 5% noise": Case(partial(henon, noise=0.05), FORWARD),
    "Equal feedback": Case(feedback, (("x", "y"), ("y", "x"))),
}
FIVE = {
    name: Case(generate, tuple(FIVE_LAGS), indirect=FIVE_INDIRECT)
    for name, generate in {
        "Five systems, linear": five,
        "Five systems, through cos x": partial(five, through=np.cos, strength=1.0),
        "Five systems, between single channels of three": single_channels,
        "Five fields of 60 cells": fields,
    }.items()
}
ORDINARY = {
    "Independent daily rain": ordinary(rain),
    "x → y, daily rain": ordinary(partial(rain, strength=0.8), FORWARD),
    "Independent motion energy": ordinary(motion_energy),
    "x → y, motion energy": ordinary(partial(motion_energy, strength=0.8), FORWARD),
    "Independent, with a shared trend of 4 SD": ordinary(trend),
    "x → y, with a shared trend of 4 SD": ordinary(partial(trend, strength=0.5), FORWARD),
    "Independent, with seasons two months apart": ordinary(seasons),
    "Independent Lorenz flows without noise": ordinary(lorenz),
    "Independent, four channels, N 60": ordinary(partial(independent, n=60, channels=4)),
    "Independent, four channels, N 200": ordinary(partial(independent, n=200, channels=4)),
    "Independent 500 Hz EEG, lags 5, 10, 15": ordinary(partial(eeg, strength=0), (), (5, 10, 15)),
    "x → y, 500 Hz EEG, lags 1 to 3": ordinary(eeg, FORWARD),
    "x → y, 500 Hz EEG, lags 5, 10, 15": ordinary(eeg, FORWARD, (5, 10, 15)),
    "Independent categories": ordinary(categories),
    "x → y, categories": ordinary(partial(categories, strength=0.8), FORWARD),
    "Independent trials with an evoked response": ordinary(trials, method="trials"),
    "x → y, trials": ordinary(partial(trials, strength=0.3), FORWARD, method="trials"),
}
CASES = PAIRS | FIVE | ORDINARY
