"""Recordings, signals, units and results: plain data with no method of analysis in it."""
