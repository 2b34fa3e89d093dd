"""The built-in segmenters."""

from emgsort.stages import Segmenter, hookimpl


@hookimpl
def emgsort_segmenters() -> dict[str, type[Segmenter]]:
    from emgsort_plugins.segmenters import energy

    return {"energy": energy.Energy}
