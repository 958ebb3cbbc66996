"""Sums of one matrix times another's rotated excess, at each shift around the ring.

Each recording takes the cheaper of two ways. One counts bits. The other gets every
shift at once, by an FFT along each circular diagonal: its cost does not grow with the shifts or the
gaps, and hardly with the links. Directed links always take the second.
"""

from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from xr_mvjrqa._engine.light_kernels import rotated_products
from xr_mvjrqa._engine.matrices import Placed
from xr_mvjrqa._engine.ratios import ratio
from xr_mvjrqa._engine.runner import Portion, Runner, add_up
from xr_mvjrqa._engine.surrogates.profiles import Links, Profiles
from xr_mvjrqa._engine.surrogates.ring import (
    Rings,
    diagonal_bits,
    make_places,
    make_rings,
    portion_diagonals,
)
from xr_mvjrqa._kernels.lanes import LANES
from xr_mvjrqa._kernels.ring import Places, add_cross_spectrum, add_weighted_bits, fill_profile
from xr_mvjrqa._kernels.rotation import (
    COPY_COST,
    POINT_COST,
    PREFIX_COST,
    SLICE_COST,
    SPREAD_COST,
    WORD_COST,
    Excess,
    make_room,
    shifted_pair_counts,
    shifted_products,
)

_VALUES_AT_ONCE = 2**16
_LARGEST_FACTOR = 43

# Writes one matrix's values, on the diagonals from a given one, to blank (diagonal, place) rows.
_Filler = Callable[[int, np.ndarray], None]

# In nanoseconds, like the costs of bits: for each place of a transform, and for each diagonal.
_TRANSFORM_COST, _DIAGONAL_COST = 8.0, 2000.0


def _transform_length(length: int) -> int:
    """The ring's own length, unless a large prime factor makes padding it faster."""
    from scipy.fft import next_fast_len

    rest = length
    for factor in range(2, _LARGEST_FACTOR + 1):
        while rest % factor == 0:
            rest //= factor
    return length if rest == 1 else next_fast_len(2 * length, real=True)


