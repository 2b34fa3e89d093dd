"""The built-in segmenters."""

from emgsort.stages import Segmenter, hookimpl


@hookimpl
def emgsort_segmenters() -> dict[str, type[Segmenter]]:
    from emgsort_plugins.segmenters import energy, thresholds

    return {
        "energy": energy.Energy,
        "compression": thresholds.Compression,
        "implicit": thresholds.Implicit,
        "pulse-energy": thresholds.PulseEnergy,
    }
