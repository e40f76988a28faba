"""Plain functions over NumPy records, compiled with Numba.

The learner is written for one campaign and looped over arrays of them in machine code. So a bid
cannot depend on the campaign's neighbours, and one campaign costs as little each as ten thousand.
Set NUMBA_DISABLE_JIT=1 to step through the same code in Python.
"""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, Protocol, TypeVar, cast, get_args, get_origin, overload

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic
from numba.extending import overload as compiled_form
from numpy.typing import NDArray

from bidder.gold import code_cache
from bidder.gold.linking import ForLinking

Function = TypeVar("Function", bound=Callable[..., Any])
Row = TypeVar("Row", covariant=True)
Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

# Kernels allocate nothing, so reference counting would only slow them down.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_ALLOCATING = _OPTIONS | {"_nrt": True}
_INNER = {"no_cpython_wrapper": True, "pipeline_class": ForLinking}
_SCALARS = {float: "<f8", int: "<i8", bool: "?", np.uint64: "<u8"}


class Rows(Protocol[Row]):
    """A NumPy array of records, as the type checker should see it."""

    @overload
    def __getitem__(self, index: int, /) -> Row: ...
    @overload
    def __getitem__(self, field: str, /) -> NDArray[Any]: ...
    @overload
    def __getitem__(self, part: slice | NDArray[Any], /) -> "Rows[Row]": ...
    def __setitem__(self, index: Any, value: Any, /) -> None: ...
    def __iter__(self) -> Iterator[Row]: ...
    def __len__(self) -> int: ...
    def copy(self) -> "Rows[Row]": ...
    def tobytes(self) -> bytes: ...
    def tolist(self) -> list[Any]: ...


@cache
def dtype_of(record: type) -> np.dtype[Any]:
    """The layout of a class of annotations: scalars, records and `Annotated[Floats, length]`."""
    fields: list[Any] = []
    for name, kind in record.__annotations__.items():
        if hasattr(np.record, name):
            raise TypeError(f"{record.__name__}.{name} would be hidden by NumPy's own attribute")
        if hasattr(kind, "__metadata__"):
            array, shape = get_args(kind)
            is_rows = get_origin(array) is Rows
            fields.append((name, dtype_of(get_args(array)[0]) if is_rows else "<f8", shape))
        else:
            fields.append((name, _SCALARS.get(kind) or dtype_of(kind)))
    return np.dtype((np.record, np.dtype(fields, align=True)))


def offset_of(record: type, field: str) -> int:
    fields: Any = dtype_of(record).fields
    return int(fields[field][1])


def rows(record: type[Row], count: int) -> Rows[Row]:
    """An array of `count` zeroed records."""
    return cast(Rows[Row], np.zeros(count, dtype_of(cast(type, record))))


def copy_of(records: Rows[Row], chosen: Any = slice(None)) -> Rows[Row]:
    """NumPy copies records field by field, which is far slower than copying their bytes."""
    array: Any = records
    as_bytes = array.view(np.uint8).reshape(-1, array.itemsize)
    picked = as_bytes[chosen]  # Anything but a slice has made a copy already.
    copy = picked.flatten() if isinstance(chosen, slice | int) else picked.ravel()
    return cast(Rows[Row], np.frombuffer(copy, array.dtype))


def bytes_of(records: Rows[Any]) -> bytes | memoryview:
    """Without a copy, where there are many."""
    array: Any = records
    is_large = array.nbytes > 1 << 20 and array.flags.c_contiguous
    return cast(bytes | memoryview, array.view(np.uint8).data if is_large else array.tobytes())


def clear(record: Any) -> None:
    """Zero a record in place."""
    for name in record.dtype.names:
        record[name] = np.zeros((), record.dtype[name].base)


def kernel(function: Function) -> Function:
    """Compile a function that only other compiled functions call."""
    return cast(Function, numba.njit(**_INNER, forceinline=True, **_OPTIONS)(function))


