"""What a method declares is compared with what its implementation has."""

import subprocess
import sys

import pytest

from study.numerics.core.capabilities import CAPABILITIES
from study.numerics.methods import METHODS
from study.numerics.methods.method import AdaptiveMethod


@pytest.mark.parametrize("name", sorted({*METHODS, *CAPABILITIES}))
def test_each_method_declares_what_it_implements(name):
    declared, method = CAPABILITIES[name], METHODS[name]
    assert declared.adapts == isinstance(method, AdaptiveMethod)
    has_layout = bool(getattr(method, "layout", None))
    assert declared.takes_precision == (has_layout and declared.takes_basis)
    assert declared.steps_in_time == (has_layout or declared.adapts)


def test_asking_imports_no_numerical_library():
    code = "import sys, study.numerics.core.capabilities; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
