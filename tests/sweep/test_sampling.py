"""Samples: their distributions, their balance, and that their points never change."""

import hashlib
import json
import math

import mpmath
import numpy as np
import pytest

from study.errors import InputError
from study.sweep.sampling import Distribution, is_distribution, read_distribution, read_samples

GIVEN = {
    "a": {"uniform": [0.03, 0.08]},
    "b": {"loguniform": [1, 100]},
    "c": {"normal": [20, 3]},
    "d": {"lognormal": [-1, 0.25]},
    "e": {"triangular": [0, 1, 4]},
}
# The mean and the variance of each, from the textbook formulas.
MOMENTS = {
    "a": (0.055, 0.05**2 / 12),
    "b": (99 / math.log(100), 9999 / (2 * math.log(100)) - (99 / math.log(100)) ** 2),
    "c": (20, 9),
    "d": (math.exp(-1 + 1 / 32), math.expm1(1 / 16) * math.exp(-2 + 1 / 16)),
    "e": (5 / 3, (1 + 16 - 4) / 18),
}
UNIT = {name: {"uniform": [0, 1]} for name in "xyz"}


def draw(given=GIVEN, **samples):
    laws = {name: read_distribution(value, name) for name, value in given.items()}
    return read_samples(samples, "samples").draw(laws)


# A random mean is off by 1/128 standard deviations here, and the other designs do far better.
@pytest.mark.parametrize(("design", "share"), [("sobol", 1e-3), ("latin", 1e-3), ("random", 0.03)])
def test_the_moments_are_those_of_the_closed_forms(design, share):
    points = draw(**{design: 2**14})
    for name, (mean, variance) in MOMENTS.items():
        assert abs(points[name].mean() - mean) < share * variance**0.5
        assert points[name].var() == pytest.approx(variance, rel=3 * share)
        law = read_distribution(GIVEN[name], name).frozen()
        assert (law.mean(), law.var()) == pytest.approx((mean, variance))
    assert abs(np.corrcoef(list(points.values())) - np.eye(5)).max() < 0.03


def test_a_latin_hypercube_has_one_point_in_each_slice():
    for values in draw(UNIT, latin=37).values():
        assert sorted((values * 37).astype(int)) == list(range(37))


