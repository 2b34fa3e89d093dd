"""Neo and SpikeInterface, in both directions."""
