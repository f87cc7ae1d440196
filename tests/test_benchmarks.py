import subprocess
import sys
from pathlib import Path


def test_the_benchmarks_run_on_their_own_audio():
    command = [sys.executable, "-m", "benchmarks", "--quick", "blocks", "splitter"]
    printed = subprocess.check_output(command, cwd=Path(__file__).parents[1], text=True)
    rows = {name: cells for name, *cells in (line.strip("| ").split(" | ") for line in printed.splitlines())}
    assert float(rows["layered"][0]) > float(rows["phase"][0])
    assert float(rows["TransientShaper, live"][0]) <= 12
