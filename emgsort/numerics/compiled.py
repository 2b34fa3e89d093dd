"""The one way in which kernels are compiled."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., object])

# Enough freedom to vectorise sums, while infinities and NaN keep their meaning.
FAST_MATH = {"reassoc", "contract", "nsz", "arcp"}


def kernel(function: F) -> F:
    """Compile a function with numba on first use: cached on disk, and free of the GIL."""
    return cast(F, numba.njit(cache=True, nogil=True, fastmath=FAST_MATH, error_model="numpy")(function))
