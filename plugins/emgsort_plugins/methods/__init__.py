"""The built-in methods."""

from dataclasses import replace

from emgsort.stages import Method, Step, hookimpl
from emgsort_plugins.methods.published import PUBLISHED

AUTO = Method(
    summary="The default: finds the units, resolves overlaps, and gives a verdict on each unit.",
    preprocessors=(Step("saturation"), Step("resample"), Step("highpass"), Step("mains"), Step("whiten")),
    segmenter=Step("energy"),
    classifier=Step("density"),
    resolver=Step("beam"),
    refiners=(Step("prune"), Step("refit"), Step("relink"), Step("merge"), Step("split")),
    rounds=10,
    closing_refiners=(Step("prune"), Step("refit"), Step("merge"), Step("calibrate"), Step("judge")),
    closing_rounds=2,
)

_NO_RHYTHM = {"regularity": False}
NEURAL = replace(
    AUTO,
    summary="The stages of auto for extracellular spikes: short waveforms, and no regularity.",
    resolver=Step("beam", _NO_RHYTHM),
    closing_refiners=(*AUTO.closing_refiners[:-2], Step("calibrate", _NO_RHYTHM), Step("judge", _NO_RHYTHM)),
    time_scale=0.4,
)


@hookimpl
def emgsort_methods() -> dict[str, Method]:
    return {"auto": AUTO, "neural": NEURAL, **PUBLISHED}
