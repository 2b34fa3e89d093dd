"""A folder for Phy, through SpikeInterface."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
from spikeinterface.exporters import export_to_phy
from spikeinterface.postprocessing import ComputeTemplateSimilarity

from emgsort.adapters.spikeinterface import EXTENSIONS, ChannelRecording, make_analyzer, plain_sorting
from emgsort.data.quality import ACCURACY
from emgsort.data.result import Decomposition

__all__ = ["write_phy"]

COLUMNS = [ACCURACY, "mean_probability", "accepted", "mean_rate_hz", "interval_cv", "size_sd", "label"]
CHUNK_VALUES = 2_000_000  # SpikeInterface collects garbage after each chunk, which takes longer than a small one does.
UNUSED = ("correlograms", "isi_histograms")  # Phy computes its own.


def write_phy(result: Decomposition, folder: Path) -> None:
    """Write every unit of a result's one segment, with a copy of the EMG. Phy counts from its first sample."""
    span = result.only_segment()
    channels = [replace(channel, t_start_s=0.0) for channel in result.emg()[span.segment]]
    extensions = {name: options for name, options in EXTENSIONS.items() if name not in UNUSED}
    sorting = plain_sorting(result, [[span]], result.rate_hz)
    analyzer = make_analyzer(sorting, ChannelRecording([channels]), extensions, {"job_kwargs": {"progress_bar": False}})
    analyzer.compute("principal_components", n_components=3, progress_bar=False, n_jobs=1)

    # The cosines of the templates, for which SpikeInterface would compile a kernel in every run.
    templates = analyzer.get_extension("templates").get_data().reshape(len(result.units), -1)
    directions = templates / np.maximum(np.linalg.norm(templates, axis=1, keepdims=True), np.finfo("f4").tiny)
    similarity = analyzer.extensions["template_similarity"] = ComputeTemplateSimilarity(analyzer)
    similarity.data["similarity"] = (directions @ directions.T).astype(np.float32)
    similarity.run_info["run_completed"] = True

    jobs = {"n_jobs": 1, "progress_bar": False, "chunk_size": CHUNK_VALUES // len(channels)}
    export_to_phy(analyzer, folder, use_relative_path=True, verbose=False, additional_properties=COLUMNS, **jobs)
    place = {"segment": span.segment, "start_s": span.start_s}  # For the way back.
    (folder / "emgsort.json").write_text(json.dumps(place) + "\n", encoding="utf-8")
