"""A random recording, written in each format with all that the format can hold, reads back the same."""

import tempfile
from importlib.util import find_spec
from pathlib import Path

import lab_files
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import emgsort

# What each format holds. With a capital, each channel has its own; otherwise all channels share one.
FORMATS = {
    "spike2": "Rates Starts Pauses Gains Names Units",
    "smrx": "Rates Starts Pauses Gains Names Units",
    "brainvision": "pauses Gains Names Units",
    "brainvision_floats": "pauses Gains Names Units",
    "nwb": "Rates Starts Pauses Gains Names Units",
    "neuroexplorer": "Rates Starts Pauses Gains Names",
    "plexon": "Rates Starts Pauses Gains Names",
    "nix": "Rates Starts pauses Gains Names Units",
    "wfdb": "Rates starts pauses Gains Names Units",
    "edf": "Rates pauses Gains Names Units",
    "bdf": "Rates pauses Gains Names Units",
    "matlab": "Rates Starts Pauses Gains Names Units",
    "matlab_7_3": "Rates Starts Pauses Gains Names Units",
    "text": "Rates Starts Gains Names Units",
    "labchart": "starts pauses Gains Names Units",
    "spikeinterface": "starts pauses Gains Names Units",
    "zarr": "starts pauses Gains Names Units",
    "open_ephys_binary": "starts pauses Gains Names Units",
    "wav": "",
    "npy": "",
    "raw": "",
}
CHOICES = {
    "rates": st.sampled_from([10_000.0, 20_000.0, 5000.0, 1000.0]),
    "starts": st.integers(0, 3000).map(lambda hundredths: hundredths / 100),
    # The length of each stretch and of the pause after it, in hundredths of a second.
    "pauses": st.lists(st.tuples(st.integers(2, 6), st.integers(1, 40)), min_size=1, max_size=3),
    "gains": st.sampled_from([1.0, 0.5, 0.25, 0.125]),
    "units": st.sampled_from(["mV", "uV", "V", "N"]),
}
NAMES = ["EMG", "TA left", "Force", "soleus", "Wire 2", "GM-b", "Grip"]


@st.composite
def recordings(draw, holds):
    fixed = {"rates": draw(CHOICES["rates"]), "starts": 0.0, "pauses": [(5, 0)], "gains": 1.0, "units": "mV"}
    shared = fixed | {key: draw(choice) for key, choice in CHOICES.items() if key in holds}
    rng, traces = np.random.default_rng(draw(st.integers(0, 99))), []
    for name in draw(st.lists(st.sampled_from(NAMES), min_size=2, max_size=4, unique=True)):
        own = shared | {key: draw(choice) for key, choice in CHOICES.items() if key.title() in holds}
        start_s, stretches = own["starts"] + ("Starts" in holds) * draw(st.integers(0, 9)) * 1e-5, []
        for length, pause in own["pauses"]:
            stretches.append((start_s, rng.integers(-8000, 8000, round(length * own["rates"] / 100))))
            start_s += (length + pause) / 100
        traces.append(lab_files.Trace(name, stretches, own["rates"], own["units"], own["gains"]))
    return traces


@pytest.mark.parametrize("name", FORMATS)
@settings(max_examples=10)
@given(data=st.data())
def test_every_sample_keeps_its_time_its_size_and_its_channel(name, missing, data):
    if name == "smrx" and not find_spec("sonpy"):
        missing("sonpy is not installed")
    holds = FORMATS[name].split()
    traces = data.draw(recordings(holds))
    # A Recording keeps its files open, and Windows cannot delete those.
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        recording = emgsort.read(
            getattr(lab_files, name)(Path(folder), traces),
            sampling_rate=traces[0].rate_hz if name in ("npy", "raw") else None,
            options={"dtype": "int16", "channels": len(traces)} if name == "raw" else None,
        )
        assert (len(recording.channels), list(recording.warnings)) == (len(traces), [])
        for number, trace in enumerate(traces, 1):
            title = trace.name if "Names" in holds else str(number)
            parts = [one for segment in recording.segments for one in segment if one.name == title]
            values = np.concatenate([one.values() for one in parts])
            times_s = np.concatenate([one.t_start_s + np.arange(one.n_samples) / one.rate_hz for one in parts])
            np.testing.assert_allclose(values[np.isfinite(values)], trace.values, rtol=1e-6, atol=1e-9)
            np.testing.assert_allclose(times_s[np.isfinite(values)], trace.times_s, rtol=0, atol=1e-8)
            np.testing.assert_array_equal(parts[0].values(7, 19), values[7:19][: max(parts[0].n_samples - 7, 0)])
            assert "Units" not in holds or {one.unit for one in parts} == {trace.unit}
