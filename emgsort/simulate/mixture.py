"""Sum the units' potentials and the noise."""

import numpy as np
from scipy.fft import irfft, next_fast_len, rfftfreq

from emgsort.simulate import muaps
from emgsort.simulate.scenario import Scenario

DRIFT_KNOTS = 7
JERK_AT = 0.6  # As a share of the recording.
LOWPASS_ORDER = 4
BATCH = 256
BAND_HZ = (1000, 4000)


class Mixer:
    """Adds one unit after another to `traces`, in mV."""

    def __init__(self, scenario: Scenario, rng: np.random.Generator) -> None:
        self.scenario, self.rng = scenario, rng
        self.size = next_fast_len(round(muaps.WINDOW_S * scenario.rate_hz), real=True)
        self.frequencies_hz = rfftfreq(self.size, 1 / scenario.rate_hz)
        share = self.frequencies_hz / scenario.rate_hz
        # An anti-alias filter, and an amplifier that passes no DC.
        self.gain = scenario.rate_hz * np.sin(np.pi / 2 * np.clip((0.48 - share) / 0.1, 0, 1)) ** 2 * (share > 0)
        self.contacts = muaps.contacts(scenario.channels, scenario.electrode)
        self.knots = DRIFT_KNOTS if scenario.drift_mm else 1
        direction = np.exp(2j * np.pi * rng.random())
        self.path = scenario.drift_mm * np.linspace(-0.5, 0.5, self.knots) * direction
        if scenario.jerk_mm:  # The same path again, to one side of the first.
            self.path = np.append(self.path, self.path + 1j * scenario.jerk_mm * direction)
        n_samples = round(scenario.duration_s * scenario.rate_hz)
        self._padded = np.zeros((n_samples + 2 * self.size, scenario.channels), np.float32)
        self.traces = self._padded[self.size : -self.size]

    def add(self, fibres: muaps.Fibres, train_s: np.ndarray) -> np.ndarray:
        """Add a unit's discharges. Return its MUAP in mid-recording, (samples, channels)."""
        parts = np.stack([muaps.spectra(fibres, self.contacts + shift, self.frequencies_hz) for shift in self.path])
        parts = (parts * self.gain[:, None]).astype(np.complex64)
        for first in range(0, train_s.size, BATCH):
            times_s = train_s[first : first + BATCH]
            exact = (times_s - muaps.LEAD_S) * self.scenario.rate_hz
            starts = np.floor(exact).astype(int)
            for start, wave in zip(starts + self.size, self._waves(parts, times_s, exact - starts), strict=True):
                self._padded[start : start + self.size] += wave
        return irfft(parts[self.knots // 2].sum(axis=0), self.size, axis=0)

    def _waves(self, parts: np.ndarray, times_s: np.ndarray, fractions: np.ndarray) -> np.ndarray:
        scenario, shape = self.scenario, (times_s.size, muaps.JITTERED + 1)
        delays_s = self.rng.normal(0, scenario.jitter_us * 1e-6, shape) + fractions[:, None] / scenario.rate_hz
        sizes = np.maximum(self.rng.normal(1, scenario.magnitude_cv, (times_s.size, 1)), 0.1) * np.ones(shape)
        sizes[self.rng.random(times_s.size) < scenario.blocking, 2] = 0
        angles = (-2 * np.pi * delays_s[:, :, None] * self.frequencies_hz).astype(np.float32)
        weights = sizes.astype(np.float32)[:, :, None] * (np.cos(angles) + 1j * np.sin(angles))
        position = times_s / scenario.duration_s * (self.knots - 1)
        if scenario.jerk_mm:
            position += self.knots * (times_s > JERK_AT * scenario.duration_s)
        total = np.zeros((times_s.size, *parts.shape[2:]), np.complex64)
        for knot, part in enumerate(parts):
            share = 1 - np.abs(position - knot)
            near = share > 0
            total[near] += share[near, None, None] * np.einsum("ngf,gfc->nfc", weights[near], part)
        return irfft(total, self.size, axis=1)

    def add_noise(self, signal_rms: float) -> None:
        """Add white noise and mains hum, each in proportion to `signal_rms`."""
        scenario = self.scenario
        for column in self.traces.T:
            column += signal_rms * 10 ** (-scenario.snr_db / 20) * self.rng.standard_normal(len(column), np.float32)
        if scenario.hum:
            angles = 2 * np.pi * scenario.mains_hz * np.arange(len(self.traces)) / scenario.rate_hz
            hum = sum(np.sin(order * angles + self.rng.uniform(0, 2 * np.pi)) / order for order in range(1, 12, 2))
            self.traces += (scenario.hum * signal_rms * hum / np.std(hum))[:, None]


def low_passed(traces: np.ndarray, scenario: Scenario) -> np.ndarray:
    """Return traces after the scenario's Butterworth filter, which runs both ways and so delays nothing."""
    if not scenario.lowpass_hz:
        return traces
    from scipy.signal import butter, sosfiltfilt

    sections = butter(LOWPASS_ORDER, scenario.lowpass_hz, fs=scenario.rate_hz, output="sos")
    return sosfiltfilt(sections, traces, axis=0).astype(traces.dtype)


def in_band(traces: np.ndarray, rate_hz: float) -> np.ndarray:
    """Return traces with only `BAND_HZ` left, where an operator looks for MUAPs."""
    spectrum = np.fft.rfft(traces, axis=0)
    frequencies_hz = rfftfreq(len(traces), 1 / rate_hz)
    spectrum[(frequencies_hz < BAND_HZ[0]) | (frequencies_hz > BAND_HZ[1])] = 0
    return irfft(spectrum, len(traces), axis=0)
