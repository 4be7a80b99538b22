"""The error that comes from heat which the nodes fail to count.

A rule that gets a source's integral wrong puts that much heat in, and both twins share it. Near a
cold wall it drains away, and only the local error is left. In a body that is well insulated it adds
up, however small the element is. One solve for that heat tells which it is.
"""

import numpy as np

from study.numerics.core.arrays import Array
from study.numerics.patches.whole import tuning
from study.numerics.patches.whole.element import VALUE
from study.numerics.patches.whole.forms import applied
from study.numerics.patches.whole.indicators import ElementErrors, beyond_space
from study.numerics.patches.whole.remeshing import constant_state
from study.numerics.patches.whole.system import HybridSystem


def _rule_error(rest: float, whole: float) -> float:
    """Gauss's rule has twice an element's degree, so its error goes like the square of the `rest`
    that the element cannot follow."""
    return min(whole, rest * min(tuning.RULE_FACTOR * rest / whole, 1)) if whole else 0.0


def uncounted_heat(system: HybridSystem, time: float, state: Array) -> Array:
    """For each element, the likely error in the integrals of its source and its walls' data, over
    its diffusion."""
    mesh, forms, u = system.mesh, system.forms, system.values(state[None])
    rows, walls = forms.rows_inside_at(time, u, 0), forms.edge_rows_at(time, u, 0).misfit
    supply, slopes = rows.source - rows.terms[VALUE] * u.inside(VALUE)[0], np.hypot(*walls[1:3])
    is_given = (mesh.edge.sides == 0) & (mesh.edge.links < 0) & (slopes > 0)
    is_given &= mesh.setting.equation.varies_on_walls and not mesh.setting.modes.is_flat
    weights = np.where(is_given, mesh.edge.lengths / slopes, 0)
    misfits = abs(applied(walls, u.on_edge[:, 0])) * weights * mesh.is_clear
    fluxes, found = abs(walls[3] - walls[0] * u.on_edge[VALUE, 0]) * weights, []
    for element, nodes, edge in zip(mesh.elements, mesh.inside, mesh.on_edge, strict=True):
        rest, whole = (
            abs(np.array([beyond_space(element, supply[nodes]), supply[nodes]]))
            @ mesh.volumes[nodes]
        )
        found.append(
            _rule_error(rest, whole) + _rule_error(misfits[edge].sum(), fluxes[edge].sum())
        )
    return np.array(found)


def add_lasting_heat(errors: ElementErrors, system: HybridSystem, heat: Array, span: float) -> None:
    """Add to the errors what this `heat` on each element does to u in the time `span`. The `system`
    keeps its factors for as long as that stays the same."""
    mesh, rows = system.mesh, system.forms.inside
    capacities = np.array([rows.capacity[nodes] @ mesh.volumes[nodes] for nodes in mesh.inside])
    rates = constant_state(mesh, False, heat / capacities)
    moved = system.solve(np.array([1 / span]), system.mass(rates[:, None])[None])[0, :, 0]
    sizes = np.array([np.linalg.norm(moved[own]) for own in system.numbering.elements])
    blame = heat * sizes * np.array([rows.diffusion[nodes].mean() for nodes in mesh.inside])
    for number, error in enumerate(sizes.max() * blame / (blame.sum() or 1)):
        own = errors.missed if number in errors.spots else errors.rough
        own[number] = max(own[number], error)
