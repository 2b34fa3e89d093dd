"""Decompose a Neo signal, and take the trains on to Elephant."""

import neo
import quantities as pq
from elephant import statistics

import emgsort
from emgsort.simulate import Scenario, simulate

traces = simulate(Scenario(duration_s=5, units=4), seed=1).traces
signal = neo.AnalogSignal(traces, units="mV", sampling_rate=10 * pq.kHz, t_start=30 * pq.s)
for train in emgsort.decompose(signal).to_neo().segments[0].spiketrains:
    rate, variation = statistics.mean_firing_rate(train), statistics.cv(statistics.isi(train))
    print(f"{train.name}: {float(rate.rescale('Hz')):.1f} Hz, interval CV {float(variation):.2f}")
