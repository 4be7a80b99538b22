"""Nonlinear problems in sweeps, on one box and in searches."""

import numpy as np
import pytest

import study
from study.numerics.core.memory import bytes_remembered
from tests.helpers import assert_same_results
from tests.problems.nonlinear.test_branches import BRATU, FOLD, middle

ROD = BRATU | {"domain": "unit-interval", "outputs": {"middle": {"at": [0.5]}}}
LIOUVILLE = study.Problem(
    domain="unit-disc", source="exp(u)", exact="log(1.36/(1 + 0.17*(x^2 + y^2))^2)"
)


@pytest.mark.parametrize("method", ["collocation", "least-squares", "total-degree", "chebyshev"])
def test_one_box_converges_spectrally(method):
    coarse, fine = (study.solve(LIOUVILLE, N, 4, method=method) for N in (8, 16))
    assert (
        fine.error_max < min(1e-3 * coarse.error_max, fine.error_estimate) and fine.log10_cond > 3
    )


def test_what_covers_no_nonlinear_problem_says_so():
    with pytest.raises(study.InputError, match="enriched covers linear problems only"):
        study.solve(LIOUVILLE, 10, 4, method="enriched")
    with pytest.raises(study.InputError, match="in 53 bits only"):
        study.solve(LIOUVILLE, 10, 4, precision=200)


def test_no_step_is_remembered():
    study.solve(LIOUVILLE, 10, 4)
    before = bytes_remembered()
    study.solve(LIOUVILLE, 10, 3)
    assert bytes_remembered() == before


def test_a_sweep_across_the_fold_is_the_same_in_any_order(run):
    def sweep(*values):
        axes = {"problem": "rod", "lam": list(values), "tolerance": 1e-8, "keep": "solution"}
        return {"problem": {"rod": ROD}, "sweep": {"s": axes}}

    found = run(sweep(1, 3.5, 4)).open("s").squeeze()
    assert found.middle.values[:2] == pytest.approx([middle(1), middle(3.5)], abs=1e-8)
    assert found.iterations.values[0] < found.iterations.values[1]
    assert (
        np.isnan(found.middle.values[2]) and "turns back at lam = 3.51" in found.message.values[2]
    )
    for lam in 4, 3.5, 1:
        run(sweep(lam), "backward.zarr")
    run(sweep(1, 3.5, 4), "backward.zarr")
    assert_same_results("backward.zarr", "out.zarr")
    assert study.solution("out.zarr", lam=3.5)(0.5) == found.middle.values[1]


def test_a_merge_keeps_the_iterations(run):
    for name, lam in ("a.zarr", 1), ("b.zarr", 3.5):
        run(
            {
                "problem": {"rod": ROD},
                "sweep": {"s": {"problem": "rod", "lam": lam, "tolerance": 1e-8}},
            },
            name,
        )
    study.merge(["a.zarr", "b.zarr"], "both.zarr")
    apart = [study.open(name, "s").iterations.item() for name in ("a.zarr", "b.zarr")]
    assert list(study.open("both.zarr", "s").iterations.values.ravel()) == apart


def test_a_kept_potential_gives_u_back(run):
    wall = {
        "domain": "unit-square",
        "conductivity": "1 + abs(u - 0.01)",
        "source": 1,
        "boundary": 0,
    }
    sweep = {"problem": "wall", "tolerance": 1e-6, "keep": "solution"}
    run({"problem": {"wall": wall}, "sweep": {"s": sweep}})
    fresh = study.solve(study.Problem(**wall), tolerance=1e-6)
    np.testing.assert_array_equal(study.solution("out.zarr").jets(0.3, 0.6), fresh.jets(0.3, 0.6))


def test_a_field_may_be_nonlinear_and_feed_a_nonlinear_problem():
    """w = x solves (1 + w)·w″ = 0. With k = 1 + u and the source 6w, u + u²/2 is x − x³."""
    ramp = study.Problem(domain="unit-interval", diffusion="1 + u", source=0, boundary="x")
    keys = {"fields": {"w": ramp}, "conductivity": "1 + u", "source": "6*w", "boundary": 0}
    u = study.solve(study.Problem(domain="unit-interval", **keys), tolerance=1e-8)
    assert u.meets_tolerance and u(0.5) == pytest.approx(np.sqrt(1.75) - 1, abs=1e-9)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::study.StudyWarning")
def test_a_search_matches_an_output_though_its_range_passes_the_fold():
    problem, match = study.Problem(**ROD), {"middle": middle(3.3)}
    found = study.optimize(problem, vary={"lam": (0.5, 1.2 * FOLD)}, match=match, workers=1)
    assert found.parameters["lam"] == pytest.approx(3.3, rel=1e-5)
