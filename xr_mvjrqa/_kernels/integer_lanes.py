"""Vector operations on integers: sums of 16-bit products, and keys as one byte each.

Like those of `lanes.py`, they are portable LLVM, and give the same results on any processor.
"""

from typing import Any

from llvmlite import ir
from numba import extending, types

from xr_mvjrqa._kernels.lanes import (
    LANES,
    as_code,
    has_cpu_feature,
    intrinsic,
    load_vector,
    spread_like,
    vector_address,
)

# The int32 lanes of one cache line.
LINE = 16
# The columns whose sums, for four rows, fit in the registers.
COLUMNS = LANES if has_cpu_feature("avx512bw") else LINE
LOWEST_BIN, HIGHEST_BIN = -128, 127

_INT8, _INT16, _INT32, _WORD = (ir.IntType(bits) for bits in (8, 16, 32, 64))
_SUMS = ir.VectorType(_INT32, COLUMNS)


class _SumsType(types.Type):
    def __init__(self) -> None:
        super().__init__(name=f"xr_mvjrqa.sums{COLUMNS}")


_sums = _SumsType()


@extending.register_model(_SumsType)
class _SumsModel(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _SUMS)


def _filled(builder: Any, value: Any, kind: Any) -> Any:
    """An int64 in every lane of a narrower vector."""
    return spread_like(builder, builder.trunc(value, kind.element), kind)


def _every_other(builder: Any, vector: Any, first: int) -> Any:
    lanes = list(range(first, vector.type.count, 2))
    order = ir.Constant(ir.VectorType(_INT32, len(lanes)), lanes)
    return builder.shuffle_vector(vector, vector, order)


@intrinsic
def zero_sums(typing: Any) -> Any:
    return _sums(), as_code(lambda builder: ir.Constant(_SUMS, None))


@intrinsic
def load_sums(typing: Any, array: Any, offset: Any, stride: Any) -> Any:
    """COLUMNS values of a C-contiguous int32 array: a LINE from every ``stride``-th flat offset."""

    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        starts = (
            builder.add(args[1], builder.mul(args[2], _WORD(k))) for k in range(COLUMNS // LINE)
        )
        parts = [
            load_vector(context, builder, array, args[0], start, LINE, align=4) for start in starts
        ]
        while len(parts) > 1:
            size = 2 * parts[0].type.count
            both = ir.Constant(ir.VectorType(_INT32, size), list(range(size)))
            parts = [
                builder.shuffle_vector(*parts[k : k + 2], both) for k in range(0, len(parts), 2)
            ]
        return parts[0]

    return _sums(array, types.intp, types.intp), code


@intrinsic
def store_sums(typing: Any, array: Any, offset: Any, sums: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = vector_address(context, builder, array, args[0], args[1], COLUMNS)
        builder.store(args[2], address, align=4)

    return types.void(array, types.intp, _sums), code


@intrinsic
def add_products(typing: Any, sums: Any, columns: Any, row: Any) -> Any:
    """Each int32 of ``columns``, and ``row``, holds two int16. Add their inner products.

    LLVM makes this one instruction with AVX-512 (vpdpwssd), and two with AVX2 (vpmaddwd, vpaddd).
    """

    def build(builder: Any, total: Any, left: Any, right: Any) -> Any:
        halves, wide = (ir.VectorType(kind, 2 * COLUMNS) for kind in (_INT16, _INT32))
        left, right = (
            builder.sext(builder.bitcast(spread_like(builder, factor, _SUMS), halves), wide)
            for factor in (left, right)
        )
        products = builder.mul(left, right)
        even, odd = (_every_other(builder, products, first) for first in (0, 1))
        return builder.add(total, builder.add(even, odd))

    return _sums(_sums, _sums, types.int32), as_code(build)


@intrinsic
def subtract_shifted(typing: Any, total: Any, sums: Any, shift: Any) -> Any:
    """``total - (sums >> shift)``."""
    return _sums(_sums, _sums, types.int64), as_code(
        lambda b, x, y, by: b.sub(x, b.ashr(y, _filled(b, by, _SUMS)))
    )


@intrinsic
def add_to_each(typing: Any, sums: Any, value: Any) -> Any:
    return _sums(_sums, types.int64), as_code(lambda b, x, y: b.add(x, _filled(b, y, _SUMS)))


@intrinsic
def integers_above(typing: Any, array: Any, offset: Any, limit: Any) -> Any:
    """A word whose bit k says whether ``array.flat[offset + k]`` exceeds a limit of its type."""

    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        values = load_vector(context, builder, array, args[0], args[1], LANES, align=1)
        above = builder.icmp_signed(">", values, _filled(builder, args[2], values.type))
        return builder.bitcast(above, _WORD)

    return types.uint64(array, types.intp, types.int64), code


@intrinsic
def store_bins(
    typing: Any, array: Any, offset: Any, keys: Any, counted: Any, middle: Any, shift: Any
) -> Any:
    """Write the bins of some lanes of keys to an int8 array, as `bins.bin_of` defines them.

    Lanes whose bit in ``counted`` is not set go to the highest bin.
    """
    size = keys.size

    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind, narrow = ir.VectorType(_INT32, size), ir.VectorType(_INT8, size)
        leading = _every_other(
            builder, builder.bitcast(args[2], ir.VectorType(_INT32, 2 * size)), 1
        )
        bins = builder.sub(leading, _filled(builder, args[4], kind))
        bins = builder.ashr(bins, _filled(builder, args[5], kind))
        for beyond, end in (("<", LOWEST_BIN), (">", HIGHEST_BIN)):
            ends = ir.Constant(kind, [end] * size)
            bins = builder.select(builder.icmp_signed(beyond, bins, ends), ends, bins)
        flags = builder.trunc(args[3], ir.IntType(size))
        flags = builder.bitcast(flags, ir.VectorType(ir.IntType(1), size))
        highest = ir.Constant(narrow, [HIGHEST_BIN] * size)
        bins = builder.select(flags, builder.trunc(bins, narrow), highest)
        builder.store(
            bins, vector_address(context, builder, array, args[0], args[1], size), align=1
        )

    return types.void(array, types.intp, keys, types.uint64, types.int64, types.int64), code
