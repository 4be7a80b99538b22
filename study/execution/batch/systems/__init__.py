"""The batch systems, by the names that dask-jobqueue gives them."""

from study.execution.batch.systems.htcondor import HTCondor
from study.execution.batch.systems.lsf import LSF
from study.execution.batch.systems.pbs import PBS
from study.execution.batch.systems.sge import GridEngine
from study.execution.batch.systems.slurm import Slurm
from study.execution.batch.systems.system import BatchSystem

SYSTEMS: dict[str, BatchSystem] = {
    "slurm": Slurm(),
    "pbs": PBS(),
    "sge": GridEngine(),
    "lsf": LSF(),
    "htcondor": HTCondor(),
}
