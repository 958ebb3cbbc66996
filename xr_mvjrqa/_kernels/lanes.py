"""Sixty-four floats as one value, the word of bits that comparing them gives, and groups of words.

These are portable LLVM vector operations, which become AVX-512, AVX2 or NEON as available.
The arithmetic takes either lanes or plain floats, so one distance formula serves both.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import binding, ir
from numba import config, extending, types

LANES = 64

_DOUBLE, _WORD, _INDEX = ir.DoubleType(), ir.IntType(64), ir.IntType(32)
_VECTOR = ir.VectorType(_DOUBLE, LANES)

# Circular diagonals are stored as (group, word, diagonal in the group), so that one vector holds
# the same word of a whole group.
GROUP = 8

_GROUP, _FLOATS = ir.VectorType(_WORD, GROUP), ir.VectorType(ir.DoubleType(), 8)


def has_cpu_feature(name: str) -> bool:
    """Whether Numba compiles for a processor with these instructions."""
    chosen = getattr(config, "CPU_FEATURES", None)
    try:
        return f"+{name}" in (
            binding.get_host_cpu_features().flatten() if chosen is None else chosen
        ).split(",")
    except RuntimeError:
        return False


# The lanes that a sum can keep in registers. Results do not depend on it, and Numba keeps a
# separate cache for each set of CPU features.
PART = LANES if has_cpu_feature("avx512f") else LANES // 2

# llvmlite 0.44, which Numba 0.61 needs, has an LLVM whose pointers still carry a type.
_TYPED_POINTERS = binding.llvm_version_info < (17,)

# Callers omit an intrinsic's first argument, which a type checker cannot know.
intrinsic: Callable[[Any], Any] = extending.intrinsic


class _LanesType(types.Type):
    def __init__(self, size: int) -> None:
        self.size = size
        super().__init__(name=f"xr_mvjrqa.lanes{size}")


_lanes, _part = _LanesType(LANES), _LanesType(PART)


@extending.register_model(_LanesType)
class _LanesModel(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, ir.VectorType(_DOUBLE, numba_type.size))


def as_code(build: Callable[..., Any]) -> Callable[..., Any]:
    return lambda context, builder, signature, args: build(builder, *args)


def _llvm(builder: Any, name: str, *args: Any) -> Any:
    """Call an LLVM intrinsic that returns the type of its first argument."""
    kind = args[0].type
    suffix = {_DOUBLE: "f64", _WORD: "i64"}.get(kind) or f"v{kind.count}f64"
    name = f"llvm.{name}.{suffix}"
    function = builder.module.globals.get(name) or ir.Function(
        builder.module, ir.FunctionType(kind, [arg.type for arg in args]), name
    )
    return builder.call(function, args)


def spread_like(builder: Any, value: Any, kind: Any) -> Any:
    if value.type == kind:
        return value
    first = builder.insert_element(ir.Constant(kind, None), value, _INDEX(0))
    return builder.shuffle_vector(
        first, first, ir.Constant(ir.VectorType(_INDEX, kind.count), None)
    )


def _loader(lanes: _LanesType, array: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value = load_vector(context, builder, array, args[0], args[1], lanes.size, align=4)
        wanted = ir.VectorType(_DOUBLE, lanes.size)
        return value if value.type == wanted else builder.fpext(value, wanted)

    return (lanes(array, types.intp), code) if getattr(array, "layout", "C") == "C" else None


def address_of(builder: Any, kind: Any, pointer: Any, at: Any, unit: Any) -> Any:
    """The address of a ``kind`` that begins ``at`` times the size of ``unit`` beyond a pointer."""
    if _TYPED_POINTERS:
        address = builder.gep(builder.bitcast(pointer, unit.as_pointer()), [at])
        return builder.bitcast(address, kind.as_pointer())
    address = builder.gep(pointer, [at], source_etype=unit)
    # Numba's own pointers may still be typed, and llvmlite skips a cast to an opaque one.
    address.type = ir.PointerType()
    return address


def vector_address(
    context: Any, builder: Any, array_type: Any, array: Any, at: Any, size: int
) -> Any:
    data = array
    if not isinstance(array_type, types.CPointer):
        data = context.make_array(array_type)(context, builder, array).data
    element = context.get_data_type(array_type.dtype)
    return address_of(builder, ir.VectorType(element, size), data, at, element)


def load_vector(
    context: Any, builder: Any, array_type: Any, array: Any, at: Any, size: int, align: int
) -> Any:
    address = vector_address(context, builder, array_type, array, at, size)
    kind = ir.VectorType(context.get_data_type(array_type.dtype), size)
    return builder.load(address, align=align, typ=kind)


@intrinsic
def load(typing: Any, array: Any, offset: Any) -> Any:
    """The 64 floats from a flat offset of a C-contiguous array, as float64."""
    return _loader(_lanes, array)


@intrinsic
def load_part(typing: Any, array: Any, offset: Any) -> Any:
    return _loader(_part, array)


@intrinsic
def zero_part(typing: Any) -> Any:
    return _part(), as_code(lambda b: ir.Constant(ir.VectorType(_DOUBLE, PART), None))


@intrinsic
def join(typing: Any, low: Any, high: Any) -> Any:
    """The first 64 lanes of two parts."""
    order = ir.Constant(ir.VectorType(_INDEX, LANES), list(range(LANES)))
    return _lanes(_part, _part), as_code(lambda b, x, y: b.shuffle_vector(x, y, order))


@intrinsic
def store(typing: Any, array: Any, value: Any) -> Any:
    """Write lanes to the start of a float64 array."""

    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(
            args[1], vector_address(context, builder, array, args[0], _WORD(0), LANES), align=8
        )

    return types.void(array, _lanes), code


@intrinsic
def room_for_lanes(typing: Any) -> Any:
    """A pointer to 64 floats on the stack.

    Aligning them aligns the whole frame, without which spilled lanes would straddle cache lines.
    """

    def build(builder: Any) -> Any:
        with builder.goto_entry_block():
            room = builder.alloca(_DOUBLE, LANES)
        room.align = 64
        return room

    return types.CPointer(types.float64)(), as_code(build)


@intrinsic
def splat(typing: Any, value: Any) -> Any:
    return _lanes(types.float64), as_code(lambda b, v: spread_like(b, v, _VECTOR))


@intrinsic
def add(typing: Any, left: Any, right: Any) -> Any:
    return left(left, right), as_code(lambda b, x, y: b.fadd(x, spread_like(b, y, x.type)))


@intrinsic
def subtract(typing: Any, left: Any, right: Any) -> Any:
    return left(left, right), as_code(lambda b, x, y: b.fsub(x, spread_like(b, y, x.type)))


@intrinsic
def multiply_add(typing: Any, left: Any, right: Any, total: Any) -> Any:
    return left(left, right, total), as_code(
        lambda b, x, y, z: _llvm(b, "fmuladd", x, spread_like(b, y, x.type), z)
    )


@intrinsic
def add_where(typing: Any, total: Any, word: Any, value: Any) -> Any:
    """Add lane k of the value to that of the total, for each set bit k."""

    def build(builder: Any, x: Any, flags: Any, y: Any) -> Any:
        if PART == LANES:
            is_set = builder.bitcast(flags, ir.VectorType(ir.IntType(1), LANES))
        else:  # without mask registers, that cast would go bit by bit
            bits = ir.VectorType(_WORD, LANES)([1 << k for k in range(LANES)])
            chosen = builder.and_(_repeated(builder, flags, LANES), bits)
            is_set = builder.icmp_unsigned("==", chosen, bits)
        return builder.select(is_set, builder.fadd(x, y), x)

    return _lanes(_lanes, types.uint64, _lanes), as_code(build)


@intrinsic
def absolute(typing: Any, value: Any) -> Any:
    return value(value), as_code(lambda b, x: _llvm(b, "fabs", x))


@intrinsic
def larger(typing: Any, left: Any, right: Any) -> Any:
    return left(left, right), as_code(lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), x, y))


@intrinsic
def smaller(typing: Any, left: Any, right: Any) -> Any:
    return left(left, right), as_code(lambda b, x, y: b.select(b.fcmp_ordered("<", x, y), x, y))


@intrinsic
def step_unless_zero(typing: Any, value: Any, step: Any) -> Any:
    def build(builder: Any, x: Any, size: Any) -> Any:
        zero = ir.Constant(x.type, None)
        differs = builder.fcmp_unordered("!=", x, zero)
        return builder.select(differs, spread_like(builder, size, x.type), zero)

    return value(value, types.float64), as_code(build)


@intrinsic
def at_most(typing: Any, value: Any, limit: Any) -> Any:
    """A word whose bit k says whether lane k is at most the limit."""
    return types.uint64(value, types.float64), as_code(
        lambda b, x, y: b.bitcast(b.fcmp_ordered("<=", x, spread_like(b, y, _VECTOR)), _WORD)
    )


@intrinsic
def count_bits(typing: Any, word: Any) -> Any:
    return types.int64(types.uint64), as_code(lambda b, w: _llvm(b, "ctpop", w))


@intrinsic
def lowest_bit(typing: Any, word: Any) -> Any:
    """The position of the lowest set bit."""
    return types.int64(types.uint64), as_code(lambda b, w: _llvm(b, "cttz", w, ir.IntType(1)(0)))


@intrinsic
def drop_lowest_bit(typing: Any, word: Any) -> Any:
    return types.uint64(types.uint64), as_code(lambda b, w: b.and_(w, b.sub(w, _WORD(1))))


@intrinsic
def bit(typing: Any, position: Any) -> Any:
    """The word with only this bit set; Numba's own shift would give a signed integer."""
    return types.uint64(types.int64), as_code(lambda b, k: b.shl(_WORD(1), k))


