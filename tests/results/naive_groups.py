"""Pooling and correcting in plain loops, and results made up for them. No library code."""

import numpy as np
import xarray as xr


def made_up(draws, dims=("cell",)):
    """A result of `dependence`, from observed values followed by their surrogates."""
    draws = np.asarray(draws, float)
    score, null = draws[..., 0], draws[..., 1:]
    p_value = (1 + (null >= score[..., None]).sum(-1)) / (1 + np.isfinite(null).sum(-1))
    return xr.Dataset(
        {
            "correlation": (dims, score / 10),
            "score": (dims, score),
            "score_null": ((*dims, "surrogate"), null),
            "p_value": (dims, np.where(np.isnan(score), np.nan, p_value)),
        }
    )


def standardised(draws):
    """The positions of the tests that count, and a row of thinned scores for each."""
    nulls = {k: row[1:][~np.isnan(row[1:])] for k, row in enumerate(draws) if not np.isnan(row[0])}
    if any(len(null) >= 19 for null in nulls.values()):
        nulls = {k: null for k, null in nulls.items() if len(null) >= 19}
    fewest = min(map(len, nulls.values()))
    rows = []
    for k, null in nulls.items():
        row = np.array([draws[k][0]] + [null[i * len(null) // fewest] for i in range(fewest)])
        rows.append((row - row.mean()) / row.std(ddof=1))
    return list(nulls), np.array(rows)


def share(values, level):
    return np.mean(values >= level - 1e-9)


def pooled(draws):
    means = standardised(draws)[1].mean(axis=0)
    return means, share(means, means[0])


def corrected(draws, method):
    used, rows = standardised(draws)
    if method == "max":
        p_values = [share(rows.max(axis=0), row[0]) for row in rows]
    else:
        raw = np.array([share(rows, row[0]) for row in rows])
        p_values = [min(q * len(raw) / (raw <= q).sum() for q in raw if q >= p) for p in raw]
        own = [draws[k][~np.isnan(draws[k])] for k in used]
        p_values = np.maximum(p_values, [share(row, row[0]) for row in own])
    out = np.full(len(draws), np.nan)
    out[used] = p_values
    return out
