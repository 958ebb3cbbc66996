"""An analysis of two systems on a sample of the diagonals, in a time that is linear in the length.

Every sum over pairs becomes a weighted sum over the sampled ones. A shift moves each circular
diagonal along itself, so surrogates use the same sample. Portions return a list with an entry for
each diagonal, or whole numbers, so a result cannot depend on how they were shared out.
"""

from dataclasses import dataclass
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from xr_mvjrqa._engine.jobs.analysis import Analysis
from xr_mvjrqa._engine.jobs.recordings import Recordings, prepare
from xr_mvjrqa._engine.jobs.surrogate_tests import NO_SHIFTS, LagMatched
from xr_mvjrqa._engine.matrices import Matrices, make_matrices
from xr_mvjrqa._engine.outputs import Arrays, Axis, Output, Outputs
from xr_mvjrqa._engine.ratios import ratio
from xr_mvjrqa._engine.runner import Portion, Runner, add_up
from xr_mvjrqa._engine.states.states import States
from xr_mvjrqa._engine.surrogates.artefacts import carrying_times, drift, extreme_times
from xr_mvjrqa._engine.surrogates.chance import beyond_lag, joint_sums
from xr_mvjrqa._engine.surrogates.diagonals import (
    NOT_COUNTED,
    Binning,
    Diagonals,
    SampledKeys,
    draw_diagonals,
    variance_of_total,
)
from xr_mvjrqa._engine.surrogates.profiles import Profiles
from xr_mvjrqa._engine.surrogates.ring import Rings, make_rings
from xr_mvjrqa._engine.surrogates.shifts import Shifted, Shifting
from xr_mvjrqa._engine.thresholds.rule import LOWER, RADIUS, RECURRENT, SHARE, settle

# Pairs whose rank is within this share of a threshold's show what moving it would do.
_NEAR = 0.2
# A rate that misses its target by more than this share is held by ties, as by a fixed radius.
_HELD = 0.005
_STATES_FOR_DRIFT = 2**15


class _Drawn(NamedTuple):
    recordings: Recordings
    rings: Rings
    diagonals: Diagonals
    binnings: list[Binning]


class _Thresholded(NamedTuple):
    drawn: _Drawn
    keys: list[SampledKeys]
    matrices: Matrices  # whose number of pairs is the sample's weighted one

    def recurrences(self, k: int, d: int, rate: int) -> np.ndarray:
        return self.keys[k].recurrences(d, *self.matrices.thresholds[k, 0, rate, LOWER : SHARE + 1])


class _Counts(NamedTuple):
    """Of one diagonal, or with the diagonals in front."""

    pairs: Any
    joint: np.ndarray  # (rate,)
    # On (system, rate):
    own: np.ndarray
    squares: np.ndarray
    near: np.ndarray  # the pairs near the threshold
    near_joint: np.ndarray  # those of them that recur in the other system


class _Summed(NamedTuple):
    by_diagonal: _Counts  # weighted
    pairs: np.ndarray  # (lag,)
    profiles: np.ndarray  # (system, rate, lag)


