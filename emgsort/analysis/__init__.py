"""Measures of spike trains and MUAPs, and comparison with a reference."""
