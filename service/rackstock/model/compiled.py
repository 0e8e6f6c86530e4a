"""The one way that rackstock compiles a function."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., object])


def compiled(function: Function) -> Function:
    """Compile with Numba on first use, keep the machine code on disk, and release the GIL."""
    return cast("Function", numba.njit(cache=True, nogil=True, error_model="numpy")(function))