@pytest.mark.parametrize("bits", range(9))
def test_the_first_two_sobol_coordinates_have_one_point_in_each_dyadic_box(bits):
    x, y, _ = draw(UNIT, sobol=256, seed=3).values()
    assert len(set(zip(x * 2**bits // 1, y * 2 ** (8 - bits) // 1, strict=True))) == 256


@pytest.mark.parametrize("design", ["sobol", "random"])
def test_a_larger_sample_starts_with_the_smaller_in_any_order_of_parameters(design):
    small, large = draw(**{design: 24}), draw(dict(reversed(GIVEN.items())), **{design: 48})
    other = draw(**{design: 24}, seed=1)
    for name in GIVEN:
        assert small[name].tolist() == large[name][:24].tolist()
        assert not set(small[name]) & set(other[name])


@pytest.mark.parametrize(
    ("design", "first", "digest"),
    [
        (
            "sobol",
            [0.05360834959, 1.578790927, 21.70489744, 0.4046165668, 1.151085334],
            "77a77eeb755d64ac",
        ),
        (
            "latin",
            [0.07658084076, 1.37134618, 23.11678676, 0.3122657049, 0.900505625],
            "757c92d20f4f864d",
        ),
        (
            "random",
            [0.06058853033, 1.214769993, 22.42828812, 0.5815244021, 1.162058819],
            "3069bd2e0984abf4",
        ),
    ],
)
def test_the_points_are_those_of_the_first_release(design, first, digest):
    """These were recorded when samples came in. Users' stores hold them, so never update them."""
    points = np.array(list(draw(**{design: 1024}).values()), "<f8")
    assert points[:, 0].tolist() == first
    assert hashlib.sha256(points.tobytes()).hexdigest()[:16] == digest


@pytest.mark.parametrize("error", [-2e-13, 2e-13])
def test_the_points_do_not_depend_on_the_last_bits_of_scipy(error, monkeypatch):
    expected, frozen = draw(sobol=4096), Distribution.frozen

    class Perturbed:
        def __init__(self, law):
            self.ppf = lambda shares: frozen(law).ppf(shares) * (1 + error)

    monkeypatch.setattr(Distribution, "frozen", lambda law: Perturbed(law))
    for name, values in draw(sobol=4096).items():
        assert values.tolist() == expected[name].tolist()


def test_the_farthest_points_are_finite_and_correctly_rounded():
    shares = np.array([2.0**-53, 0.3, 1 - 2.0**-53])
    with mpmath.workdps(40):
        exact = [mpmath.sqrt(2) * mpmath.erfinv(2 * mpmath.mpf(share) - 1) for share in shares]
        normal = [round(float(z), 9) for z in exact]
        lognormal = [float(mpmath.nstr(mpmath.exp(20 * z), 10)) for z in exact]
    assert read_distribution({"normal": [0, 1]}, "k").quantiles(shares).tolist() == normal
    assert read_distribution({"lognormal": [0, 20]}, "k").quantiles(shares).tolist() == lognormal
    ends = read_distribution({"uniform": ["-pi", "pi"]}, "k").quantiles(shares)[[0, -1]]
    assert ends.tolist() == [-3.14159265359, 3.14159265359]


def test_a_narrow_distribution_keeps_its_points_apart():
    assert len(set(draw({"k": {"uniform": [1e6, 1e6 + 0.01]}}, sobol=128)["k"])) > 120


def test_what_is_stored_reads_back_the_same():
    for value in [*GIVEN.values(), {"Uniform": [0, "pi/2"]}]:
        law = read_distribution(value, "k")
        assert read_distribution(json.loads(json.dumps(law.stored())), "k") == law
    assert read_samples({"latin": 5}, "samples").stored() == {"latin": 5, "seed": 0}


def test_only_a_sobol_count_that_is_no_power_of_two_gets_a_note():
    assert "64 or 128" in read_samples({"sobol": 100}, "samples").notes()[0]
    assert read_samples({"sobol": 64}, "s").notes() == read_samples({"latin": 9}, "s").notes() == []


def test_distributions_are_told_from_ranges():
    assert all(
        is_distribution({key: [1, 2]}) for key in ("normal", "Unifrom", "log-uniform", "lognorm")
    )
    assert not any(is_distribution({key: [1, 2], "count": 3}) for key in ("log", "logg", "linear"))
    assert not is_distribution([1, 2])


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ({"unifrom": [0, 1]}, 'Did you mean "uniform"'),
        ({"uniform": [0, 1], "normal": [0, 1]}, "one distribution"),
        ({"uniform": [0, 1], "count": 5}, 'no key "count"'),
        ({"uniform": 1}, r"expected \[low, high\]"),
        ({"uniform": [1, 1]}, "low < high"),
        ({"loguniform": [0, 1]}, "0 < low"),
        ({"normal": [1, 0]}, "std > 0"),
        ({"normal": [1, math.inf]}, "finite"),
        ({"normal": [1, 1e-12]}, "too little to sample"),
        ({"lognormal": [2e5, 1e4]}, "of the logarithm"),
        ({"triangular": [0, 4, 1]}, "low ≤ mode ≤ high"),
    ],
)
def test_a_bad_distribution_is_refused(value, message):
    with pytest.raises(InputError, match=f"^k.*{message}"):
        read_distribution(value, "k")


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (256, "expected a table"),
        ({"seed": 1}, "exactly one"),
        ({"sobol": 4, "latin": 4}, "exactly one"),
        ({"sobol": 4, "step": 0.1}, 'no key "step"'),
        ({"sobol": 0}, "from 1 to 1,000,000"),
        ({"random": 1e6 + 1}, "from 1 to 1,000,000"),
        ({"latin": 2.5}, "whole number"),
        ({"latin": 2, "seed": -1}, "seed: expected a whole number"),
    ],
)
def test_bad_samples_are_refused(value, message):
    with pytest.raises(InputError, match=f"^samples.*{message}"):
        read_samples(value, "samples")
