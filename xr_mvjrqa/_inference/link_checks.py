"""What can make a test of direct links mislead, as notices."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from xr_mvjrqa._base.warn import Notice
from xr_mvjrqa._inference.checks import too_few_surrogates
from xr_mvjrqa._labels.diagnosis import Check, Findings, data_checks
from xr_mvjrqa._labels.problem import Problem

# Simulations set these: beyond them, independent systems predict each other too often.
_TIMES_FOR_A_TERM, _TIMES_FOR_A_MEMORY, _LEAST_UNEXPLAINED, _DRIFTING = 10, 15, 1e-3, 10
_NAMED = 3


def _by_recording(found: Findings, name: str) -> np.ndarray:
    """One output with the recordings along a single first axis."""
    return found[name].values.reshape(-1, *found[name].shape[found["n_states"].ndim :])


def _among(flags: np.ndarray) -> str:
    """For (recording, ...) flags."""
    hit = flags.reshape(len(flags), -1).any(axis=1)
    return f" in {hit.sum():,} of {hit.size:,} recordings" if hit.size > 1 else ""


def _systems(names: Sequence[str], flags: np.ndarray) -> str:
    """Words for the flagged (recording, system) systems."""
    flagged = [names[k] for k in np.flatnonzero(flags.any(axis=0)).tolist()]
    more = f" and {len(flagged) - _NAMED:,} more" * (len(flagged) > _NAMED)
    return ", ".join(flagged[:_NAMED]) + more + _among(flags)


def _unusable_systems(names: Sequence[str], found: Findings) -> Iterator[Notice]:
    has_pairs = _by_recording(found, "n_pairs")[:, None] > 0
    if (constant := (_by_recording(found, "n_components") == 0) & has_pairs).any():
        yield Notice(
            "constant system",
            f"Nothing varies in {_systems(names, constant)}: it is constant, or the same in every "
            "cycle or trial. Its links are NaN; leave it out.",
        )


def _oversampling(names: Sequence[str], lags: Sequence[int], found: Findings) -> Iterator[Notice]:
    memory, slow = _by_recording(found, "memory"), _by_recording(found, "oversampled")
    smooth = (_by_recording(found, "unexplained") < _LEAST_UNEXPLAINED) & (memory > 2)
    if not (slow | smooth).any():
        return
    typical = float(np.median(memory[slow | smooth]))
    step = max(round(typical / 2), 2 * lags[0])
    way_out = f"decimate the data by {step}, or pass lags={[step, 2 * step, 3 * step]}"
    if smooth.any():
        yield Notice(
            "smooth",
            f"Its own past explains nearly all of {_systems(names, smooth)}, as for a smooth "
            "signal that is sampled finely. What is left is the error of the fit, which can pass "
            f"for a link. Decimate the data by {step}: keep one sample in {step}.",
        )
    if (slow & ~smooth).any():
        yield Notice(
            "oversampled",
            f"The lags are short beside the memory of {_systems(names, slow & ~smooth)}, whose "
            f"autocorrelation takes about {typical:.0f} samples to halve. Data that are this "
            f"oversampled hide their links, so a null result means little. To find them, "
            f"{way_out}.",
        )


def _short_record(has_lags: bool, found: Findings) -> Iterator[Notice]:
    n, is_reduced = _by_recording(found, "n_states"), _by_recording(found, "is_reduced")
    needed = np.nan_to_num(_by_recording(found, "share_of_terms")) * n * _TIMES_FOR_A_TERM
    if has_lags:
        memories = _by_recording(found, "n_components") * _by_recording(found, "memory")
        needed = np.maximum(needed, np.nan_to_num(memories).max(axis=1) * _TIMES_FOR_A_MEMORY)
    if (short := (n < needed) | is_reduced).any():
        worst = np.where(short, needed / n.clip(1), 0).argmax()
        reduced = " Some terms were replaced by their principal components." * bool(
            is_reduced.any()
        )
        yield Notice(
            "short record",
            f"The record is short beside its memory and the terms that the tests must account for"
            f"{_among(short)}: it has {n[worst]:,} valid times, and needs at least "
            f"{max(needed[worst], n[worst] + 1):,.0f}.{reduced} False links are then more common "
            "than p says. Use fewer lags, components or systems, or a longer record.",
        )


def _shared_course(names: Sequence[str], found: Findings) -> Iterator[Notice]:
    """Doubts the findings between systems that share a cycle or a drift."""
    finds, cycle = _by_recording(found, "p_value") <= 0.05, _by_recording(found, "cycle")
    # Two cycles keep step if they differ by under two cycles in the whole record.
    counts = _by_recording(found, "n_states")[:, None] / cycle
    if (doubted := finds.any(axis=1) & (abs(counts[..., None] - counts[:, None]) < 2)).any():
        recording, a, b = np.argwhere(doubted)[0]
        yield Notice(
            "shared cycle",
            f"{names[a]} and {names[b]} share a cycle of about {cycle[recording, a]:.3g} samples"
            f"{_among(doubted)}, which can pass for a link. If it is a season or a day, use "
            "anomalies, or give its length in samples as period=, so that it is taken out.",
        )
    if (doubted := finds & (_by_recording(found, "drift") > _DRIFTING)).any():
        a, b = np.argwhere(doubted)[0, -2:]
        yield Notice(
            "shared drift",
            f"{names[a]} and {names[b]} still drift in level or spread after the fit"
            f"{_among(doubted)}, which can pass for a link. Test a steadier stretch, or pass what "
            "changed, such as an era, as given=.",
        )


def link_checks(problem: Problem, lags: Sequence[int], by_trials: bool) -> list[Check]:
    names = [system.name for system in problem.systems]
    checks: list[Check] = [*data_checks(problem), partial(_unusable_systems, names)]
    checks += [partial(_short_record, bool(lags)), partial(too_few_surrogates, by_trials, 1)]
    if lags:
        checks.append(partial(_oversampling, names, lags))
    if not by_trials:
        checks.append(partial(_shared_course, names))
    return checks
