"""The one way in which kernels are compiled."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., object])

# Enough freedom to vectorise sums, while infinities and NaN keep their meaning.
FAST_MATH = {"reassoc", "contract", "nsz", "arcp"}


def kernel(function: F) -> F:
    """Compile a function with numba on first use: cached on disk, and free of the GIL.

    A kernel cannot allocate: its caller hands it every array. It then counts no references, which
    would otherwise cost more than the arithmetic in small kernels that call each other.
    """
    compile_ = numba.njit(cache=True, nogil=True, fastmath=FAST_MATH, error_model="numpy", _nrt=False)
    return cast(F, compile_(function))


def view_kernel(function: F) -> F:
    """Like `kernel`, for a function that returns a view. Only kernels may call it."""
    return cast(F, numba.njit(inline="always")(function))
