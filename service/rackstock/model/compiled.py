"""Decorators that compile a function with Numba. A compiled function is called a kernel.

Each one compiles on first use and releases the GIL. Compiling is most of the wait for a new
install's first answer. `subroutine` compiles fastest, then `in_place`, then `compiled`, so use the
fastest one whose restrictions the function meets.
"""

import gc
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., object])


def compiled(function: Function) -> Function:
    """Compile a function that may allocate and return arrays, and cache it on disk."""
    return _compile(function, cache=True)


def in_place(function: Function) -> Function:
    """Compile a function that neither allocates nor returns an array, and cache it on disk.

    The caller passes in the output and scratch arrays. Reference counting is turned off, which
    also makes calls to other kernels cheap.
    """
    return _compile(function, cache=True, _nrt=False)


def subroutine(function: Function) -> Function:
    """Compile a function that only kernels may call, with the restrictions of `in_place`."""
    return _compile(function, _nrt=False, no_cpython_wrapper=True)


def _compile(function: Function, **options: bool) -> Function:
    kernel = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(
        function
    )
    # By default, Numba compiles a function again for each constant that a kernel passes to it.
    resolve = kernel.get_call_template
    kernel.get_call_template = lambda types, named: resolve(
        tuple(map(numba.types.unliteral, types)), named
    )
    return cast("Function", kernel)


class _PauseCollector(event.Listener):  # type: ignore[misc]
    """Pauses garbage collection while Numba compiles, which saves a tenth of the time."""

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
