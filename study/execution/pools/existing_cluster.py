"""A cluster that someone else started. It is used, and left as it was."""

import contextlib
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any

from distributed import Client

from study.errors import InputError, RunError
from study.execution.pools.logs import quiet_dask
from study.execution.pools.pool import Pool, Worker
from study.files import read_json
from study.numerics import LEBESGUE_NUMERICS, SOLVE_NUMERICS

# A scheduler that does not answer in this time is given up on.
_CONNECT_SECONDS = 10


def _make_probe() -> Callable[[], str]:
    """A function that says what is wrong with the installation where it runs. Being an inner
    function, it travels whole, and so runs where this package is missing."""
    expected = (SOLVE_NUMERICS, LEBESGUE_NUMERICS)

    def probe() -> str:
        try:
            import study.numerics as numerics
            import study.numerics.solve

            # Release 0.2 has the same numerics, but lacks the modules that our tasks name.
            import study.problems.definitions.problem  # noqa: F401

            found = (numerics.SOLVE_NUMERICS, numerics.LEBESGUE_NUMERICS)
        except Exception as error:
            return f"lacks the deltastudy package, or has an older one ({error})"
        return "" if found == expected else f"has numerics {found}, and the driver has {expected}"

    return probe


class ExistingCluster(Pool):
    """`cluster` is a Client, a cluster object, a scheduler's address, or a scheduler file."""

    def __init__(self, cluster: Any) -> None:
        super().__init__()
        self._target = cluster
        self._checked = False
        self._nudge: Any = None
        if isinstance(cluster, str | Path):
            self._target = self._address(str(cluster))
        elif not isinstance(cluster, Client) and not hasattr(cluster, "scheduler_address"):
            raise InputError(
                f"client: expected a Dask Client or cluster, got {type(cluster).__name__}."
            )

    @staticmethod
    def _address(text: str) -> str:
        if "://" in text or (":" in text and not Path(text).exists()):
            return text
        if address := read_json(Path(text)).get("address"):
            return str(address)
        raise InputError(
            f"--scheduler {text}: not a scheduler file, nor an address such as tcp://node:8786."
        )

    def _start(self) -> None:
        self.client = self._target
        if not isinstance(self._target, Client):
            self._cleanup.enter_context(quiet_dask(logging.CRITICAL))
            try:
                self.client = Client(self._target, timeout=_CONNECT_SECONDS, set_as_default=False)
            except (OSError, ValueError, TypeError, RuntimeError) as error:
                raise RunError(
                    f"--scheduler {self._target}: cannot connect: {error}. Check the address; "
                    "a TLS cluster also needs its keys in your Dask configuration."
                ) from None
            self._cleanup.callback(self.client.close)
        # A scheduler that has no dashboard has no port for it either.
        with contextlib.suppress(KeyError):
            self.dashboard = self.client.dashboard_link or None
        self._look()

    def _tend(self) -> None:
        if not self._closing.wait(0.9 if self.workers else 0.1):
            self._look()

    def _look(self) -> None:
        if self.client.status != "running":
            raise RunError("The Dask scheduler went away. Run the same command to go on.")
        found = self.client.scheduler_info(n_workers=-1)["workers"]
        if found and not self._checked:
            self._check_installations(found)
            self._checked = True
        # An adaptive cluster starts no worker until it has a task.
        self._nudge = None if found else self._nudge or self.client.submit(int, pure=False)
        self.workers = [
            Worker(address, info["nthreads"], (info["memory_limit"] or 0) / info["nthreads"])
            for address, info in found.items()
        ]
        self.note = "" if found else "waiting: the cluster has no workers"

    def _check_installations(self, found: dict[str, Any]) -> None:
        faults = {
            f"worker {found.get(address, {}).get('name', '')} at {address}": fault
            for address, fault in self.client.run(_make_probe(), on_error="return").items()
            if not isinstance(fault, OSError)
        }
        # The scheduler unpickles tasks too.
        faults["the scheduler"] = self.client.run_on_scheduler(_make_probe())
        if lines := [f"  {who} {fault}\n" for who, fault in faults.items() if fault]:
            raise RunError(
                f"This cluster cannot run the sweep:\n{''.join(lines)}"
                "Install the driver's version of deltastudy there. Nothing was computed."
            )
