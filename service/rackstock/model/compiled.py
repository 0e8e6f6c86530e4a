"""The ways that rackstock compiles a function.

All use Numba, compile on first use and release the GIL. Compiling is most of the wait for a new
install's first answer, so choose the last of the three that will do: it compiles soonest.
"""

import gc
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., object])


def compiled(function: Function) -> Function:
    """A kernel that may make and return arrays. Its machine code is kept on disk."""
    return _compile(function, cache=True)


def in_place(function: Function) -> Function:
    """A kernel that neither makes nor returns an array, but works in those that it is given.

    It counts no references to them, which also makes its inner calls cheap.
    """
    return _compile(function, cache=True, _nrt=False)


def subroutine(function: Function) -> Function:
    """As `in_place`, for a function that only kernels call. Python must not call it."""
    return _compile(function, _nrt=False, no_cpython_wrapper=True)


def _compile(function: Function, **options: bool) -> Function:
    kernel = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(
        function
    )
    # Left to itself, Numba compiles a function again for each constant that a kernel passes it.
    resolve = kernel.get_call_template
    kernel.get_call_template = lambda types, named: resolve(
        tuple(map(numba.types.unliteral, types)), named
    )
    return cast("Function", kernel)


class _PauseCollector(event.Listener):  # type: ignore[misc]
    """Compiling makes so many objects that looking among them for garbage takes a tenth of it."""

    def __init__(self) -> None:
        self._was_enabled: list[bool] = []

    def on_start(self, _: Any) -> None:
        self._was_enabled.append(gc.isenabled())
        gc.disable()

    def on_end(self, _: Any) -> None:
        if self._was_enabled.pop():
            gc.enable()


# Numba compiles one function at a time, so these events nest even among threads.
event.register("numba:compile", _PauseCollector())
