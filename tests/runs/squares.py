"""Alone in its module, since every new worker imports that."""

import ctypes
import os
import shlex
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


@dataclass(frozen=True)
class Gated(Squares):
    """The cell N = `slow` lasts until the file `gate` exists. If it `is_silent` it holds Python's
    lock meanwhile, as some factorisations do. Each cell notes in `log` that it has begun."""

    slow: int = 0
    gate: str = ""
    log: str = ""
    estimate: float = 1e-3
    is_silent: bool = False

    def cost(self, cell):
        return Cost(self.estimate, 0)

    def compute(self, cell):
        with open(self.log, "a") as log:
            print(cell["N"], file=log)
        if cell["N"] == self.slow:
            library = (ctypes.PyDLL if self.is_silent else ctypes.CDLL)(None)
            library.system(f"until [ -e {shlex.quote(self.gate)} ]; do sleep 0.1; done".encode())
        return super().compute(cell)
