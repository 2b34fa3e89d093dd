"""Decompose intramuscular EMG into motor-unit spike trains."""
