"""Measures of spike trains and MUAPs, as tidy tables. `docs/measures.md` defines each.

A table maps column names to arrays of one length, so `pandas.DataFrame(table)` takes it as it is.
Every function takes as `trains` a result, a mapping of unit to discharge times in seconds, or the
path of an `.eaf`, an `.ann` or a table with the columns `time_s` and `unit`. Of a result or a table
that marks them, doubtful units count only with `all_units=True`.
"""

from emgsort.analysis.firing import firing_table, interval_table, rate_table
from emgsort.analysis.muaps import muap_table
from emgsort.analysis.pairs import coherence_table, pair_table

__all__ = ["coherence_table", "firing_table", "interval_table", "muap_table", "pair_table", "rate_table"]
