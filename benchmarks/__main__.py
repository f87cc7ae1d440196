"""Measure transientfx, and print the figures as Markdown."""

import argparse
import os
import pkgutil
import sys
import tempfile
from contextlib import closing
from importlib import import_module
from pathlib import Path

# Every figure is for one core. This must be set before numpy loads, and commands inherit it.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", NUMBA_NUM_THREADS="1")

from transientfx.hosts.errors import UserError

from .against import compare
from .bench import Bench
from .material import Material
from .peers import Peers
from .report import describe_machine

GROUPS = ("performance", "quality")


def find_sections() -> dict[str, list[str]]:
    """Return the modules that each name stands for: a section's own, or all of a group."""
    sections: dict[str, list[str]] = {}
    for group in GROUPS:
        names = [module.name for module in pkgutil.iter_modules([str(Path(__file__).with_name(group))])]
        sections[group] = [f".{group}.{name}" for name in names]
        sections |= {name: [f".{group}.{name}"] for name in names}
    return sections


def main() -> None:
    sections = find_sections()
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument(
        "sections", nargs="*", metavar="SECTION", help=f"{', '.join(sections)}; by default performance"
    )
    parser.add_argument("--audio", type=Path, help="any folder of audio; by default audio is synthesised")
    parser.add_argument("--quick", action="store_true", help="small sizes, only to see that all runs")
    parser.add_argument("--seed", type=int, default=0, help="varies the synthetic scenes")
    parser.add_argument("--peer-python", default=sys.executable, help="a Python with librosa and other peers")
    parser.add_argument(
        "--against",
        metavar="PYTHON",
        help="with quality: compare each clip with the release in this Python, and list those that got worse",
    )
    parser.add_argument("--only", default="", metavar="WORD", help="with --against: only jobs named so")
    options = parser.parse_args()
    if options.against and options.sections != ["quality"]:
        parser.error("--against goes with the one section quality; --only chooses among its jobs")
    if unknown := set(options.sections) - set(sections):
        parser.error(f"no section {', '.join(sorted(unknown))}; choose from {', '.join(sections)}")

    print(describe_machine())
    with (
        tempfile.TemporaryDirectory(prefix="transientfx-benchmarks-") as folder,
        closing(Peers(options.peer_python, Path(folder))) as peers,
    ):
        bench = Bench(Material(options.audio), peers, Path(folder), options.quick, options.seed)
        modules = dict.fromkeys(m for name in options.sections or GROUPS[:1] for m in sections[name])
        tables = (table for module in modules for table in import_module(module, __package__).run(bench))
        for table in compare(bench, options.against, options.only) if options.against else tables:
            print(f"\n{table.markdown()}", flush=True)


if __name__ == "__main__":
    try:
        main()
    except UserError as error:
        sys.exit(f"error: {error}")
