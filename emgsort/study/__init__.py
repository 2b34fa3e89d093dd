"""Many recordings at once: studies and benchmarks."""
