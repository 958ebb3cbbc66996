"""The definitions, written out with full matrices. This shares no code with the library."""

import itertools
import math
from fractions import Fraction
from types import SimpleNamespace

import numpy as np


def _each(value, n):
    return value if isinstance(value, tuple) else (value,) * n


def _distances(samples, complete, times, embed, delay, normalize, metric, weights, categorical):
    total, variance = np.zeros((len(times), len(times))), 0.0
    for column, weight, is_category in zip(samples.T, weights, categorical, strict=True):
        used = column[complete]
        if np.isnan(used).all() or used.min() == used.max():
            continue
        is_category = is_category or metric == "hamming"
        if not is_category and normalize == "zscore":
            column = (column - used.mean()) / used.std(ddof=1)
        elif not is_category and normalize == "minmax":
            column = (column - used.min()) / (used.max() - used.min())
        for k in range(embed):
            values = column[times - k * delay]
            difference = abs(values[:, None] - values)
            if is_category:
                difference = (difference != 0) * 1.0
            if metric == "euclidean":
                total += weight * difference**2
            elif metric == "chebyshev":
                total = np.maximum(total, weight * difference)
            else:
                total += weight * difference
            spread = 0.5 if is_category else values.var()
            variance += spread * (weight if metric == "euclidean" else weight**2)
    eta = 1e-10 if metric == "hamming" else 1e-10 * math.sqrt(variance)
    return np.sqrt(total) if metric == "euclidean" else total, eta


def _threshold(distance, eta, counted, rr, radius, ties):
    if radius is not None:
        return (distance <= radius + eta) * counted * 1.0, radius
    ordered = np.sort(distance[counted])
    wanted = Fraction(str(rr)) * ordered.size
    radius = ordered[math.ceil(wanted) - 1]
    below, upto = int((ordered < radius - eta).sum()), int((ordered <= radius + eta).sum())
    if ties == "split":
        share = float((wanted - below) / (upto - below))
        return np.where(
            distance < radius - eta, 1, (distance <= radius + eta) * share
        ) * counted, radius
    if below > 0 and wanted - below < upto - wanted - 1e-6:
        radius = ordered[below - 1]
    return (distance <= radius + eta) * counted * 1.0, radius


def matrices(
    *systems, rr=0.02, radius=None, embed=1, delay=1, normalize="zscore", metric="euclidean",
    weights=None, categorical=None, theiler=1, ties="nearest",
):  # fmt: skip
    """Each (time, channel) system's weighted recurrence matrix, on the whole time axis."""
    systems = [np.asarray(s, float).reshape(len(s), -1) for s in systems]
    n, k = len(systems[0]), len(systems)
    embed, delay = _each(embed, k), _each(delay, k)
    complete = np.ones(n, bool)
    for samples in systems:
        kept = samples[:, ~np.isnan(samples).all(axis=0)]
        complete &= ~np.isnan(kept).any(axis=1) & (kept.shape[1] > 0)
    back = [m * d for e, d in zip(embed, delay, strict=True) for m in range(e)]
    valid = np.array([all(t >= b and complete[t - b] for b in back) for t in range(n)])
    times = np.flatnonzero(valid)
    counted = np.outer(valid, valid) & (abs(np.arange(n)[:, None] - np.arange(n)) >= theiler)
    found = SimpleNamespace(counted=counted, valid=valid, plots=[], radii=[])
    for i, samples in enumerate(systems if counted.any() else []):
        own_weights, own_categorical = _each(weights, k)[i], _each(categorical, k)[i]
        distance = np.full((n, n), np.inf)
        distance[np.ix_(times, times)], eta = _distances(
            samples, complete, times, embed[i], delay[i], _each(normalize, k)[i],
            _each(metric, k)[i],
            np.ones(samples.shape[1]) if own_weights is None else own_weights,
            [False] * samples.shape[1] if own_categorical is None else own_categorical,
        )  # fmt: skip
        plot, own_radius = _threshold(distance, eta, counted, rr, _each(radius, k)[i], ties)
        found.plots.append(plot)
        found.radii.append(own_radius)
    return found


def joint(x, y, **options):
    found = matrices(x, y, **options)
    n_pairs = int(found.counted.sum())
    result = {"n_states": int(found.valid.sum()), "n_pairs": n_pairs}
    if not n_pairs:
        return result | dict.fromkeys(
            ["rr_x", "rr_y", "jrr", "jrci", "radius_x", "radius_y"], np.nan
        )
    a, b = found.plots
    rr_x, rr_y, jrr = a.sum() / n_pairs, b.sum() / n_pairs, (a * b).sum() / n_pairs
    mean = (rr_x + rr_y) / 2
    return result | {
        "rr_x": rr_x,
        "rr_y": rr_y,
        "jrr": jrr,
        "sync": jrr / mean if mean else np.nan,
        "jrci": jrr / mean**2 if mean else np.nan,
        "jrr_chance": rr_x * rr_y,
        "radius_x": found.radii[0],
        "radius_y": found.radii[1],
    }


def line_measures(plot, min_line=2):
    plot, n, result = plot > 0, len(plot), {}
    kinds = ("diag", "det", map(plot.diagonal, range(1 - n, n))), ("vert", "lam", plot.T)
    for kind, share, paths in kinds:
        runs = [len(list(r)) for p in paths for on, r in itertools.groupby(p.tolist()) if on]
        lines = [length for length in runs if length >= min_line]
        shares = np.unique(lines, return_counts=True)[1] / max(len(lines), 1)
        result[share] = sum(lines) / plot.sum() if plot.any() else np.nan
        result[f"{kind}_count"] = len(lines)
        result[f"{kind}_max"] = max(lines, default=0)
        result[f"{kind}_mean"] = np.mean(lines) if lines else np.nan
        result[f"{kind}_entropy"] = -(shares * np.log(shares)).sum() if lines else np.nan
    return result


def _divide(a, b):
    return a / b if b else np.nan


def _span(found):
    times = np.flatnonzero(found.valid)
    inner = np.s_[times[0] : times[-1] + 1, times[0] : times[-1] + 1]
    return [plot[inner] for plot in found.plots], found.counted[inner]


def shifted_jrci(found, period=1):
    """JRCI as observed, then at every rotation of y."""
    (a, b), counted = _span(found)
    mean = (a.sum() + b.sum()) / 2 / counted.sum()
    return (
        np.array(
            [
                _divide(
                    (a * np.roll(b, s, (0, 1))).sum(), (counted & np.roll(counted, s, (0, 1))).sum()
                )
                for s in range(0, len(a), period)
            ]
        )
        / mean**2
    )


def shifted_gain(found, source, target, horizon=1, period=1):
    """The gain as observed, then at every rotation of the source."""
    plots, counted = _span(found)
    now, later = np.s_[:-horizon, :-horizon], np.s_[horizon:, horizon:]
    gains = []
    for s in range(0, len(counted), period):
        usable = counted[now] & counted[later] & np.roll(counted, s, (0, 1))[now]
        recurs, lasts = plots[target][now] * usable, plots[target][later]
        both = recurs * np.roll(plots[source], s, (0, 1))[now]
        gains.append(
            _divide((both * lasts).sum(), both.sum())
            - _divide((recurs * lasts).sum(), recurs.sum())
        )
    return np.array(gains)
