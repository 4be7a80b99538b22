"""Solving a nonlinear equation from nothing: by damped Newton steps, and by continuation if those
fail.

Every solve starts from the same state of rest, or from the user's guess. So its branch depends on
the problem alone.
"""

from contextlib import suppress
from functools import partial

from study.numerics.core.failures import NoSolution
from study.numerics.core.function import Function
from study.numerics.drivers.branches import BranchPoint, Walk, follow
from study.numerics.drivers.iterate import Iterate
from study.numerics.drivers.linearising import About
from study.numerics.drivers.newton import FIRST_ACCURACY, Converged, Diverged, Newton
from study.numerics.drivers.sharpening import by_sharpening
from study.numerics.drivers.stability import is_on_first_branch, passes_pole, response_of
from study.numerics.drivers.steepening import GENTLE_PECLET, by_steepening, peclet_of_front
from study.numerics.pde.nonlinear import UNEASED, Easing

# Continuation solves to this relative error, and finds a fold to the second.
_ROUGH, _FOLD_TOLERANCE = 1e-5, 1e-4
# It starts at the first of these shares of the nonlinearity at which Newton's method converges.
_FIRST_SHARES = (0.25, 0.03, 1e-3, 1e-5, 1e-8)
# The amplitude of a solution is its mean on a rule with this many points across.
_POINTS_ACROSS = 12
# If the walls show no front and Newton's method fails, a source may drive one as steep as this.
_UNKNOWN_PECLET = 2000
# Past a fold, another branch is sought at these multiples of the size at which it would balance.
_LEAPS = (1, 3)
NO_OTHER = "No other branch was found; a guess may find one"


def from_nothing(newton: Newton, guess: Function | None, continues: bool) -> Converged:
    """The solution. Raises NoSolution if none is found."""
    laws, rest, doubted = newton.laws, Iterate(newton.laws.level), None
    if guess:
        return _from_guess(newton, Iterate.of(guess))
    peclet = peclet_of_front(newton) if laws.carries_itself else 0.0
    has_front = peclet >= 2 * GENTLE_PECLET
    # With a slope at rest, the formulas have no value on a level function.
    if not laws.slope:
        with suppress(Diverged):
            found = newton.converge(rest, is_hasty=has_front)
            if is_on_first_branch(newton, found):
                return found
            doubted = None if passes_pole(newton, found) else found
    if not (laws.slope or doubted) and laws.carries_itself:
        with suppress(Diverged):
            return by_steepening(newton, peclet if has_front else _UNKNOWN_PECLET)
    if not doubted and (laws.slope or laws.follows_slopes):
        with suppress(Diverged):
            return _from_frozen(newton, rest)
    if not continues:
        if doubted and response_of(newton, doubted).is_stable:
            return doubted
        raise NoSolution("Newton's method does not converge from rest")
    return _by_continuation(newton, rest, doubted)


def _from_guess(newton: Newton, guess: Iterate) -> Converged:
    try:
        if newton.laws.slope and newton.laws.follows_slopes:
            return by_sharpening(newton, guess, None)
        return newton.converge(guess)
    except Diverged as failure:
        raise NoSolution(
            f"no solution was found: Newton's method does not converge from the guess, since "
            f"{failure}. There may be none near it; try another guess, or none"
        ) from None


def _from_frozen(newton: Newton, rest: Iterate) -> Converged:
    """Start from the frozen equation's solution, scaled to the size that suits the true one."""
    linear = newton.solved(About(rest, Easing(0.0)), FIRST_ACCURACY, None)
    start = Iterate.of(linear.function)
    start = rest.toward(start, newton.line(rest, start, linear).best_scale(UNEASED))
    if newton.laws.follows_slopes:
        return by_sharpening(newton, start, linear)
    return newton.converge(start, linear)


def from_nearby(newton: Newton, start: Iterate) -> Converged:
    """The solution on the branch that the start is near. Raises Diverged if there is none."""
    if newton.laws.slope and newton.laws.follows_slopes:
        return by_sharpening(newton, start, None)
    return newton.converge(start, accuracy=0, is_strict=True)


