"""Formulas with `where`: which branches a point takes, and the curves on which that can change.

A function of data has branches too: the polynomials between its breaks.
"""

from collections.abc import Callable, Collection, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from study.problems.expressions.tape import (
    COMPARISONS,
    FLOATS,
    Expression,
    Operations,
    Step,
    TapeRecorder,
    inputs,
    is_given,
)

# With these functions a formula can jump, as it can with `where`.
JUMPS = ("sign",)
# With these the formula or its slope can jump.
BREAKS = ("sign", "abs", "min", "max", "atan2")
# At most this many smooth forms of one comparison are followed. Each abs, min, max or where inside
# it doubles their number.
_MOST_ALTERNATIVES = 256
# Among the names that a step rests on, this stands for a function that has no bounds.
SAMPLED = "#sampled"
# The operation that undoes each one.
_INVERSE = {"+": "-", "-": "+", "*": "/", "/": "*"}


def _rewritten(
    formula: Expression, rule: Callable[[TapeRecorder, int, Step], int | None]
) -> Expression:
    tape = TapeRecorder()
    return tape.expression(tape.copy(formula, partial(rule, tape)))


def up_to(formula: Expression, index: int) -> Expression:
    """The formula of one of its steps."""
    return _rewritten(Expression(formula.steps[: index + 1]), lambda *_: None)


def with_where(formula: Expression, functions: Collection[str]) -> Expression:
    """The formula with a `where` in place of each of these functions from BREAKS. Its values are
    the same, except on the switches themselves."""

    def rule(tape: TapeRecorder, _: int, step: Step) -> int | None:
        if step[0] not in functions:
            return None
        add, a, b = tape.add, step[1], step[-1]
        zero = add("number", 0.0)
        if step[0] in ("min", "max"):
            return add("where", add("<" if step[0] == "min" else ">", a, b), a, b)
        if step[0] == "atan2":
            behind = add("atan2", add("negative", a), add("negative", b))
            turned = (add(sign, behind, add("pi")) for sign in "-+")
            return add(
                "where", add("<", b, zero), add("where", add("<", a, zero), *turned), add(*step)
            )
        size = a if step[0] == "abs" else add("number", 1.0)
        return add("where", add("<", a, zero), add("negative", size), size)

    return _rewritten(formula, rule)


def nested(formula: Expression, name: str) -> Expression:
    """The formula with a `where` for each comparison of those conditions that rest on the name. So
    the curve x = 0 can be traced in where(x < 0 and t < 1, …), whatever t is."""
    if name not in formula.names:
        return formula

    def where(tape: TapeRecorder, condition: int, yes: int, no: int) -> int:
        kind, *parts = tape.steps[condition]
        if kind in COMPARISONS or name not in tape.expression(condition).names:
            return tape.add("where", condition, yes, no)
        if kind == "not":
            return where(tape, parts[0], no, yes)
        inner = where(tape, parts[1], yes, no)
        return where(tape, parts[0], *((inner, no) if kind == "and" else (yes, inner)))

    return _rewritten(formula, lambda tape, _, s: where(tape, *s[1:]) if s[0] == "where" else None)


def choices(
    formula: Expression, coordinates: Collection[str], others: Collection[str] = ()
) -> list[int]:
    """The steps that are a `where` on position, and on none of the `others`."""
    if all(step[0] != "where" for step in formula.steps):
        return []
    names = names_behind(formula)
    return [
        index
        for index, step in enumerate(formula.steps)
        if step[0] == "where"
        and not names[step[1]].isdisjoint(coordinates)
        and names[step[1]].isdisjoint(others)
    ]


def broken_calls(
    formula: Expression,
    coordinates: Collection[str],
    others: Collection[str] = (),
    only_kinks: bool = False,
) -> list[int]:
    """The steps that call a function with breaks, of position and of none of the `others`."""
    names = names_behind(formula) if formula.functions else []
    return [
        index
        for index, step in enumerate(formula.steps)
        if is_given(step)
        and not names[index].isdisjoint(coordinates)
        and names[index].isdisjoint(others)
        and any(map(len, step[0].breaks(only_kinks)))
    ]


def _steps_on(formula: Expression, names: Collection[str]) -> list[Step]:
    """The steps that rest on any of the names. A `where` does only if its condition does."""
    behind = names_behind(formula)
    return [
        step
        for step, own in zip(formula.steps, behind, strict=True)
        if not (behind[step[1]] if step[0] == "where" else own).isdisjoint(names)
    ]


def may_jump(formula: Expression, names: Collection[str]) -> bool:
    """Whether the formula may jump as one of the names changes."""
    steps = _steps_on(formula, names)
    return any(s[0].is_sampled if is_given(s) else s[0] in ("where", *JUMPS) for s in steps)


