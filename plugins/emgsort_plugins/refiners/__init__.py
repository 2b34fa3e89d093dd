"""The built-in refiners."""

from emgsort.stages import Refiner, hookimpl


@hookimpl
def emgsort_refiners() -> dict[str, type[Refiner]]:
    from emgsort_plugins.refiners import judge, prune, refit, regroup

    return {"judge": judge.Judge, "prune": prune.Prune, "refit": refit.Refit, "merge": regroup.Merge, "split": regroup.Split}
