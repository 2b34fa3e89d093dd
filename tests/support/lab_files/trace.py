"""What the writers are given, and what they share."""

from dataclasses import dataclass, field

import numpy as np


@dataclass
class Trace:
    """A channel: its stretches are pairs of a start in seconds and 16-bit counts."""

    name: str
    stretches: list = field(repr=False)
    rate_hz: float = 10_000.0
    unit: str = "mV"
    gain: float = 1.0

    @property
    def start_s(self):
        return self.stretches[0][0]

    @property
    def counts(self):
        return np.concatenate([counts for _, counts in self.stretches]).astype("<i2")

    @property
    def values(self):
        return self.counts * self.gain

    @property
    def times_s(self):
        return np.concatenate([start_s + np.arange(len(counts)) / self.rate_hz for start_s, counts in self.stretches])

    def blocks(self, size):
        for start_s, counts in self.stretches:
            for first in range(0, len(counts), size):
                yield start_s + first / self.rate_hz, counts[first : first + size].astype("<i2")


def matrix(traces):
    return np.column_stack([trace.counts for trace in traces])


def packed(layout, **fields):
    record = np.zeros((), layout)
    for name, value in fields.items():
        record[name] = value
    return record.tobytes()
