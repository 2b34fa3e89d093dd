"""The MUAPs of one muscle, from several sites."""

import re
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from emgsort.analysis.discharges import with_examples
from emgsort.analysis.firing import firing_figures
from emgsort.analysis.matching import identities
from emgsort.analysis.muaps import FURTHER_COLUMNS, MUAP_COLUMNS, muap_figures
from emgsort.analysis.series import Series, named
from emgsort.analysis.trains import Table, accuracy_of, as_trains, by_unit, chosen_units, tidy
from emgsort.data.quality import ACCURACY
from emgsort.data.recording import VOLTS
from emgsort.errors import InputError

MIN_AMPLITUDE_UV = 50.0
MAX_RISE_TIME_MS = 1.0
MIN_DISCHARGES = 10
MAX_NOISE = 0.05  # Of the amplitude.
COLUMNS = (
    *("record", "unit", "included", "reason", "n_discharges"),
    *MUAP_COLUMNS,
    *FURTHER_COLUMNS,
    *("mean_rate_hz", "interval_cv", ACCURACY),
)

Key = tuple[str, int]


def muscle_table(
    results: Series,
    *,
    markers_ms: Mapping[Key, tuple[float, float]] | None = None,
    left_out: Collection[Key] = (),
    min_accuracy: float = 0.0,
) -> Table:
    """Return a row for each accepted unit: its MUAP's measures in microvolts, and whether it counts for the muscle.

    Parameters
    ----------
    results : mapping of name to result, or a list of results
    markers_ms : mapping of (record, unit) to (onset, end), optional
        Markers that take the place of the results' own, in ms from the discharge.
    left_out : collection of (record, unit)
        MUAPs to leave out, beside those that were left out in review.
    min_accuracy : float
        A MUAP whose train has a lower estimated accuracy is left out, with that reason.

    Each site of a result that has several is a record, named as in ``exam, site 2``.
    """
    series = by_site(results)
    markers_ms = markers_ms or {}
    ids = identities(series, all_units=False)
    id_of = dict(zip(zip(ids["recording"].tolist(), ids["unit"].tolist(), strict=True), ids["id"], strict=True))
    # A unit's id is enough to tell its site.
    full_keys = {(re.sub(r", site \d+$", "", name), unit): (name, unit) for name, unit in id_of} | {k: k for k in id_of}
    markers_ms = {full_keys.get(key, key): markers for key, markers in markers_ms.items()}
    left_out = [full_keys.get(key, key) for key in left_out]
    for key in {*markers_ms, *left_out} - id_of.keys():
        raise InputError(f"{key!r} is no accepted unit. Give a record's name and a unit's id, as in the table.")
    rows = []
    seen = dict[int, Key]()
    for name, result in series.items():
        result = with_examples(result)
        trains = by_unit(as_trains(result))
        sure = {unit.id for unit in chosen_units(result, False, min_accuracy)}
        for unit in result.accepted_units:
            key = (name, unit.id)
            row = _in_microvolts(name, muap_figures(result, unit, markers_ms=markers_ms.get(key)))
            row |= {"record": name, "unit": unit.id, ACCURACY: accuracy_of(unit), **firing_figures(trains[unit.id])}
            reason = "left out by choice" if key in left_out or unit.muap_left_out else _fault(row)
            if not reason and unit.id not in sure:
                reason = f"doubtful: an estimated accuracy under {100 * min_accuracy:g} %"
            if not reason and (earlier := seen.setdefault(id_of[key], key)) != key:
                reason = f"already seen as unit {earlier[1]} of {earlier[0]}"
            rows.append(row | {"included": int(not reason), "reason": reason})
    return tidy(COLUMNS, rows)


def by_site(results: Series) -> dict[str, Any]:
    """Return results by name, with one for each site of those that have several."""
    series = {}
    for name, result in named(results).items():
        if len(getattr(result, "sites", ())) < 2:
            series[name] = result
        else:
            series |= {f"{name}, site {k}": site for k, site in enumerate(with_examples(result).by_site(), 1)}
    return series


def _in_microvolts(name: str, row: dict[str, Any]) -> dict[str, Any]:
    if row["channel_unit"] not in VOLTS:
        raise InputError(f"{name} is not calibrated in volts, so its MUAPs have no amplitude. Read it with its unit.")
    gain = VOLTS[row["channel_unit"]] * 1e6
    return (
        row | {"channel_unit": "uV"} | {key: gain * row.get(key, np.nan) for key in ("peak_to_peak", "area", "noise")}
    )


def _fault(row: Mapping[str, Any]) -> str:
    if not row["peak_to_peak"] >= MIN_AMPLITUDE_UV:
        return f"distant: under {MIN_AMPLITUDE_UV:g} uV"
    if row["rise_time_ms"] > MAX_RISE_TIME_MS:
        return f"distant: rises in over {MAX_RISE_TIME_MS:g} ms"
    if row["n_discharges"] < MIN_DISCHARGES:
        return f"noisy: under {MIN_DISCHARGES} discharges"
    if row["noise"] > MAX_NOISE * row["peak_to_peak"]:
        return f"noisy: the average's error is over {100 * MAX_NOISE:g} % of its amplitude"
    return f"no duration: {row['duration_reason']}" if row["duration_reason"] else ""
