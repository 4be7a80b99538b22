"""Alone in its module, since every new worker imports that."""

import os
import signal
import time
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from study.numerics.core.cost import Cost
from study.sweep.task import Sweep, Task


@dataclass(frozen=True)
class Squares(Task):
    """A third kind of task. The cell N = `fatal` kills its worker while the file `armed` exists."""

    fatal: int = 0
    armed: str = ""
    pause: float = 0

    kind: ClassVar = "squares"
    outputs: ClassVar = {"square": "N²"}
    cost_axes: ClassVar = ("N",)

    def cost(self, cell):
        return Cost(1e-3, 0)

    def compute(self, cell):
        if cell["N"] == self.fatal and os.path.exists(self.armed):
            os.kill(os.getpid(), signal.SIGKILL)
        time.sleep(self.pause)
        return {"square": cell["N"] ** 2}

    def sweep(self, count):
        return Sweep(self, self.spec("s", {"N": np.arange(1, count + 1)}, {}, {}, {}))
