"""The built-in classifiers."""

from emgsort.stages import Classifier, hookimpl


@hookimpl
def emgsort_classifiers() -> dict[str, type[Classifier]]:
    from emgsort_plugins.classifiers import constituents, crdft, density
    from emgsort_plugins.resolvers import receiver

    return {
        "density": density.Density,
        "constituents": constituents.Constituents,
        "crdft": crdft.Crdft,
        "precision": receiver.Precision,
        "new-decomp": receiver.NewDecomp,
    }