def is_rough(formula: Expression, names: Collection[str]) -> bool:
    """Whether the formula or its slope may jump as one of the names changes."""
    steps = _steps_on(formula, names)
    return any(s[0].has_kinks if is_given(s) else s[0] in ("where", *BREAKS) for s in steps)


def may_have_pole(formula: Expression, name: str) -> bool:
    """Whether the formula divides by something that rests on the name, or takes a power of it that
    may be negative."""
    behind = names_behind(formula)
    return any(
        (step[0] == "/" and name in behind[step[2]])
        or (
            step[0] in ("^", "tan")
            and name in behind[step[1]]
            and not _is_whole_power(formula, step)
        )
        for step in formula.steps
    )


def may_be_narrow(formula: Expression, names: Collection[str]) -> bool:
    """Whether the formula is more than a polynomial in the names, which can hide no narrow peak."""
    return any(
        s[0] not in ("name", "+", "-", "*", "negative") and not _is_whole_power(formula, s)
        for s in _steps_on(formula, names)
    )


def _is_whole_power(formula: Expression, step: Step) -> bool:
    return step[0] == "^" and formula.steps[step[2]] in [("number", float(n)) for n in range(9)]


def names_behind(formula: Expression) -> list[frozenset[str]]:
    """The names that each step rests on, with SAMPLED for any function that has no bounds."""
    names: list[frozenset[str]] = []
    for step in formula.steps:
        own = step[1:] if step[0] == "name" else [SAMPLED] * (is_given(step) and step[0].is_sampled)
        names.append(frozenset(own).union(*(names[i] for i in inputs(step))))
    return names


def steps_used(
    formula: Expression, values: list[Any], choosing: Collection[int], for_conditions: bool = False
) -> list[Any]:
    """Where the formula uses each step, given the `values` of all. A `where` among the steps that
    are `choosing` uses only one branch, and its condition counts only `for_conditions`."""
    used: list[Any] = [False] * (len(values) - 1) + [True]
    for index, step in reversed(list(enumerate(formula.steps))):
        masks = [True] * len(inputs(step))
        if step[0] == "where" and index in choosing:
            masks = [for_conditions, values[step[1]], ~values[step[1]]]
        for argument, mask in zip(inputs(step), masks, strict=True):
            used[argument] = used[argument] | (used[index] & mask)
    return used


def _cell(step: Step, values: list[Any]) -> list[Any]:
    """How many breaks of a given function each of its arguments has passed."""
    pairs = zip(step[0].breaks(), inputs(step), strict=True)
    return [np.searchsorted(breaks, values[index]) for breaks, index in pairs]


def branches_taken(
    formula: Expression, steps: list[int], variables: Mapping[str, Any]
) -> list[Any]:
    """For each of these steps, the number of its branch from 1 on, and 0 where the formula does not
    use it. A `where` takes 1 where its condition holds."""
    with np.errstate(all="ignore"):
        values = formula.trace(FLOATS, variables)

    def branch(step: Step) -> Any:
        if not is_given(step):
            return 2 - values[step[1]]
        counts = [len(breaks) + 1 for breaks in step[0].breaks()]
        return 1 + np.ravel_multi_index(np.broadcast_arrays(*_cell(step, values)), counts)

    used = steps_used(formula, values, steps)
    return [used[index] * branch(formula.steps[index]) for index in steps]


def settled(formula: Expression, steps: list[int], variables: Mapping[str, Any]) -> Expression:
    """The formula with these steps replaced by the branches that they take at one point."""
    if not steps:
        return formula
    with np.errstate(all="ignore"):
        values = formula.trace(FLOATS, variables)

    def rule(tape: TapeRecorder, index: int, step: Step) -> int | None:
        if index not in steps:
            return None
        if is_given(own := formula.steps[index]):
            return tape.add(own[0].piece(tuple(map(int, _cell(own, values)))), *step[1:])
        return int(step[3 - bool(values[own[1]])])

    return _rewritten(formula, rule)


def _taking(formula: Expression, holds: Mapping[int, bool]) -> Expression:
    return _rewritten(formula, lambda _, i, step: step[3 - holds[i]] if i in holds else None)


def without_conditions(
    formula: Expression, steps: list[int]
) -> tuple[Expression, dict[str, Expression]]:
    """The formula with a name for the condition of each of these steps, and those conditions."""
    conditions: dict[str, Expression] = {}

    def rule(tape: TapeRecorder, index: int, step: Step) -> int | None:
        if index not in steps:
            return None
        conditions[f"#{index}"] = up_to(formula, formula.steps[index][1])
        return tape.add("where", tape.add("name", f"#{index}"), *step[2:])

    return _rewritten(formula, rule), conditions


