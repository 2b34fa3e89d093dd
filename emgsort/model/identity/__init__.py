"""Whether two trains are one unit's, parts of one potential, or two units'.

`shapes` and `trains` each give log odds against two units, which add up. `assign` links two sets of units by them.
"""

import numpy as np


def assign(odds: np.ndarray) -> list[tuple[int, int]]:
    """Return the one-to-one pairs of row and column with the highest sum of odds. Only positive odds make a pair."""
    possible = odds > 0
    rows, columns = np.nonzero(possible)
    if len(set(rows)) < rows.size or len(set(columns)) < columns.size:
        from scipy.optimize import linear_sum_assignment  # Most runs are spared this slow import.

        rows, columns = linear_sum_assignment(np.where(possible, odds, 0), maximize=True)
    return [pair for pair in zip(rows.tolist(), columns.tolist(), strict=True) if possible[pair]]


def margins(odds: np.ndarray) -> dict[tuple[int, int], float]:
    """Return the pairs of `assign`, each with the odds by which the best assignment without it is worse."""
    pairs = assign(odds)
    total = sum(odds[pair] for pair in pairs)
    found = {}
    for pair in pairs:
        others = odds.copy()
        others[pair] = 0
        found[pair] = float(total - sum(others[other] for other in assign(others)))
    return found
