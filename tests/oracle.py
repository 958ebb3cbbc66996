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


def _runs(paths):
    return [len(list(r)) for p in paths for on, r in itertools.groupby(p.tolist()) if on]


def _of_lines(kind, runs, min_line):
    lines = [length for length in runs if length >= min_line]
    shares = np.unique(lines, return_counts=True)[1] / max(len(lines), 1)
    return {
        f"{kind}_count": len(lines),
        f"{kind}_max": max(lines, default=0),
        f"{kind}_mean": np.mean(lines) if lines else np.nan,
        f"{kind}_entropy": -(shares * np.log(shares)).sum() if lines else np.nan,
    }


def line_lengths(plot, counted=None, diag_theiler=0):
    plot, offsets = plot > 0, range(1 - plot.shape[0], plot.shape[1])
    lengths = {"diag": _runs(plot.diagonal(k) for k in offsets if abs(k) >= diag_theiler)}
    lengths["vert"] = _runs(plot.T)
    return lengths if counted is None else lengths | {"white": _runs((counted & ~plot).T)}


def line_measures(plot, min_line=2, counted=None, diag_theiler=0):
    """With ``counted``, also those of white lines."""
    result = {}
    for kind, runs in line_lengths(plot, counted, diag_theiler).items():
        fewest = min_line.get(kind, 2) if isinstance(min_line, dict) else min_line
        result |= _of_lines(kind, runs, fewest)
        if kind != "white":
            on_lines = sum(length for length in runs if length >= fewest)
            result["det" if kind == "diag" else "lam"] = _divide(on_lines, sum(runs))
    return result if counted is None else result | {"divergence": _divide(1, result["diag_max"])}


def rate_by_lag(plot, counted, separations):
    return np.array(
        [_divide(plot.diagonal(k).sum(), counted.diagonal(k).sum()) for k in separations]
    )


def trend(plot, counted, valid_rows, valid_columns, theiler, border=10):
    rows, columns = np.flatnonzero(valid_rows), np.flatnonzero(valid_columns)
    square = slice(min(rows[0], columns[0]), min(rows[-1], columns[-1]) + 1)
    plot, counted = plot[square, square], counted[square, square] * 1
    n = len(plot) - border
    rates = rate_by_lag(plot + plot.T, counted + counted.T, range(theiler, n))
    distance, rates = (
        (np.arange(theiler, n) + 1 - (theiler + n) / 2)[~np.isnan(rates)],
        rates[~np.isnan(rates)],
    )
    return (
        1000 * distance @ (rates - rates.mean()) / (distance @ distance)
        if rates.size > 1
        else np.nan
    )


def cross_matrix(
    x, y, rr=0.02, radius=None, embed=1, delay=1, normalize="zscore", metric="euclidean",
    weights=None, categorical=None, theiler=0, ties="nearest",
):  # fmt: skip
    """The weighted matrix with x down its rows, on both whole time axes."""
    systems = [np.array(s, float).reshape(len(s), -1) for s in (x, y)]
    kept = ~(np.isnan(systems[0]).all(axis=0) | np.isnan(systems[1]).all(axis=0))
    weights = (np.ones(kept.size) if weights is None else np.asarray(weights))[kept]
    categorical = (np.zeros(kept.size, bool) if categorical is None else np.asarray(categorical))[
        kept
    ]
    systems, valid = [s[:, kept] for s in systems], []
    complete = [~np.isnan(s).any(axis=1) & kept.any() for s in systems]
    for samples, own in zip(systems, complete, strict=True):
        back = range(0, embed * delay, delay)
        valid.append(np.array([all(t >= b and own[t - b] for b in back) for t in range(len(own))]))
        for c in (
            np.flatnonzero(~categorical) if normalize and metric != "hamming" and own.any() else ()
        ):
            used = samples[own, c]
            origin, unit = (
                (used.mean(), used.std(ddof=1))
                if normalize == "zscore"
                else (used.min(), np.ptp(used))
            )
            samples[:, c] = (samples[:, c] - origin) / unit if np.ptp(used) else 0 * samples[:, c]
    counted = np.outer(*valid) & (abs(np.arange(len(x))[:, None] - np.arange(len(y))) >= theiler)
    found = SimpleNamespace(counted=counted, valid=valid, plot=0.0 * counted, radius=np.nan)
    if counted.any():
        rows, columns = map(np.flatnonzero, valid)
        times = np.concatenate([rows, len(x) + columns])
        among_all, eta = _distances(
            np.vstack(systems), np.concatenate(complete), times, embed, delay, None, metric,
            weights, categorical,
        )  # fmt: skip
        distance = np.full(counted.shape, np.inf)
        distance[np.ix_(rows, columns)] = among_all[: rows.size, rows.size :]
        found.plot, found.radius = _threshold(distance, eta, counted, rr, radius, ties)
    return found


def _divide(a, b):
    return a / b if b else np.nan


def profile(matrix, counted, weight=None):
    """At each counted pair, the (weighted) mean of the matrix over the counted pairs of its lag."""
    lag = abs(np.arange(len(matrix))[:, None] - np.arange(len(matrix)))
    weight = counted * (1.0 if weight is None else weight)
    sums, totals = (np.bincount(lag.ravel(), m.ravel()) for m in (matrix * weight, weight))
    return (sums / np.where(totals > 0, totals, 1))[lag] * counted


