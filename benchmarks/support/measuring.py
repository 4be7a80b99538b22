import contextlib
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from study.text import size

# The kernel's own high-water mark; ru_maxrss would include the parent's memory at the fork.
PEAK_BYTES = "int(open('/proc/self/status').read().split('VmHWM:')[1].split()[0]) * 1024"


def seconds(function, *arguments, **options):
    begun = time.perf_counter()
    function(*arguments, **options)
    return time.perf_counter() - begun


def fastest(function, repeats):
    """The least of several times: the others had a neighbour's noise in them."""
    return min(seconds(function) for _ in range(repeats))


@contextlib.contextmanager
def scratch():
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder)


def in_fresh_process(code):
    """What the code prints, as JSON."""
    return json.loads(subprocess.check_output([sys.executable, "-c", code]))


def files_and_size(store):
    """How many files a store has, and their total size as text."""
    files = [file for file in store.rglob("*") if file.is_file()]
    return len(files), size(sum(file.stat().st_size for file in files))


def smallest_cells(count):
    """1-D cells with N = 3, over 100 values of a parameter."""
    delta = {"linear": [1, 2], "count": count // 100}
    return {
        "sweep": {"s": {"problem": "convection-1d", "N": 3, "k": list(range(100)), "delta": delta}}
    }
