"""The built-in readers. Each imports its library only when it reads."""

from emgsort.stages import Reader, hookimpl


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
