import contextlib

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import emgsort

COUNTS = (8000 * np.sin(np.arange(6000) / 9)).astype(np.int16)


def read(folder, header, data=COUNTS, **options):
    (folder / "r.hea").write_bytes(header if isinstance(header, bytes) else header.encode())
    (folder / "r.dat").write_bytes(data)
    return emgsort.read(folder / "r.hea", **options)


@pytest.mark.parametrize(
    ("header", "data", "unit", "gain"),
    [
        ("r 1 10000\rr.dat 61 500/mV\r# note\r", COUNTS.byteswap().tobytes(), "mV", 500),
        ("r 1 10000\r\nR.DAT 16\r\n", COUNTS.tobytes(), "counts", 1),
        ("r 1 10000 6000\nr.dat 16+20 13.1070/uV", bytes(20) + COUNTS.tobytes() + bytes(20), "uV", 13.107),
        ("r 1 10000\nr.dat 16 2,5/µV".encode("cp1252"), COUNTS.tobytes(), "uV", 2.5),
        ("# first\n\nr 1 1e4\nr.dat\t16\t200".encode("utf-16"), COUNTS.tobytes(), "mV", 200),
    ],
    ids=["cr big-endian", "no gain", "offset and trailing bytes", "code page", "utf-16"],
)
def test_headers_as_they_come(tmp_path, header, data, unit, gain):
    [channel] = read(tmp_path, header, data).channels
    assert (channel.unit, channel.rate_hz) == (unit, 10_000)
    np.testing.assert_allclose(channel.values(), COUNTS / gain)


def test_emg_with_slower_force_in_one_frame(tmp_path):
    force = np.arange(6, dtype=np.int16)
    frames = np.hstack([COUNTS.reshape(2, -1), force.reshape(2, -1)]).astype(">i2")
    header = "r 2 1\nr.dat 61x3000 1/mV\nr.dat 61x3 2(1)/N 16 0 0 0 0 Index force"
    emg, other = read(tmp_path, header, frames.tobytes()).channels
    assert (emg.rate_hz, other.rate_hz, other.name) == (3000, 3, "Index force")
    np.testing.assert_array_equal(emg.values(2990, 3020), COUNTS[2990:3020])
    np.testing.assert_array_equal(other.values(), (force - 1) / 2)


@pytest.mark.parametrize(("code", "dtype"), [(16, "<i2"), (61, ">i2")])
def test_the_lowest_count_is_a_missing_sample(tmp_path, code, dtype):
    [channel] = read(tmp_path, f"r 1 10000\nr.dat {code}", np.array([5, -32768, -32767], dtype).tobytes()).channels
    np.testing.assert_array_equal(channel.values(), [5, np.nan, -32767])


def test_the_data_file_or_the_bare_name_opens_the_record(tmp_path):
    read(tmp_path, "r 1 10000\nr.dat 16")
    assert [emgsort.read(tmp_path / name).channels[0].n_samples for name in ("r.dat", "r")] == [6000, 6000]


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("r 1 10000 7000\nr.dat 16", "truncated"),
        ("r 1 10000 999999999999999\nr.dat 16", "truncated"),
        ("r 1 10000 3000\nr.dat 16", "holds 6000 samples"),
        ("r 1 10000\nr.dat 16+1", "middle of a sample"),
        ("r 2 10000\nr.dat 16", "announces 2 signals and describes 1"),
        ("r 1 10000\nother.dat 16", "other.dat, which is missing"),
        ("r 1 10000\nr.dat 61", "other byte order"),
        ("r 1 fast\nr.dat 16", "sampling rate"),
        ("r 1 0\nr.dat 16", "above 0 Hz"),
        ("r 1\nr.dat 16", "--rate"),
        ("", "first line"),
    ],
)
def test_a_header_that_disagrees_is_refused(tmp_path, header, message):
    with pytest.raises(emgsort.InputError, match=message):
        read(tmp_path, header)


def test_checksums_are_each_signal_s_own_over_all_of_a_long_file(tmp_path):
    frames = np.cumsum(np.random.default_rng(0).integers(-9, 10, (300_000, 4)), axis=0).astype("<i2")
    frames.tofile(tmp_path / "r.dat")
    sums = [int(part.sum()) % 2**16 for part in np.split(frames, [2, 3], axis=1)]
    lines = zip(("16x2", "16", "16"), (sums[0], sums[1] + 1, sums[2]), "ABC", strict=True)
    signals = "".join(f"r.dat {layout} 1/mV 16 0 0 {checksum} 0 {name}\n" for layout, checksum, name in lines)
    (tmp_path / "r.hea").write_text(f"r 3 10000 {len(frames)}\n{signals}")
    [warning] = emgsort.read(tmp_path / "r.hea").warnings
    assert warning.startswith("Channel B does not match")


def test_a_wrong_checksum_is_a_warning(tmp_path):
    assert "checksum" in read(tmp_path, "r 1 10000 6000\nr.dat 16 1/mV 16 0 0 123 0 EMG").warnings[0]


def test_a_given_rate_may_not_contradict_the_header(tmp_path):
    with pytest.raises(emgsort.InputError, match="states a rate of 10000"):
        read(tmp_path, "r 1 10000\nr.dat 16", sampling_rate=20_000)


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.text("0123456789x+-:/().e \n", max_size=25), st.text("0123456789x+-:/(). ", max_size=25))
def test_any_header_is_read_or_explained(tmp_path, record, signal):
    with contextlib.suppress(emgsort.InputError):
        for channel in read(tmp_path, f"r 1 {record}\nr.dat 16{signal}").channels:
            assert channel.values().shape == (channel.n_samples,)


@pytest.mark.filterwarnings("ignore:rdrecord is deprecated")
@pytest.mark.parametrize("version", ["4.3.1", "7.2.0"])
@pytest.mark.parametrize(("stated", "gain"), [(" 50/mV", 50), (" -25/mV", -25), (" 0", 1), ("", 1)])
def test_packed_samples_are_read_alike_through_each_version_of_wfdb(tmp_path, monkeypatch, version, stated, gain):
    monkeypatch.setattr("wfdb.__version__", version)
    (tmp_path / "a.dat").write_bytes(bytes([128 + 50, 128 - 25, 0, 128 + 100]))  # In format 80, a zero is a gap.
    (tmp_path / "a.hea").write_text(f"a 1 10000 4\na.dat 80{stated}\n")
    [channel] = emgsort.read(tmp_path / "a.hea").channels
    np.testing.assert_allclose(channel.values() * gain, [50, -25, np.nan, 100])
