"""The hard and lab benchmarks, on stand-ins for the public records."""

import films
import hard
import lab
import needles
import numpy as np
import pytest
from public import data_folder
from scipy import signal

import emgsort
from emgsort.data.annotations import read_trains

ON_NEEDLES = [family for family in (*hard.FAMILIES, *lab.FAMILIES) if family.source == "clinical"]


def assert_potentials_at_scored_times(record):
    power = signal.lfilter([1, -1], 1, record.values, axis=0) ** 2
    lags = np.arange(-round(0.0005 * record.rate_hz), round(0.0005 * record.rate_hz) + 1)
    scored = [train.times_s for train in record.trains if train.scored]
    assert len(scored) >= 3
    for times_s in scored:
        samples = np.round(times_s * record.rate_hz).astype(int)[:, None] + lags
        beside = (samples + 10 * lags.size).clip(max=len(power) - 1)
        at_them, elsewhere = (np.median(power[one].sum(axis=1), axis=0) for one in (samples, beside))
        assert np.max(at_them / elsewhere) > 3


@pytest.mark.parametrize("family", ON_NEEDLES, ids=lambda family: family.name)
def test_a_reference_marks_the_potentials_of_its_record(family, made_data):
    assert_potentials_at_scored_times(family.draw(0, 1, made_data / "clinical"))


def test_so_does_that_of_an_array(made_data):
    rng = np.random.default_rng(0)
    rat = films.myomatrix(rng, made_data / "arrays", "rat", duration_s=3)
    assert [train.scored for train in rat.trains] == [True, True, True, False]
    assert_potentials_at_scored_times(rat)
    film = films.thin_film(rng, made_data / "arrays", 4, duration_s=6)
    assert film.values.shape == (61_440, 40)
    assert_potentials_at_scored_times(film)


def test_one_contact_goes_flat_and_one_hums(made_data):
    end = lab.contacts(np.random.default_rng(0), made_data / "arrays").values[-10_000:]
    assert np.sum(np.ptp(end, axis=0) == 0) == 1
    assert np.sum(np.mean(np.abs(end) == 200, axis=0) > 0.4) == 1


def test_sites_share_no_unit_and_trials_share_all(made_data):
    counts = [len(make(np.random.default_rng(0), made_data / "clinical").trains) for make in (lab.sites, lab.trials)]
    assert counts == [5 * 4, 2 * 4]


def test_a_unit_is_not_scored_once_it_drowns(made_data):
    part = needles.read(needles.references_in(made_data / "clinical")[0])
    counts = [sum(train.scored for train in needles.beside(part, gain * part.values[:, 0])) for gain in (1, 100)]
    assert counts == [3, 0]


@pytest.mark.parametrize(("script", "name"), [(hard, "short"), (lab, "stimulated")])
def test_a_seed_gives_the_same_files_and_emgsort_reads_them(script, name, made_data, tmp_path):
    for folder, seed in (("first", 0), ("again", 0), ("other", 1)):
        options = ["--seed", seed, "--only", name, "--clinical", made_data / "clinical"]
        script.main([str(one) for one in (tmp_path / folder, *options)])
    first, again, other = ((tmp_path / one / f"{name}-4.dat").read_bytes() for one in ("first", "again", "other"))
    assert first == again != other
    [family] = [family for family in script.FAMILIES if family.name == name]
    record = family.draw(0, 4, made_data / "clinical")
    [channel] = emgsort.read(tmp_path / "first" / f"{name}-4.hea").channels
    assert channel.rate_hz == 23437.5
    assert np.corrcoef(channel.values(), record.values[:, 0])[0, 1] > 0.9999
    assert len(read_trains(tmp_path / "first" / f"{name}-4.truth.csv")) == sum(one.scored for one in record.trains)


def test_what_is_missing_is_named(tmp_path, monkeypatch, capsys):
    monkeypatch.delenv("EMGSORT_DATA", raising=False)
    with pytest.raises(SystemExit, match="Set EMGSORT_DATA"):
        hard.main([str(tmp_path)])
    monkeypatch.setenv("EMGSORT_DATA", str(tmp_path))
    with pytest.raises(SystemExit, match="has no folder arrays/"):
        data_folder("arrays")
    with pytest.raises(SystemExit, match=r"Run label\.py"):
        lab.main([str(tmp_path), "--clinical", str(tmp_path)])
    with pytest.raises(SystemExit):
        lab.main([str(tmp_path), "--only", "sights"])
    assert "no family sights" in capsys.readouterr().err
