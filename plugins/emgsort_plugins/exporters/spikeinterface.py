"""SpikeInterface's folder of a Sorting, and its export for Phy."""

from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

from emgsort.stages import Decomposition, InputError, require


@dataclass(frozen=True, kw_only=True)
class SortingFolder:
    """Write a folder that `spikeinterface.load` opens as a Sorting."""

    suffix: ClassVar[str] = "-sorting"

    def export(self, result: Decomposition, path: Path) -> None:
        from emgsort.adapters.spikeinterface import save_folder

        save_folder(result.to_sorting(all_units=True), path)


@dataclass(frozen=True, kw_only=True)
class Phy:
    """Write a folder for Phy, with a copy of the EMG. It needs the recording."""

    suffix: ClassVar[str] = "-phy"

    def export(self, result: Decomposition, path: Path) -> None:
        from spikeinterface.core import select_segment_sorting
        from spikeinterface.exporters import export_to_phy

        from emgsort.adapters.spikeinterface import ChannelRecording, create_analyzer

        require("sklearn", "scikit-learn")
        segment = result.only_segment().segment
        if not result.units:
            raise InputError("Phy cannot open a result without units. Pass --all to export the doubtful ones.")
        sorting = select_segment_sorting(result.to_sorting(all_units=True), segment)
        analyzer = create_analyzer(sorting, ChannelRecording([result.emg()[segment]]))
        analyzer.compute("principal_components", n_components=3, progress_bar=False, n_jobs=1)
        export_to_phy(analyzer, path, use_relative_path=True, verbose=False, progress_bar=False, n_jobs=1)
