"""WFDB's packed and compressed sample formats, through the `wfdb` package."""

from pathlib import Path

import numpy as np

from emgsort.stages import Channel, InputError, require, require_size
from emgsort_plugins.readers.wfdb.header import Header

ASSUMED_GAIN = 200  # What the package divides by where the header gives no gain.
COMPRESSED = (508, 516, 524)
BYTES = {16: 2, 24: 3, 32: 4, 61: 2, 160: 2, 212: 1.5, 310: 4 / 3, 311: 4 / 3}  # Of a sample, if more than one.


def read_channels(header_path: Path, header: Header, frame_rate_hz: float) -> list[Channel]:
    for signal in header.signals:
        path, count = header_path.parent / signal.file, (header.n_frames or 0) * signal.per_frame
        if not path.is_file() or (signal.format not in COMPRESSED and count > path.stat().st_size):
            raise InputError(f"{path} is missing, or too short for the {count} samples in its header. Copy it again.")
    stated = (header.n_frames or 0) * sum(signal.per_frame for signal in header.signals)
    files = {signal.file: signal.format for signal in header.signals}
    held = sum((header_path.parent / name).stat().st_size / BYTES.get(code, 1) for name, code in files.items())
    require_size(header_path, stated or held)
    loaded = _load(str(header_path.resolve().with_suffix("")))
    # The package misreads some units and rates, and invents a gain: only its samples are taken.
    return [
        Channel.from_values(values, frame_rate_hz * signal.per_frame, name=signal.name, unit=signal.unit).scaled(
            gain / signal.gain
        )
        for signal, (values, gain) in zip(header.signals, loaded, strict=True)
    ]


def _load(name: str) -> list[tuple[np.ndarray, float]]:
    """Return each signal's samples, and the gain by which the package divided them."""
    wfdb = require("wfdb")
    if int(wfdb.__version__.split(".")[0]) < 6:  # Later versions deprecate this call.
        record = wfdb.rdrecord(name, smooth_frames=False)
        return list(zip(record.e_p_signal, record.adc_gain, strict=True))
    record = wfdb.read_record(name, layout="expanded")
    gains = [signal.adc_gain or ASSUMED_GAIN for signal in record.metadata.signals]
    return list(zip(record.signals.values, gains, strict=True))
