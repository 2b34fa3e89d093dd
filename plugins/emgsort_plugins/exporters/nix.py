"""NIX, the format in which Neo's SpikeTrains keep the most."""

from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

from emgsort.stages import Decomposition, require


@dataclass(frozen=True, kw_only=True)
class Nix:
    """Write the Neo Block as NIX."""

    suffix: ClassVar[str] = ".nix"

    def export(self, result: Decomposition, path: Path) -> None:
        from neo.io import NixIO

        require("nixio")
        with NixIO(str(path), mode="ow") as file:
            file.write_block(result.to_neo(all_units=True))
