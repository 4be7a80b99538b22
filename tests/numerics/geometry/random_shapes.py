"""Random unions and differences, as [domain] tables and as shapely's polygons.

Centres and sizes are on a coarse grid, so many shapes are tangent or share edges and corners. The
whole scene is then turned, scaled and moved, so that they do so only to rounding.
"""

import numpy as np
import shapely

# Shapely's circles have this many sides, and so miss their area by 1e-7 of it.
SIDES = 8192
_CIRCLE = np.exp(2j * np.pi * np.arange(SIDES) / SIDES)


def _pair(z):
    return [float(z.real), float(z.imag)]


def _polygon(z):
    return shapely.Polygon(np.c_[z.real, z.imag])


class Scene:
    """`tables` has the domain "shape" and its members, and `polygon` is that shape."""

    def __init__(self, seed):
        self.draws, self.tables = np.random.default_rng(seed), {}
        is_plain = seed % 2 == 0
        self.turn = (
            1 if is_plain else np.exp(6j * self.draws.random()) * 10 ** self.draws.uniform(-3, 3)
        )
        self.shift = 0 if is_plain else self.turn * complex(*self.draws.uniform(-20, 20, 2))
        self.polygon = self._combination("shape", depth=1)
        self.area = self.polygon.area * abs(self.turn) ** 2

    def _combination(self, name, depth):
        table, polygon = self._simple() if self.draws.random() < 0.5 else ({}, shapely.Polygon())
        for key, least in (("union", 0 if table else 1), ("subtract", 0)):
            table[key] = [f"{name}-{key}{i}" for i in range(self.draws.integers(least, 4))]
            for member in table[key]:
                if depth and self.draws.random() < 0.15:
                    other = self._combination(member, depth - 1)
                else:
                    self.tables[member], other = self._simple()
                polygon = polygon | other if key == "union" else polygon - other
        if name != "shape" and polygon.area < 1e-4:
            table, polygon = self._simple()
        self.tables[name] = table
        return polygon

    def _placed(self, z):
        return [_pair(self.shift + self.turn * point) for point in z]

    def _simple(self):
        centre = complex(*self.draws.integers(-2, 3, 2)) / 2
        a, b = self.draws.integers(1, 4, 2) / 2
        kind = self.draws.choice(["box", "box", "disc", "disc", "ellipse", "triangle", "arch"])
        (middle,) = self._placed([centre])
        if kind == "disc":
            table = {"polar": float(a * abs(self.turn)), "center": middle}
            return table, _polygon(centre + a * _CIRCLE)
        if kind == "ellipse":
            x, y = np.transpose([_pair(self.turn * a), _pair(self.turn * 1j * b)]).tolist()
            curve = {k: f"{p!r}*cos(t) + {q!r}*sin(t)" for k, (p, q) in {"x": x, "y": y}.items()}
            outline = centre + a * _CIRCLE.real + 1j * b * _CIRCLE.imag
            return {"curve": curve, "center": middle}, _polygon(outline)
        if kind == "arch":
            way = a * 1j ** self.draws.integers(4)
            *ends, top = self._placed(centre + way * np.array([1, -1, 1j]))
            table = {"polygon": ends, "arcs": {"side1": {"through": top}}}
            return table, _polygon(centre + way * _CIRCLE[: SIDES // 2 + 1])
        corners = centre + np.array([-a - b * 1j, a - b * 1j, a + b * 1j, -a + b * 1j])
        if kind == "triangle":
            corners = np.delete(corners, self.draws.integers(4))
        elif self.turn == 1:
            return {"box": np.transpose(self._placed(corners[::2])).tolist()}, _polygon(corners)
        return {"polygon": self._placed(corners)}, _polygon(corners)
