import neo
import numpy as np
import pytest
import quantities as pq
from elephant.kernels import GaussianKernel
from elephant.statistics import instantaneous_rate, isi

import emgsort
from emgsort.adapters.neo import from_neo


@pytest.fixture(scope="module")
def block(simulation):
    block = neo.Block()
    for start_s in (12.5, 20):
        segment = neo.Segment()
        force = neo.AnalogSignal(simulation.force, "N", sampling_rate=200 * pq.Hz, t_start=start_s * pq.s, name="grip")
        emg = neo.AnalogSignal(simulation.traces, "mV", sampling_rate=10 * pq.kHz, t_start=1000 * start_s * pq.ms)
        segment.analogsignals.extend([force, emg])
        block.segments.append(segment)
    return block


def test_a_signal_a_list_and_a_segment_give_the_same_trains_on_their_clock(block, simulation):
    plain = emgsort.decompose(simulation.traces, sampling_rate=10 * pq.kHz).spike_times
    segment = block.segments[0]
    for source in (segment.analogsignals[1], list(segment.analogsignals), segment):
        found = emgsort.decompose(source).spike_times
        assert found.keys() == plain.keys()
        for unit, times_s in found.items():
            np.testing.assert_allclose(times_s, plain[unit] + 12.5, atol=2e-7)


def test_a_block_comes_out_ready_for_elephant(block):
    result = emgsort.decompose(block)
    out = result.to_neo()
    assert [len(segment.spiketrains) for segment in out.segments] == [len(result.spike_times)] * 2
    train, unit = out.segments[1].spiketrains[0], result.units[0]
    np.testing.assert_array_equal(train.magnitude, unit.times_s[unit.segments == 1])
    assert (train.t_start, train.t_stop, train.sampling_rate) == (20 * pq.s, 24 * pq.s, 10_000 * pq.Hz)
    assert (train.waveforms.shape, train.waveforms.units, train.left_sweep) == (
        (len(train), 2, 400),
        pq.mV,
        0.015 * pq.s,
    )
    assert (train.annotations["unit_id"], train.array_annotations["probability"].shape) == (1, train.shape)
    assert out.segments[1].analogsignals[0].name == "grip"
    rates = instantaneous_rate(list(out.segments[1].spiketrains), 0.1 * pq.s, GaussianKernel(0.2 * pq.s))
    assert float(rates[10:30, 0].mean()) == pytest.approx(float(1 / isi(train).mean()), rel=0.15)


def test_a_lazy_proxy_gives_exactly_its_samples(shared_data):
    reader = neo.io.Spike2IO(str(shared_data / "unlabelled/Ramp_Piece.smr"))
    proxy = reader.read_segment(lazy=True).analogsignals[1]
    whole, [channel] = proxy.load().magnitude[:, 0], from_neo(proxy).channels
    for start, stop in ((0, 7), (4001, 9003), (119_290, 119_300)):
        np.testing.assert_array_equal(channel.values(start, stop), whole[start:stop])


def test_a_spike_train_is_no_signal():
    with pytest.raises(emgsort.InputError, match="AnalogSignal"):
        emgsort.decompose(neo.SpikeTrain([1] * pq.s, t_stop=2 * pq.s))
