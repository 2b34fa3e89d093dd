"""Many recordings at once: studies and benchmarks."""

from emgsort.study.batch import run_study

__all__ = ["run_study"]
