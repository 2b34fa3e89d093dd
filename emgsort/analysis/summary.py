"""The table of a result's units."""

from typing import Any

import numpy as np

from emgsort.analysis.discharges import with_examples
from emgsort.analysis.firing import FIRING_COLUMNS, firing_figures
from emgsort.analysis.muaps import MUAP_COLUMNS, muap_figures
from emgsort.analysis.trains import as_trains, by_unit
from emgsort.data.result import Decomposition

COLUMNS = ("unit", "accepted", "reason", *FIRING_COLUMNS, *MUAP_COLUMNS)


def unit_table(result: Decomposition) -> dict[str, list[Any]]:
    """Return the columns of `units.csv`, each with one value per unit."""
    result = with_examples(result)
    trains = by_unit(as_trains(result, all_units=True))
    rows = [
        {
            **{name: value for name, value in unit.quality.items() if name not in COLUMNS},
            **{"unit": unit.id, "accepted": int(unit.accepted), "reason": unit.reason},
            **firing_figures(trains[unit.id]),
            **muap_figures(result, unit),
        }
        for unit in result.units
    ]
    names = dict.fromkeys([*COLUMNS, *(name for unit in result.units for name in unit.quality)])
    table = {name: [_rounded(name, row.get(name, np.nan)) for row in rows] for name in names}
    if len(result.sites) > 1:
        table["site"] = [result.site_of(unit) for unit in result.units]
    labels = [unit.label for unit in result.units]
    return table | ({"label": labels} if any(labels) else {})


def _rounded(name: str, value: Any) -> Any:
    """Keep four significant digits of a figure, and all of a count or a time on the clock."""
    return value if isinstance(value, str | int) or name.endswith("_s") else float(f"{value:.4g}")
