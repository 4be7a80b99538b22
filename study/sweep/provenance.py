"""What a store is told of where its cells came from: the sweep file, and the run."""

import math
import platform
import socket
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

from study.inputs.sources.bundle import Bundle, archive_name
from study.inputs.sources.stored import SOURCES
from study.sweep.cells import RUNS
from study.sweep.task import Sweep, versions


def with_provenance(
    sweeps: list[Sweep], bundle: Bundle, workers: str, **options: Any
) -> list[Sweep]:
    """The sweeps of the `bundle`, as they are run on these `workers` with these `options`."""
    now, name = datetime.now(UTC), archive_name(bundle.archive)
    run = {
        "started": now.isoformat(timespec="seconds"),
        "host": socket.gethostname(),
        "platform": platform.platform(),
        "workers": workers,
        "versions": f"Python {platform.python_version()}, {versions()}",
        "archive": name,
    }

    def recorded(sweep: Sweep) -> Sweep:
        spec, seconds = sweep.spec, sweep.task.cell_seconds
        entry: dict[str, Any] = {"archive": name, "added": now.isoformat(timespec="microseconds")}
        entry |= {key: value for key, value in options.items() if value} | sweep.task.choices
        entry |= {"cell_seconds": seconds} if seconds < math.inf else {}
        entry |= {"labels": {axis: list(own) for axis, own in spec.label_definitions.items()}}
        attributes = spec.attributes | {SOURCES: [entry], RUNS: [run]}
        return replace(
            sweep, spec=replace(spec, attributes=attributes, archives={name: bundle.archive})
        )

    return list(map(recorded, sweeps))
