"""A problem's outputs as the numerics take them, once its parameters have values."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from study.numerics.core.arrays import Array
from study.numerics.pde.fields import Enclosure
from study.numerics.pde.quantity import OVER_TIME, Bounds, Quantity
from study.problems.binding.formulas import matrix_of
from study.problems.binding.nonlinear.laws import has_nonlinear_matrix
from study.problems.definitions.definition import COORDINATES, NORMALS, evaluate_pairs
from study.problems.definitions.outputs import CONDUCTIVITY, READINGS, UNKNOWNS, Output, written_out
from study.problems.definitions.problem import ParsedProblem, media_of
from study.problems.expressions import branches
from study.problems.expressions.intervals import INTERVALS, Intermediates
from study.problems.expressions.propagation import propagated
from study.problems.expressions.tape import TIME, Expression, TapeRecorder, is_given

# A choice that rests on one of these has no curve that could be traced before the solve.
UNTRACEABLE = (*READINGS, branches.SAMPLED, TIME)
# The functions that can be flat everywhere but in one small spot.
_FLAT = ("exp", "cosh", "tanh", "erf")


def quantities_of(problem: ParsedProblem, values: Mapping[str, float]) -> dict[str, Quantity]:
    found = {}
    for name, output in problem.outputs.items():
        if output.kind in OVER_TIME:
            formula = written_out(problem.outputs, output.formula)
            inputs = tuple(sorted(formula.names & problem.outputs.keys()))
            output = replace(output, formula=formula, inputs=inputs)
        output = with_own_conductivity(output, problem)
        found[name] = quantity_of(output, values, problem.is_axisymmetric)
    return found


def quantity_of(output: Output, values: Mapping[str, float], is_revolved: bool = False) -> Quantity:
    def at_time(time: float) -> Quantity:
        return quantity_of(output, {**values, TIME: time}, is_revolved)

    def bounds(times: Bounds, inputs: Mapping[str, Bounds]) -> Bounds:
        fixed = {name: (np.float64(value),) * 2 for name, value in values.items()}
        with np.errstate(all="ignore"):
            low, high = combined.fold(INTERVALS, {**fixed, **inputs, TIME: times})
        return low + 0 * times[0], high + 0 * times[0]

    # An argument such as u may pass the ends of its data, which only the solve can show.
    whole, combined = (
        formula.with_functions(lambda function: function.strict())
        for formula in (output.branching, output.formula)
    )
    steps = branches.choices(whole, COORDINATES, UNTRACEABLE)
    is_on_path = bool(output.line or output.parts)
    moving = set(branches.choices(whole, COORDINATES)) & set(branches.choices(whole, [TIME]))
    is_combined = output.kind in ("formula", "final")
    eigenvalues = output.formula.names - {*values, *output.inputs}
    return Quantity(
        output.kind,
        partial(_on_path, whole, values) if is_on_path else _inside(whole, steps, values),
        output.has_slopes,
        np.array([float(entry(values)) for entry in output.point]),
        output.parts,
        is_piecewise=bool(steps or branches.broken_calls(whole, COORDINATES, UNTRACEABLE, True)),
        is_rough=bool(
            branches.choices(whole, (*UNKNOWNS, *NORMALS, branches.SAMPLED))
            or branches.broken_calls(whole, (*READINGS, branches.SAMPLED), only_kinks=True)
            or moving
        ),
        bumps=_bumps(whole, values),
        is_revolved=is_revolved,
        materials=output.materials,
        line=evaluate_pairs(list(map(list, output.line)), values).T if output.line else None,
        count=output.count,
        inputs=(*output.inputs, *sorted(eigenvalues if is_combined else ())),
        at_time=at_time if TIME in output.formula.names else None,
        bounds=bounds if output.kind in OVER_TIME and not is_combined else None,
        is_series=output.is_series,
        combined=partial(propagated, combined, values) if is_combined else None,
    )


def with_own_conductivity(output: Output, problem: ParsedProblem) -> Output:
    """The output with the formula of a conductivity that depends on u, so that u's error reaches
    it. The reading of that name is then the number of the medium."""
    if not output.reads_u or CONDUCTIVITY not in output.formula.names:
        return output
    if not has_nonlinear_matrix(problem) or CONDUCTIVITY in problem.parameters:
        return output
    tape = TapeRecorder()
    first, *others = (tape.copy(matrix_of(m, 1)[0][0]) for m in media_of(problem.data))
    for number, own in enumerate(others, start=1):
        is_there = tape.add("==", tape.add("name", CONDUCTIVITY), tape.add("number", float(number)))
        first = tape.add("where", is_there, own, first)
    whole = tape.copy(output.formula, lambda _, s: first if s == ("name", CONDUCTIVITY) else None)
    return replace(output, formula=tape.expression(whole))


def _inside(
    whole: Expression, steps: list[int], values: Mapping[str, float]
) -> Callable[[Array, Array], Array]:
    """The formula in the domain, where the anchors decide each of these steps, a `where`."""
    rest, conditions = branches.without_conditions(whole, steps)

    def formula(points: Array, readings: Array) -> Array:
        jet, anchors = np.split(readings[:-1], [1 + len(points)])
        at = {**values, **dict(zip(COORDINATES, anchors, strict=False))}
        given = [*zip(COORDINATES, points, strict=False), *zip(UNKNOWNS, jet, strict=False)]
        given += [(name, condition(at)) for name, condition in conditions.items()]
        found = rest({CONDUCTIVITY: readings[-1], **values, **dict(given)})
        return np.asarray(found + np.zeros(points.shape[1]))

    return formula


def _on_path(
    whole: Expression, values: Mapping[str, float], points: Array, readings: Array
) -> Array:
    """The formula on a wall or a line. As in a condition, the wall x = 1 meets x >= 1."""
    jet, normals, beyond = np.split(readings[:-1], [1 + len(points), 1 + 2 * len(points)])
    given = [*zip(UNKNOWNS, jet, strict=False), *zip(NORMALS, normals, strict=False)]
    pairs = {name: np.array([row, row]) for name, row in [(CONDUCTIVITY, readings[-1]), *given]}
    pairs |= dict(zip(COORDINATES, np.stack([2 * points - beyond, beyond], axis=1), strict=False))
    return np.asarray(branches.on_wall(whole, {**pairs, **values}) + np.zeros(points.shape[1]))


def _bumps(formula: Expression, values: Mapping[str, float]) -> Enclosure | None:
    """Bounds on those terms of the formula that may be narrow bumps, or None if it has none."""
    tape = TapeRecorder()
    tape.copy(formula)
    steps = enumerate(tape.steps)
    flat = [tape.expression(i) for i, step in steps if step[0] in _FLAT or is_given(step)]
    terms = Intermediates((f for f in flat if f.names <= {*COORDINATES, *values}), COORDINATES)

    def enclose(low: Array, high: Array) -> tuple[Array, Array]:
        fixed = {name: (np.float64(value),) * 2 for name, value in values.items()}
        return terms.bounds(
            fixed | dict(zip(COORDINATES, zip(low, high, strict=True), strict=False))
        )

    return enclose if terms else None
