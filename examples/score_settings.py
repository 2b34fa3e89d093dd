"""Simulate a contraction, decompose it with two beam widths, and score both results."""

import emgsort
from emgsort.simulate import Scenario, simulate

simulation = simulate(Scenario(duration_s=5, units=8), seed=3)
for width in (1, 6):
    result = emgsort.decompose(simulation.recording, settings={"beam.width": width})
    accuracy = emgsort.compare(result.spike_times, simulation.reference).accuracy
    print(f"beam width {width}: {len(result.spike_times)} units, A = {accuracy:.1%}")
