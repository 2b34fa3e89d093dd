"""Make sure of room before HDF5 writes: when it runs out, that library crashes the process."""

import errno
import os
import shutil
from collections.abc import Iterable
from pathlib import Path

from emgsort.stages import Channel, Decomposition

BYTES_PER_VALUE = 8
VALUES_PER_DISCHARGE = 8  # Its time, and its other columns.
FILE_BYTES = 2**20  # For the headers of a file...
ARRAY_BYTES = 2**16  # ...and of each train and channel.


def check_room(path: Path, result: Decomposition, channels: Iterable[Channel], other_values: int = 0) -> None:
    """Raise OSError unless a file with a result's trains and these channels would fit, uncompressed."""
    lengths = [channel.n_samples for channel in channels]
    discharges = sum(unit.times_s.size for unit in result.units)
    values = sum(lengths) + VALUES_PER_DISCHARGE * discharges + other_values
    arrays = len(lengths) + len(result.units) * len(result.analysed)
    n_bytes = FILE_BYTES + ARRAY_BYTES * arrays + BYTES_PER_VALUE * values
    if shutil.disk_usage(path.parent).free < n_bytes:
        raise OSError(errno.ENOSPC, f"It needs up to {n_bytes / 1e6:.0f} MB, and the disk has less")
    try:  # A quota, or a limit on the size of files, shows only when the room is claimed.
        with path.open("wb") as file:
            file.truncate(n_bytes)
            if hasattr(os, "posix_fallocate"):
                os.posix_fallocate(file.fileno(), 0, n_bytes)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.EOPNOTSUPP):  # Some file systems cannot claim room.
            raise
    finally:
        path.unlink(missing_ok=True)
