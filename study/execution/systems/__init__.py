"""The batch systems, by the names that dask-jobqueue gives them."""

from study.execution.systems.htcondor import HTCondor
from study.execution.systems.lsf import LSF
from study.execution.systems.pbs import PBS
from study.execution.systems.sge import GridEngine
from study.execution.systems.slurm import Slurm
from study.execution.systems.system import BatchSystem

SYSTEMS: dict[str, BatchSystem] = {
    "slurm": Slurm(),
    "pbs": PBS(),
    "sge": GridEngine(),
    "lsf": LSF(),
    "htcondor": HTCondor(),
}
