import re
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import study
from study.inputs.document import read_document
from study.sweep.loading import load_sweeps
from tests.helpers import line_sweep

DISC = '[sweep.disc]\nproblem = "poisson-disc"\n'
OWN = '[sweep.s]\nproblem = "p"\nN = 5\ndelta = 1\n[problem.p]\ndomain = "unit-square"\n'


def spec_of(source):
    (sweep,) = load_sweeps(read_document(source))
    return sweep.spec


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[sweep.a]\nproblem = "poison-disc"', 'Did you mean "poisson-disc"?'),
        (
            DISC + "N = 5\ndelta = 1\nRe = 1",
            '[sweep.disc] has no axis "Re". '
            'Problem "poisson-disc" takes N, delta, domain and method.',
        ),
        (DISC + "N = 5\ndetla = 1", 'Did you mean "delta"?'),
        (DISC + "N = 5", 'needs "delta"'),
        (DISC + "N = 5\ndelta = [1, 0]", "[sweep.disc] delta: 0 is not allowed"),
        (DISC + "N = 5\ndelta = nan", "delta: expected a finite number"),
        (DISC + "N = 2\ndelta = 1", "N: 2 is not allowed"),
        (DISC + "N = 7.5\ndelta = 1", "N: 7.5 is not allowed"),
        (DISC + "N = true\ndelta = 1", "N: expected a finite number"),
        (DISC + "N = []\ndelta = 1", "N: the axis is empty"),
        (DISC + "N = { start = 9, stop = 5 }\ndelta = 1", "N: the axis is empty"),
        (DISC + "N = 5\ndelta = { log = [0, 1], count = 3 }", "cannot reach 0"),
        (DISC + "N = 5\ndelta = { log = [1, 2] }", "a range is written"),
        (DISC + "N = 5\ndelta = 1\nδ = 2", 'gives "delta" twice'),
        (DISC + "N = 5\ndelta = 1\ndelta_scale = [1]", "2 factors"),
        (DISC + 'N = 5\ndelta = 1\ndomain = "unit-cube"', "is 3-D"),
        (DISC + 'N = 5\ndelta = 1\nmethod = "lsq"', 'no method "lsq"'),
        (DISC + "N = 5\ndelta = { linear = [1, 2], count = 1e12 }", "over the limit of 20,000,000"),
        (DISC + "N = [5\ndelta = 1", "not valid TOML"),
        ("[sweep.a]\nproblem = “chiu”", "straight quotes"),
        ('[sweep]\nproblem = "chiu"', "needs a name"),
        ("[sweeps.a]", 'Did you mean "sweep"?'),
        ('[sweep."../a"]', "cannot name a sweep"),
        ("# nothing", "no [sweep.NAME]"),
        ("[lebesgue.a]\nN = 5\ndelta = 1\njitter = 0.6", "from 0 to 0.5"),
        (OWN + 'source = "1"', 'Add boundary = "0"'),
        (OWN + 'exact = "x*z"', '[problem.p] exact, character 3: unknown name "z"'),
        (OWN + 'exact = "x"\ndiffusion = "x - 0.5"', "not elliptic"),
        (OWN + 'exact = "x"\ndiffusion = [[1, 2], [2, 1]]', "not elliptic"),
        (OWN + 'source = "1"\nboundary = "periodic"', "imbalance is 1."),
        (OWN + 'exact = "x"\nconditions = { rigth = "neumann" }', 'Did you mean "right"?'),
        (OWN + 'exact = "x"\nparameters = { N = 1 }', "already has a meaning"),
        (
            '[sweep.a]\nproblem = "chiu"\nN = 5\ndelta = 1\nRe = [-2, -1]',
            "Re = -2: the operator is not elliptic",
        ),
    ],
)
def test_a_bad_file_is_refused_before_anything_starts(text, message):
    Path("bad.toml").write_text(text, "utf-8")
    with pytest.raises(study.InputError, match=f"^bad.toml: .*{re.escape(message)}"):
        study.run("bad.toml")
    assert not Path("bad.zarr").exists()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1253"])
@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_a_file_as_people_save_it(encoding, ending):
    key = "delta" if encoding == "cp1253" else "δ"
    text = f'# δ "study"\n[sweep.disc]\nproblem = "Poisson-Disc"\nN = 5\n{key} = [2, 1]  # π\n'
    Path("s.toml").write_bytes(text.replace("\n", ending).encode(encoding))
    spec = spec_of("s.toml")
    assert (spec.attributes["problem"], spec.axes["delta"].tolist()) == ("poisson-disc", [1, 2])


@pytest.mark.parametrize(
    ("axis", "values"),
    [
        ({"start": 0.1, "stop": 0.7, "step": 0.2}, [0.1, 0.3, 0.5, 0.7]),
        ({"start": 0.3, "stop": -0.15, "step": -0.1}, [-0.1, 0, 0.1, 0.2, 0.3]),
        ({"log": [0.25, 16], "count": 7}, [0.25, 0.5, 1, 2, 4, 8, 16]),
        ({"linear": [-0.3, 0.9], "count": 5}, [-0.3, 0, 0.3, 0.6, 0.9]),
        ([0.1 + 0.2, 0.3, "1/4", 1 / 3], [0.25, 0.3, 1 / 3]),
        (range(1, 6, 2), [1, 3, 5]),
    ],
)
def test_axes_have_exactly_the_values_that_a_person_would_type(axis, values):
    assert spec_of(line_sweep(k=axis)).axes["k"].tolist() == values


def test_a_parameter_can_shape_the_domain(run):
    result = run(
        {
            "sweep": {"s": {"problem": "p", "R": [1, 2], "N": 14, "delta": 12}},
            "problem": {
                "p": {"domain": "d", "parameters": {"R": 1}, "source": "1", "boundary": "0"}
            },
            "domain": {"d": {"polar": "R"}},
        }
    )
    # The torsion of a disc integrates to πR⁴/8.
    assert result.open("s").integral.squeeze().values == pytest.approx([0.39269908, 6.2831853])


anything = st.recursive(
    st.none()
    | st.booleans()
    | st.integers(-5, 40)
    | st.floats()
    | st.sampled_from(["x", "1", "", "disc"]),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(
            st.sampled_from(["start", "stop", "log", "count", "x", "y", "type", "left"]), inner
        )
    ),
    max_leaves=5,
)
keys = {
    "sweep": ["problem", "domain", "method", "N", "delta", "delta_scale"],
    "lebesgue": ["N", "k", "L", "phase", "seed"],
    "problem": [
        "class",
        "parameters",
        "diffusion",
        "velocity",
        "exact",
        "boundary",
        "conditions",
        "box",
    ],
    "domain": ["polar", "center", "holes", "box", "smooth", "parameters"],
}


@pytest.mark.mostly_slow
@pytest.mark.parametrize("section", keys)
@given(data=st.data(), value=anything)
def test_any_value_is_accepted_or_refused_with_its_place(section, data, value):
    document = {
        "sweep": {"a": {"problem": "a", "N": 5, "delta": 1}},
        "lebesgue": {"b": {"N": 5, "delta": 1}},
        "problem": {"a": {"domain": "a", "exact": "x"}},
        "domain": {"a": {"polar": "1"}},
    }
    next(iter(document[section].values()))[data.draw(st.sampled_from(keys[section]))] = value
    try:
        assert len(load_sweeps(read_document(document))) == 2
    except study.InputError as error:
        assert str(error).startswith("the sweep: [")
