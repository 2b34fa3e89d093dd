"""How kernels are compiled.

A kernel cannot allocate: its caller hands it every array. It then counts no references, which
would otherwise cost more than the arithmetic in small kernels that call each other.
There is no fast math: with it, code that was just compiled rounds differently from its cached copy.
`lanes` vectorises sums instead.
"""

import logging
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.dispatcher import Dispatcher
from numba.core.typing.templates import infer_global

from emgsort.numerics.kernel_cache import KernelCache

__all__ = ["allocating", "inlined", "inner", "kernel", "whole"]

F = TypeVar("F", bound=Callable[..., object])

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "_nrt": False,
    "no_cfunc_wrapper": True,
}
_INNER: dict[Any, Any] = {}  # numba's own references to these are weak.

# numba compiles a kernel anew for each literal that it is called with. `whole(0)` is no literal.
whole = cast(Callable[[int], int], np.int64)


def kernel(function: F) -> F:
    """Compile a function on first use: cached on disk, and free of the GIL."""
    return _cached(function, _OPTIONS)


def allocating(function: F) -> F:
    """Like `kernel`, for an outer loop that makes its own work arrays."""
    return _cached(function, _OPTIONS | {"_nrt": True})


def _cached(function: F, options: dict[str, Any]) -> F:
    """numba caches beside the source or, if that is read-only, in the user's cache folder. Both may be."""
    # numba notices a change only in a kernel's own file, so an upgrade could leave it with stale callees.
    function.__qualname__ += "".join(map(_checksum, sorted(_folders(function))))
    compiled = numba.njit(**options)(function)
    if isinstance(compiled, Dispatcher):  # It is not, with NUMBA_DISABLE_JIT.
        try:
            compiled._cache = KernelCache(function)  # type: ignore[attr-defined]
        except RuntimeError:
            _warn_of_no_cache()
    return cast(F, compiled)


def _folders(function: Any) -> set[Path]:
    """Return this folder, a kernel's own, and those of all the kernels that it could reach."""
    files = {__file__}
    waiting = [function]
    while waiting:
        one = waiting.pop()
        if one.__code__.co_filename not in files:
            files.add(one.__code__.co_filename)
            for value in one.__globals__.values():
                if isinstance(value, Dispatcher) or (isinstance(value, FunctionType) and value in _INNER):
                    waiting.append(getattr(value, "py_func", value))
    return {Path(file).parent for file in files}


@cache
def _checksum(folder: Path) -> str:
    return f"_{zlib.crc32(b''.join(path.read_bytes() for path in sorted(folder.glob('*.py')))):08x}"


@cache
def _warn_of_no_cache() -> None:
    logging.getLogger(__name__).warning(
        "Neither the installation nor your cache folder is writable, so the kernels are compiled on every run. "
        "Set NUMBA_CACHE_DIR to a writable folder."
    )


def for_kernels(values: np.ndarray, dtype: type = np.float32) -> np.ndarray:
    """Give an array the one type that the kernels are compiled for."""
    values = np.ascontiguousarray(values, dtype)
    return values if values.flags.writeable else values.copy()


def inner(function: F) -> F:
    """Like `kernel`, for a function that other kernels call. From Python it runs uncompiled."""
    if not numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        # `register_jitable` would compile it again for each kind of caller.
        options: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}
        _INNER[function] = numba.njit(**options)(function)
        infer_global(function, numba.typeof(_INNER[function]))
    return function


def inlined(function: F) -> F:
    """Like `inner`, for a large function with one caller: each level of calls compiles all below it again."""
    return cast(F, numba.njit(inline="always")(function))
