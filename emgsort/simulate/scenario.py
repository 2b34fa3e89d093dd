"""What to simulate."""

from dataclasses import dataclass

from emgsort.errors import InputError
from emgsort.stages.parameters import check_parameters, parameter

MIN_LOWPASS_HZ = 200.0  # A lower one would ring for longer than a MUAP's window.


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """A contraction, an electrode and its surroundings. The defaults are a steady, moderate effort."""

    duration_s: float = parameter(10.0, "Length of the recording.", unit="s", minimum=0.1, maximum=7200)
    rate_hz: float = parameter(10_000.0, "Sampling rate.", unit="Hz", minimum=1000, maximum=100_000)
    channels: int = parameter(1, "Contacts.", minimum=1, maximum=128)
    electrode: str = parameter(
        "grid", "Contacts 0.25 mm apart, or a thin film with one each 0.5 mm.", choices=("grid", "film")
    )
    units: int = parameter(6, "Motor units with a fibre close to the electrode.", minimum=0, maximum=240)
    background_units: int = parameter(15, "Distant motor units.", minimum=0, maximum=300)
    force: str = parameter("steady", "The course of the contraction.", choices=("steady", "ramp", "bursts", "strides"))
    min_firing_hz: float = parameter(8.0, "The slowest unit's rate at full effort.", unit="Hz", minimum=1, maximum=150)
    max_firing_hz: float = parameter(14.0, "The fastest unit's.", unit="Hz", minimum=1, maximum=150)
    time_scale: float = parameter(
        1.0, "How long MUAPs and refractory times are, beside human ones.", minimum=0.2, maximum=1
    )
    interval_cv: float = parameter(0.15, "Intervals' SD over their mean.", minimum=0.01, maximum=1)
    doublets: float = parameter(0.0, "Share of discharges with another 3 to 12 ms later.", minimum=0, maximum=1)
    synchrony: float = parameter(0.0, "Share of discharges drawn to a common input.", minimum=0, maximum=1)
    tremor: float = parameter(0.0, "Depth of an 8 Hz modulation of all rates.", minimum=0, maximum=1)
    stimulus_hz: float = parameter(
        0.0, "The mean rate of stimuli, which leave no artefact.", unit="Hz", minimum=0, maximum=3
    )
    reflex: float = parameter(
        0.0, "The share by which all rates change after each; -1 silences.", minimum=-1, maximum=20
    )
    reflex_latency_ms: float = parameter(35.0, "From a stimulus to that change.", unit="ms", minimum=0, maximum=150)
    reflex_duration_ms: float = parameter(10.0, "How long it lasts.", unit="ms", minimum=1, maximum=100)
    magnitude_cv: float = parameter(0.04, "Variation of size between discharges.", minimum=0, maximum=0.5)
    jitter_us: float = parameter(15.0, "SD of each near fibre's delay.", unit="us", minimum=0, maximum=500)
    blocking: float = parameter(0.0, "Chance that a unit's third nearest fibre fails.", minimum=0, maximum=1)
    satellites: float = parameter(0.0, "Share of units with a fibre 4 to 14 ms late.", minimum=0, maximum=1)
    drift_mm: float = parameter(0.0, "How far the electrode moves in all.", unit="mm", minimum=0, maximum=1)
    jerk_mm: float = parameter(0.0, "How far it jumps, at 60 % of the recording.", unit="mm", minimum=0, maximum=1)
    lowpass_hz: float = parameter(0.0, "A low-pass on potentials and noise alike; 0 for none.", unit="Hz", minimum=0)
    snr_db: float = parameter(25.0, "Power of the near units over white noise.", unit="dB", minimum=-20, maximum=100)
    hum: float = parameter(0.0, "RMS of mains hum over that of the near units.", minimum=0, maximum=100)
    mains_hz: float = parameter(50.0, "Its fundamental.", unit="Hz", minimum=40, maximum=70)

    def __post_init__(self) -> None:
        for name, value in check_parameters(Scenario, "scenario", vars(self)).items():
            object.__setattr__(self, name, value)
        if self.lowpass_hz and not MIN_LOWPASS_HZ <= self.lowpass_hz < self.rate_hz / 2:
            raise InputError(
                f"scenario.lowpass_hz is {self.lowpass_hz:g}. Give at least {MIN_LOWPASS_HZ:g} Hz and less than "
                f"half the sampling rate of {self.rate_hz:g} Hz, or 0 for no filter."
            )
