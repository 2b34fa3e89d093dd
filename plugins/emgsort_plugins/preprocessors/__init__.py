"""The built-in preprocessors."""

from emgsort.stages import Preprocessor, hookimpl


@hookimpl
def emgsort_preprocessors() -> dict[str, type[Preprocessor]]:
    from emgsort_plugins.preprocessors import differentiator, hamming, highpass, mains, resample, saturation, whiten

    return {
        "differentiator": differentiator.Differentiator,
        "hamming": hamming.Hamming,
        "highpass": highpass.HighPass,
        "mains": mains.Mains,
        "resample": resample.Resample,
        "saturation": saturation.Saturation,
        "whiten": whiten.Whiten,
    }
