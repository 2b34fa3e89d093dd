"""Force profiles and discharge times."""

import numpy as np

from emgsort.simulate.scenario import Scenario

FORCE_RATE_HZ = 200.0
FULL_EFFORT = 30.0  # % MVC
TREMOR_HZ = 8.0
REFRACTORY_S = 0.015
COMMON_INPUT_HZ = 15.0
PULSE_S = 0.002  # Of the trigger channel.


def effort(scenario: Scenario) -> np.ndarray:
    """Return the drive, from 0 to 1, sampled at `FORCE_RATE_HZ`."""
    times_s = np.arange(round(scenario.duration_s * FORCE_RATE_HZ)) / FORCE_RATE_HZ
    if scenario.force == "ramp":  # Up, down to a hold, and release.
        return np.interp(times_s / scenario.duration_s, [0, 0.25, 0.35, 0.45, 0.85, 1], [0, 1, 1, 0.6, 0.6, 0])
    if scenario.force == "bursts":
        return np.interp(times_s % 3.0, [0.5, 0.7, 2.0, 2.2], [0, 1, 1, 0])
    if scenario.force == "strides":  # A burst in each stride, and a rest after every six.
        return np.interp(times_s % 0.45, [0.1, 0.13, 0.22, 0.27], [0, 1, 1, 0]) * (times_s % 4.05 < 2.7)
    return np.ones(times_s.size)


def common_input(scenario: Scenario, rng: np.random.Generator) -> np.ndarray:
    """Return the moments at which shared input pulls units into synchrony."""
    return np.sort(rng.uniform(0, scenario.duration_s, int(COMMON_INPUT_HZ * scenario.duration_s) + 1))


def stimuli(scenario: Scenario, rng: np.random.Generator) -> np.ndarray:
    """Return times whose intervals vary by a fifth either way, so that no unit keeps step with them."""
    if not scenario.stimulus_hz:
        return np.empty(0)
    count = int(scenario.duration_s * scenario.stimulus_hz / 0.8) + 1
    samples = np.round(np.cumsum(rng.uniform(0.8, 1.2, count)) / scenario.stimulus_hz * scenario.rate_hz)
    return samples[samples < (scenario.duration_s - PULSE_S) * scenario.rate_hz] / scenario.rate_hz


def _with_reflexes(
    scenario: Scenario, times_s: np.ndarray, phase: np.ndarray, stimuli_s: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Let the phase run faster or slower during each reflex. Return the times with the reflexes' ends among them."""
    ends_s = stimuli_s[:, None] + (scenario.reflex_latency_ms + np.array([0, scenario.reflex_duration_ms])) / 1000
    finer_s = np.union1d(times_s, ends_s[ends_s < times_s[-1]])
    is_during = ends_s.ravel().searchsorted(finer_s[:-1], side="right") % 2
    steps = np.diff(np.interp(finer_s, times_s, phase)) * (1 + scenario.reflex * is_during)
    return finer_s, np.cumsum([phase[0], *steps])


def draw_train(
    scenario: Scenario, drive: np.ndarray, common_s: np.ndarray, stimuli_s: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Draw one unit's discharges: a gamma renewal process in time warped by its rate."""
    rank = rng.random()  # Units recruited later fire more slowly.
    threshold = 0.02 + 0.8 * rank
    peak_hz = scenario.max_firing_hz + rank * (scenario.min_firing_hz - scenario.max_firing_hz)
    times_s = np.arange(drive.size) / FORCE_RATE_HZ
    rate_hz = peak_hz * (0.6 + 0.4 * (drive - threshold) / (1 - threshold)) * (drive > threshold)
    rate_hz *= 1 + scenario.tremor * np.sin(2 * np.pi * TREMOR_HZ * times_s)
    phase = np.cumsum(rate_hz) / FORCE_RATE_HZ
    if stimuli_s.size:
        times_s, phase = _with_reflexes(scenario, times_s, phase, stimuli_s)
    refractory_s = REFRACTORY_S * scenario.time_scale
    dead = min(refractory_s * peak_hz, 0.5)
    shape = ((1 - dead) / scenario.interval_cv) ** 2
    marks = np.cumsum(dead + rng.gamma(shape, (1 - dead) / shape, int(2 * phase[-1]) + 20)) - rng.random()
    train_s = np.interp(marks[(marks > phase[0]) & (marks < phase[-1])], phase, times_s)

    nearest_s = common_s[np.searchsorted((common_s[1:] + common_s[:-1]) / 2, train_s)]
    pulled = (rng.random(train_s.size) < scenario.synchrony) & (np.abs(nearest_s - train_s) < 0.02)
    train_s = np.sort(np.where(pulled, nearest_s + rng.normal(0, 0.001, train_s.size), train_s))
    train_s = train_s[np.diff(train_s, prepend=-1.0) >= refractory_s]
    doubled_s = train_s[rng.random(train_s.size) < scenario.doublets]
    train_s = np.sort(np.concatenate([train_s, doubled_s + rng.uniform(0.003, 0.012, doubled_s.size)]))
    return train_s[(train_s > 0.002) & (train_s < scenario.duration_s - 0.002)]
