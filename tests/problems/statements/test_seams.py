"""Contact resistances, and jumps across periodic sides."""

import cmath
import math

import numpy as np
import pytest

from tests.problems.statements.helpers import (
    CELL,
    DISC,
    INSULATED,
    assert_outputs,
    assert_refused,
    solved,
)

PERIODIC = {
    "source": "0",
    "boundary": "periodic",
    "conditions": {"right": {"type": "periodic", "jump": 1}},
}
THROUGH = {"flux": "right"}


@pytest.mark.parametrize("R", [0, 1e-9, 0.2, 1e5])
def test_a_heated_core_stands_above_its_sheath_by_the_resistance_times_the_flux(R):
    # The flux is r/2 in the core and 1/(2r) outside it.
    core = {"conductivity": 10, "source": "1", "contact": R}
    problem = {"source": "0", "boundary": "0", "materials": {"core": core}}
    hottest = math.log(2) / 2 + R / 2 + 1 / 40
    outputs = {"hottest": ({"max": "u"}, hottest), "lost": ({"flux": "outer"}, -math.pi)}
    assert_outputs(problem, {"polar": "2"}, outputs, core=DISC)


def test_the_contacts_of_two_materials_that_touch_are_in_series():
    materials = {"a": {"contact": 0.25}, "b": {"conductivity": 4, "contact": 0.5}}
    problem = {"source": "0", "conditions": {"left": "0", "right": "1"}, "materials": materials}
    layers = {"a": {"box": [[0, 1]]}, "b": {"box": [[1, 3]]}}
    outputs = {"q": (THROUGH, 1 / (1 + 0.25 + 0.5 + 2 / 4))}
    assert_outputs(problem, {"box": [[0, 3]]}, outputs, **layers)


def test_a_loose_fibre_in_a_uniform_field():
    # By separation of variables, it acts like a tight one of conductivity k/(1 + Rk/a). With that
    # equal to 1, the field outside is not disturbed at all.
    fibre = {"conductivity": 4, "contact": 0.3 * 3 / 4}
    problem = {"source": "0", "boundary": "x", "materials": {"fibre": fibre}}
    outputs = {"outside": ({"at": [0.31, 0.1]}, 0.31), "inside": ({"at": [0.2, 0.1]}, 0.2 / 4)}
    assert_outputs(problem, CELL, outputs, fibre={"polar": "0.3"})


def test_a_loose_square_obeys_symmetry_and_needs_few_patches():
    # Mirror lines are insulated, so a periodic cell conducts as one between two plates does.
    block = {"materials": {"block": {"conductivity": 50, "contact": 0.1}}}
    plates = {"source": "0", "conditions": {"outer": INSULATED, "left": "0", "right": "1"}}
    square = {"box": [[-0.25, 0.25], [-0.25, 0.25]]}
    one, other = (
        solved(problem | block | {"outputs": {"k": THROUGH}}, CELL, block=square)
        for problem in (PERIODIC, plates)
    )
    assert one.outputs["k"] == pytest.approx(other.outputs["k"], rel=1e-8)
    assert max(one.patches, other.patches) < 20


@pytest.mark.parametrize(
    ("layer", "truth"),
    [
        ([[0, 0.5], [-1, 1]], 1 / (0.5 + 0.5 / 5 + 2 * 0.3)),
        ([[0, 9], [-1, 1]], 1 / (0.5 + 0.5 / 5 + 0.3)),
        ([[-0.5, 0.5], [0, 0.2]], 0.8 + 0.2 * 5),
    ],
    ids=["ends on the period", "goes on outside", "comes in again"],
)
def test_a_contact_acts_across_a_period_only_where_the_material_ends(layer, truth):
    problem = PERIODIC | {"materials": {"layer": {"conductivity": 5, "contact": 0.3}}}
    assert_outputs(problem, CELL, {"k": (THROUGH, truth)}, layer={"box": layer})


def test_a_square_array_of_fibres_has_rayleighs_conductivity():
    # The series of Perrins, McKenzie and McPhedran (1979) is right to 1e-8 at this share of fibre.
    share, T = 0.1, (1 + 50) / (1 - 50)
    rest = T + share - 0.305827 * share**4 * T / (T**2 - 1.402958 * share**8)
    problem = PERIODIC | {"materials": {"fibre": {"conductivity": 50}}, "outputs": {"k": THROUGH}}
    u = solved(problem, CELL, fibre={"polar": f"sqrt({share}/pi)"})
    assert u.outputs["k"] == pytest.approx(1 - 2 * share / rest, rel=1e-8)


