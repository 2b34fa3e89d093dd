"""The default method, and its variant for neurons. `docs/method.md` tells how they work."""

from dataclasses import replace

from emgsort.stages import Classifier, Method, Preprocessor, Refiner, Resolver, Segmenter, Step, hookimpl
from emgsort_plugins.auto.schedule import schedule

AUTO = Method(
    summary="The default: finds the units, resolves overlaps, and gives a verdict on each unit.",
    preprocessors=tuple(map(Step, ("disturbances", "saturation", "resample", "highpass", "mains", "whiten"))),
    segmenter=Step("energy"),
    classifier=Step("density"),
    resolver=Step("beam"),
    refiners=(Step("prune"), Step("refit"), Step("regroup")),
    rounds=10,
    closing_refiners=(Step("prune"), Step("refit"), Step("regroup"), Step("calibrate"), Step("judge")),
    closing_rounds=2,
    contacts=16,
    side_by_side=True,
    schedule=schedule,
    judge="judge",
)

# Rhythm then decides no single spike and lowers no estimate. It still counts where trains are split, merged or pruned.
_NO_RHYTHM = {"regularity": False}
NEURAL = replace(
    AUTO,
    summary="The stages of auto for extracellular spikes: short waveforms, and no spike judged by its rhythm.",
    resolver=Step("beam", _NO_RHYTHM),
    refiners=(*AUTO.refiners[:-1], Step("regroup", _NO_RHYTHM)),
    closing_refiners=(*AUTO.closing_refiners[:-2], Step("calibrate", _NO_RHYTHM), Step("judge", _NO_RHYTHM)),
    time_scale=0.4,
)


@hookimpl
def emgsort_methods() -> dict[str, Method]:
    return {"auto": AUTO, "neural": NEURAL}


@hookimpl
def emgsort_preprocessors() -> dict[str, type[Preprocessor]]:
    from emgsort_plugins.auto.conditioning import disturbances, mains, saturation, whiten

    return {
        "disturbances": disturbances.Disturbances,
        "saturation": saturation.Saturation,
        "mains": mains.Mains,
        "whiten": whiten.Whiten,
    }


@hookimpl
def emgsort_segmenters() -> dict[str, type[Segmenter]]:
    from emgsort_plugins.auto import energy

    return {"energy": energy.Energy}


@hookimpl
def emgsort_classifiers() -> dict[str, type[Classifier]]:
    from emgsort_plugins.auto import density

    return {"density": density.Density}


@hookimpl
def emgsort_resolvers() -> dict[str, type[Resolver]]:
    from emgsort_plugins.auto import beam

    return {"beam": beam.Beam}


@hookimpl
def emgsort_refiners() -> dict[str, type[Refiner]]:
    from emgsort_plugins.auto import prune, regroup
    from emgsort_plugins.auto.verdict import calibrate, judge

    return {
        "prune": prune.Prune,
        "regroup": regroup.Regroup,
        **dict.fromkeys(("merge", "split", "relink"), regroup.Regroup),  # The released names of its parts.
        "calibrate": calibrate.Calibrate,
        "judge": judge.Judge,
    }
