"""Correct a result. `emgsort.Editor` is the way in, and `docs/review.md` the manual."""
