"""Counts the bits that two circular diagonals share, at every shift at once.

For each set bit j of one, the slice of the other from j on holds what j meets at each shift. The
slices are added in carry-save counters, where each binary digit of the counts is a row of bits.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import extending, types

from xr_mvjrqa._kernels.jit import allocation_free_kernel, inlined
from xr_mvjrqa._kernels.lanes import (
    GROUP,
    LANES,
    PART,
    add_at_bits,
    address_of,
    as_code,
    count_bits,
    intrinsic,
    load_vector,
    spread_like,
    vector_address,
)

# The words in a block of shifts, which fills one register.
WIDTH = PART // 8

# Slices are added sixteen at a time, which takes four digits. Each higher digit has a second row,
# for a carry that waits for another.
_AT_ONCE, _LOW, _ROWS = 16, 4, 68

_SET_BITS = np.array(
    [sorted(range(8), key=lambda k: -(b >> k & 1)) for b in range(256)], np.uint32
).ravel()

_BLOCK = ir.VectorType(ir.IntType(64), WIDTH)


class _BlockType(types.Type):
    pass


_block = _BlockType("xr_mvjrqa.block")


@extending.register_model(_BlockType)
class _BlockModel(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _BLOCK)


def _address(context: Any, builder: Any, kind: Any, array: Any, byte: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return address_of(builder, _BLOCK, data, byte, ir.IntType(8))


@intrinsic
def _load(typing: Any, array: Any, byte: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, array, *args), align=1, typ=_BLOCK)

    return _block(array, types.intp), code


@intrinsic
def _store(typing: Any, array: Any, byte: Any, block: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, array, *args[:2]), align=1)

    return types.void(array, types.intp, _block), code


@intrinsic
def _funnel(typing: Any, low: Any, high: Any, down: Any) -> Any:
    """Each word of ``low`` moved down by some bits, and filled up from that of ``high``."""

    def build(b: Any, x: Any, y: Any, by: Any) -> Any:
        by, one, last = spread_like(b, by, _BLOCK), _BLOCK([1] * WIDTH), _BLOCK([63] * WIDTH)
        return b.or_(b.lshr(x, by), b.shl(b.shl(y, one), b.sub(last, by)))

    return _block(_block, _block, types.int64), as_code(build)


@intrinsic
def _add(typing: Any, digit: Any, left: Any, right: Any) -> Any:
    """The sum and the carry of three bits, at each position."""

    def code(context: Any, b: Any, signature: Any, args: Any) -> Any:
        odd = b.xor(args[1], args[2])
        total = b.xor(odd, args[0])
        # These are equal. The first takes fewer steps where one instruction has three inputs.
        mixed = b.and_(b.or_(*args[1:]), b.not_(total)) if PART == LANES else b.and_(odd, args[0])
        carry = b.or_(b.and_(*args[1:]), mixed)
        return context.make_tuple(b, signature.return_type, [total, carry])

    return types.UniTuple(_block, 2)(_block, _block, _block), code


@intrinsic
def _copy_eight(typing: Any, source: Any, start: Any, plus: Any, out: Any, at: Any) -> Any:
    """``out[at : at + 8] = source[start : start + 8] + plus``, for 32-bit integers."""

    def code(context: Any, builder: Any, signature: Any, args: Any) -> None:
        values = load_vector(context, builder, source, args[0], args[1], 8, align=4)
        values = builder.add(values, spread_like(builder, args[2], values.type))
        builder.store(values, vector_address(context, builder, out, args[3], args[4], 8), align=4)

    return types.void(source, types.intp, types.uint32, out, types.intp), code


def aligned_zeros(shape: tuple[int, ...], dtype: type) -> np.ndarray:
    """Of 8-byte items, beginning on a cache line."""
    room: np.ndarray = np.zeros(int(np.prod(shape)) + 8, dtype)
    return room[-room.ctypes.data % 64 // 8 :][: room.size - 8].reshape(shape)


class Slices(NamedTuple):
    """Scratch space."""

    copies: np.ndarray  # (9, word) a diagonal twice over, from each of its first 8 bits; blanks
    offsets: np.ndarray  # (byte × 8) where the copies for a byte's set bits begin, in bytes
    starts: np.ndarray  # (point,) where each slice begins, likewise


def make_slices(n_places: int) -> Slices:
    n_words = (2 * n_places // LANES // 8 + 3) * 8
    offsets = _SET_BITS * np.uint32(8 * n_words)
    return Slices(
        aligned_zeros((9, n_words), np.uint64), offsets, np.empty(n_places + 32, np.uint32)
    )


def make_counters(n_planes: int, n_places: int) -> np.ndarray:
    """Blank (plane, plane, block, row × word) counters."""
    return aligned_zeros(
        (n_planes, n_planes, -(-n_places // LANES // WIDTH), _ROWS * WIDTH), np.uint64
    )


@inlined
def within(size: int, w: int) -> np.uint64:
    """The bits of word ``w`` that are among the first ``size``; there must be one."""
    return ~np.uint64(0) >> np.uint64(max((w + 1) * LANES - size, 0))


@inlined
def _add_four(
    copies: np.ndarray, starts: np.ndarray, k: int, byte: int, ones: Any, twos: Any
) -> Any:
    a, b = (
        _load(copies, byte + starts[np.uint64(k)]),
        _load(copies, byte + starts[np.uint64(k + 1)]),
    )
    ones, first = _add(ones, a, b)
    a, b = (
        _load(copies, byte + starts[np.uint64(k + 2)]),
        _load(copies, byte + starts[np.uint64(k + 3)]),
    )
    ones, second = _add(ones, a, b)
    twos, carry = _add(twos, first, second)
    return ones, twos, carry


@allocation_free_kernel
def add_slices(
    twice: np.ndarray,
    moving: np.ndarray,
    member: int,
    length: int,
    size: int,
    inverted: bool,
    points: np.ndarray,
    slices: Slices,
    counter: np.ndarray,
    n_added: int,
) -> int:
    """Count the bits of a diagonal that the first ``size`` of a moving one meet at each shift.

    Both are one member of flat (word, member) groups, and may be ``inverted``. The
    first holds its diagonal twice over. ``points`` are the moving one's bits, or empty if they are
    not listed. Returns ``n_added``, the counter's rounds, updated.
    """
    (copies, offsets, starts), n, row = slices, points.size, 8 * WIDTH
    n_words, stride = (length + LANES - 1) // LANES, 8 * copies.shape[1]
    flip = np.uint64(-np.int64(inverted))
    for w in range(2 * n_words):
        copies[0, w] = twice[np.uint64(w * GROUP + member)] ^ flip
    for k in range(n):
        starts[k] = (points[k] >> 3) + (points[k] & 7) * stride
    for w in range(0 if n else (size + LANES - 1) // LANES):
        word = (moving[np.uint64(w * GROUP + member)] ^ flip) & within(size, w)
        for b in range(8):
            byte = word >> np.uint64(8 * b) & np.uint64(255)
            _copy_eight(offsets, 8 * np.int64(byte), 8 * w + b, starts, n)
            n += count_bits(byte)
    for k in range(_AT_ONCE):
        starts[np.uint64(n + k)] = 8 * stride
    for at in range(0, 16 * n_words, row):
        low, high = _load(copies, at), _load(copies, at + 8)
        for down in range(1, 8):
            _store(copies, down * stride + at, _funnel(low, high, down))
    n_rounds = (n + _AT_ONCE - 1) // _AT_ONCE
    for block in range((n_words + WIDTH - 1) // WIDTH):
        rows, at = counter[block], block * row
        ones, twos = _load(rows, 0), _load(rows, row)
        fours, eights = _load(rows, 2 * row), _load(rows, 3 * row)
        for r in range(n_rounds):
            ones, twos, left = _add_four(copies, starts, r * _AT_ONCE, at, ones, twos)
            ones, twos, right = _add_four(copies, starts, r * _AT_ONCE + 4, at, ones, twos)
            fours, first = _add(fours, left, right)
            ones, twos, left = _add_four(copies, starts, r * _AT_ONCE + 8, at, ones, twos)
            ones, twos, right = _add_four(copies, starts, r * _AT_ONCE + 12, at, ones, twos)
            fours, second = _add(fours, left, right)
            eights, carry = _add(eights, first, second)
            # The binary digits of the rounds so far say which carries are waiting.
            waiting, place = n_added + r, _LOW * row
            while waiting & 1:
                digit, carry = _add(_load(rows, place), _load(rows, place + row), carry)
                _store(rows, place, digit)
                waiting, place = waiting >> 1, place + 2 * row
            _store(rows, place + row, carry)
        _store(rows, 0, ones)
        _store(rows, row, twos)
        _store(rows, 2 * row, fours)
        _store(rows, 3 * row, eights)
    return n_added + n_rounds


@allocation_free_kernel
def empty_counter(
    counter: np.ndarray, n_added: int, length: int, weight: float, sums: np.ndarray
) -> None:
    """Move the weighted counts to each shift's sum."""
    for row in range(_ROWS):
        higher = max(row - _LOW, 0) // 2
        if not n_added >> higher:
            break
        if row < _LOW or not row & 1 or n_added >> higher & 1:
            value = weight * (1 << min(row, _LOW) + higher)
            for w in range((length + LANES - 1) // LANES):
                word = counter[w // WIDTH, row * WIDTH + w % WIDTH]
                add_at_bits(sums, w * LANES, word & within(length, w), value)
        # A block also counts beyond the ring's end, where the next ring may have shifts.
        for block in range(len(counter)):
            for w in range(WIDTH):
                counter[block, row * WIDTH + w] = 0
