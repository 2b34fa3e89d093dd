"""The built-in exporters."""

from emgsort.stages import Exporter, hookimpl


@hookimpl
def emgsort_exporters() -> dict[str, type[Exporter]]:
    from emgsort_plugins.exporters import table

    return {"csv": table.Csv}
