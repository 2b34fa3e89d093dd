"""A cache of compiled kernels that survives damage: numba's own raises on a cut file, and runs an altered one."""

import pickle
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile

CHECKSUM_BYTES = 4


def _checksum(content: bytes) -> bytes:
    return zlib.crc32(content).to_bytes(CHECKSUM_BYTES)


class _CheckedFiles(IndexDataCacheFile):
    """Ends each file with a checksum, which pickle passes over."""

    def _dump(self, value: Any) -> bytes:
        content = super()._dump(value)
        return content + _checksum(content)

    def _load_data(self, name: str) -> Any:
        content = Path(self._data_path(name)).read_bytes()
        if _checksum(content[:-CHECKSUM_BYTES]) != content[-CHECKSUM_BYTES:]:
            return None
        return pickle.loads(content)

    def _load_index(self) -> dict:
        try:
            return super()._load_index()
        except Exception:  # A damaged pickle can raise anything.
            return {}


class KernelCache(FunctionCache):
    """A damaged entry counts as missing, so it is compiled anew. A kernel that cannot be stored still runs."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._cache_file.__class__ = _CheckedFiles

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):
            super().save_overload(sig, data)
