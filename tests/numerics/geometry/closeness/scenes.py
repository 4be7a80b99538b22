"""Shapes at a known gap from each other, at any angle, scale and distance from the origin."""

import cmath
import math
import random
import re

import pytest

KINDS = ("circle", "ellipse", "polygon", "box")


def pair(z):
    return [z.real, z.imag]


class Scene:
    """Its own coordinates have the narrowest place at 0, and the gap along the real axis."""

    def __init__(self, seed):
        self.draws = draws = random.Random(seed)
        self.gap = 10 ** -draws.choice([2, 8, draws.uniform(2, 8), draws.uniform(5, 8)])
        self.scale = draws.choice([1, 1e-6, 0.025, 400])
        self.origin = self.scale * cmath.rect(draws.choice([0, 3, 300]), draws.uniform(0, 7))
        # Clear of the axes, so that a box's nearest point is a corner.
        self.turn = 1j ** draws.randrange(4) * cmath.rect(1, draws.uniform(0.15, 1.42))

    def at(self, z):
        return self.origin + self.scale * self.turn * z

    def disc(self, centre, radius):
        return {"polar": radius * self.scale, "center": pair(self.at(centre))}

    def polygon(self, *vertices):
        return {"polygon": [pair(self.at(z)) for z in vertices]}

    def shape(self, tip, side):
        """A convex one, whose point nearest to the gap is `tip`; it lies to the `side`, ±1."""
        kind, size = self.draws.choice(KINDS), self.draws.uniform(0.1, 0.3)
        if kind == "circle":
            return self.disc(tip + side * size, size)
        if kind == "polygon":
            return self.polygon(*(tip + side * size * z for z in (0, 0.3 - 1j, 1.5, 1 + 0.6j)))
        if kind == "box":
            corner, way = pair(self.at(tip)), pair(side * self.turn)
            ends = [
                c + math.copysign(size * self.scale, w) for c, w in zip(corner, way, strict=True)
            ]
            return {"box": [sorted(span) for span in zip(corner, ends, strict=True)]}
        # centre + a cos t + b sin t has its least real part where (cos t, sin t) ∥ −Re(a, b).
        a = cmath.rect(size, self.draws.uniform(0, 7))
        b = 0.5j * a
        centre = tip + side * (a * a.real + b * b.real) / math.hypot(a.real, b.real)
        a, b = (self.scale * self.turn * axis for axis in (a, b))
        x, y = (f"{p!r}*cos(t) + {q!r}*sin(t)" for p, q in zip(pair(a), pair(b), strict=True))
        return {"curve": {"x": x, "y": y}, "center": pair(self.at(centre))}

    def wall(self):
        """A domain that lies to the left of 0, where its boundary is upright."""
        if self.draws.random() < 0.6:
            return self.disc(-2, 2)
        return self.polygon(-0.7j, 1.1j, -2 + 1j, -1.5 - 1j)

    def plate(self):
        """A domain with plenty of room around 0."""
        return self.polygon(1 - 1j, 1 + 1j, -1 + 1j, -1 - 1j)

    def assert_names_the_place(self, error, overlap):
        """Two smooth curves that overlap by d cross about √d from their deepest point. A message
        has six digits."""
        x, y = re.search(r"at \(([^,]+), ([^)]+)\)", str(error)).groups()
        allowed = self.scale * 2 * math.sqrt(overlap) + 1e-5 * abs(self.origin)
        assert abs(complex(float(x), float(y)) - self.origin) < allowed


def assert_flux(u, truth):
    assert abs(u.outputs["Q"] - truth) <= u.output_errors["Q"] < 1e-2 * truth
    assert u.meets_tolerance or "rounding" in u.advice


def seeds(quick, every):
    return [pytest.param(n, marks=[pytest.mark.slow] * (n >= quick)) for n in range(every)]
