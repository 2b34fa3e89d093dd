"""Print each person's mean MUAP duration, and how well the odd and the even discharges of a unit agree on it.

python benchmarks/durations.py [--keep RESULTS]
"""

import argparse
import tempfile
from itertools import groupby
from pathlib import Path

import numpy as np
from kept import decomposed
from needles import person
from public import data_folder
from scipy.stats import spearmanr

from emgsort import analysis
from emgsort.simulate import Scenario, simulate

SIMULATIONS = 10


def differences_ms(result):
    """Return the difference between the two halves of each unit of 100 µV and 40 discharges or more."""
    if not result.accepted_units:
        return []
    table = analysis.muscle_table([result])
    sizes_uv = dict(zip(table["unit"], table["peak_to_peak"], strict=True))
    large = [unit.times_s.size >= 40 and sizes_uv[unit.id] >= 100 for unit in result.accepted_units]
    if not any(large):
        return []
    emg, halves = result.emg()[0], ({unit: s[half::2] for unit, s in result.spike_times.items()} for half in (0, 1))
    odd, even = (analysis.muap_table(trains, emg=emg)["duration_ms"] for trains in halves)
    return np.nan_to_num(np.abs(odd - even)[large], nan=np.inf).tolist()


def errors_in_noise_ms(seed):
    """Return how far simulated durations move when 15 distant units and white noise at 25 dB are added."""
    clean, noisy = (simulate(Scenario(**own), seed) for own in ({"background_units": 0, "snr_db": 100}, {}))
    tables = (analysis.muap_table(clean.trains, emg=one.recording.channels[:1]) for one in (clean, noisy))
    return np.abs(np.subtract(*(table["duration_ms"] for table in tables)))


def main(argv=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--keep", type=Path, help="a folder for the results, which a later run reuses")
    keep = parser.parse_args(argv).keep
    clinical = sorted(data_folder("clinical").glob("*.hea"))
    differences = []
    errors = np.concatenate([errors_in_noise_ms(seed) for seed in range(SIMULATIONS)])
    figures = f"median {np.median(errors):.2f} ms, {np.sum(errors <= 1)} within 1 ms, at most {errors.max():.1f} ms"
    print(f"{errors.size} simulated units in noise: {figures}")
    print(
        f"{'person':<8}{'accepted':>9}{'mean ms':>9}{'included':>9}{'mean ms':>9}{'polyphasic %':>14}{'with size':>11}"
    )
    correlations = []
    with tempfile.TemporaryDirectory() as scratch:
        for name, records in groupby(clinical, lambda record: person(record.stem)):
            results = [decomposed(record, (keep or Path(scratch)) / record.stem) for record in records]
            table = analysis.muscle_table(results)
            durations, used = table["duration_ms"], table["included"] == 1
            figures = f"{used.sum():>9}{durations[used].mean():>9.1f}{100 * table['polyphasic'][used].mean():>14.0f}"
            correlations.append(spearmanr(table["peak_to_peak"][used], durations[used]).statistic)
            print(f"{name:<8}{used.size:>9}{np.nanmean(durations):>9.1f}{figures}{correlations[-1]:>11.2f}", flush=True)
            differences += [one for result in results for one in differences_ms(result)]
    print(f"The median rank correlation of duration with amplitude is {np.median(correlations):.2f}")
    figures = f"median {np.median(differences):.2f} ms, {100 * np.mean(np.greater(differences, 5)):.1f} % over 5 ms"
    print(f"Odd against even discharges of {len(differences)} units: {figures}")


if __name__ == "__main__":
    main()
