"""Several writers of one result take turns, and none of them loses another's work."""

import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

import emgsort
from emgsort.store import lock

HOLDER = """
import sys
from pathlib import Path
from emgsort.store.lock import locked

with locked(Path(sys.argv[1])):
    print("held", flush=True)
    sys.stdin.read()
"""


def at_once(*tasks):
    """Return what each task returned, or the InputError that it raised."""
    gate = threading.Barrier(len(tasks))

    def outcome(task):
        gate.wait()
        try:
            return task()
        except emgsort.InputError as error:
            return error

    with ThreadPoolExecutor(len(tasks)) as pool:
        return list(pool.map(outcome, tasks))


def test_one_writer_at_a_time_holds_a_lock_and_no_file_is_left(tmp_path):
    counter = tmp_path / "counter"
    counter.write_text("0")

    def count():
        for _ in range(40):
            with lock.locked(counter):
                counter.write_text(str(int(counter.read_text()) + 1))

    at_once(*[count] * 4)
    assert (counter.read_text(), list(tmp_path.iterdir())) == ("160", [counter])


def test_two_editors_lose_no_edit(result, tmp_path):
    folder = result.save(tmp_path / "r")

    def judging(unit):
        editor = emgsort.Editor(folder)
        return lambda: [editor.reject(unit, str(number)) for number in range(15)]

    at_once(judging(1), judging(2))
    assert sorted(emgsort.Editor(folder).history) == ["Reject unit 1"] * 15 + ["Reject unit 2"] * 15


def test_two_editors_give_new_units_different_ids(result, tmp_path):
    folder = result.save(tmp_path / "r")
    first, second = emgsort.Editor(folder), emgsort.Editor(folder)
    assert sorted(at_once(lambda: first.split(1, from_s=2), lambda: second.split(2, from_s=2))) == [5, 6]


@pytest.mark.parametrize("write", [lambda one, path: one.save(path), lambda one, path: one.export("csv", path)])
def test_of_two_writers_to_one_new_name_one_is_refused(result, tmp_path, write):
    fewer = replace(result, units=result.units[:1])
    outcomes = at_once(lambda: write(result, tmp_path / "r"), lambda: write(fewer, tmp_path / "r"))
    assert sum(isinstance(one, emgsort.InputError) for one in outcomes) == 1


def test_another_process_keeps_a_writer_out_until_it_is_killed(result, tmp_path, monkeypatch):
    folder = result.save(tmp_path / "r")
    editor = emgsort.Editor(folder)
    command = [sys.executable, "-c", HOLDER, str(folder)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as holder:
        assert holder.stdout.readline() == "held\n"
        with monkeypatch.context() as patch:
            patch.setattr(lock, "WAIT_S", 0.05)
            for write in (lambda: editor.reject(1), lambda: result.save(folder, overwrite=True)):
                with pytest.raises(emgsort.InputError, match="Another emgsort is still writing"):
                    write()
        holder.kill()
    editor.reject(2)
    assert (editor.history, list(tmp_path.iterdir())) == (["Reject unit 2"], [folder])