def rotated_sums(
    matrices: Mapping[Hashable, _Filler],
    products: Sequence[tuple[Hashable, Hashable]],
    length: int,
    diagonals: range,
    shifts: np.ndarray,
    values_at_once: int = _VALUES_AT_ONCE,
) -> np.ndarray:
    """Σ fixed · rotated moving over the diagonals' unordered pairs, on (product, shift)."""
    from scipy.fft import irfft, rfft

    size, stop = _transform_length(length), min(diagonals.stop, length // 2 + 1)
    cross = np.zeros((len(products), size // 2 + 1), complex)
    at_once = max(values_at_once // size, 4)
    for first in range(diagonals.start, stop, at_once):
        spectra, count = {}, min(at_once, stop - first)
        for name in dict.fromkeys(name for product in products for name in product):
            rows = np.zeros((count, -(-size // LANES) * LANES))
            matrices[name](first, rows)
            if 2 * (first + count - 1) == length:
                # This diagonal is its own mirror image, so its products count half.
                rows[-1] *= np.sqrt(0.5)
            spectra[name] = rfft(rows[:, :size]).view(float)
        for total, (fixed, moving) in zip(cross.view(float), products, strict=True):
            add_cross_spectrum(spectra[fixed], spectra[moving], total)
    sums = irfft(cross, size)
    return sums[:, shifts] + sums[:, shifts - length] if size > length else sums[:, shifts]


class Shifting(NamedTuple):
    n_surrogates: int
    period: int
    seed: int


class Shifted(NamedTuple):
    """Sums over ordered pairs, of the directed links if there are any, and else the joint ones."""

    rings: Rings
    sums: np.ndarray  # (link, recording, rate, draw)
    scale: np.ndarray  # (recording, draw) n(0) / n(s); NaN for a draw that does not exist

    def products(self, fixed: np.ndarray, moving: np.ndarray) -> np.ndarray:
        """The (recording, rate, draw) sums of (recording, rate, time) values, likewise."""
        rings, out = self.rings, np.empty(self.sums.shape[1:])
        on_ring = (rings.gathered(values, 0.0) for values in (fixed, moving))
        rotated_products(*on_ring, rings.places.lengths, rings.shifts, out)
        return out


class _OnRings(NamedTuple):
    profiles: Profiles
    links: Links
    rings: Rings
    lasting: Places  # with blanks for the times whose later state is not valid
    now: list[Placed]
    later: list[Placed]
    by_spectra: np.ndarray  # (recording,)

    @property
    def unit(self) -> np.ndarray:
        """Sums are rounded to whole multiples of this, which add up the same in any order."""
        return 2.0 ** (np.frexp(self.profiles.matrices.valid_times.n_pairs)[1] - 60)


def _cost_of_bits(rings: Rings, rates: np.ndarray) -> np.ndarray:
    """Of one link and diagonal at each (recording, rate), as `shifted_products` would sum it."""
    lengths, ends = rings.places.lengths[:, None], rings.places.run_ends
    n_jumps = 2 * (ends == np.arange(1, ends.shape[1] + 1)).sum(axis=1, keepdims=True)
    n_shifts, n_points = (rings.shifts >= 0).sum(axis=1, keepdims=True), rates * lengths
    by_slices = COPY_COST + SLICE_COST * np.minimum(n_points, lengths - n_points)
    per_word = np.minimum(by_slices, WORD_COST * n_shifts)
    of_bits = np.minimum(POINT_COST * n_points**2, per_word * lengths / LANES)
    per_jump = np.minimum(POINT_COST * n_points, SPREAD_COST * lengths / LANES)
    by_changes = n_jumps * (2 * per_jump + POINT_COST * n_jumps)
    per_shift = POINT_COST * np.where(n_shifts < lengths, 1.5, 0.3)
    by_prefix = 2 * (PREFIX_COST * lengths + n_jumps * n_shifts * per_shift)
    return of_bits + np.minimum(by_changes, by_prefix) + 10 * lengths / LANES


def _spectra_are_faster(rings: Rings, profiles: Profiles, n_links: int) -> np.ndarray:
    """For each recording."""
    rates = profiles.squares.mean(axis=0) / profiles.matrices.valid_times.n_pairs[:, None]
    distinct, which = np.unique(rings.places.lengths, return_inverse=True)
    sizes = np.array([_transform_length(length) for length in distinct.tolist()])[which]
    by_spectra = sizes * (len(profiles.squares) * _TRANSFORM_COST + n_links) + _DIAGONAL_COST
    return by_spectra < n_links * _cost_of_bits(rings, rates).mean(axis=1)


def _on_rings(profiles: Profiles | None, links: Links, shifting: Shifting) -> _OnRings | None:
    if profiles is None:
        return None
    matrices = profiles.matrices
    distinct = matrices.valid_times.select(matrices.same_times.distinct)
    rings = make_rings(distinct, shifting.period, shifting.n_surrogates, shifting.seed)
    rings = rings.spread(matrices.same_times)
    now = matrices.placed(rings.gathered(matrices.by_time, -1))
    if not links.directed:
        by_spectra = _spectra_are_faster(rings, profiles, len(links.joint))
        return _OnRings(profiles, links, rings, rings.places, now, [], by_spectra)
    order = rings.gathered(matrices.later_states(links.horizon), -1)
    times, _, lengths, theiler = rings.places
    lasting = make_places(np.where(order >= 0, times, -1), lengths, theiler)
    later = matrices.placed(order)
    return _OnRings(profiles, links, rings, lasting, now, later, np.ones(lengths.size, bool))


def _fillers(
    on: _OnRings, now: list[Excess], later: list[np.ndarray], g: int, start: int
) -> dict[Hashable, _Filler]:
    """One recording's matrices, from the bits of the diagonals that begin at ``start``."""
    every_lag = np.ones(on.profiles.valid.shape[1])

    def counted(places: Places, first: int, out: np.ndarray) -> None:
        fill_profile(places, g, first, every_lag, out)

    def excess(bits: Any, weights: Any, places: Places, less: Any, first: int, out: Any) -> None:
        fill_profile(places, g, first, less, out)
        add_weighted_bits(bits, weights, first - start, out)

    def gain_terms(lasts: _Filler, bits: Any, weights: Any, first: int, out: np.ndarray) -> None:
        recurs = np.zeros_like(out)
        add_weighted_bits(bits, weights, first - start, recurs)
        lasts(first, out)
        out *= recurs

    found: dict[Hashable, _Filler] = {
        "counted": partial(counted, on.rings.places),
        "lasting": partial(counted, on.lasting),
    }
    for k, system in enumerate(now):
        for rate, bits in enumerate(system.bits[system.which[g]]):
            weights, profile = system.weights[g, rate], system.profiles[g, rate]
            found["excess", k, rate] = partial(excess, bits, weights, on.rings.places, -profile)
            if later:
                less = -on.profiles.lasting[k, g, rate]
                lasts = partial(excess, later[k][system.which[g], rate], weights, on.lasting, less)
                found["gain", k, rate] = partial(gain_terms, lasts, bits, weights)
    return found


def _sum_diagonals(on: _OnRings, diagonals: range) -> tuple[np.ndarray, np.ndarray]:
    """Over unordered pairs: the (link, recording, rate, draw) sums, and n(s) by recording."""
    (places, shifts), links = on.rings, on.links.directed or on.links.joint
    now = [
        Excess(
            diagonal_bits(placed, places.lengths, diagonals),
            placed.repeats.which,
            weights,
            profiles,
        )
        for placed, weights, profiles in zip(
            on.now, on.profiles.matrices.weights, on.profiles.profiles, strict=True
        )
    ]
    later = [diagonal_bits(placed, places.lengths, diagonals) for placed in on.later]
    n_rates = on.now[0].n_rates
    sums = np.zeros((len(links), len(shifts), n_rates, shifts.shape[1]))
    pairs = np.zeros(shifts.shape)

    room = make_room(places.times.shape[1], on.now[0].n_planes // n_rates)
    if (by_bits := np.flatnonzero(~on.by_spectra)).size:
        for (a, b), out in zip(links, sums, strict=True):
            shifted_products(now[a], now[b], places, diagonals.start, shifts, by_bits, room, out)
    fixed = "gain" if later else "excess"
    products: list[Any] = [
        ((fixed, a, r), ("excess", b, r)) for a, b in links for r in range(n_rates)
    ]
    if later:
        products.append(("lasting", "counted"))
    else:
        same = on.profiles.matrices.same_times
        band = diagonals.start, diagonals.stop
        shifted_pair_counts(places, *band, shifts, same.firsts, room.segments, room.words, pairs)
        pairs = same.spread(pairs[same.distinct])
    for g in np.flatnonzero(on.by_spectra).tolist():
        fillers = _fillers(on, now, later, g, diagonals.start)
        found = rotated_sums(
            fillers, products, int(places.lengths[g]), diagonals, shifts[g].clip(0)
        )
        sums[:, g] = found[: len(links) * n_rates].reshape(len(links), n_rates, -1)
        if later:
            pairs[g] = found[-1]
    return sums, pairs


def _sum_portion(on: _OnRings | None, portion: Portion) -> list[np.ndarray] | None:
    if on is None:
        return None
    n_planes = on.now[0].n_planes * -(-len(on.now + on.later) // 4)
    longest, total = int(on.rings.places.lengths.max()), None
    n_steps, n_links = on.profiles.matrices.n_steps, len(on.links.directed or on.links.joint)
    for diagonals in portion_diagonals(n_steps, n_planes, n_links, longest, portion):
        sums, pairs = _sum_diagonals(on, diagonals)
        whole = [np.rint(a).astype(np.int64) for a in (sums / on.unit[:, None, None], pairs)]
        total = whole if total is None else _merge([total, whole])
    return total


def _merge(parts: list[list[np.ndarray]]) -> list[np.ndarray]:
    return [add_up(list(alike)) for alike in zip(*parts, strict=True)]


def _scaled(on: _OnRings | None, total: list[np.ndarray] | None) -> Shifted | None:
    if on is None:
        return None
    (places, shifts), n_links = on.rings, len(on.links.directed or on.links.joint)
    # A ring of one place has no diagonal but that of its self-pair.
    shape = (n_links, len(shifts), on.now[0].n_rates, shifts.shape[1])
    sums, unordered = total or (np.zeros(shape), np.zeros(shifts.shape))
    pairs = 2.0 * unordered
    if places.theiler == 0:
        filled = ((p.times[:, None] >= 0) * 1.0 for p in (on.lasting, places))
        self_pairs = np.empty((len(shifts), 1, shifts.shape[1]))
        rotated_products(*filled, places.lengths, shifts, self_pairs)
        pairs += self_pairs[:, 0]
    scale = np.where(shifts >= 0, ratio(pairs[:, :1], pairs), np.nan)
    return Shifted(on.rings, 2 * on.unit[:, None, None] * sums, scale)


def shift(runner: Runner, profiles: Any, links: Links, shifting: Shifting) -> Any:
    """The steps that give `Shifted`, or None, from `Profiles`, or None."""
    on = runner.call(_on_rings, profiles, links, shifting)
    return runner.call(_scaled, on, runner.fan(_sum_portion, _merge, on))
