"""What every section is given. A section is a module with `run(bench: Bench) -> Iterator[Table]`."""

from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from .material import Material
from .peers import Peers

T = TypeVar("T")


@dataclass(frozen=True)
class Bench:
    material: Material
    peers: Peers
    scratch: Path  # removed when the run ends
    quick: bool
    seed: int

    def size(self, full: T, *, quick: T) -> T:
        return quick if self.quick else full
