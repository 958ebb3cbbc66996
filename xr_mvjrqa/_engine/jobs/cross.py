"""Two systems in one space, made ready as one system in which y's states follow x's.

It also reports what would make their distances meaningless: codes that normalising has moved apart,
and categories that the two do not share.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from xr_mvjrqa._engine.jobs.recordings import (
    Inputs,
    Plan,
    Recordings,
    at_lag,
    is_samples,
    spec_of,
    target_of,
)
from xr_mvjrqa._engine.states.channels import as_channels, read_only
from xr_mvjrqa._engine.states.states import StateSpec, make_states, normal_scores, screen_channels
from xr_mvjrqa._engine.states.valid_times import Coverage, find_coverage, make_valid_times

_MOST_CODES = 50
# A look at this many steps spares measurements the full check.
_FIRST_STEPS = 16


def _whole(samples: np.ndarray) -> np.ndarray:
    return np.asarray(~(samples % 1 > 0).any(axis=(1, 2)))


def _holds_codes(samples: np.ndarray) -> np.ndarray:
    """Which recordings have only a few whole numbers in each channel."""
    likely = _whole(samples[:, :_FIRST_STEPS])
    own = np.sort(samples[likely], axis=1)
    likely[likely] = _whole(own) & ((np.diff(own, axis=1) > 0).sum(axis=1) < _MOST_CODES).all(1)
    return likely


def _distance_of_equal_codes(
    systems: list[np.ndarray], scaled: list[np.ndarray], numeric: np.ndarray
) -> np.ndarray:
    """How far normalising has moved a code of x from the same code of y, at most; by recording."""
    apart = np.zeros(len(systems[0]))
    if not numeric.any() or not _whole(systems[0][:, :_FIRST_STEPS, numeric]).any():
        return apart
    codes = np.logical_and(*(_holds_codes(samples[..., numeric]) for samples in systems))
    x, y, scaled_x, scaled_y = (a[codes][..., numeric] for a in (*systems, *scaled))
    low, high = (
        shared(own.reduce(x, axis=1), own.reduce(y, axis=1))
        for shared, own in ((np.maximum, np.fmin), (np.minimum, np.fmax))
    )
    # Both scales are linear, so they are furthest apart at an end of the range that they share.
    ends = np.stack([low, high])
    distance = np.abs(_on_scale(ends, x, scaled_x) - _on_scale(ends, y, scaled_y))
    apart[codes] = np.where(low <= high, distance, 0).max(axis=(0, 2))
    return apart


def _on_scale(values: np.ndarray, samples: np.ndarray, scaled: np.ndarray) -> np.ndarray:
    low, high, first, last = (
        extreme.reduce(a, axis=1) for a in (samples, scaled) for extreme in (np.fmin, np.fmax)
    )
    return np.asarray(first + (values - low) * (last - first) / np.maximum(high - low, 1))


def _lacks_common_category(systems: list[np.ndarray], categorical: np.ndarray) -> bool:
    """Whether in some channel, over all these recordings, no category of x occurs in y."""
    for channel in np.flatnonzero(categorical):
        x, y = (own[~np.isnan(own)] for own in (samples[..., channel] for samples in systems))
        if x.size and y.size and not np.isin(x, y).any():
            return True
    return False


def _booleans_as_text(labels: np.ndarray) -> np.ndarray:
    """To meet categorical booleans, which are text by now."""
    if pd.api.types.infer_dtype(labels.ravel()) != "boolean":
        return labels
    texts = labels.astype(str).astype(object)
    texts[pd.isna(labels)] = None
    return texts


def _channels(inputs: Inputs, spec: StateSpec) -> list[np.ndarray]:
    """The (recording, time, channel) samples of x and y, with one code for each label."""
    pairs = [
        (a, inputs["samples", 1, n[2]]) for n, a in inputs.items() if is_samples(n) and not n[1]
    ]
    parts = []
    for pair in pairs:
        dtype = None if all(own.dtype.kind in "biuf" for own in pair) else object
        flat = [own.reshape(*own.shape[:2], -1) for own in pair]
        flat = [_booleans_as_text(own) if dtype else own for own in flat]
        parts.append(np.concatenate(flat, axis=1, dtype=dtype))
    both = as_channels(parts, "x or y", spec.metric == "hamming")
    return [read_only(own.copy()) for own in np.split(both, [pairs[0][0].shape[1]], axis=1)]


def _without_dead_channels(
    systems: Sequence[np.ndarray], weights: np.ndarray
) -> tuple[list[np.ndarray], np.ndarray]:
    """A channel that one system lacks throughout is dropped from both.

    Also gives, on (recording, system, channel), those that it lacks and that count in the other.
    """
    lacking = np.stack([np.isnan(samples).all(axis=1) for samples in systems], axis=1)
    partly = lacking & ~lacking.all(axis=2, keepdims=True)
    dead = partly.any(axis=1, keepdims=True)
    kept = [read_only(np.where(dead, np.nan, own)) if dead.any() else own for own in systems]
    return kept, partly & ~lacking[:, ::-1] & (weights > 0)


def _normalised(
    samples: np.ndarray, complete: np.ndarray, spec: StateSpec, threads: int
) -> tuple[np.ndarray, np.ndarray]:
    """One system's samples on its own scale, on which a constant is 0; and its channel flags."""
    described, live, channel_flags = screen_channels(samples, complete, spec, threads)
    if spec.normalize is None:
        return samples, channel_flags
    mean, extent, deviation, low = described.transpose(1, 0, 2)[:4, :, None]
    origin, unit = (mean, deviation) if spec.normalize == "zscore" else (low, extent)
    with np.errstate(all="ignore"):
        if spec.normalize == "rank":
            scaled = normal_scores(samples, complete, live)
        else:
            scaled = (samples - origin) / unit
        scaled = np.where(live[:, None], scaled, 0 * samples)
    return np.where(spec.categorical, samples, scaled), channel_flags


