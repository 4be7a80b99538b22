import os

import pytest

# Before NumPy loads, here and in every child: idle BLAS threads spin, and slow the other tests.
os.environ["OPENBLAS_NUM_THREADS"] = "1"

pytest.register_assert_rewrite("tests.helpers", "tests.execution.privacy")
