"""Cutting and merging elements, and carrying a state over to the new ones."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from study.numerics.core.arrays import Array, spans
from study.numerics.core.deadline import require_time
from study.numerics.core.failures import TooIntricate
from study.numerics.patches.adapt.limits import Limits
from study.numerics.patches.adapt.outcome import Outcome, OverLimit, Stop
from study.numerics.patches.adapt.refinement import cut_across, cut_toward
from study.numerics.patches.local.cover import TooManyPatches, cover
from study.numerics.patches.local.setting import Setting
from study.numerics.patches.mesh.shapes import Shape, Split
from study.numerics.patches.whole import tuning
from study.numerics.patches.whole.element import VALUE, PatchElement, terms_of_kind
from study.numerics.patches.whole.indicators import ElementErrors, tail_of
from study.numerics.patches.whole.skeleton import ElementMesh, NodalValues


class Remesher:
    """It makes the meshes of one solve, within the `limits`. Each element will hold factors for so
    many complex `shifts`, and its share of so many more real `states`."""

    def __init__(self, setting: Setting, limits: Limits, shifts: int, states: int = 0) -> None:
        self._setting, self._limits, self._shifts, self._states = setting, limits, shifts, states
        self._worst: list[float] = []
        self._pieces: dict[tuple[tuple[int, ...], tuple[Split, ...]], list[Shape]] = {}

    def new_task(self) -> None:
        """Say that the errors to come are of another step or goal than those so far."""
        self._worst.clear()

    def first(self) -> ElementMesh:
        try:
            return self._mesh([], self._setting.whole)
        except OverLimit as limit:
            raise TooIntricate(f"even for its first patches, {limit}") from None

    def halved(self, mesh: ElementMesh) -> ElementMesh:
        """The mesh with every element cut once."""
        try:
            return self._mesh([], [own for e in mesh.elements for own in cut_across(e, None, 0, 1)])
        except OverLimit as limit:
            raise TooIntricate(f"for so many eigenvalues, {limit}") from None

    def _mesh(self, kept: list[PatchElement], shapes: list[Shape]) -> ElementMesh:
        """Raises OverLimit."""
        try:
            layouts = cover(self._setting, shapes, self._limits.patches - len(kept))
        except TooManyPatches:
            text = f"it needs more than the limit of {self._limits.patches:,} patches"
            raise OverLimit(Outcome.PATCH_LIMIT, text) from None
        elements, taken = list(kept), sum(map(self._bytes, kept))
        for layout in layouts:
            require_time()
            elements.append(PatchElement(layout))
            self._limits.require_bytes(taken := taken + self._bytes(elements[-1]))
        return ElementMesh(self._setting, elements)

    def _bytes(self, element: PatchElement) -> float:
        """What it will take with its jets, its factors, and its share of the skeleton's."""
        count, edge = element.count, len(element.layout.z)
        factors = 16 * self._shifts * (count * (count + edge) + tuning.SKELETON_FILL * edge**2)
        jets = 8 * tuning.USUAL_JETS * count * (len(element.z) + edge + count)
        return float(tuning.PEAK_PER_BYTE * (factors + jets + 8 * self._states * count))

    def refined(self, mesh: ElementMesh, errors: ElementErrors, allowed: float) -> ElementMesh:
        """The mesh with those elements cut whose errors are too large. Raises Stop if none can be,
        or if cutting has stopped helping."""
        total = errors.total
        self._worst.append(float(total.max() / allowed) if allowed else np.inf)
        earlier = min(self._worst[: -tuning.MOST_IDLE_ROUNDS], default=np.inf)
        if min(self._worst[-tuning.MOST_IDLE_ROUNDS :]) > earlier / 2:
            raise Stop(Outcome.STALLED, "smaller patches have stopped helping")
        least = max(tuning.NEARLY_TOO_LARGE * allowed, tuning.PRESSING_ERROR * total.max())
        kept, shapes = [], []
        nearby = mesh.worst_nearby(total)
        for number, element in enumerate(mesh.elements):
            # A smaller element at a singular corner brings its neighbours closer to that, so it is
            # cut only once the error is surely its own.
            waits = any(corner.is_singular for corner in element.shape.corners)
            waits &= total[number] < max(allowed, nearby[number])
            pieces = (
                _cut(element, errors, number, allowed)
                if total[number] > least and not waits
                else []
            )
            if len(pieces) > 1:
                shapes += pieces
            else:
                kept.append(element)
        if not shapes:
            raise Stop(Outcome.ROUNDING, "its patches are as small as rounding allows")
        return self._mesh(kept, shapes)

    def merged(
        self, mesh: ElementMesh, errors: ElementErrors, states: Array, allowed: float
    ) -> ElementMesh:
        """The mesh without the cuts that these states of the fine system no longer need."""
        is_easy = errors.total < tuning.MERGEABLE_SHARE * allowed
        leaves = {
            e.shape.address: e for e, easy in zip(mesh.elements, is_easy, strict=True) if easy
        }
        gone, new, tried = set[PatchElement](), set[PatchElement](), set[tuple[int, ...]]()
        while parents := list(self._parents(leaves, tried)):
            own = [parent for parent, _ in parents]
            for (parent, children), found in zip(
                parents, projections(mesh, own, [(True, states)]), strict=True
            ):
                if (tail := tail_of(parent, found[0])[0]) < tuning.MERGED_SHARE * allowed:
                    gone.update(children)
                    new.add(parent)
                    if tail < tuning.MERGEABLE_SHARE * allowed:
                        leaves[parent.shape.address] = parent
        if not new:
            return mesh
        return ElementMesh(self._setting, [e for e in (*mesh.elements, *new) if e not in gone])

    def _parents(
        self, leaves: dict[tuple[int, ...], PatchElement], tried: set[tuple[int, ...]]
    ) -> Iterator[tuple[PatchElement, list[PatchElement]]]:
        """Each new element whose pieces are all among the `leaves`, with those."""
        families = defaultdict[tuple[int, ...], list[PatchElement]](list)
        for address, element in leaves.items():
            if element.shape.splits and address[:-1] not in tried:
                families[address[:-1]].append(element)
        for address, children in families.items():
            parent, count = self._parent_of(children[0].shape)
            if count == len(children) and not self._has_source(parent):
                tried.add(address)
                layouts = cover(self._setting, [parent], np.inf)
                if len(layouts) == 1 and layouts[0].shape.address == address:
                    yield PatchElement(layouts[0]), children

    def _parent_of(self, shape: Shape) -> tuple[Shape, int]:
        """The shape that it was cut from, and how many pieces that gave."""
        start = len(shape.address) - len(shape.splits)
        parent = own = next(w for w in self._setting.whole if w.address == shape.address[:start])
        for index, split in zip(shape.address[start:], shape.splits, strict=True):
            if (key := (own.address, (*own.splits, split))) not in self._pieces:
                self._pieces[key] = own.split(*split)
            parent, own = own, self._pieces[key][index]
        return parent, len(self._pieces[key])

    def _has_source(self, shape: Shape) -> bool:
        """Whether a point source is near, around which the singular part must stay integrable."""
        centres = np.array([pole.green.centre for pole in self._setting.poles[shape.zone]])
        return bool((abs(centres - shape.frame.centre) < 2 * max(shape.frame.half)).any())


