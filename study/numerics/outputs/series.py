"""The outputs of a problem that has a function for each of its times or modes."""

import math
from collections.abc import Callable, Mapping, Sequence
from graphlib import TopologicalSorter

import numpy as np

from study.numerics.core.arrays import Array
from study.numerics.core.function import Function
from study.numerics.pde.evolution import Frames
from study.numerics.pde.quantity import LineValues, Quantity, Value, distances_along


class FrameRecord:
    """What has been found at each time or mode so far."""

    def __init__(self) -> None:
        self._functions: list[Function] = []
        self._numbers: list[tuple[float, ...]] = []
        self._values: list[Mapping[str, Value]] = []

    def __len__(self) -> int:
        return len(self._functions)

    def add(
        self,
        function: Function,
        error: float,
        size: float,
        integral: float,
        values: Mapping[str, Value],
        true_errors: tuple[float, float] = (math.nan, math.nan),
    ) -> None:
        """`values` are those of the outputs that read u, and of any names that formulas may use."""
        self._functions.append(function)
        self._numbers.append((error, size, *true_errors, integral))
        self._values.append(values)

    @property
    def measures(self) -> dict[str, float]:
        """Each is the greatest over all frames."""
        names = "error_estimate", "solution_max", "error_max", "error_l2"
        largest = np.max(self._numbers, axis=0)[:-1] if self else np.full(len(names), np.nan)
        return dict(zip(names, largest.tolist(), strict=True))

    @property
    def relative_error(self) -> float:
        error, size, *_ = self.measures.values() if self else (0.0, 0.0)
        return error / size if size else math.inf if error else 0.0

    @property
    def frames(self) -> Frames:
        errors, sizes, *_, integrals = np.array(self._numbers).T
        return Frames(self._functions, errors, sizes, integrals)

    def outputs(
        self,
        quantities: Mapping[str, Quantity],
        count: int,
        times: Array | None = None,
        over_time: Callable[[Quantity, Mapping[str, Value]], Value] | None = None,
    ) -> dict[str, Value]:
        """All outputs, for so many frames. Those that were not reached have no value. `over_time`
        finds an output over all time, from the single numbers that it uses."""
        frames = [dict(own) for own in self._values] + [{} for _ in range(count - len(self))]
        found: dict[str, Value] = {}
        inputs = {name: quantities.keys() & own.inputs for name, own in quantities.items()}
        for name in TopologicalSorter(inputs).static_order():
            quantity = quantities[name]
            if quantity.bounds and over_time:
                numbers = {n: found[n] for n in inputs[name] if not quantities[n].is_series}
                each: Sequence[Value] = [over_time(quantity, numbers)] * count
            else:
                moments = [0.0] * count if times is None else times.tolist()
                wanted = range(count) if quantity.is_series else [count - 1]
                each = [_in_frame(name, quantity, moments[i], frames[i]) for i in wanted]
                each = each if quantity.is_series else each * count
            if times is not None:
                each = _on_one_scale(each)
            found[name] = Value.of_series(each) if quantity.is_series else each[-1]
            for frame, value in zip(frames, each, strict=True):
                frame[name] = value
        return {name: found[name] for name in quantities}


def _on_one_scale(series: Sequence[Value]) -> list[Value]:
    """An output that is zero at one time needs no more digits there than at the others."""
    largest = max((own.size for own in series if math.isfinite(own.size)), default=0.0)
    return [own._replace(scale=max(own.scale, largest)) for own in series]


def _in_frame(name: str, quantity: Quantity, time: float, frame: Mapping[str, Value]) -> Value:
    if name in frame:
        return frame[name]
    if (combined := quantity.at(time).combined) and frame.keys() >= {*quantity.inputs}:
        found = combined({other: frame[other] for other in quantity.inputs})
        return found if math.isfinite(found.value + found.error) else found._replace(error=math.inf)
    if not quantity.count or quantity.line is None:
        return Value(math.nan, math.inf, 0, quantity.has_slopes)
    marks = distances_along(quantity.line)
    distances = np.linspace(0, marks[-1], quantity.count)
    points = np.array([np.interp(distances, marks, coordinate) for coordinate in quantity.line])
    empty = LineValues(distances, points, distances * math.nan, distances + math.inf)
    return Value(math.nan, math.inf, 0, quantity.has_slopes, profile=empty)
