"""What was chosen for the axes that a store's sweeps left out."""

import math
from contextlib import suppress
from typing import Any

from study.errors import RunError
from study.inputs.location import Location
from study.store.inspection import is_altered
from study.store.metadata import Snapshot, read_consistently
from study.sweep.coordinates import from_runs
from study.sweep.defaults import CHOSEN, UNRECORDED_DELTAS, Precedent


def precedents(store: Location) -> dict[str, Precedent]:
    """The precedent of each stored sweep, by its name. The store need not exist."""

    def read(snapshot: Snapshot) -> dict[str, Precedent]:
        return {
            name: Precedent(
                snapshot.attributes(name)["definition"],
                chosen_for(snapshot, name) | _unrecorded_deltas(snapshot, name),
            )
            for name in snapshot.groups
            if not snapshot.is_gone(name) and not is_altered(snapshot, name)
        }

    return read_consistently(store, read) if Snapshot(store, may_be_new=True).groups else {}


def _unrecorded_deltas(snapshot: Snapshot, name: str) -> dict[str, Any]:
    """With no record of its choices, a store may have results at the δ of several runs."""
    if CHOSEN not in (attributes := snapshot.attributes(name)) and attributes["kind"] == "sweep":
        with suppress(RunError):
            return {UNRECORDED_DELTAS: snapshot.read(name, "delta").tolist()}
    return {}


def chosen_for(snapshot: Snapshot, name: str) -> dict[str, Any]:
    """A store that has no record of the choices is taken to have made them wherever its last run
    asked for one value that its release could have chosen."""
    attributes = snapshot.attributes(name)
    if CHOSEN in attributes or attributes["kind"] != "sweep":
        return dict(attributes.get(CHOSEN, {}))
    try:
        methods, sizes, deltas = (
            snapshot.read(name, axis)[from_runs(attributes["requested"][axis])].tolist()
            for axis in ("method", "N", "delta")
        )
    except RunError:
        # The run that follows reports the damage.
        return {}
    if methods != ["patches"]:
        return {"method": "collocation"} if methods == ["collocation"] else {}
    is_power_of_ten = len(deltas) == 1 and math.log10(deltas[0]).is_integer()
    return (
        {"method": "patches"}
        | ({"N": 18} if sizes == [18] else {})
        | ({"delta": deltas[0]} if is_power_of_ten else {})
    )
