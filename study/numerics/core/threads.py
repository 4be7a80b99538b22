"""One BLAS thread for each solve: rounding, and so the result, depends on the thread count."""

import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, nullcontext
from functools import cache
from typing import Any

import scipy.linalg  # noqa: F401  (loads SciPy's BLAS before the controller looks for it)
from threadpoolctl import ThreadpoolController

_guard = threading.Lock()
# This holds the process-wide limit for as long as `_users`, the count of running solves, is not 0.
_limit = ExitStack()
_users = 0


@cache
def _controller() -> Any:
    return ThreadpoolController().select(user_api="blas")


def _is_threaded() -> bool:
    return any(library.num_threads != 1 for library in _controller().lib_controllers)


@contextmanager
def _limit_from_a_thread_of_its_own() -> Iterator[None]:
    """threadpoolctl lets only the thread that set OpenBLAS's limit lift it again."""
    with ThreadPoolExecutor(1) as keeper:
        limit = ExitStack()
        keeper.submit(lambda: limit.enter_context(_controller().limit(limits=1))).result()
        try:
            yield
        finally:
            keeper.submit(limit.close).result()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Run the block with BLAS on one thread. A process-wide limit lasts until the last thread that
    asked for it has finished."""
    global _users
    with _guard:
        if _users == 0 and _is_threaded():
            _limit.enter_context(_limit_from_a_thread_of_its_own())
        _users += 1
    try:
        # MKL's and OpenMP's limits belong to the thread that sets them.
        with _controller().limit(limits=1) if _is_threaded() else nullcontext():
            yield
    finally:
        with _guard:
            _users -= 1
            if _users == 0:
                _limit.close()
