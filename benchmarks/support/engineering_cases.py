"""Problems as engineers state them, each with outputs whose true values are known from elsewhere.

The tests and the benchmark share them.
"""

import cmath
import math
from math import log, pi, sqrt
from typing import NamedTuple

from scipy import special

INSULATED = {"type": "neumann", "value": "0"}
SQUARE, DISC = {"box": [[0, 1], [0, 1]]}, {"polar": "1"}
ACROSS = {"source": "0", "boundary": INSULATED, "conditions": {"left": "0", "right": "1"}}
TORSION = {"source": "2", "boundary": "0"}


class Known(NamedTuple):
    """`outputs` has each one's table and true value. The problem's domain is "shape"."""

    problem: dict
    domains: dict
    outputs: dict

    @property
    def file(self):
        outputs = {name: table for name, (table, _) in self.outputs.items()}
        problem = self.problem | {"domain": "shape", "outputs": outputs}
        return {"problem": {"own": problem}, "domain": self.domains}


def _inclusion(k, **statement):
    """A disc of radius 1/2 in an even field: u = 2x/(1 + k) in it, with a dipole outside."""
    dipole = (1 - k) / (1 + k) / 4
    return Known(
        {"source": "0", "boundary": f"x + {dipole!r}*x/(x^2 + y^2)"} | statement,
        {"shape": {"box": [[-1, 1.5], [-0.8, 1]]}, "fibre": {"polar": "0.5"}},
        {
            "outside": ({"at": [0.3, 0.40001]}, 0.3 + dipole * 0.3 / (0.09 + 0.40001**2)),
            "field": ({"at": [0.3, 0.39999], "of": "u_x"}, 2 / (1 + k)),
        },
    )


def _square_bar():
    """Saint-Venant's series for a side of 1."""
    odd = range(1, 4001, 2)
    stiffness = 1 / 3 - 64 / pi**5 * sum(math.tanh(n * pi / 2) / n**5 for n in odd)
    shear = 1 - 8 / pi**2 * sum(1 / (n * n * math.cosh(n * pi / 2)) for n in odd[:20])
    outputs = {
        "J": ({"integral": "2*u"}, stiffness),
        "energy": ({"integral": "u_x^2 + u_y^2"}, stiffness),
        "shear": ({"max": "hypot(u_x, u_y)"}, shear),
        "lowest": ({"min": "u_y"}, -shear),
        "side": ({"flux": ["left", "top"]}, -1),
    }
    return Known(TORSION, {"shape": SQUARE}, outputs)


_J0 = float(special.jn_zeros(0, 1)[0])
_RESISTANCE = 2 + 1 / 3 + 1e-4 / 1e-3
_CHECKERS = "where((x - 0.5)*(y - 0.5) > 0, 9, 1)"

