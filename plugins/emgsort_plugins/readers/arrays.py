"""Files that hold little more than an array: WAV, NumPy and raw binary."""

import warnings
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from emgsort import read
from emgsort.stages import InputError, Recording, parameter, require_rate, require_size
from emgsort_plugins.readers.mapped import mapped_recording
from emgsort_plugins.readers.neo.formats import home_of
from emgsort_plugins.readers.spikeinterface import folder_of
from emgsort_plugins.readers.wfdb import header_path

DTYPES = ("int8", "uint8", "int16", "uint16", "int32", "uint32", "float32", "float64")
WAV_PADDING_BYTES = 16  # Some programs count a few bytes more than they write.


def samples_first(array: np.ndarray) -> np.ndarray:
    """Turn a matrix so that its longer side is time."""
    return array.T if array.ndim == 2 and array.shape[0] < array.shape[1] else array


@dataclass(frozen=True, kw_only=True)
class Wav:
    """Read a WAV file."""

    def accepts(self, path: Path) -> bool:
        return path.suffix.lower() == ".wav"

    def read(self, path: Path, rate_hz: float | None) -> Recording:
        from scipy.io import wavfile

        with path.open("rb") as file:
            head = file.read(8)
        promised = 8 + int.from_bytes(head[4:], "little") if head.startswith(b"RIFF") else 0
        if promised > path.stat().st_size + WAV_PADDING_BYTES:
            raise ValueError(f"it is truncated: it has {path.stat().st_size} of {promised} bytes")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", wavfile.WavFileWarning)  # Of the padding, and of chunks with no samples.
            try:
                stated_hz, samples = wavfile.read(path, mmap=True)
            except ValueError:  # 24-bit samples cannot be mapped.
                require_size(path, path.stat().st_size // 3)
                stated_hz, samples = wavfile.read(path)
        return mapped_recording(samples, float(stated_hz), "" if samples.dtype.kind == "f" else "counts")


@dataclass(frozen=True, kw_only=True)
class Npy:
    """Read a NumPy array of one or two dimensions; the longer is time."""

    def accepts(self, path: Path) -> bool:
        return path.suffix.lower() == ".npy"

    def read(self, path: Path, rate_hz: float | None) -> Recording:
        array = np.lib.format.open_memmap(path, mode="r")
        return mapped_recording(samples_first(array), require_rate(path, None, rate_hz))


@dataclass(frozen=True, kw_only=True)
class Raw:
    """Read binary samples, interleaved by channel, in a layout that you state, or that the files beside them do."""

    dtype: str = parameter("", "The type of a sample.", choices=("", *DTYPES))
    channels: int = parameter(0, "The number of channels.", minimum=0, maximum=4096)
    big_endian: bool = parameter(False, "Whether the most significant byte comes first.")
    header_bytes: int = parameter(0, "How much to skip at the start.", minimum=0)
    gain: float = parameter(1.0, "The size of one count, in `unit`.")
    unit: str = parameter("", "Such as uV.")

    def accepts(self, path: Path) -> bool:
        return path.suffix.lower() in (".raw", ".bin", ".dat") and header_path(path) is None

    def read(self, path: Path, rate_hz: float | None) -> Recording:
        size = path.stat().st_size - self.header_bytes
        if not (self.dtype and self.channels):
            if home := _recording_around(path):
                return read(home, sampling_rate=rate_hz)
            raise InputError(
                f"{path} has no header beside it. For raw samples, state the layout, as in "
                "--set reader.dtype=int16 --set reader.channels=1 --rate 10000. For text, pass --reader text."
            )
        dtype = np.dtype(self.dtype).newbyteorder(">" if self.big_endian else "<")
        if size <= 0 or size % (dtype.itemsize * self.channels):
            raise InputError(
                f"The {size} bytes of {path} are no whole number of samples of {self.channels} x {self.dtype}. "
                "Check reader.dtype, reader.channels and reader.header_bytes."
            )
        samples = np.memmap(path, dtype, mode="r", offset=self.header_bytes).reshape(-1, self.channels)
        recording = mapped_recording(samples, require_rate(path, None, rate_hz), self.unit)
        return replace(recording, segments=[[channel.scaled(self.gain) for channel in recording.channels]])


def _recording_around(path: Path) -> Path | None:
    home = home_of(path)
    return home.path if home else folder_of(path)
