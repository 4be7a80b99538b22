"""Problems in time, against series and closed forms. Each test says which."""

import numpy as np
import pytest
from scipy import special

import study
from benchmarks.support.series import cooling_slab
from benchmarks.unsteady.transients import trial

INSULATED = {"type": "neumann", "value": 0}
ROD = {"domain": "unit-interval", "source": 0, "boundary": INSULATED, "initial": 0}


def solved(keys, tolerance=1e-7, domains=None, **options):
    file = {"problem": {"p": keys}, "domain": domains or {}}
    return study.solve("p", file=file, tolerance=tolerance, **options)


def assert_within_bars(u, name, true, digits=1e-12):
    """The true values are known to within their last `digits`."""
    assert u.meets_tolerance
    assert np.all(abs(u.outputs[name] - np.array(true)) <= u.output_errors[name] + digits)
    assert np.all(u.output_errors[name] <= 100 * u.tolerance * np.max(np.abs(true)))


def test_nafems_t3():
    """NAFEMS gives 36.6 at 32 s. The digits are from the Fourier series."""
    keys = ROD | {"domain": "rod", "conductivity": 35, "capacity": "7200*440.5", "times": [16, 32]}
    keys |= {"conditions": {"left": 0, "right": "100*sin(pi*t/40)"}}
    u = solved(keys | {"outputs": {"at8": {"at": [0.08]}}}, domains={"rod": {"box": [[0, 0.1]]}})
    assert_within_bars(u, "at8", [14.86462885408, 36.60311595908], 1e-11)


@pytest.mark.slow
def test_a_quenched_square_is_the_product_of_two_slabs():
    times, point = [1e-4, 1e-2, 0.1], np.array([0.01, 0.3])
    keys = {"domain": "unit-square", "boundary": 0, "initial": 1, "times": times}
    u = solved(keys | {"outputs": {"skin": {"at": point}}}, 1e-6)
    assert_within_bars(u, "skin", [cooling_slab(np.inf, np.inf, point, t).prod() for t in times])


@pytest.mark.slow
def test_a_blob_goes_once_round_and_spreads_as_a_gaussian():
    keys = {"domain": "tank", "diffusion": 1e-3, "velocity": ["-y", "x"], "boundary": 0}
    keys |= {"initial": "exp(-100*((x - 0.5)^2 + y^2))", "times": ["2*pi"]}
    keys["outputs"] = {"top": {"at": [0.5, 0]}}
    u = solved(keys, 1e-3, {"tank": {"box": [[-1.5, 1.5]] * 2}})
    assert_within_bars(u, "top", [1 / (1 + 0.8 * np.pi)])


@pytest.mark.mostly_slow
@pytest.mark.parametrize("seed", [0, 2, 3, 4, 5, 7, 8, 10, 15])
def test_estimates_hold_on_random_problems(seed):
    _, is_met, *ratios, _, _ = trial(seed, 1e-5)
    assert is_met and min(ratios) > 1


@pytest.mark.slow
def test_patches_follow_a_front_and_merge_behind_it():
    """The viscous shock of Burgers's equation crosses 800 of its widths."""
    keys = {"domain": "unit-interval", "diffusion": 5e-4, "velocity": ["u"], "source": 0}
    u = solved(keys | {"exact": "0.5 - tanh(1000*(x - 0.1 - t/2))", "times": [0.05, 0.5]}, 1e-4)
    early, late = (len(own.function.shapes) for own in u.each_frame())
    assert u.error_max < u.error_estimate < 1.5e-4 and late < 2 * early


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("source", "heat"),
    [
        ("1e5*exp(-((t - 0.537)/1e-5)^2)", np.sqrt(np.pi)),
        ("where(0.5 < t < 0.500001 and x < 0.25, 1e6, 0)", 0.25),
        ("max(0, 1 - abs(t - 0.7)/1e-4)*1e4", 1),
        ("1e7*exp(-((t - 0.6)/1e-4)^2 - ((x - 0.37)/1e-3)^2)", np.pi),
    ],
)
def test_a_pulse_between_two_times_leaves_its_integral(source, heat):
    u = solved(ROD | {"source": source, "times": [0.3, 9], "outputs": {"m": {"mean": "u"}}}, 1e-6)
    assert_within_bars(u, "m", [0, heat], 1e-9)


