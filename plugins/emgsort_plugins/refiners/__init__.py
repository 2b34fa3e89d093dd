"""The built-in refiners."""

from emgsort.stages import Refiner, hookimpl


@hookimpl
def emgsort_refiners() -> dict[str, type[Refiner]]:
    from emgsort_plugins.refiners import (
        calibrate,
        gap_fill,
        judge,
        merge,
        prune,
        refit,
        rejects,
        relink,
        split,
        track_merge,
        validation,
    )

    return {
        "calibrate": calibrate.Calibrate,
        "judge": judge.Judge,
        "prune": prune.Prune,
        "refit": refit.Refit,
        "merge": merge.Merge,
        "split": split.Split,
        "relink": relink.Relink,
        "echoes": validation.Echoes,
        "gap-fill": gap_fill.GapFill,
        "rejects": rejects.Rejects,
        "track-merge": track_merge.TrackMerge,
        "sparse": validation.Sparse,
        "regularity": validation.Regularity,
    }
