"""Formulas of other axes, δ/L, derived parameters, and what a solver chooses."""

import numpy as np
import pytest

import study
from tests.helpers import cli, cli_json
from tests.rods import ROD, assert_true_middles, rods

# −u″ + Bi u = 0 with u(0) = 1 and an insulated tip, where u is 1/cosh(√Bi).
FIN = {
    "domain": "unit",
    "parameters": {"m2": "Bi", "h": 10, "w": 0.2, "k": 4, "Bi": "h*w/k"},
    "reaction": "m2",
    "source": "0",
    "conditions": {"left": "1", "right": {"type": "neumann", "value": "0"}},
    "outputs": {"tip": {"at": [1]}},
}


def fins(parameters=None, **axes):
    fin = FIN | {"parameters": FIN["parameters"] | (parameters or {})}
    sweep = {"problem": "fin", "N": 14, "delta": 4} | axes
    return {"problem": {"fin": fin}, "domain": {"unit": {"box": [[0, 1]]}}, "sweep": {"s": sweep}}


def test_a_tied_delta_gives_the_cells_of_a_grid_s_diagonal(run):
    tied = run(rods(N=[8, 10, 16], delta="40/n")).open("s").squeeze()
    grid = run(rods(N=[8, 10, 16], delta=[5, 4, 2.5]), "grid.zarr").open("s").squeeze()
    assert tied.delta.values.tolist() == [5, 4, 2.5]
    assert tied.middle.values.tolist() == np.diag(grid.middle.values[:, ::-1]).tolist()


def test_formulas_may_use_each_other_and_axes_of_their_own(run):
    file = rods(peak=[1, 2], q="8*peak*k/w^2", k="2*w", w=[1, 3], N="10 + 1.5*w", delta="4*L")
    assert_true_middles(data := run(file).open("s").squeeze(), 4)
    assert float(abs(data.middle / data.peak - 1).max()) < 1e-4
    assert (
        data.N.sel(peak=1).values.tolist() == data.unknowns.sel(peak=1).values.tolist() == [12, 15]
    )
    assert data.delta.sel(peak=1).values.tolist() == [4, 12]


@pytest.mark.slow
def test_a_changed_formula_adds_cells_and_loses_none(run):
    run(rods(w=[1, 2], k="2*w"))
    assert run(rods(w=[1, 2], k="2 * (w)")).computed == 0
    result = run(rods(w=[1, 2], k=["3*w", 5]))
    assert_true_middles(result.open("s"), 6)


def test_a_skipped_cell_shows_the_value_of_its_formula(run):
    with pytest.warns(study.StudyWarning, match="w = 0"):
        data = run(rods(k=[1, 2], w="k - 1")).open("s").squeeze()
    assert (data.status.values.tolist(), data.w.values.tolist()) == ([3, 1], [0, 1])


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"k": "q", "q": "2*k"}, "go in a circle: . needs . needs"),
        ({"k": "1/w", "w": [0, 1]}, "k: with w = 0, 1/w is inf, which is not finite"),
        ({"N": [8, 12], "delta": "10 - N"}, "with N = 12, 10 - N is -2, which is not allowed"),
        ({"k": "2*L"}, "only δ can be a formula of L"),
        ({"k": "delta", "delta": "auto"}, "uses delta, which is not known until"),
        ({"k": "N", "N": None, "method": "patches"}, "uses N, which is not known until"),
        ({"delta": "40/M"}, 'unknown name "M"'),
        ({"delta": "2*L", "L": [1, 2]}, 'has no axis "L"'),
        ({"unused": [1, 2]}, 'has no axis "unused"'),
        ({"delta_over_length": 2}, "both delta and delta_over_length"),
        ({"method": "auto"}, "auto chooses N and δ"),
        ({"method": "collocation", "tolerance": 1e-3}, "only patches takes a tolerance"),
    ],
)
def test_an_unsound_sweep_is_refused_with_its_cause(keys, complaint):
    with pytest.raises(study.InputError, match=complaint):
        study.run(rods(**keys), dry_run=True)


def test_delta_over_length_follows_each_domain(run):
    data = run(rods(w=[0.1, 30], delta=None, delta_over_length=[2, 4])).open("s").squeeze()
    assert data.delta.values.tolist() == [[0.2, 0.4], [60, 120]]
    one = study.solve("rod", 14, file=ROD, w=30, delta_over_length=2)
    assert (one.delta, one.error_estimate) == (60, data.error_estimate[1, 0])


def test_the_commands_take_delta_over_length():
    # The box of the unit square is the square itself.
    solved = cli_json("solve", "poisson-square", "-N", 6, "--delta-over-length", 1.5)
    assert solved["delta"] == 1.5 * solved["box_length"]
    assert cli_json("lebesgue", "-N", 6, "--L", 2, "--delta-over-length", 1.5)["delta"] == 3
    both = cli("solve", "poisson-square", "--delta", 1, "--delta-over-length", 1, expect=2)
    assert "keep one" in both.stderr
    assert "needs a δ" in cli("lebesgue", "-N", 6, expect=2).stderr


