"""In place of `dask worker`: --nthreads Dask workers in one process, for cells that only wait."""

import argparse
import asyncio
import logging
import time

import dask
from distributed import Security, Worker

from study.numerics.core.cost import Cost
from study.sweep.task import Task


class Waiting(Task):
    kind, outputs, cost_axes = "waiting", {}, ("N",)

    def cost(self, cell):
        return Cost(1.0, 0)

    def compute(self, cell):
        time.sleep(1)
        return {}


async def serve(given):
    security = Security(
        require_encryption=True,
        tls_ca_file=given.tls_cert,
        tls_worker_cert=given.tls_cert,
        tls_worker_key=given.tls_key,
    )
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "memory_limit": 0}
    workers = [
        await Worker(
            given.address, name=f"{given.name}-{i}", nthreads=1, security=security, **options
        )
        for i in range(given.nthreads)
    ]
    await workers[0].finished()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(allow_abbrev=False)
    for argument in ("address", "--name", "--tls-cert", "--tls-key"):
        parser.add_argument(argument)
    parser.add_argument("--nthreads", type=int)
    logging.disable(logging.WARNING)
    # A thousand of them have one core between them.
    quiet = {"admin.tick.interval": "60s", "admin.system-monitor.interval": "60s"}
    with dask.config.set({f"distributed.{key}": value for key, value in quiet.items()}):
        asyncio.run(serve(parser.parse_known_args()[0]))