def test_a_pulse_in_a_table_is_seen():
    rows = [{"t": t, "q": q} for t, q in [(0, 0), (0.5, 0), (0.5001, 1e4), (0.5002, 0), (1, 0)]]
    keys = ROD | {"times": [1], "outputs": {"m": {"mean": "u"}}}
    file = {"problem": {"p": keys | {"source": "power(t)"}}, "data": {"power": {"values": rows}}}
    assert_within_bars(study.solve("p", file=file, tolerance=1e-6), "m", [1])


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("source", "heat"),
    [
        (lambda t: np.where((t > 0.2786) & (t < 0.283), 1, 0), 0.0044),
        (lambda x, t: np.where(t <= 0.3, 2 * x * (1 + np.cos(40 * t)), 0), 0.3 + np.sin(12) / 40),
        (lambda t: 100 * np.exp(-(((t - 0.4) / 0.01) ** 2)), np.sqrt(np.pi)),
    ],
)
def test_a_python_functions_jumps_and_pulses_are_found(source, heat):
    keys = ROD | {"source": source, "times": [1], "outputs": {"m": {"mean": "u"}}}
    assert_within_bars(study.solve(study.Problem(**keys), tolerance=1e-6), "m", [heat])


PEAK = "exp(-((x - 0.33)/{0})^2)/({0}*sqrt(pi))"


@pytest.mark.parametrize(
    "keys",
    [
        {"initial": f"1e5*{PEAK.format(1e-4)}"},
        *({"source": PEAK.format(width)} for width in (1e-4, 1e-2)),
        {
            "domain": "unit-square",
            "conditions": {"bottom": {"type": "neumann", "value": PEAK.format(0.01)}},
        },
    ],
)
def test_all_the_heat_of_a_narrow_peak_is_counted_however_long_it_lasts(keys):
    u = solved(ROD | {"times": [1e5], "outputs": {"m": {"mean": "u"}}} | keys, 1e-3)
    assert_within_bars(u, "m", [1e5])


@pytest.mark.mostly_slow
@pytest.mark.parametrize("domain", ["unit-interval", "unit-square"])
def test_an_insulated_body_keeps_its_heat(domain):
    """Its two materials have a contact resistance between them, and end at one temperature."""
    box = [[0, 0.4], [0, 1]][: 1 + (domain == "unit-square")]
    keys = ROD | {"domain": domain, "conductivity": 1, "times": [0.01, 1, 1e7]}
    keys |= {"materials": {"metal": {"conductivity": 50, "capacity": 3, "contact": 0.1}}}
    keys |= {"initial": "300 + where(x < 0.2, 100, 0)"}
    keys["outputs"] = {"heat": {"integral": "(u - 300)*where(x < 0.4, 3, 1)"}}
    u = solved(keys, domains={"metal": {"box": box}})
    assert u.outputs["heat"] == pytest.approx(60, rel=1e-7)
    assert u(*[0.9] * len(box)) == pytest.approx(300 + 60 / 1.8, rel=1e-9)


def test_a_capacity_of_u_keeps_the_enthalpy():
    """∫(u + u²) is 2/4 at the start, and u ends level."""
    u = solved(ROD | {"capacity": "1 + 2*u", "initial": "x < 0.25", "times": [50]}, 1e-6)
    assert u(0.7) == pytest.approx((np.sqrt(3) - 1) / 2, abs=u.error_estimate)


@pytest.mark.slow
def test_a_point_source_that_is_switched_off():
    """In the whole plane u = E₁(r²/4t)/4π, and the walls are too far to be felt."""
    source = {"at": [0.1, 0.05], "strength": "where(t < 0.004, 1, 0)"}
    keys = ROD | {"domain": "window", "point_sources": [source], "times": [0.003, 0.006]}
    u = solved(keys | {"outputs": {"near": {"at": [0.2, 0.05]}}}, 1e-3)
    on, later, off = special.exp1(0.01 / (4 * np.array([0.003, 0.006, 0.002]))) / (4 * np.pi)
    assert_within_bars(u, "near", [on, later - off])


