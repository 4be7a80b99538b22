"""A solve can start from the mesh of another."""

import pickle

import pytest

from study.numerics.patches.adapt.controller import Controller
from study.numerics.patches.adapt.outcome import Outcome
from study.numerics.patches.mesh.patch_mesh import PatchMesh
from tests.numerics.patches.helpers import setting_of
from tests.numerics.patches.test_controller import AMPLE

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def layer(Re, domain="l-shape", **more):
    problem = {"diffusion": 1 / Re, "velocity": [1, 0], "exact": f"exp({Re}*(x - 1))"}
    return setting_of(problem | more, domain, N=18, tolerance=1e-7)


def boxes(answer):
    return {shape.frame for shape in answer.estimate.function.shapes}


def test_the_same_problem_needs_no_further_cut(monkeypatch):
    first = Controller(AMPLE).solve(layer(20))
    mesh = pickle.loads(pickle.dumps(first.mesh))
    monkeypatch.delattr(Controller, "refine")
    second = Controller(AMPLE).solve(layer(20), mesh=mesh)
    assert len(boxes(first)) > 3
    assert (boxes(second), second.mesh, second.outcome) == (boxes(first), mesh, Outcome.MET)


@pytest.mark.slow
@pytest.mark.parametrize(
    "other",
    [{"Re": 30}, {"Re": 20, "boundary": "robin"}, {"Re": 20, "domain": "unit-disc"}],
    ids=["coefficients", "conditions", "domain"],
)
def test_another_problem_keeps_the_first_cut_and_meets_its_own_tolerance(other):
    """`error_max` is the difference from the exact solution, whose largest value is 1."""
    mesh = Controller(AMPLE).solve(layer(20)).mesh
    second = Controller(AMPLE).solve(layer(**other), mesh=mesh)
    assert second.outcome is Outcome.MET
    assert second.mesh.splits[0, 0] == mesh.splits[0, 0]
    assert second.estimate.measures["error_max"] < 1e-7


def test_each_zone_has_its_own_cuts():
    setting = setting_of({"source": "where(x < 0.4, 1, 0)", "boundary": "0"})
    left, right = setting.whole
    shapes = [*left.split(1j, 0.1, 0.01), *right.split(1, 0.05, 0.01)]
    again = PatchMesh.of(shapes).shapes(setting.whole)
    assert [(s.zone, s.frame) for s in again] == [(s.zone, s.frame) for s in shapes]
