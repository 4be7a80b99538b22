import gc
import os

import pytest

# Before NumPy loads, here and in every child: idle BLAS threads spin, and slow the other tests.
os.environ["OPENBLAS_NUM_THREADS"] = "1"
# The collector's visits to the objects of a dozen large libraries would take a fifth of the time.
gc.set_threshold(50_000)

pytest.register_assert_rewrite(
    "tests.helpers", "tests.execution.privacy", "tests.numerics.geometry.closeness.scenes"
)
