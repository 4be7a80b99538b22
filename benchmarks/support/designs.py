"""Five families of heat-flow problems with plain data, each with one flow Q as its output.

Without a seed, a family gives its standard member. A seed gives another of the same kind.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np


class Circle(NamedTuple):
    x: float
    y: float
    radius: float


class Wall(NamedTuple):
    """u is `outside`, or loses heat to that through a film with this coefficient."""

    outside: float
    film: float = math.inf


INSULATED = Wall(0, 0)


@dataclass(frozen=True)
class Design:
    """A shape is a Circle or a list of vertices. `materials` has a shape and a conductivity for
    each name. `walls` are by part, and `rest` holds on the others. Q flows in `through` a part."""

    outline: Circle | list
    walls: dict
    through: str
    rest: Wall = INSULATED
    holes: dict = field(default_factory=dict)
    conductivity: float = 1.0
    materials: dict = field(default_factory=dict)

    @property
    def has_singular_corners(self):
        """In these families, only the designs without holes do."""
        return not self.holes

    def file(self, **more_outputs):
        """A sweep file with the problem "own"."""
        shapes = self.holes | {name: shape for name, (shape, _) in self.materials.items()}
        domains = {name: _table(shape) for name, shape in shapes.items()}
        domains["body"] = _table(self.outline) | ({"holes": list(self.holes)} if self.holes else {})
        problem = {
            "domain": "body",
            "source": "0",
            "conductivity": self.conductivity,
            "boundary": _condition(self.rest),
            "conditions": {part: _condition(wall) for part, wall in self.walls.items()},
            "outputs": {"Q": {"flux": self.through}, **more_outputs},
        }
        if self.materials:
            problem["materials"] = {n: {"conductivity": k} for n, (_, k) in self.materials.items()}
        return {"problem": {"own": problem}, "domain": domains}


def _table(shape):
    if isinstance(shape, Circle):
        return {"polar": repr(float(shape.radius)), "center": [float(shape.x), float(shape.y)]}
    return {"polygon": np.array(shape, float).tolist()}


def _condition(wall):
    if math.isinf(wall.film):
        return repr(wall.outside)
    if not wall.film:
        return {"type": "neumann", "value": "0"}
    return {"type": "robin", "alpha": wall.film, "value": wall.film * wall.outside}


def _rectangle(left, right, bottom, top):
    """Its sides are side1 at the bottom, and then anticlockwise."""
    return [(left, bottom), (right, bottom), (right, top), (left, top)]


def _varied(seed):
    """A function that leaves a number alone without a seed, and moves it by up to a factor."""
    draws = np.random.default_rng(seed)
    return lambda value, factor: value * (1 if seed is None else factor ** draws.uniform(-1, 1))


def pipe(seed=None):
    """A lagged steel pipe, in metres."""
    vary = _varied(seed)
    bore = vary(0.04, 1.5)
    steel = bore + vary(0.01, 2)
    lagging = vary(0.05, 2)
    sag = 0 if seed is None else lagging * vary(0.25, 2)
    return Design(
        Circle(0, -sag, steel + lagging),
        {"bore": Wall(1)},
        "bore",
        rest=Wall(0, vary(10, 3)),
        holes={"bore": Circle(0, 0, bore)},
        conductivity=vary(0.04, 2),
        materials={"steel": (Circle(0, 0, steel), vary(50, 3))},
    )


def capacitor(seed=None):
    """A wire that is off the centre of its sheath."""
    vary = _varied(seed)
    radius, gap, angle = vary(0.3, 1.8), vary(0.05, 3), vary(math.atan2(4, 3), 4)
    centre = (1 - radius - gap) * np.array([math.cos(angle), math.sin(angle)])
    holes = {"wire": Circle(*centre, radius)}
    return Design(Circle(0, 0, 1), {"wire": Wall(1)}, "wire", rest=Wall(0), holes=holes)


def plate(seed=None, shape=None):
    """A plate between two temperatures, with an insulated hole in each unit square."""
    draws = np.random.default_rng(seed or 0)
    columns, rows = shape or ((6, 5) if seed is None else draws.integers(4, 8, 2).tolist())
    low, high = [-0.1, -0.1, 0.2], [0.1, 0.1, 0.35]
    holes = {
        f"hole{i}-{j}": Circle(*draws.uniform(low, high) + np.array([i + 0.5, j + 0.5, 0]))
        for i in range(columns)
        for j in range(rows)
    }
    walls = {"side4": Wall(0), "side2": Wall(1)}
    return Design(_rectangle(0, columns, 0, rows), walls, "side2", holes=holes)


def sink(seed=None):
    """An aluminium heat sink, in millimetres."""
    vary = _varied(seed)
    fins, base, height = round(vary(20, 1.5)), vary(4, 1.5), vary(25, 1.5)
    thickness, gap = vary(1, 1.5), vary(1.5, 1.5)
    width = fins * (thickness + gap)
    outline = [(0, 0), (width, 0), (width, base)]
    for fin in range(fins):
        right = width - gap / 2 - fin * (thickness + gap)
        left, tip = right - thickness, base + height
        outline += [(right, base), (right, tip), (left, tip), (left, base)]
    air = Wall(0, vary(1e-4, 3))
    return Design([*outline, (0, base)], {"side1": Wall(1)}, "side1", air, conductivity=0.2)


def roof(seed=None):
    """The roof of ISO 10211's case 2, in millimetres: concrete on insulation, which a batten and a
    metal profile bridge."""
    vary = _varied(seed)
    length, sheet, flange = vary(500, 1.5), vary(1.5, 1.5), vary(15, 1.5)
    web = vary(36.5, 1.5)
    slab = web + vary(5, 1.5)
    top = slab + vary(6, 1.5)
    profile = [(0, 0), (length, 0), (length, sheet), (sheet, sheet), (sheet, web - sheet)]
    profile += [(flange, web - sheet), (flange, web), (0, web)]
    return Design(
        _rectangle(0, length, 0, top),
        {"side1": Wall(1, 1e-3 / 0.11), "side3": Wall(0, 1e-3 / 0.06)},
        "side1",
        conductivity=vary(0.029, 1.5),
        materials={
            "concrete": (_rectangle(0, length, slab, top), 1.15),
            "wood": (_rectangle(0, flange, web, slab), 0.12),
            "metal": (profile, vary(230, 3)),
        },
    )


FAMILIES = (pipe, capacitor, plate, sink, roof)
