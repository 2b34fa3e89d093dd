"""The built-in exporters. Each imports its library only when it writes."""

from emgsort.stages import Exporter, hookimpl


@hookimpl
def emgsort_exporters() -> dict[str, type[Exporter]]:
    from emgsort_plugins.exporters import eaf, matlab, matrix, nix, nwb, openhdemg, spikeinterface, table

    return {
        "csv": table.Csv,
        "eaf": eaf.Eaf,
        "matlab": matlab.Matlab,
        "matrix": matrix.Matrix,
        "nix": nix.Nix,
        "nwb": nwb.Nwb,
        "openhdemg": openhdemg.OpenHdEmg,
        "phy": spikeinterface.Phy,
        "spikeinterface": spikeinterface.SortingFolder,
    }