@intrinsic
def float_bits(typing: Any, value: Any) -> Any:
    """A float's bit pattern, which rises with its value from zero up."""
    return types.int64(types.float64), as_code(lambda b, x: b.bitcast(x, _WORD))


@intrinsic
def add_in_any_order(typing: Any, total: Any, term: Any) -> Any:
    """A sum that the compiler may spread over vector lanes."""
    return types.float64(types.float64, types.float64), as_code(
        lambda b, x, y: b.fadd(x, y, flags=("reassoc",))
    )


def _are_flat(dtype: Any, *arrays: Any) -> bool:
    return all(array == types.Array(dtype, 1, "C") for array in arrays)


def _repeated(builder: Any, value: Any, count: int) -> Any:
    first = builder.insert_element(ir.VectorType(value.type, count)(None), value, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, count)(None))


def _on_group(builder: Any, name: str, returned: Any, *args: Any) -> Any:
    name, kind = f"llvm.{name}.v{GROUP}i64", ir.FunctionType(returned, [a.type for a in args])
    function = builder.module.globals.get(name) or ir.Function(builder.module, kind, name)
    return builder.call(function, args)


@intrinsic
def transpose_bits(typing: Any, words: Any) -> Any:
    """Transpose 64 words of 64 bits in place, by swapping ever smaller blocks."""
    kind = ir.VectorType(_WORD, LANES)

    def code(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = vector_address(context, builder, words, args[0], _WORD(0), LANES)
        rows = builder.load(address, align=8, typ=kind)
        for side in (32, 16, 8, 4, 2, 1):
            halves = [sum(1 << c for c in range(LANES) if c & side == half) for half in (0, side)]
            kept = kind([halves[bool(r & side)] for r in range(LANES)])
            partners = ir.VectorType(_INDEX, LANES)([r ^ side for r in range(LANES)])
            moved = builder.shuffle_vector(rows, rows, partners)
            moved = builder.shl(moved, kind([side & ~r for r in range(LANES)]))
            moved = builder.lshr(moved, kind([side & r for r in range(LANES)]))
            rows = builder.or_(builder.and_(rows, kept), builder.and_(moved, builder.not_(kept)))
        builder.store(rows, address, align=8)

    return (types.void(words), code) if _are_flat(types.uint64, words) else None


@intrinsic
def add_at_bits(typing: Any, array: Any, offset: Any, word: Any, value: Any) -> Any:
    """Add a value to ``array[offset + k]`` for each set bit k. All 64 must lie in the array."""

    def code(context: Any, builder: Any, signature: Any, args: Any) -> None:
        size = _FLOATS.count
        first = vector_address(context, builder, array, args[0], args[1], size)
        words, values = (_repeated(builder, arg, size) for arg in args[2:])
        for part in range(LANES // size):
            bits = words.type([1 << part * size + k for k in range(size)])
            is_set = builder.icmp_unsigned("==", builder.and_(words, bits), bits)
            at, terms = (
                address_of(builder, _FLOATS, first, _WORD(part), _FLOATS),
                builder.select(is_set, values, _FLOATS(None)),
            )
            builder.store(builder.fadd(builder.load(at, align=8, typ=_FLOATS), terms), at, align=8)

    signature = types.void(array, types.intp, types.uint64, types.float64)
    return (signature, code) if _are_flat(types.float64, array) else None


@intrinsic
def in_ranges(typing: Any, ranks: Any, start: Any, lows: Any, sizes: Any, at: Any) -> Any:
    """A word whose bit k says whether rank ``start + k`` lies in range ``at + k``."""

    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        rank, low, size = (
            load_vector(context, builder, ranks, args[array], args[offset], LANES, align=2)
            for array, offset in ((0, 1), (2, 4), (3, 4))
        )
        return builder.bitcast(builder.icmp_unsigned("<", builder.sub(rank, low), size), _WORD)

    signature = types.uint64(ranks, types.intp, lows, sizes, types.intp)
    return (signature, code) if _are_flat(types.uint16, ranks, lows, sizes) else None


@intrinsic
def count_shared(typing: Any, fixed: Any, moving: Any, n_words: Any, offsets: Any) -> Any:
    """The bits that a group's first words share with those of another from each bit offset on.

    Both are flat (word, member). ``n_words`` is at least 1, and one more of ``moving`` is read.
    """

    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def group_at(vectors: Any, at: Any) -> Any:
            return builder.load(
                address_of(builder, _GROUP, vectors, at, _GROUP), align=8, typ=_GROUP
            )

        own, starts = vector_address(context, builder, fixed, args[0], _WORD(0), GROUP), []
        for k in range(len(offsets)):
            offset = builder.extract_value(args[3], k)
            skipped = builder.mul(builder.udiv(offset, _WORD(LANES)), _WORD(GROUP))
            other = vector_address(context, builder, moving, args[1], skipped, GROUP)
            starts.append((other, _repeated(builder, offset, GROUP), group_at(other, _WORD(0))))
        before = builder.block
        loop, after = builder.append_basic_block(), builder.append_basic_block()
        builder.branch(loop)

        builder.position_at_end(loop)
        w, running = (
            builder.phi(_WORD),
            [(builder.phi(_GROUP), builder.phi(_GROUP)) for _ in starts],
        )
        following, word, totals = builder.add(w, _WORD(1)), group_at(own, w), []
        carried = [(w, _WORD(0), following)]
        for (other, down, first), (low, counts) in zip(starts, running, strict=True):
            high = group_at(other, following)
            shared = builder.and_(word, _on_group(builder, "fshr", _GROUP, high, low, down))
            totals.append(builder.add(counts, _on_group(builder, "ctpop", _GROUP, shared)))
            carried += [(low, first, high), (counts, _GROUP(None), totals[-1])]
        for value, initial, updated in carried:
            value.add_incoming(initial, before)
            value.add_incoming(updated, loop)
        builder.cbranch(builder.icmp_signed("<", following, args[2]), loop, after)

        builder.position_at_end(after)
        sums = [_on_group(builder, "vector.reduce.add", _WORD, total) for total in totals]
        return context.make_tuple(builder, signature.return_type, sums)

    signature = offsets(fixed, moving, types.int64, offsets)
    return (signature, code) if _are_flat(types.uint64, fixed, moving) else None
