"""What chance gives: limits from surrogates, which keep all of the data but what is tested."""

import numpy as np

SURROGATES = 199  # With the value itself they are 200, of which 10 are 5 %.


def limit_95(surrogates: np.ndarray) -> float:
    """Return the value that one more of their kind exceeds with a chance of 5 %."""
    known = np.sort(surrogates[np.isfinite(surrogates)])
    return float(np.interp(0.95 * (known.size + 1), np.arange(1, known.size + 1), known)) if known.size else np.nan


def generator() -> np.random.Generator:
    """The same data always get the same limits."""
    return np.random.default_rng(0)