KNOWN = {
    # Resistances in series.
    "wall": Known(
        ACROSS
        | {"conductivity": "where(x < 1, 0.5, 3)", "materials": {"film": {"conductivity": 1e-3}}},
        {"shape": {"box": [[0, 2.0001]]}, "film": {"box": [[1, 1.0001]]}},
        {"heat": ({"flux": "right"}, 1 / _RESISTANCE), "joint": ({"at": 1}, 2 / _RESISTANCE)},
    ),
    "coating": Known(
        ACROSS | {"conductivity": "where(abs(x - 0.3) < 5e-6, 1e-5, 1)"},
        {"shape": SQUARE},
        {"heat": ({"flux": "left"}, -1 / (2 - 1e-5))},
    ),
    # Keller and Dykhne's duality gives the geometric mean.
    "checkers": Known(
        ACROSS | {"conductivity": _CHECKERS},
        {"shape": SQUARE},
        {
            "heat": ({"flux": "right"}, 3),
            "energy": ({"integral": f"{_CHECKERS}*(u_x^2 + u_y^2)"}, 3),
        },
    ),
    # Obnosov's formula: squares that fill a quarter give √((1 + 3k)/(3 + k)).
    "square inclusion": Known(
        ACROSS | {"materials": {"insert": {"conductivity": 20}}},
        {"shape": SQUARE, "insert": {"box": [[0.25, 0.75], [0.25, 0.75]]}},
        {"heat": ({"flux": "right"}, sqrt(61 / 23))},
    ),
    "corner inclusion": Known(
        ACROSS | {"conductivity": "1 - 0.99*(max(x, y) < 0.5)"},
        {"shape": SQUARE},
        {"heat": ({"flux": "right"}, sqrt(1.03 / 3.01))},
    ),
    "fibre": _inclusion(30, conductivity="where(hypot(x, y) < 0.5, 30, 1)"),
    "void": _inclusion(1e-5, materials={"fibre": {"conductivity": 1e-5}}),
    # Rings in series, ln(r₂/r₁)/2πk each, and then a film, 1/2πrh.
    "lagged pipe": Known(
        {
            "conductivity": 0.04,
            "source": "0",
            "materials": {"steel": {"conductivity": 50}, "scale": {"conductivity": 2}},
            "conditions": {"bore": "100", "outer": {"type": "robin", "alpha": 10, "value": "200"}},
        },
        {"shape": {"polar": "0.1", "holes": ["bore"]}, "bore": {"polar": "0.04"}}
        | {"steel": {"polar": "0.05"}, "scale": {"polar": "0.042"}},
        {
            "loss": (
                {"flux": "bore"},
                160 * pi / (log(1.05) / 2 + log(50 / 42) / 50 + log(2) / 0.04 + 1),
            )
        },
    ),
    # u = x − y/2 has k∇u = (3/2, 0), so the top and bottom are insulated.
    "crystal": Known(
        {"conductivity": [[2, 1], [1, 2]], "source": "0", "boundary": INSULATED}
        | {"conditions": {"left": "-y/2", "right": {"type": "neumann", "value": "1.5"}}},
        {"shape": SQUARE},
        {"corner": ({"at": [1, 1]}, 0.5), "heat": ({"flux": "left"}, -1.5)},
    ),
    "graded": Known(
        ACROSS | {"conductivity": "1 + x"},
        {"shape": SQUARE},
        {"heat": ({"flux": "right"}, 1 / log(2)), "middle": ({"at": [0.5, 0.2]}, math.log2(1.5))},
    ),
    # u = (a² − r²)/4 − (a²/2) ln a under the spot, and −(a²/2) ln r outside.
    "hot spot": Known(
        {"source": "where(x^2 + y^2 < 1e-6, 1e6, 0)", "boundary": "0"},
        {"shape": DISC},
        {"peak": ({"max": "u"}, 0.25 + log(1000) / 2), "heat": ({"flux": "outer"}, -pi)},
    ),
    # Joukowski's map takes the strip and the ellipse to circles of radii 1 and 2.
    "strip line": Known(
        {"source": "0", "conditions": {"outer": "0", "slit1": "1"}},
        {
            "shape": {
                "curve": {"x": "1.25*cos(t)", "y": "0.75*sin(t)"},
                "slits": [[[-1, 0], [1, 0]]],
            }
        },
        {
            "charge": ({"flux": "slits"}, 2 * pi / log(2)),
            "energy": ({"integral": "u_x^2 + u_y^2"}, 2 * pi / log(2)),
        },
    ),
    "charged strip": Known(
        {
            "source": "0",
            "conditions": {"outer": "0", "slit1": {"type": "floating", "flux": "2*pi"}},
        },
        {
            "shape": {
                "curve": {"x": "1.25*cos(t)", "y": "0.75*sin(t)"},
                "slits": [[[-1, 0], [1, 0]]],
            }
        },
        {"potential": ({"at": [1, 0]}, log(2))},
    ),
    # The flow past a plate, Im √(z² − a²).
    "baffle": Known(
        {"source": "0", "conditions": {"slits": INSULATED}}
        | {"boundary": "sign(y)*sqrt((hypot(x^2 - y^2 - 0.25, 2*x*y) - (x^2 - y^2 - 0.25))/2)"},
        {"shape": DISC | {"slits": [[[-0.5, 0], [0.5, 0]]]}},
        {"above": ({"at": [0.3, 1e-13]}, 0.4), "below": ({"at": [0.3, -1e-13]}, -0.4)},
    ),
    # Saint-Venant's sector of 360°, with the crack's mouth typed to six digits.
    "cracked bar": Known(
        TORSION,
        {"shape": DISC | {"slits": [[[0.707107, 0.707107], [0, 0]]]}},
        {
            "J": ({"integral": "2*u"}, pi - 64 / (9 * pi)),
            "all": ({"flux": ["outer", "slit1"]}, -2 * pi),
        },
    ),
    # Eccentric cylinders: C = 2π/acosh((R² + r² − d²)/2Rr).
    "eccentric core": Known(
        {"conductivity": 3, "source": "0", "boundary": "0"}
        | {"conditions": {"core": {"type": "floating", "flux": "6*pi"}}},
        {"shape": DISC | {"holes": ["core"]}, "core": {"polar": "0.25", "center": [0.5, 0]}},
        {"potential": ({"max": "u"}, math.acosh(1.625)), "charge": ({"flux": "outer"}, -6 * pi)},
    ),
    # Between similar ellipses Prandtl's function is that of the solid bar, 0.8(1 − x²/4 − y²).
    "hollow bar": Known(
        TORSION | {"conditions": {"bore": {"type": "floating", "flux": "pi"}}},
        {"shape": {"curve": {"x": "2*cos(t)", "y": "sin(t)"}, "holes": ["bore"]}}
        | {"bore": {"curve": {"x": "cos(t)", "y": "sin(t)/2"}}},
        {"bore": ({"at": [1, 0]}, 0.6), "shear": ({"max": "hypot(u_x, u_y)"}, 1.6)},
    ),
    # u = x²/2 − 1/6 has mean zero.
    "heated from one side": Known(
        {
            "source": "-1",
            "boundary": INSULATED,
            "conditions": {"right": {"type": "neumann", "value": "1"}},
        },
        {"shape": SQUARE},
        {"hot": ({"max": "u"}, 1 / 3), "cold": ({"min": "u"}, -1 / 6)},
    ),
    "torus": Known(
        {"source": "cos(2*pi*(x + y))", "velocity": [3, 0], "boundary": "periodic"},
        {"shape": SQUARE},
        {"edge": ({"at": [0, 0.1]}, (cmath.exp(0.2j * pi) / (8 * pi**2 + 6j * pi)).real)},
    ),
    # Layers in parallel, of which one lies across the period.
    "laminate": Known(
        ACROSS | {"boundary": "periodic", "conductivity": "where(y < 0.3, 5, 1)"},
        {"shape": SQUARE},
        {"heat": ({"flux": "right"}, 2.2)},
    ),
    # In (r, z): J₀(jr)·sinh(jz)/sinh j, whose flux over the top is J₁(j)·coth j.
    "cylinder": Known(
        {"conductivity": "x", "source": "0", "boundary": "0"}
        | {"conditions": {"left": INSULATED, "top": f"besselj(0, {_J0!r}*x)"}},
        {"shape": SQUARE},
        {
            "axis": ({"at": [0, 0.5]}, math.sinh(_J0 / 2) / math.sinh(_J0)),
            "heat": ({"flux": "top"}, special.j1(_J0) / math.tanh(_J0)),
        },
    ),
    # A quarter turn swaps the electrodes with the insulated stretches, so the conductance is 1.
    "pinwheel": Known(
        {
            "source": "0",
            "boundary": INSULATED,
            "conditions": {"side1": "0", "side8": "0", "side4": "1", "side5": "1"},
        },
        {"shape": {"polygon": [[0, 0], [1, 0], [2, 0], [2, 1], [2, 2], [1, 2], [0, 2], [0, 1]]}},
        {"conductance": ({"flux": ["side4", "side5"]}, 1)},
    ),
    # On its whole right side x >= 1 holds, and nowhere else.
    "closed ends": Known(
        {
            "source": "0",
            "boundary": {
                "type": "robin",
                "alpha": "x <= 0 or x >= 1",
                "beta": "0 < x < 1",
                "value": "x == 1",
            },
        },
        {"shape": SQUARE},
        {"middle": ({"at": [0.3, 0.9]}, 0.3)},
    ),
    "square bar": _square_bar(),
    # u = −r²/2 + A ln r + B, with a wall a thousandth of the radius thick.
    "thin tube": Known(
        TORSION,
        {"shape": DISC | {"holes": ["bore"]}, "bore": {"polar": "0.999"}},
        {"inward": ({"flux": "bore"}, 2 * pi * (0.999**2 + (1 - 0.999**2) / (2 * log(0.999))))},
    ),
    # In (r, z), a ball of radius 1/2 in an even field has the field 3/(2 + k) inside.
    "ball": Known(
        {"conductivity": "x*where(hypot(x, y) < 0.5, 10, 1)", "source": "0"}
        | {"boundary": "y - 0.75*y/8/hypot(x, y)^3", "conditions": {"left": INSULATED}},
        {"shape": {"box": [[0, 1], [-1, 1]]}},
        {"field": ({"at": [0, 0.2], "of": "u_y"}, 0.25)},
    ),
    # u = (1 − r²)/2.
    "round bar": Known(
        TORSION,
        {"shape": DISC},
        {
            "half": ({"integral": "where(y > x, u, 0)"}, pi / 8),
            "mean_shear": ({"integral": "hypot(u_x, u_y)/pi"}, 2 / 3),
            "moment": ({"max": "x*u"}, 1 / sqrt(27)),
        },
    ),
}
