"""Solving a problem that a test states in place, and holding its outputs to their true values."""

import pytest

import study

DISC = {"polar": "1"}
CELL = {"box": [[-0.5, 0.5], [-0.5, 0.5]]}
INSULATED = {"type": "neumann", "value": "0"}


def file_of(problem, shape, **domains):
    return {
        "problem": {"own": problem | {"domain": "shape"}},
        "domain": {"shape": shape, **domains},
    }


def solved(problem, shape, options=None, **domains):
    options = {"tolerance": 1e-8} if options is None else options
    return study.solve("own", file=file_of(problem, shape, **domains), **options)


def assert_outputs(problem, shape, outputs, options=None, rel=1e-7, **domains):
    """`outputs` has each one's table and its true value. Returns the solution."""
    tables = {name: table for name, (table, _) in outputs.items()}
    u = solved(problem | {"outputs": tables}, shape, options, **domains)
    assert u.meets_tolerance is not False, u.advice
    for name, (_, truth) in outputs.items():
        assert abs(u.outputs[name] - truth) <= u.output_errors[name] + 1e-14 * abs(truth), name
        assert u.outputs[name] == pytest.approx(truth, rel=rel, abs=1e-10 * (not truth)), name
        assert u.output_errors[name] < 1e3 * rel * (abs(truth) or 1), name
    return u


def assert_refused(message, problem, shape, **domains):
    with pytest.raises(study.InputError, match=message):
        solved(problem, shape, **domains)
