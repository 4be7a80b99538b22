"""A Solution as one array of numbers with a description in JSON, which a store can keep."""

import math
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from study.numerics import kept
from study.numerics.core.arrays import Array
from study.numerics.methods.own_basis import OwnBasis
from study.numerics.pde.evolution import Frames
from study.numerics.pde.quantity import LineValues, Value
from study.problems.case import Case
from study.problems.functions.solved_fields import SolvedField
from study.solving.solution import Solution

# The fields of a Solution that come of its case, or that differ from run to run.
_NOT_KEPT = ("problem", "domain", "parameters", "case", "function", "found_outputs", "seconds")
# The fields that only a solution in time or of eigenvalues has. They are kept under their own key.
_OF_SERIES = ("frames", "frame", "steps", "blows_up_at", "false_growth")
# The key that marks an array in the description. It has the array's type, shape and first index.
_ARRAY = "array"
_TYPES: dict[str, type] = {"f": float, "c": complex, "i": int, "u": int, "b": bool}


@dataclass(frozen=True, eq=False)
class KeptSolution:
    """`description` is plain JSON, which says where each array is among the `numbers`."""

    description: dict[str, Any]
    numbers: Array

    @classmethod
    def of(cls, u: Solution) -> "KeptSolution":
        measures = {
            own.name: getattr(u, own.name)
            for own in fields(u)
            if own.name not in (*_NOT_KEPT, *_OF_SERIES)
        }
        outputs = {name: _value_as_data(found) for name, found in u.found_outputs.items()}
        data = {"measures": measures, "outputs": outputs, "function": kept.as_data(u.function)}
        if u.frames:
            functions = list(map(kept.as_data, u.frames.functions))
            data["frames"] = u.frames._asdict() | {"functions": functions}
            measures |= {name: getattr(u, name) for name in _OF_SERIES[2:]}
        parts: list[Array] = []
        description = _flattened(data | {"fields": _fields_of(u.case)}, parts, [0])
        return cls(description, np.concatenate(parts))

    def solution(
        self, case: Case, own_basis: Callable[[str], OwnBasis], seconds: float
    ) -> Solution:
        data = _restored(self.description, self.numbers)
        outputs = {name: _value_from_data(own) for name, own in data["outputs"].items()}
        if frames := data.get("frames"):
            functions = [kept.from_data(own, own_basis) for own in frames["functions"]]
            frames = Frames(**frames | {"functions": functions})
        return Solution(
            *(case.problem.name, case.domain.name),
            parameters=case.values,
            case=_with_fields(case, data["fields"], own_basis),
            function=kept.from_data(data["function"], own_basis),
            found_outputs=outputs,
            seconds=seconds,
            frames=frames,
            **data["measures"],
        )


def _value_as_data(found: Value) -> dict[str, Any]:
    data = found._asdict() | {"profile": found.profile and found.profile._asdict()}
    del data["series"]
    return data | ({"series": list(map(_value_as_data, found.series))} if found.series else {})


def _value_from_data(data: dict[str, Any]) -> Value:
    profile = data["profile"] and LineValues(**data["profile"])
    series = tuple(map(_value_from_data, data.get("series", ())))
    return Value(**data)._replace(profile=profile, series=series)


def _fields_of(case: Case) -> dict[str, Any]:
    return {
        name: {"N": field.N, "function": kept.as_data(field.function), "fields": _fields_of(own)}
        for name, (own, field) in case.solved.items()
    }


def _with_fields(case: Case, data: dict[str, Any], own_basis: Callable[[str], OwnBasis]) -> Case:
    """An output that was added later may read a field that was not kept. The case then has none."""
    if not case.field_cases or case.field_cases.keys() - data.keys():
        return case
    solved = {}
    for name, own in case.field_cases.items():
        function = kept.from_data(data[name]["function"], own_basis)
        field = SolvedField(function, function, own.region, data[name]["N"])
        solved[name] = _with_fields(own, data[name]["fields"], own_basis), field
    return case.with_fields(solved)


def _flattened(value: Any, parts: list[Array], count: list[int]) -> Any:
    """The value's description. Its arrays go into the `parts`, whose numbers so far are the one
    entry of `count`. JSON has no NaN or infinity, so those are spelled out."""
    if isinstance(value, dict):
        return {key: _flattened(item, parts, count) for key, item in value.items()}
    if isinstance(value, list):
        return [_flattened(item, parts, count) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float) and not math.isfinite(value):
        return {_ARRAY: repr(value)}
    if not isinstance(value, np.ndarray):
        return value
    kind, start = value.dtype.kind, count[0]
    parts.append(value.astype(complex if kind == "c" else float).ravel().view(float))
    count[0] += len(parts[-1])
    return {_ARRAY: f"{kind} {start} {' '.join(map(str, value.shape))}".strip()}


def _restored(value: Any, numbers: Array) -> Any:
    if isinstance(value, list):
        return [_restored(item, numbers) for item in value]
    if not isinstance(value, dict):
        return value
    if not isinstance(value.get(_ARRAY), str):
        return {key: _restored(item, numbers) for key, item in value.items()}
    kind, *sizes = value[_ARRAY].split()
    if not sizes:
        return float(kind)
    start, *shape = map(int, sizes)
    part = numbers[start : start + math.prod(shape) * (1 + (kind == "c"))].copy()
    return (part.view(complex) if kind == "c" else part.astype(_TYPES[kind])).reshape(shape)