def test_a_tuned_delta_is_that_of_a_single_solve(run):
    data = run(rods(N=[6, 8], delta=["auto", 1])).open("s").squeeze()
    for N in (6, 8):
        alone, cell = study.solve("rod", N, file=ROD), data.sel(N=N, delta_rule="auto")
        assert (cell.delta, cell.error_estimate) == (alone.delta, alone.error_estimate)


def test_auto_stores_the_choices_of_a_single_solve(run):
    sweep = {"problem": "convection-1d", "k": [1, 3000], "tolerance": 1e-7}
    data = run({"sweep": {"s": sweep}}).open("s").squeeze()
    assert data.method == "auto"
    for k in sweep["k"]:
        alone, cell = study.solve("convection-1d", tolerance=1e-7, k=k), data.sel(k=k)
        assert (cell.chosen_method, cell.N, cell.delta) == (alone.method, alone.N, alone.delta)
        assert cell.error_max == alone.error_max < 1e-7 * alone.solution_max
    assert "no δ to compare" in cli("recommend", "out.zarr").stdout


@pytest.mark.slow
def test_one_box_raises_N_to_reach_a_tolerance_or_says_that_it_cannot(run):
    sweep = rods(method="collocation", tolerance=[1e-3, 1e-7, 1e-18], N=None, delta=2)
    result = run(sweep)
    data = result.open("s").squeeze()
    assert data.N[2] < data.N[1]
    assert (result.fell_short, "no N that was tried" in data.message[0].item()) == (1, True)


def test_a_derived_parameter_follows_the_others(run):
    data = run(fins(h=[10, 40], k=[2, 4])).open("s").squeeze()
    assert data.Bi.values.tolist() == [[1, 0.5], [4, 2]]
    assert float(abs(data.tip - 1 / np.cosh(np.sqrt(data.Bi))).max()) < 1e-7
    one = study.solve("fin", 14, 4, file=fins(), h=40)
    assert (one.parameters["Bi"], one.outputs["tip"]) == (2, data.tip.sel(h=40, k=4))


@pytest.mark.slow
def test_only_a_derivation_that_a_result_uses_can_make_it_stale(run):
    run(fins())
    result = run(fins({"twice": "2*Bi"}))
    assert (result.computed, result.open("s").twice.item()) == (0, 1)
    with pytest.raises(study.InputError, match=r'derived Bi: was "h\*w/k", is now "h/k"'):
        run(fins({"Bi": "h/k"}))


def test_a_derived_parameter_may_shape_the_domain_and_enter_a_formula(run):
    rod = ROD["problem"]["rod"]
    derived = {"parameters": {"k": 1, "q": 1, "half": 1, "w": "2*half"}}
    file = rods(half=[0, 1, 3], delta="4*w + 1") | {"problem": {"rod": rod | derived}}
    with pytest.warns(study.StudyWarning, match="half = 0: "):
        assert_true_middles(data := run(file).open("s"), 2)
    assert data.delta.values.ravel().tolist() == [1, 9, 25]
    file["problem"]["rod"]["parameters"]["w"] = "3*half"
    with pytest.raises(study.InputError, match="domain rod derived w: was"):
        run(file)


def test_a_derived_parameter_takes_no_value_and_must_be_finite():
    for attempt in (
        lambda: study.run(fins(Bi=[1, 2]), dry_run=True),
        lambda: study.run(fins(cases=[{"Bi": 1}]), dry_run=True),
        lambda: study.solve("fin", file=fins(), Bi=1),
    ):
        with pytest.raises(study.InputError, match=r'"Bi" is derived, as h\*w/k'):
            attempt()
    with pytest.raises(study.InputError, match="m2 = Bi has no finite value"):
        study.solve("fin", file=fins(), k=0)
    with pytest.raises(study.InputError, match="go in a circle"):
        study.solve("fin", file=fins({"h": "Bi"}))


def test_a_constant_keeps_its_meaning_beside_a_parameter_called_e():
    with pytest.warns(study.StudyWarning, match="e is the mathematical constant"):
        one = study.solve("fin", 8, 4, file=fins({"e": 0.5, "h": "2*e"}))
    assert one.parameters["h"] == 2 * np.e


@pytest.mark.slow
@pytest.mark.parametrize("order", [1, -1])
def test_an_auxiliary_axis_has_no_value_in_cells_that_never_had_it(order, run):
    for file in [rods(half=[1, 2], w="half/2"), rods(w=1.5)][::order]:
        result = run(file)
    assert_true_middles(data := result.open("s"), 3)
    done = data.to_dataframe().query("status == 1").sort_values("w")
    assert np.array_equal(done.half, [1, 2, np.nan], equal_nan=True)
    assert (run(file).computed, study.status(result).done) == (0, 3)


def test_a_formula_may_use_what_only_another_row_leaves_to_the_solver():
    rows = [{"N": 12, "delta": "24/N"}, {"N": "auto", "delta": "auto"}]
    assert study.run(rods(cases=rows, N=None, delta=None), dry_run=True).to_compute == 2
