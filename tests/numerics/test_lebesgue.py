import math

import mpmath
import numpy as np
import pytest

import study
from study.numerics.core.failures import CellFailure
from study.numerics.lebesgue.constants import lebesgue_measures
from study.numerics.lebesgue.system import LebesgueSetting

# Agreed between a ball-arithmetic inverse and determinant ratios in mpmath, outside this project.
TABLE = [
    (10, 2.01, 0, 15.57908210, -19.623662, 7.292341),
    (10, 2.01, 1, 16.09054388, -19.824280, 7.268246),
    (20, 2.01, 10, 4742.906134, -92.502259, 17.016149),
    (30, 2.01, 100, 2267966.374, -219.647194, 26.543381),
    (40, 2.01, 10000, 1315125966, -401.795528, 35.889446),
    (20, 0.05, 100, 6.398117749, 11.733628, 1.471490),
    (21, 0.05, 0, 2.487803204, 13.660815, 1.249735),
]


@pytest.mark.parametrize(("N", "delta", "k", "constant", "determinant", "condition"), TABLE)
def test_reference_table(N, delta, k, constant, determinant, condition):
    found = study.lebesgue(N, delta, k)
    assert found.lebesgue == pytest.approx(constant, rel=1e-8)
    assert (found.log10_det, found.log10_cond) == pytest.approx((determinant, condition), abs=1e-5)
    assert found.theorem_bound == pytest.approx(2 * N / math.tan(math.pi * delta / (1 + 2 * delta)))


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("options", "theta"),
    [
        ({"k": -7}, lambda j, W, x: mpmath.atan(-7 * W / (j * mpmath.pi))),
        (
            {"k": -7, "phase": "printed"},
            lambda j, W, x: mpmath.asin((1 + (j * mpmath.pi / 7) ** 2) ** -0.5),
        ),
        (
            {"k": "3*x^2 - 1", "jitter": 0.5, "seed": 4},
            lambda j, W, x: mpmath.atan((3 * x**2 - 1) * W / (j * mpmath.pi)),
        ),
        (
            {"k": "9*abs(x - 1.8)"},
            lambda j, W, x: mpmath.atan(9 * abs(x - 1.8) * W / (j * mpmath.pi)),
        ),
    ],
)
def test_literal_determinants(options, theta):
    N, delta, L = 5, 1.5, 2
    found, W = study.lebesgue(N, delta, L=L, **options), L + 2 * delta

    def psi(x):
        angles = (j * mpmath.pi / W * (x + delta) + theta(j, W, x) for j in range(1, N + 1))
        return [math.sqrt(2 / W) * float(mpmath.sin(angle)) for angle in angles]

    matrix = np.array([psi(x) for x in found.nodes])
    determinant = np.linalg.det(matrix)

    def total(x):
        replaced = (np.vstack([matrix[:j], psi(x), matrix[j + 1 :]]) for j in range(N))
        return sum(abs(np.linalg.det(each) / determinant) for each in replaced)

    minors = (np.delete(np.delete(matrix, i, 0), j, 1) for i in range(N) for j in range(N))
    cofactors = sum(abs(np.linalg.det(minor)) for minor in minors)
    assert found.lebesgue == pytest.approx(total(found.x_max), rel=1e-10)
    assert max(map(total, np.linspace(0, L, 401))) < found.lebesgue * (1 + 1e-10)
    assert found.cofactor_bound == pytest.approx(
        math.sqrt(2 / W) * cofactors / abs(determinant), rel=1e-10
    )
    assert found.log10_det == pytest.approx(math.log10(abs(determinant)), abs=1e-10)


@pytest.mark.parametrize(("N", "delta", "jitter"), [(12, 0.1, 0), (60, 2.01, 0), (25, 0.04, 0.5)])
def test_the_product_formula_at_k_zero(N, delta, jitter):
    """sin(jθ)/sin θ is a polynomial in cos θ, so l_j is Lagrange's times a ratio of sines."""
    found = study.lebesgue(N, delta, jitter=jitter)
    nodes = np.pi * (found.nodes + delta) / (1 + 2 * delta)

    def total(x):
        angle = np.pi * (x[:, None] + delta) / (1 + 2 * delta)
        terms = []
        for j, node in enumerate(nodes):
            others = np.cos(np.delete(nodes, j))
            ratios = (np.cos(angle) - others) / (np.cos(node) - others)
            terms.append(np.sin(angle[:, 0]) / np.sin(node) * ratios.prod(axis=1))
        return abs(np.array(terms)).sum(axis=0)

    x, values = found.function(np.random.default_rng(1).uniform(0, 1, 30))
    assert values == pytest.approx(total(x), rel=1e-9)
    coarse = np.linspace(0, 1, 20001)
    around = coarse[total(coarse).argmax()] + np.linspace(-5e-5, 5e-5, 4001)
    assert found.lebesgue == pytest.approx(total(around).max(), rel=1e-9)


@pytest.mark.parametrize("width", [0.002, 0.0002])
def test_a_narrow_feature_of_k_is_not_stepped_over(width):
    found = study.lebesgue(10, 0.5, f"100*exp(-((x - 0.62)/{width})^2)")
    _, values = found.function(np.linspace(0.62 - 2 * width, 0.62 + 2 * width, 200))
    assert 60 < values.max() <= found.lebesgue < 1.001 * values.max()


def test_jitter_is_seeded_and_within_half_a_step():
    first, again, other = (study.lebesgue(11, 0.1, jitter=0.5, seed=seed) for seed in (1, 1, 2))
    assert first.lebesgue == again.lebesgue != other.lebesgue
    assert 0.02 < abs(first.nodes - np.linspace(0, 1, 11)).max() <= 0.05


def test_too_few_bits_give_a_failure_and_never_a_number():
    with pytest.raises(CellFailure, match="cap of 128 bits"):
        lebesgue_measures(LebesgueSetting(40, 2.01, 100), max_bits=128)


def test_values_beyond_float64_keep_their_logarithms():
    """As δ grows, Λ tends to that of polynomial interpolation, whatever δ is."""
    found, nearer = study.lebesgue(40, 1e9), study.lebesgue(40, 1e6)
    assert found.cofactor_bound == math.inf
    assert found.log10_cofactor_bound - nearer.log10_cofactor_bound == pytest.approx(
        3 * 39, abs=1e-3
    )
    assert found.lebesgue == pytest.approx(nearer.lebesgue, rel=1e-8)


def test_a_coefficient_without_a_value_is_named():
    with pytest.raises(study.RunError, match="k is not finite at x = 0"):
        study.lebesgue(5, 1, "1/x")


@pytest.mark.slow
def test_a_store_extends_to_formulas_and_to_moved_nodes(run):
    def sweep(**axes):
        return {"lebesgue": {"l": {"N": 10, "delta": 2.01} | axes}}

    run(sweep(k=[0, 1]))
    result = run(sweep(k=[1.0, "1+x"], jitter=[0, 0.25]))
    assert (result.computed, result.reused) == (3, 1)
    constants = result.open("l").lebesgue.squeeze()
    assert constants.sel(k="0", jitter=0) == pytest.approx(15.57908210)
    assert (
        constants.sel(k="1 + x", jitter=0.25)
        == study.lebesgue(10, 2.01, "1+x", jitter=0.25).lebesgue
    )
    assert run(sweep(k=[0, 1])).reused == 2
