import logging

import needles
import numpy as np
import pytest
from drawing import Train, write_reference

from emgsort.simulate import Scenario, simulate


def wavelet(lags, width, phase):
    return np.exp(-((lags / width) ** 2)) * np.cos(2.5 * lags / width + phase)


def write_needle(record, rng):
    """Three large units that are scored, and a small one that is not, in the form of N2001."""
    values = rng.normal(0, 20, needles.N_SAMPLES)
    lags = np.arange(-40, 41)
    trains = []
    for size in (2000, 2400, 2800, 100):
        samples = np.cumsum(rng.normal(2600, 250, 95)).astype(int)
        values[samples[:, None] + lags] += size * wavelet(lags, rng.uniform(4, 8), rng.uniform(0, 6))
        trains.append(Train(samples / needles.RATE_HZ, size > 100))
    record.with_suffix(".bin").write_bytes(bytes(needles.HEADER_BYTES) + values.astype("<i2").tobytes())
    record.write_text(f"{record.stem} 1 23437.5 262124\n{record.stem}.bin 16+20 13.1070/uV\n")
    write_reference(trains, record.with_suffix(".truth.csv"))


def array_muaps(rng, count, contacts):
    lags = np.arange(-20, 21)
    spreads = np.exp(-(((np.arange(contacts) - np.linspace(0, contacts - 1, count)[:, None]) / 2) ** 2))
    return np.array([20 * np.outer(wavelet(lags, rng.uniform(3, 6), rng.uniform(0, 6)), one) for one in spreads])


@pytest.fixture(scope="session")
def made_data(tmp_path_factory):
    """A stand-in for the folder of public records."""
    folder = tmp_path_factory.mktemp("public")
    rng = np.random.default_rng(0)
    for name in ("clinical", "arrays"):
        (folder / name).mkdir()
    for number in range(1, 9):
        write_needle(folder / "clinical" / f"N2001C{number:02}BB01.hea", rng)
    np.savez(folder / "arrays" / "human.npz", shapes=array_muaps(rng, 4, 40), rate_hz=10_240.0)
    samples = np.cumsum(rng.normal(800, 80, (4, 400)), axis=1).astype(int)
    np.savez(
        folder / "arrays" / "rat.npz",
        shapes=array_muaps(rng, 4, 8),
        mixing=np.eye(8),
        good=np.array([True, True, True, False]),
        samples=samples.ravel(),
        units=np.repeat(range(4), 400),
        rate_hz=10_000.0,
    )
    return folder


@pytest.fixture(scope="session")
def clear_data(tmp_path_factory):
    """A folder whose `benchmark` and `clinical` hold one short record of three clear units."""
    folder = tmp_path_factory.mktemp("clear")
    simulation = simulate(Scenario(duration_s=6, units=3, background_units=3), seed=2)
    assert len(simulation.scored) == 3
    simulation.save(folder / "benchmark" / "wire-1")
    simulation.save(folder / "clinical" / "N2001C01BB01")
    return folder


@pytest.fixture
def clear(clear_data, monkeypatch):
    monkeypatch.setenv("EMGSORT_DATA", str(clear_data))
    return clear_data


@pytest.fixture(autouse=True)
def _logging_is_left_on():
    """The scripts silence all warnings, which later tests look for."""
    yield
    logging.disable(logging.NOTSET)
