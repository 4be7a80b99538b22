"""The quick commands against importing xarray."""

import subprocess
import sys
from pathlib import Path

import numpy as np

import study
from benchmarks.support.measuring import scratch, seconds
from study.text import table


def main():
    program = Path(sys.executable).with_name("study")
    with scratch() as folder:
        store = study.run("quickstart", folder / "q.zarr", progress=False).store
        commands = {
            "import xarray": [sys.executable, "-c", "import xarray"],
            "study --help": [program, "--help"],
            "study status": [program, "status", store],
        }
        rounds = [
            [seconds(subprocess.run, c, check=True, capture_output=True) for c in commands.values()]
            for _ in range(9)
        ]
    times = np.median(rounds, axis=0)
    print(
        table(("command", "ms", "ratio"), zip(commands, 1e3 * times, times / times[0], strict=True))
    )
