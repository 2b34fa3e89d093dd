"""One recording on many workers, and after an interruption."""

import io
import os
import pickle

import numpy as np
import pytest

import emgsort
from emgsort.cli import main
from emgsort.data.unit import Doubt
from emgsort.pipeline import dispatch, shelf, timeline, workers
from emgsort.simulate import Scenario, simulate


@pytest.fixture(scope="module", autouse=True)
def short_pieces():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(timeline, "PIECE_S", 2.0)
        yield


@pytest.fixture(scope="module")
def long_record(tmp_path_factory):
    return simulate(Scenario(duration_s=16, units=3, background_units=0), 3).save(tmp_path_factory.mktemp("a") / "long")


@pytest.fixture(scope="module")
def serial(long_record, short_pieces):
    return emgsort.decompose(long_record, jobs=1)


def assert_as_serial(result, serial):
    np.testing.assert_equal(result.discharge_table(), serial.discharge_table())
    np.testing.assert_equal(dict(result.views), {name: serial.views[name] for name in result.views})


def test_processes_that_read_for_themselves_give_the_same_result(long_record, serial, monkeypatch):
    monkeypatch.setattr(workers, "WORTH_PROCESSES", 0)
    monkeypatch.setattr("emgsort.pipeline.decompose.SENT_VALUES", 0)
    monkeypatch.setattr(dispatch, "decompose_piece", None)  # This process must do none of the work.
    assert_as_serial(emgsort.decompose(long_record, jobs=2), serial)


def test_a_dask_cluster_gives_the_same_result_though_a_worker_is_killed(long_record, serial):
    from distributed import Client, LocalCluster

    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**options) as cluster, Client(cluster, set_as_default=False) as client:
        pids = client.run(os.getpid)
        killed = []

        def kill_a_busy_worker(share):
            busy = [address for address, tasks in client.processing().items() if tasks]
            if busy and not killed:
                killed.append(pids[busy[0]])
                os.kill(killed[0], 9)

        result = emgsort.decompose(long_record, scheduler=cluster.scheduler_address, progress=kill_a_busy_worker)
    assert killed
    assert_as_serial(result, serial)


@pytest.fixture
def decomposed(monkeypatch):
    """The pieces that were decomposed. The fifth is interrupted."""
    pieces = []
    real = dispatch.decompose_piece

    def counted(setup, piece, *others):
        pieces.append(piece)
        if len(pieces) == 5:
            raise KeyboardInterrupt
        return real(setup, piece, *others)

    monkeypatch.setattr(dispatch, "decompose_piece", counted)
    return pieces


def test_an_interrupted_command_goes_on_from_its_whole_pieces(long_record, serial, decomposed, tmp_path):
    words = ["decompose", str(long_record), "-o", str(tmp_path), "--jobs", "1"]
    assert main(words) != 0
    torn, *whole = (tmp_path / "long.unfinished").iterdir()
    os.truncate(torn, 1000)
    assert main(words) == 0
    assert (len(whole), len(decomposed)) == (3, 5 + 8 - 3)
    np.testing.assert_equal(emgsort.load(tmp_path / "long").discharge_table(), serial.discharge_table())
    assert [path.name for path in tmp_path.iterdir()] == ["long"]


def test_pieces_of_other_samples_or_settings_are_not_taken_over(long_record, decomposed, tmp_path):
    traces = emgsort.read(long_record).channels[0].values(0, 40_000)
    decomposed += [None] * 5
    counts = []
    for samples, seed in ((traces, 0), (traces, 0), (traces, 1), (traces[::-1], 0)):
        emgsort.decompose(samples, sampling_rate=10_000, seed=seed, jobs=1, resume=tmp_path)
        counts.append(len(decomposed) - 5)
    assert counts == [2, 2, 4, 6]


def test_a_piece_s_file_can_name_no_function(tmp_path):
    (tmp_path / "a").write_bytes(pickle.dumps(print))
    with (tmp_path / "a").open("rb") as file, pytest.raises(pickle.UnpicklingError, match="no part of a piece"):
        shelf._Loader(file).load()


def test_a_unit_s_doubts_come_back_from_the_shelf():
    doubt = Doubt._make([0.5] * len(Doubt._fields))
    assert shelf._Loader(io.BytesIO(pickle.dumps(doubt))).load() == doubt
