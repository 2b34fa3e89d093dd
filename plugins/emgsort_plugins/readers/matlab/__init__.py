"""MATLAB files."""

import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from emgsort.stages import Recording, parameter, require, require_size
from emgsort_plugins.readers.matlab import exports, plain
from emgsort_plugins.readers.sizes import require_hdf5_size, require_matlab_size


@dataclass(frozen=True, kw_only=True)
class Matlab:
    """Read plain matrices, and the exports of Spike2, LabChart and OT BioLab, in any version of `.mat`."""

    variable: str = parameter("", "The variables with the signal, such as emg or trial.emg,trial.force.")

    def accepts(self, path: Path) -> bool:
        return path.suffix.lower() == ".mat"

    def read(self, path: Path, rate_hz: float | None) -> Recording:
        variables = load(path)
        for export in () if self.variable else (exports.labchart, exports.ot_biolab, exports.spike2):
            if segments := export(variables):
                return Recording(segments=segments, markers=exports.markers(variables))
        return plain.read(path, variables, self.variable, rate_hz)


def load(path: Path) -> dict[str, Any]:
    from scipy.io import loadmat, whosmat
    from scipy.io.matlab import matfile_version

    with path.open("rb") as file:
        version = matfile_version(file)[0]
        if version == 0:
            require_size(path, sum(math.prod(shape) for _, shape, _ in whosmat(file)))
        elif version == 1:
            require_matlab_size(path)
        if version < 2:
            return {name: value for name, value in loadmat(file, simplify_cells=True).items() if name[0] != "_"}
    pymatreader = require("pymatreader")
    require_hdf5_size(path)
    return _by_name(pymatreader.read_mat(path))


def _by_name(variables: dict[str, Any]) -> dict[str, Any]:
    """Sort variables and fields, with Ch2 before Ch10. Version 7.3 keeps no order, and the library's is random."""
    names = sorted(variables, key=lambda name: (re.sub(r"\d+", lambda digits: digits[0].zfill(20), name), name))
    return {name: _by_name(variables[name]) if isinstance(variables[name], dict) else variables[name] for name in names}
