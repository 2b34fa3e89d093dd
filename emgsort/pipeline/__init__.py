"""From a source to a Decomposition."""