def switches(
    formula: Expression, steps: list[int], coordinates: Collection[str]
) -> list[Expression]:
    """Smooth formulas such that a condition of these steps changes only where one of them changes
    sign."""
    tape = TapeRecorder()
    tape.steps += formula.steps
    found: list[Expression] = []
    conditions = [formula.steps[i][1] for i in steps if not is_given(formula.steps[i])]
    for call in filter(is_given, (formula.steps[index] for index in steps)):
        for breaks, argument in zip(call[0].breaks(), inputs(call), strict=True):
            conditions += [tape.add("<", argument, tape.add("number", b)) for b in breaks.tolist()]
    for condition in dict.fromkeys(conditions):
        expanded = with_where(tape.expression(condition), JUMPS)
        for index, step in enumerate(expanded.steps):
            if step[0] in COMPARISONS:
                difference = Expression((*expanded.steps[:index], ("-", *step[1:])))
                for smooth in _alternatives(with_where(difference, ("abs", "min", "max"))):
                    found += _factors(smooth, coordinates)
    return list(dict.fromkeys(found))


def _alternatives(formula: Expression) -> list[Expression]:
    """Each way to take its branches."""
    done, pending = list[Expression](), [formula]
    while pending and len(done) < _MOST_ALTERNATIVES:
        formula = pending.pop()
        if wheres := [index for index, step in enumerate(formula.steps) if step[0] == "where"]:
            pending += [_taking(formula, {wheres[-1]: holds}) for holds in (True, False)]
        else:
            done.append(formula)
    return done


def _factors(formula: Expression, coordinates: Collection[str]) -> Iterator[Expression]:
    """Formulas whose zeros include this one's, and are easier to trace. A product is split, since
    its curves may cross, and a root is squared away, since its curve may end."""
    tape = TapeRecorder()
    pending, zero = [tape.copy(formula)], tape.add("number", 0.0)
    while pending:
        step = tape.steps[index := pending.pop()]
        if tape.expression(index).names.isdisjoint(coordinates):
            continue
        if step[0] in ("*", "/", "negative", "sqrt") or (step[0] == "-" and zero in step[1:]):
            pending += step[1:]
        elif root := _isolated_root(tape, index, zero, coordinates):
            yield tape.expression(tape.add("-", root[0], tape.add("*", root[1], root[1])))
            yield tape.expression(root[0])
        else:
            yield tape.expression(index)


def _isolated_root(
    tape: TapeRecorder, left: int, right: int, coordinates: Collection[str]
) -> tuple[int, int] | None:
    """g and h, if left = right can be turned into √g = h."""
    kind, *arguments = tape.steps[left]
    if kind == "sqrt":
        varies = not tape.expression(left).names.isdisjoint(coordinates)
        return (arguments[0], right) if varies else None
    if kind not in _INVERSE or all(step[0] != "sqrt" for step in tape.expression(left).steps):
        return None
    a, b = arguments
    for_b = tape.add(kind, a, right) if kind in "-/" else tape.add(_INVERSE[kind], right, a)
    for_a = tape.add(_INVERSE[kind], right, b)
    return _isolated_root(tape, a, for_a, coordinates) or _isolated_root(
        tape, b, for_b, coordinates
    )


def on_wall(formula: Expression, variables: Mapping[str, Any]) -> Any:
    """The formula's value on a wall. Each variable is a number, or has a row just inside a wall and
    a row just outside it. The value is the first row's, but two sides of a comparison that cross in
    between are equal."""

    def compare(sign: str, a: Any, b: Any) -> Any:
        if not np.ndim(gap := np.where(a == b, 0, a - b)):
            return COMPARISONS[sign](gap, 0)
        return COMPARISONS[sign](np.where(np.sign(gap[0]) * np.sign(gap[1]) <= 0, 0, gap), 0)

    operations: Operations = {**FLOATS, **{sign: partial(compare, sign) for sign in COMPARISONS}}
    with np.errstate(all="ignore"):
        found = formula.fold(
            operations, {name: np.asarray(variables[name]) for name in formula.names}
        )
    return found[0] if np.ndim(found) else found


def is_linear(formula: Expression, coordinates: Collection[str]) -> bool:
    """Whether the formula is plainly of degree 1 at most in the coordinates."""
    degrees: list[int] = []
    for step in formula.steps:
        below = [degrees[index] for index in inputs(step)]
        if step[0] in ("+", "-", "negative"):
            degrees.append(max(below))
        elif step[0] == "*" or (step[0] == "/" and not below[1]):
            degrees.append(sum(below))
        else:
            degrees.append(2 * any(below) + (step[0] == "name" and step[1] in coordinates))
    return degrees[-1] <= 1
