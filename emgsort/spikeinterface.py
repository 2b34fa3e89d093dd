"""Importing this module makes ``run_sorter("emgsort", recording)`` work."""

import json
from os import PathLike
from pathlib import Path
from typing import Any, ClassVar

import spikeinterface.core as si
from spikeinterface.core.core_tools import check_json
from spikeinterface.core.recording_tools import get_rec_attributes
from spikeinterface.sorters import BaseSorter, launcher, run_sorter, sorterlist

import emgsort
from emgsort.adapters.spikeinterface import create_analyzer, from_spikeinterface, save_folder
from emgsort.defaults import DEFAULT_METHOD
from emgsort.pipeline.muaps import known_units
from emgsort.pipeline.selection import select
from emgsort.stages.plan import make_plan
from emgsort.stages.registry import installed

__all__ = ["EmgsortSorter", "create_analyzer"]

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
        copy = save_folder(recording, folder / "recording", progress_bar=False, verbose=False, n_jobs=1)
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
        pass

    @classmethod
    def _run_from_folder(cls, sorter_output_folder: Path, params: dict[str, Any], verbose: bool) -> None:
        recording = cls.load_recording_from_folder(sorter_output_folder.parent)
        options = {name: params[name] for name in ("method", "settings", "channels", "force", "seed")}
        if params.get("units_from"):
            options["units_from"] = emgsort.load(params["units_from"])
        result = emgsort.decompose(recording, jobs=params["n_jobs"], **options)
        result.save(sorter_output_folder / "result")
        save_folder(result.to_sorting(all_units=params["all_units"]), sorter_output_folder / "sorting")

    @classmethod
    def _get_result_from_folder(cls, sorter_output_folder: Path) -> si.BaseSorting:
        return si.load(Path(sorter_output_folder) / "sorting")


def _result_folder(given: object) -> Path:
    if not isinstance(given, str | PathLike):
        raise emgsort.InputError(f"units_from is {given!r}. A sorter takes a folder: save the result, and give that.")
    inner = Path(given, "sorter_output", "result")
    return (inner if inner.is_dir() else Path(given)).absolute()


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
