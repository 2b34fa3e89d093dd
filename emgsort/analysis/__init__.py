"""Measures of spike trains and MUAPs, as tidy tables. `docs/measures.md` defines each.

A table maps column names to arrays of one length, so `pandas.DataFrame(table)` takes it as it is.
Every function takes as `trains` a result, a mapping of unit to discharge times in seconds, or the
path of an `.eaf`, an `.ann` or a table with the columns `time_s` and `unit`. Of a result or a table
that marks them, doubtful units count only with `all_units=True`.
With `sure_only=True`, a measure of firing leaves out the intervals that touch a doubtful discharge or a likely miss.
`min_accuracy` leaves out the units of a result whose estimated accuracy is lower.
"""

from emgsort.analysis.delta_f import delta_f_table
from emgsort.analysis.firing import firing_table, interval_table, rate_table
from emgsort.analysis.matching import match_table
from emgsort.analysis.muaps import muap_table
from emgsort.analysis.muscle import muscle_table
from emgsort.analysis.pairs import coherence_table, pair_table
from emgsort.analysis.peristimulus import psf_table, psth_table
from emgsort.analysis.pooled import pooled_coherence_table
from emgsort.analysis.recruitment import recruitment_table
from emgsort.analysis.reflexes import reflex_table
from emgsort.analysis.series import identity_table, study_table
from emgsort.analysis.surface import surface_table

__all__ = [
    "coherence_table",
    "delta_f_table",
    "firing_table",
    "identity_table",
    "interval_table",
    "match_table",
    "muap_table",
    "muscle_table",
    "pair_table",
    "pooled_coherence_table",
    "psf_table",
    "psth_table",
    "rate_table",
    "recruitment_table",
    "reflex_table",
    "study_table",
    "surface_table",
]
