"""SIMD vector types and operations for Numba kernels.

Numba's automatic vectorisation is unreliable, and it keeps a loop's state in memory. These types
let a kernel use vector registers explicitly. They are LLVM's portable vectors, which LLVM adapts
to the processor, so results are the same on every processor. They can only be used inside kernels.

Two vectors of the same type support `+ - * ^ & | >> < > ==`, lane by lane. Integers wrap around. A
comparison gives a mask, which can be passed to `choose`, or to `convert` to get ones and zeros.
"""

import operator
from collections.abc import Callable
from typing import Any

import numba.extending
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing.templates import AbstractTemplate, infer_global

Vector = Any
"""A stand-in for any vector type in annotations, since mypy cannot check Numba types."""

_Typed = tuple[Any, Callable[..., Any]]
_INDEX = ir.IntType(32)


class Lanes(types.Type):
    """The Numba type of a vector with `count` lanes, each of the NumPy type named `number`."""

    def __init__(self, number: str, count: int) -> None:
        self.number = types.boolean if number == "bool" else getattr(types, number)
        self.count = count
        super().__init__(f"{count} lanes of {number}")

    @property
    def llvm(self) -> Any:
        whole = ir.IntType(getattr(self.number, "bitwidth", 1))
        return ir.VectorType(
            ir.DoubleType() if self.number == types.float64 else whole, self.count
        )

    @property
    def signed(self) -> bool:
        return bool(getattr(self.number, "signed", False))


@numba.extending.register_model(Lanes)
class _Model(numba.extending.models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, lanes.llvm)


def _intrinsic(typer: Callable[..., _Typed]) -> Callable[..., Vector]:
    """Make a Numba intrinsic of `typer`, which maps argument types to (signature, codegen)."""
    return numba.extending.intrinsic(prefer_literal=True)(typer)  # type: ignore[no-any-return]


def _pointer(context: Any, builder: Any, array_type: Any, values: Any, lanes: Lanes) -> Any:
    data = context.make_array(array_type)(context, builder, values[0]).data
    return builder.bitcast(builder.gep(data, [values[1]]), lanes.llvm.as_pointer())


@_intrinsic
def load(_: Any, kind: Any, array: Any, at: Any) -> _Typed:
    """Load a vector of type `kind` starting at array[at], with no bounds check."""
    lanes = kind.instance_type

    def write(context: Any, builder: Any, _: Any, values: Any) -> Any:
        pointer = _pointer(context, builder, array, values[1:], lanes)
        return builder.load(pointer, typ=lanes.llvm, align=1)

    return lanes(kind, array, types.int64), write


@_intrinsic
def store(_: Any, array: Any, at: Any, vector: Any) -> _Typed:
    """Store a vector starting at array[at], with no bounds check."""

    def write(context: Any, builder: Any, _: Any, values: Any) -> Any:
        builder.store(values[2], _pointer(context, builder, array, values, vector), align=1)
        return context.get_dummy_value()

    return types.none(array, types.int64, vector), write


@_intrinsic
def repeat(_: Any, kind: Any, number: Any) -> _Typed:
    """Return a vector of type `kind` with `number` in every lane."""
    lanes = kind.instance_type

    def write(context: Any, builder: Any, _: Any, values: Any) -> Any:
        value = context.cast(builder, values[1], number, lanes.number)
        first = builder.insert_element(lanes.llvm(ir.Undefined), value, _INDEX(0))
        return _shuffle(builder, first, [0] * lanes.count)

    return lanes(kind, number), write


@_intrinsic
def convert(_: Any, kind: Any, vector: Any) -> _Typed:
    """Convert a vector of integers to the wider or narrower lanes of `kind`."""
    lanes = kind.instance_type

    def write(context: Any, builder: Any, _: Any, values: Any) -> Any:
        if lanes.llvm.element.width < vector.llvm.element.width:
            return builder.trunc(values[1], lanes.llvm)
        return (builder.sext if vector.signed else builder.zext)(values[1], lanes.llvm)

    return lanes(kind, vector), write


@_intrinsic
def reinterpret(_: Any, kind: Any, vector: Any) -> _Typed:
    """Reinterpret a vector's bits as the type `kind`, which must have the same total size."""
    lanes = kind.instance_type
    return lanes(kind, vector), lambda _, builder, __, values: builder.bitcast(
        values[1], lanes.llvm
    )


@_intrinsic
def choose(_: Any, mask: Any, yes: Any, no: Any) -> _Typed:
    """Return `yes` in the lanes where `mask` is true, and `no` in the others."""
    return yes(mask, yes, no), lambda _, builder, __, values: builder.select(*values)


@_intrinsic
def rotate(_: Any, vector: Any, places: Any) -> _Typed:
    """Move lane i to lane (i + places) modulo the lane count. `places` must be a constant."""
    order = [(lane - places.literal_value) % vector.count for lane in range(vector.count)]
    return vector(vector, places), lambda _, builder, __, values: _shuffle(
        builder, values[0], order
    )


@_intrinsic
def extremes(_: Any, vector: Any) -> _Typed:
    """Return the minimum and maximum of a vector of unsigned integers."""
    pair = numba.types.UniTuple(vector.number, 2)

    def write(context: Any, builder: Any, _: Any, values: Any) -> Any:
        shape = ir.FunctionType(vector.llvm.element, [vector.llvm])
        suffix = f"v{vector.count}{vector.llvm.element}"
        names = (f"llvm.vector.reduce.{end}.{suffix}" for end in ("umin", "umax"))
        functions = (cgutils.get_or_insert_function(builder.module, shape, n) for n in names)
        return context.make_tuple(builder, pair, [builder.call(f, values) for f in functions])

    return pair(vector), write


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(_INDEX, len(order))(order))


def _define(operation: Any, instruction: str) -> None:
    """Implement a Python operator for vectors as an LLVM instruction or comparison."""
    compares = instruction in ("<", ">", "==")

    @infer_global(operation)
    class _Template(AbstractTemplate):  # type: ignore[misc]
        def generic(self, operands: Any, _: Any) -> Any:
            if len(operands) == 2 and isinstance(operands[0], Lanes) and len(set(operands)) == 1:
                return (Lanes("bool", operands[0].count) if compares else operands[0])(*operands)
            return None

    @numba.extending.lower_builtin(operation, Lanes, Lanes)  # type: ignore[untyped-decorator]
    def write(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = signature.args[0]
        if compares:
            compare = builder.icmp_signed if lanes.signed else builder.icmp_unsigned
            return compare(instruction, *values)
        return getattr(builder, "f" * (lanes.number == types.float64) + instruction)(*values)


for _operation, _instruction in {
    operator.add: "add",
    operator.sub: "sub",
    operator.mul: "mul",
    operator.xor: "xor",
    operator.and_: "and_",
    operator.or_: "or_",
    operator.rshift: "lshr",
    operator.lt: "<",
    operator.gt: ">",
    operator.eq: "==",
}.items():
    _define(_operation, _instruction)