def procedure(function: Function) -> Function:
    """The same for a larger function, which is not copied into each of its callers."""
    return cast(Function, numba.njit(**_INNER, **_OPTIONS)(function))


def allocating(function: Function) -> Function:
    """A procedure that makes arrays, or calls one that does."""
    return cast(Function, numba.njit(**_INNER, **_ALLOCATING)(function))


def allocator(record: type[Row]) -> Callable[[int], Rows[Row]]:
    """`rows` of one kind of record, for compiled code."""
    dtype = dtype_of(cast(type, record))
    return cast(Callable[[int], Rows[Row]], view(lambda count: np.zeros(count, dtype)))


def view(function: Function) -> Function:
    """Compile a function that returns part of an array, which works only inside its caller."""
    return cast(Function, numba.njit(inline="always")(function))


def entry_point(function: Function) -> Function:
    """Compile a function that Python calls, and keep the machine code for later runs."""
    return _cached(function, _OPTIONS)


def allocating_entry_point(function: Function) -> Function:
    return _cached(function, _ALLOCATING)


def can_cache() -> bool:
    return code_cache.folder(numba.config.CACHE_DIR) is not None


def is_cached(entry: Any) -> bool:
    """Has an entry point been compiled here before, or does it run as plain Python?"""
    folder = code_cache.folder(numba.config.CACHE_DIR)
    kept = folder is not None and any(folder.rglob(f"*.{entry.__name__}-*.nbc"))
    return kept or not hasattr(entry, "compile")


def _cached(function: Function, options: dict[str, Any]) -> Function:
    folder = code_cache.folder(numba.config.CACHE_DIR)
    with _configured(CACHE_DIR=str(folder or "")):
        compiled: Any = numba.njit(cache=folder is not None, nogil=True, **options)(function)
    if hasattr(compiled, "compile"):
        # Loops here are over a few channels. Unrolled and vectorised, they take half as long again
        # to compile, and run no faster.
        light = _configured(OPT=type(numba.config.OPT)(1), LOOP_VECTORIZE=0)
        compiled.compile = light(_seldom_collecting()(code_cache.checked(compiled.compile, folder)))
    return cast(Function, compiled)


@contextmanager
def _configured(**options: Any) -> Iterator[None]:
    """Numba's options are global, and a program that imports this one may have its own."""
    usual = {name: getattr(numba.config, name) for name in options}
    vars(numba.config).update(options)
    try:
        yield
    finally:
        vars(numba.config).update(usual)


@contextmanager
def _seldom_collecting() -> Iterator[None]:
    """At the usual threshold, a tenth of the time to compile goes to the garbage collector."""
    usual = gc.get_threshold()
    gc.set_threshold(200_000)
    try:
        yield
    finally:
        gc.set_threshold(*usual)


def prefetch(record: object, size: int) -> None:
    """Ask the processor for the first `size` bytes of a record. It changes nothing but speed.

    It saves about a tenth of the CPU time of the simulation of 1,000 bidders in
    `replay/bench/speed/engine.py`: the median of 12 pairs of runs on an AMD EPYC.
    """


def _prefetch(record: Any, size: Any) -> Any:
    def each_line(record: Any, size: Any) -> None:
        for offset in range(0, size + 63, 64):
            _prefetch_line(record, offset)

    return each_line


def _emit_prefetch(typing: Any, record: Any, offset: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer = ir.IntType(8).as_pointer()
        flag = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [pointer, flag, flag, flag])
        function = builder.module.declare_intrinsic("llvm.prefetch", [pointer], kind)
        address = builder.gep(builder.bitcast(arguments[0], pointer), [arguments[1]])
        builder.call(function, [address, flag(0), flag(3), flag(1)])  # read, keep, data

    return numba.void(record, offset), generate


_prefetch_line = intrinsic(_emit_prefetch)
compiled_form(prefetch, jit_options=_OPTIONS | {"forceinline": True})(_prefetch)


@kernel
def clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)
