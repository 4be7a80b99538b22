"""The program that `study check` runs in a job, to learn what the job finds on its node.

python -m study.execution.batch.probe REPORT COMMAND writes its findings to the JSON file REPORT.
One of them is whether the submit COMMAND exists there.
"""

import os
import platform
import resource
import shutil
import socket
import sys
from importlib import metadata
from pathlib import Path
from typing import Any

from study.files import write_json
from study.numerics import LEBESGUE_NUMERICS, SOLVE_NUMERICS
from study.version import __version__

# The variables in which the batch systems tell a job how many cores it has.
_CORES = ("SLURM_CPUS_ON_NODE", "NSLOTS", "NCPUS", "PBS_NUM_PPN", "LSB_DJOB_NUMPROC")
# The libraries whose versions are compared with the driver's.
_LIBRARIES = ("numpy", "scipy", "sympy", "python-flint", "shapely", "dask", "distributed")


def environment() -> dict[str, str]:
    """What the driver and its workers must agree on."""
    return {
        "deltastudy": f"{__version__} (numerics {SOLVE_NUMERICS}.{LEBESGUE_NUMERICS})",
        "Python": ".".join(platform.python_version_tuple()[:2]),
        **{library: metadata.version(library) for library in _LIBRARIES},
    }


def findings(command: str) -> dict[str, Any]:
    """This node's name, versions, cores and memory. `process_memory` is a limit on each process,
    and `memory` one on all together."""
    from dask.system import cpu_count
    from distributed.system import memory_limit

    # A broken BLAS or a missing library shows here, not in the first cell.
    import study.numerics.solve  # noqa: F401

    granted = [int(value) for name in _CORES if (value := os.environ.get(name, "")).isdigit()]
    each = resource.getrlimit(resource.RLIMIT_AS)[0]
    return {
        "host": socket.gethostname(),
        "environment": environment(),
        "cores": min(cpu_count(), *granted[:1], sys.maxsize),
        "memory": min(
            2**20 * int(os.environ.get("SLURM_MEM_PER_NODE") or 0) or sys.maxsize, memory_limit()
        ),
        "process_memory": None if each == resource.RLIM_INFINITY else each,
        "can_submit": bool(shutil.which(command)),
    }


if __name__ == "__main__":
    write_json(Path(sys.argv[1]), findings(sys.argv[2]))