def _end_to_end(x: np.ndarray, y: np.ndarray, first_column: int, blank: float) -> np.ndarray:
    between = np.full((len(x), first_column - x.shape[1], *x.shape[2:]), blank, x.dtype)
    return np.concatenate([x, between, y], axis=1)


def _worse(x: Coverage, y: Coverage, n_channels: int) -> dict[str, np.ndarray]:
    lost = np.array([np.where(own.valid.any(axis=1), own.lost, 1) for own in (x, y)])
    worst_channel = np.where(lost[1] > lost[0], n_channels + y.worst_channel, x.worst_channel)
    return {"lost": lost.max(axis=0), "worst_channel": worst_channel}


def prepare_cross(plan: Plan, inputs: Inputs, threads: int = 1) -> Recordings:
    spec, start = spec_of(plan, inputs, 0), plan.first_column
    systems = [at_lag(own, k, inputs) for k, own in enumerate(_channels(inputs, spec))]
    systems, lacking = _without_dead_channels(systems, spec.weights)
    coverages, seams, scaled, channel_flags = [], [], [], []
    for k, samples in enumerate(systems):
        seams.append(at_lag(inputs.get(("seams", k), np.zeros(samples.shape[:2])), k, inputs) == 1)
        coverages.append(find_coverage([samples], ["xy"[k]], set(plan.lags), seams[k], threads))
        own, found = _normalised(samples, coverages[k].complete, spec, threads)
        scaled.append(own)
        channel_flags.append(found)

    x, y = coverages
    all_seams = _end_to_end(seams[0], seams[1], start, False)
    valid = _end_to_end(x.valid, y.valid, start, False)
    valid_times = make_valid_times(
        valid, plan.theiler, all_seams if all_seams.any() else None, start
    )
    samples = read_only(_end_to_end(scaled[0], scaled[1], start, np.nan))
    complete = _end_to_end(x.complete, y.complete, start, False)
    states = make_states(samples, complete, valid_times, spec._replace(normalize=None), threads)

    n_rows, nothing = valid_times.n_rows, np.zeros(len(samples), int)
    rescaled = ~spec.categorical & (spec.normalize is not None) & (spec.weights > 0)
    report = _worse(x, y, spec.weights.size) | {
        "equal_codes_apart": _distance_of_equal_codes(systems, scaled, rescaled),
        "no_common_category": nothing + _lacks_common_category(systems, spec.categorical),
        "n_lacking": lacking.sum(axis=2),
        "first_lacking": lacking.argmax(axis=2),
        "n_states": n_rows,
        "n_states_y": valid_times.n_states - n_rows,
        "n_pairs": valid_times.n_unordered,
        "n_usable": nothing,
        "origin": inputs.get("origin", nothing),
        "channel_flags": np.stack(channel_flags, axis=1),
    }
    return Recordings((states,), (target_of(plan, inputs, 0),), (None,), report)
