"""A submitted driver whose walltime runs out. tests/execution has the same on a real Slurm."""

import contextlib
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import study
from study.execution.pools.existing_cluster import ExistingCluster
from study.runs import submitted_driver
from study.sweep.worker import compute_batch, numerics_versions
from tests.runs.squares import Squares

WALLTIME = 6


@pytest.mark.slow
@pytest.mark.parametrize(("pause", "successors"), [(0.1, 1), (WALLTIME + 2, 0)])
def test_only_a_driver_that_finished_a_cell_hands_over(pause, successors, client, monkeypatch):
    # The worker's imports must not eat the walltime.
    client.submit(compute_batch, Squares(), {"N": np.ones(1)}, numerics_versions()).result()
    queued, profile = [], SimpleNamespace(system="slurm", driver={}, successors=20)
    stand_ins = {
        "_frozen_resources": lambda _: SimpleNamespace(
            profile=profile, pool=lambda _: ExistingCluster(client), description=""
        ),
        "frozen_step": lambda _: SimpleNamespace(
            sweeps=lambda *_: [Squares(pause=pause).sweep(1000)], refine=False
        ),
        "working_seconds": lambda *_: WALLTIME,
        "psutil": SimpleNamespace(Process=lambda: SimpleNamespace(create_time=time.time)),
        "start_driver": lambda *_: queued.append(1) or {"id": "next"},
    }
    for name, stand_in in stand_ins.items():
        monkeypatch.setattr(submitted_driver, name, stand_in)
    refusal = pytest.raises(study.RunError, match="No cell finished")
    with contextlib.nullcontext() if successors else refusal:
        submitted_driver.drive(Path("out.zarr"), generation=0)
    status = study.status("out.zarr")
    assert len(queued) == bool(status.done) == successors
    assert ("No cell finished" in status.note) != successors
