"""The built-in readers."""

from emgsort.stages import Reader, hookimpl


@hookimpl
def emgsort_readers() -> dict[str, type[Reader]]:
    from emgsort_plugins.readers import wfdb

    return {"wfdb": wfdb.Wfdb}
