"""Sums over the counted pairs, taken from the runs of valid times and not pair by pair."""

import numpy as np

from xr_mvjrqa._kernels.jit import inlined, kernel
from xr_mvjrqa._kernels.lanes import add_in_any_order


@inlined
def _find_runs(valid: np.ndarray, runs: np.ndarray) -> int:
    """Fill ``runs`` with the start and the stop of each run; return how many there are."""
    n, before = 0, False
    for t in range(valid.size + 1):
        here = t < valid.size and valid[t]
        if here != before:
            runs[n // 2, n % 2] = t
            n += 1
        before = here
    return n // 2


@kernel
def pairs_by_lag(valid: np.ndarray, out: np.ndarray) -> None:
    """Count the unordered pairs of (recording, time) valid times at each lag, 0 included."""
    size = valid.shape[1]
    runs, bends = np.empty((size // 2 + 1, 2), np.int64), np.empty(2 * size + 2, np.int64)
    for g in range(valid.shape[0]):
        n_runs = _find_runs(valid[g], runs)
        for k in range(bends.size):
            bends[k] = 0
        # Two runs have a trapezoid of pairs by lag, which has four bends.
        for a in range(n_runs):
            for b in range(a, n_runs):
                for i in range(2):
                    for j in range(2):
                        bends[size + 1 + runs[b, j] - runs[a, i]] += 1 if i != j else -1
        slope = count = 0
        for k in range(2 * size):
            slope += bends[k]
            count += slope
            if k >= size:
                out[g, k - size] = count


@kernel
def subtract_row_sums(valid: np.ndarray, profiles: np.ndarray, sums: np.ndarray) -> None:
    """From each valid time's (recording, rate, time) sum, take the profile at all its pairs."""
    size = valid.shape[1]
    runs, upto = np.empty((size // 2 + 1, 2), np.int64), np.empty(2 * size)
    for g in range(valid.shape[0]):
        n_runs = _find_runs(valid[g], runs)
        for rate in range(profiles.shape[1]):
            # upto[size + d] is the sum over the signed lags up to d.
            upto[0], row = 0.0, sums[g, rate]
            for k in range(1, 2 * size):
                upto[k] = upto[k - 1] + profiles[g, rate, abs(k - size)]
            for a in range(n_runs):
                inside, before = upto[size - runs[a, 0] :], upto[size - runs[a, 1] :]
                for t in range(size):
                    row[t] -= inside[t] - before[t]
            for t in range(size):
                row[t] = row[t] if valid[g, t] else 0.0


@kernel
def rotated_products(
    fixed: np.ndarray, moving: np.ndarray, lengths: np.ndarray, shifts: np.ndarray, out: np.ndarray
) -> None:
    """Σ fixed(i) · moving(i − shift) around each ring, for (recording, rate, place) values."""
    twice, starts = np.empty(2 * moving.shape[2]), np.empty(out.shape[2], np.int64)
    for g in range(out.shape[0]):
        length, last = lengths[g], starts.size - 1
        for s in range(starts.size):
            starts[s] = length - max(shifts[g, s], 0)
        for rate in range(out.shape[1]):
            for i in range(length):
                twice[i] = twice[length + i] = moving[g, rate, i]
            # Four shifts at a time share the loads of the fixed values.
            for s in range(0, out.shape[2], 4):
                t, u, v = min(s + 1, last), min(s + 2, last), min(s + 3, last)
                of_s, of_t = twice[starts[s] :], twice[starts[t] :]
                of_u, of_v = twice[starts[u] :], twice[starts[v] :]
                a = b = c = d = 0.0
                for i in range(length):
                    value = fixed[g, rate, i]
                    a, b = (
                        add_in_any_order(a, value * of_s[i]),
                        add_in_any_order(b, value * of_t[i]),
                    )
                    c, d = (
                        add_in_any_order(c, value * of_u[i]),
                        add_in_any_order(d, value * of_v[i]),
                    )
                sums = out[g, rate]
                sums[s], sums[t], sums[u], sums[v] = a, b, c, d
