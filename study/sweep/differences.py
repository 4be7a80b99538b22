"""How the definitions of two sweeps differ, in lines for a message."""

from collections.abc import Iterator
from typing import Any

from study.errors import shown
from study.sweep.cells import outputs_of


def compare_definitions(
    old: dict[str, Any], new: dict[str, Any], form: str = "was {}, is now {}"
) -> tuple[list[str], dict[tuple[str, str], list[str]]]:
    """Compare two groups' attributes. Returns a line for each difference that affects every cell,
    and the lines of those that affect only one label, such as one domain."""

    def differences(was: Any, now: Any, path: str = "") -> Iterator[str]:
        if isinstance(was, dict) and isinstance(now, dict):
            for key in {**was, **now}:
                yield from differences(was.get(key), now.get(key), f"{path} {key}".strip())
        elif was != now:
            values = ("not given" if value is None else shown(value, 200) for value in (was, now))
            yield f"{path}: {form.format(*values)}"

    before, after = old["definition"], new["definition"]
    overall = list(differences(old["kind"], new["kind"], "kind"))
    return overall or list(differences(before["sweep"], after["sweep"])), {
        (axis, label): found
        for axis, labels in after["labels"].items()
        for label, now in labels.items()
        if label in before["labels"].get(axis, {})
        and (found := list(differences(before["labels"][axis][label], now, f"{axis} {label}")))
    }


def compare_outputs(
    old: dict[str, Any], new: dict[str, Any], form: str = "was {}, is now {}"
) -> dict[str, str]:
    """A line for each output that two groups both define, but differently."""
    before = outputs_of(old)
    return {
        name: f"output {name}: {form.format(shown(before[name], 200), shown(now, 200))}"
        for name, now in outputs_of(new).items()
        if before.get(name, now) != now
    }
