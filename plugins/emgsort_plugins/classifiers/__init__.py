"""The built-in classifiers."""

from emgsort.stages import Classifier, hookimpl


@hookimpl
def emgsort_classifiers() -> dict[str, type[Classifier]]:
    from emgsort_plugins.classifiers import density

    return {"density": density.Density}
