"""Importing this module makes ``run_sorter("emgsort", recording)`` work."""

import json
from os import PathLike
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import spikeinterface.core as si
from spikeinterface.core.core_tools import check_json
from spikeinterface.core.recording_tools import get_rec_attributes
from spikeinterface.sorters import BaseSorter, launcher, run_sorter, sorterlist

import emgsort
from emgsort.adapters.spikeinterface import create_analyzer, describe, from_spikeinterface, save_folder
from emgsort.defaults import DEFAULT_METHOD
from emgsort.pipeline.muaps import known_units
from emgsort.pipeline.selection import select
from emgsort.stages.plan import make_plan
from emgsort.stages.registry import installed

__all__ = ["EmgsortSorter", "create_analyzer"]

COPY = "recording"
DESCRIPTION = "emgsort_recording.json"  # The reader `spikeinterface` opens it.

_PARAMETERS: dict[str, tuple[Any, str]] = {
    "method": (DEFAULT_METHOD, "The method; `emgsort plugins` lists them."),
    "settings": ({}, "Parameters of its stages, such as {'beam.width': 12}; `emgsort plugins NAME` lists them."),
    "channels": (None, "The ids or names of the EMG channels. By default, the voltage channels."),
    "force": (None, "The id or name of the force channel."),
    "units_from": (
        None,
        "The folder of an earlier run or result. Its units keep their ids where they are found.",
    ),
    "all_units": (False, "Whether doubtful units are returned too. The property `accepted` tells them apart."),
    "seed": (0, "For all that is random."),
    "n_jobs": (None, "The cores to use. By default all, up to 8."),
}


class EmgsortSorter(BaseSorter):
    """emgsort as a SpikeInterface sorter. The full result, with its report, is in `sorter_output/result`."""

    sorter_name = "emgsort"
    sorter_description = "Decomposes intramuscular EMG into motor-unit spike trains, overlaps included."
    handle_multi_segment = True
    _default_params: ClassVar = {name: default for name, (default, _) in _PARAMETERS.items()}
    _params_description: ClassVar = {name: meaning for name, (_, meaning) in _PARAMETERS.items()}

    @classmethod
    def is_installed(cls) -> bool:
        return True

    @classmethod
    def get_sorter_version(cls) -> str:
        return emgsort.__version__

    @classmethod
    def initialize_folder(cls, recording: Any, output_folder: Any, verbose: bool, remove_existing_folder: bool) -> Path:
        if recording.check_serializability("json") or recording.check_serializability("pickle"):
            return super().initialize_folder(recording, output_folder, verbose, remove_existing_folder)
        # A sorter gets its recording from the folder, so one in memory is copied there, once that exists.
        stand_in = si.generate_recording(num_channels=1, durations=[0.01])
        folder = super().initialize_folder(stand_in, output_folder, verbose, remove_existing_folder)
        copy = _copied(recording, folder)
        copy.dump(folder / "spikeinterface_recording.json", relative_to=folder)
        (folder / "recording_attributes.json").write_text(json.dumps(check_json(get_rec_attributes(copy))))
        return folder

    @classmethod
    def _check_params(cls, recording: Any, output_folder: Path, params: dict[str, Any]) -> dict[str, Any]:
        """Raise here what can be known here: a later error comes back only as text."""
        make_plan(params["method"], params["settings"], installed())
        selection = select(from_spikeinterface(recording), params["channels"], params["force"])
        if params["units_from"] is not None:
            params["units_from"] = str(_result_folder(params["units_from"]))
            known_units(emgsort.load(params["units_from"]), selection.emg[0])
        return params

    @classmethod
    def _setup_recording(cls, recording: Any, sorter_output_folder: Path, params: Any, verbose: bool) -> None:
        """Write down the Recording as it is here. What SpikeInterface hands over lacks its names and its times."""
        folder = Path(sorter_output_folder).resolve()
        if (folder.parent / COPY).is_dir():
            binary = si.load(folder.parent / COPY)
        else:
            binary = recording if recording.is_binary_compatible() else _copied(recording, folder.parent)
        stored = binary.get_binary_description()
        paths = [Path(path).resolve() for path in stored["file_paths"]]
        layout = {
            # A copy moves with the folder.
            "file_paths": [
                f"../{COPY}/{one.name}" if one.parent == folder.parent / COPY else str(one) for one in paths
            ],
            "dtype": np.dtype(stored["dtype"]).str,
            "sampling_frequency": float(recording.get_sampling_frequency()),
            **{name: int(stored[name]) for name in ("num_channels", "time_axis", "file_offset")},
        }
        (folder / DESCRIPTION).write_text(json.dumps(describe(recording) | {"binary": layout}), encoding="utf-8")

    @classmethod
    def _run_from_folder(cls, sorter_output_folder: Path, params: dict[str, Any], verbose: bool) -> None:
        recording = sorter_output_folder / DESCRIPTION
        options = {name: params[name] for name in ("method", "settings", "channels", "force", "seed")}
        if params.get("units_from"):
            options["units_from"] = emgsort.load(params["units_from"])
        result = emgsort.decompose(recording, jobs=params["n_jobs"], **options)
        result.save(sorter_output_folder / "result")
        save_folder(result.to_sorting(all_units=params["all_units"]), sorter_output_folder / "sorting")

    @classmethod
    def _get_result_from_folder(cls, sorter_output_folder: Path) -> si.BaseSorting:
        return si.load(Path(sorter_output_folder) / "sorting")

    @classmethod
    def load_recording_from_folder(cls, output_folder: Path, with_warnings: bool = False) -> Any:
        """JSON turns a time vector into a list, with which a Sorting could give no times."""
        recording = super().load_recording_from_folder(output_folder, with_warnings)
        for segment in range(recording.get_num_segments()) if recording is not None else ():
            times_s = recording.get_time_info(segment)["time_vector"]
            if isinstance(times_s, list):
                recording.set_times(np.array(times_s), segment)
        return recording


def _result_folder(given: object) -> Path:
    if not isinstance(given, str | PathLike):
        raise emgsort.InputError(f"units_from is {given!r}. A sorter takes a folder: save the result, and give that.")
    inner = Path(given, "sorter_output", "result")
    return (inner if inner.is_dir() else Path(given)).absolute()


def _copied(recording: Any, folder: Path) -> Any:
    return save_folder(recording, folder / COPY, progress_bar=False, verbose=False, n_jobs=1)


def _run_sorter(*arguments: Any, **options: Any) -> Any:
    """Stand in for `run_sorter` in jobs: a worker that unpickles this function imports this module."""
    return run_sorter(*arguments, **options)


# SpikeInterface has no hook for sorters, and a worker process starts without this registration.
sorterlist.sorter_dict[EmgsortSorter.sorter_name] = EmgsortSorter
sorterlist.sorter_full_list[:] = [
    *(sorter for sorter in sorterlist.sorter_full_list if sorter.sorter_name != EmgsortSorter.sorter_name),
    EmgsortSorter,
]
launcher.run_sorter = _run_sorter
