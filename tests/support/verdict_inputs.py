"""What the verdict's inputs are on one fixed signal. The fit stores this, so that a test sees any change."""

import numpy as np

from emgsort.numerics.waveforms import paste
from emgsort.stages import Activity, Context, Signal, Unit
from emgsort_plugins.auto.beam import Beam
from emgsort_plugins.auto.verdict.calibrate import Calibrate
from emgsort_plugins.auto.verdict.evidence import Evidence, Scene

RATE_HZ = 10_000.0
DURATION_S = 8


def crowd():
    """Ten units from faint to clear, some alike, one irregular and one that stops midway."""
    rng = np.random.default_rng(0)
    traces = rng.normal(size=(int(DURATION_S * RATE_HZ), 1)).astype(np.float32)
    x = np.arange(-30, 31)[:, None]
    units = []
    for k, size in enumerate(np.geomspace(2, 20, 10)):
        template = (size * np.exp(-((x / (5 + k % 3)) ** 2)) * np.cos((0.5 + 0.2 * (k % 2)) * x + k)).astype("f4")
        cv = 0.7 if k == 3 else 0.12
        times_s = np.cumsum(rng.gamma(cv**-2, (0.07 + 0.005 * k) * cv**2, 150))
        times_s = times_s[times_s < (DURATION_S / 2 if k == 2 else DURATION_S - 0.01)]
        paste(traces, times_s * RATE_HZ - 30, template * rng.normal(1, 0.05, (times_s.size, 1, 1)))
        units.append(Unit(template=template, anchor=30).with_discharges(times_s))
    return Signal(traces=traces, rate_hz=RATE_HZ, valid=np.ones(len(traces), bool)), units


def mean_inputs():
    """Return the mean size of each clue and each risk, after the resolver."""
    signal, units = crowd()
    activity = Activity(intervals=np.array([[0, len(signal.traces)]]), noise_sd=np.ones(1))
    units = Beam().resolve(signal, activity, units, Context(rng=np.random.default_rng(0), closing=True))
    scene = Scene(signal, units)
    clues = [Calibrate().clues(unit, signal, scene.residual, scene.noise) for unit in units]
    risks = [Evidence(unit, scene).risks(regularity=True) for unit in units]
    return {
        model: {name: float(f"{np.mean([np.abs(one[name]).mean() for one in rows]):.4g}") for name in rows[0]}
        for model, rows in (("discharge", clues), ("unit", risks))
    }