def _by_continuation(newton: Newton, rest: Iterate, doubted: Converged | None) -> Converged:
    """The solution at the end of the branch that starts from rest. If that has none, any other
    will do, such as the `doubted` one that Newton's method found by itself."""
    causes = list[Diverged]()
    walk = _walk(newton, rest, causes)
    last, fold = walk.points[-1] if walk.points else None, walk.fold and walk.fold.parameter
    # A law with no value at rest may have a branch that only seems to turn at its very end.
    fold = None if not fold or (newton.laws.slope and fold > 0.99) else min(fold, 1)
    if last and fold and newton.laws.has_poles and not _may_turn(newton, rest, last):
        fold = None
    if last and (last.parameter == 1 or (walk.fold and walk.fold.parameter > 1)):
        try:
            start = Iterate.of(last.function)
            return newton.converge(start, last.mesh, accuracy=_ROUGH)
        except Diverged as failure:
            causes.append(failure)
    share = fold or (last.parameter if last else 0)
    ending = f"{'turns back' if fold else 'was lost'} at {100 * share:.4g} % of the load"
    if found := (last and _on_another_branch(newton, rest, last)) or doubted:
        note = f"The branch that starts from rest {ending}, and this solution is on another."
        unstable = " It is unstable in time." * (not response_of(newton, found).is_stable)
        return found._replace(measures=found.measures | {"advice": note + unstable})
    if fold:
        raise NoSolution(
            f"there is no solution on the branch that starts from rest, which {ending}. {NO_OTHER}",
            fold,
        )
    raise NoSolution(
        f"no solution was found: the branch that starts from rest {ending}, where Newton's method "
        f"fails, since {causes[-1]}. There may be none; if you know its shape, give a guess"
    )


def _may_turn(newton: Newton, rest: Iterate, last: BranchPoint) -> bool:
    """A branch that only bends sharply, as where a reactant runs out, has nothing that feeds u."""
    turn = rest.toward(Iterate.of(last.function), last.parameter)
    return newton.laws.carries_itself or bool(newton.line(turn, turn, last.mesh).feeding(1))


def _walk(newton: Newton, rest: Iterate, causes: list[Diverged]) -> Walk:
    """Follow the branch from rest. Each failure on the way is added to the `causes`."""
    solve = partial(_at_share, newton, causes)
    try:
        linear = newton.solved(About(rest, Easing(0.0)), FIRST_ACCURACY, None)
    except Diverged as failure:
        causes.append(failure)
        return Walk([])
    at_rest = BranchPoint(0, 0, 0, linear.function, linear)
    # At a corner the slopes are unbounded at any share, so a tiny one makes their laws no easier.
    for share in _FIRST_SHARES[: 2 if newton.laws.follows_slopes else None]:
        with suppress(Diverged):
            first = solve(share, Iterate.of(linear.function), at_rest)
            return follow(solve, [first], 1.0, share, _FOLD_TOLERANCE)
    return Walk([])


def _on_another_branch(newton: Newton, rest: Iterate, last: BranchPoint) -> Converged | None:
    """A larger solution, as after ignition. It may have the shape of the last one, or else be level
    but for layers at the walls."""
    # At a share s, it is rest + s·(u − rest) that the formulas see.
    turn = rest.toward(Iterate.of(last.function), last.parameter)
    values = turn.values(last.mesh.points)
    for shape in turn, Iterate(float(values[abs(values - rest.constant).argmax()])):
        length = newton.line(rest, shape, last.mesh).next_balance(UNEASED)
        for leap in _LEAPS if length else ():
            with suppress(Diverged):
                found = newton.converge(rest.toward(shape, leap * (length or 0)), last.mesh)
                if not passes_pole(newton, found):
                    return found
    return None


def _at_share(
    newton: Newton, causes: list[Diverged], share: float, start: Iterate, near: BranchPoint
) -> BranchPoint:
    try:
        found = newton.converge(
            start, near.mesh, easing=Easing(share), accuracy=_ROUGH, rough=_ROUGH, is_strict=True
        )
        if passes_pole(newton, found, share):
            raise Diverged("its solution lies beyond a pole of a formula")
    except Diverged as failure:
        causes.append(failure)
        raise
    (step, left, *_), (points, weights) = found, newton.region.quadrature(_POINTS_ACROSS)
    mean = float(weights @ Iterate.of(step.function).values(points) / weights.sum())
    return BranchPoint(share, mean, left + step.error, step.function, step)
