"""What every section is given. A section is a module with `run(bench: Bench) -> Iterator[Table]`."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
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

    @contextmanager
    def folder(self) -> Iterator[Path]:
        """Give a folder for outputs too large to keep until the run ends."""
        with tempfile.TemporaryDirectory(dir=self.scratch) as folder:
            yield Path(folder)