def test_the_start_can_be_a_steady_solution():
    """With the source off, it decays as the steady solution less that of warming from zero."""
    steady = {"domain": "unit-interval", "source": 1, "boundary": 0}
    cool = steady | {"source": 0, "fields": {"w": "steady"}, "initial": "w", "times": [0.1]}
    u = study.solve("cool", file={"problem": {"steady": steady, "cool": cool}}, tolerance=1e-7)
    k = np.pi * np.arange(1, 20, 2)
    true = 4 * np.sin(k / 2) / k**3 @ np.exp(-0.1 * k * k)
    assert u.meets_tolerance and u(0.5) == pytest.approx(true, abs=u.error_estimate)


def test_outputs_over_all_time_see_between_the_times():
    """The insulated rod has u = sin t."""
    outputs = {"m": {"at": [0.5]}, "top": {"peak": "m"}, "dose": {"total": "m^2"}}
    outputs |= {"hot": {"when": "m > 0.999"}, "end": {"final": "m"}, "never": {"when": "m > 2"}}
    outputs |= {"brief": {"total": "where(2 < t < 2.001, m, 0)"}, "above": {"total": "m > 0.9999"}}
    u = solved(ROD | {"source": "cos(t)", "times": [1, 5], "outputs": outputs}, 1e-8)
    true = {"top": 1, "dose": 2.5 - np.sin(10) / 4, "hot": np.arcsin(0.999), "end": np.sin(5)}
    true |= {"brief": np.cos(2) - np.cos(2.001), "above": 2 * np.arccos(0.9999)}
    for name, value in true.items():
        assert abs(u.outputs[name] - value) < u.output_errors[name] < 1e-4 * abs(value)
    assert u.outputs["never"] == np.inf and "never holds" in u.advice


def test_the_flux_at_the_start_is_that_of_the_walls_condition():
    """A half line that starts at 1 loses h·erfcx(h√t) through a film, and 1/√(πt) without one."""
    outputs = {"q": {"flux": "left"}, "most": {"peak": "-q"}, "calm": {"when": "-q < 10"}}
    keys = ROD | {"initial": 1, "times": [0, 0.01], "outputs": outputs}
    u = solved(keys | {"conditions": {"left": {"type": "robin", "alpha": 20, "value": 0}}}, 1e-4)
    assert_within_bars(u, "q", [-20, -20 * special.erfcx(2)])
    assert_within_bars(u, "most", 20)
    assert special.erfcx(20 * u.outputs["calm"] ** 0.5) == pytest.approx(0.5, rel=1e-4)
    outputs["far"] = {"flux": "right"}
    u = solved(keys | {"conditions": {"left": 0, "right": 1}}, 1e-4)
    assert u.meets_tolerance
    assert u.outputs["most"] == -u.outputs["q"][0] == np.inf
    assert u.outputs["calm"] == pytest.approx(0.01 / np.pi, abs=u.output_errors["calm"])


@pytest.mark.parametrize("source", ["u^2", "exp(u - 1)", "u^3/2"])
def test_a_blow_up_ends_with_its_time(source):
    """A level u has u′ = f(u), which blows up at ∫du/f from its start. That is 1 for each."""
    keys = ROD | {"source": source, "initial": 1, "times": [0.5, 2]}
    u = solved(keys | {"outputs": {"m": {"at": [0.3]}}})
    assert "blows up at t = 1" in u.advice
    assert u.blows_up_at == pytest.approx(1, abs=1e-5) and not u.meets_tolerance
    assert np.isfinite(u.outputs["m"]).tolist() == [True, False]
    with pytest.raises(study.InputError, match="no solution at t = 2"):
        u(0.3, t=2)


@pytest.mark.slow
def test_a_wave_that_goes_round_many_times_is_not_damped_away():
    keys = ROD | {"boundary": "periodic", "velocity": [1], "diffusion": 1e-6, "times": [1000.3]}
    u = solved(
        keys | {"exact": "1 + exp(-4e-6*pi^2*t)*sin(2*pi*(x - t))", "initial": "1 + sin(2*pi*x)"},
        1e-3,
    )
    assert u.error_max < u.error_estimate


def test_a_tiny_seed_is_not_damped_away():
    """The logistic equation, whose solution a long implicit step would miss."""
    u = solved(ROD | {"source": "50*u*(1 - u)", "initial": 1e-12, "times": [0.55, 10]}, 1e-6)
    assert u(0.5, t=0.55) == pytest.approx(1 / (1 + 1e12 * np.exp(-27.5)), abs=u.error_estimate)
