"""The built-in refiners."""

from emgsort.stages import Refiner, hookimpl


@hookimpl
def emgsort_refiners() -> dict[str, type[Refiner]]:
    from emgsort_plugins.refiners import calibrate, judge, merge, prune, refit, relink, split

    return {
        "calibrate": calibrate.Calibrate,
        "judge": judge.Judge,
        "prune": prune.Prune,
        "refit": refit.Refit,
        "merge": merge.Merge,
        "split": split.Split,
        "relink": relink.Relink,
    }
