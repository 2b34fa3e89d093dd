"""MATLAB files."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from emgsort.stages import Recording, parameter, require, require_size
from emgsort_plugins.readers.matlab import exports, plain


@dataclass(frozen=True, kw_only=True)
class Matlab:
    """Read plain matrices, and the exports of Spike2, LabChart and OT BioLab, in any version of `.mat`."""

    variable: str = parameter("", "The variables with the signal, such as emg or trial.emg,trial.force.")

    def accepts(self, path: Path) -> bool:
        return path.suffix.lower() == ".mat"

    def read(self, path: Path, rate_hz: float | None) -> Recording:
        variables = _load(path)
        for export in () if self.variable else (exports.labchart, exports.ot_biolab, exports.spike2):
            if segments := export(variables):
                return Recording(segments=segments)
        return plain.read(path, variables, self.variable, rate_hz)


def _load(path: Path) -> dict[str, Any]:
    from scipy.io import loadmat, whosmat
    from scipy.io.matlab import matfile_version

    with path.open("rb") as file:
        if matfile_version(file)[0] < 2:
            require_size(path, sum(math.prod(shape) for _, shape, _ in whosmat(file)))
            return {name: value for name, value in loadmat(file, simplify_cells=True).items() if name[0] != "_"}
    pymatreader, sizes = require("pymatreader"), []
    with require("h5py").File(path, "r") as content:
        content.visititems(lambda _, item: sizes.append(getattr(item, "size", 0) or 0))
    require_size(path, sum(sizes))
    return dict(pymatreader.read_mat(path))
