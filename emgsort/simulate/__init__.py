"""Synthetic intramuscular EMG with its true discharges. The same seed gives the same recording."""

from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path

import numpy as np

from emgsort.data.recording import Channel, Recording
from emgsort.errors import InputError
from emgsort.simulate import firing, muaps
from emgsort.simulate.files import write_record
from emgsort.simulate.mixture import Mixer, in_band, low_passed
from emgsort.simulate.scenario import Scenario

__all__ = ["Scenario", "Simulation", "simulate"]

NEAR_MM = (0.08, 0.3)  # The distance of a unit's nearest fibre.
DISTANT_MM = (0.7, 2.0)
TERRITORY_MM = 2.0
SCORED_SIZE = 2.5
MAX_VALUES = 400_000_000


@dataclass(frozen=True, kw_only=True, eq=False)
class Simulation:
    """A simulated recording and the truth about it.

    Attributes
    ----------
    scenario : Scenario
    traces : (n_samples, n_channels) array, in mV
    force : array
        In % MVC, sampled at 200 Hz.
    trains : dict
        Each unit's discharge times in seconds. Units count from 1, and the near ones come first.
    muaps : dict
        Each unit's MUAP, (n_samples, n_channels). It discharges 12 ms after the first sample.
    scored : list
        The near units that an operator could follow: between 1 and 4 kHz and before any low-pass,
        their peak-to-peak size is at least 2.5 times the signal's RMS on some channel.
    stimuli_s : array
        If there are any, the recording has a pulse at each in its channel Trigger.
    """

    scenario: Scenario
    traces: np.ndarray
    force: np.ndarray
    trains: dict[int, np.ndarray]
    muaps: dict[int, np.ndarray]
    scored: list[int]
    stimuli_s: np.ndarray = field(default_factory=lambda: np.empty(0))

    @property
    def reference(self) -> dict[int, np.ndarray]:
        """The trains of the scored units."""
        return {unit: self.trains[unit] for unit in self.scored}

    @property
    def recording(self) -> Recording:
        emg = [
            Channel.from_values(column, self.scenario.rate_hz, name=f"EMG{number}", unit="mV")
            for number, column in enumerate(self.traces.T, 1)
        ]
        force = Channel.from_values(self.force, firing.FORCE_RATE_HZ, name="Force", unit="%MVC")
        return Recording(segments=[[*emg, force, *self._triggers()]])

    def _triggers(self) -> list[Channel]:
        if not self.stimuli_s.size:
            return []
        rate_hz = self.scenario.rate_hz
        pulses = np.zeros(len(self.traces), np.float32)
        for first in np.round(self.stimuli_s * rate_hz).astype(int):
            pulses[first : first + round(firing.PULSE_S * rate_hz)] = 1
        return [Channel.from_values(pulses, rate_hz, name="Trigger", unit="TTL")]

    def save(self, record: str | PathLike[str], *, overwrite: bool = False) -> Path:
        """Write a WFDB record and `NAME.truth.csv`, given its path without suffix. Return the header's path."""
        return write_record(Path(record), self.recording, self.trains, self.scored, overwrite)


def simulate(scenario: Scenario | None = None, seed: int = 0) -> Simulation:
    """Simulate a recording."""
    scenario = scenario or Scenario()
    if scenario.duration_s * scenario.rate_hz * scenario.channels > MAX_VALUES:
        raise InputError(f"That is over {MAX_VALUES:,} samples. Lower the duration, the rate or the channels.")
    if seed < 0:
        raise InputError(f"The seed is {seed}. Give a whole number, 0 or more.")
    rng = np.random.default_rng(seed)
    mixer, drive, common_s = Mixer(scenario, rng), firing.effort(scenario), firing.common_input(scenario, rng)
    stimuli_s = firing.stimuli(scenario, rng)
    trains, shapes = {}, {}
    near_rms = 0.05  # What the noise is measured against if there is no near unit.
    for unit in range(1, scenario.units + scenario.background_units + 1):
        near = unit <= scenario.units
        centre, nearest_mm = _place(scenario, mixer.contacts, near, rng)
        satellite = near and rng.random() < scenario.satellites
        fibres = muaps.draw_fibres(centre, nearest_mm, satellite, scenario.time_scale, rng)
        trains[unit] = firing.draw_train(scenario, drive, common_s, stimuli_s, rng)
        shapes[unit] = mixer.add(fibres, trains[unit])
        if unit == scenario.units:
            near_rms = float(mixer.traces[:: len(mixer.traces) // 10**6 + 1].std()) or near_rms
    mixer.add_noise(near_rms)
    middle, half = len(mixer.traces) // 2, round(10 * scenario.rate_hz)
    least = SCORED_SIZE * in_band(mixer.traces[max(middle - half, 0) : middle + half], scenario.rate_hz).std(axis=0)
    scored = [
        unit
        for unit in range(1, scenario.units + 1)
        if trains[unit].size and np.any(np.ptp(in_band(shapes[unit], scenario.rate_hz), axis=0) >= least)
    ]
    force = firing.FULL_EFFORT * drive
    return Simulation(
        scenario=scenario,
        traces=low_passed(mixer.traces, scenario),
        force=force,
        trains=trains,
        muaps={unit: low_passed(shape, scenario) for unit, shape in shapes.items()},
        scored=scored,
        stimuli_s=stimuli_s,
    )


def _place(scenario: Scenario, contacts: np.ndarray, near: bool, rng: np.random.Generator) -> tuple[complex, float]:
    """Return a unit's centre, and the distance from there to its nearest fibre."""
    if near:
        return rng.choice(contacts), rng.uniform(*NEAR_MM)
    if scenario.electrode == "film":  # Beside the film, clear of the unit's own radius.
        return rng.choice(contacts) + 1j * (TERRITORY_MM + rng.uniform(*DISTANT_MM)), NEAR_MM[0]
    return 0j, rng.uniform(*DISTANT_MM) + np.abs(contacts).max()
