"""One problem's solution in the formulas of another."""

import pickle

import numpy as np
import pytest

import study
from study.solving import attempts

INSULATED = {"type": "neumann", "value": 0}
ROD = {"domain": "unit-interval", "boundary": 0}
# −w″ = a with w = 0 at both ends, so w = a·x(1 − x)/2.
SAG = ROD | {"source": "a", "parameters": {"a": 1}}


def solve(own, field=SAG, tolerance=1e-8, domains=(), **more):
    file = {"problem": {"p": own | {"fields": {"w": "f"}}, "f": field}, "domain": dict(domains)}
    return study.solve("p", file=file, tolerance=tolerance, **more)


def assert_covered(u, name, truth, relative=1e-7):
    assert abs(u.outputs[name] - truth) <= u.output_errors[name] + 1e-14 * abs(truth)
    assert u.outputs[name] == pytest.approx(truth, rel=relative)


@pytest.mark.slow
def test_a_simply_supported_plate_and_a_ducts_nusselt_number():
    """Navier's double sine series give w, u and both integrals."""
    m, n = np.meshgrid(*[np.arange(1, 2000, 2)] * 2)
    waves, of_one = np.pi**2 * (m**2 + n**2), 16 / (np.pi**2 * m * n)
    duct = {"domain": "unit-square", "boundary": 0}
    outputs = {"sag": {"at": [0.5, 0.5]}, "mixed": {"integral": "w*u"}}
    u = solve(duct | {"source": "w", "outputs": outputs}, duct | {"source": 1})
    assert u.meets_tolerance
    assert_covered(u, "sag", np.sum(of_one / waves**2 * (-1.0) ** ((m + n) // 2 - 1)))
    assert_covered(u, "mixed", np.sum(of_one**2 / waves**3) / 4)


@pytest.mark.slow
def test_joule_heating_in_two_metals_follows_kohlrausch():
    """If heat and current share one conductivity, u = V(1 − V)/2 on any shape."""
    part = {"domain": "unit-square", "boundary": INSULATED, "conductivity": 1}
    part["materials"] = {"bead": {"conductivity": 5}}
    current = part | {"source": 0, "conditions": {"left": 0, "right": 1}}
    heat = part | {"source": "w_x^2 + w_y^2", "conditions": {"left": 0, "right": 0}}
    heat["materials"] = {"bead": {"conductivity": 5, "source": "5*(w_x^2 + w_y^2)"}}
    domains = {"bead": {"polar": 0.2, "center": [0.4, 0.55]}}
    u = solve(heat, current, 1e-6, domains)
    points = np.random.default_rng(0).uniform(size=(2, 200))
    V = study.solve("f", file={"problem": {"f": current}, "domain": domains}, tolerance=1e-9)(
        *points
    )
    assert u.meets_tolerance
    assert abs(u(*points) - V * (1 - V) / 2).max() <= u.error_estimate


def test_a_field_shares_the_parameters_and_may_be_a_conductivity():
    rod = ROD | {"conductivity": "1 + w", "source": 0, "conditions": {"right": 1}}
    u = solve(rod | {"outputs": {"Q": {"flux": "right"}, "s": {"at": 0.2, "of": "w_x"}}}, a=8)
    # With k = 2 − (2x − 1)², ∫dx/k = artanh(1/√2)/√2.
    assert_covered(u, "Q", 2**0.5 / np.arctanh(2**-0.5))
    assert_covered(u, "s", 8 * 0.3)
    assert pickle.loads(pickle.dumps(u)).case.equation.operator[2,](
        np.array([[0.5]])
    ) == pytest.approx(-2)


def test_fields_may_come_in_a_chain():
    problems = {"a": SAG, "b": ROD | {"fields": {"v": "a"}, "source": "v"}}
    problems["c"] = ROD | {"fields": {"w": "b"}, "source": "w"}
    # The middle values of repeated integrals of 1 are 1/8, 5/384 and 61/46080 (Euler's numbers).
    assert study.solve("c", file={"problem": problems}, tolerance=1e-8)(0.5) == pytest.approx(
        61 / 46080
    )


@pytest.mark.parametrize("method", ["patches", "least-squares"])
def test_the_error_of_a_poor_field_shows_in_the_estimate(monkeypatch, method):
    """w = sin(9x)/81 is given by a series that is far too short. So u is nearly w/81 + a line."""

    def poor(case, goal):
        solver = attempts.Solver(case, "least-squares", np.ones(1), goal.tolerance)
        return solver.solve(11, 2), solver.solve(8, 2).function

    monkeypatch.setattr(attempts, "_solve_field", poor)
    own = {"domain": "unit-interval", "source": "w", "boundary": "sin(9*x)/81^2"}
    own["outputs"] = {"slope": {"at": 0.97, "of": "w_x"}, "total": {"integral": "u"}}
    field = ROD | {"source": "sin(9*x)", "boundary": "sin(9*x)/81"}
    u = solve(own, field, method=method, N=24, delta=2)
    x = np.linspace(0, 1, 101)
    assert 1e-8 * u.solution_max < abs(u(x) - np.sin(9 * x) / 81**2).max() <= u.error_estimate
    assert_covered(u, "slope", np.cos(9 * 0.97) / 9, 0.1)
    assert_covered(u, "total", (1 - np.cos(9)) / 9**5, 0.1)
    assert not u.meets_tolerance
    assert method != "patches" or "the field w is known only to within" in u.shortfall


@pytest.mark.parametrize(
    ("own", "field", "message"),
    [
        ({"source": "w"}, SAG | {"fields": {"v": "p"}}, "circle: (p needs f needs p|f needs p)"),
        ({"source": "w", "parameters": {"w_x": 1}}, SAG, '"w_x" would mean two things'),
        ({"source": "w"}, SAG | {"diffusion": -1}, 'in the field w, from "f", .* not elliptic'),
        ({"source": 1, "diffusion": "w - 0.1"}, SAG, "not elliptic"),
        ({"source": 1, "conductivity": "1 + (w > 0.1)"}, SAG, "it jumps where a field"),
        ({"source": "w", "axisymmetric": True}, SAG, "only one of .* is axisymmetric"),
        ({"source": 1, "outputs": {"q": {"formula": "w"}}}, SAG, "x has no value here"),
    ],
)
def test_faults_are_named(own, field, message):
    with pytest.raises(study.InputError, match=message):
        solve(ROD | own, field)


def test_a_sweep_varies_the_fields_parameters_and_notices_its_definition(run):
    def sweep(field):
        own = ROD | {"fields": {"w": "f"}, "source": "w", "outputs": {"T": {"at": 0.5}}}
        axes = {"problem": "p", "a": [1, 3], "tolerance": 1e-8}
        return {"sweep": {"s": axes}, "problem": {"p": own, "f": field}}

    assert run(sweep(SAG)).open("s")["T"].values.ravel() == pytest.approx([5 / 384, 15 / 384])
    with pytest.raises(study.InputError, match="another definition"):
        run(sweep(SAG | {"source": "2*a"}))
