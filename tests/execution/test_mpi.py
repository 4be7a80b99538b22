import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.helpers import assert_same_results, unavailable

pytestmark = pytest.mark.batch
# In a network of its own: Open MPI and Dask's dashboards listen on every address.
RUN = """
ip link set lo up
mpirun --allow-run-as-root --oversubscribe -np 3 {bin}/dask-mpi --interface lo --nthreads 1 \\
    --scheduler-file scheduler.json >mpi.log 2>&1 &
for _ in $(seq 600); do [ -s scheduler.json ] || sleep 0.2; done
{bin}/study run quickstart --scheduler scheduler.json --json
kill $!; wait
"""


def test_a_sweep_runs_on_dask_mpi(quickstart):
    if not shutil.which("mpirun") or subprocess.run(["unshare", "--net", "true"]).returncode:
        unavailable("needs Open MPI, and the right to make a network namespace")
    script = RUN.format(bin=Path(sys.executable).parent)
    subprocess.run(["unshare", "--net", "bash", "-c", script], check=True, timeout=300)
    assert_same_results("quickstart.zarr", quickstart)