def _own_part(diagonals: Diagonals, portion: Portion) -> range:
    n = diagonals.sample.offsets.size
    return range(n * portion.number // portion.total, n * (portion.number + 1) // portion.total)


def _chained(parts: list[list[Any]]) -> list[Any]:
    return list(chain(*parts))


def _draw(recordings: Recordings, shifting: Shifting, wanted: int, seed: int) -> _Drawn | None:
    valid_times = recordings.valid_times
    if not valid_times.n_unordered[0]:
        return None
    rings = make_rings(valid_times, shifting.period, shifting.n_surrogates, shifting.seed)
    times = rings.places.times[0, : rings.places.lengths[0]]
    sample = draw_diagonals(times.size, wanted, valid_times.theiler, seed)
    states = np.where(times < 0, -1, (times >= 0).cumsum() - 1)
    diagonals = Diagonals(sample, times, states, valid_times.theiler)
    # The diagonals are shared out, so they need no threads of their own.
    systems = tuple(own._replace(threads=1) for own in recordings.systems)
    binnings = [Binning.suited_to(own, diagonals) for own in systems]
    return _Drawn(recordings._replace(systems=systems), rings, diagonals, binnings)


def _bin(drawn: _Drawn | None, portion: Portion) -> list[list[np.ndarray]] | None:
    if drawn is None:
        return None
    found = []
    for d in _own_part(drawn.diagonals, portion):
        pairs, rows = drawn.diagonals.pairs(d), []
        for states, binning in zip(drawn.recordings.systems, drawn.binnings, strict=True):
            rows.append(binning.of(states.keys_of(pairs[None])[0]))
            rows[-1][pairs < 0] = NOT_COUNTED
        found.append(rows)
    return found


def _threshold(drawn: _Drawn | None, bins: list[Any], n_steps: int) -> _Thresholded | None:
    if drawn is None:
        return None
    recordings, keys, systems, thresholds = drawn.recordings, [], [], []
    for k, states in enumerate(recordings.systems):
        keys.append(SampledKeys(states, drawn.diagonals, drawn.binnings[k], [b[k] for b in bins]))
        if not keys[k].below[-1]:
            return None
        weighted = states.valid_times._replace(n_unordered=keys[k].below[-1:])
        systems.append(states._replace(valid_times=weighted))
        thresholds.append(settle(systems[k], recordings.targets[k], keys[k]))
    split = recordings.targets[0].split
    matrices = make_matrices(systems, np.stack(thresholds, axis=1), split, n_steps)
    return matrices and _Thresholded(drawn, keys, matrices)


def _count(found: _Thresholded | None, by_lag: bool, portion: Portion) -> list[Any] | None:
    """For each diagonal: its `_Counts`, its lags, and the pairs and recurrences at each."""
    if found is None:
        return None
    diagonals, recurrent = found.drawn.diagonals, found.matrices.thresholds[:, 0, :, RECURRENT]
    ranks = (recurrent - found.matrices.valid_times.n_self) / 2
    bands = [
        [(keys.bin_at((1 - _NEAR) * rank), keys.bin_at((1 + _NEAR) * rank)) for rank in own]
        for keys, own in zip(found.keys, ranks, strict=True)
    ]
    entries = []
    for d in _own_part(diagonals, portion):
        n_pairs = np.count_nonzero(found.keys[0].rows[d] != NOT_COUNTED)
        counts = _Counts(n_pairs, np.zeros(ranks.shape[1]), *np.zeros((4, *ranks.shape)))
        lags = diagonals.lags(d) if by_lag else np.zeros(1, int)
        pairs = np.bincount(lags)
        held = np.flatnonzero(pairs[1:]) + 1
        recurs = np.zeros((*ranks.shape, held.size))
        for rate in range(ranks.shape[1]):
            both = [found.recurrences(k, d, rate) for k in range(2)]
            for k, (low, high) in enumerate(band[rate] for band in bands):
                row, places = found.keys[k].rows[d], np.flatnonzero(both[k] > 0)
                own, near = both[k][places], both[1 - k][(row >= low) & (row <= high)]
                counts.own[k, rate], counts.squares[k, rate] = own.sum(), (own * own).sum()
                counts.near[k, rate], counts.near_joint[k, rate] = near.size, near.sum()
                if by_lag:
                    recurs[k, rate] = np.bincount(lags[places], own, pairs.size)[held]
            counts.joint[rate] = (own * both[0][places]).sum()
        entries.append((counts, held, pairs[held], recurs))
    return entries


def _sum(found: _Thresholded | None, entries: list[Any]) -> _Summed | None:
    if found is None:
        return None
    weights, fields = found.drawn.diagonals.weights, zip(*(e[0] for e in entries), strict=True)
    counts = _Counts(*((np.array(field).T * weights).T for field in fields))
    pairs = np.zeros(found.matrices.by_time.shape[1])
    profiles = np.zeros((*counts.own.shape[1:], pairs.size))
    for weight, (_, lags, n_pairs, recurs) in zip(weights, entries, strict=True):
        pairs[lags] += weight * n_pairs
        profiles[..., lags] += weight * recurs
    return _Summed(counts, pairs, np.divide(profiles, pairs, out=profiles, where=pairs > 0))


def _rotated(fixed: np.ndarray, moving: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """Σ fixed(i) · moving(i − shift) around the ring."""
    from scipy.fft import irfft, next_fast_len, rfft

    length = fixed.size
    size = length if next_fast_len(length) == length else next_fast_len(2 * length, real=True)
    sums = irfft(rfft(fixed, size) * rfft(moving, size).conj(), size)
    return sums[shifts] + sums[shifts - length] if size > length else sums[shifts]


def _row_unit(found: _Thresholded) -> float:
    """Row sums are rounded to whole multiples of this, which add up the same in any order."""
    return 2.0 ** (found.drawn.diagonals.times.size.bit_length() - 60)


def _shift(found: _Thresholded | None, summed: _Summed, portion: Portion) -> Any:
    """The excess's (system, rate, place) row sums; and each diagonal's shifted sums, then n(s)."""
    if found is None or not (part := _own_part(found.drawn.diagonals, portion)):
        return None
    diagonals, shifts = found.drawn.diagonals, found.drawn.rings.shifts[0].clip(0)
    n_rates, entries = summed.profiles.shape[1], []
    rows = np.zeros((2, n_rates, diagonals.times.size), np.int64)
    for d in part:
        lags, weight = diagonals.lags(d), diagonals.weights[d]
        sums = np.zeros((n_rates + 1, shifts.size))
        for rate in range(n_rates):
            x, y = (found.recurrences(k, d, rate) - summed.profiles[k, rate][lags] for k in (0, 1))
            for total, excess in zip(rows[:, rate], (x, y), strict=True):
                whole = (excess * (weight / _row_unit(found))).astype(np.int64)
                total += whole
                total += np.roll(whole, diagonals.sample.offsets[d])
            if shifts.size > 1:
                sums[rate] = _rotated(x, y, shifts)
        if lags.all() or shifts.size == 1:
            sums[-1] = lags.size
        else:
            sums[-1] = np.rint(_rotated(counted := np.sign(lags), counted, shifts))
        entries.append(2 * weight * sums)
    return rows, entries


def _merge_shifts(parts: list[Any]) -> Any:
    return add_up([rows for rows, _ in parts]), _chained([entries for _, entries in parts])


def _profiles(found: _Thresholded, summed: _Summed, rows: np.ndarray) -> Profiles:
    matrices, diagonals, counts = found.matrices, found.drawn.diagonals, summed.by_diagonal
    # Sampled row sums are noisy. Their products count 2 / (n - 3 + w) for a mean weight w, which
    # is 2 / (n - 2) with all diagonals, and 2 / (2K + 1) for K that count alike, unweighted.
    n = int(matrices.valid_times.n_states[0])
    weight = np.average(diagonals.sample.stands_for, weights=counts.pairs)
    scale = _row_unit(found) * np.sqrt(max(n - 2, 1) / max(n - 3 + weight, 1))
    valid, filled = matrices.by_time >= 0, diagonals.times >= 0
    row_sums = np.zeros_like(summed.profiles)
    row_sums[..., valid[0]] = rows[..., filled]
    row_sums *= scale
    explained = 2 * np.einsum("l,srl,srl->sr", summed.pairs, summed.profiles, summed.profiles)
    by_system = summed.profiles, row_sums, 2 * counts.squares.sum(axis=0), explained
    joint, none = 2 * counts.joint.sum(axis=0)[None, None], np.empty(0)
    profiles, row_sums, squares, explained = (array[:, None] for array in by_system)
    pairs = 2 * summed.pairs[None]
    return Profiles(
        matrices, valid, pairs, profiles, row_sums, squares, explained, joint, none, none
    )


def _drift(states: States) -> np.ndarray:
    """From some of the states, since it copies them several times."""
    n = int(states.valid_times.n_states[0])
    values = states.values[:, : n : -(-n // _STATES_FOR_DRIFT)]
    fewer = states.valid_times._replace(n_states=np.array([values.shape[1]]))
    return drift(states._replace(values=values, valid_times=fewer))


def _against_chance(
    measure: LagMatched, found: _Thresholded, summed: _Summed, passed: Any
) -> Arrays:
    """The outputs of `LagMatched`."""
    profiles, shifted = _profiles(found, summed, passed[0]), None
    joint, expected = joint_sums(profiles, 0, 0, 1)
    carrying = carrying_times(profiles, extreme_times(profiles), 0, 1, joint - expected)
    valid_times, rings = found.matrices.valid_times, found.drawn.rings
    arrays = {"link_jrr": joint, "jrr_expected": expected}
    arrays = {name: sums[None] / valid_times.n_pairs for name, sums in arrays.items()}
    arrays["carrying"] = carrying[None]
    if measure.shifting.n_surrogates:
        sums = add_up(passed[1])
        pairs = sums[-1:]
        if valid_times.counts_self:
            filled = (found.drawn.diagonals.times >= 0) * 1.0
            pairs = pairs + np.rint(_rotated(filled, filled, rings.shifts[0].clip(0)))
        scale = np.where(rings.shifts >= 0, ratio(pairs[:, :1], pairs), np.nan)
        shifted = Shifted(rings, sums[None, None, :-1], scale)
        arrays["drift"] = np.column_stack([_drift(own) for own in found.matrices.systems])
        arrays["beyond_lag"] = beyond_lag(profiles).swapaxes(0, 1)
    if measure.statistic:
        arrays |= measure.statistic.test(measure.statistic.by_shifts(profiles, shifted))
    return arrays


def _rates(found: _Thresholded, counts: _Counts) -> Arrays:
    """The rates, and the standard error of JRCI by the delta method."""
    matrices, sample = found.matrices, found.drawn.diagonals.sample
    thresholds, valid_times = matrices.thresholds[:, 0], matrices.valid_times
    rate = thresholds[..., RECURRENT] / valid_times.n_pairs
    self_pairs = valid_times.n_self * matrices.self_weights[:, 0].prod(axis=0)
    jrr = (2 * counts.joint.sum(axis=0) + self_pairs) / valid_times.n_pairs

    # A sample with too many recurrences either lowers the threshold, which takes away the joint
    # recurrences near it, or raises the rate that JRCI is divided by.
    slopes = ratio(jrr, rate.mean(axis=0)) * np.ones((2, 1))
    if (targets := found.drawn.recordings.targets[0].rates) is not None:
        near = ratio(counts.near_joint.sum(axis=0), counts.near.sum(axis=0))
        slopes = np.where(abs(rate - targets) <= _HELD * targets, np.nan_to_num(near), slopes)
    pairs = counts.pairs[:, None]
    beyond = counts.own - pairs[..., None] * rate
    terms = counts.joint - pairs * jrr - (slopes * beyond).sum(axis=1)
    error = 2 * np.sqrt(variance_of_total(sample, terms)) / valid_times.n_pairs

    # The effective number of diagonals behind each system's recurrences.
    unsure = (1 - 1 / sample.stands_for)[:, None, None]
    effective = ratio(counts.own.sum(axis=0) ** 2, (unsure * counts.own**2).sum(axis=0))
    arrays = {"thresholds": thresholds, "rate": rate, "radius": thresholds[..., RADIUS], "jrr": jrr}
    arrays |= {"jrci_error": ratio(error, rate.mean(axis=0) ** 2), "n_effective": effective}
    return {name: array[None] for name, array in arrays.items()}


@dataclass(frozen=True)
class Sampled(Analysis):
    """Its only measure may be a `LagMatched` of one link, without times or intervals."""

    diagonals: int = 0
    seed: int = 0

    @property
    def _chance(self) -> Any:
        return self.measures[0] if self.measures else None

    @property
    def _shifting(self) -> Shifting:
        return self._chance.shifting if self._chance else NO_SHIFTS

    @property
    def exact(self) -> bool:
        """Whether the sample holds all diagonals of the longest ring."""
        period = self._shifting.period
        return self.diagonals >= -(-self.plan.n_states // period) * period // 2

    @property
    def outputs(self) -> Outputs:
        outputs = super().outputs
        error = Output({Axis.RATE: self.plan.target.n_rates})
        return outputs | {"jrci_error": error, "n_effective": outputs["rate"]}

    @property
    def strip_bytes(self) -> int:
        return super().strip_bytes if self.exact else 0

    @property
    def seconds(self) -> float:
        if self.exact:
            return super().seconds
        per_rate = 10 + 30 * bool(self._chance) + 50 * bool(self._shifting.n_surrogates)
        per_pair = 20 + sum(spec.width for spec in self.plan.specs) / 2
        seconds = 1e-9 * self.diagonals * (self.plan.n_walked + 2000)
        return seconds * (per_pair + per_rate * self.plan.target.n_rates)

    @property
    def batch_size(self) -> int:
        return super().batch_size if self.exact else 1

    def run(self, runner: Runner, inputs: Any) -> Any:
        if self.exact:
            return runner.call(_without_error, super().run(runner, inputs))
        recordings = runner.call(prepare, self.plan, inputs, runner.threads)
        drawn = runner.call(_draw, recordings, self._shifting, self.diagonals, self.seed)
        found = runner.call(_threshold, drawn, runner.fan(_bin, _chained, drawn), self.plan.n_steps)
        summed = runner.call(_sum, found, runner.fan(_count, _chained, found, bool(self._chance)))
        passed = runner.fan(_shift, _merge_shifts, found, summed) if self._chance else None
        return runner.call(self._finish, recordings, found, summed, passed)

    def _finish(
        self, recordings: Recordings, found: _Thresholded | None, summed: _Summed, passed: Any
    ) -> Arrays:
        arrays = {name: output.blanks()[None] for name, output in self.outputs.items()}
        if found is not None:
            arrays |= _rates(found, summed.by_diagonal)
            arrays |= _against_chance(self._chance, found, summed, passed) if self._chance else {}
        return arrays | recordings.report


def _without_error(arrays: Arrays) -> Arrays:
    rate = arrays["rate"]
    error = ratio(0.0, rate.mean(axis=1))
    return arrays | {"jrci_error": error, "n_effective": np.full(rate.shape, np.nan)}
