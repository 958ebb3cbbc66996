"""Passes over raw samples, (recording, time, channel), on the way to states."""

import numpy as np

from .jit import kernel
from .lanes import add_in_any_order


@kernel
def find_missing(samples: np.ndarray, by_step: np.ndarray, by_channel: np.ndarray) -> int:
    """Count the NaNs in each step and in each channel; return the number of infinities."""
    infinite = 0
    for g in range(samples.shape[0]):
        for t in range(samples.shape[1]):
            unusable = 0
            for c in range(samples.shape[2]):
                unusable += not abs(samples[g, t, c]) < np.inf
            by_step[g, t] = unusable
            if unusable:
                for c in range(samples.shape[2]):
                    by_channel[g, c] += np.isnan(samples[g, t, c])
                    infinite += abs(samples[g, t, c]) == np.inf
    return infinite


@kernel
def describe_channels(samples: np.ndarray, complete: np.ndarray, out: np.ndarray) -> None:
    """Fill ``out[g]`` with each channel's mean, range and sample SD over the complete steps."""
    width = samples.shape[2]
    low, high = np.empty(width), np.empty(width)
    total, squares = np.empty(width), np.empty(width)
    for g in range(samples.shape[0]):
        n = 0
        for c in range(width):
            low[c], high[c], total[c], squares[c] = np.inf, -np.inf, 0.0, 0.0
        for t in range(samples.shape[1]):
            if complete[g, t]:
                n += 1
                for c in range(width):
                    value = samples[g, t, c]
                    low[c] = value if value < low[c] else low[c]
                    high[c] = value if value > high[c] else high[c]
                    total[c] += value
        mean, extent, shrink = out[g, 0], out[g, 1], low
        for c in range(width):
            mean[c], extent[c] = total[c] / n, high[c] - low[c]
            # In units of the range, squares neither overflow nor underflow.
            shrink[c], total[c] = 1.0 / extent[c], 0.0
        for t in range(samples.shape[1]):
            if complete[g, t]:
                for c in range(width):
                    deviation = (samples[g, t, c] - mean[c]) * shrink[c]
                    total[c] += deviation
                    squares[c] += deviation * deviation
        for c in range(width):
            out[g, 2, c] = extent[c] * np.sqrt((squares[c] - total[c] ** 2 / n) / (n - 1))


@kernel
def embed_states(
    samples: np.ndarray,
    times: np.ndarray,
    n_states: np.ndarray,
    runs: np.ndarray,
    centre: np.ndarray,
    factor: np.ndarray,
    states: np.ndarray,
) -> None:
    """Fill ``states`` with centred and scaled samples; a factor of 0 blanks a channel.

    Each run (first coordinate, first channel, length, lag) copies neighbouring channels.
    """
    for g in range(states.shape[0]):
        for s in range(n_states[g]):
            for r in range(runs.shape[0]):
                to, first = np.uint64(runs[r, 0]), np.uint64(runs[r, 1])
                t = np.uint64(times[g, s] - runs[r, 3])
                for k in range(np.uint64(runs[r, 2])):
                    c = first + k
                    value = (samples[g, t, c] - centre[g, c]) * factor[g, c]
                    states[g, s, to + k] = value if factor[g, c] != 0.0 else 0.0


@kernel
def summed_variance(
    states: np.ndarray, n_states: np.ndarray, n_numeric: int, out: np.ndarray
) -> None:
    """Sum the variances of each recording's first ``n_numeric`` coordinates."""
    totals = np.empty(n_numeric)
    for g in range(states.shape[0]):
        n, squares = max(n_states[g], 1), 0.0
        for c in range(n_numeric):
            totals[c] = 0.0
        for s in range(n):
            for c in range(n_numeric):
                deviation = states[g, s, c] - states[g, 0, c]
                totals[c] += deviation
                squares = add_in_any_order(squares, deviation * deviation)
        for c in range(n_numeric):
            squares -= totals[c] ** 2 / n
        out[g] = max(squares, 0.0) / n


@kernel
def round_features(
    states: np.ndarray,
    order: np.ndarray,
    centre: np.ndarray,
    scale: float,
    features: np.ndarray,
    norms: np.ndarray,
) -> None:
    """Fill the first columns of the float32 ``features``, and sum their squares in float64."""
    for slot in range(order.size):
        s, total = order[slot], 0.0
        for c in range(centre.size):
            value = np.float32((states[s, c] - centre[c]) * scale)
            features[slot, c] = value
            total = add_in_any_order(total, np.float64(value) * np.float64(value))
        norms[slot] = total
