"""The built-in exporters. Each imports its library only when it writes."""

from emgsort.stages import Exporter, hookimpl


@hookimpl
def emgsort_exporters() -> dict[str, type[Exporter]]:
    from emgsort_plugins.exporters import (
        bids,
        eaf,
        matlab,
        matrix,
        measures,
        nix,
        nwb,
        openhdemg,
        spikeinterface,
        table,
    )

    return {
        "bids": bids.Bids,
        "coherence": measures.Coherence,
        "csv": table.Csv,
        "delta-f": measures.DeltaF,
        "eaf": eaf.Eaf,
        "firing": measures.Firing,
        "intervals": measures.Intervals,
        "matlab": matlab.Matlab,
        "matrix": matrix.Matrix,
        "muaps": measures.Muaps,
        "nix": nix.Nix,
        "nwb": nwb.Nwb,
        "openhdemg": openhdemg.OpenHdEmg,
        "pairs": measures.Pairs,
        "phy": spikeinterface.Phy,
        "pooled-coherence": measures.PooledCoherence,
        "rates": measures.Rates,
        "recruitment": measures.Recruitment,
        "spikeinterface": spikeinterface.SortingFolder,
        "surface": measures.Surface,
    }
