"""The built-in readers and importers. Each imports its library only when it reads."""

from emgsort.stages import Importer, Reader, hookimpl


@hookimpl
def emgsort_readers() -> dict[str, type[Reader]]:
    from emgsort_plugins.readers import arrays, biopac, edf, matlab, neo, nwb, spikeinterface, text, wfdb

    return {
        "biopac": biopac.Biopac,
        "edf": edf.Edf,
        "matlab": matlab.Matlab,
        "neo": neo.Neo,
        "npy": arrays.Npy,
        "nwb": nwb.Nwb,
        "raw": arrays.Raw,
        "spikeinterface": spikeinterface.SpikeInterface,
        "text": text.Text,
        "wav": arrays.Wav,
        "wfdb": wfdb.Wfdb,
    }


@hookimpl
def emgsort_importers() -> dict[str, type[Importer]]:
    from emgsort_plugins.readers.trains import archives, arrays, openhdemg, phy, sorting, spike2, tables

    return {
        "bids": tables.BidsDataset,
        "matlab": arrays.MatlabTrains,
        "matrix": arrays.Matrix,
        "nix": archives.NixTrains,
        "nwb": archives.NwbUnits,
        "openhdemg": openhdemg.OpenHdEmg,
        "phy": phy.Phy,
        "result": tables.Result,
        "spike2": spike2.Spike2Marks,
        "spikeinterface": sorting.SortingFolder,
        "table": tables.Table,
    }