def _cut(element: PatchElement, errors: ElementErrors, number: int, allowed: float) -> list[Shape]:
    tail, error = errors.tails[number], errors.total[number]
    is_missed = errors.missed[number] > max(tail, errors.rough[number])
    if is_missed and len(pieces := cut_toward(element, errors.spots[number])) > 1:
        return pieces
    series = errors.tail_series[number] if tail > tuning.GUIDING_TAIL * error else None
    return cut_across(element, series, error, allowed)


def projections(
    mesh: ElementMesh, elements: Sequence[PatchElement], states: Sequence[tuple[bool, Array]]
) -> Iterator[list[Array]]:
    """For each of some new elements, its coefficients nearest to the series of some states on the
    mesh. Each entry of `states` says whether its rows are of the fine system."""
    numberings = [mesh.numbering(is_fine) for is_fine, _ in states]
    z, rows = np.concatenate([e.z for e in elements]), spans(len(own) for _, own in states)
    zones = np.concatenate([np.full(len(e.z), e.shape.zone) for e in elements])
    values, whole = (
        np.empty((rows[-1].stop, len(z))),
        mesh.function(states[0][1][0], numberings[0], 0),
    )
    for zone in np.unique(zones).tolist():
        in_zone = np.flatnonzero(zones == zone)
        for number, which in whole.owners(z[in_zone], zone):
            old, at = mesh.elements[number], in_zone[which]
            parts = (s[:, n.elements[number]] for (_, s), n in zip(states, numberings, strict=True))
            series = np.vstack([own @ old.basis[:, : own.shape[1]].T for own in parts])
            values[:, at] = series @ old.space.rows(z[at], terms_of_kind(VALUE, len(at)))[0]
    for element, nodes in zip(elements, spans(len(e.z) for e in elements), strict=True):
        found = element.projected(values[:, nodes])
        yield [found[own] for own in rows]


def carried(old: ElementMesh, twins: Sequence[Array], new: ElementMesh) -> list[Array]:
    """A state of the fine system and one of the coarse, on the new mesh."""
    numbers = {element: number for number, element in enumerate(old.elements)}
    fresh = [element for element in new.elements if element not in numbers]
    states = [(is_fine, state[None]) for is_fine, state in zip((True, False), twins, strict=True)]
    projected = dict(zip(fresh, projections(old, fresh, states) if fresh else (), strict=True))
    found = []
    for twin, (is_fine, (state,)) in enumerate(states):
        before = old.numbering(is_fine)
        coefficients = (
            projected[own][twin][0] if own in projected else state[before.elements[numbers[own]]]
            for own in new.elements
        )
        found.append(state_from(new, is_fine, coefficients, state[before.strengths]))
    return found


def state_from(
    mesh: ElementMesh, is_fine: bool, coefficients: Iterable[Array], strengths: Array | float
) -> Array:
    """The state with as many of each element's coefficients as it takes. Each û is the mean of u at
    its nodes."""
    numbering = mesh.numbering(is_fine)
    state = np.zeros(numbering.strengths.stop)
    for own, given in zip(numbering.elements, coefficients, strict=True):
        state[own] = given[: own.stop - own.start]
    state[numbering.strengths] = strengths
    on_edge = NodalValues(mesh, numbering, state[None]).on_edge[VALUE, 0]
    state[numbering.skeleton] = mesh.gather @ on_edge / mesh.gather.sum(axis=1)
    return state


def constant_state(mesh: ElementMesh, is_fine: bool, values: Array | float) -> Array:
    """The state whose function is constant on each element, with one value or with each its own."""
    pairs = zip(mesh.elements, np.broadcast_to(values, len(mesh.elements)), strict=True)
    coefficients = (element.projected(np.full(len(element.z), own)) for element, own in pairs)
    return state_from(mesh, is_fine, coefficients, 0.0)