def test_a_jump_is_this_side_less_the_other_and_fits_walls_that_rise_with_it():
    conditions = {"left": {"type": "periodic", "jump": -1}, "right": "periodic"}
    problem = {"source": "0", "boundary": "x", "conditions": conditions}
    assert_outputs(problem, CELL, {"steepest": ({"max": "u_x"}, 1)}, rel=1e-6)


def test_walls_that_do_not_rise_with_the_jump_have_an_infinite_flux():
    conditions = {"left": "periodic", **PERIODIC["conditions"]}
    problem = {"source": "0", "boundary": "0", "conditions": conditions}
    u = solved(problem | {"outputs": {"q": THROUGH}}, CELL, {"tolerance": 1e-4})
    assert u.outputs["q"] == math.inf


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"boundary": {"type": "periodic", "jump": 1}}, "both .* have a jump"),
        ({"boundary": {"value": "0", "jump": 1}}, 'only type = "periodic" takes jump'),
        ({"materials": {"core": {"contact": -1}}}, 'resistance of "core" is -1'),
        ({"materials": {"core": {"contact": "x"}}}, "no coordinates"),
        ({"materials": {"core": {"contact": 1}}, "diffusion": 2}, "Write conductivity"),
    ],
)
def test_refusals(change, message):
    assert_refused(message, PERIODIC | change, CELL, core={"polar": "0.2"})


@pytest.mark.parametrize(("degrees", "digits"), [(0, 16), (17, 6), (30, 16), (90, 16), (201, 8)])
@pytest.mark.parametrize("divider", ["contact", "slit"])
def test_a_line_along_a_divider_gets_the_side_on_its_left(divider, degrees, digits):
    def turned(*points):
        turns = [complex(*point) * cmath.exp(1j * math.radians(degrees)) for point in points]
        return [[z.real, z.imag] for z in turns]

    plate = {"polygon": turned((0, -1), (3, -1), (3, 1), (0, 1))}
    problem = {"source": "0", "conditions": {"outer": INSULATED, "side1": "0", "side3": "1"}}
    upper, line = {"polygon": turned((0, 0), (3, 0), (3, 1), (0, 1))}, turned((0, 0), (3, 0))
    if divider == "contact":
        # Three equal resistances in series.
        problem["materials"], above, below = {"upper": {"contact": 1}}, 2 / 3, 1 / 3
    else:
        # An insulated slit from wall to wall lets nothing through.
        plate["slits"], above, below = [line], 1, 0
        problem["conditions"]["slits"] = INSULATED
    line, hook = np.round(line, digits).tolist(), turned((0.7, 0.5), (0.7, 0), (1.2, 0), (1.2, 0.5))
    problem["outputs"] = {
        "bent": {"profile": "u", "over": hook, "points": 4},
        "above": {"mean": "u", "over": line},
        "below": {"max": "u", "over": line[::-1]},
        "along": {"profile": "u", "over": line},
        "back": {"profile": "u", "over": line[::-1]},
        "leaving": {"profile": "u", "over": turned((1, 0), (1.4, -1)), "points": 2},
        "arriving": {"profile": "u", "over": turned((1.4, 1), (1, 0)), "points": 2},
    }
    found = solved(problem, plate, upper=upper).outputs
    truths = {"above": above, "below": below, "along": above, "back": below}
    truths["bent"] = [(1 + above) / 2, above, above, (1 + above) / 2]
    for name, truth in (truths | {"leaving": [below, 0], "arriving": [1, above]}).items():
        assert found[name] == pytest.approx(truth, abs=1e-7), name


def test_a_line_within_a_thin_coating_stays_there():
    # The coating's resistance equals the plate's, so u falls from 1 to 1/2 across it.
    materials = {"coat": {"conductivity": 1e-6}}
    problem = {"source": "0", "materials": materials}
    problem["conditions"] = {"outer": INSULATED, "bottom": "1", "top": "0"}
    outputs = {"middle": ({"mean": "u", "over": [[0, 5e-7], [1, 5e-7]]}, 0.75)}
    plate, coat = {"box": [[0, 1], [0, 1 + 1e-6]]}, {"box": [[0, 1], [0, 1e-6]]}
    assert_outputs(problem, plate, outputs, coat=coat)
