"""How kernels are compiled.

A kernel cannot allocate: its caller hands it every array. It then counts no references, which
would otherwise cost more than the arithmetic in small kernels that call each other.

numba's cache notices a change only in a kernel's own file. After editing one that others call
from another file, delete the `*.nbi` and `*.nbc` files.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable

F = TypeVar("F", bound=Callable[..., object])

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},  # Sums vectorise; infinities and NaN keep their meaning.
    "error_model": "numpy",
    "_nrt": False,
    "no_cfunc_wrapper": True,
}

# numba compiles a kernel anew for each literal that it is called with. `whole(0)` is no literal.
whole = cast(Callable[[int], int], np.int64)


def kernel(function: F) -> F:
    """Compile a function on first use: cached on disk, and free of the GIL."""
    return cast(F, numba.njit(cache=True, **_OPTIONS)(function))


def inner(function: F) -> F:
    """Like `kernel`, for a function that other kernels call. From Python it runs uncompiled."""
    return cast(F, register_jitable(no_cpython_wrapper=True, **_OPTIONS)(function))


def inlined(function: F) -> F:
    """Like `inner`, for a function that returns a view."""
    return cast(F, numba.njit(inline="always")(function))


def allocating(function: F) -> F:
    """Like `kernel`, for an outer loop that makes its own work arrays."""
    return cast(F, numba.njit(cache=True, **(_OPTIONS | {"_nrt": True}))(function))