def excess(found, k):
    return found.plots[k] - profile(found.plots[k], found.counted)


def expected_jrr(found):
    a, b = (profile(plot, found.counted) for plot in found.plots)
    return (a * b).sum() / found.counted.sum()


def _rotations(valid, period, fixed, moving):
    """The fixed matrices on the ring, followed by the moving ones at each shift."""
    times = np.flatnonzero(valid)
    cycles, phases = (sorted(set(part)) for part in divmod(times - times[0], period))
    places = [times[0] + cycle * period + phase for cycle in cycles for phase in phases]
    fixed, moving = (
        [np.pad(m, (0, period))[np.ix_(places, places)] for m in side] for side in (fixed, moving)
    )
    for cycle in range(len(cycles)):
        yield *fixed, *(np.roll(m, cycle * len(phases), (0, 1)) for m in moving)


def _shifted(found, period, fixed, fixed_counted, moving, product=lambda a, b: (a * b).sum()):
    """T at every shift, from 0."""
    rotations = _rotations(found.valid, period, (fixed, fixed_counted), (moving, found.counted))
    return np.array(
        [product(a, b) * _divide(fixed_counted.sum(), (m & n).sum()) for a, m, b, n in rotations]
    )


def shifted_jrci(found, period=1):
    """JRCI as observed, then at every shift of y."""
    n_pairs = found.counted.sum()
    mean = (found.plots[0].sum() + found.plots[1].sum()) / 2 / n_pairs
    sums = _shifted(found, period, excess(found, 0), found.counted, excess(found, 1))
    return (expected_jrr(found) + sums / n_pairs) / mean**2


def _now_and_later(found, target, horizon):
    def later(matrix):
        return np.pad(matrix[horizon:, horizon:], (0, horizon))

    usable = found.counted & later(found.counted)
    return found.plots[target] * usable, later(found.plots[target]) * usable, usable


def gain(found, source, target, horizon=1):
    recurs, lasts, _ = _now_and_later(found, target, horizon)
    both = recurs * found.plots[source]
    return _divide((both * lasts).sum(), both.sum()) - _divide((recurs * lasts).sum(), recurs.sum())


def lasting_excess(found, target, horizon=1):
    """The matrix W, and the pairs that count as its own."""
    recurs, lasts, usable = _now_and_later(found, target, horizon)
    return recurs * (lasts - profile(lasts, usable, recurs)), usable


def shifted_gain_sums(found, source, target, horizon=1, period=1):
    """The statistic behind the gain's p-value, at every shift of the source."""
    sums = _shifted(found, period, *lasting_excess(found, target, horizon), excess(found, source))
    return sums + 0 * gain(found, source, target, horizon)


def _inner(a, b, n):
    return (a * b).sum() - _divide(2, n - 2) * (a.sum(axis=1) * b.sum(axis=1)).sum()


def _norm(found, k):
    own = _inner(excess(found, k), excess(found, k), found.valid.sum())
    return math.sqrt(own) if own > 1e-12 * (found.plots[k] ** 2).sum() else np.nan


def shifted_correlation(found, period=1):
    def product(a, b):
        return _inner(a, b, found.valid.sum())

    sums = _shifted(found, period, excess(found, 0), found.counted, excess(found, 1), product)
    return sums / (_norm(found, 0) * _norm(found, 1))


def contributions(found):
    """Each valid time's share of the correlation, and its effect on it."""

    def parts(a, b):
        s, t, n = a.sum(axis=1), b.sum(axis=1), len(a)
        return (a * b).sum(axis=1) - (s * t + a @ t + b @ s - s @ t / n) / (n - 2)

    a, b = (excess(found, k)[np.ix_(found.valid, found.valid)] for k in (0, 1))
    xx, yy = parts(a, a), parts(b, b)
    share = parts(a, b) / np.sqrt(xx.sum() * yy.sum())
    return share, 2 * share - share.sum() * (xx / xx.sum() + yy / yy.sum())


def paired_correlation(a, b):
    """Of x in the trial ``a`` with y in the trial ``b``."""
    both = a.counted & b.counted
    inner = _inner(excess(a, 0) * both, excess(b, 1) * both, (a.valid & b.valid).sum())
    scale = _divide(math.sqrt(a.counted.sum() * b.counted.sum()), both.sum())
    return inner / (_norm(a, 0) * _norm(b, 1)) * scale


def paired_gain_sums(a, b, source, target, horizon=1):
    """Of the target in the trial ``a`` with the source in the trial ``b``."""
    matrix, usable = lasting_excess(a, target, horizon)
    return (matrix * excess(b, source)).sum() * _divide(usable.sum(), (usable & b.counted).sum())


def scores(correlations):
    """From (rate, draw) correlations."""
    rows = [row for row in correlations if not np.isnan(row[0]) and np.nanstd(row) > 1e-10]
    if not rows:
        return np.full(len(correlations[0]), np.nan)
    return np.max([(row - np.nanmean(row)) / np.nanstd(row, ddof=1) for row in rows], axis=0)


def p_value(draws):
    null = draws[1:][~np.isnan(draws[1:])]
    p = (1 + (null >= draws[0] - 1e-10 * max(abs(draws[0]), 1)).sum()) / (1 + null.size)
    return np.nan if np.isnan(draws[0]) else p
