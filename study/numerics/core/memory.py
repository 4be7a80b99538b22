"""All that a process remembers from one cell to the next.

A function marked `@remembered` shares its result between all cells that call it with the same
arguments. Problems and domains compare by their definitions. Regions and equations compare by
identity, which is enough because they come from remembered functions themselves. Nothing that is
remembered depends on δ, and nothing may be changed by those who get it.

The results together take at most LIMIT_BYTES, not counting the largest one: a method's cost
includes that. Beyond the limit, the results that have gone unused for longest are dropped. Results
are the same, bit for bit, whatever is remembered.

A first argument that no other cell will have, such as one step's equation, brings a dict of its
`own_results`. What is found for it goes there, and is freed with it.
"""

import ctypes
import threading
from collections import OrderedDict
from collections.abc import Callable
from functools import cache, wraps
from types import ModuleType
from typing import Any, ParamSpec, TypeVar, cast

import numpy as np

# The bound on what is remembered. It is about twice what the 3-D cells at N = 26 share, whose
# matrix takes 2.5 GB.
LIMIT_BYTES = 128_000_000
# Each result is charged this much for its Python objects, and for the small arrays that it works
# out on first use.
_OVERHEAD_BYTES = 16_000

_SCALARS = (int, float, complex, str, type(None))

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_guard = threading.Lock()
_results: OrderedDict[Any, tuple[Any, int]] = OrderedDict()
# The ids of the results, so that one which holds another is not charged for it.
_held: set[int] = set()
_total = 0


def remembered(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Decorate a function whose arguments can be hashed, so that its results are shared."""

    @wraps(function, updated=())
    def recall(*arguments: Arguments.args, **options: Arguments.kwargs) -> Result:
        key = (function, arguments, *options.items())
        if arguments and (own := getattr(arguments[0], "own_results", None)) is not None:
            if key not in own:
                own[key] = function(*arguments, **options)
            return own[key]  # type: ignore[no-any-return]
        with _guard:
            if found := _results.get(key):
                _results.move_to_end(key)
                return found[0]  # type: ignore[no-any-return]
        return _keep(key, function(*arguments, **options))

    return recall


def tabulated(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Decorate a small table that depends only on a count or two, such as a Gauss rule. There are
    few of those, so each is kept for good, and is found more quickly than a remembered result."""
    return cast(Callable[Arguments, Result], cache(function))


def _keep(key: Any, result: Result) -> Result:
    global _total
    size = _OVERHEAD_BYTES + _bytes_in(result, set())
    with _guard:
        # Another thread may have been quicker, and identity must mean the same to both.
        if key in _results:
            return _results[key][0]  # type: ignore[no-any-return]
        _results[key] = result, size
        _held.add(id(result))
        _total += size
        if _total > LIMIT_BYTES:
            _make_room()
    return result


def _make_room() -> None:
    """Drop old results down to nine tenths of the limit, so that the search for the largest is not
    repeated for each new one."""
    global _total
    sizes = sorted(size for _, size in _results.values())
    while _total - sizes[-1] > 0.9 * LIMIT_BYTES:
        _, (result, size) = _results.popitem(last=False)
        _held.discard(id(result))
        _total -= size
        sizes.remove(size)


def _bytes_in(value: Any, seen: set[int]) -> int:
    """The bytes of the arrays in a value, without those of results that are remembered already."""
    # A formula may hold a user's function, and that its modules.
    if isinstance(value, (*_SCALARS, ModuleType)) or id(value) in seen or id(value) in _held:
        return 0
    seen.add(id(value))
    if isinstance(value, np.ndarray):
        return value.nbytes
    if hasattr(value, "nnz"):
        # A sparse matrix, or its factors with the room that SuperLU keeps around them.
        return int(value.nnz) * (12 if hasattr(value, "indices") else 32)
    parts = value if isinstance(value, list | tuple) else getattr(value, "__dict__", value)
    if isinstance(parts, dict):
        parts = list(parts.values())
    return sum(_bytes_in(part, seen) for part in parts) if isinstance(parts, list | tuple) else 0


def bytes_remembered() -> int:
    """The estimated size of all results that are held now."""
    return _total


def forget_everything() -> None:
    global _total
    with _guard:
        _results.clear()
        _held.clear()
        _total = 0


@cache
def keep_freed_memory() -> None:
    """Free one large block, once for each process. Until it has freed a large block, glibc hands
    every array of a few megabytes back to the system, and faulting them in again takes a fifth of a
    cell's time."""
    np.empty(31 * 2**20, np.uint8)


def give_back(freed_bytes: float) -> None:
    """Hand freed memory back to the system, if this much is worth the time. glibc would keep it for
    small arrays, and take more for every large one."""
    if freed_bytes > LIMIT_BYTES and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
